//! `messages.*` and `conversations.*`.

use super::{
    Conversations, ListConversationsParams, ListMessagesParams, MarkReadParams, Message, MessageParams, Messages,
    Queued, SendParams,
    sql::{self, Body, END, Page, Stored},
};
use crate::{
    client::{
        Account,
        events::Event,
        session::{BLOCKED, Standing},
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_PAGE_ITEMS, IDEMPOTENCY_KEY_BYTES, PAGE_ITEMS, TEXT_BYTES},
    wire::{
        ixian::spixi::code,
        link::url::{parse_contact, pasted},
        peer::{Id, Item, new_id},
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

fn find_message(account: &Account, conversation: &str, id: &str, name: &str) -> Result<Stored> {
    let found = match hex::FromHex::from_hex(pasted(id)) {
        Ok(id) => sql::find(&account.store, conversation, &Id::new(id))?,
        Err(_) => None,
    };
    found.ok_or_else(|| {
        Error::new(ErrorCode::NotFound, format!("{name} is not the id of a message in this conversation"))
    })
}

fn page_size(limit: Option<u32>) -> Result<u32> {
    match limit.unwrap_or(DEFAULT_PAGE_ITEMS) {
        0 => Err(Error::invalid("limit must be at least 1")),
        limit @ ..=PAGE_ITEMS => Ok(limit),
        limit => Err(Error::new(ErrorCode::TooLarge, format!("limit is {limit}; a page holds {PAGE_ITEMS} at most"))),
    }
}

pub(crate) fn send(account: &mut Account, params: SendParams) -> Result<Queued> {
    let SendParams { conversation, text, reply_to, subchannel, idempotency_key } = params;
    if text.len() > TEXT_BYTES {
        return Err(Error::too_large("text", text.len(), TEXT_BYTES));
    }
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
        return if first.deleted || first.body.text == text { Ok(queued) } else { Err(reused()) };
    }
    if matches!(account.peer(&address)?.standing, Standing::Blocked { .. }) {
        return Err(Error::new(ErrorCode::NotAllowed, BLOCKED));
    }
    let reply_to = reply_to
        .map(|id| find_message(account, &conversation, &id, "replyTo"))
        .transpose()?
        .map(|message| message.body.id);

    let (sent_at, subchannel) = (account.now.unix_ms, subchannel.unwrap_or(0));
    let item = Item { id, code: code::CHAT, data: text.as_bytes().into(), channel: subchannel, sent_at, reply_to };
    let body = Body { id, conversation, sender: account.keys.address.to_string(), text, sent_at, reply_to, subchannel };
    let stored =
        sql::insert(&account.store, body, true)?.ok_or_else(|| Error::internal("a new message's id is taken"))?;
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
    let marked = sql::mark_read(&account.store, row, false, params.up_to.unwrap_or(END).min(END))?;
    if let Some((_, last)) = marked.last()
        && account.find_peer(&address)?.is_some_and(|peer| peer.standing == Standing::Approved)
    {
        let sent_at = account.now.unix_ms;
        let receipt =
            Item { id: new_id(), code: code::READ, data: last[..].into(), channel: 0, sent_at, reply_to: None };
        account.change_peer(&address, |peer, cx| peer.enqueue(receipt, None, cx))?;
    }
    Ok(())
}

pub(crate) fn delete_for_me(account: &mut Account, params: MessageParams) -> Result<()> {
    let mut message = find_message(account, &parse_conversation(&params.conversation)?.1, &params.id, "id")?;
    if !message.deleted {
        sql::delete_text(&account.store, &mut message)?;
        account.events.push(Event::MessageUpdated { message: message.into() });
        account.scrub_now();
    }
    Ok(())
}

pub(crate) fn list_conversations(account: &mut Account, params: ListConversationsParams) -> Result<Conversations> {
    Ok(Conversations {
        conversations: sql::conversations(&account.store, params.before.unwrap_or(END), page_size(params.limit)?)?,
    })
}
