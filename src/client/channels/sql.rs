//! What is stored of channels: a record beside each topic, admin keys, and identities.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::{
    crypto::seal::Key,
    error::Result,
    record::Bytes,
    store::Store,
    wire::{
        peer::Id,
        xx::{channel::Definition, identity::IdentityKey},
    },
};

const ADMIN_KEY: &[u8] = b"channel admin key";
const SEED: &[u8] = b"channel identity";
const IDENTITIES: &[&[u8]] = &[b"channel identities"];
const DEFAULT_IDENTITY: &[&[u8]] = &[b"default channel identity"];

pub(super) type StoredIdentity = ByteArray<32>;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub definition: Definition,
    pub nickname: Option<String>,
    /// In the place of the account's.
    pub identity: Option<StoredIdentity>,
    /// With the time at which each ends.
    pub pins: BTreeMap<Id, Option<u64>>,
    pub mutes: BTreeMap<StoredIdentity, Mute>,
    /// Whether a page has been read since it was joined. Before that, nothing counts as missed.
    pub has_read: bool,
    pub is_replaying: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Mute {
    pub until: Option<u64>,
    /// When it last went into the log, by the relay's clock.
    pub posted_at: u64,
}

impl Record {
    pub fn new(definition: Definition) -> Self {
        let (pins, mutes) = Default::default();
        Self { definition, nickname: None, identity: None, pins, mutes, has_read: false, is_replaying: false }
    }
}

/// In PEM. It outlasts the channel's record, since it may be the only copy.
pub(super) fn admin_key(store: &Store, channel: &str) -> Result<Option<Bytes>> {
    store.setting(&[ADMIN_KEY, channel.as_bytes()])
}

pub(super) fn put_admin_key(store: &Store, channel: &str, pem: &Bytes) -> Result<()> {
    store.put_setting(&[ADMIN_KEY, channel.as_bytes()], pem)
}

pub(super) fn identities(store: &Store) -> Result<Vec<StoredIdentity>> {
    store.setting(IDENTITIES).map(Option::unwrap_or_default)
}

pub(super) fn seed(store: &Store, identity: &IdentityKey) -> Result<Option<Key>> {
    store.setting(&[SEED, identity])
}

pub(super) fn add_identity(store: &Store, identity: &IdentityKey, seed: &Key) -> Result<()> {
    store.put_setting(IDENTITIES, &[identities(store)?, vec![(*identity).into()]].concat())?;
    store.put_setting(&[SEED, identity], seed)
}

pub(super) fn default_identity(store: &Store) -> Result<Option<StoredIdentity>> {
    store.setting(DEFAULT_IDENTITY)
}

pub(super) fn set_default_identity(store: &Store, identity: IdentityKey) -> Result<()> {
    store.put_setting(DEFAULT_IDENTITY, &StoredIdentity::new(identity))
}
