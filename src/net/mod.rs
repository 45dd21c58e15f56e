//! Links to relays: dialling, logging in, keeping alive, and how long to wait before trying again.
//! What to send and which links to have is the follower's matter.

pub(crate) mod backoff;
pub(crate) mod link;
pub(crate) mod tls;
