//! The table `payloads`.

use serde::{Deserialize, Serialize};

use super::Payload;
use crate::{
    crypto::address::Address,
    error::Result,
    limits::PAYLOAD_PAGE_BYTES,
    record::Bytes,
    store::{Column, Counter, Store, Tag},
    wire::peer::Id,
};

const PAYLOAD: Column = Column("payloads.payload");

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    pub id: Id,
    pub sender: Address,
    pub kind: u32,
    pub data: Bytes,
    pub sent_at: u64,
}

fn view(sequence: u64, Stored { id, sender, kind, data, sent_at }: Stored) -> Payload {
    Payload { id: hex::encode(*id), sender: sender.to_string(), r#type: kind, data, sent_at, sequence }
}

fn read(store: &Store, row: &rusqlite::Row<'_>) -> Result<Payload> {
    Ok(view(row.get(0)?, store.unseal(PAYLOAD, row, 1)?))
}

fn id_tag(store: &Store, id: &Id) -> Tag {
    store.keys.tag(&[b"payload", &id[..]])
}

fn sender_tag(store: &Store, sender: &Address) -> Tag {
    store.keys.tag(&[b"payload sender", sender.as_bytes()])
}

fn type_tag(store: &Store, kind: u32) -> Tag {
    store.keys.tag(&[b"payload type", &kind.to_le_bytes()])
}

pub(super) fn insert(store: &Store, payload: Stored) -> Result<Payload> {
    let (row, sql) = (store.next(Counter::Row), "INSERT INTO payloads VALUES (?, ?, ?, ?, ?)");
    let (sender, kind) = (sender_tag(store, &payload.sender), type_tag(store, payload.kind));
    store.execute(sql, (row, id_tag(store, &payload.id), sender, kind, store.keys.seal(PAYLOAD, row, &payload)?))?;
    Ok(view(row, payload))
}

pub(super) fn page(
    store: &Store,
    sender: Option<Address>,
    kind: Option<u32>,
    after: u64,
    limit: u32,
) -> Result<Vec<Payload>> {
    let sql = "SELECT id, payload FROM payloads WHERE id > ?1
               AND (?2 IS NULL OR sender_tag = ?2) AND (?3 IS NULL OR type_tag = ?3) ORDER BY id LIMIT ?4";
    let (sender, kind) = (sender.map(|sender| sender_tag(store, &sender)), kind.map(|kind| type_tag(store, kind)));
    let (mut payloads, mut bytes) = (Vec::new(), 0);
    store.scan(sql, (after.min(i64::MAX.cast_unsigned()), sender, kind, limit), |row| {
        let payload = read(store, row)?;
        bytes += payload.data.len();
        payloads.push(payload);
        Ok(bytes < PAYLOAD_PAGE_BYTES)
    })?;
    Ok(payloads)
}

pub(super) fn take(store: &Store, id: &Id) -> Result<Option<Payload>> {
    let sql = "SELECT id, payload FROM payloads WHERE tag = ? ORDER BY id LIMIT 1";
    let found = store.first(sql, [id_tag(store, id)], |row| read(store, row))?;
    found
        .map(|payload| store.execute("DELETE FROM payloads WHERE id = ?", [payload.sequence]).map(|_| payload))
        .transpose()
}

pub(super) fn delete_from(store: &Store, sender: &Address) -> Result<bool> {
    Ok(store.execute("DELETE FROM payloads WHERE sender_tag = ?", [sender_tag(store, sender)])? > 0)
}
