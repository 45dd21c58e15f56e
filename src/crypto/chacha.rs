//! ChaCha20 as Ixian uses it: the original stream cipher, and RFC 8439's AEAD.

use chacha20::{
    ChaCha20Legacy,
    cipher::{KeyIvInit, StreamCipher},
};

use super::{aead::CHACHA20_POLY1305, random, undecryptable};
use crate::error::{Error, Result};

/// The stream cipher with its 8-byte nonce in front. It authenticates nothing.
pub(crate) fn encrypt_stream(key: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
    let nonce = nonzero(random());
    Ok([&nonce[..], &apply_stream(key, nonce, plaintext)?].concat())
}

pub(crate) fn decrypt_stream(key: &[u8], data: &[u8]) -> Result<Vec<u8>> {
    let (nonce, ciphertext) = data.split_first_chunk().ok_or_else(undecryptable)?;
    apply_stream(key, nonzero(*nonce), ciphertext)
}

/// Ixian reads a first byte of 0 as 1.
fn nonzero(mut nonce: [u8; 8]) -> [u8; 8] {
    nonce[0] = nonce[0].max(1);
    nonce
}

fn apply_stream(key: &[u8], nonce: [u8; 8], input: &[u8]) -> Result<Vec<u8>> {
    let mut output = input.to_vec();
    match ChaCha20Legacy::new_from_slices(key, &nonce) {
        Ok(mut cipher) => cipher.apply_keystream(&mut output),
        // The `chacha20` crate lacks the 128-bit variant.
        Err(_) if key.len() == 16 => {
            cryptoxide::chacha20::ChaChaOriginal::<20>::new(key, &nonce).process_mut(&mut output)
        }
        Err(_) => return Err(Error::invalid(format!("the ChaCha key is {} bytes; it must be 16 or 32", key.len()))),
    }
    Ok(output)
}

pub(crate) fn encrypt(key: &[u8; 32], nonce: &[u8; 12], aad: &[u8], msg: &[u8]) -> Result<Vec<u8>> {
    CHACHA20_POLY1305.seal(key, *nonce, aad, &[], msg)
}

pub(crate) fn decrypt(key: &[u8; 32], nonce: &[u8; 12], aad: &[u8], msg: &[u8]) -> Result<Vec<u8>> {
    CHACHA20_POLY1305.open(key, *nonce, aad, msg).ok_or_else(undecryptable)
}
