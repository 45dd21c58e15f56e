//! `calls.*`.

use super::{
    AcceptCallParams, AppState, AudioParams, Call, Calls, ListAppsParams, PartnerParams, RingParams,
    ops::{session_for, sessions},
    rules::{self, RINGING_MS, view_call},
    sql::{CALLS, Session},
};
use crate::{
    client::{
        Account, Client,
        live::{self, Passed},
    },
    error::{Error, ErrorCode, Result},
    limits::{AUDIO_PACKET_BYTES, AUDIO_PACKETS, NAME_BYTES, PAYLOAD_BYTES},
    wire::{
        ixian::{
            payload::{App, Payload, encode_audio},
            spixi::code,
        },
        peer::new_id,
    },
};

pub(crate) fn ring(account: &mut Account, params: RingParams) -> Result<Call> {
    let codecs = params.codecs.unwrap_or_else(|| vec!["opus".into()]);
    if codecs.is_empty() || codecs.iter().any(|codec| codec.is_empty() || codec.contains('|')) {
        return Err(Error::invalid("codecs must name at least one, and no name may be empty or hold a `|`"));
    }
    let offer = codecs.join("|");
    Error::check_size("codecs", offer.len(), NAME_BYTES)?;
    let (contact, is_connected) =
        account.person("contact", &params.contact).map(|peer| (peer.address, peer.has_session()))?;
    if !is_connected {
        return Err(Error::new(
            ErrorCode::NotAllowed,
            "the contact is not connected yet; wait for `contact.connected`",
        ));
    }
    if rules::find(account, &contact, CALLS)?.is_some_and(|call| call.is_open()) {
        return Err(Error::new(ErrorCode::AlreadyExists, "a call with this contact is open; answer it or hang up"));
    }
    let now = account.now.unix_ms;
    let call = Session::new(&account.store, contact, CALLS, &new_id()[..], true, now);
    let call = Session { codecs, deadline: Some(now + RINGING_MS), ..call };
    rules::begin(account, &call)?;
    rules::say(account, &call, code::APP_REQUEST, offer.as_bytes(), Some(CALLS))?;
    Ok(view_call(call))
}

pub(crate) fn accept(account: &mut Account, params: AcceptCallParams) -> Result<Call> {
    let call = session_for(account, &params.contact, CALLS, AppState::Active)?;
    let codec = call.codecs.iter().find(|codec| params.codec.as_ref().is_none_or(|chosen| chosen == *codec)).cloned();
    let codec =
        codec.ok_or_else(|| Error::invalid("codec is not among the call's codecs; decline the call if none fits"))?;
    rules::say(account, &call, code::APP_ACCEPT, codec.as_bytes(), None)?;
    rules::advance(account, Session { codec: Some(codec), ..call }, AppState::Active).map(view_call)
}

fn finish(account: &mut Account, contact: &str, code: i32, state: AppState) -> Result<Call> {
    let call = session_for(account, contact, CALLS, state)?;
    rules::say(account, &call, code, &[], None)?;
    rules::advance(account, call, state).map(view_call)
}

pub(crate) fn decline(account: &mut Account, params: PartnerParams) -> Result<Call> {
    finish(account, &params.contact, code::APP_REJECT, AppState::Declined)
}

pub(crate) fn hang_up(account: &mut Account, params: PartnerParams) -> Result<Call> {
    finish(account, &params.contact, code::APP_END, AppState::Ended)
}

pub(crate) fn list(account: &mut Account, params: ListAppsParams) -> Result<Calls> {
    Ok(Calls { calls: sessions(account, params)?.filter(Session::is_call).map(view_call).collect() })
}

pub(crate) async fn send_audio(client: &Client, AudioParams { contact, packets }: AudioParams) -> Result<Passed> {
    if packets.len() > AUDIO_PACKETS {
        return Err(Error::new(
            ErrorCode::TooLarge,
            format!("there are {} packets; the limit is {AUDIO_PACKETS}", packets.len()),
        ));
    }
    packets.iter().try_for_each(|packet| Error::check_size("a packet", packet.len(), AUDIO_PACKET_BYTES))?;
    let data = encode_audio(&packets);
    Error::check_size("the audio", data.len(), PAYLOAD_BYTES)?;
    live::ops::send(client, contact, code::APP_DATA, move |gates| {
        let call = gates.iter().find(|gate| gate.app == CALLS && gate.is_active);
        let call = call.ok_or_else(|| Error::new(ErrorCode::NotFound, "no call with this contact is active"))?;
        Ok(Payload::App(App { session: &call.id, data: &data, info: None }).encode())
    })
    .await
}
