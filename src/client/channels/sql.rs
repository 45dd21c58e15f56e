//! What is stored of channels: a record beside each topic, admin keys, and identities.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::{
    crypto::seal::Key,
    error::Result,
    record::Bytes,
    store::{SettingName, Store, name_of},
    wire::{
        peer::Id,
        xx::{channel::Definition, identity::IdentityKey},
    },
};

const ADMIN_KEY: &[u8] = b"channel admin key";
/// The channels that have one.
const ADMIN_KEYS: &[&[u8]] = &[b"channel admin keys"];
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
    /// The number of the entry that began it.
    pub since: u64,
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
    let mut channels: BTreeSet<String> = store.setting(ADMIN_KEYS)?.unwrap_or_default();
    channels.insert(channel.into());
    store.put_setting(ADMIN_KEYS, &channels)?;
    store.put_setting(&[ADMIN_KEY, channel.as_bytes()], pem)
}

/// The settings with the admin keys and the identities.
pub(in crate::client) fn kept_names(store: &Store) -> Result<Vec<SettingName>> {
    let channels: Vec<String> = store.setting(ADMIN_KEYS)?.unwrap_or_default();
    let admin_keys = channels.iter().map(|channel| name_of(&[ADMIN_KEY, channel.as_bytes()]));
    let seeds = identities(store)?.into_iter().map(|identity| name_of(&[SEED, &identity[..]]));
    Ok([ADMIN_KEYS, IDENTITIES, DEFAULT_IDENTITY].into_iter().map(name_of).chain(admin_keys).chain(seeds).collect())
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
