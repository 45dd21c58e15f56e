//! The three payloads of the contact handshake. Each may end in a tail that Ixian ignores and the
//! envelope's signature covers.

use super::codec::{Reader, Writer};
use crate::error::Result;

/// The envelopes' fixed ids.
pub(crate) const REQUEST_ID: &[u8] = &[0];
pub(crate) const ACCEPT_ID: &[u8] = &[1];
pub(crate) const KEYS_ID: &[u8] = &[2];
pub(crate) const GET_NICK_ID: &[u8] = &[3];

/// Ixian copies an acceptor's version into every later message, so it is never raised.
pub(crate) const VERSION: u64 = 1;
/// Incoming and outgoing messages, mini-apps and their protocols. Spixi's groups would be 32.
pub(crate) const CAPABILITIES: u64 = 1 | 2 | 8 | 16;
/// Its owner fetches from the offline push service.
pub(crate) const PUSH_CAPABILITY: u64 = 4;
/// What a payload without the field stands for.
const ASSUMED_CAPABILITIES: u64 = 15;

/// requestAdd2.
#[derive(Debug, PartialEq)]
pub(crate) struct Request<'a> {
    pub version: u64,
    pub public_key: &'a [u8],
    pub tail: &'a [u8],
}

/// acceptAdd2.
#[derive(Debug, PartialEq)]
pub(crate) struct Accept<'a> {
    pub version: u64,
    pub public_key: &'a [u8],
    pub ecdh_key: &'a [u8],
    pub kem_key: &'a [u8],
    pub aes_salt: &'a [u8],
    pub capabilities: u64,
    pub tail: &'a [u8],
}

/// keys2.
#[derive(Debug, PartialEq)]
pub(crate) struct Keys<'a> {
    pub ecdh_key: &'a [u8],
    pub kem_ciphertext: &'a [u8],
    pub chacha_salt: &'a [u8],
    pub capabilities: u64,
    pub tail: &'a [u8],
}

fn capabilities(reader: &mut Reader<'_>) -> Result<u64> {
    if reader.0.is_empty() { Ok(ASSUMED_CAPABILITIES) } else { reader.var() }
}

impl<'a> Request<'a> {
    pub fn decode(data: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(data);
        Ok(Self { version: reader.var()?, public_key: reader.bytes()?, tail: reader.0 })
    }

    pub fn encode(&self) -> Vec<u8> {
        Writer::default().var(self.version).bytes(self.public_key).raw(self.tail).0
    }
}

impl<'a> Accept<'a> {
    pub fn decode(data: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(data);
        Ok(Self {
            version: reader.var()?,
            public_key: reader.bytes()?,
            ecdh_key: reader.bytes()?,
            kem_key: reader.bytes()?,
            aes_salt: reader.bytes()?,
            capabilities: capabilities(&mut reader)?,
            tail: reader.0,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let keys = Writer::default().var(self.version).bytes(self.public_key).bytes(self.ecdh_key).bytes(self.kem_key);
        keys.bytes(self.aes_salt).var(self.capabilities).raw(self.tail).0
    }
}

impl<'a> Keys<'a> {
    pub fn decode(data: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(data);
        Ok(Self {
            ecdh_key: reader.bytes()?,
            kem_ciphertext: reader.bytes()?,
            chacha_salt: reader.bytes()?,
            capabilities: capabilities(&mut reader)?,
            tail: reader.0,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let keys = Writer::default().bytes(self.ecdh_key).bytes(self.kem_ciphertext);
        keys.bytes(self.chacha_salt).var(self.capabilities).raw(self.tail).0
    }
}
