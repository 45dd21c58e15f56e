//! What a timeline does with the notices from sessions.

use super::{
    MessageStatus,
    sql::{self, Body},
};
use crate::{
    client::{
        Account,
        events::Event,
        session::{Progress, Tracked},
    },
    crypto::address::Address,
    error::Result,
    limits::TEXT_BYTES,
    wire::{
        ixian::spixi::code,
        peer::{Id, Item},
    },
};

/// The largest integer that every host's JSON keeps exact.
const MAX_JSON_INTEGER: u64 = (1 << 53) - 1;

/// An item that this version cannot use is skipped, so that it does not hold up those behind it.
pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    let conversation = sender.to_string();
    match (item.code, item.data[..].try_into()) {
        (code::CHAT, _) if item.data.len() <= TEXT_BYTES => receive_text(account, conversation, item),
        (code::READ, Ok(id)) => receive_read_receipt(account, &conversation, &Id::new(id)),
        (code, _) => {
            tracing::debug!("skipped an item with the code {code}");
            Ok(())
        }
    }
}

fn receive_text(account: &mut Account, conversation: String, item: &Item) -> Result<()> {
    let body = Body {
        id: item.id,
        sender: conversation.clone(),
        conversation,
        text: String::from_utf8_lossy(&item.data).into_owned(),
        sent_at: item.sent_at.min(MAX_JSON_INTEGER),
        reply_to: item.reply_to,
        subchannel: item.channel,
    };
    if let Some(stored) = sql::insert(&account.store, body, false)? {
        account.follower.count_received();
        account.events.push(Event::MessageReceived { message: stored.into() });
    }
    Ok(())
}

/// A read receipt covers every message up to the one that it names.
fn receive_read_receipt(account: &mut Account, conversation: &str, id: &Id) -> Result<()> {
    let store = &account.store;
    if let (Some(row), Some(last)) = (sql::find_conversation(store, conversation)?, sql::find(store, conversation, id)?)
        && last.outgoing
    {
        let marked = sql::mark_read(store, row, true, last.sequence)?;
        account.events.extend(marked.iter().map(|(_, id)| status_event(conversation, id, MessageStatus::Read)));
    }
    Ok(())
}

fn status_event(conversation: &str, id: &Id, status: MessageStatus) -> Event {
    Event::MessageStatus { conversation: conversation.to_owned(), id: hex::encode(&id[..]), status }
}

pub(in crate::client) fn advance(
    account: &mut Account,
    recipient: &Address,
    progress: Progress,
    tracked: &[Tracked],
) -> Result<()> {
    let (status, below) = match progress {
        Progress::Sent => (MessageStatus::Sent, MessageStatus::Sent),
        Progress::Delivered => (MessageStatus::Delivered, MessageStatus::Delivered),
        // What the relay has may still arrive, so it has not failed.
        Progress::Abandoned => (MessageStatus::Failed, MessageStatus::Sent),
    };
    let conversation = std::cell::LazyCell::new(|| recipient.to_string());
    for message in tracked {
        if sql::set_status(&account.store, message.sequence, status, below)? {
            account.events.push(status_event(&conversation, &message.id, status));
        }
    }
    Ok(())
}

/// Deletes a whole conversation, and returns whether there was one.
pub(in crate::client) fn erase(account: &mut Account, address: &Address) -> Result<bool> {
    let conversation = sql::find_conversation(&account.store, &address.to_string())?;
    conversation.map(|row| sql::delete_conversation(&account.store, row)).transpose().map(|deleted| deleted.is_some())
}
