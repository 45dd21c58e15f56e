//! `groups.*`.

use std::collections::BTreeSet;

use openmls::prelude::MlsGroup;

use super::{
    AddMembersParams, Change, CreateGroupParams, Group, GroupMemberParams, GroupParams, GroupState, Groups,
    ListGroupsParams, RenameGroupParams, SetAdminParams, invitations, mls,
    outbound::invitable,
    rules::{self, LAST_ADMIN, NOT_ADMIN, check_joined},
    sql::Record,
};
use crate::{
    client::{
        Account,
        channels::{LeaveParams, ops::parse_relay},
        contacts::ops::parse_other,
        messages::shared,
        refuse,
        topics::{self, Kind, Topic, Voice},
    },
    crypto::{address::Address, mls::SUITE},
    error::{Error, ErrorCode, Result},
    limits::{GROUP_MEMBERS, GROUPS, NAME_BYTES, OPENING_MESSAGE_BYTES},
    wire::{
        group::Charter,
        link::{topic::TopicKey, url::parse_contact},
        peer::{new_id, parse_id},
        saying::{Act, Saying},
    },
};

fn unknown() -> Error {
    Error::new(ErrorCode::NotFound, "this account has no group with that id; `groups.list` gives them")
}

fn is_shown(record: &Record) -> bool {
    record.state.is_some() && !record.forgets
}

fn known(account: &Account, id: &str) -> Result<(Topic, Record)> {
    let id = parse_id(id).ok_or_else(|| Error::invalid("id is not a group's id; `groups.list` gives them"))?;
    let topic = topics::find(&account.store, &hex::encode(*id))?.ok_or_else(unknown)?;
    Some(topics::state(&account.store, &topic)?).filter(is_shown).map(|record| (topic, record)).ok_or_else(unknown)
}

fn administered(account: &Account, id: &str) -> Result<(Topic, Record)> {
    let (topic, record) = known(account, id)?;
    check_joined(&record)?;
    if record.admins().contains(&account.keys.address) { Ok((topic, record)) } else { refuse(NOT_ADMIN) }
}

fn view(account: &Account, topic: &Topic, record: &Record) -> Result<Group> {
    rules::view(account, topic, record).ok_or_else(unknown)
}

fn check_name(name: &str) -> Result<()> {
    Error::check_size("name", name.len(), NAME_BYTES)?;
    if name.trim().is_empty() { Err(Error::invalid("name is empty")) } else { Ok(()) }
}

fn check_room(account: &Account) -> Result<()> {
    // The others are welcomes that are being fetched, and the user has had no say in those.
    let is_member = |topic: &&Topic| topic.follows && topic.deadline.is_none();
    if topics::count_followed(&account.store, Kind::Group)? >= GROUPS
        && topics::all(&account.store, Kind::Group)?.iter().filter(is_member).count() as u64 >= GROUPS
    {
        return Err(Error::new(ErrorCode::TooLarge, format!("this account is in {GROUPS} groups; leave one first")));
    }
    Ok(())
}

fn check_size(members: usize) -> Result<()> {
    if members > GROUP_MEMBERS {
        let detail = format!("the group would have {members} members; the limit is {GROUP_MEMBERS}");
        return Err(Error::new(ErrorCode::TooLarge, detail));
    }
    Ok(())
}

/// This account's own address and repeats are passed over.
fn parse_invitees(account: &mut Account, texts: &[String]) -> Result<Vec<Address>> {
    check_size(texts.len())?;
    let (mut members, mut seen) = (Vec::new(), BTreeSet::from([account.keys.address]));
    for (index, text) in texts.iter().enumerate() {
        let at = |failure: Error| failure.at(format_args!("members[{index}]"));
        let (address, _) = parse_contact(text).map_err(at)?;
        if seen.insert(address) {
            account.peer(&address).and_then(invitable).map_err(at)?;
            members.push(address);
        }
    }
    Ok(members)
}

