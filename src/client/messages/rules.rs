//! What a timeline does with the notices from sessions, and with the clock.

use super::{
    Message, MessageStatus, early,
    emoji::is_emoji,
    sql::{self, Body, Stored},
};
use crate::{
    client::{
        Account, contacts,
        events::Event,
        files, payments,
        session::{Details, Progress, Tracked},
        skip_invalid,
    },
    crypto::address::Address,
    error::{Error, Result},
    limits::{LIFETIME_MS, NAME_BYTES, PAGE_ITEMS, REACTIONS, TEXT_BYTES},
    record::MAX_JSON_INTEGER,
    store::Store,
    wire::{
        ixian::{
            payload::{HEART, LIKE, Payload, clipped},
            spixi::code,
        },
        peer::{Id, Item, id_from},
    },
};

/// What Spixi's "tip" is shown as. It is a claim, and no proof of a payment.
const TIP: &str = "\u{1FA99}";
/// Messages that disappear in one transaction at most.
const EXPIRING_AT_ONCE: u32 = 1000;

/// `author` is `with` itself, unless that is a room. An `invalid_argument` error means that the item is skipped.
pub(in crate::client) fn receive(account: &mut Account, with: &Address, author: &Address, item: &Item) -> Result<()> {
    let is_ixian = account.peer(with)?.is_ixian();
    let (id, rest) = match (item.code, Payload::decode(item.code, &item.data)?) {
        (code::CHAT, _) if is_ixian || item.data.len() <= TEXT_BYTES => {
            return receive_text(account, with, author, item, is_ixian, None);
        }
        (code::CHAT, _) => return Err(Error::invalid("the text is too long")),
        (code::TIMER, _) => return receive_timer(account, with, item),
        (code::EDIT, _) => item.data.split_at_checked(size_of::<Id>()).unwrap_or_default(),
        (_, Payload::Reaction { id, reaction }) => (id, reaction.as_bytes()),
        _ => (&item.data[..], &[][..]),
    };
    let (id, conversation) = (id_from(id), with.to_string());
    let Some(mut message) = sql::find(&account.store, &conversation, &id)? else {
        match item.code {
            code::ERROR => account.events.push(Event::MessageError { conversation, id: None }),
            // Ixian keeps no order.
            code::DELETE | code::REACTION if is_ixian && item.data.len() <= NAME_BYTES => {
                let kind = if item.code == code::DELETE { early::Kind::Deletion } else { early::Kind::Reaction };
                early::hold(&account.store, with.as_bytes(), kind, &id[..], &(author, item))?;
            }
            _ => return Err(Error::invalid("the message that it names is not here")),
        }
        return Ok(());
    };

    let is_authors = message.body.sender == author.to_string();
    match (item.code, reaction(rest, is_ixian)) {
        (code::READ, _) if message.outgoing => mark_read_by_peer(account, &conversation, item.reply_to, &message),
        // A room's bot speaks for its admins.
        (code::DELETE, _) if is_authors || (author == with && account.peer(with)?.is_room()) => wipe(account, message),
        (_, _) if message.deleted => Ok(()),
        (code::REACTION, Some(emoji)) if set_reaction(&mut message, author.to_string(), emoji) => {
            update(account, message).map(drop)
        }
        (code::EDIT, _) if is_authors && rest.len() <= TEXT_BYTES => {
            edit(account, message, clipped(rest, TEXT_BYTES), item.sent_at)
        }
        (code::REPORT, _) if message.outgoing => report(account, message),
        (code::ERROR, _) if message.outgoing => refuse(account, message),
        _ => Err(Error::invalid("it is malformed, changes nothing, or is not its sender's to do")),
    }
}

/// Like `report` and `refuse`, it does nothing the second time.
pub(super) fn edit(account: &mut Account, mut message: Stored, text: String, sent_at: u64) -> Result<()> {
    let edited_at = Some(sent_at.min(MAX_JSON_INTEGER));
    if (&message.body.text, message.body.edited_at) != (&text, edited_at) {
        (message.body.text, message.body.edited_at) = (text, edited_at);
        account.scrub_now();
        update(account, message)?;
    }
    Ok(())
}

pub(super) fn report(account: &mut Account, mut message: Stored) -> Result<()> {
    if !std::mem::replace(&mut message.body.reported, true) {
        let Message { conversation, id, .. } = update(account, message)?;
        account.events.push(Event::MessageReported { conversation, id });
    }
    Ok(())
}

