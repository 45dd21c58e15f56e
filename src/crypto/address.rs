//! Ixian addresses: a version byte and a hash of a public key, written in base58 with a checksum.

use std::fmt::{self, Display};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};

use super::{
    hash::{self, TRUNCATED, TRUNCATED_FOURFOLD},
    rsa::{BARE_PUBLIC_BYTES, HEADER_BYTES},
};
use crate::error::{Error, Result};

const CHECKSUM_BYTES: usize = 3;
const MAX_BYTES: usize = 1 + TRUNCATED;
/// Base58 takes quadratic time, so text is measured before it is decoded.
const MAX_TEXT: usize = 100;
const MAX_TAG_BYTES: usize = 16;
/// The flag of an extended address that carries a routing address.
const ROUTED: u8 = 3;

/// An address without its checksum. A version 0 address leaves the last twelve bytes zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Address([u8; MAX_BYTES]);

impl Address {
    pub(super) fn length_of(version: u8) -> Result<usize> {
        match version {
            0 => Ok(1 + TRUNCATED_FOURFOLD),
            1 | 2 => Ok(MAX_BYTES),
            _ => Err(Error::invalid(format!("address version {version} is unknown; it must be 0, 1 or 2"))),
        }
    }

    fn from_hash(version: u8, hash: &[u8]) -> Result<Self> {
        let length = Self::length_of(version)?;
        let mut bytes = [0; MAX_BYTES];
        bytes[0] = version;
        bytes[1..length].copy_from_slice(&hash[..length - 1]);
        Ok(Self(bytes))
    }

    pub fn of_key(key: &[u8]) -> Result<Self> {
        match key {
            bare if bare.len() == BARE_PUBLIC_BYTES => Self::from_hash(0, &hash::sha512_fourfold(bare)),
            [0, _, _, _, _, ..] => Self::from_hash(0, &hash::sha512_fourfold(&key[HEADER_BYTES..])),
            [1, rest @ ..] => Self::from_hash(1, &hash::sha512_twice(rest)),
            [version, ..] => Self::from_hash(*version, &hash::sha3_twice(key)),
            [] => Err(Error::invalid("the public key is empty")),
        }
    }

    /// Reads the form with or without the checksum.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let version = *bytes.first().ok_or_else(|| Error::invalid("the address is empty"))?;
        let length = Self::length_of(version)?;
        if bytes.len() != length && bytes.len() != length + CHECKSUM_BYTES {
            return Err(Error::invalid("the address has the wrong length; copy the whole of it"));
        }
        let address = Self::from_hash(version, &bytes[1..])?;
        if bytes.len() > length && address.with_checksum() != bytes {
            return Err(mistyped());
        }
        Ok(address)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let bytes = base58(text)?;
        Self::from_bytes(checked(&bytes, hash::sha512_twice)?).and_then(|address| {
            // A second checksum inside the first would pass `from_bytes`.
            (address.as_bytes().len() + CHECKSUM_BYTES == bytes.len()).then_some(address).ok_or_else(mistyped)
        })
    }

    /// One that nobody has the key of.
    pub fn random(version: u8) -> Result<Self> {
        Self::from_bytes(&[&[version][..], &super::random::<64>()].concat()[..Self::length_of(version)?])
    }

    pub fn version(&self) -> u8 {
        self.0[0]
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0[..Self::length_of(self.version()).unwrap_or(MAX_BYTES)]
    }

    pub fn with_checksum(&self) -> Vec<u8> {
        [self.as_bytes(), &hash::sha512_twice(self.as_bytes())[..CHECKSUM_BYTES]].concat()
    }

    /// Where the address lies among Ixian's relays.
    pub fn sector_prefix(&self) -> Vec<u8> {
        hash::sha3(self.as_bytes())[..10].to_vec()
    }

    /// A further address of the same key. No nonce, or the one byte 0, is the address itself.
    pub fn derive(&self, nonce: &[u8]) -> Result<Self> {
        let checked = || [&self.with_checksum(), nonce].concat();
        match (nonce, self.version()) {
            ([] | [0], _) => Ok(*self),
            (_, 0) => Self::from_hash(0, &hash::sha512_fourfold(&checked())),
            (_, 1) => Self::from_hash(1, &hash::sha512_twice(&checked()[HEADER_BYTES..])),
            (_, version) => Self::from_hash(version, &hash::sha3_twice(&[self.as_bytes(), nonce].concat())),
        }
    }
}

impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&bs58::encode(self.with_checksum()).into_string())
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Serialize for Address {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.as_bytes())
    }
}

impl<'de> Deserialize<'de> for Address {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_bytes(&serde_bytes::ByteBuf::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

/// A payment address with a hint on how to reach its owner and a tag for the payment.
pub(crate) struct ExtendedAddress {
    pub payment: Address,
    pub flag: u8,
    pub routing: Address,
    pub tag: Vec<u8>,
}

impl ExtendedAddress {
    pub fn new(payment: Address, flag: u8, routing: Option<Address>, tag: &[u8]) -> Result<Self> {
        if flag > ROUTED {
            return Err(Error::invalid(format!("the flag {flag} is unknown; it must be 0 to {ROUTED}")));
        }
        if routing.is_some() != (flag == ROUTED) {
            return Err(Error::invalid(format!("a routing address goes with the flag {ROUTED}, and only with it")));
        }
        if tag.len() > MAX_TAG_BYTES {
            return Err(Error::too_large("the address's tag", tag.len(), MAX_TAG_BYTES));
        }
        Ok(Self { payment, flag, routing: routing.unwrap_or(payment), tag: tag.to_vec() })
    }

    pub fn parse(text: &str) -> Result<Self> {
        let Some((payment, extension)) = text.split_once('_') else {
            return Self::new(Address::parse(text)?, 0, None, &[]);
        };
        let extension = base58(extension)?;
        let (&flag, mut rest) = checked(&extension, hash::sha3_twice)?.split_first().ok_or_else(mistyped)?;
        let routing = match rest.first() {
            Some(&version) if flag == ROUTED => {
                let bytes = rest.split_off(..Address::length_of(version)?).ok_or_else(mistyped)?;
                Some(Address::from_bytes(bytes)?)
            }
            _ => None,
        };
        Self::new(Address::parse(payment)?, flag, routing, rest)
    }
}

impl Display for ExtendedAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.flag == 0 && self.tag.is_empty() {
            return Display::fmt(&self.payment, f);
        }
        let routing = if self.flag == ROUTED { self.routing.as_bytes() } else { &[] };
        let mut extension = [&[self.flag], routing, &self.tag].concat();
        extension.extend_from_slice(&hash::sha3_twice(&extension)[..CHECKSUM_BYTES]);
        write!(f, "{}_{}", self.payment, bs58::encode(extension).into_string())
    }
}

fn mistyped() -> Error {
    Error::invalid("the address's checksum is wrong; it was mistyped or cut short")
}

fn base58(text: &str) -> Result<Vec<u8>> {
    if text.is_empty() || text.len() > MAX_TEXT {
        return Err(Error::invalid("not an address: it is empty or far too long"));
    }
    bs58::decode(text).into_vec().map_err(|_| Error::invalid("not an address: it has a character outside base58"))
}

/// The bytes before a checksum that is right.
fn checked(bytes: &[u8], checksum: fn(&[u8]) -> hash::Hash) -> Result<&[u8]> {
    match bytes.split_last_chunk::<CHECKSUM_BYTES>() {
        Some((body, found)) if checksum(body).starts_with(found) => Ok(body),
        _ => Err(mistyped()),
    }
}
