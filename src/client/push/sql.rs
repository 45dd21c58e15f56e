//! The account's push tokens, as their relays have confirmed them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    store::Store,
    wire::link::{url::RelayUrl, wake::Bell},
};

const SETTING: &[&[u8]] = &[b"push tokens"];
/// In the place of a conversation.
pub(super) const MAILBOX: &str = "";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Wake {
    pub token: String,
    pub relay: RelayUrl,
    pub bell: Option<Bell>,
}

/// By conversation.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Wakes(pub(super) BTreeMap<String, Wake>);

impl Wakes {
    pub fn load(store: &Store) -> Result<Self> {
        store.setting(SETTING).map(Option::unwrap_or_default)
    }

    pub fn token(&self, conversation: &str) -> Option<&String> {
        self.0.get(conversation).map(|wake| &wake.token)
    }

    pub(super) fn set(&mut self, store: &Store, conversation: &str, wake: Option<Wake>) -> Result<()> {
        match wake {
            Some(wake) => self.0.insert(conversation.into(), wake),
            None => self.0.remove(conversation),
        };
        store.put_setting(SETTING, self)
    }
}
