//! Live frames, which may be lost and so touch neither the ratchet nor the store. A `Line` is all that it
//! takes to make and open them, away from the account's thread.

use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use super::{Dialect, Peer};
use crate::{
    client::identity::Keys,
    crypto::{address::Address, random, seal::Key, spixi::SessionKeys},
    error::Result,
    net::link::{Pass, Way},
    record::Bytes,
    wire::{
        ixian::{
            encryption::is_marked,
            spixi::{SpixiMessage, code},
            stream::{Encryption, KIND_DATA, KIND_INFO, StreamMessage},
        },
        link::url::RelayUrl,
        peer::{Id, Inner, id_from},
    },
};

/// A live key is replaced with the first message after this many milliseconds, and when an app's session ends.
const KEY_AGE_MS: u64 = 5 * 60 * 1000;

/// One key for each direction. They travel in the ratchet, so that a stolen store opens no earlier call.
/// Live frames overtake the ratchet's, so a new key is used only once the peer has confirmed it.
#[derive(Serialize, Deserialize)]
pub(super) struct LiveKeys {
    own: Key,
    own_number: u32,
    next: Option<Key>,
    drawn_at: u64,
    theirs: Key,
    their_number: u32,
    /// The one before `theirs`, until the peer has said that it no longer uses it.
    retiring: Option<Key>,
}

impl LiveKeys {
    /// `seed` came in the ratchet's first message.
    pub fn new(seed: &Key, is_requester: bool, unix_ms: u64) -> Self {
        let [own, theirs] = [is_requester, !is_requester].map(|side| seed.derive(&[b"live key", &[side.into()]]));
        Self { own, own_number: 0, next: None, drawn_at: unix_ms, theirs, their_number: 0, retiring: None }
    }

    pub fn outgoing(&mut self, inner: &mut Inner, unix_ms: u64) {
        if self.next.is_none() && (ends_session(inner) || unix_ms.abs_diff(self.drawn_at) >= KEY_AGE_MS) {
            (self.next, self.drawn_at) = (Some(Key::random()), unix_ms);
        }
        (inner.live_keys, inner.next_live_key) = ((self.own_number, self.their_number), self.next.clone());
    }

    /// Returns whether the peer waits to hear that we have its next key, or that we have given up our last.
    pub fn incoming(&mut self, inner: &Inner) -> bool {
        let (in_use, confirmed) = inner.live_keys;
        let next = self.next.take_if(|_| confirmed > self.own_number);
        let has_switched = next.is_some();
        if let Some(next) = next {
            (self.own, self.own_number) = (next, self.own_number.saturating_add(1));
        }
        if ends_session(inner) {
            self.drawn_at = 0;
        }
        if in_use != self.their_number {
            return has_switched;
        }
        self.retiring = inner.next_live_key.clone().map(|next| std::mem::replace(&mut self.theirs, next));
        self.their_number = in_use.saturating_add(self.retiring.is_some().into());
        has_switched || self.retiring.is_some()
    }
}

fn ends_session(inner: &Inner) -> bool {
    inner.items().any(|item| item.code == code::APP_END)
}

/// A live frame that has been opened.
pub(crate) struct Signal {
    pub from: Address,
    /// Unix seconds by the sender's clock.
    pub time: u64,
    pub id: Id,
    pub code: i32,
    pub data: Bytes,
}

impl Signal {
    pub(super) fn of(envelope: &StreamMessage, code: i32, data: &[u8]) -> Self {
        Self { from: envelope.sender, time: envelope.time, id: id_from(&envelope.id), code, data: data.into() }
    }
}

enum Layer {
    /// Inside spixi2: our key, and the peer's.
    Keys(Key, Vec<Key>),
    /// spixi2 alone, with our nonces marked.
    Mark(Key),
}

pub(crate) struct Line {
    own: Address,
    peer: Address,
    pub relay: RelayUrl,
    way: Way,
    outer: SessionKeys,
    layer: Layer,
}

/// Rising ids let the recipient tell repeats from a short list, at any rate.
fn rising_id() -> [u8; 16] {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let mut id = random();
    id[..8].copy_from_slice(&COUNT.fetch_add(1, Ordering::Relaxed).to_be_bytes());
    id
}

fn binding(envelope: &StreamMessage) -> Vec<u8> {
    [envelope.sender.as_bytes(), envelope.recipient.as_bytes(), &envelope.time.to_le_bytes(), &envelope.id].concat()
}

impl Peer {
    pub(in crate::client) fn line(&self, keys: &Keys) -> Option<Line> {
        let (outer, layer) = match (&self.session, &self.dialect) {
            (Some(session), _) => {
                let LiveKeys { own, theirs, retiring, .. } = &session.live;
                (&session.keys, Layer::Keys(own.clone(), [theirs].into_iter().chain(retiring).cloned().collect()))
            }
            (None, Dialect::Ixian(ixian)) => (ixian.keys.as_ref()?, Layer::Mark(keys.nonce_mark())),
            _ => return None,
        };
        let way = self.token.filter(|_| !self.is_live()).map_or(Way::Ixian, Way::Token);
        let relay = keys.route(&self.relay).clone();
        Some(Line { own: keys.address, peer: self.address, relay, way, outer: outer.clone(), layer })
    }
}

impl Line {
    pub fn seal(&self, code: i32, data: &[u8], unix_ms: u64) -> Result<Pass> {
        let message = SpixiMessage::new(code, data).encode();
        let mut envelope = StreamMessage::new(&rising_id(), KIND_INFO, self.own, self.peer, Vec::new(), unix_ms / 1000);
        // A knock is for the account's thread, which is where whatever asks for an acknowledgement goes.
        envelope.wants_ack = code == code::KNOCK;
        let envelope = match &self.layer {
            Layer::Keys(own, _) => {
                let data = SpixiMessage::new(code::LIVE, &own.seal(&binding(&envelope), &message)?).encode();
                StreamMessage { data, ..envelope }.with_spixi2(&self.outer)?
            }
            Layer::Mark(mark) => {
                let kind = if code == code::TYPING { KIND_INFO } else { KIND_DATA };
                StreamMessage { kind, data: message, ..envelope }.with_marked_spixi2(mark, &self.outer)?
            }
        };
        Ok(Pass { to: self.peer, envelope: envelope.encode(), way: self.way })
    }

    /// `None` for anything but a live frame or a knock from this line's peer.
    pub fn open(&self, envelope: &StreamMessage) -> Option<Signal> {
        let is_ours = (envelope.sender, envelope.recipient) == (self.peer, self.own);
        if !is_ours || envelope.encryption != Encryption::Spixi2 || !envelope.is_message() {
            return None;
        }
        let outer = Bytes::from(envelope.open_spixi2(&self.outer).ok()?);
        let (plaintext, may_knock) = match &self.layer {
            Layer::Keys(_, theirs) => {
                let sealed = SpixiMessage::decode(&outer).ok().filter(|message| message.code == code::LIVE)?.data;
                (theirs.iter().find_map(|key| key.open(&binding(envelope), sealed))?, true)
            }
            Layer::Mark(mark) if is_marked(mark, &envelope.data) => return None,
            Layer::Mark(_) => (outer, false),
        };
        let message = SpixiMessage::decode(&plaintext).ok().filter(|message| !message.is_for_group())?;
        let is_live = code::is_live(message.code) || (may_knock && message.code == code::KNOCK);
        is_live.then(|| Signal::of(envelope, message.code, message.data))
    }
}
