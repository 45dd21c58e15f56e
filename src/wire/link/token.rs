//! Deposit tokens. A mailbox's owner gives one to each contact, and the relay checks it with a key
//! from the owner's login. So a token works before the relay has heard of it, and the relay keeps
//! nothing per contact but the revoked ids.

use serde::{Deserialize, Serialize};

use crate::crypto::seal::Key;

pub(crate) type TokenId = i64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Token {
    pub id: TokenId,
    #[serde(with = "serde_bytes")]
    mac: [u8; 32],
}

impl Token {
    pub fn issue(key: &Key, id: TokenId) -> Self {
        Self { id, mac: key.hash(&[b"deposit token", &id.to_le_bytes()]) }
    }

    /// Only its holder and the mailbox's owner know this.
    #[cfg(feature = "relay")]
    pub fn secret(&self) -> [u8; 32] {
        self.mac
    }

    #[cfg(feature = "relay")]
    pub fn is_issued_by(&self, key: &Key) -> bool {
        // `Hash` compares in constant time.
        blake3::Hash::from(Self::issue(key, self.id).mac) == self.mac
    }
}
