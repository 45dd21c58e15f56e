//! The network follower: which links to have, when to dial again, and what goes over them.

pub(super) mod cards;
pub(crate) mod cover;
pub(super) mod errands;
pub(super) mod follower;
mod lanes;
pub(crate) mod ops;
mod relays;
mod resending;
#[cfg(test)]
mod tests;
pub(super) mod traffic;

use crate::{
    error::Error,
    record::{choice, params, record},
};

choice! {
    /// Whether the follower is at work.
    #[serde(rename_all = "camelCase")]
    pub enum NetworkState {
        /// It has no link and makes none.
        Stopped,
        /// It keeps its links up, and dials again when one fails.
        Running,
    }
}

record! {
    /// Where the network follower stands.
    pub struct NetworkStatus {
        /// Whether it is at work.
        state: NetworkState,
        /// Whether the account is logged in at its home relay.
        healthy: bool,
        /// The account's own relays, home first, and then Ixian's push service if it is set.
        relays: Vec<RelayStatus>,
    }
}

record! {
    /// The link to one of the account's relays.
    pub struct RelayStatus {
        /// The relay.
        url: String,
        /// Whether the account is logged in there.
        connected: bool,
        /// Why the last attempt failed, until one succeeds.
        error: Option<Error>,
    }
}

record! {
    /// What `network.fetch` did.
    pub struct Fetched {
        /// Messages that arrived meanwhile.
        received: u64,
        /// Whether something is still queued because a relay could not be reached or refused it, or a transfer is
        /// still running.
        unsent: bool,
    }
}

params! {
    /// How long to fetch for.
    pub struct FetchParams {
        /// The longest wait.
        timeout_ms: u64,
    }
}

params! {
    /// The timing of links, for as long as the client is open. What is left out stays as it is.
    pub struct ConfigureNetworkParams {
        /// The time between pings: 30,000 by default, from 100 to 600,000.
        keep_alive_ms: Option<u64> = None,
        /// The time for each step of dialling and for the answer to a ping: 10,000 by default, in the same range.
        timeout_ms: Option<u64> = None,
        /// What a relay's operator has given out for a new mailbox, eight at most. No relay is shown them.
        access_tokens: Option<Vec<String>> = None,
    }
}
