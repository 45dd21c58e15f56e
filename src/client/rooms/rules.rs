//! What a room's bot says and passes on. An `invalid_argument` error means that it is dropped.

use super::{
    Room, RoomState, Subchannel,
    sql::{self, Info, Member},
};
use crate::{
    client::{
        Account,
        events::Event,
        messages::{self, early},
        profile, refuse,
        session::{Membership, Peer},
        skip_invalid,
    },
    crypto::{address::Address, rsa::PublicKey},
    error::{Error, ErrorCode, Result},
    limits::{NAME_BYTES, ROOM_CHANNELS, TEXT_BYTES},
    record::Bytes,
    wire::{
        ixian::{
            bot::{BotAction, action},
            payload::{Payload, clipped},
            spixi::{SpixiMessage, code},
            stream::StreamMessage,
        },
        peer::{EnvelopeTail, Item, decode_tail, id_from},
    },
};

pub(super) fn view(account: &mut Account, address: &Address) -> Result<Room> {
    let Info { name, description, cost, admin, default_channel, channels, expelled } =
        sql::info(&account.store, address)?;
    let state = match account.find_peer(address)?.and_then(Peer::membership) {
        Some(Membership::Joining) => RoomState::Joining,
        Some(Membership::Joined) if expelled => RoomState::Expelled,
        Some(Membership::Joined) => RoomState::Joined,
        Some(Membership::Leaving) => RoomState::Leaving,
        None => RoomState::Left,
    };
    let subchannels = channels.into_iter().map(|(number, name)| Subchannel { number, name }).collect();
    let address = address.to_string();
    Ok(Room { address, state, name, description, cost, admin, default_subchannel: default_channel, subchannels })
}

pub(super) fn announce(account: &mut Account, address: &Address) -> Result<Room> {
    let room = view(account, address)?;
    account.events.push(Event::RoomUpdated { room: room.clone() });
    Ok(room)
}

fn change_info(account: &mut Account, room: &Address, change: impl FnOnce(&mut Info)) -> Result<()> {
    let before = sql::info(&account.store, room)?;
    let mut info = before.clone();
    change(&mut info);
    if info != before {
        sql::save_info(&account.store, room, &info)?;
        announce(account, room)?;
    }
    Ok(())
}

fn ask(account: &mut Account, room: &Address, code: i32, data: &[u8], channel: i32) -> Result<()> {
    account.change_peer(room, |peer, cx| peer.ask_bot(code, data, channel, cx))
}

fn ask_history(account: &mut Account, room: &Address, channel: i32) -> Result<()> {
    ask(account, room, code::BOT_GET_MESSAGES, &sql::cursor(&account.store, room, channel)?, channel)
}

pub(in crate::client) fn on_joined(account: &mut Account, room: &Address) -> Result<()> {
    profile::rules::send_nickname(account, room)?;
    sql::save_info(&account.store, room, &Info { expelled: false, ..sql::info(&account.store, room)? })?;
    announce(account, room)?;
    catch_up(account, room)
}

/// There is a new connection to a node. If that is a room's bot, what was missed is asked for, and the
/// members' keys before the posts that need them.
pub(in crate::client) fn catch_up(account: &mut Account, room: &Address) -> Result<()> {
    if account.find_peer(room)?.and_then(Peer::membership) != Some(Membership::Joined) {
        return Ok(());
    }
    for action in [action::GET_INFO, action::GET_USERS, action::GET_CHANNELS] {
        ask(account, room, code::BOT_ACTION, &Payload::Bot(BotAction::Bare { action, data: &[] }).encode(), 0)?;
    }
    sql::info(&account.store, room)?.channels.into_keys().try_for_each(|channel| ask_history(account, room, channel))
}

pub(in crate::client) fn on_left(account: &mut Account, room: &Address) -> Result<()> {
    let last = Room { state: RoomState::Left, ..view(account, room)? };
    account.events.push(Event::RoomUpdated { room: last });
    account.remove_peer(room)
}

pub(in crate::client) fn forget(account: &Account, room: &Address) -> Result<()> {
    sql::delete(&account.store, room)
}

/// The channel that a post goes to. A bot acknowledges one that it then discards, so that is refused here.
pub(in crate::client) fn channel_for(account: &mut Account, room: &Address, given: Option<i32>) -> Result<i32> {
    let Room { state, cost, default_subchannel, subchannels, .. } = view(account, room)?;
    let first = subchannels.first().map(|channel| channel.number);
    match given.or(default_subchannel.filter(|&number| number != 0)).or(first) {
        _ if matches!(state, RoomState::Expelled | RoomState::Leaving) => {
            refuse("this account is no longer in the room")
        }
        _ if cost.bytes().any(|digit| matches!(digit, b'1'..=b'9')) => {
            Err(Error::new(ErrorCode::Unsupported, "the room charges for posts, and this library pays none"))
        }
        Some(number) if subchannels.iter().any(|channel| channel.number == number) => Ok(number),
        _ if first.is_none() => refuse("the room has not named its channels yet; wait for `room.updated`"),
        _ => Err(Error::new(ErrorCode::NotFound, "subchannel is not among the room's; `rooms.get` lists them")),
    }
}

pub(in crate::client) fn is_admin(account: &Account, room: &Address) -> Result<bool> {
    sql::info(&account.store, room).map(|info| info.admin)
}

