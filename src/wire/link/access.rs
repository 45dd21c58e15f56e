//! Access tokens, by which an operator decides who may have a mailbox. A login does not show its tokens but proves them,
//! for that one TLS session, so one relay learns nothing that is good at another.

use serde_bytes::ByteArray;

use super::url::pasted;
use crate::{
    crypto::{hash, seal::Key},
    error::{Error, Result},
};

/// Another relay that sees a proof can try guesses against it.
const SHORTEST: usize = 16;

pub(crate) type Proof = ByteArray<32>;

pub(crate) fn key_of(token: &str) -> Result<Key> {
    match pasted(token) {
        token if token.len() >= SHORTEST => Ok(Key(hash::digest(&[b"access token", token.as_bytes()]))),
        _ => Err(Error::invalid(format!("each of accessTokens must have at least {SHORTEST} characters"))),
    }
}

pub(crate) fn prove(key: &Key, challenge: &[u8]) -> Proof {
    Proof::new(key.hash(&[challenge]))
}

#[cfg(feature = "relay")]
pub(crate) fn is_proven(key: &Key, challenge: &[u8], proofs: &[Proof]) -> bool {
    // `Hash` compares in constant time.
    let expected = blake3::Hash::from(*prove(key, challenge));
    proofs.iter().take(crate::limits::RELAYS).any(|proof| expected == **proof)
}
