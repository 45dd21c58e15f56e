//! The messages that stand for payments. Each has its payment's id, and none disappears by a timer.

use super::{
    MessageStatus, rules,
    sql::{self, Body, Stored},
};
use crate::{
    client::{
        Account,
        session::{Progress, Tracked},
    },
    crypto::address::Address,
    error::Result,
    limits::TEXT_BYTES,
    record::MAX_JSON_INTEGER,
    wire::{
        ixian::payload::clipped,
        peer::{Id, Item},
    },
};

fn find(account: &Account, contact: &Address, id: &Id) -> Result<Option<Stored>> {
    sql::find(&account.store, &contact.to_string(), id)
}

fn body(contact: &Address, sender: &Address, id: Id, text: String, sent_at: u64) -> Body {
    Body {
        id,
        conversation: contact.to_string(),
        sender: sender.to_string(),
        text,
        sent_at,
        is_payment: true,
        ..Body::default()
    }
}

pub(in crate::client) fn exists(account: &Account, contact: &Address, id: &Id) -> Result<bool> {
    Ok(find(account, contact, id)?.is_some())
}

pub(in crate::client) fn queue(account: &Account, to: &Address, id: Id, text: String) -> Result<()> {
    let body = body(to, &account.keys.address, id, text, account.now.unix_ms);
    sql::insert(&account.store, body, true, MessageStatus::Queued).map(drop)
}

/// The message with the item's id follows its way.
pub(in crate::client) fn send(account: &mut Account, to: &Address, item: Item) -> Result<()> {
    let sequence = find(account, to, &item.id)?.map(|message| message.sequence);
    account.change_peer(to, |peer, cx| peer.enqueue(item, sequence, cx))
}

pub(in crate::client) fn give_up(account: &mut Account, to: &Address, id: &Id) -> Result<()> {
    let tracked = find(account, to, id)?.map(|message| Tracked { sequence: message.sequence, id: *id });
    rules::advance(account, to, Progress::Abandoned, tracked.as_slice())
}

pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item, note: &[u8]) -> Result<()> {
    let body = body(sender, sender, item.id, clipped(note, TEXT_BYTES), item.sent_at.min(MAX_JSON_INTEGER));
    if let Some(stored) = sql::insert(&account.store, body, false, MessageStatus::Delivered)? {
        account.follower.count_received();
        rules::announce(account, stored.into());
    }
    Ok(())
}

/// Has `changedAfter` find it.
pub(in crate::client) fn touch(account: &Account, contact: &Address, id: &Id) -> Result<()> {
    find(account, contact, id)?.map_or(Ok(()), |message| sql::touch(&account.store, message.sequence))
}

pub(in crate::client) fn wipe(account: &mut Account, contact: &Address, id: &Id) -> Result<()> {
    find(account, contact, id)?.map_or(Ok(()), |message| rules::wipe(account, message))
}
