//! How a payload travels, and what becomes of one that arrives.

use super::{
    Payload,
    sql::{self, Stored},
};
use crate::{
    client::{Account, events::Event, live::Interest},
    crypto::address::Address,
    error::Result,
    limits::PAYLOAD_BYTES,
    record::MAX_JSON_INTEGER,
    wire::{ixian::spixi::code, peer::Item},
};

pub(super) fn item(kind: u32, data: &[u8], sent_at: u64) -> Item {
    match kind.cast_signed() {
        own @ code::FIRST_APPLICATION..=code::LAST_APPLICATION => Item::new(own, data, sent_at),
        _ => Item::new(code::PAYLOAD, [&kind.to_le_bytes(), data].concat(), sent_at),
    }
}

pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    let typed = match item.code {
        code::PAYLOAD => item.data.split_first_chunk().map(|(kind, data)| (u32::from_le_bytes(*kind), data)),
        own => Some((own.cast_unsigned(), &item.data[..])),
    };
    let Some((kind, data)) = typed.filter(|(_, data)| data.len() <= PAYLOAD_BYTES) else {
        tracing::debug!("skipped a payload that is malformed or too large");
        return Ok(());
    };
    let sent_at = item.sent_at.min(MAX_JSON_INTEGER);
    let payload =
        sql::insert(&account.store, Stored { id: item.id, sender: *sender, kind, data: data.into(), sent_at })?;
    if is_heard(account, &payload) {
        account.events.push(Event::PayloadReceived { payload });
    }
    Ok(())
}

/// Whether a listener fits it.
pub(super) fn is_heard(account: &Account, payload: &Payload) -> bool {
    let fits = |interest: &Interest| {
        let Interest::Payloads { sender, kind } = interest else { return None };
        let is_from = sender.as_ref().is_none_or(|sender| *sender == payload.sender);
        (is_from && kind.is_none_or(|kind| kind == payload.r#type)).then_some(())
    };
    account.switchboard.listeners.find(fits).is_some()
}

/// Deletes those of a contact that wait, and returns whether there were any.
pub(in crate::client) fn erase(account: &Account, sender: &Address) -> Result<bool> {
    sql::delete_from(&account.store, sender)
}
