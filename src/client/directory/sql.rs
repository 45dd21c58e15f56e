//! What is stored of the account's registration.

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    store::Store,
    wire::{fact::Fact, link::url::RelayUrl},
};

pub(in crate::client) const SETTING: &[&[u8]] = &[b"directory"];

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub relay: RelayUrl,
    /// The username comes first.
    pub facts: Vec<Fact>,
}

pub(super) fn get(store: &Store) -> Result<Option<Record>> {
    store.setting(SETTING)
}

pub(super) fn put(store: &Store, record: Option<&Record>) -> Result<()> {
    store.set_setting(SETTING, record)
}
