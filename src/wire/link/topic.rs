//! Topics and cards, as they are on a link. A topic is an append-only log that all its readers see in one order.

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use super::{
    Position, Refusal,
    token::Token,
    wake::{Bell, Mark},
};
use crate::crypto::address::Address;

/// Whoever knows it can read the topic's ciphertext.
pub(crate) type TopicId = ByteArray<32>;
pub(crate) type PackageId = ByteArray<16>;

/// Whoever has it can write to the topic.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TopicKey(pub ByteArray<32>);

impl std::fmt::Debug for TopicKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("TopicKey")
    }
}

impl TopicKey {
    pub fn id(&self) -> TopicId {
        TopicId::new(crate::crypto::hash::digest(&[b"topic", &self.0[..]]))
    }
}

/// The relay answers with `Appended`. It takes the entries in order, and a repeat of a recent one counts as stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Append {
    pub id: u64,
    pub key: TopicKey,
    /// The number of the last entry that the writer has read. The append is refused if a barrier lies later.
    pub unless_barrier_after: Option<u64>,
    pub entries: Vec<NewEntry>,
    /// What to ring for the entries that have a mark.
    pub bell: Option<Bell>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct NewEntry {
    pub bytes: ByteBuf,
    /// If it is worth waking a phone for.
    pub mark: Option<Mark>,
    /// Whether it changes the keys, so that writers must read it before they go on.
    pub barrier: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Appended {
    pub id: u64,
    pub topic: TopicId,
    /// How many of the entries, from the first on, are on disk.
    pub stored: usize,
    /// Why the rest are not.
    pub refusal: Option<Refusal>,
}

/// The relay answers with one `Page`. It takes the place of this link's last read of that topic.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Read {
    pub id: u64,
    pub topic: TopicId,
    /// The default is the start.
    pub after: Position,
    /// Whether the answer is to wait until there is something new.
    pub wait: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Page {
    pub id: u64,
    pub topic: TopicId,
    pub entries: Vec<Entry>,
    /// Where to go on from.
    pub position: Position,
    /// Whether more was waiting.
    pub more: bool,
    /// Whether entries after the position that was asked for have expired.
    pub expired: bool,
    /// Whether a barrier was among those.
    pub expired_barrier: bool,
    /// Whether the relay lacks the position that was asked for, as it does when restored from a backup. The page then
    /// begins at an earlier one.
    pub rewound: bool,
    /// The relay's clock, in Unix milliseconds.
    pub now: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// It rises, and not by one.
    pub number: u64,
    /// By the relay's clock.
    pub stored_at: u64,
    pub bytes: ByteBuf,
}

/// A change to the card of the link's login. The relay answers with `Stock`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Publish {
    pub withdraw: Vec<PackageId>,
    pub packages: Vec<Package>,
}

/// An MLS key package. It holds its owner's certificate, and is signed by the device key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Package {
    pub id: PackageId,
    pub bytes: ByteBuf,
    /// Whether it is handed out again and again, when no other is left.
    pub last_resort: bool,
}

/// The relay answers with `Card`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Claim {
    pub id: u64,
    pub address: Address,
    /// Without a good one the answer is the package of last resort, so that strangers cannot use the others up.
    pub token: Option<Token>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Card {
    pub id: u64,
    pub package: Option<ByteBuf>,
}