fn request(account: &mut Account, mut topic: Topic, mut record: Record, change: Change) -> Result<Group> {
    rules::queue(account, &topic, &mut record, change)?;
    rules::save(account, &mut topic, &record)?;
    view(account, &topic, &record)
}

fn request_additions(account: &mut Account, mut topic: Topic, record: Record, members: Vec<Address>) -> Result<Group> {
    check_size(record.members().chain(&record.pending()).chain(&members).collect::<BTreeSet<_>>().len())?;
    if members.is_empty() {
        return rules::save(account, &mut topic, &record).and_then(|()| view(account, &topic, &record));
    }
    request(account, topic, record, Change::Add { members, asked_at: account.now.unix_ms })
}

pub(crate) fn create(account: &mut Account, params: CreateGroupParams) -> Result<Group> {
    let CreateGroupParams { name, members, opening_message, relay } = params;
    let (opening_message, me, now) = (opening_message.unwrap_or_default(), account.keys.address, account.now.unix_ms);
    check_name(&name)?;
    Error::check_size("openingMessage", opening_message.len(), OPENING_MESSAGE_BYTES)?;
    let relay = parse_relay(relay.as_deref())?.unwrap_or_else(|| account.keys.home().clone());
    topics::check_relay(&relay)?;
    check_room(account)?;
    let members = parse_invitees(account, &members)?;
    check_size(members.len() + 1)?;

    let charter = Charter { name, opening_message, created_at: now, admins: vec![me], lifetime_ms: None };
    let state = Some(GroupState::Joined);
    let mut record = Record { id: new_id(), state, charter, roster: [(0, me)].into(), ..Record::default() };
    record.renew_at = rules::next_renewal(&record, now);
    let mut topic = Topic::new(&account.store, Kind::Group, hex::encode(*record.id), relay, TopicKey([0; 32].into()));
    let group = mls::with_provider(account, topic.row, |provider, keys| {
        let mut group = MlsGroup::builder()
            .with_group_id(mls::group_id(&record))
            .ciphersuite(SUITE)
            .lifetime(mls::lifetime())
            .with_capabilities(mls::capabilities())
            .with_group_context_extensions(mls::extensions(&record.charter)?)
            .build(provider, &keys.device().0, mls::credential(keys)?)
            .map_err(Error::internal)?;
        group.set_configuration(provider, &mls::config()).map(|()| group)
    })??;
    rules::begin_epoch(&mut topic, &mut record, 0, mls::topic_secret(&group)?);
    account.mls.adopt(&topic, group);
    request_additions(account, topic, record, members)
}

pub(crate) fn join(account: &mut Account, params: GroupParams) -> Result<Group> {
    let (mut topic, mut record) = known(account, &params.id)?;
    if record.state == Some(GroupState::Invited) {
        check_room(account)?;
        record.state = Some(GroupState::Joined);
        rules::save(account, &mut topic, &record)?;
        rules::tell(account, &topic, &record);
    }
    check_joined(&record).and_then(|()| view(account, &topic, &record))
}

/// What is queued goes first. The keys are deleted once the others have been told.
fn quit(account: &mut Account, mut topic: Topic, mut record: Record, forgets: bool) -> Result<()> {
    if matches!(record.state, Some(GroupState::Invited | GroupState::Joined)) {
        let voice = Voice { sender: account.keys.address.to_string(), nickname: None, is_admin: false };
        shared::say(account, &topic, voice, Saying::new(Act::Leave, account.now.unix_ms))?;
        (record.is_leaving, record.deferred) = (true, BTreeSet::new());
        account.follower.cards.release(topic.row);
    }
    if record.state.replace(GroupState::Left) != Some(GroupState::Left) {
        rules::tell(account, &topic, &record);
    }
    record.forgets = forgets;
    rules::save(account, &mut topic, &record)
}

pub(crate) fn decline(account: &mut Account, params: GroupParams) -> Result<()> {
    let (topic, record) = known(account, &params.id)?;
    if record.state != Some(GroupState::Invited) {
        return refuse("no invitation to that group is waiting; `groups.leave` ends a membership");
    }
    let forgets = !shared::has_history(account, &topic)?;
    quit(account, topic, record, forgets)
}

