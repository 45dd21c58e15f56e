//! The ways in which the xx network uses BLAKE2b, and its encryption of a channel's messages.

pub(crate) mod admin;
pub(crate) mod rows;

use blake2::{Blake2b256, Digest};
use chacha20::{
    XChaCha20,
    cipher::{KeyIvInit, StreamCipher},
};
use hkdf::SimpleHkdf;
use hmac::{KeyInit, Mac, SimpleHmac};

use super::{random, seal::Key};
use crate::error::{Error, Result};

/// The parts run together, with nothing between them.
pub(crate) fn hash(parts: &[&[u8]]) -> [u8; 32] {
    parts.iter().fold(Blake2b256::new(), Digest::chain_update).finalize().into()
}

pub(crate) fn derive(secret: &[u8], salt: &[u8], info: &[u8]) -> Result<Key> {
    let mut key = Key([0; 32]);
    SimpleHkdf::<Blake2b256>::new(Some(salt), secret).expand(info, &mut key.0).map_err(Error::internal)?;
    Ok(key)
}

pub(crate) fn message_key(channel_key: &[u8], nonce: &[u8]) -> Result<Key> {
    derive(channel_key, nonce, &[])
}

pub(crate) fn mac(key: &[u8], ciphertext: &[u8]) -> Result<[u8; 32]> {
    let hmac = SimpleHmac::<Blake2b256>::new_from_slice(key).map_err(Error::internal)?;
    let mut mac: [u8; 32] = hmac.chain_update(ciphertext).finalize().into_bytes().into();
    mac[0] &= 0x7f;
    Ok(mac)
}

fn apply_keystream(key: &Key, nonce: &[u8; 32], bytes: &mut [u8]) {
    let nonce: [u8; 24] = std::array::from_fn(|index| nonce[index]);
    XChaCha20::new((&key.0).into(), &nonce.into()).apply_keystream(bytes);
}

/// A nonce, the MAC and the ciphertext.
pub(crate) fn seal_packet(channel_key: &Key, mut plaintext: Vec<u8>) -> Result<Vec<u8>> {
    let nonce = random::<32>();
    let key = message_key(&channel_key.0, &nonce)?;
    apply_keystream(&key, &nonce, &mut plaintext);
    Ok([&nonce[..], &mac(&key.0, &plaintext)?, &plaintext].concat())
}

pub(crate) fn open_packet(channel_key: &Key, packet: &[u8]) -> Option<Vec<u8>> {
    let (nonce, rest) = packet.split_first_chunk::<32>()?;
    let (found, ciphertext) = rest.split_first_chunk::<32>()?;
    let key = message_key(&channel_key.0, nonce).ok()?;
    // `Hash` compares in constant time.
    (blake3::Hash::from(mac(&key.0, ciphertext).ok()?) == *found).then(|| {
        let mut plaintext = ciphertext.to_vec();
        apply_keystream(&key, nonce, &mut plaintext);
        plaintext
    })
}
