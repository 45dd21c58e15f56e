//! What is stored of a group beside its topic and what openmls keeps.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use super::GroupState;
use crate::{
    client::topics::Topic,
    crypto::address::Address,
    error::Result,
    store::Store,
    wire::{
        group::{Charter, Invitation, TopicSecret},
        link::topic::TopicId,
        peer::Id,
    },
};

const STAGED: &[u8] = b"staged commit";
const SENT: &[u8] = b"sent invitations";

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Record {
    pub id: Id,
    /// `None` until the first welcome has been fetched. The app knows nothing of the group before that.
    pub state: Option<GroupState>,
    pub charter: Charter,
    /// By MLS leaf.
    pub roster: BTreeMap<u32, Address>,
    /// Those on the roster who have said that they leave. The next commit removes them.
    pub leavers: BTreeSet<Address>,
    pub epoch: u64,
    /// While this account has the keys.
    pub keys: Option<Epoch>,
    /// When, by the wall clock, this account renews its own keys.
    pub renew_at: u64,

    /// Each address once for every post that adds it.
    pub adding: Vec<Address>,
    /// Those whose key package could not be had in time. Nothing waits for them.
    pub deferred: BTreeSet<Address>,

    pub invited_by: Option<Address>,
    /// The topic of the last welcome, by which a repeated invitation is known.
    pub welcome: Option<TopicId>,
    /// An invitation whose welcome is being fetched. With `keys`, it waits for the end of this membership.
    pub offer: Option<(Address, Invitation)>,
    /// The app has left, and the others have yet to be told.
    pub is_leaving: bool,
    /// Whether the record goes once they have been.
    pub forgets: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Epoch {
    pub secret: TopicSecret,
    /// How many entries this account has made, and the count of the last one that it has read back.
    pub written: u32,
    pub read_back: u32,
    /// The log has entries of this account that this store has not made, so its sending keys have been used.
    pub is_spent: bool,
    /// When, by the wall clock, this account removes the leavers, unless another member has.
    pub tidy_at: Option<u64>,
}

/// What a commit does to the roster.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Outcome {
    /// With their device keys.
    pub added: Vec<(ByteBuf, Address)>,
    pub removed: BTreeSet<u32>,
}

/// This account's commit, until it has been read back or has lost a race. It goes again as the same bytes.
#[derive(Serialize, Deserialize)]
pub(super) struct Staged {
    pub entry: ByteBuf,
    pub mark: ByteArray<32>,
    pub outcome: Outcome,
    pub welcome: Option<ByteBuf>,
    /// A member has left since, so it is made anew unless the relay has it already.
    pub is_stale: bool,
}

/// An invitation that can be sent again.
#[derive(Serialize, Deserialize)]
pub(super) struct Sent {
    pub invitation: Invitation,
    pub to: Vec<Address>,
    pub at: u64,
}

pub(super) fn staged(store: &Store, topic: &Topic) -> Result<Option<Staged>> {
    store.setting(&[STAGED, &topic.row.to_le_bytes()])
}

pub(super) fn put_staged(store: &Store, topic: &Topic, staged: Option<&Staged>) -> Result<()> {
    store.set_setting(&[STAGED, &topic.row.to_le_bytes()], staged)
}

pub(super) fn sent(store: &Store, topic: &Topic) -> Result<Vec<Sent>> {
    store.setting(&[SENT, &topic.row.to_le_bytes()]).map(Option::unwrap_or_default)
}

pub(super) fn put_sent(store: &Store, topic: &Topic, sent: &[Sent]) -> Result<()> {
    store.set_setting(&[SENT, &topic.row.to_le_bytes()], Some(&sent).filter(|sent| !sent.is_empty()))
}
