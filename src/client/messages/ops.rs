//! `messages.*` that send and read, and `conversations.list`.

use super::{
    Conversations, ListConversationsParams, ListMessagesParams, MarkReadParams, Message, MessageParams, MessageStatus,
    Messages, Queued, SendParams, rules,
    sql::{self, Body, END, Page, Stored},
};
use crate::{
    client::{
        Account, rooms,
        session::{Peer, Standing},
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_PAGE_ITEMS, IDEMPOTENCY_KEY_BYTES, LIFETIME_MS, PAGE_ITEMS, TEXT_BYTES},
    wire::{
        ixian::spixi::code,
        link::url::parse_contact,
        peer::{Id, Item, new_id, parse_id},
    },
};

/// The contact, and the conversation's canonical id.
fn parse_conversation(text: &str) -> Result<(Address, String)> {
    let (address, _) = parse_contact(text).map_err(|failure| failure.at("conversation"))?;
    Ok((address, address.to_string()))
}

/// The conversation's row, or `None` for a contact with no messages yet.
fn find_conversation(account: &mut Account, text: &str) -> Result<(Address, Option<u64>)> {
    let (address, conversation) = parse_conversation(text)?;
    let row = sql::find_conversation(&account.store, &conversation)?;
    if row.is_none() {
        account.peer(&address)?;
    }
    Ok((address, row))
}

pub(super) fn find_message(account: &Account, conversation: &str, id: &str, name: &str) -> Result<Stored> {
    let found = parse_id(id).map(|id| sql::find(&account.store, conversation, &id)).transpose()?.flatten();
    found.ok_or_else(|| {
        Error::new(ErrorCode::NotFound, format!("{name} is not the id of a message in this conversation"))
    })
}

pub(in crate::client) fn page_size(limit: Option<u32>) -> Result<u32> {
    match limit.unwrap_or(DEFAULT_PAGE_ITEMS) {
        0 => Err(Error::invalid("limit must be at least 1")),
        limit @ ..=PAGE_ITEMS => Ok(limit),
        limit => Err(Error::new(ErrorCode::TooLarge, format!("limit is {limit}; a page holds {PAGE_ITEMS} at most"))),
    }
}

pub(super) fn check_lifetime(lifetime_ms: Option<u64>) -> Result<Option<u64>> {
    match lifetime_ms {
        Some(0) => Err(Error::invalid("disappearAfterMs must be at least 1; leave it out for no limit")),
        None | Some(..=LIFETIME_MS) => Ok(lifetime_ms),
        Some(_) => Err(Error::new(ErrorCode::TooLarge, format!("disappearAfterMs is over the limit of {LIFETIME_MS}"))),
    }
}

pub(crate) fn send(account: &mut Account, params: SendParams) -> Result<Queued> {
    let SendParams { conversation, text, reply_to, subchannel, idempotency_key, disappear_after_ms } = params;
    Error::check_size("text", text.len(), TEXT_BYTES)?;
    let lifetime_ms = check_lifetime(disappear_after_ms)?;
    let (address, conversation) = parse_conversation(&conversation)?;
    let id = match &idempotency_key {
        Some(key) => keyed_id(account, &conversation, key)?,
        None => new_id(),
    };
    let queued = Queued { id: hex::encode(&id[..]) };
    if idempotency_key.is_some()
        && let Some(first) = sql::find(&account.store, &conversation, &id)?
    {
        let reused =
            || Error::new(ErrorCode::AlreadyExists, "idempotencyKey was used for another text in this conversation");
        return if first.deleted || first.body.edited_at.is_some() || first.body.text == text {
            Ok(queued)
        } else {
            Err(reused())
        };
    }
    let peer = account.unblocked(&address)?;
    if lifetime_ms.is_some() {
        peer.require_hushwire("disappearAfterMs")?;
    }
    let lifetime_ms = lifetime_ms.or(peer.details.lifetime_ms);
    let subchannel = if peer.is_room() {
        rooms::rules::channel_for(account, &address, subchannel)?
    } else {
        subchannel.unwrap_or(0)
    };
    let reply_to = reply_to
        .map(|id| find_message(account, &conversation, &id, "replyTo"))
        .transpose()?
        .map(|message| message.body.id);

    let (sent_at, sender) = (account.now.unix_ms, account.keys.address.to_string());
    let item = Item {
        id,
        code: code::CHAT,
        data: text.as_bytes().into(),
        channel: subchannel,
        sent_at,
        reply_to,
        lifetime_ms,
    };
    let expires_at = lifetime_ms.map(|lifetime| sent_at + lifetime);
    let body = Body { id, conversation, sender, text, sent_at, reply_to, subchannel, expires_at, ..Body::default() };
    let stored = sql::insert(&account.store, body, true, MessageStatus::Queued)?;
    let stored = stored.ok_or_else(|| Error::internal("a new message's id is taken"))?;
    account.set_alarm(expires_at);
    account.change_peer(&address, |peer, cx| peer.enqueue(item, Some(stored.sequence), cx))?;
    Ok(queued)
}

