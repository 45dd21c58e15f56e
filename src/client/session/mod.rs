//! Sending to a contact: the handshake, the ratchet, and delivery once and in order. Features hand
//! items in and get notices out. Which link an envelope takes is the follower's matter.

mod cache;
mod decoy;
mod handshake;
mod inbound;
mod ixian;
pub(super) mod kept;
mod line;
mod order;
mod outbound;
mod peer;
mod ratchet;
mod sql;
#[cfg(test)]
mod tests;
mod unanswered;

use serde::{Deserialize, Serialize};

use super::{account::Now, identity::Keys};
use crate::{
    crypto::address::Address,
    error::Error,
    store::Store,
    wire::{
        ixian::stream::StreamMessage,
        link::url::RelayUrl,
        peer::{Id, Item},
    },
};
pub(super) use cache::Sessions;
pub(super) use decoy::Decoy;
pub(super) use inbound::receive;
pub(super) use ixian::Membership;
pub(super) use line::{Line, Signal};
pub(super) use outbound::Batch;
use peer::Dialect;
pub(super) use peer::{BLOCKED, Details, Peer, Standing};
pub(super) use sql::{busy_peers, copy_peer, find_by_step, revoked_tokens};
pub(super) use unanswered::{Pushed, Unanswered};

/// How an envelope came.
#[derive(Default)]
pub(super) struct Origin {
    /// The relay by which an Ixian peer who sent it can be answered. A mailbox has none.
    pub relay: Option<RelayUrl>,
    /// Whether it lay at Ixian's push service.
    pub pushed: bool,
    /// The node that it came from, if that is no relay and has proved its address.
    pub direct: Option<Address>,
}

/// A message whose way to the contact is reported.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Tracked {
    pub sequence: u64,
    pub id: Id,
}

#[derive(Clone, Copy)]
pub(super) enum Progress {
    /// The relay has it.
    Sent,
    /// The contact has stored it.
    Delivered,
    /// It will not be sent, or sent again.
    Abandoned,
}

/// What the features need to hear of.
pub(super) enum Notice {
    Requested(Address),
    Connected(Address),
    Undecryptable(Address),
    Received(Address, Item),
    Progress(Address, Progress, Vec<Tracked>),
    /// Something cannot be done with this peer, and will not be tried again.
    Refused(Address, Error),
    Signal(Signal),
    /// It was removed or blocked.
    Ended(Address),
    /// A room's bot has let this account in.
    Joined(Address),
    /// What a room's bot says or passes on. Nothing in it has been verified.
    Posted(Address, Box<StreamMessage>),
    Left(Address),
}

/// All that the rules of one peer may touch.
pub(super) struct Context<'a> {
    store: &'a Store,
    keys: &'a Keys,
    now: Now,
    /// What a handshake says of this account.
    capabilities: u64,
    notices: &'a mut Vec<Notice>,
    /// Set when the relays need the list of revoked tokens again.
    revocations_changed: &'a mut bool,
}
