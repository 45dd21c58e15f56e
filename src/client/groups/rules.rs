//! Who is in a group and who may do what, and how a membership begins and ends.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{
    Group, GroupState, invitations,
    sql::{self, Epoch, Record},
};
use crate::{
    client::{
        Account,
        events::Event,
        messages::shared,
        refuse,
        topics::{self, Content, Role, Topic, Voice},
    },
    crypto::{address::Address, random_below},
    error::{Error, Result},
    store::Store,
    wire::{group::TopicSecret, peer::new_id},
};

const HOUR_MS: u64 = 3600 * 1000;
const RENEWAL_MS: u64 = 7 * 24 * HOUR_MS;

pub(super) const NOT_ADMIN: &str = "only an admin of the group can do this";
pub(super) const LAST_ADMIN: &str = "a group needs an admin; make another member one first";

/// What an admin wants. It is made into a commit when its turn comes, and again if that loses a race.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Change {
    Add { members: Vec<Address>, asked_at: u64 },
    Remove(Address),
    Rename(String),
    SetAdmin(Address, bool),
    SetTimer(Option<u64>),
}

impl Record {
    /// In the order of their leaves.
    pub fn members(&self) -> impl Iterator<Item = &Address> + Clone {
        self.roster.values().filter(|member| !self.leavers.contains(member))
    }

    pub fn is_member(&self, address: &Address) -> bool {
        self.members().any(|member| member == address)
    }

    pub fn admins(&self) -> Vec<Address> {
        let named: BTreeSet<_> = self.charter.admins.iter().collect();
        let admins: Vec<_> = self.members().filter(|member| named.contains(member)).copied().collect();
        if admins.is_empty() { self.members().take(1).copied().collect() } else { admins }
    }

    pub fn pending(&self) -> BTreeSet<Address> {
        self.adding.iter().chain(&self.deferred).copied().collect()
    }

    /// A change has been made or given up.
    pub fn finish(&mut self, change: &Change) {
        let Change::Add { members, .. } = change else { return };
        let mut done: BTreeSet<_> = members.iter().collect();
        self.adding.retain(|address| !done.remove(address));
    }
}

/// Between this many milliseconds and half as many again, so that members do not all act at once.
pub(super) fn about(ms: u64) -> u64 {
    ms + random_below(ms / 2 + 1)
}

/// Weekly, and in a large group so rarely that it has one renewal in an hour.
pub(super) fn next_renewal(record: &Record, now: u64) -> u64 {
    now + about(RENEWAL_MS.max(record.roster.len() as u64 * HOUR_MS))
}

pub(super) fn view(account: &Account, topic: &Topic, record: &Record) -> Option<Group> {
    let (state, me, pending) = (record.state?, &account.keys.address, record.pending());
    let is_out = matches!(state, GroupState::Left | GroupState::Removed);
    let names = |addresses: BTreeSet<&Address>| {
        addresses.into_iter().filter(|address| !is_out || *address != me).map(Address::to_string).collect()
    };
    Some(Group {
        id: topic.conversation.clone(),
        name: record.charter.name.clone(),
        members: names(record.members().chain(&pending).collect()),
        admins: names(record.admins().iter().collect()),
        pending: names(pending.iter().collect()),
        state,
        opening_message: record.charter.opening_message.clone(),
        created_at: record.charter.created_at,
        invited_by: record.invited_by.map(|address| address.to_string()),
        relay: topic.relay.to_string(),
        disappear_after_ms: record.charter.lifetime_ms,
        epoch: record.epoch,
    })
}

pub(super) fn tell(account: &mut Account, topic: &Topic, record: &Record) {
    account.events.extend(view(account, topic, record).map(|group| Event::GroupUpdated { group }));
}

/// Makes a change to the record, and tells the app if it shows.
pub(super) fn telling<T>(
    account: &mut Account,
    topic: &mut Topic,
    record: &mut Record,
    change: impl FnOnce(&mut Account, &mut Topic, &mut Record) -> Result<T>,
) -> Result<T> {
    let before = view(account, topic, record);
    let outcome = change(account, topic, record)?;
    let is_news =
        |group: &Group| !record.forgets && before.is_none_or(|before| Group { epoch: group.epoch, ..before } != *group);
    account.events.extend(view(account, topic, record).filter(is_news).map(|group| Event::GroupUpdated { group }));
    Ok(outcome)
}

