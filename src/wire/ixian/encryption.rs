//! The layouts of spixi2 and rsa2 ciphertexts.

use zeroize::Zeroizing;

use super::codec::{Reader, Writer};
use crate::{
    crypto::{
        random,
        rsa::{PrivateKey, PublicKey},
        seal::Key,
        spixi::SessionKeys,
    },
    error::{Error, Result},
};

const NONCE_BYTES: usize = 64;

pub(crate) fn encrypt_spixi2(keys: &SessionKeys, aad: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
    encrypt_under(&random(), keys, aad, plaintext)
}

fn encrypt_under(nonce: &[u8; NONCE_BYTES], keys: &SessionKeys, aad: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
    let ciphertext = keys.encrypt(nonce, aad, plaintext)?;
    Ok(Writer::with_capacity(ciphertext.len() + NONCE_BYTES + 6).bytes(nonce).bytes(&ciphertext).0)
}

/// spixi2 has the same keys both ways and covers no address, so a message can be sent back to its author.
/// Here half of the nonce is a hash of the other half under `mark`, by which the author knows it again.
pub(crate) fn encrypt_marked(mark: &Key, keys: &SessionKeys, aad: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
    let mut nonce = random::<NONCE_BYTES>();
    let (drawn, marked) = nonce.split_at_mut(NONCE_BYTES / 2);
    marked.copy_from_slice(&mark.hash::<{ NONCE_BYTES / 2 }>(&[drawn]));
    encrypt_under(&nonce, keys, aad, plaintext)
}

pub(crate) fn is_marked(mark: &Key, data: &[u8]) -> bool {
    let halves = Reader(data).bytes().ok().and_then(|nonce| nonce.split_at_checked(NONCE_BYTES / 2));
    halves.is_some_and(|(drawn, marked)| mark.hash::<{ NONCE_BYTES / 2 }>(&[drawn]) == marked)
}

pub(crate) fn decrypt_spixi2(keys: &SessionKeys, aad: &[u8], data: &[u8]) -> Result<Vec<u8>> {
    let (nonce, ciphertext) = two_fields(data)?;
    keys.decrypt(nonce, aad, ciphertext)
}

/// spixi2 under two fresh keys, which travel in an RSA block.
pub(crate) fn encrypt_rsa2(recipient: &PublicKey, aad: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
    let keys = SessionKeys::random();
    let block = Zeroizing::new(Writer::with_capacity(66).bytes(&keys.aes).bytes(&keys.chacha).0);
    Ok(Writer::default().bytes(&recipient.encrypt(&block)?).bytes(&encrypt_spixi2(&keys, aad, plaintext)?).0)
}

pub(crate) fn decrypt_rsa2(recipient: &PrivateKey, aad: &[u8], data: &[u8]) -> Result<Vec<u8>> {
    let (block, body) = two_fields(data)?;
    let block = Zeroizing::new(recipient.decrypt(block)?);
    let (aes, chacha) = two_fields(&block)?;
    decrypt_spixi2(&SessionKeys::new(aes, chacha)?, aad, body)
}

fn two_fields(data: &[u8]) -> Result<(&[u8], &[u8])> {
    let mut reader = Reader(data);
    let fields = (reader.bytes()?, reader.bytes()?);
    if !reader.0.is_empty() {
        return Err(Error::invalid("bytes follow the ciphertext"));
    }
    Ok(fields)
}
