//! The tables `peers`, `outbox`, `parcels`, `seen` and `revoked`.

use serde::{Deserialize, Serialize};

use super::{Peer, Standing, Tracked};
use crate::{
    crypto::address::Address,
    error::Result,
    limits::REVOKED_TOKENS,
    store::{Column, Counter, Store, Tag},
    wire::{
        link::{Parcel, token::TokenId},
        peer::{Id, Item},
    },
};

const RECORD: Column = Column("peers.record");
const ENTRY: Column = Column("outbox.entry");
const PARCEL: Column = Column("parcels.parcel");

fn peer_tag(store: &Store, address: &Address) -> Tag {
    store.keys.tag(&[b"peer", address.as_bytes()])
}

pub(super) fn load_peer(store: &Store, address: &Address) -> Result<Option<Peer>> {
    store.first("SELECT id, record FROM peers WHERE tag = ?", [peer_tag(store, address)], |row| {
        store.unseal(RECORD, row, 1)
    })
}

pub(super) fn save_peer(store: &Store, peer: &Peer) -> Result<()> {
    let sql = "INSERT INTO peers VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (id) DO UPDATE SET asking = ?3, busy = ?4, record = ?5";
    let asking = matches!(peer.standing, Standing::Asking { .. });
    store
        .execute(
            sql,
            (
                peer.row,
                peer_tag(store, &peer.address),
                asking,
                peer.is_busy(),
                store.keys.seal(RECORD, peer.row, peer)?,
            ),
        )
        .map(drop)
}

pub(super) fn delete_peer(store: &Store, address: &Address) -> Result<()> {
    let deletions = [
        "DELETE FROM outbox WHERE peer IN (SELECT id FROM peers WHERE tag = ?)",
        "DELETE FROM parcels WHERE peer IN (SELECT id FROM peers WHERE tag = ?)",
        "DELETE FROM peers WHERE tag = ?",
    ];
    deletions.into_iter().try_for_each(|sql| store.execute(sql, [peer_tag(store, address)]).map(drop))
}

/// A damaged record is logged and passed over, so that it does not take the others with it.
fn view_peers<T>(store: &Store, sql: &str, view: impl Fn(&Peer) -> T) -> Result<Vec<T>> {
    let read =
        |row: &rusqlite::Row<'_>| store.unseal(RECORD, row, 1).inspect_err(|failure| tracing::error!("{failure}"));
    Ok(store.all(sql, [], |row| Ok(read(row).ok().map(|peer| view(&peer))))?.into_iter().flatten().collect())
}

pub(super) fn all_peers<T>(store: &Store, view: impl Fn(&Peer) -> T) -> Result<Vec<T>> {
    view_peers(store, "SELECT id, record FROM peers ORDER BY id", view)
}

pub(in crate::client) fn busy_peers(store: &Store) -> Result<Vec<Address>> {
    view_peers(store, "SELECT id, record FROM peers WHERE busy", |peer| peer.address)
}

/// From the store that a scratch one stands on, unless it has that peer already.
pub(in crate::client) fn copy_peer(scratch: &Store, address: &Address) -> Result<()> {
    scratch.copy_rows("peers", "tag = ?", [peer_tag(scratch, address)])
}

/// Among those with a handshake under way.
pub(in crate::client) fn find_by_step(store: &Store, fits: impl Fn(&Id) -> bool) -> Result<Option<Address>> {
    let view = |peer: &Peer| peer.step_ids().iter().any(&fits).then_some(peer.address);
    Ok(view_peers(store, "SELECT id, record FROM peers WHERE asking OR busy", view)?.into_iter().flatten().next())
}

pub(super) fn asking_peers(store: &Store) -> Result<u64> {
    Ok(store.first("SELECT count(*) FROM peers WHERE asking", [], |row| Ok(row.get(0)?))?.unwrap_or(0))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub item: Item,
    pub sequence: Option<u64>,
}

impl Entry {
    pub fn tracked(&self) -> Option<Tracked> {
        self.sequence.map(|sequence| Tracked { sequence, id: self.item.id })
    }
}

fn item_tag(store: &Store, id: &Id) -> Tag {
    store.keys.tag(&[b"item", &id[..]])
}

pub(super) fn push_outbox(store: &Store, peer: &mut Peer, entry: &Entry) -> Result<()> {
    let row = store.next(Counter::Row);
    let values = (row, peer.row, item_tag(store, &entry.item.id), store.keys.seal(ENTRY, row, entry)?);
    peer.queued += store.execute("INSERT INTO outbox VALUES (?, ?, ?, ?)", values)? as u64;
    Ok(())
}

/// Deletes one item, and gives the message that it was.
pub(super) fn take_from_outbox(store: &Store, peer: &mut Peer, id: &Id) -> Result<Option<Tracked>> {
    let sql = "SELECT id, entry FROM outbox WHERE peer = ? AND tag = ? ORDER BY id LIMIT 1";
    let read = |row: &rusqlite::Row<'_>| Ok((row.get::<_, u64>(0)?, store.unseal::<Entry>(ENTRY, row, 1)?));
    let Some((row, entry)) = store.first(sql, (peer.row, item_tag(store, id)), read)? else { return Ok(None) };
    store.execute("DELETE FROM outbox WHERE id = ?", [row])?;
    peer.queued = peer.queued.saturating_sub(1);
    Ok(entry.tracked())
}

pub(super) fn is_in_outbox(store: &Store, peer: u64, id: &Id) -> Result<bool> {
    Ok(store
        .first("SELECT 1 FROM outbox WHERE peer = ? AND tag = ?", (peer, item_tag(store, id)), |_| Ok(()))?
        .is_some())
}

