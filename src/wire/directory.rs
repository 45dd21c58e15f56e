//! Questions to a relay's directory, and its entries. Those that change anything come with the asker's proof.

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use super::{fact::Fact, link::url::RelayUrl};
use crate::crypto::{
    address::Address,
    device::{Proof, Prover},
    hash,
};

/// A directory keeps and compares these. So it holds no email address or phone number in clear.
pub(crate) type FactDigest = ByteArray<32>;

/// Only ASCII is folded. Unicode would make `gmaıl.com`, which anyone can own, the same as `gmail.com`.
pub(crate) fn digest_of(fact: &Fact) -> FactDigest {
    FactDigest::new(hash::digest(&[b"fact", fact.kind.name().as_bytes(), fact.value.to_ascii_uppercase().as_bytes()]))
}

/// An account's word that a fact is its own, and where it lives.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub digest: FactDigest,
    pub relay: RelayUrl,
    proof: Proof,
}

impl Entry {
    fn signed(digest: &FactDigest, relay: &RelayUrl) -> Vec<u8> {
        [&b"hushwire directory entry 1\0"[..], &digest[..], relay.to_string().as_bytes()].concat()
    }

    pub fn new(fact: &Fact, relay: &RelayUrl, owner: &Prover) -> Self {
        let digest = digest_of(fact);
        Self { digest, relay: relay.clone(), proof: owner.prove(&Self::signed(&digest, relay)) }
    }

    pub fn owner(&self) -> Option<Address> {
        self.proof.signer(&Self::signed(&self.digest, &self.relay))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Query {
    /// The answer says which of `facts` the account still has there.
    Register {
        username: String,
        entry: Entry,
        facts: Vec<FactDigest>,
    },
    /// Has a code sent. The answer is a ticket, in which the directory has sealed that code.
    Propose(Fact),
    Confirm {
        ticket: ByteBuf,
        code: String,
        entry: Entry,
    },
    Remove(FactDigest),
    /// With the username's digest.
    Delete(FactDigest),
    LookUp(Vec<Address>),
    Search(Vec<FactDigest>),
}

/// One account.
#[derive(Serialize, Deserialize)]
pub(crate) struct Listing {
    pub username: String,
    /// The username's.
    pub entry: Entry,
    /// Those that were searched for.
    pub matches: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Answer {
    Done,
    Held(Vec<FactDigest>),
    Ticket(ByteBuf),
    Listings(Vec<Listing>),
}
