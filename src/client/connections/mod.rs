//! Connections: short-lived, encrypted and two-way, with no contact and nothing stored.

pub(crate) mod ops;

use super::live::Listener;
use crate::record::{Bytes, params, record};

/// A connection that this account has opened. Dropping it closes it, after what was sent.
#[must_use = "dropping it closes the connection"]
pub struct Connection {
    id: String,
    closer: Listener,
}

impl Connection {
    /// What `connections.*`, `rest.request` and the events know it by.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Closes it, after what was sent. Calling it again is harmless.
    pub fn shutdown(&self) {
        self.closer.shutdown();
    }
}

record! {
    /// An open connection, from one end.
    pub struct ConnectionInfo {
        /// Its id at this end.
        id: String,
        /// Who is at the other end, as they have proved. Null for an anonymous client.
        address: Option<String>,
        /// Whether the client has proved who it is. The server always has.
        authenticated: bool,
        /// Whether this account has opened it.
        outgoing: bool,
    }
}

record! {
    /// The open connections.
    pub struct Connections {
        /// In no order.
        connections: Vec<ConnectionInfo>,
    }
}

record! {
    /// What the other end of a connection has sent.
    pub struct ConnectionMessage {
        /// The connection's id.
        connection: String,
        /// The sender's own number for its kind.
        r#type: u32,
        /// The bytes.
        payload: Bytes,
    }
}

params! {
    /// Which connections to take.
    pub struct ListenConnectionsParams {
        /// Whether anonymous ones are refused.
        require_authentication: bool = false,
        /// It is closed once nothing has passed for this long: 300,000 by default.
        idle_ms: Option<u64> = None,
    }
}

params! {
    /// Whom to connect to.
    pub struct OpenConnectionParams {
        /// The server's contact string, or its bare address if it is on this account's home relay.
        contact: String,
        /// Whether to prove this account's address to the server. The relay does not learn it either way.
        authenticate: bool = false,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
        /// It is closed once nothing has passed for this long: 300,000 by default.
        idle_ms: Option<u64> = None,
    }
}

params! {
    /// A message for the other end.
    pub struct ConnectionSendParams {
        /// The connection's id.
        id: String,
        /// Up to 1 MiB.
        payload: Bytes,
        /// The app's own number for its kind. The default is 0.
        r#type: Option<u32> = None,
    }
}

params! {
    /// One connection.
    pub struct ConnectionParams {
        /// Its id.
        id: String,
    }
}
