//! What hushwire puts around and inside a group's MLS messages.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_bytes::{ByteArray, ByteBuf};

use super::{
    link::{topic::TopicKey, url::RelayUrl},
    pack,
    peer::Id,
};
use crate::{
    crypto::{address::Address, seal::Key},
    error::Result,
};

/// Opens one topic: that of an epoch, or of a welcome. The relay is given only the write key.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TopicSecret(pub Key);

impl TopicSecret {
    pub fn write_key(&self) -> TopicKey {
        TopicKey(self.0.hash(&[b"topic write key"]).into())
    }

    /// MLS leaves the group's id, the epoch and the kind of message in clear, and this layer hides them.
    pub fn seal(&self, value: &impl Serialize) -> Result<Vec<u8>> {
        self.0.derive(&[b"topic entries"]).seal(&[], &pack::encode(value)?)
    }

    pub fn open<T: DeserializeOwned>(&self, sealed: &[u8]) -> Option<T> {
        pack::decode(&self.0.derive(&[b"topic entries"]).open(&[], sealed)?).ok()
    }
}

/// One entry of an epoch's topic. MLS cannot decrypt one's own messages, so the rest is the writer's note to itself.
#[derive(Serialize, Deserialize)]
pub(crate) struct GroupEntry {
    pub mls: ByteBuf,
    pub post: Id,
    /// How many entries the writer has made in this epoch, with this one.
    pub count: u32,
    pub kind: EntryKind,
    /// A MAC of all that, under a key that only the writer has.
    pub mark: ByteArray<32>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum EntryKind {
    Message,
    Leave,
    Commit,
}

impl GroupEntry {
    pub fn new(mls: ByteBuf, post: Id, count: u32, kind: EntryKind, writer: &Key) -> Self {
        let entry = Self { mls, post, count, kind, mark: ByteArray::default() };
        Self { mark: entry.mark_of(writer).into(), ..entry }
    }

    fn mark_of(&self, writer: &Key) -> [u8; 32] {
        writer.hash(&[&self.mls, &self.post[..], &self.count.to_le_bytes(), &[self.kind as u8]])
    }

    pub fn is_by(&self, writer: &Key) -> bool {
        // `Hash` compares in constant time.
        blake3::Hash::from(self.mark_of(writer)) == *self.mark
    }
}

/// The one entry of a welcome's topic.
#[derive(Serialize, Deserialize)]
pub(crate) struct WelcomeEntry {
    pub welcome: ByteBuf,
    /// Inside the Welcome, it would be hashed once for each new member.
    pub tree: ByteBuf,
}

/// A signal on an epoch's topic.
#[derive(Serialize, Deserialize)]
pub(crate) struct Typing {
    pub leaf: u32,
    /// By the relay's clock.
    pub at: u64,
    pub signature: ByteBuf,
}

impl Typing {
    pub fn signed(topic: &TopicKey, at: u64) -> Vec<u8> {
        [&b"hushwire group typing 1\0"[..], &topic.id()[..], &at.to_le_bytes()].concat()
    }
}

/// It goes over the session with a contact.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Invitation {
    pub group: Id,
    /// To show if the welcome has expired.
    pub name: String,
    pub relay: RelayUrl,
    pub secret: Key,
    pub epoch: u64,
    /// That of the commit. Positions go on from there.
    pub position: u64,
}

impl Invitation {
    /// An inviter cannot make it any other topic that the invited account reads.
    pub fn welcome(&self) -> TopicSecret {
        TopicSecret(self.secret.derive(&[b"welcome", &self.group[..]]))
    }
}

/// What all members agree on besides the roster. It is an extension of the MLS group context.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Charter {
    pub name: String,
    pub opening_message: String,
    pub created_at: u64,
    pub admins: Vec<Address>,
    pub lifetime_ms: Option<u64>,
}
