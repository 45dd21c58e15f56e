//! Sessions with Ixian's own software. They have spixi2 and no ratchet, each message is acknowledged by
//! its id, and nothing on the way stores it or keeps it in order.

mod handshake;
mod inbound;
mod outbound;
mod room;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    Context, Dialect, Peer,
    handshake::OfferSecrets,
    sql::{self, Sighting},
};
use crate::{
    client::account::Now,
    crypto::spixi::SessionKeys,
    error::{Error, Result},
    limits::{IXIAN_AGE, IXIAN_LEAD},
    record::Bytes,
    wire::{
        ixian::{handshake::PUSH_CAPABILITY, stream::StreamMessage},
        link::url::RelayUrl,
    },
};
pub(super) use handshake::{receive_request, receive_step};
pub(crate) use room::Membership;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Ixian {
    pub(super) keys: Option<SessionKeys>,
    /// Still read from, until something arrives under `keys`.
    previous: Option<SessionKeys>,
    /// Our acceptAdd2, until its keys come.
    offer: Option<Offer>,
    pending: Option<Pending>,
    /// The time on its latest request or accept.
    their_time: u64,
    capabilities: u64,
    /// Signed acknowledgements of the steps of this handshake, by the step's id. Each is made once.
    early_acks: BTreeMap<u8, Bytes>,
    /// How often its request was acknowledged while the user had yet to answer.
    stranger_acks: u8,
    /// When something in its name first failed to open, if nothing has opened since.
    doubted_at: Option<u64>,
    /// Whether the app was told of a message under spixi1.
    warned_of_spixi1: bool,
    /// For each code whose id is always the same, the time on its latest message.
    latest: BTreeMap<i32, u64>,
    /// Whether it last wrote through the push service, and so may be looking there for our answer.
    via_push: bool,
}

#[derive(Serialize, Deserialize)]
struct Offer {
    secrets: OfferSecrets,
    envelope: Bytes,
}

/// Our keys2 and the keys that it gives, until something arrives under them. An acknowledgement may be in
/// clear, and 0.9.7 acknowledges a keys2 that it discards.
#[derive(Serialize, Deserialize)]
struct Pending {
    envelope: Bytes,
    keys: SessionKeys,
    /// The accept that it answers. Ixian makes no other until it has had keys, so that one counts as seen
    /// only when they are confirmed.
    accept: Sighting,
}

impl Ixian {
    /// A new request takes the place of keys2.
    pub(super) fn start_over(&mut self) {
        (self.pending, self.doubted_at) = (None, None);
    }

    pub(super) fn step(&self) -> Option<&Bytes> {
        self.offer.as_ref().map(|offer| &offer.envelope).or(self.pending.as_ref().map(|pending| &pending.envelope))
    }

    pub(super) fn uses_push(&self) -> bool {
        // Until the handshake has told, Ixian assumes that it does.
        self.capabilities & PUSH_CAPABILITY != 0 || (self.keys.is_none() && self.pending.is_none())
    }

    pub(super) fn wrote_via_push(&self) -> bool {
        self.via_push
    }
}

fn check_time(envelope: &StreamMessage, now: Now) -> Result<()> {
    let now = now.unix_ms / 1000;
    let is_timely = (now.saturating_sub(IXIAN_AGE.as_secs())..=now + IXIAN_LEAD.as_secs()).contains(&envelope.time);
    if is_timely { Ok(()) } else { Err(Error::invalid("its time is too far from ours")) }
}

impl Peer {
    fn ixian(&mut self) -> Result<&mut Ixian> {
        match &mut self.dialect {
            Dialect::Ixian(ixian) => Ok(ixian),
            _ => Err(Error::invalid("the sender is not an Ixian peer")),
        }
    }

    /// Something that is the peer's own, and new, has come by way of `relay`.
    fn meet_ixian(&mut self, relay: &RelayUrl, via_push: bool, cx: &Context<'_>) -> Result<&mut Ixian> {
        if matches!(self.dialect, Dialect::Unknown) {
            sql::clear_parcels(cx.store, self)?;
            (self.dialect, self.searching) = (Dialect::Ixian(Box::default()), false);
        }
        if !via_push || !self.relay.is_ixian() {
            self.relay = relay.clone();
        }
        self.heard += 1;
        let ixian = self.ixian()?;
        ixian.via_push = via_push;
        Ok(ixian)
    }
}
