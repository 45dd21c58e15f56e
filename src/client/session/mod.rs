//! Sending to a contact: the handshake, the ratchet, and delivery once and in order. Features hand
//! items in and get notices out. Which link an envelope takes is the follower's matter.

mod cache;
mod handshake;
mod inbound;
mod order;
mod outbound;
mod peer;
mod ratchet;
mod sql;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::{account::Now, identity::Keys};
use crate::{
    crypto::address::Address,
    store::Store,
    wire::peer::{Id, Item},
};
pub(super) use cache::Sessions;
pub(super) use inbound::receive;
pub(super) use outbound::Batch;
pub(super) use peer::{BLOCKED, Peer, Standing};
pub(super) use sql::{busy_peers, revoked_tokens};

/// A message whose way to the contact is reported.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tracked {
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
}

/// All that the rules of one peer may touch.
pub(super) struct Context<'a> {
    store: &'a Store,
    keys: &'a Keys,
    now: Now,
    notices: &'a mut Vec<Notice>,
    /// Set when the relays need the list of revoked tokens again.
    revocations_changed: &'a mut bool,
}
