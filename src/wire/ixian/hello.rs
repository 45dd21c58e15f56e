//! How the two ends of an Ixian link introduce themselves.

use super::{
    codec::{Reader, Writer},
    network::IxianNetwork,
    presence::{Node, PRODUCT},
};
use crate::{
    crypto::{address::Address, rsa::PublicKey},
    error::{Error, Result},
};

/// Ixian refuses a lower one.
pub(crate) const VERSION: u64 = 6;
const DEVICE_BYTES: usize = 32;

/// What hello and helloData have in common.
#[derive(Debug)]
pub(crate) struct Hello {
    pub version: u64,
    /// With or without its checksum.
    address: Vec<u8>,
    pub is_test: bool,
    pub node_type: u8,
    pub product: String,
    device: Vec<u8>,
    pub public_key: Vec<u8>,
    /// A relay's own, or that of a client's relay.
    pub port: u64,
    /// Unix seconds.
    pub time: u64,
    pub signature: Vec<u8>,
}

impl Hello {
    /// `host` is not sent. The other side works out what it must be.
    pub fn signed(node: &Node, host: &str, port: u16, challenge: u64, time: u64) -> Result<Self> {
        let mut hello = Self {
            version: VERSION,
            address: node.address.as_bytes().into(),
            is_test: node.network.is_test(),
            node_type: node.node_type,
            product: PRODUCT.into(),
            device: node.device.clone(),
            public_key: node.key.public().as_bytes().into(),
            port: port.into(),
            time,
            signature: Vec::new(),
        };
        hello.signature = node.key.sign(&hello.signed_part(node.network, host, challenge))?;
        Ok(hello)
    }

    fn signed_part(&self, network: IxianNetwork, host: &str, challenge: u64) -> Vec<u8> {
        Writer::default().raw(network.lock()).raw(&self.device).u64(self.time).text(host).i32(challenge as i32).0
    }

    /// The address that it claims, and the key, which must be that address's.
    pub fn claim(&self) -> Result<(Address, PublicKey)> {
        let (address, key) = (Address::from_bytes(&self.address)?, PublicKey::parse(&self.public_key)?);
        if key.address()? == address { Ok((address, key)) } else { Err(Error::invalid("the key is not the address's")) }
    }

    pub fn is_signed_by(&self, key: &PublicKey, network: IxianNetwork, host: &str, challenge: u64) -> bool {
        key.verify(&self.signed_part(network, host, challenge), &self.signature)
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let hello = Self {
            version: reader.var()?,
            address: reader.bytes()?.into(),
            is_test: reader.u8()? != 0,
            node_type: reader.u8()?,
            product: reader.text()?.into(),
            device: reader.bytes()?.into(),
            public_key: reader.bytes()?.into(),
            port: reader.var()?,
            time: reader.var()?,
            signature: reader.bytes()?.into(),
        };
        if hello.device.len() > DEVICE_BYTES { Err(Error::invalid("the device id is too long")) } else { Ok(hello) }
    }

    pub(super) fn write(&self) -> Writer {
        Writer::default()
            .var(self.version)
            .bytes(&self.address)
            .raw(&[self.is_test.into(), self.node_type])
            .text(&self.product)
            .bytes(&self.device)
            .bytes(&self.public_key)
            .var(self.port)
            .var(self.time)
            .bytes(&self.signature)
    }
}
