//! What two hushwire peers add to Ixian's formats: the tails of the handshake, and the record inside
//! the ratchet.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{
    fact::Fact,
    ixian::stream::{Encryption, StreamMessage},
    link::{
        token::Token,
        url::{RelayUrl, pasted},
    },
    pack::{self, is_default},
};
use crate::{
    crypto::{hash, seal::Key},
    error::{Error, Result},
    record::Bytes,
};

const MAGIC: &[u8] = b"hushwire";

/// Sixteen random bytes that name a message, a request or an offer.
pub(crate) type Id = serde_bytes::ByteArray<16>;

pub(crate) fn new_id() -> Id {
    Id::new(crate::crypto::random())
}

/// An id as the API shows it.
pub(crate) fn parse_id(text: &str) -> Option<Id> {
    hex::FromHex::from_hex(pasted(text)).ok().map(Id::new)
}

/// Ixian's ids have sixteen bytes too, but nothing makes them.
pub(crate) fn id_from(bytes: &[u8]) -> Id {
    Id::new(bytes.try_into().unwrap_or_else(|_| hash::digest(&[b"odd id", bytes])))
}

/// Whether a handshake step is a hushwire peer's.
pub(crate) fn is_hushwire(tail: &[u8]) -> bool {
    tail.starts_with(MAGIC)
}

pub(crate) fn encode_tail(tail: &impl Serialize) -> Result<Vec<u8>> {
    Ok([MAGIC, &pack::encode(tail)?].concat())
}

pub(crate) fn decode_tail<T: DeserializeOwned>(tail: &[u8]) -> Result<T> {
    pack::decode(tail.strip_prefix(MAGIC).ok_or_else(|| Error::invalid("the sender is not a hushwire peer"))?)
}

/// Ends requestAdd2, which is in clear.
#[derive(Serialize, Deserialize)]
pub(crate) struct RequestTail {
    /// The same for as long as the request is unanswered. Ixian goes by the sender's clock instead.
    pub request: Id,
    /// Tells asking again from a replay.
    pub attempt: Id,
    pub relay: RelayUrl,
    #[serde(default, skip_serializing_if = "is_default")]
    pub facts: Vec<Fact>,
}

/// Ends acceptAdd2.
#[derive(Serialize, Deserialize)]
pub(crate) struct AcceptTail {
    pub request: Id,
    pub offer: Id,
    /// The acceptor's own unanswered request, if two have crossed.
    pub crossed: Option<Id>,
    pub identity_key: Bytes,
    pub one_time_key: Bytes,
    pub grant: Grant,
}

/// Ends keys2.
#[derive(Serialize, Deserialize)]
pub(crate) struct KeysTail {
    pub offer: Id,
    /// Olm's first message, from which the acceptor builds its side of the ratchet.
    pub pre_key: Bytes,
    pub grant: Grant,
}

/// How to reach the one who gave it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub relay: RelayUrl,
    pub token: Token,
    /// The giver's sealed note to itself on who the holder is. Handed back with envelopes, it lets
    /// a store restored from before the two met find its way back.
    pub ticket: Bytes,
}

/// Follows a StreamMessage. Nothing signs it, so it holds only what proves itself.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct EnvelopeTail {
    /// The sender's key, so that an rsa2 envelope can be verified before it is decrypted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub public_key: Option<Bytes>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ticket: Option<Bytes>,
}

impl EnvelopeTail {
    /// Ixian leaves the sender's key to its presence. Whoever passes an envelope on and knows that key
    /// puts it where a hushwire peer would have. `bytes` is `envelope`, encoded.
    pub fn vouch(envelope: &StreamMessage, mut bytes: Vec<u8>, public_key: &[u8]) -> Vec<u8> {
        let is_needed = !envelope.signature.is_empty() && envelope.encryption != Encryption::Spixi2;
        // Version 0 may lack its last byte, which a tail would be taken for.
        if is_needed && envelope.tail.is_empty() && envelope.encode() == bytes {
            bytes.extend(encode_tail(&Self { public_key: Some(public_key.into()), ticket: None }).unwrap_or_default());
        }
        bytes
    }
}

/// A point in one direction of a session: how many items, and a digest of their ids. The digest
/// shows when a restored copy has given a number to a different item.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(u64, u64)", into = "(u64, u64)")]
pub(crate) struct Mark {
    pub count: u64,
    digest: u64,
}

impl Mark {
    pub fn then(self, id: &Id) -> Self {
        let digest = u64::from_le_bytes(hash::digest(&[b"session order", &self.digest.to_le_bytes(), &id[..]]));
        Self { count: self.count.saturating_add(1), digest }
    }
}

impl From<(u64, u64)> for Mark {
    fn from((count, digest): (u64, u64)) -> Self {
        Self { count, digest }
    }
}

impl From<Mark> for (u64, u64) {
    fn from(mark: Mark) -> Self {
        (mark.count, mark.digest)
    }
}

/// The plaintext of a ratchet message.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Inner {
    /// A hash of the envelope's sender, recipient and id.
    pub binding: Id,
    /// All that the sender has sent, these items included.
    pub sent: Mark,
    /// All that it has received and stored.
    pub received: Mark,
    /// Something after `received` is missing: send all of it again.
    #[serde(default, skip_serializing_if = "is_default")]
    pub resend: bool,
    /// The sender is waiting for an acknowledgement.
    #[serde(default, skip_serializing_if = "is_default")]
    pub probe: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub item: Option<Item>,
    /// Those that come right before it and share its envelope, the oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier: Vec<Item>,
    /// The number of the live key that the sender uses, and of the newest that it has from the recipient.
    #[serde(default, skip_serializing_if = "is_default")]
    pub live_keys: (u32, u32),
    /// The one that it will use next, until the recipient has confirmed it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next_live_key: Option<Key>,
}

impl Inner {
    pub fn items(&self) -> impl Iterator<Item = &Item> {
        self.earlier.iter().chain(&self.item)
    }
}

/// One thing delivered once and in order: a SpixiMessage's fields, and what Ixian has no room for.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Item {
    pub id: Id,
    pub code: i32,
    pub data: Bytes,
    #[serde(default, skip_serializing_if = "is_default")]
    pub channel: i32,
    /// Unix milliseconds by the sender's clock.
    pub sent_at: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reply_to: Option<Id>,
    /// How long a message is kept.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lifetime_ms: Option<u64>,
}

impl Item {
    pub fn new(code: i32, data: impl Into<Bytes>, sent_at: u64) -> Self {
        Self { id: new_id(), code, data: data.into(), channel: 0, sent_at, reply_to: None, lifetime_ms: None }
    }
}
