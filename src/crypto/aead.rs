//! The two ciphers that every message passes through several times. They are ring's: for a few hundred bytes under a
//! new key, the pure-Rust ones take several times as long.

use ring::aead::{Aad, Algorithm, LessSafeKey, Nonce, UnboundKey};

use crate::error::{Error, Result};

pub(crate) const TAG_BYTES: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Aead(&'static Algorithm);

pub(crate) static AES_256_GCM: Aead = Aead(&ring::aead::AES_256_GCM);
/// RFC 8439.
pub(crate) static CHACHA20_POLY1305: Aead = Aead(&ring::aead::CHACHA20_POLY1305);

impl Aead {
    fn under(self, key: &[u8; 32]) -> Result<LessSafeKey> {
        UnboundKey::new(self.0, key).map(LessSafeKey::new).map_err(Error::internal)
    }

    /// Gives `prefix`, the ciphertext and the tag.
    pub fn seal(self, key: &[u8; 32], nonce: [u8; 12], aad: &[u8], prefix: &[u8], message: &[u8]) -> Result<Vec<u8>> {
        let mut sealed = [prefix, message, &[0; TAG_BYTES]].concat();
        let (body, tag) = sealed[prefix.len()..].split_at_mut(message.len());
        let made =
            self.under(key)?.seal_in_place_separate_tag(Nonce::assume_unique_for_key(nonce), Aad::from(aad), body);
        tag.copy_from_slice(made.map_err(Error::internal)?.as_ref());
        Ok(sealed)
    }

    pub fn open(self, key: &[u8; 32], nonce: [u8; 12], aad: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (key, mut message) = (self.under(key).ok()?, sealed.to_vec());
        let length = key.open_in_place(Nonce::assume_unique_for_key(nonce), Aad::from(aad), &mut message).ok()?.len();
        message.truncate(length);
        Some(message)
    }
}
