//! What a backup holds of a group: who is in it, and none of its keys. Old keys would be useless, and a danger.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{GroupState, rules, sql::Record};
use crate::{
    client::{
        Account,
        backup::LapsedGroup,
        messages::shared::has_history,
        topics::{self, Kind, Topic},
    },
    crypto::{address::Address, random},
    error::Result,
    store::SettingName,
    wire::{
        group::Charter,
        link::{topic::TopicKey, url::RelayUrl},
        peer::Id,
    },
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Kept {
    id: Id,
    relay: RelayUrl,
    state: GroupState,
    charter: Charter,
    roster: BTreeMap<u32, Address>,
}

/// A first invitation that waits is left out, and so is a group that was left with its history. `watched` gets the records
/// of those without keys: they can go without an event, and no message rewrites them.
pub(in crate::client) fn all(account: &Account, watched: &mut Vec<SettingName>) -> Result<Vec<Kept>> {
    let mut kept = Vec::new();
    for topic in topics::all(&account.store, Kind::Group)? {
        let Record { id, state, charter, mut roster, leavers, forgets, keys, .. } =
            topics::state(&account.store, &topic)?;
        watched.extend(keys.is_none().then(|| topics::state_name(&topic)));
        roster.retain(|_, member| !leavers.contains(member));
        let state = match state.filter(|_| !forgets) {
            Some(GroupState::Invited) if !has_history(account, &topic)? => continue,
            Some(GroupState::Invited | GroupState::Joined) => GroupState::Lapsed,
            Some(state) => state,
            None => continue,
        };
        kept.push(Kept { id, relay: topic.relay, state, charter, roster });
    }
    Ok(kept)
}

/// Gives it if the account must be added again.
pub(in crate::client) fn restore(account: &mut Account, kept: Kept) -> Result<Option<LapsedGroup>> {
    let Kept { id, relay, state, charter, roster } = kept;
    let record = Record { id, state: Some(state), charter, roster, ..Record::default() };
    // It is not read until an invitation has given it a real key.
    let mut topic = Topic::new(&account.store, Kind::Group, hex::encode(*id), relay, TopicKey(random().into()));
    rules::save(account, &mut topic, &record)?;
    let admins =
        record.admins().iter().filter(|admin| **admin != account.keys.address).map(Address::to_string).collect();
    Ok((state == GroupState::Lapsed).then_some(LapsedGroup {
        id: topic.conversation,
        name: record.charter.name,
        admins,
    }))
}
