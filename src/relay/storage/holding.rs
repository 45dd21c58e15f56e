//! What a store holds, in the form in which it moves from SQLite to a cluster.

use std::path::PathBuf;

use super::Subject;
use crate::{
    crypto::{address::Address, seal::Key},
    wire::{
        directory::Entry,
        link::{
            blob::{BlobId, Pool},
            token::TokenId,
            topic::{Package, TopicId},
            wake::Hint,
        },
    },
};

/// An envelope or a topic's entry.
pub(super) struct Kept {
    pub number: u64,
    pub stored_at: u64,
    /// Whether it is from a contact, or is a barrier.
    pub is_marked: bool,
    pub bytes: Vec<u8>,
}

pub(super) enum Holding {
    Account {
        owner: Address,
        token_key: Key,
        revoked: Vec<TokenId>,
        packages: Vec<Package>,
    },
    Mail(Address, Vec<Kept>),
    /// It comes before the topic's entries. `expired` and `barrier` are the last of each that have expired.
    Topic {
        topic: TopicId,
        last: u64,
        expired: u64,
        barrier: u64,
    },
    Entries(TopicId, Vec<Kept>),
    /// An account's username comes before its other facts.
    Fact {
        owner: Address,
        entry: Entry,
        username: Option<String>,
    },
    Subscription {
        subject: Subject,
        hint: Hint,
        token: String,
    },
    Blob {
        id: BlobId,
        pool: Pool,
        size: u64,
        stored: u64,
        file: PathBuf,
    },
}