pub(super) fn refuse(account: &mut Account, mut message: Stored) -> Result<()> {
    if !std::mem::replace(&mut message.body.refused, true) {
        let Message { conversation, id, .. } = update(account, message)?;
        account.events.push(Event::MessageError { conversation, id: Some(id) });
    }
    Ok(())
}

/// The emoji that a reaction stands for. An empty one takes the sender's back.
fn reaction(text: &[u8], is_ixian: bool) -> Option<&str> {
    match str::from_utf8(text).ok()? {
        like if is_ixian && like.starts_with(LIKE) => Some(HEART),
        tip if is_ixian && tip.starts_with("tip:") => Some(TIP),
        emoji => (is_emoji(emoji) || (emoji.is_empty() && !is_ixian)).then_some(emoji),
    }
}

/// Each sender has one. Returns whether that changes anything.
pub(super) fn set_reaction(message: &mut Stored, sender: String, emoji: &str) -> bool {
    let reactions = &mut message.body.reactions;
    let present = reactions.iter().find(|(from, _)| *from == sender).map(|(_, emoji)| emoji.as_str());
    if present.unwrap_or_default() == emoji || (present.is_none() && reactions.len() >= REACTIONS) {
        return false;
    }
    reactions.retain(|(from, _)| *from != sender);
    reactions.extend((!emoji.is_empty()).then(|| (sender, emoji.to_owned())));
    true
}

pub(super) fn receive_text(
    account: &mut Account,
    with: &Address,
    author: &Address,
    item: &Item,
    is_ixian: bool,
    transfer: Option<u64>,
) -> Result<()> {
    let body = Body {
        id: item.id,
        conversation: account.sessions.name(with),
        sender: account.sessions.name(author),
        // Spixi has no limit, and its user would not learn that a text was dropped.
        text: clipped(&item.data, TEXT_BYTES),
        sent_at: item.sent_at.min(MAX_JSON_INTEGER),
        reply_to: item.reply_to,
        subchannel: item.channel,
        transfer,
        in_room: account.peer(with)?.is_room(),
        expires_at: item.lifetime_ms.map(|lifetime| account.now.unix_ms + lifetime.min(LIFETIME_MS)),
        ..Body::default()
    };
    // A room's history holds this account's own posts too.
    let is_own = *author == account.keys.address;
    let replay = |account: &mut Account| {
        let held: Vec<(Address, Item)> =
            if is_ixian { early::take(&account.store, with.as_bytes(), &item.id[..])? } else { Vec::new() };
        held.iter().try_for_each(|(author, item)| skip_invalid(receive(account, with, author, item)))?;
        Ok(!held.is_empty())
    };
    if let Some(message) = admit(account, body, is_own, replay)? {
        announce(account, message);
    }
    Ok(())
}

/// Stores a message that has arrived, and gives it unless it is a repeat. `replay` applies the changes that came before
/// it, and says whether there were any. The app first hears of it as it stands after them, so that no notification
/// shows a deleted text.
pub(super) fn admit(
    account: &mut Account,
    body: Body,
    is_own: bool,
    replay: impl FnOnce(&mut Account) -> Result<bool>,
) -> Result<Option<Message>> {
    account.set_alarm(body.expires_at);
    let Some(mut stored) = sql::insert(&account.store, body, is_own, MessageStatus::Delivered)? else {
        return Ok(None);
    };
    account.follower.count_received();
    let events = account.events.len();
    if replay(account)? {
        account.events.truncate(events);
        stored = sql::find(&account.store, &stored.body.conversation, &stored.body.id)?.unwrap_or(stored);
    }
    Ok(Some(stored.into()))
}

pub(super) fn announce(account: &mut Account, message: Message) {
    let offered = message.transfer.clone().filter(|transfer| transfer.state == files::TransferState::Offered);
    account.events.push(Event::MessageReceived { message });
    account.events.extend(offered.map(|transfer| Event::FileOffered { transfer }));
}

pub(super) fn send_timer(account: &mut Account, to: &Address) -> Result<()> {
    account.change_peer(to, |peer, cx| {
        let Details { lifetime_ms, lifetime_set_at, .. } = peer.details;
        peer.enqueue(Item { lifetime_ms, ..Item::new(code::TIMER, [], lifetime_set_at) }, None, cx)
    })
}

