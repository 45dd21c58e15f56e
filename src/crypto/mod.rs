//! Keys, signatures, ciphers, hashes and addresses. The primitives come from libraries; this layer
//! holds only the ways in which Ixian, xx and hushwire put them together.

pub(crate) mod address;
mod aead;
pub(crate) mod aes;
pub(crate) mod chacha;
pub(crate) mod child;
pub(crate) mod device;
pub(crate) mod exchange;
pub(crate) mod hash;
pub(crate) mod mls;
pub(crate) mod password;
pub(crate) mod rsa;
pub(crate) mod seal;
pub(crate) mod spixi;
pub(crate) mod tunnel;
pub(crate) mod xx;

use getrandom::rand_core::{Rng as _, UnwrapErr};

use crate::error::Error;

/// The system's random numbers. If the system has none, nothing here can go on safely, so this
/// panics, and the caller gets `internal`.
pub(crate) fn rng() -> UnwrapErr<getrandom::SysRng> {
    UnwrapErr(getrandom::SysRng)
}

pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    rng().fill_bytes(&mut bytes);
    bytes
}

/// The bias is negligible for any bound far below 2^64.
pub(crate) fn random_below(bound: u64) -> u64 {
    u64::from_le_bytes(random()) % bound.max(1)
}

/// The one answer to every failed decryption, so that it tells nothing about the reason.
fn undecryptable() -> Error {
    Error::invalid("cannot decrypt: the key is wrong or the data was changed")
}

pub(crate) fn sized<const N: usize>(bytes: &[u8], what: &str) -> Result<[u8; N], Error> {
    bytes.try_into().map_err(|_| Error::invalid(format!("{what} is {} bytes; it must be {N}", bytes.len())))
}
