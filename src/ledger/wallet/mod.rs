//! Wallets: one RSA key, and a chain of nonces that gives it further addresses.

pub(super) mod file;
pub(crate) mod ops;
pub(crate) mod types;

use std::{collections::HashSet, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{amount::Amount, transaction::Transaction};
use crate::{
    crypto::{
        address::Address,
        hash,
        rsa::{PrivateKey, PublicKey},
    },
    error::{Error, ErrorCode, Result},
    record::Bytes,
};

/// The nonce of the primary address.
pub(crate) const PRIMARY: &[u8] = &[0];
const NONCE_BYTES: usize = 16;

/// An open Ixian wallet. It holds no file open, and never changes.
#[derive(Clone)]
pub struct Wallet(pub(crate) Arc<Contents>);

pub(crate) struct Contents {
    pub public: PublicKey,
    pub address: Address,
    /// Encoded, and parsed. A viewing wallet has none.
    private: Option<(Bytes, PrivateKey)>,
    pub chain: Chain,
}

/// An account stores this, so its names are part of that format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Chain {
    /// That of the wallet's file, which decides the hash.
    version: u8,
    base: Bytes,
    /// How many addresses follow the primary one.
    derived: u32,
}

impl Chain {
    pub fn new(base: [u8; 64]) -> Self {
        Self { version: file::CURRENT, base: base.into(), derived: 0 }
    }

    /// Without end, and without the primary address's.
    fn nonces(&self) -> impl Iterator<Item = Vec<u8>> {
        let hash = match self.version {
            1 => hash::sha512_fourfold,
            2 | 4 => hash::sha512_twice,
            _ => hash::sha3_twice,
        };
        let next =
            move |last: &[u8]| hash(&zeroize::Zeroizing::new([&self.base, last].concat()))[..NONCE_BYTES].to_vec();
        std::iter::successors(Some(next(&[])), move |last| Some(next(last)))
    }
}

impl Wallet {
    pub(crate) fn full(private_key: Bytes, chain: Chain) -> Result<Self> {
        let key = PrivateKey::parse(&private_key)?;
        Self::new(key.public().clone(), Some((private_key, key)), chain)
    }

    pub(crate) fn viewing(public_key: &[u8], chain: Chain) -> Result<Self> {
        Self::new(PublicKey::parse(public_key)?, None, chain)
    }

    fn new(public: PublicKey, private: Option<(Bytes, PrivateKey)>, chain: Chain) -> Result<Self> {
        Ok(Self(Arc::new(Contents { address: public.address()?, public, private, chain })))
    }

    /// The primary address, in base58.
    pub fn address(&self) -> String {
        self.0.address.to_string()
    }

    /// All of its addresses, the primary one first.
    pub fn addresses(&self) -> Vec<String> {
        self.0.funds().map(|(_, address)| address.to_string()).collect()
    }

    /// Whether it lacks the private key.
    pub fn view_only(&self) -> bool {
        self.0.private.is_none()
    }
}

impl Contents {
    fn nonces(&self) -> impl Iterator<Item = Vec<u8>> {
        std::iter::once(PRIMARY.to_vec()).chain(self.chain.nonces())
    }

    /// Each of its addresses, with the nonce that spends from it. Deriving cannot fail for an address that exists.
    pub fn funds(&self) -> impl Iterator<Item = (Vec<u8>, Address)> {
        let with_address = |nonce: Vec<u8>| self.address.derive(&nonce).ok().map(|address| (nonce, address));
        self.nonces().take(self.chain.derived as usize + 1).filter_map(with_address)
    }

    /// What a transaction pays to its addresses.
    pub fn received(&self, transaction: &Transaction) -> Amount {
        let own: HashSet<_> = self.funds().map(|(_, address)| address).collect();
        transaction.outputs.iter().filter(|output| own.contains(&output.address)).map(|output| &output.amount).sum()
    }

    fn private(&self) -> Result<&(Bytes, PrivateKey)> {
        let refusal = || Error::new(ErrorCode::NotAllowed, "this is a viewing wallet, which has no private key");
        self.private.as_ref().ok_or_else(refusal)
    }

    pub fn encoded_key(&self) -> Result<&Bytes> {
        self.private().map(|(encoded, _)| encoded)
    }

    pub fn key(&self) -> Result<&PrivateKey> {
        self.private().map(|(_, key)| key)
    }
}