pub(super) fn save(account: &mut Account, topic: &mut Topic, record: &Record) -> Result<()> {
    let reads = record.state == Some(GroupState::Joined) || record.is_leaving;
    topic.follows = if record.keys.is_some() { reads } else { record.offer.is_some() };
    topic.deadline.take_if(|_| record.offer.is_none());
    if record.forgets && record.keys.is_none() && record.offer.is_none() {
        return topics::delete(account, topic);
    }
    topics::put_state(&account.store, topic, record)?;
    topics::save(account, topic)
}

pub(super) fn check_joined(record: &Record) -> Result<()> {
    match record.state {
        Some(GroupState::Joined) => Ok(()),
        Some(GroupState::Invited) | None => refuse("this account is only invited; call `groups.join` first"),
        Some(GroupState::Left) => refuse("this account has left the group; an admin can add it again"),
        Some(GroupState::Removed) => refuse("this account was removed from the group; an admin can add it again"),
        Some(GroupState::Lapsed) => refuse("this account has lost the group's keys; an admin must add it again"),
    }
}

pub(in crate::client) fn name(store: &Store, topic: &Topic) -> Result<String> {
    Ok(topics::state::<Record>(store, topic)?.charter.name)
}

pub(in crate::client) fn voice(account: &Account, topic: &Topic, role: Role<'_>) -> Result<Voice> {
    let (record, me) = (topics::state::<Record>(&account.store, topic)?, &account.keys.address);
    check_joined(&record)?;
    let voice = Voice { sender: me.to_string(), nickname: None, is_admin: false };
    match role {
        Role::Admin if !record.admins().contains(me) => refuse(NOT_ADMIN),
        Role::Author(sender) if sender != voice.sender => refuse("only a message's author can do this"),
        _ => Ok(voice),
    }
}

pub(in crate::client) fn timer(account: &Account, topic: &Topic) -> Result<Option<u64>> {
    Ok(topics::state::<Record>(&account.store, topic)?.charter.lifetime_ms)
}

pub(super) fn queue(account: &mut Account, topic: &Topic, record: &mut Record, change: Change) -> Result<()> {
    if let Change::Add { members, .. } = &change {
        record.adding.extend(members);
    }
    topics::post(account, topic, new_id(), None, Content::Change(change))
}

pub(super) fn report(account: &mut Account, topic: &Topic, address: Option<&Address>, error: Error) {
    let address = address.map(Address::to_string);
    account.events.push(Event::GroupError { id: topic.conversation.clone(), address, error });
}

pub(super) fn begin_epoch(topic: &mut Topic, record: &mut Record, epoch: u64, secret: TopicSecret) {
    topic.move_to(secret.write_key());
    (record.epoch, record.keys) =
        (epoch, Some(Epoch { secret, written: 0, read_back: 0, is_spent: false, tidy_at: None }));
}

pub(super) fn drop_keys(account: &mut Account, topic: &mut Topic, record: &mut Record) -> Result<()> {
    (record.keys, topic.restarts) = (None, true);
    account.follower.cards.release(topic.row);
    account.scrub_now();
    account.mls.delete(&account.store, topic)?;
    sql::put_staged(&account.store, topic, None)?;
    sql::put_sent(&account.store, topic, &[])
}

/// This account is out. The history stays, and an invitation that has waited for this is taken up.
pub(super) fn end(account: &mut Account, topic: &mut Topic, record: &mut Record, state: GroupState) -> Result<()> {
    drop_keys(account, topic, record)?;
    shared::give_up_all(account, topic)?;
    (record.adding, record.deferred) = Default::default();
    record.state = Some(if std::mem::take(&mut record.is_leaving) { GroupState::Left } else { state });
    record.offer.take_if(|(_, invitation)| invitation.epoch <= record.epoch);
    invitations::fetch(topic, record);
    Ok(())
}
