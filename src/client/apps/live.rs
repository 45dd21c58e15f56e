//! Which live data the app is shown.

use super::{
    AppState,
    sql::{self, CALLS},
};
use crate::{
    client::{
        Account,
        events::Event,
        live::{Interest, Listeners},
        session::Signal,
    },
    crypto::address::Address,
    error::Result,
    limits::{AUDIO_PACKETS, PAYLOAD_BYTES},
    record::Bytes,
    wire::ixian::{
        payload::{App, Payload, decode_audio},
        spixi::code,
    },
};

/// A session that runs, or that this account has asked for.
#[derive(Clone)]
pub(in crate::client) struct Gate {
    pub(super) id: Bytes,
    pub(super) app: String,
    pub(super) is_active: bool,
}

pub(in crate::client) fn gates(account: &Account, contact: &Address) -> Result<Vec<Gate>> {
    let sessions = sql::of(&account.store, contact)?.into_iter();
    let sessions = sessions.filter(|session| matches!(session.state, AppState::Active | AppState::Outgoing));
    Ok(sessions
        .map(|session| Gate { is_active: session.state == AppState::Active, id: session.id, app: session.app })
        .collect())
}

pub(in crate::client) enum Verdict {
    Show(Box<Event>),
    /// Its session may be accepted in a moment.
    Hold,
    Drop(&'static str),
}

pub(in crate::client) fn judge(signal: &Signal, gates: &[Gate], listeners: &Listeners) -> Verdict {
    let (session, data) = match Payload::decode(signal.code, &signal.data) {
        Ok(Payload::App(App { session, data, .. })) if data.len() <= PAYLOAD_BYTES => (session, data),
        _ => return Verdict::Drop("it is malformed or too large"),
    };
    let (address, is_protocol) = (signal.from.to_string(), signal.code == code::PROTOCOL_DATA);
    let listened = listeners.find(|interest| match interest {
        Interest::App { name, id } if !is_protocol && id == session => Some(name.clone()),
        Interest::Protocol { name, id } if is_protocol && id == session => Some(name.clone()),
        _ => None,
    });
    let event = match (gates.iter().find(|gate| !is_protocol && gate.id[..] == *session), listened) {
        (Some(gate), _) if gate.is_active && gate.app == CALLS => match decode_audio(data, AUDIO_PACKETS) {
            Some(packets) => Event::CallAudio { address, packets: packets.into_iter().map(Into::into).collect() },
            None => return Verdict::Drop("its audio is malformed"),
        },
        (Some(gate), _) if gate.is_active => Event::AppData { address, app: gate.app.clone(), data: data.into() },
        (_, Some(protocol)) if is_protocol => Event::AppProtocolData { address, protocol, data: data.into() },
        (_, Some(app)) => Event::AppData { address, app, data: data.into() },
        (Some(_), None) => return Verdict::Hold,
        (None, None) => return Verdict::Drop("it has no accepted session, and nobody listens for it"),
    };
    Verdict::Show(event.into())
}