pub(crate) fn leave(account: &mut Account, params: LeaveParams) -> Result<()> {
    let (topic, record) = known(account, &params.id)?;
    if params.delete_history {
        shared::erase(account, &topic)?;
    } else if matches!(record.state, Some(GroupState::Left | GroupState::Removed)) {
        return Ok(());
    }
    quit(account, topic, record, params.delete_history)
}

pub(crate) fn add(account: &mut Account, params: AddMembersParams) -> Result<Group> {
    let (topic, record) = administered(account, &params.id)?;
    let members = parse_invitees(account, &params.members)?;
    request_additions(account, topic, record, members)
}

pub(crate) fn resend(account: &mut Account, params: GroupMemberParams) -> Result<Group> {
    let (topic, record) = administered(account, &params.id)?;
    let (address, _) = parse_other(account, &params.address, "address")?;
    account.peer(&address).and_then(invitable).map_err(|failure| failure.at("address"))?;
    if record.pending().contains(&address) {
        account.follower.cards.release_one(topic.row, address);
        account.follower.lanes.attend(topic.row, false);
    } else if !record.is_member(&address) {
        return request_additions(account, topic, record, vec![address]);
    } else if !invitations::resend(account, &topic, &address)? {
        let detail = "this account holds no invitation for that member; `groups.add` makes a new one";
        return Err(Error::new(ErrorCode::NotFound, detail));
    }
    view(account, &topic, &record)
}

fn check_member(record: &Record, address: Address) -> Result<Address> {
    if record.is_member(&address) || record.pending().contains(&address) {
        return Ok(address);
    }
    Err(Error::new(ErrorCode::NotFound, "address is not a member of the group"))
}

pub(crate) fn remove(account: &mut Account, params: GroupMemberParams) -> Result<Group> {
    let (topic, record) = administered(account, &params.id)?;
    let (address, _) = parse_contact(&params.address).map_err(|failure| failure.at("address"))?;
    if address == account.keys.address {
        return Err(Error::invalid("address is this account's own; use `groups.leave`"));
    }
    let change = Change::Remove(check_member(&record, address)?);
    request(account, topic, record, change)
}

pub(crate) fn rename(account: &mut Account, params: RenameGroupParams) -> Result<Group> {
    check_name(&params.name)?;
    let (topic, record) = administered(account, &params.id)?;
    request(account, topic, record, Change::Rename(params.name))
}

pub(crate) fn set_admin(account: &mut Account, params: SetAdminParams) -> Result<Group> {
    let (topic, record) = administered(account, &params.id)?;
    let address = check_member(&record, parse_contact(&params.address).map_err(|failure| failure.at("address"))?.0)?;
    // A change that waits may be making another.
    if !params.admin && record.admins() == [address] && !topics::has_posts(&account.store, &topic)? {
        return refuse(LAST_ADMIN);
    }
    request(account, topic, record, Change::SetAdmin(address, params.admin))
}

pub(in crate::client) fn set_timer(account: &mut Account, topic: &Topic, lifetime_ms: Option<u64>) -> Result<()> {
    let (topic, record) = administered(account, &topic.conversation)?;
    request(account, topic, record, Change::SetTimer(lifetime_ms)).map(drop)
}

pub(crate) fn get(account: &mut Account, params: GroupParams) -> Result<Group> {
    known(account, &params.id).and_then(|(topic, record)| view(account, &topic, &record))
}

pub(crate) fn list(account: &mut Account, params: ListGroupsParams) -> Result<Groups> {
    let is_wanted = |record: &Record| is_shown(record) && params.state.is_none_or(|state| record.state == Some(state));
    let mut groups = Vec::new();
    for topic in topics::all(&account.store, Kind::Group)? {
        let record = Some(topics::state(&account.store, &topic)?).filter(is_wanted);
        groups.extend(record.and_then(|record| rules::view(account, &topic, &record)));
    }
    Ok(Groups { groups })
}
