//! The table `transfers`, and what is kept beside it.

use serde::{Deserialize, Serialize};

use super::{
    Transfer, TransferState,
    disk::{Location, Stamp},
    packets::PACKET_BYTES,
};
use crate::{
    client::messages::ConversationKind,
    crypto::{address::Address, seal::Key},
    error::{Error, Result},
    limits::DEFAULT_PROGRESS_MS,
    record::Bytes,
    store::{Column, Counter, Store, Tag},
    wire::{
        file::{Cursor, FileLink, Layout, PART_BYTES},
        link::{
            blob::{BlobKey, Pool},
            url::RelayUrl,
        },
        peer::Id,
    },
};

const RECORD: Column = Column("transfers.record");
const PREVIEW: &[u8] = b"file preview";
const DATA: &[u8] = b"file data";
const DISCARDED: &[&[u8]] = &[b"discarded blobs"];

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub row: u64,
    pub id: Id,
    pub conversation: String,
    pub outgoing: bool,
    pub name: String,
    pub kind: String,
    pub size: u64,
    pub state: TransferState,
    pub error: Option<Error>,
    pub place: Option<Place>,
    /// Of a source.
    pub stamp: Option<Stamp>,
    /// Of a target.
    pub replaces: bool,
    /// Closing forgets it, unless the blob is this account's to delete.
    pub way: Option<Way>,
    pub is_closed: bool,
    /// Whether its link has gone to more than its first conversation. Then only `files.cancel` deletes the blob.
    pub is_posted: bool,
    pub done: Cursor,
    pub transferred: u64,
    pub period_ms: u64,
    pub bytes_per_second: Option<u64>,
    /// Messages that leave when the upload has ended.
    pub waiting: Vec<Posting>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Place {
    Path(Location),
    Descriptor,
    Data,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Way {
    /// It has its link once the relay has all of it.
    Up(Upload, Option<FileLink>),
    Down(FileLink),
    Packets(Packets),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Upload {
    pub relay: RelayUrl,
    pub pool: Pool,
    pub key: Key,
    pub write_key: BlobKey,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Packets {
    pub peer: Address,
    pub uid: String,
    /// The packet that the peer waits for.
    pub wanted: Option<u64>,
    /// Whether it has been accepted.
    pub has_begun: bool,
    /// The last request or packet that was queued. The next takes its place.
    pub last_item: Option<Id>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::client) struct Posting {
    pub conversation: String,
    pub id: Id,
    /// In a group or a channel the id follows from this.
    pub nonce: Id,
    pub lifetime_ms: Option<u64>,
}

/// A blob that its relay has yet to be told to delete.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Discarded {
    pub relay: RelayUrl,
    pub key: BlobKey,
    pub at: u64,
}

impl Record {
    pub fn new(
        store: &Store,
        id: Id,
        conversation: String,
        (name, kind, size): (String, String, u64),
        way: Way,
    ) -> Self {
        Self {
            row: store.next(Counter::Row),
            id,
            conversation,
            outgoing: false,
            name,
            kind,
            size,
            state: TransferState::Offered,
            error: None,
            place: None,
            stamp: None,
            replaces: false,
            way: Some(way),
            is_closed: false,
            is_posted: false,
            done: Cursor::default(),
            transferred: 0,
            period_ms: DEFAULT_PROGRESS_MS,
            bytes_per_second: None,
            waiting: Vec::new(),
        }
    }

    pub fn layout(&self) -> Layout {
        let is_packets = matches!(self.way, Some(Way::Packets(_)));
        Layout { size: self.size, part_bytes: if is_packets { PACKET_BYTES } else { PART_BYTES } }
    }

    pub fn link(&self) -> Option<&FileLink> {
        match &self.way {
            Some(Way::Up(_, Some(link)) | Way::Down(link)) => Some(link),
            _ => None,
        }
    }

    /// Without its preview.
    pub fn outline(&self, store: &Store) -> Transfer {
        let path = match &self.place {
            Some(Place::Path(location)) => Some(location.resolve(store.folder()).to_string_lossy().into()),
            _ => None,
        };
        Transfer {
            id: hex::encode(*self.id),
            name: self.name.clone(),
            size: self.size,
            transferred: self.transferred,
            state: self.state,
            conversation: self.conversation.clone(),
            outgoing: self.outgoing,
            r#type: self.kind.clone(),
            preview: Bytes::default(),
            path,
            expires_at: self.link().map(|link| link.expires_at),
            error: self.error.clone(),
            sequence: self.row,
            conversation_kind: ConversationKind::of(&self.conversation),
        }
    }

    pub fn view(&self, store: &Store) -> Result<Transfer> {
        let preview = store.setting(&[PREVIEW, &self.row.to_le_bytes()])?.unwrap_or_default();
        Ok(Transfer { preview, ..self.outline(store) })
    }
}

fn tag(store: &Store, id: &Id) -> Tag {
    store.keys.tag(&[b"transfer", &id[..]])
}

pub(super) fn put(store: &Store, record: &Record) -> Result<()> {
    let sql = "INSERT INTO transfers VALUES (?1, ?2, ?3, ?4, ?5)
               ON CONFLICT (id) DO UPDATE SET running = ?3, listed = ?4, record = ?5";
    let (is_running, sealed) = (record.state == TransferState::Running, store.keys.seal(RECORD, record.row, record)?);
    store.execute(sql, (record.row, tag(store, &record.id), is_running, !record.is_closed, sealed)).map(drop)
}

pub(super) fn get(store: &Store, row: u64) -> Result<Option<Record>> {
    store.first("SELECT id, record FROM transfers WHERE id = ?", [row], |row| store.unseal(RECORD, row, 1))
}

pub(super) fn find(store: &Store, id: &Id) -> Result<Option<Record>> {
    store.first("SELECT id, record FROM transfers WHERE tag = ?", [tag(store, id)], |row| store.unseal(RECORD, row, 1))
}

/// For a message.
pub(in crate::client) fn view(store: &Store, row: u64) -> Result<Option<Transfer>> {
    get(store, row)?.map(|record| record.view(store)).transpose()
}

pub(super) fn running(store: &Store) -> Result<Vec<u64>> {
    store.all("SELECT id FROM transfers WHERE running ORDER BY id", [], |row| Ok(row.get(0)?))
}

pub(super) fn page(store: &Store, after: u64, limit: u32, fits: impl Fn(&Record) -> bool) -> Result<Vec<Transfer>> {
    let mut page = Vec::new();
    store.scan(
        "SELECT id, record FROM transfers WHERE listed AND id > ? ORDER BY id",
        [after.min(i64::MAX as u64)],
        |row| {
            let record = Some(store.unseal(RECORD, row, 1)?).filter(&fits);
            page.extend(record.map(|record| record.view(store)).transpose()?);
            Ok(page.len() < limit as usize)
        },
    )?;
    Ok(page)
}

pub(super) fn delete(store: &Store, row: u64) -> Result<()> {
    store.delete_setting(&[PREVIEW, &row.to_le_bytes()])?;
    store.execute("DELETE FROM transfers WHERE id = ?", [row]).map(drop)
}

pub(super) fn put_preview(store: &Store, row: u64, preview: &Bytes) -> Result<()> {
    if preview.is_empty() { Ok(()) } else { store.put_setting(&[PREVIEW, &row.to_le_bytes()], preview) }
}

pub(super) fn data(store: &Store, row: u64) -> Result<Bytes> {
    store.setting(&[DATA, &row.to_le_bytes()])?.ok_or_else(|| Error::damaged("a file's bytes are missing"))
}

pub(super) fn put_data(store: &Store, row: u64, data: Option<&Bytes>) -> Result<()> {
    store.set_setting(&[DATA, &row.to_le_bytes()], data)
}

pub(super) fn discarded(store: &Store) -> Result<Vec<Discarded>> {
    store.setting(DISCARDED).map(Option::unwrap_or_default)
}

pub(super) fn put_discarded(store: &Store, discarded: &[Discarded]) -> Result<()> {
    store.put_setting(DISCARDED, &discarded)
}
