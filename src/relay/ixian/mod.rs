//! The relay as an Ixian S2 relay with no chain. It passes envelopes among Ixian clients, and between them
//! and accounts that are logged in over TLS. It never touches a mailbox.

mod clients;
pub(super) mod connection;
mod doors;
#[cfg(test)]
mod tests;

use std::{net::SocketAddrV4, sync::Arc};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::live::Login;
use crate::{
    crypto::rsa::{DEFAULT_ADDRESS_VERSION, PrivateKey, PublicKey},
    error::Result,
    limits::RSA_MIN_BITS,
    runtime::unix_seconds,
    wire::{
        ixian::{
            network::IxianNetwork,
            presence::{KeepAlive, Node, Presence, RELAY, RENEWAL},
            stream::{KIND_ERROR, StreamMessage},
        },
        link::IxianSide,
    },
};
use clients::Clients;
use doors::Doors;

/// An endpoint signs a hello for whoever connects, and its key guards nothing else. So it is small.
pub(super) fn new_key() -> Result<Vec<u8>> {
    Ok(PrivateKey::generate(RSA_MIN_BITS, DEFAULT_ADDRESS_VERSION, &CancellationToken::new())?.to_vec())
}

/// Each port is a relay of its own to Ixian clients, which want links to two.
struct Endpoint {
    node: Node,
    host: SocketAddrV4,
    keep_alive: Mutex<Option<KeepAlive>>,
}

pub(super) struct Side {
    network: IxianNetwork,
    endpoints: Vec<Endpoint>,
    clients: Clients,
    doors: Doors,
}

impl Side {
    /// Each endpoint is where clients dial it, and its private key.
    pub fn new(network: IxianNetwork, endpoints: impl Iterator<Item = (SocketAddrV4, Vec<u8>)>) -> Result<Self> {
        let endpoint = |(host, key): (_, Vec<u8>)| {
            let key = Arc::new(PrivateKey::parse(&key)?);
            let node = Node { network, address: key.public().address()?, key, device: vec![1], node_type: RELAY };
            Ok(Endpoint { node, host, keep_alive: None.into() })
        };
        let endpoints = endpoints.map(endpoint).collect::<Result<_>>()?;
        Ok(Self { network, endpoints, clients: Clients::default(), doors: Doors::default() })
    }

    /// `None` if the relay does not listen for Ixian clients.
    pub fn describe(&self) -> Option<IxianSide> {
        self.endpoints.first().map(|endpoint| IxianSide { network: self.network, host: endpoint.host })
    }

    /// Every sector is these endpoints.
    fn sector(&self) -> Result<Vec<Presence>> {
        let presence = |Endpoint { node, host, keep_alive }: &Endpoint| {
            let (mut kept, now) = (keep_alive.lock(), unix_seconds());
            let current = match kept.take().filter(|kept| now.abs_diff(kept.time) < RENEWAL.as_secs()) {
                Some(current) => current,
                None => KeepAlive::signed(node, &host.to_string(), now)?,
            };
            Ok(Presence::new(kept.insert(current).clone(), node.key.public()))
        };
        self.endpoints.iter().map(presence).collect()
    }

    /// A keep-alive from an account on the TLS side, whose key is `public_key`.
    pub fn announce(&self, login: &Login, public_key: &[u8], keep_alive: &[u8]) -> Result<()> {
        let (keep_alive, key) = (KeepAlive::decode(keep_alive)?, PublicKey::parse(public_key)?);
        if keep_alive.is_valid(&key, self.network, unix_seconds()) {
            *login.presence.lock() = Some(Presence::new(keep_alive, &key));
        } else {
            tracing::debug!("skipped an account's keep-alive: its clock or its signature is wrong");
        }
        Ok(())
    }

    /// An envelope from an account on the TLS side.
    pub fn pass(&self, from: &Login, bytes: Vec<u8>) {
        match StreamMessage::decode(&bytes) {
            Ok(envelope) if envelope.sender == from.address && envelope.kind != KIND_ERROR => {
                self.clients.deliver(&envelope, bytes);
            }
            _ => tracing::debug!("skipped an envelope for the Ixian side: it is malformed or not its sender's"),
        }
    }
}
