//! Which feature hears of what the sessions have noticed, and which one a topic belongs to.

use super::{
    Account, apps, channels,
    events::Event,
    files, groups, messages, payloads, payments, profile, rooms,
    session::Notice,
    skip_invalid,
    topics::{self, Batch, Kind, Role, Topic, Turn, Voice},
};
use crate::{
    crypto::address::Address,
    error::{Error, Result},
    limits::TYPING_SKEW_MS,
    store::Store,
    wire::{
        ixian::{payload::Payload, spixi::code},
        link::topic::Page,
        peer::Item,
    },
};

pub(super) fn route(account: &mut Account, notice: Notice) -> Result<()> {
    match notice {
        Notice::Requested(address) => account.events.push(Event::ContactRequested { address: address.to_string() }),
        Notice::Connected(address) => {
            account.events.push(Event::ContactConnected { address: address.to_string() });
            profile::rules::introduce(account, &address)?;
            messages::rules::remind(account, &address)?;
        }
        Notice::Undecryptable(address) => {
            account.events.push(Event::MessageUndecryptable { conversation: address.to_string() });
        }
        Notice::Refused(address, error) => {
            account.events.push(Event::ContactUnreachable { address: address.to_string(), error });
        }
        Notice::Received(address, item) => skip_invalid(receive(account, &address, &item))?,
        Notice::Progress(address, progress, tracked) => {
            messages::rules::advance(account, &address, progress, &tracked)?
        }
        Notice::Signal(signal) => account.live.signal(signal),
        Notice::Ended(address) => {
            apps::rules::forget(account, &address)?;
            rooms::rules::forget(account, &address)?;
            groups::invitations::forget(account, &address)?;
            messages::early::clear(&account.store, address.as_bytes())?;
            profile::rules::keep_avatar(account, &address, &[])?;
        }
        Notice::Joined(room) => rooms::rules::on_joined(account, &room)?,
        Notice::Posted(room, envelope) => skip_invalid(rooms::rules::receive(account, &room, &envelope))?,
        Notice::Left(room) => rooms::rules::on_left(account, &room)?,
    }
    Ok(())
}

fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    match item.code {
        code::CHAT
        | code::READ
        | code::DELETE
        | code::REACTION
        | code::ERROR
        | code::REPORT
        | code::EDIT
        | code::TIMER => messages::rules::receive(account, sender, sender, item),
        code::NICK | code::GET_NICK | code::AVATAR | code::GET_AVATAR => profile::rules::receive(account, sender, item),
        code::APP_REQUEST | code::APP_ACCEPT..=code::APP_END | code::GET_PROTOCOLS | code::PROTOCOLS => {
            apps::rules::receive(account, sender, item)
        }
        code::PAYLOAD | code::FIRST_APPLICATION..=code::LAST_APPLICATION => {
            payloads::rules::receive(account, sender, item)
        }
        code::SENT_FUNDS
        | code::REQUEST_FUNDS
        | code::FUNDS_RESPONSE
        | code::TRANSACTION_SEND_REQUEST..=code::TRANSACTION_REQUEST => payments::rules::receive(account, sender, item),
        code::FILE_OFFER => files::offers::receive(account, sender, item),
        code::FILE_DECLINED => files::offers::on_declined(account, sender, item),
        code::FILE_DATA..=code::ACCEPT_FILE | code::FILE_RECEIVED => files::packets::receive(account, sender, item),
        code::GROUP_INVITATION => groups::invitations::receive(account, sender, item),
        other => {
            Payload::decode(other, &item.data).map_err(|failure| failure.at(format_args!("code {other}")))?;
            Err(Error::invalid(format!("this version has no use for the code {other}")))
        }
    }
}

/// The feature saves the topic.
pub(super) fn take(account: &mut Account, topic: &mut Topic, page: &Page) -> Result<()> {
    match topic.kind {
        Kind::Channel => channels::rules::take(account, topic, page),
        Kind::Group => groups::inbound::take(account, topic, page),
        Kind::Welcome => Ok(()),
    }
}

pub(super) fn seal(account: &mut Account, topic: &mut Topic, turn: Turn) -> Result<Batch> {
    match topic.kind {
        Kind::Channel => channels::rules::seal(account, topic, turn),
        Kind::Group => groups::outbound::seal(account, topic, turn),
        Kind::Welcome => groups::invitations::upload(account, topic),
    }
}

/// Has each topic whose deadline has come looked at, and gives the next.
pub(super) fn expire(account: &mut Account) -> Result<Option<u64>> {
    for row in topics::due(&account.store, account.now.unix_ms)? {
        let outcome = topics::get(&account.store, row).and_then(|topic| match topic {
            Some(topic) if topic.kind == Kind::Channel => channels::rulings::expire(account, topic),
            Some(topic) => groups::invitations::give_up(account, &mut Topic { deadline: None, ..topic }, None),
            None => Ok(()),
        });
        match outcome {
            Err(failure) if !failure.retryable => tracing::error!("{failure}"),
            outcome => outcome?,
        }
    }
    topics::next_deadline(&account.store)
}

pub(super) fn uploaded(account: &mut Account, topic: &Topic) -> Result<()> {
    groups::invitations::send(account, topic)
}

pub(super) fn voice(account: &mut Account, topic: &Topic, role: Role<'_>) -> Result<Voice> {
    match topic.kind {
        Kind::Channel => channels::rules::voice(account, topic, role),
        Kind::Group | Kind::Welcome => groups::rules::voice(account, topic, role),
    }
}

pub(super) fn name(store: &Store, topic: &Topic) -> Result<String> {
    if topic.kind == Kind::Channel { channels::rules::name(store, topic) } else { groups::rules::name(store, topic) }
}

/// Every `sender` that this account may have had there.
pub(super) fn senders(account: &Account, topic: &Topic, voice: &Voice) -> Result<Vec<String>> {
    let is_pseudonym = topic.kind == Kind::Channel && !voice.is_admin;
    if is_pseudonym { channels::identities::ids(&account.store) } else { Ok(vec![voice.sender.clone()]) }
}

/// How long a message lasts that does not say.
pub(super) fn timer(account: &Account, topic: &Topic) -> Result<Option<u64>> {
    if topic.kind == Kind::Group { groups::rules::timer(account, topic) } else { Ok(None) }
}

/// The signal that says that this account is typing.
pub(super) fn typing(account: &mut Account, topic: &Topic, voice: &Voice, relay_ms: u64) -> Result<Option<Vec<u8>>> {
    match topic.kind {
        Kind::Channel => channels::rules::typing(account, topic, voice, relay_ms).map(Some),
        Kind::Group | Kind::Welcome => groups::typing::seal(account, topic, relay_ms),
    }
}

pub(super) fn signal(account: &mut Account, topic: &Topic, bytes: &[u8], relay_ms: u64) -> Result<()> {
    let typist = match topic.kind {
        Kind::Channel => channels::rules::typist(account, topic, bytes)?,
        Kind::Group => groups::typing::open(account, topic, bytes)?,
        Kind::Welcome => None,
    };
    let fresh = typist.filter(|(_, at)| at.abs_diff(relay_ms) <= TYPING_SKEW_MS);
    account
        .events
        .extend(fresh.map(|(sender, _)| Event::MessageTyping { conversation: topic.conversation.clone(), sender }));
    Ok(())
}
