//! The timeline of a group or a channel. Their features say who has spoken, and this does what was said.

use super::{
    Message, MessageStatus, Queued, early,
    emoji::is_emoji,
    ops::find_message,
    rules,
    sql::{self, Body, Stored},
};
use crate::{
    client::{
        Account,
        events::Event,
        files::offers,
        live::Interest,
        route,
        session::{Progress, Tracked},
        topics::{self, Content, Post, Role, Topic, Voice},
    },
    error::{Error, ErrorCode, Result},
    limits::{LIFETIME_MS, NAME_BYTES, PASTED_BYTES, PAYLOAD_BYTES, TEXT_BYTES},
    record::MAX_JSON_INTEGER,
    wire::{
        link::url::pasted,
        peer::{Id, parse_id},
        saying::{Act, Saying},
        xx::channel::is_channel_id,
    },
};

/// How something has come, and to whom.
#[derive(Clone, Copy)]
pub(in crate::client) struct Arrival {
    pub position: u64,
    /// How much of its lifetime has passed.
    pub age_ms: u64,
    /// Whether its sender is this account, though perhaps on another device.
    pub is_own: bool,
    pub is_pinned: bool,
    /// Whether this account is an admin, and so hears of reports.
    pub to_admin: bool,
}

/// The canonical id, if the text is a group's or a channel's. No address looks like either.
pub(super) fn parse_conversation(text: &str) -> Option<String> {
    let text = pasted(text);
    if is_channel_id(text) { Some(text.into()) } else { parse_id(text).map(|id| hex::encode(*id)) }
}

/// `None` if the text is no group's or channel's id.
pub(super) fn topic(account: &Account, conversation: &str) -> Result<Option<Topic>> {
    let unknown = || Error::new(ErrorCode::NotFound, "conversation is the id of no group or channel of this account");
    parse_conversation(conversation).map(|id| topics::find(&account.store, &id)?.ok_or_else(unknown)).transpose()
}

/// The id of a message that is here and not deleted.
pub(in crate::client) fn live_message(account: &Account, topic: &Topic, id: &str, name: &str) -> Result<Id> {
    let message = find_message(account, &topic.conversation, id, name)?;
    if message.deleted { Err(Error::new(ErrorCode::NotAllowed, "the message is deleted")) } else { Ok(message.body.id) }
}

pub(in crate::client) fn is_deleted(account: &Account, topic: &Topic, id: &Id) -> Result<bool> {
    Ok(sql::find(&account.store, &topic.conversation, id)?.is_some_and(|message| message.deleted))
}

/// `None` unless it is a message, and within the limits.
fn body(topic: &Topic, id: Id, voice: &Voice, saying: &Saying) -> Option<Body> {
    let mut body = match saying.act.clone() {
        Act::Text { text, reply_to, subchannel } => Body { text, reply_to, subchannel, ..Body::default() },
        Act::Invite { text, link, password } if link.len() <= PASTED_BYTES && password.len() <= NAME_BYTES => {
            Body { text, invitation: Some((link, password)), ..Body::default() }
        }
        Act::Custom { kind, data } if data.len() <= PAYLOAD_BYTES => {
            Body { custom: Some((kind, data)), ..Body::default() }
        }
        Act::File { offer, reply_to } if offers::is_sound(&offer) => {
            Body { text: offer.text, reply_to, ..Body::default() }
        }
        _ => return None,
    };
    (body.id, body.conversation, body.sent_at) = (id, topic.conversation.clone(), saying.sent_at.min(MAX_JSON_INTEGER));
    (body.sender, body.nickname) = (voice.sender.clone(), voice.nickname.clone());
    (body.text.len() <= TEXT_BYTES).then_some(body)
}

/// Puts it into the outbox, and a message into the timeline too.
pub(in crate::client) fn say(account: &mut Account, topic: &Topic, voice: Voice, saying: Saying) -> Result<Queued> {
    let (id, mut sequence) = (saying.id(&topic.conversation, &voice.sender), None);
    if let Some(mut body) = body(topic, id, &voice, &saying) {
        body.expires_at = saying.lifetime_ms.map(|lifetime| saying.sent_at + lifetime);
        account.set_alarm(body.expires_at);
        let stored = sql::insert(&account.store, body, true, MessageStatus::Queued)?;
        let stored = stored.ok_or_else(|| Error::internal("a new message's id is taken"))?;
        sequence = Some(stored.sequence);
        account.events.extend(stored.body.custom.is_none().then(|| Event::MessageQueued { message: stored.into() }));
    }
    topics::post(account, topic, id, sequence, Content::Say(voice, saying))?;
    Ok(Queued { id: hex::encode(*id) })
}

