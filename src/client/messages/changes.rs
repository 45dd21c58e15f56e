//! `messages.*` that act on a message which exists, or say something about a conversation.

use super::{
    ConversationParams, EditParams, Message, MessageParams, ReactParams, ReportMessageParams, TimerParams,
    attachments::Destination,
    emoji::is_emoji,
    ops::{check_lifetime, find_message},
    rules, shared,
    sql::Stored,
};
use crate::{
    client::{
        Account, contacts, groups,
        live::{self, Passed},
        refuse, rooms, route,
        session::Details,
        topics::{Kind, Role, Topic},
    },
    error::{Error, ErrorCode, Result},
    limits::TEXT_BYTES,
    wire::{
        ixian::{
            payload::{HEART, LIKE, Payload, is_like},
            spixi::code,
        },
        link::url::pasted,
        saying::{Act, Saying},
        xx::text::is_reaction,
    },
};

const DELETED: &str = "the message is deleted, or has disappeared";

fn target(account: &mut Account, conversation: &str, id: &str) -> Result<(Destination, Stored)> {
    let (conversation, audience) = match shared::topic(account, conversation)? {
        Some(topic) => (topic.conversation.clone(), Destination::Members(topic.into())),
        None => account
            .recipient("conversation", conversation)
            .map(|peer| (peer.address.to_string(), Destination::Peer(peer.address)))?,
    };
    Ok((audience, find_message(account, &conversation, id, "id")?))
}

fn tell_members(account: &mut Account, topic: &Topic, role: Role<'_>, act: Act) -> Result<()> {
    let voice = route::voice(account, topic, role)?;
    shared::say(account, topic, voice, Saying::new(act, account.now.unix_ms)).map(drop)
}

fn set_reaction(account: &mut Account, audience: &Destination, mut message: Stored, emoji: &str) -> Result<Message> {
    if message.deleted {
        return refuse(DELETED);
    }
    let sender = match audience {
        Destination::Peer(_) => account.keys.address.to_string(),
        Destination::Members(topic) => route::voice(account, topic, Role::Member)?.sender,
    };
    if !rules::set_reaction(&mut message, sender, emoji) {
        return Ok(message.into());
    }
    match audience {
        Destination::Peer(to) => {
            let data = Payload::Reaction { id: &message.body.id[..], reaction: emoji }.encode();
            account.enqueue(to, code::REACTION, &data, message.body.subchannel)?;
        }
        Destination::Members(topic) => {
            message.body.reactions.sort();
            tell_members(account, topic, Role::Member, Act::React { target: message.body.id, emoji: emoji.into() })?;
        }
    }
    rules::update(account, message)
}

pub(crate) fn react(account: &mut Account, params: ReactParams) -> Result<Message> {
    let (audience, message) = target(account, &params.conversation, &params.id)?;
    let (is_ixian, is_channel) = match &audience {
        Destination::Peer(to) => (account.peer(to)?.is_ixian(), false),
        Destination::Members(topic) => (false, topic.kind == Kind::Channel),
    };
    let emoji = match pasted(&params.emoji) {
        LIKE if is_ixian => HEART,
        emoji if is_channel && !is_reaction(emoji) => {
            return Err(Error::invalid("emoji must be exactly one emoji, and in a channel one that Unicode lists"));
        }
        emoji if !is_emoji(emoji) => return Err(Error::invalid("emoji must be exactly one emoji")),
        emoji if is_ixian && !is_like(emoji) => {
            let detail =
                format!("Spixi's only reaction is its like, which it shows as a heart; give {HEART} or \u{1F44D}");
            return Err(Error::new(ErrorCode::Unsupported, detail));
        }
        emoji => emoji,
    };
    set_reaction(account, &audience, message, emoji)
}

pub(crate) fn unreact(account: &mut Account, params: MessageParams) -> Result<Message> {
    let (audience, message) = target(account, &params.conversation, &params.id)?;
    if let Destination::Peer(to) = &audience {
        account.peer(to)?.require_hushwire("taking a reaction back")?;
    }
    set_reaction(account, &audience, message, "")
}

