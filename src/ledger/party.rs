//! A field that holds an address or a public key.

use crate::{
    crypto::{address::Address, rsa::PublicKey},
    error::{Error, Result},
};

#[derive(Clone)]
pub(crate) enum Party {
    Address(Address),
    Key(Vec<u8>),
}

impl Party {
    /// Only the length tells them apart.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        match bytes.len() {
            ..=48 => Address::from_bytes(bytes).map(Self::Address),
            49..1024 => Ok(Self::Key(bytes.to_vec())),
            _ => Err(Error::invalid("a public key is longer than Ixian's ledger takes")),
        }
    }

    pub fn address(&self) -> Result<Address> {
        match self {
            Self::Address(address) => Ok(*address),
            Self::Key(key) => Address::of_key(key),
        }
    }

    pub fn key(&self) -> Option<&[u8]> {
        if let Self::Key(key) = self { Some(key) } else { None }
    }

    /// As the new layouts hold it.
    pub fn raw(&self) -> &[u8] {
        match self {
            Self::Address(address) => address.as_bytes(),
            Self::Key(key) => key,
        }
    }

    /// As the old ones do.
    pub fn checked(&self) -> Vec<u8> {
        match self {
            Self::Address(address) => address.with_checksum(),
            Self::Key(key) => key.clone(),
        }
    }
}

/// A malformed key verifies nothing.
pub(super) fn verify(key: &[u8], data: &[u8], signature: &[u8]) -> bool {
    PublicKey::parse(key).is_ok_and(|key| key.verify(data, signature))
}