/// Takes a message out of the outbox, if it has not left.
pub(super) fn withdraw(account: &mut Account, topic: &Topic, message: &Stored) -> Result<()> {
    if message.status == MessageStatus::Queued && !account.follower.lanes.is_appending(topic.row) {
        give_up(account, topic, &message.body.id)?;
    }
    Ok(())
}

pub(super) fn typing(account: &mut Account, topic: &Topic) -> Result<bool> {
    let voice = route::voice(account, topic, Role::Member)?;
    let link = account.follower.lanes.live_link(topic.row, account.now.steady);
    let Some((link, relay_ms)) = link.filter(|_| !account.settings.hides_typing) else { return Ok(false) };
    let Some(signal) = route::typing(account, topic, &voice, relay_ms)? else { return Ok(false) };
    account.follower.signal(link, topic.key.clone(), signal);
    Ok(true)
}

/// Drops a post that will not be sent, or sent again.
pub(in crate::client) fn give_up(account: &mut Account, topic: &Topic, id: &Id) -> Result<()> {
    let post = topics::take_post(&account.store, topic, id)?;
    let tracked = post.and_then(|post| post.message).map(|sequence| Tracked { sequence, id: *id });
    rules::advance(account, &topic.conversation, Progress::Abandoned, tracked.as_slice())
}

pub(in crate::client) fn give_up_all(account: &mut Account, topic: &Topic) -> Result<()> {
    while let posts = topics::posts(&account.store, topic, 0)?
        && !posts.is_empty()
    {
        posts.iter().try_for_each(|post| give_up(account, topic, &post.id))?;
    }
    Ok(())
}

/// This account has read back what it said: at a position, or where every reader drops it. Gives the post.
pub(in crate::client) fn settle(
    account: &mut Account,
    topic: &Topic,
    id: &Id,
    position: Option<u64>,
) -> Result<Option<Post>> {
    let (store, conversation) = (&account.store, &topic.conversation);
    let post = topics::take_post(store, topic, id)?;
    let unplaced = sql::find(store, conversation, id)?.filter(|message| message.body.position.is_none());
    if let Some(mut message) = unplaced {
        let status = if position.is_some() { MessageStatus::Delivered } else { MessageStatus::Failed };
        message.body.position = position;
        sql::rewrite(store, &mut message)?;
        if sql::set_status(store, message.sequence, status, MessageStatus::Delivered)? {
            let (conversation, id) = (conversation.clone(), hex::encode(**id));
            account.events.push(Event::MessageStatus { conversation, id, status, position });
        }
    }
    Ok(post)
}

fn announce(account: &mut Account, message: Message) {
    match message.custom_type {
        None => rules::announce(account, message),
        Some(kind) if is_listened_for(account, kind) => account.events.push(Event::ChannelCustom { message }),
        Some(_) => {}
    }
}

pub(in crate::client) fn is_listened_for(account: &Account, kind: u16) -> bool {
    let fits = |interest: &Interest| matches!(interest, Interest::Custom(wanted) if *wanted == kind).then_some(());
    account.switchboard.listeners.find(fits).is_some()
}

/// Tells the app of a message again, as it stands now, unless it first came before this entry.
pub(in crate::client) fn repeat(account: &mut Account, topic: &Topic, id: &Id, number: u64) -> Result<()> {
    let found = sql::find(&account.store, &topic.conversation, id)?;
    found
        .filter(|message| message.body.position >= Some(number))
        .into_iter()
        .for_each(|message| announce(account, message.into()));
    Ok(())
}