pub(crate) fn edit(account: &mut Account, params: EditParams) -> Result<Message> {
    Error::check_size("text", params.text.len(), TEXT_BYTES)?;
    let (audience, mut message) = target(account, &params.conversation, &params.id)?;
    if let Destination::Peer(to) = &audience {
        account.peer(to)?.require_hushwire("editing")?;
    }
    let target = message.body.id;
    match &audience {
        _ if message.deleted => refuse(DELETED),
        Destination::Peer(_) if !message.outgoing => refuse("only a message's author can edit it"),
        _ if message.body.custom.is_some() => refuse("a custom message has no text to edit"),
        Destination::Peer(to) => account.enqueue(to, code::EDIT, &[&target[..], params.text.as_bytes()].concat(), 0),
        Destination::Members(topic) => tell_members(
            account,
            topic,
            Role::Author(&message.body.sender),
            Act::Edit { target, text: params.text.clone() },
        ),
    }?;
    (message.body.text, message.body.edited_at) = (params.text, Some(account.now.unix_ms));
    account.scrub_now();
    rules::update(account, message)
}

pub(crate) fn delete(account: &mut Account, params: MessageParams) -> Result<()> {
    let (audience, message) = target(account, &params.conversation, &params.id)?;
    let (id, channel) = (message.body.id, message.body.subchannel);
    let forbidden =
        || refuse("only a message's author or an admin can delete it for everyone; see `messages.deleteForMe`");
    match audience {
        Destination::Peer(to) => {
            let is_admin = account.peer(&to)?.is_room() && rooms::rules::is_admin(account, &to)?;
            if !message.outgoing && !is_admin {
                return forbidden();
            }
            rules::wipe_for(account, message, true)?;
            account.change_peer(&to, |peer, cx| peer.withdraw(&id, cx))?;
            account.enqueue(&to, code::DELETE, &id[..], channel)
        }
        Destination::Members(topic) => {
            route::voice(account, &topic, Role::Admin).or_else(|_| route::voice(account, &topic, Role::Member))?;
            let as_author = route::voice(account, &topic, Role::Author(&message.body.sender));
            let voice = match (as_author, route::voice(account, &topic, Role::Admin)) {
                (Ok(voice), _) | (_, Ok(voice)) => voice,
                (Err(failure), _) if message.outgoing || failure.code != ErrorCode::NotAllowed => return Err(failure),
                _ => return forbidden(),
            };
            shared::withdraw(account, &topic, &message)?;
            rules::wipe_for(account, find_message(account, &topic.conversation, &params.id, "id")?, true)?;
            shared::say(account, &topic, voice, Saying::new(Act::Delete { target: id }, account.now.unix_ms)).map(drop)
        }
    }
}

fn complain(account: &mut Account, conversation: &str, id: &str, code: i32) -> Result<()> {
    let (audience, message) = target(account, conversation, id)?;
    let target = message.body.id;
    match audience {
        _ if message.outgoing => refuse("the message is this account's own"),
        Destination::Peer(to) => account.enqueue(&to, code, &target[..], message.body.subchannel),
        Destination::Members(topic) => {
            let act = if code == code::REPORT { Act::Report { target } } else { Act::Refuse { target } };
            tell_members(account, &topic, Role::Member, act)
        }
    }
}

pub(crate) fn report(account: &mut Account, params: ReportMessageParams) -> Result<()> {
    complain(account, &params.conversation, &params.id, code::REPORT)
}

pub(crate) fn send_error(account: &mut Account, params: MessageParams) -> Result<()> {
    complain(account, &params.conversation, &params.id, code::ERROR)
}

pub(crate) fn typing(account: &mut Account, params: ConversationParams) -> Result<Passed> {
    if let Some(topic) = shared::topic(account, &params.conversation)? {
        return shared::typing(account, &topic).map(|sent| Passed { sent });
    }
    let to = account.recipient("conversation", &params.conversation)?.address;
    if account.settings.hides_typing {
        return Ok(Passed { sent: false });
    }
    live::ops::send_from_account(account, &to, code::TYPING, &[])
}

pub(crate) fn set_timer(account: &mut Account, params: TimerParams) -> Result<()> {
    let lifetime_ms = check_lifetime("disappearAfterMs", params.disappear_after_ms)?;
    match shared::topic(account, &params.conversation)? {
        Some(topic) if topic.kind == Kind::Group => return groups::ops::set_timer(account, &topic, lifetime_ms),
        Some(_) => {
            let detail = "a channel has no timer; give `disappearAfterMs` with each message";
            return Err(Error::new(ErrorCode::Unsupported, detail));
        }
        None => {}
    }
    let peer = account.recipient("conversation", &params.conversation)?;
    peer.require_hushwire("a timer")?;
    let (to, details) = (peer.address, peer.details.clone());
    // The later setting wins on both sides, whatever their clocks say.
    let lifetime_set_at = account.now.unix_ms.max(details.lifetime_set_at.saturating_add(1));
    contacts::rules::set_details(account, &to, Details { lifetime_ms, lifetime_set_at, ..details })?;
    rules::send_timer(account, &to)
}
