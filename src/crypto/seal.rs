//! hushwire's own symmetric encryption: XChaCha20-Poly1305 with a random nonce in front. A counter
//! would repeat when a store is restored from a copy.

use chacha20::{R20, hchacha};
use serde::{Deserialize, Serialize};
use zeroize::ZeroizeOnDrop;

use super::{aead::CHACHA20_POLY1305, hash, random};
use crate::{error::Result, record::Bytes};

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

    /// The key and the short nonce that XChaCha20 makes of a long one.
    fn extend(&self, nonce: &[u8; 24]) -> (Self, [u8; 12]) {
        let (head, mut short) = (std::array::from_fn(|index| nonce[index]), [0; 12]);
        short[4..].copy_from_slice(&nonce[16..]);
        (Self(hchacha::<R20>((&self.0).into(), &<[u8; 16]>::into(head)).into()), short)
    }

    pub fn seal(&self, aad: &[u8], message: &[u8]) -> Result<Vec<u8>> {
        let nonce = random();
        let (key, short) = self.extend(&nonce);
        CHACHA20_POLY1305.seal(&key.0, short, aad, &nonce, message)
    }

    pub fn open(&self, aad: &[u8], sealed: &[u8]) -> Option<Bytes> {
        let (nonce, sealed) = sealed.split_first_chunk()?;
        let (key, short) = self.extend(nonce);
        CHACHA20_POLY1305.open(&key.0, short, aad, sealed).map(Bytes::from)
    }
}

#[cfg(test)]
mod tests {
    use chacha20poly1305::{
        KeyInit, XChaCha20Poly1305,
        aead::{Aead, Payload},
    };

    use super::*;

    #[test]
    fn it_agrees_with_another_xchacha20_poly1305() {
        let (key, aad) = (Key::random(), &b"place"[..]);
        let other = XChaCha20Poly1305::new((&key.0).into());
        for length in [0, 1, 63, 64, 65, 1000] {
            let message = vec![7; length];
            let sealed = key.seal(aad, &message).unwrap();
            let (nonce, msg) = sealed.split_first_chunk::<24>().unwrap();
            assert_eq!(other.decrypt(nonce.into(), Payload { msg, aad }).unwrap(), message);
            assert_eq!(key.open(aad, &sealed).unwrap()[..], message);
            assert!(key.open(b"elsewhere", &sealed).is_none() && key.open(aad, &sealed[..sealed.len() - 1]).is_none());
        }
    }
}