/// What is malformed, a repeat, or not its sender's to do is passed over.
pub(in crate::client) fn receive(
    account: &mut Account,
    topic: &Topic,
    id: Id,
    (voice, saying): (Voice, Saying),
    arrival: Arrival,
) -> Result<()> {
    let Some(mut body) = body(topic, id, &voice, &saying) else {
        let is_new = topics::first_sight(&account.store, topic, &id)?;
        return if is_new { change(account, topic, voice, saying, arrival.to_admin) } else { Ok(()) };
    };
    match saying.lifetime_ms.map(|lifetime| lifetime.min(LIFETIME_MS).saturating_sub(arrival.age_ms)) {
        _ if topics::is_seen(&account.store, topic, &id)? => return Ok(()),
        // Those who read it in time have its id, and would not take another text under that.
        Some(0) => return topics::first_sight(&account.store, topic, &id).map(drop),
        left => body.expires_at = left.map(|left| account.now.unix_ms + left),
    }
    (body.position, body.pinned) = (Some(arrival.position), arrival.is_pinned);
    if let Act::File { offer, .. } = &saying.act
        && sql::find(&account.store, &topic.conversation, &id)?.is_none()
    {
        body.transfer = Some(offers::take(account, &topic.conversation, id, offer)?);
    }
    let replay = |account: &mut Account| {
        let held: Vec<(Voice, Saying)> = early::take(&account.store, topic.conversation.as_bytes(), &id[..])?;
        let were_any = !held.is_empty();
        held.into_iter().try_for_each(|(voice, saying)| change(account, topic, voice, saying, false))?;
        Ok(were_any)
    };
    if let Some(message) = rules::admit(account, body, arrival.is_own, replay)? {
        announce(account, message);
    }
    Ok(())
}

fn change(account: &mut Account, topic: &Topic, voice: Voice, saying: Saying, to_admin: bool) -> Result<()> {
    let (target, waits_as) = match &saying.act {
        Act::React { target, emoji } if emoji.is_empty() || is_emoji(emoji) => (target, Some(early::Kind::Reaction)),
        Act::Delete { target } if voice.is_admin => (target, Some(early::Kind::Ruling)),
        Act::Delete { target } => (target, Some(early::Kind::Deletion)),
        Act::Edit { target, .. } | Act::Report { target } | Act::Refuse { target } => (target, None),
        _ => return Ok(()),
    };
    let (store, conversation) = (&account.store, &topic.conversation);
    let Some(mut message) = sql::find(store, conversation, target)? else {
        let hold = |kind| early::hold(store, conversation.as_bytes(), kind, &target[..], &(&voice, &saying));
        return waits_as.map_or(Ok(()), hold);
    };

    let is_authors = message.body.sender == voice.sender;
    match saying.act {
        Act::Delete { .. } if is_authors || voice.is_admin => rules::wipe(account, message)?,
        _ if message.deleted => {}
        Act::React { emoji, .. } if rules::set_reaction(&mut message, voice.sender.clone(), &emoji) => {
            // An own reaction is shown before its place in the log is known.
            message.body.reactions.sort();
            rules::update(account, message)?;
        }
        Act::Edit { text, .. } if is_authors && text.len() <= TEXT_BYTES && message.body.custom.is_none() => {
            rules::edit(account, message, text, saying.sent_at)?;
        }
        Act::Report { .. } if to_admin => rules::report(account, message)?,
        Act::Refuse { .. } if message.outgoing => rules::refuse(account, message)?,
        _ => {}
    }
    Ok(())
}

pub(in crate::client) fn set_pinned(account: &mut Account, topic: &Topic, id: &Id, pinned: bool) -> Result<()> {
    let found = sql::find(&account.store, &topic.conversation, id)?;
    let Some(mut message) = found.filter(|message| !message.deleted && message.body.pinned != pinned) else {
        return Ok(());
    };
    message.body.pinned = pinned;
    rules::update(account, message).map(drop)
}

pub(in crate::client) fn has_history(account: &Account, topic: &Topic) -> Result<bool> {
    Ok(sql::find_conversation(&account.store, &topic.conversation)?.is_some())
}

pub(in crate::client) fn erase(account: &mut Account, topic: &Topic) -> Result<()> {
    account.scrub_now();
    rules::erase(account, &topic.conversation)?;
    early::clear(&account.store, topic.conversation.as_bytes())
}
