//! `messages.*` that send and read, and `conversations.list`.

use super::{
    Conversations, ListConversationsParams, ListMessagesParams, MarkReadParams, Message, MessageParams, MessageStatus,
    Messages, Queued, SendParams, rules, shared,
    sql::{self, Body, END, Page, Stored},
};
use crate::{
    client::{
        Account, rooms, route,
        session::{Peer, Standing},
        topics::{Kind, Role, Topic},
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_PAGE_ITEMS, IDEMPOTENCY_KEY_BYTES, LIFETIME_MS, PAGE_ITEMS, TEXT_BYTES},
    wire::{
        ixian::spixi::code,
        link::url::parse_contact,
        peer::{Id, Item, new_id, parse_id},
        saying::{Act, Saying},
    },
};

/// The contact if it is with one, and the conversation's canonical id.
pub(in crate::client) fn parse_conversation(text: &str) -> Result<(Option<Address>, String)> {
    if let Some(id) = shared::parse_conversation(text) {
        return Ok((None, id));
    }
    let (address, _) = parse_contact(text).map_err(|failure| failure.at("conversation"))?;
    Ok((Some(address), address.to_string()))
}

/// The conversation's row, or `None` for one with no messages yet.
fn find_conversation(account: &mut Account, text: &str) -> Result<(Option<Address>, Option<u64>)> {
    let (address, conversation) = parse_conversation(text)?;
    let row = sql::find_conversation(&account.store, &conversation)?;
    match (row, &address) {
        (None, Some(address)) => account.peer(address).map(drop)?,
        (None, None) => shared::topic(account, text).map(drop)?,
        (Some(_), _) => {}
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

/// `name` is the parameter.
pub(in crate::client) fn check_lifetime(name: &str, lifetime_ms: Option<u64>) -> Result<Option<u64>> {
    match lifetime_ms {
        Some(0) => Err(Error::invalid(format!("{name} must be at least 1; leave it out for no limit"))),
        None | Some(..=LIFETIME_MS) => Ok(lifetime_ms),
        Some(_) => Err(Error::new(ErrorCode::TooLarge, format!("{name} is over the limit of {LIFETIME_MS}"))),
    }
}

const ONLY_CHANNELS: &str = "asAdmin works only in a channel";

/// Whether a message with this id, which follows from an idempotency key, has been sent before.
pub(super) fn is_repeat(account: &Account, conversation: &str, id: &Id, text: &str) -> Result<bool> {
    match sql::find(&account.store, conversation, id)? {
        Some(first) if !first.deleted && first.body.edited_at.is_none() && first.body.text != text => {
            Err(Error::new(ErrorCode::AlreadyExists, "idempotencyKey was used for another text in this conversation"))
        }
        first => Ok(first.is_some()),
    }
}

/// The same in a group or a channel, where the id follows from the sender too. It gives the id.
pub(super) fn find_repeat(
    account: &Account,
    conversation: &str,
    senders: &[String],
    nonce: &Id,
    text: &str,
) -> Result<Option<Id>> {
    let mut ids = senders.iter().map(|sender| Saying::id_of(conversation, sender, nonce));
    ids.find_map(|id| is_repeat(account, conversation, &id, text).map(|found| found.then_some(id)).transpose())
        .transpose()
}

pub(super) fn find_reply_target(account: &Account, conversation: &str, id: Option<String>) -> Result<Option<Id>> {
    id.map(|id| Ok(find_message(account, conversation, &id, "replyTo")?.body.id)).transpose()
}

fn send_shared(account: &mut Account, topic: &Topic, params: SendParams) -> Result<Queued> {
    let SendParams { text, reply_to, subchannel, idempotency_key, disappear_after_ms, as_admin, .. } = params;
    if as_admin && topic.kind != Kind::Channel {
        return Err(Error::invalid(ONLY_CHANNELS));
    }
    let voice = route::voice(account, topic, if as_admin { Role::Admin } else { Role::Member })?;
    let reply_to = find_reply_target(account, &topic.conversation, reply_to)?;
    let act = Act::Text { text: text.clone(), reply_to, subchannel: subchannel.unwrap_or(0) };
    let lifetime_ms = disappear_after_ms.or(route::timer(account, topic)?);
    let mut saying = Saying { lifetime_ms, ..Saying::new(act, account.now.unix_ms) };
    if let Some(key) = &idempotency_key {
        saying.nonce = keyed_id(account, &topic.conversation, key)?;
        let senders = route::senders(account, topic, &voice)?;
        if let Some(id) = find_repeat(account, &topic.conversation, &senders, &saying.nonce, &text)? {
            return Ok(Queued { id: hex::encode(*id) });
        }
    }
    shared::say(account, topic, voice, saying)
}

pub(crate) fn send(account: &mut Account, params: SendParams) -> Result<Queued> {
    Error::check_size("text", params.text.len(), TEXT_BYTES)?;
    let lifetime_ms = check_lifetime("disappearAfterMs", params.disappear_after_ms)?;
    if let Some(topic) = shared::topic(account, &params.conversation)? {
        return send_shared(account, &topic, params);
    }
    let SendParams { conversation, text, reply_to, subchannel, idempotency_key, as_admin, .. } = params;
    if as_admin {
        return Err(Error::invalid(ONLY_CHANNELS));
    }
    let address = match account.sessions.named(&conversation) {
        Some(address) => address,
        None => parse_contact(&conversation).map_err(|failure| failure.at("conversation"))?.0,
    };
    let conversation = account.sessions.name(&address);
    let id = match &idempotency_key {
        Some(key) => keyed_id(account, &conversation, key)?,
        None => new_id(),
    };
    let queued = Queued { id: hex::encode(&id[..]) };
    if idempotency_key.is_some() && is_repeat(account, &conversation, &id, &text)? {
        return Ok(queued);
    }
    let peer = account.unblocked(&address)?;
    if lifetime_ms.is_some() {
        peer.require_hushwire("disappearAfterMs")?;
    }
    let lifetime_ms = lifetime_ms.or(peer.details.lifetime_ms);
    let in_room = peer.is_room();
    let subchannel =
        if in_room { rooms::rules::channel_for(account, &address, subchannel)? } else { subchannel.unwrap_or(0) };
    let reply_to = find_reply_target(account, &conversation, reply_to)?;

    let (sent_at, sender) = (account.now.unix_ms, account.sessions.name(&account.keys.address));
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
    let body =
        Body { id, conversation, sender, text, sent_at, reply_to, subchannel, expires_at, in_room, ..Body::default() };
    let stored = sql::insert(&account.store, body, true, MessageStatus::Queued)?;
    let stored = stored.ok_or_else(|| Error::internal("a new message's id is taken"))?;
    account.set_alarm(expires_at);
    account.change_peer(&address, |peer, cx| peer.enqueue(item, Some(stored.sequence), cx))?;
    Ok(queued)
}

/// The id follows from the key, so the recipient drops the repeat even if this store has forgotten it.
pub(super) fn keyed_id(account: &Account, conversation: &str, key: &str) -> Result<Id> {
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
    if params.custom && params.conversation.is_none() {
        return Err(Error::invalid("custom needs a conversation"));
    }
    let place = |row| sql::place(row, params.custom);
    let messages = match params.conversation.map(|text| find_conversation(account, &text)).transpose()? {
        Some((_, None)) => Vec::new(),
        found => sql::page(&account.store, found.and_then(|(_, row)| row).map(place), &page, limit)?,
    };
    Ok(Messages { messages })
}

pub(crate) fn mark_read(account: &mut Account, params: MarkReadParams) -> Result<()> {
    let (address, Some(row)) = find_conversation(account, &params.conversation)? else { return Ok(()) };
    let marked = sql::mark_read(&account.store, row, false, 0..=params.up_to.unwrap_or(END).min(END))?;
    let Some(address) = address else { return Ok(()) };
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
