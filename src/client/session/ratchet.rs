//! One session's encryption: an Olm double ratchet inside Ixian's spixi2.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use vodozemac::olm::{self, OlmMessage, SessionPickle};

use super::{line::LiveKeys, order::Order};
use crate::{
    crypto::{address::Address, hash, spixi::SessionKeys},
    error::{Error, Result},
    limits::BUNDLE_ITEMS,
    record::Bytes,
    wire::{
        ixian::{
            spixi::{SpixiMessage, code},
            stream::{KIND_DATA, StreamMessage},
        },
        pack,
        peer::{Id, Inner, new_id},
    },
};

#[derive(Serialize, Deserialize)]
pub(super) struct Session {
    pub keys: SessionKeys,
    #[serde(serialize_with = "pickle", deserialize_with = "unpickle")]
    olm: olm::Session,
    /// spixi2 has the same keys both ways, so each message says which side wrote it.
    is_requester: bool,
    pub order: Order,
    pub live: LiveKeys,
    /// The requester's keys2, until the session is confirmed.
    pub keys_step: Option<Bytes>,
}

fn pickle<S: Serializer>(olm: &olm::Session, serializer: S) -> Result<S::Ok, S::Error> {
    olm.pickle().serialize(serializer)
}

fn unpickle<'de, D: Deserializer<'de>>(deserializer: D) -> Result<olm::Session, D::Error> {
    SessionPickle::deserialize(deserializer).map(olm::Session::from_pickle)
}

#[derive(Debug, PartialEq)]
pub(super) enum Unopened {
    /// It is not under this session's spixi2 keys.
    Foreign,
    /// We wrote it, and someone has turned it round.
    Reflected,
    /// The ratchet has no key for it: a repeat, or one side is a restored copy.
    NoKey,
    /// It opened, but is nothing that this version can use.
    Malformed,
}

fn binding(sender: &Address, recipient: &Address, id: &[u8]) -> Id {
    Id::new(hash::digest(&[b"envelope binding", sender.as_bytes(), recipient.as_bytes(), id]))
}

fn tail_digest(tail: &[u8]) -> [u8; 8] {
    hash::digest(&[b"envelope tail", tail])
}

impl Session {
    pub fn for_requester(keys: SessionKeys, olm: olm::Session, live: LiveKeys, keys_step: Bytes) -> Self {
        Self { keys, olm, is_requester: true, order: Order::default(), live, keys_step: Some(keys_step) }
    }

    /// The acceptor's first acknowledgement tells the requester that the keys have arrived.
    pub fn for_acceptor(keys: SessionKeys, olm: olm::Session, live: LiveKeys) -> Self {
        let mut order = Order::default();
        order.owe_ack();
        Self { keys, olm, is_requester: false, order, live, keys_step: None }
    }

    /// Whether the peer has shown that it has these keys.
    pub fn is_confirmed(&self) -> bool {
        self.olm.has_received_message()
    }

    /// `tail` follows the envelope, where the recipient can read it without this session.
    pub fn seal(
        &mut self,
        route: [Address; 2],
        mut inner: Inner,
        tail: Vec<u8>,
        unix_ms: u64,
    ) -> Result<StreamMessage> {
        let ([sender, recipient], id) = (route, inner.item.as_ref().map_or_else(new_id, |item| item.id));
        inner.binding = binding(&sender, &recipient, &id[..]);
        self.live.outgoing(&mut inner, unix_ms);
        let (kind, ciphertext) =
            self.olm.encrypt(&*Bytes::from(pack::encode(&inner)?)).map_err(Error::internal)?.to_parts();
        let data = [&tail_digest(&tail)[..], &[self.is_requester.into(), kind as u8], &ciphertext].concat();
        let data = SpixiMessage::new(code::RATCHET, &data).encode();
        let envelope = StreamMessage::new(&id[..], KIND_DATA, sender, recipient, data, unix_ms / 1000);
        StreamMessage { tail, ..envelope }.with_spixi2(&self.keys)
    }

    pub fn open(&mut self, envelope: &StreamMessage) -> Result<Inner, Unopened> {
        let outer = envelope.open_spixi2(&self.keys).map_err(|_| Unopened::Foreign)?;
        // A session never falls back to spixi2 alone.
        let Ok(SpixiMessage { code: code::RATCHET, data, .. }) = SpixiMessage::decode(&outer) else {
            return Err(Unopened::Malformed);
        };
        // Checked before the ratchet moves, so that an altered copy cannot use up the genuine one's key.
        let intact = data.strip_prefix(&tail_digest(&envelope.tail)).filter(|_| envelope.signature.is_empty());
        let Some([from_requester, kind, ciphertext @ ..]) = intact else { return Err(Unopened::Malformed) };
        if (*from_requester != 0) == self.is_requester {
            return Err(Unopened::Reflected);
        }
        let message = OlmMessage::from_parts((*kind).into(), ciphertext).map_err(|_| Unopened::Malformed)?;
        let plaintext = Bytes::from(self.olm.decrypt(&message).map_err(|_| Unopened::NoKey)?);
        let inner: Inner = pack::decode(&plaintext).map_err(|_| Unopened::Malformed)?;
        let bound = inner.binding == binding(&envelope.sender, &envelope.recipient, &envelope.id)
            && inner.item.as_ref().is_none_or(|item| item.id[..] == envelope.id);
        if !bound || inner.earlier.len() >= if inner.item.is_some() { BUNDLE_ITEMS } else { 1 } {
            return Err(Unopened::Malformed);
        }
        if self.live.incoming(&inner) {
            self.order.owe_ack();
        }
        self.keys_step = None;
        Ok(inner)
    }
}

/// What a thief or a dishonest peer can do with a session.
#[cfg(test)]
impl Session {
    pub fn open_either_way(&mut self, envelope: &StreamMessage) -> Option<Inner> {
        self.open(envelope).ok().or_else(|| {
            self.is_requester ^= true;
            let opened = self.open(envelope).ok();
            self.is_requester ^= true;
            opened
        })
    }
}
