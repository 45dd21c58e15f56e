//! Which feature hears of what the sessions have noticed.

use super::{Account, apps, events::Event, messages, payloads, profile, rooms, session::Notice, skip_invalid};
use crate::{
    crypto::address::Address,
    error::{Error, Result},
    wire::{
        ixian::{payload::Payload, spixi::code},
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
            messages::early::clear(&account.store, &address)?;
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
        other => {
            Payload::decode(other, &item.data).map_err(|failure| failure.at(format_args!("code {other}")))?;
            Err(Error::invalid(format!("this version has no use for the code {other}")))
        }
    }
}
