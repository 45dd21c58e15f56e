//! Links to relays: dialling, logging in and keeping alive.
//! What to send and which links to have is the follower's matter. It sees every kind of relay as a `Link`.

pub(crate) mod blobs;
pub(crate) mod dialler;
pub(crate) mod http;
pub(crate) mod hushwire;
mod ixian;
pub(crate) mod link;
pub(crate) mod pipes;
mod push;
mod ticks;
pub(crate) mod tls;
pub(crate) mod visit;