pub(in crate::client) fn receive(account: &mut Account, room: &Address, envelope: &StreamMessage) -> Result<()> {
    let message = SpixiMessage::decode(&envelope.data)?;
    let is_history = matches!(message.code, code::CHAT | code::DELETE | code::REACTION);
    if is_history
        && envelope.id.len() <= NAME_BYTES
        && sql::info(&account.store, room)?.channels.contains_key(&message.channel)
    {
        sql::save_cursor(&account.store, room, message.channel, &envelope.id)?;
    }
    match (envelope.sender == *room, Payload::decode(message.code, message.data)?) {
        (true, Payload::Bot(action)) => on_action(account, room, &action),
        (true, _) if message.code == code::KEY => learn_key(account, room, message.data).map(drop),
        (true, _) if message.code == code::GET_NICK => profile::rules::send_nickname(account, room),
        // The link has put the bot's key behind what the bot has signed.
        (true, _) if is_history => {
            check_signed(room, envelope, &decode_tail::<EnvelopeTail>(&envelope.tail)?.public_key.unwrap_or_default())?;
            post(account, room, envelope, &message)
        }
        (false, _) if is_history || message.code == code::NICK => from_member(account, room, envelope),
        _ => Err(Error::invalid(format!("a room has no use for the code {}", message.code))),
    }
}

fn on_action(account: &mut Account, room: &Address, said: &BotAction<'_>) -> Result<()> {
    let name = |text: &str| clipped(text.as_bytes(), NAME_BYTES);
    match *said {
        BotAction::Info(ref new) => change_info(account, room, |info| {
            (info.name, info.cost, info.admin) = (name(new.name), name(new.cost), new.admin);
            (info.description, info.default_channel) =
                (clipped(new.description.as_bytes(), 16 * NAME_BYTES), Some(new.default_channel));
        }),
        BotAction::Channel { index, name: text } => {
            let known = sql::info(&account.store, room)?.channels;
            if !known.contains_key(&index) {
                if known.len() >= ROOM_CHANNELS {
                    return Err(Error::invalid("the room has too many channels"));
                }
                ask_history(account, room, index)?;
            }
            change_info(account, room, |info| drop(info.channels.insert(index, name(text))))
        }
        BotAction::User { nick, public_key, .. } => {
            match (learn_key(account, room, public_key)?, StreamMessage::decode(nick)) {
                (Some(member), Ok(nick)) if nick.sender == member.address => from_member(account, room, &nick),
                _ => Ok(()),
            }
        }
        BotAction::Bare { action: action::KICK | action::BAN, data } => {
            let is_us = Address::from_bytes(data).ok().is_none_or(|address| address == account.keys.address);
            change_info(account, room, |info| info.expelled |= is_us)
        }
        BotAction::Bare { action: action::GET_PAYMENT, .. } => {
            let error = Error::new(ErrorCode::Unsupported, "the room holds a post back until it is paid for");
            account.events.push(Event::ContactUnreachable { address: room.to_string(), error });
            Ok(())
        }
        BotAction::Group { .. } | BotAction::Bare { .. } => Ok(()),
    }
}

/// A key proves its own address, so the bot cannot give a wrong one.
fn learn_key(account: &mut Account, room: &Address, public_key: &[u8]) -> Result<Option<Member>> {
    let address = PublicKey::parse(public_key)?.address()?;
    if let Some(known) = sql::member(&account.store, room, &address)? {
        return Ok(Some(known));
    }
    let Some(member) = sql::add_member(&account.store, room, address, public_key)? else { return Ok(None) };
    account.events.push(Event::RoomMemberUpdated { room: room.to_string(), member: member.clone().into() });
    for held in early::take::<Bytes>(&account.store, room.as_bytes(), address.as_bytes())? {
        skip_invalid(StreamMessage::decode(&held).and_then(|held| from_member(account, room, &held)))?;
    }
    Ok(Some(member))
}

fn check_signed(room: &Address, envelope: &StreamMessage, public_key: &[u8]) -> Result<()> {
    let is_signed = envelope.recipient == *room && envelope.is_signed_by(&PublicKey::parse(public_key)?);
    if is_signed { Ok(()) } else { Err(Error::invalid("its author has not signed it for this room")) }
}

fn from_member(account: &mut Account, room: &Address, envelope: &StreamMessage) -> Result<()> {
    let author = envelope.sender;
    let Some(mut member) = sql::member(&account.store, room, &author)? else {
        if envelope.data.len() > TEXT_BYTES + NAME_BYTES {
            return Err(Error::invalid("it is too long to wait for its author's key"));
        }
        early::hold(
            &account.store,
            room.as_bytes(),
            early::Kind::Post,
            author.as_bytes(),
            &Bytes::from(envelope.encode()),
        )?;
        return ask(account, room, code::GET_KEY, &author.with_checksum(), 0);
    };
    check_signed(room, envelope, &member.public_key)?;
    let message = SpixiMessage::decode(&envelope.data)?;
    if message.code != code::NICK {
        return post(account, room, envelope, &message);
    }
    let nickname = clipped(message.data, NAME_BYTES);
    if envelope.time >= member.named_at && nickname != member.nickname {
        (member.nickname, member.named_at) = (nickname, envelope.time);
        sql::save_member(&account.store, room, &member)?;
        account.events.push(Event::RoomMemberUpdated { room: room.to_string(), member: member.into() });
    }
    Ok(())
}

fn post(account: &mut Account, room: &Address, envelope: &StreamMessage, message: &SpixiMessage<'_>) -> Result<()> {
    if !matches!(message.code, code::CHAT | code::DELETE | code::REACTION) {
        return Err(Error::invalid("it is no post"));
    }
    let item = Item::new(message.code, message.data, envelope.time.saturating_mul(1000));
    messages::rules::receive(
        account,
        room,
        &envelope.sender,
        &Item { id: id_from(&envelope.id), channel: message.channel, ..item },
    )
}
