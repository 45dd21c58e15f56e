//! `messages.*` that act on a message which exists, or say something about a conversation.

use super::{
    ConversationParams, EditParams, Message, MessageParams, ReactParams, TimerParams,
    emoji::is_emoji,
    ops::{check_lifetime, find_message},
    rules,
    sql::Stored,
};
use crate::{
    client::{
        Account, contacts,
        live::{self, Passed},
        refuse, rooms,
        session::Details,
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::TEXT_BYTES,
    wire::{
        ixian::{
            payload::{HEART, LIKE, Payload, is_like},
            spixi::code,
        },
        link::url::pasted,
    },
};

const DELETED: &str = "the message is deleted, or has disappeared";

fn target(account: &mut Account, conversation: &str, id: &str) -> Result<(Address, Stored)> {
    let address = account.recipient("conversation", conversation)?.address;
    Ok((address, find_message(account, &address.to_string(), id, "id")?))
}

fn set_reaction(account: &mut Account, to: &Address, mut message: Stored, emoji: &str) -> Result<Message> {
    if message.deleted {
        return refuse(DELETED);
    }
    if rules::set_reaction(&mut message, &account.keys.address, emoji) {
        let data = Payload::Reaction { id: &message.body.id[..], reaction: emoji }.encode();
        account.enqueue(to, code::REACTION, &data, message.body.subchannel)?;
        return rules::update(account, message);
    }
    Ok(message.into())
}

pub(crate) fn react(account: &mut Account, params: ReactParams) -> Result<Message> {
    let (to, message) = target(account, &params.conversation, &params.id)?;
    let emoji = match (pasted(&params.emoji), account.peer(&to)?.is_ixian()) {
        (LIKE, true) => HEART,
        (emoji, _) if !is_emoji(emoji) => return Err(Error::invalid("emoji must be exactly one emoji")),
        (emoji, true) if !is_like(emoji) => {
            let detail =
                format!("Spixi's only reaction is its like, which it shows as a heart; give {HEART} or \u{1F44D}");
            return Err(Error::new(ErrorCode::Unsupported, detail));
        }
        (emoji, _) => emoji,
    };
    set_reaction(account, &to, message, emoji)
}

pub(crate) fn unreact(account: &mut Account, params: MessageParams) -> Result<Message> {
    let (to, message) = target(account, &params.conversation, &params.id)?;
    account.peer(&to)?.require_hushwire("taking a reaction back")?;
    set_reaction(account, &to, message, "")
}

pub(crate) fn edit(account: &mut Account, params: EditParams) -> Result<Message> {
    Error::check_size("text", params.text.len(), TEXT_BYTES)?;
    let (to, mut message) = target(account, &params.conversation, &params.id)?;
    account.peer(&to)?.require_hushwire("editing")?;
    if !message.outgoing || message.deleted {
        return refuse(if message.deleted { DELETED } else { "only a message's author can edit it" });
    }
    account.enqueue(&to, code::EDIT, &[&message.body.id[..], params.text.as_bytes()].concat(), 0)?;
    (message.body.text, message.body.edited_at) = (params.text, Some(account.now.unix_ms));
    account.scrub_now();
    rules::update(account, message)
}

pub(crate) fn delete(account: &mut Account, params: MessageParams) -> Result<()> {
    let (to, message) = target(account, &params.conversation, &params.id)?;
    let is_admin = account.peer(&to)?.is_room() && rooms::rules::is_admin(account, &to)?;
    if !message.outgoing && !is_admin {
        return refuse(
            "only a message's author or a room's admin can delete it for everyone; see `messages.deleteForMe`",
        );
    }
    let (id, channel) = (message.body.id, message.body.subchannel);
    rules::wipe(account, message)?;
    account.change_peer(&to, |peer, cx| peer.withdraw(&id, cx))?;
    account.enqueue(&to, code::DELETE, &id[..], channel)
}

fn complain(account: &mut Account, params: &MessageParams, code: i32) -> Result<()> {
    let (to, message) = target(account, &params.conversation, &params.id)?;
    if message.outgoing {
        return refuse("the message is this account's own");
    }
    account.enqueue(&to, code, &message.body.id[..], message.body.subchannel)
}

pub(crate) fn report(account: &mut Account, params: MessageParams) -> Result<()> {
    complain(account, &params, code::REPORT)
}

pub(crate) fn send_error(account: &mut Account, params: MessageParams) -> Result<()> {
    complain(account, &params, code::ERROR)
}

pub(crate) fn typing(account: &mut Account, params: ConversationParams) -> Result<Passed> {
    let to = account.recipient("conversation", &params.conversation)?.address;
    if account.settings.hides_typing {
        return Ok(Passed { sent: false });
    }
    live::ops::send_from_account(account, &to, code::TYPING, &[])
}

pub(crate) fn set_timer(account: &mut Account, params: TimerParams) -> Result<()> {
    let lifetime_ms = check_lifetime(params.disappear_after_ms)?;
    let peer = account.recipient("conversation", &params.conversation)?;
    peer.require_hushwire("a timer")?;
    let (to, details) = (peer.address, peer.details.clone());
    // The later setting wins on both sides, whatever their clocks say.
    let lifetime_set_at = account.now.unix_ms.max(details.lifetime_set_at.saturating_add(1));
    contacts::rules::set_details(account, &to, Details { lifetime_ms, lifetime_set_at, ..details })?;
    rules::send_timer(account, &to)
}