/// A session has begun, and the contact may have lost the timer with the last.
pub(in crate::client) fn remind(account: &mut Account, to: &Address) -> Result<()> {
    if account.peer(to)?.details.lifetime_set_at > 0 { send_timer(account, to) } else { Ok(()) }
}

fn receive_timer(account: &mut Account, with: &Address, item: &Item) -> Result<()> {
    let details = account.peer(with)?.details.clone();
    let (lifetime_set_at, lifetime_ms) =
        (item.sent_at, item.lifetime_ms.map(|lifetime| lifetime.clamp(1, LIFETIME_MS)));
    if (lifetime_set_at, lifetime_ms) < (details.lifetime_set_at, details.lifetime_ms) {
        return Ok(());
    }
    contacts::rules::set_details(account, with, Details { lifetime_ms, lifetime_set_at, ..details })
}

/// Ixian's receipt is for one message. A hushwire peer's names the first of a row too.
fn mark_read_by_peer(account: &mut Account, conversation: &str, first: Option<Id>, last: &Stored) -> Result<()> {
    let (store, read) = (&account.store, MessageStatus::Read);
    let marked = match first.zip(sql::find_conversation(store, conversation)?) {
        Some((first, row)) => {
            let from = sql::find(store, conversation, &first)?.map_or(0, |first| first.sequence);
            sql::mark_read(store, row, true, from..=last.sequence)?.into_iter().map(|(id, _)| id).collect()
        }
        None => Vec::from_iter(sql::set_status(store, last.sequence, read, read)?.then_some(last.body.id)),
    };
    account.events.extend(marked.iter().map(|id| status_event(conversation, id, MessageStatus::Read)));
    Ok(())
}

/// Stores a changed message and tells the app.
pub(super) fn update(account: &mut Account, mut message: Stored) -> Result<Message> {
    sql::rewrite(&account.store, &mut message)?;
    let message = Message::from(message);
    account.events.push(Event::MessageUpdated { message: message.clone() });
    Ok(message)
}

/// Keeps the row, without its text and reactions.
pub(super) fn wipe(account: &mut Account, message: Stored) -> Result<()> {
    wipe_for(account, message, false)
}

/// `for_everyone` has this account's upload deleted too.
pub(super) fn wipe_for(account: &mut Account, mut message: Stored, for_everyone: bool) -> Result<()> {
    if !std::mem::replace(&mut message.deleted, true) {
        let body = &mut message.body;
        (body.text, body.reactions, body.invitation, body.pinned) = Default::default();
        body.custom.iter_mut().for_each(|(_, data)| *data = Default::default());
        sql::uncount(&account.store, &message)?;
        let transfer = message.transfer.take().map(|transfer| transfer.sequence);
        let payment = message.payment.take().map(|payment| (payment.conversation, message.body.id));
        update(account, message)?;
        account.scrub_now();
        payment.map_or(Ok(()), |(conversation, id)| payments::rules::on_deleted(account, &conversation, &id))?;
        transfer.map_or(Ok(()), |row| files::rules::detach(account, row, for_everyone))?;
    }
    Ok(())
}

/// Wipes the messages whose time has come, and gives the time of the next.
pub(in crate::client) fn expire(account: &mut Account) -> Result<Option<u64>> {
    for message in sql::take_expired(&account.store, account.now.unix_ms, EXPIRING_AT_ONCE)? {
        wipe(account, message)?;
    }
    sql::next_expiry(&account.store)
}

fn status_event(conversation: &str, id: &Id, status: MessageStatus) -> Event {
    Event::MessageStatus { conversation: conversation.to_owned(), id: hex::encode(&id[..]), status, position: None }
}

pub(in crate::client) fn advance(
    account: &mut Account,
    recipient: &impl ToString,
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
pub(in crate::client) fn erase(account: &mut Account, conversation: &impl ToString) -> Result<bool> {
    let Some(row) = sql::find_conversation(&account.store, &conversation.to_string())? else { return Ok(false) };
    for transfer in sql::delete_conversation(&account.store, row)? {
        files::rules::detach(account, transfer, false)?;
    }
    Ok(true)
}

/// The message of the last thousand whose id fits.
pub(in crate::client) fn find_recent(store: &Store, fits: impl Fn(&Id) -> bool) -> Result<Option<Message>> {
    sql::find_recent(store, PAGE_ITEMS, fits)
}
