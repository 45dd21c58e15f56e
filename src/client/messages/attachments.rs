//! The messages that stand for files. One is in its timeline from the call on, and leaves when its upload has ended.

use super::{
    MessageStatus,
    ops::{check_lifetime, find_repeat, find_reply_target, is_repeat, keyed_id},
    rules, shared,
    sql::{self, Body},
};
use crate::{
    client::{
        Account,
        events::Event,
        files::sql::Posting,
        route,
        session::{Progress, Tracked},
        topics::{self, Content, Role, Topic},
    },
    crypto::address::Address,
    error::{Error, Result},
    limits::TEXT_BYTES,
    wire::{
        file::Offer,
        ixian::spixi::code,
        pack,
        peer::{Item, new_id},
        saying::{Act, Saying},
    },
};

pub(in crate::client) enum Destination {
    Peer(Address),
    Members(Box<Topic>),
}

/// A message that has been checked, and is not stored yet.
pub(in crate::client) struct Draft {
    pub posting: Posting,
    /// Its idempotency key has been used before.
    pub is_repeat: bool,
    is_shared: bool,
    body: Body,
}

pub(in crate::client) fn destination(account: &mut Account, conversation: &str) -> Result<Destination> {
    Ok(match shared::topic(account, conversation)? {
        Some(topic) => Destination::Members(topic.into()),
        None => Destination::Peer(account.person("conversation", conversation)?.address),
    })
}

pub(in crate::client) fn draft(
    account: &mut Account,
    to: &Destination,
    text: String,
    reply_to: Option<String>,
    idempotency_key: Option<String>,
    lifetime_ms: Option<u64>,
) -> Result<Draft> {
    Error::check_size("text", text.len(), TEXT_BYTES)?;
    let lifetime_ms = check_lifetime("disappearAfterMs", lifetime_ms)?;
    let mut senders = Vec::new();
    let (conversation, sender, nickname, timer) = match to {
        Destination::Members(topic) => {
            let voice = route::voice(account, topic, Role::Member)?;
            senders = route::senders(account, topic, &voice)?;
            (topic.conversation.clone(), voice.sender, voice.nickname, route::timer(account, topic)?)
        }
        Destination::Peer(address) => {
            let (sender, peer) = (account.keys.address.to_string(), account.peer(address)?);
            if lifetime_ms.is_some() || (peer.is_ixian() && !text.is_empty()) {
                peer.require_hushwire(if lifetime_ms.is_some() { "disappearAfterMs" } else { "a text with a file" })?;
            }
            (address.to_string(), sender, None, peer.details.lifetime_ms)
        }
    };
    let nonce = idempotency_key.as_ref().map_or_else(|| Ok(new_id()), |key| keyed_id(account, &conversation, key))?;
    let is_shared = matches!(to, Destination::Members(_));
    let id = if is_shared { Saying::id_of(&conversation, &sender, &nonce) } else { nonce };
    let earlier = match idempotency_key {
        Some(_) if is_shared => find_repeat(account, &conversation, &senders, &nonce, &text)?,
        Some(_) => is_repeat(account, &conversation, &id, &text)?.then_some(id),
        None => None,
    };
    let (id, is_repeat) = (earlier.unwrap_or(id), earlier.is_some());
    let reply_to = find_reply_target(account, &conversation, reply_to)?;
    let posting = Posting { conversation: conversation.clone(), id, nonce, lifetime_ms: lifetime_ms.or(timer) };
    let body =
        Body { id, conversation, sender, nickname, text, sent_at: account.now.unix_ms, reply_to, ..Body::default() };
    Ok(Draft { posting, is_repeat, is_shared, body })
}

/// Gives its sequence.
pub(in crate::client) fn queue(account: &mut Account, draft: Draft, transfer: u64) -> Result<u64> {
    let stored =
        sql::insert(&account.store, Body { transfer: Some(transfer), ..draft.body }, true, MessageStatus::Queued)?;
    let stored = stored.ok_or_else(|| Error::internal("a new message's id is taken"))?;
    let sequence = stored.sequence;
    account.events.extend(draft.is_shared.then(|| Event::MessageQueued { message: stored.into() }));
    Ok(sequence)
}

pub(in crate::client) fn give_up(account: &mut Account, posting: &Posting) -> Result<()> {
    let message = sql::find(&account.store, &posting.conversation, &posting.id)?;
    let tracked = message.map(|message| Tracked { sequence: message.sequence, id: posting.id });
    rules::advance(account, &posting.conversation, Progress::Abandoned, tracked.as_slice())
}

/// The message fails, and this returns false, if this account can no longer write there.
pub(in crate::client) fn send(account: &mut Account, posting: &Posting, offer: Offer) -> Result<bool> {
    let found = sql::find(&account.store, &posting.conversation, &posting.id)?;
    let Some(mut message) = found.filter(|message| !message.deleted) else {
        return give_up(account, posting).map(|()| false);
    };
    let (&Posting { id, nonce, lifetime_ms, .. }, Body { sent_at, reply_to, .. }) = (posting, &message.body);
    let (offer, sent_at, reply_to) = (Offer { text: message.body.text.clone(), ..offer }, *sent_at, *reply_to);
    let sequence = Some(message.sequence);
    let sent = destination(account, &posting.conversation).and_then(|to| match to {
        Destination::Peer(address) => {
            let item =
                Item { id, reply_to, lifetime_ms, ..Item::new(code::FILE_OFFER, pack::encode(&offer)?, sent_at) };
            account.change_peer(&address, |peer, cx| peer.enqueue(item, sequence, cx))
        }
        Destination::Members(topic) => {
            let voice = route::voice(account, &topic, Role::Author(&message.body.sender))?;
            let saying = Saying { nonce, sent_at, lifetime_ms, act: Act::File { offer: offer.into(), reply_to } };
            topics::post(account, &topic, id, sequence, Content::Say(voice, saying))
        }
    });
    match (sent, lifetime_ms) {
        (Err(failure), _) if failure.retryable => Err(failure),
        (Err(_), _) => give_up(account, posting).map(|()| false),
        (Ok(()), None) => Ok(true),
        (Ok(()), Some(lifetime)) => {
            message.body.expires_at = Some(account.now.unix_ms + lifetime);
            account.set_alarm(message.body.expires_at);
            sql::set_expiry(&account.store, &mut message).map(|()| true)
        }
    }
}

/// A contact's. `keep` makes its transfer, unless the message is here already.
pub(in crate::client) fn receive(
    account: &mut Account,
    sender: &Address,
    item: &Item,
    text: &str,
    keep: impl FnOnce(&Account) -> Result<u64>,
) -> Result<()> {
    if sql::find(&account.store, &sender.to_string(), &item.id)?.is_some() {
        return Ok(());
    }
    let (transfer, is_ixian) = (keep(account)?, account.peer(sender)?.is_ixian());
    rules::receive_text(account, sender, sender, &Item { data: text.into(), ..item.clone() }, is_ixian, Some(transfer))
}

/// Has `changedAfter` find the messages of a transfer.
pub(in crate::client) fn touch(account: &Account, transfer: u64) -> Result<()> {
    sql::of_transfer(&account.store, transfer)?
        .into_iter()
        .try_for_each(|sequence| sql::touch(&account.store, sequence))
}

/// How many messages stand for a transfer.
pub(in crate::client) fn count(account: &Account, transfer: u64) -> Result<usize> {
    sql::of_transfer(&account.store, transfer).map(|sequences| sequences.len())
}
