//! The table `early`: what has arrived before the thing that it needs.

use serde::{Serialize, de::DeserializeOwned};

use crate::{
    error::Result,
    limits::EARLY_ITEMS,
    store::{Column, Counter, Store, Tag},
};

const VALUE: Column = Column("early.value");

/// Each kind has a quota of its own in each conversation, so that a flood of one pushes out no other.
#[derive(Clone, Copy)]
pub(in crate::client) enum Kind {
    Post,
    Deletion,
    Reaction,
    /// An admin's deletion.
    Ruling,
}

fn quota_tag(store: &Store, conversation: &[u8], kind: Kind) -> Tag {
    store.keys.tag(&[b"early quota", conversation, &[kind as u8]])
}

fn need_tag(store: &Store, conversation: &[u8], need: &[u8]) -> Tag {
    store.keys.tag(&[b"early", conversation, need])
}

/// If too many wait, the oldest go.
pub(in crate::client) fn hold(
    store: &Store,
    conversation: &[u8],
    kind: Kind,
    need: &[u8],
    value: &impl Serialize,
) -> Result<()> {
    let (need, row) = (need_tag(store, conversation, need), store.next(Counter::Row));
    let conversation = quota_tag(store, conversation, kind);
    store.execute(
        "INSERT INTO early VALUES (?, ?, ?, ?)",
        (row, conversation, need, store.keys.seal(VALUE, row, value)?),
    )?;
    let trim = "DELETE FROM early WHERE id IN (SELECT id FROM early WHERE conversation_tag = ? ORDER BY id DESC LIMIT -1 OFFSET ?)";
    store.execute(trim, (conversation, EARLY_ITEMS)).map(drop)
}

/// What has waited for `need`, oldest first.
pub(in crate::client) fn take<T: DeserializeOwned>(store: &Store, conversation: &[u8], need: &[u8]) -> Result<Vec<T>> {
    let need = need_tag(store, conversation, need);
    let held = store
        .all("SELECT id, value FROM early WHERE need_tag = ? ORDER BY id", [need], |row| store.unseal(VALUE, row, 1))?;
    if !held.is_empty() {
        store.execute("DELETE FROM early WHERE need_tag = ?", [need])?;
    }
    Ok(held)
}

pub(in crate::client) fn clear(store: &Store, conversation: &[u8]) -> Result<()> {
    let tags =
        [Kind::Post, Kind::Deletion, Kind::Reaction, Kind::Ruling].map(|kind| quota_tag(store, conversation, kind));
    store.execute("DELETE FROM early WHERE conversation_tag IN (?, ?, ?, ?)", tags).map(drop)
}
