//! The table `early`: what has arrived before the thing that it needs.

use serde::{Serialize, de::DeserializeOwned};

use crate::{
    crypto::address::Address,
    error::Result,
    limits::EARLY_ITEMS,
    store::{Column, Counter, Store, Tag},
};

const VALUE: Column = Column("early.value");

fn tags(store: &Store, conversation: &Address, need: &[u8]) -> [Tag; 2] {
    [store.keys.tag(&[b"early", conversation.as_bytes()]), store.keys.tag(&[b"early", conversation.as_bytes(), need])]
}

/// Returns whether it is the first to wait for `need`. If too many wait, the oldest go.
pub(in crate::client) fn hold(
    store: &Store,
    conversation: &Address,
    need: &[u8],
    value: &impl Serialize,
) -> Result<bool> {
    let ([conversation, need], row) = (tags(store, conversation, need), store.next(Counter::Row));
    let is_first = store.first("SELECT 1 FROM early WHERE need_tag = ?", [need], |_| Ok(()))?.is_none();
    store.execute(
        "INSERT INTO early VALUES (?, ?, ?, ?)",
        (row, conversation, need, store.keys.seal(VALUE, row, value)?),
    )?;
    let trim = "DELETE FROM early WHERE id IN (SELECT id FROM early WHERE conversation_tag = ? ORDER BY id DESC LIMIT -1 OFFSET ?)";
    store.execute(trim, (conversation, EARLY_ITEMS)).map(|_| is_first)
}

/// What has waited for `need`, oldest first.
pub(in crate::client) fn take<T: DeserializeOwned>(
    store: &Store,
    conversation: &Address,
    need: &[u8],
) -> Result<Vec<T>> {
    let [_, need] = tags(store, conversation, need);
    let held = store
        .all("SELECT id, value FROM early WHERE need_tag = ? ORDER BY id", [need], |row| store.unseal(VALUE, row, 1))?;
    if !held.is_empty() {
        store.execute("DELETE FROM early WHERE need_tag = ?", [need])?;
    }
    Ok(held)
}

pub(in crate::client) fn clear(store: &Store, conversation: &Address) -> Result<()> {
    store.execute("DELETE FROM early WHERE conversation_tag = ?", [tags(store, conversation, &[])[0]]).map(drop)
}
