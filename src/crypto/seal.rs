//! hushwire's own symmetric encryption: XChaCha20-Poly1305 with a random nonce in front. A counter
//! would repeat when a store is restored from a copy.

use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use serde::{Deserialize, Serialize};
use zeroize::ZeroizeOnDrop;

use super::{hash, random};
use crate::{
    error::{Error, Result},
    record::Bytes,
};

/// A 256-bit secret that wipes itself and cannot be printed.
#[derive(Clone, Serialize, Deserialize, ZeroizeOnDrop)]
pub(crate) struct Key(#[serde(with = "serde_bytes")] pub [u8; 32]);

impl Key {
    pub fn random() -> Self {
        Self(random())
    }

    /// An independent key for each purpose.
    pub fn derive(&self, purpose: &[&[u8]]) -> Self {
        Self(self.hash(purpose))
    }

    pub fn hash<const N: usize>(&self, parts: &[&[u8]]) -> [u8; N] {
        hash::keyed(&self.0, parts)
    }

    pub fn seal(&self, aad: &[u8], msg: &[u8]) -> Result<Vec<u8>> {
        let nonce = random::<24>();
        let cipher = XChaCha20Poly1305::new((&self.0).into());
        Ok([&nonce[..], &cipher.encrypt(&nonce.into(), Payload { msg, aad }).map_err(Error::internal)?].concat())
    }

    pub fn open(&self, aad: &[u8], sealed: &[u8]) -> Option<Bytes> {
        let (nonce, msg) = sealed.split_first_chunk::<24>()?;
        XChaCha20Poly1305::new((&self.0).into()).decrypt(nonce.into(), Payload { msg, aad }).ok().map(Bytes::from)
    }
}