/// The id follows from the key, so the recipient drops the repeat even if this store has forgotten it.
fn keyed_id(account: &Account, conversation: &str, key: &str) -> Result<Id> {
    match key.len() {
        0 => Err(Error::invalid("idempotencyKey is empty; leave it out instead")),
        1..=IDEMPOTENCY_KEY_BYTES => {
            Ok(Id::new(account.store.keys.tag(&[b"message id", conversation.as_bytes(), key.as_bytes()])))
        }
        length => Err(Error::too_large("idempotencyKey", length, IDEMPOTENCY_KEY_BYTES)),
    }
}

pub(crate) fn get(account: &mut Account, params: MessageParams) -> Result<Message> {
    find_message(account, &parse_conversation(&params.conversation)?.1, &params.id, "id").map(Message::from)
}

pub(crate) fn list(account: &mut Account, params: ListMessagesParams) -> Result<Messages> {
    let limit = page_size(params.limit)?;
    let page = match (params.after, params.before, params.changed_after) {
        (None, None, Some(revision)) => Page::ChangedAfter(revision),
        (_, _, Some(_)) => return Err(Error::invalid("changedAfter cannot go with after or before")),
        (Some(after), before, None) => Page::From { after, before: before.unwrap_or(END) },
        (None, before, None) => Page::Before(before.unwrap_or(END)),
    };
    let messages = match params.conversation.map(|text| find_conversation(account, &text)).transpose()? {
        Some((_, None)) => Vec::new(),
        found => sql::page(&account.store, found.and_then(|(_, row)| row), &page, limit)?,
    };
    Ok(Messages { messages })
}

pub(crate) fn mark_read(account: &mut Account, params: MarkReadParams) -> Result<()> {
    let (address, Some(row)) = find_conversation(account, &params.conversation)? else { return Ok(()) };
    let marked = sql::mark_read(&account.store, row, false, 0..=params.up_to.unwrap_or(END).min(END))?;
    let hides_reading = account.settings.hides_reading;
    let peer = account.find_peer(&address)?.filter(|peer| peer.standing == Standing::Approved && !peer.is_room());
    match (peer.filter(|_| !hides_reading).map(Peer::is_ixian), marked.first().zip(marked.last())) {
        (Some(true), _) => {
            marked.iter().try_for_each(|(id, channel)| account.enqueue(&address, code::READ, &id[..], *channel))
        }
        // It names the first too, so that it does not give away what was read while receipts were off.
        (Some(false), Some(((first, _), (last, _)))) => {
            let receipt = Item { reply_to: Some(*first), ..Item::new(code::READ, &last[..], account.now.unix_ms) };
            account.change_peer(&address, |peer, cx| peer.enqueue(receipt, None, cx))
        }
        _ => Ok(()),
    }
}

pub(crate) fn delete_for_me(account: &mut Account, params: MessageParams) -> Result<()> {
    let message = find_message(account, &parse_conversation(&params.conversation)?.1, &params.id, "id")?;
    rules::wipe(account, message)
}

pub(crate) fn list_conversations(account: &mut Account, params: ListConversationsParams) -> Result<Conversations> {
    Ok(Conversations {
        conversations: sql::conversations(&account.store, params.before.unwrap_or(END), page_size(params.limit)?)?,
    })
}
