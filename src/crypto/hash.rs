//! Ixian's hashes: SHA-512 and SHA3-512, applied once, twice or four times.

use hkdf::SimpleHkdf;
use sha2::{Digest, Sha512};
use sha3::Sha3_512;

use crate::error::{Error, Result};

pub(crate) type Hash = [u8; 64];

/// The length to which Ixian cuts a hash, unless it is a fourfold one.
pub(crate) const TRUNCATED: usize = 44;
/// The length to which Ixian cuts a fourfold hash.
pub(crate) const TRUNCATED_FOURFOLD: usize = 32;

pub(crate) fn sha512(data: &[u8]) -> Hash {
    Sha512::digest(data).into()
}

pub(crate) fn sha512_twice(data: &[u8]) -> Hash {
    sha512(&sha512(data))
}

pub(crate) fn sha512_fourfold(data: &[u8]) -> Hash {
    sha512_twice(&sha512_twice(data))
}

pub(crate) fn sha3(data: &[u8]) -> Hash {
    Sha3_512::digest(data).into()
}

pub(crate) fn sha3_twice(data: &[u8]) -> Hash {
    sha3(&sha3(data))
}

/// The most that HKDF can give: 255 blocks.
pub(crate) const HKDF_MAX_BYTES: usize = 255 * 64;

/// HKDF with HMAC-SHA3-512.
pub(crate) fn hkdf(secret: &[u8], salt: &[u8], info: &[u8], output: &mut [u8]) -> Result<()> {
    SimpleHkdf::<Sha3_512>::new(Some(salt), secret).expand(info, output).map_err(Error::internal)
}

/// Ixian's Merkle root. An odd last item is paired with itself, and one leaf is its own root.
pub(crate) fn merkle_root(mut level: Vec<Vec<u8>>) -> Option<Vec<u8>> {
    while level.len() > 1 {
        let parent = |pair: &[Vec<u8>]| sha3_twice(&[&pair[0][..], &pair[pair.len() - 1]].concat()).to_vec();
        level = level.chunks(2).map(parent).collect();
    }
    level.pop()
}

/// hushwire's own keyed hash. Each part is framed by its length, so parts cannot run together.
pub(crate) fn keyed<const N: usize>(key: &[u8; 32], parts: &[&[u8]]) -> [u8; N] {
    let mut hasher = blake3::Hasher::new_keyed(key);
    for part in parts {
        hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
    }
    let mut output = [0; N];
    hasher.finalize_xof().fill(&mut output);
    output
}

/// The same without a secret. The first part names the purpose.
pub(crate) fn digest<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    keyed(&[0; 32], parts)
}
