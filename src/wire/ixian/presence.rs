//! A node's signed word on where it can be reached. A client names its relay, and a relay itself.

use std::{sync::Arc, time::Duration};

use super::{
    codec::{Reader, Writer},
    network::IxianNetwork,
};
use crate::{
    crypto::{
        address::Address,
        hash::{self, TRUNCATED},
        rsa::{PrivateKey, PublicKey},
    },
    error::{Error, Result},
};

pub(crate) const CLIENT: u8 = b'C';
pub(crate) const RELAY: u8 = b'R';
/// Ixian takes twenty characters at most.
pub(super) const PRODUCT: &str = concat!("hushwire-", env!("CARGO_PKG_VERSION"));

/// How often a keep-alive is signed anew.
pub(crate) const RENEWAL: Duration = Duration::from_secs(100);
/// A keep-alive counts from this many seconds before its time to this many after it.
const EARLY: u64 = 30;
const LIFETIME: u64 = 300;
/// Ixian's limit on an entry.
const ENTRY_BYTES: usize = 1024;
/// Ixian sends a presence in parts of this many entries.
const ENTRIES: usize = 10;

/// Someone who signs hellos and keep-alives.
#[derive(Clone)]
pub(crate) struct Node {
    pub network: IxianNetwork,
    pub address: Address,
    pub key: Arc<PrivateKey>,
    pub device: Vec<u8>,
    pub node_type: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct KeepAlive {
    pub address: Address,
    device: Vec<u8>,
    /// Unix seconds.
    pub time: u64,
    /// `ip:port`.
    pub host: String,
    pub node_type: u8,
    /// Only chain nodes have one.
    proof_of_work: Vec<u8>,
    signature: Vec<u8>,
}

/// An address's key, and a keep-alive for each of its devices with the name of the program.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Presence {
    pub address: Address,
    pub public_key: Vec<u8>,
    entries: Vec<(KeepAlive, String)>,
}

impl KeepAlive {
    pub fn signed(node: &Node, host: &str, time: u64) -> Result<Self> {
        let mut keep_alive = Self {
            address: node.address,
            device: node.device.clone(),
            time,
            host: host.into(),
            node_type: node.node_type,
            proof_of_work: Vec::new(),
            signature: Vec::new(),
        };
        keep_alive.signature = node.key.sign(&keep_alive.checksum(node.network))?;
        Ok(keep_alive)
    }

    fn write_signed_part(&self) -> Writer {
        let writer = Writer::default().var(2).bytes(self.address.as_bytes()).bytes(&self.device).var(self.time);
        writer.text(&self.host).raw(&[self.node_type]).bytes(&self.proof_of_work)
    }

    fn checksum(&self, network: IxianNetwork) -> Vec<u8> {
        hash::sha3_twice(&[network.lock(), &self.write_signed_part().0].concat())[..TRUNCATED].into()
    }

    pub fn is_fresh(&self, now: u64) -> bool {
        (now.saturating_sub(LIFETIME)..=now + EARLY).contains(&self.time)
    }

    /// Whether it is fresh, and signed by the key of its address.
    pub fn is_valid(&self, key: &PublicKey, network: IxianNetwork, now: u64) -> bool {
        self.is_fresh(now) && key.address() == Ok(self.address) && key.verify(&self.checksum(network), &self.signature)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let reader = &mut Reader(bounded(bytes)?);
        let _version = reader.var()?;
        Ok(Self {
            address: Address::from_bytes(reader.bytes()?)?,
            device: reader.bytes()?.into(),
            time: reader.var()?,
            host: reader.text()?.into(),
            node_type: reader.u8()?,
            proof_of_work: reader.bytes()?.into(),
            signature: reader.bytes()?.into(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        self.write_signed_part().bytes(&self.signature).0
    }
}

fn bounded(entry: &[u8]) -> Result<&[u8]> {
    if entry.len() > ENTRY_BYTES { Err(Error::invalid("a keep-alive is too long")) } else { Ok(entry) }
}

impl Presence {
    pub fn new(keep_alive: KeepAlive, key: &PublicKey) -> Self {
        let public_key = key.as_bytes().into();
        Self { address: keep_alive.address, public_key, entries: vec![(keep_alive, PRODUCT.into())] }
    }

    /// Its newest keep-alive that is valid.
    pub fn newest(&self, network: IxianNetwork, now: u64) -> Option<&KeepAlive> {
        let key = PublicKey::parse(&self.public_key).ok()?;
        let entries = self.entries.iter().take(ENTRIES).map(|(entry, _)| entry);
        entries.filter(|entry| entry.is_valid(&key, network, now)).max_by_key(|entry| entry.time)
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        let reader = &mut Reader(bytes);
        let (_version, address) = (reader.var()?, Address::from_bytes(reader.bytes()?)?);
        let (public_key, _metadata) = (reader.bytes()?.into(), reader.bytes()?);
        let entries = reader.list(|reader| {
            let reader = &mut Reader(bounded(reader.bytes()?)?);
            let (_version, device, host) = (reader.var()?, reader.bytes()?.into(), reader.text()?.into());
            let (node_type, product, time) = (reader.u8()?, reader.text()?.into(), reader.var()?);
            let signature = reader.bytes()?.into();
            let proof_of_work = reader.optional(Reader::bytes)?.unwrap_or_default().into();
            Ok((KeepAlive { address, device, time, host, node_type, proof_of_work, signature }, product))
        })?;
        Ok(Self { address, public_key, entries })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let write_entry = |outer: Writer, (entry, product): &(KeepAlive, String)| {
            let writer = Writer::default().var(2).bytes(&entry.device).text(&entry.host).raw(&[entry.node_type]);
            let writer = writer.text(product).var(entry.time).bytes(&entry.signature);
            // Ixian writes an absent proof as four bytes.
            let proof = &entry.proof_of_work;
            outer.bytes(&if proof.is_empty() { writer.i32(0) } else { writer.bytes(proof) }.0)
        };
        let writer = Writer::default().var(1).bytes(self.address.as_bytes()).bytes(&self.public_key).bytes(&[]);
        writer.list(&self.entries, write_entry).bytes(&[]).0
    }
}
