//! The two ciphers that Ixian stacks on a message, under a pair of session keys. How the nonce and
//! the ciphertext are laid out is `wire::ixian`'s matter.

use serde::{Deserialize, Serialize};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::{
    aead::AES_256_GCM,
    aes::{self, AesMode},
    chacha, hash, random, sized, undecryptable,
};
use crate::error::Result;

/// The same two keys serve both directions until the next handshake.
#[derive(Clone, Serialize, Deserialize, ZeroizeOnDrop)]
pub(crate) struct SessionKeys {
    #[serde(with = "serde_bytes")]
    pub aes: [u8; 32],
    #[serde(with = "serde_bytes")]
    pub chacha: [u8; 32],
}

/// The key and IV for one message, from one session key.
#[derive(ZeroizeOnDrop)]
pub(crate) struct MessageKey {
    pub key: [u8; 32],
    pub iv: [u8; 12],
}

impl MessageKey {
    pub fn derive(session_key: &[u8; 32], nonce: &[u8]) -> Self {
        let derived = Zeroizing::new(hash::sha3_twice(&Zeroizing::new([session_key, nonce].concat())));
        Self { key: std::array::from_fn(|i| derived[i]), iv: std::array::from_fn(|i| derived[32 + i]) }
    }
}

impl SessionKeys {
    pub fn new(aes: &[u8], chacha: &[u8]) -> Result<Self> {
        Ok(Self { aes: sized(aes, "the AES key")?, chacha: sized(chacha, "the ChaCha key")? })
    }

    pub fn random() -> Self {
        Self { aes: random(), chacha: random() }
    }

    /// The handshake's key schedule.
    pub fn derive(ecdh_secret: &[u8], kem_secret: &[u8], aes_salt: &[u8], chacha_salt: &[u8]) -> Result<Self> {
        let secret = Zeroizing::new([ecdh_secret, kem_secret].concat());
        let mut keys = Self { aes: [0; 32], chacha: [0; 32] };
        hash::hkdf(&secret, aes_salt, b"IXI AES Key", &mut keys.aes)?;
        hash::hkdf(&secret, chacha_salt, b"IXI ChaCha Key", &mut keys.chacha)?;
        Ok(keys)
    }

    /// spixi2: AES-GCM, then ChaCha20-Poly1305 with the associated data.
    pub fn encrypt(&self, nonce: &[u8], aad: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
        let (inner, outer) = (MessageKey::derive(&self.aes, nonce), MessageKey::derive(&self.chacha, nonce));
        let sealed = AES_256_GCM.seal(&inner.key, inner.iv, &[], &[], plaintext)?;
        chacha::encrypt(&outer.key, &outer.iv, aad, &sealed)
    }

    pub fn decrypt(&self, nonce: &[u8], aad: &[u8], ciphertext: &[u8]) -> Result<Vec<u8>> {
        let (inner, outer) = (MessageKey::derive(&self.aes, nonce), MessageKey::derive(&self.chacha, nonce));
        let sealed = chacha::decrypt(&outer.key, &outer.iv, aad, ciphertext)?;
        AES_256_GCM.open(&inner.key, inner.iv, &[], &sealed).ok_or_else(undecryptable)
    }

    /// spixi1, which has no associated data. No session uses it.
    pub fn encrypt_legacy(&self, plaintext: &[u8]) -> Result<Vec<u8>> {
        chacha::encrypt_stream(&self.chacha, &aes::encrypt(AesMode::Gcm, &self.aes, plaintext)?)
    }

    pub fn decrypt_legacy(&self, data: &[u8]) -> Result<Vec<u8>> {
        aes::decrypt(AesMode::Gcm, &self.aes, &chacha::decrypt_stream(&self.chacha, data)?)
    }
}
