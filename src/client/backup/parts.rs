//! The records of a backup. Their names and fields are its format, and so are those of the settings that it copies.

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::{
    client::{Account, channels, directory, groups, identity, messages, payments, profile, session, settings},
    error::Result,
    record::Bytes,
    store::{SettingName, name_of, parts_of},
    wire::{backup::record, link::token::TokenId},
};

pub(super) const JSON: &[&[u8]] = &[b"backup json"];

/// The first record.
#[derive(Serialize, Deserialize)]
pub(super) struct Head<Keys> {
    pub created_at: u64,
    pub keys: Keys,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Part {
    /// With its value as the store encodes it.
    Setting(SettingName, Bytes),
    /// Oldest first.
    Revoked(Vec<TokenId>),
    Contact(session::kept::Kept),
    Channel(channels::kept::Kept),
    Group(groups::kept::Kept),
    Payment(payments::kept::Kept),
    Message(Box<messages::kept::Kept>),
}

/// Encoded records.
pub(super) type Records = Vec<Zeroizing<Vec<u8>>>;

pub(super) fn head(account: &Account) -> Result<Zeroizing<Vec<u8>>> {
    record(&Head { created_at: account.now.unix_ms, keys: &account.keys })
}

/// All but the head and the history, and the settings that it depends on.
pub(super) fn collect(account: &Account) -> Result<(Records, Vec<SettingName>)> {
    let store = &account.store;
    let mut names: Vec<_> =
        [JSON, settings::SETTING, directory::sql::SETTING, identity::extra::SETTING, payments::sql::NODE]
            .into_iter()
            .map(name_of)
            .collect();
    names.extend(profile::rules::kept_names(account));
    names.extend(channels::kept::names(store)?);
    let mut parts = Vec::new();
    for name in &names {
        parts.extend(store.packed_setting(&parts_of(name))?.map(|value| Part::Setting(name.clone(), value)));
    }
    parts.push(Part::Revoked(session::revoked_tokens(store)?.into_iter().rev().collect()));
    parts.extend(session::kept::all(account)?.into_iter().map(Part::Contact));
    for (name, channel) in channels::kept::all(store)? {
        names.push(name);
        parts.push(Part::Channel(channel));
    }
    parts.extend(groups::kept::all(account, &mut names)?.into_iter().map(Part::Group));
    parts.extend(payments::kept::all(store)?.into_iter().map(Part::Payment));
    names.push(name_of(payments::sql::CHANGED));
    Ok((parts.iter().map(record).collect::<Result<_>>()?, names))
}
