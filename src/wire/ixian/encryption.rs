//! The layouts of spixi2 and rsa2 ciphertexts.

use zeroize::Zeroizing;

use super::codec::{Reader, Writer};
use crate::{
    crypto::{
        random,
        rsa::{PrivateKey, PublicKey},
        spixi::SessionKeys,
    },
    error::{Error, Result},
};

const NONCE_BYTES: usize = 64;

pub(crate) fn encrypt_spixi2(keys: &SessionKeys, aad: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
    let nonce = random::<NONCE_BYTES>();
    let ciphertext = keys.encrypt(&nonce, aad, plaintext)?;
    Ok(Writer::with_capacity(ciphertext.len() + NONCE_BYTES + 6).bytes(&nonce).bytes(&ciphertext).0)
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
