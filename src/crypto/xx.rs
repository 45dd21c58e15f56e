//! The ways in which the xx network uses BLAKE2b.

use blake2::{Blake2b256, Digest};
use hkdf::SimpleHkdf;

use super::seal::Key;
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
