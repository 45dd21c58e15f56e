//! `payloads.*`.

use super::{
    ListPayloadsParams, ListenPayloadsParams, Payload, PayloadParams, Payloads, SendPayloadParams, SendSpixiParams,
    rules, sql,
};
use crate::{
    client::{
        Account,
        events::Event,
        live::{self, Interest, Listener},
        messages::{Queued, ops::page_size},
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{PAGE_ITEMS, PAYLOAD_BYTES},
    wire::{ixian::spixi::code, link::url::parse_contact, peer::parse_id},
};

fn parse_sender(sender: Option<String>) -> Result<Option<Address>> {
    sender.map(|text| Ok(parse_contact(&text).map_err(|failure| failure.at("sender"))?.0)).transpose()
}

pub(crate) fn send(account: &mut Account, params: SendPayloadParams) -> Result<Queued> {
    Error::check_size("data", params.data.len(), PAYLOAD_BYTES)?;
    let (item, peer) =
        (rules::item(params.r#type, &params.data, account.now.unix_ms), account.person("contact", &params.contact)?);
    if item.code == code::PAYLOAD && peer.is_ixian() {
        peer.require_hushwire("a type outside 240 to 255")?;
    }
    let (to, id) = (peer.address, item.id);
    account.change_peer(&to, |peer, cx| peer.enqueue(item, None, cx))?;
    Ok(Queued { id: hex::encode(*id) })
}

pub(crate) fn send_spixi(account: &mut Account, params: SendSpixiParams) -> Result<()> {
    Error::check_size("data", params.data.len(), PAYLOAD_BYTES)?;
    let to = account.person("contact", &params.contact)?.address;
    match params.code.into() {
        own if code::is_sessions(own) => {
            Err(Error::invalid(format!("the code {own} is for the library alone to send")))
        }
        live if code::is_live(live) => live::ops::send_from_account(account, &to, live, &params.data).map(drop),
        other => account.enqueue(&to, other, &params.data, params.subchannel),
    }
}

pub(crate) fn listen(account: &mut Account, params: ListenPayloadsParams) -> Result<Listener> {
    let (sender, kind) = (parse_sender(params.sender)?, params.r#type);
    let mut waiting = sql::page(&account.store, sender, kind, 0, PAGE_ITEMS)?;
    waiting.retain(|payload| !rules::is_heard(account, payload));
    account.events.extend(waiting.into_iter().map(|payload| Event::PayloadReceived { payload }));
    Ok(account.switchboard.listeners.add(Interest::Payloads { sender: sender.map(|sender| sender.to_string()), kind }))
}

pub(crate) fn list(account: &mut Account, params: ListPayloadsParams) -> Result<Payloads> {
    let (sender, limit) = (parse_sender(params.sender)?, page_size(params.limit)?);
    Ok(Payloads { payloads: sql::page(&account.store, sender, params.r#type, params.after.unwrap_or(0), limit)? })
}

pub(crate) fn take(account: &mut Account, params: PayloadParams) -> Result<Payload> {
    let taken = parse_id(&params.id).map(|id| sql::take(&account.store, &id)).transpose()?.flatten();
    taken.ok_or_else(|| Error::new(ErrorCode::NotFound, "id is not that of a payload that waits; each is taken once"))
}