pub(super) fn outbox_head(store: &Store, peer: u64) -> Result<Option<u64>> {
    store.first("SELECT id FROM outbox WHERE peer = ? ORDER BY id LIMIT 1", [peer], |row| Ok(row.get(0)?))
}

/// The number and the size of the entries up to a row.
pub(super) fn outbox_span(store: &Store, peer: u64, up_to: u64) -> Result<(u64, u64)> {
    let sql = "SELECT count(*), coalesce(sum(length(entry)), 0) FROM outbox WHERE peer = ? AND id <= ?";
    Ok(store.first(sql, [peer, up_to], |row| Ok((row.get(0)?, row.get(1)?)))?.unwrap_or_default())
}

/// Reads up to `limit` entries after the row `after`, for as long as `read` returns true.
pub(super) fn scan_outbox(
    store: &Store,
    peer: u64,
    after: u64,
    limit: u64,
    mut read: impl FnMut(u64, Entry) -> Result<bool>,
) -> Result<()> {
    if limit == 0 {
        return Ok(());
    }
    let sql = "SELECT id, entry FROM outbox WHERE peer = ? AND id > ? ORDER BY id LIMIT ?";
    store.scan(sql, [peer, after, limit], |row| read(row.get(0)?, store.unseal(ENTRY, row, 1)?))
}

pub(super) fn trim_outbox(store: &Store, peer: &mut Peer, up_to: u64) -> Result<()> {
    let deleted = store.execute("DELETE FROM outbox WHERE peer = ? AND id <= ?", [peer.row, up_to])?;
    peer.queued = peer.queued.saturating_sub(deleted as u64);
    Ok(())
}

/// Returns the messages that were in it. A damaged entry goes too, so removing a contact always works.
pub(super) fn clear_outbox(store: &Store, peer: &mut Peer) -> Result<Vec<Tracked>> {
    let sql = "SELECT id, entry FROM outbox WHERE peer = ? ORDER BY id";
    let tracked = store
        .all(sql, [peer.row], |row| Ok(store.unseal(ENTRY, row, 1).ok().and_then(|entry: Entry| entry.tracked())))?;
    trim_outbox(store, peer, i64::MAX.cast_unsigned())?;
    Ok(tracked.into_iter().flatten().collect())
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredParcel {
    pub parcel: Parcel,
    /// The last message in it, and those before.
    pub tracked: Option<Tracked>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier: Vec<Tracked>,
}

pub(super) fn push_parcel(store: &Store, peer: &mut Peer, parcel: &StoredParcel) -> Result<()> {
    let row = store.next(Counter::Row);
    peer.parcels += store
        .execute("INSERT INTO parcels VALUES (?, ?, ?)", (row, peer.row, store.keys.seal(PARCEL, row, parcel)?))?
        as u64;
    Ok(())
}

pub(super) fn scan_parcels(
    store: &Store,
    peer: u64,
    after: u64,
    mut read: impl FnMut(u64, StoredParcel) -> Result<bool>,
) -> Result<()> {
    let sql = "SELECT id, parcel FROM parcels WHERE peer = ? AND id > ? ORDER BY id";
    store.scan(sql, [peer, after], |row| read(row.get(0)?, store.unseal(PARCEL, row, 1)?))
}

pub(super) fn trim_parcels(store: &Store, peer: &mut Peer, up_to: u64) -> Result<()> {
    let deleted = store.execute("DELETE FROM parcels WHERE peer = ? AND id <= ?", [peer.row, up_to])?;
    peer.parcels = peer.parcels.saturating_sub(deleted as u64);
    Ok(())
}

pub(super) fn clear_parcels(store: &Store, peer: &mut Peer) -> Result<()> {
    trim_parcels(store, peer, i64::MAX.cast_unsigned())
}

/// Something from a peer that must count only once. It is remembered across sessions, and after
/// the contact is removed.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Sighting(#[serde(with = "serde_bytes")] Tag);

impl Sighting {
    pub fn new(store: &Store, sender: &Address, what: &[u8]) -> Self {
        Self(store.keys.tag(&[b"seen", sender.as_bytes(), what]))
    }

    pub fn is_known(&self, store: &Store) -> Result<bool> {
        Ok(store.first("SELECT 1 FROM seen WHERE tag = ?", [self.0], |_| Ok(()))?.is_some())
    }

    /// Returns whether it is new.
    pub fn record(&self, store: &Store) -> Result<bool> {
        Ok(store.execute("INSERT OR IGNORE INTO seen VALUES (?)", [self.0])? > 0)
    }
}

/// Returns whether the list changed.
pub(super) fn revoke_token(store: &Store, token: TokenId) -> Result<bool> {
    Ok(store.execute("INSERT OR IGNORE INTO revoked (token) VALUES (?)", [token])? > 0)
}

/// Returns whether the list changed.
pub(super) fn restore_token(store: &Store, token: TokenId) -> Result<bool> {
    Ok(store.execute("DELETE FROM revoked WHERE token = ?", [token])? > 0)
}

pub(super) fn is_revoked(store: &Store, token: TokenId) -> Result<bool> {
    Ok(store.first("SELECT 1 FROM revoked WHERE token = ?", [token], |_| Ok(()))?.is_some())
}

pub(in crate::client) fn revoked_tokens(store: &Store) -> Result<Vec<TokenId>> {
    store.all("SELECT token FROM revoked ORDER BY id DESC LIMIT ?", [REVOKED_TOKENS], |row| Ok(row.get(0)?))
}
