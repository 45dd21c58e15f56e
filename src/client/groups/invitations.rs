//! From a commit that adds members to their invitations, and from an invitation to the group's keys.

use std::collections::BTreeMap;

use openmls::prelude::{Member, MlsGroup, ProcessedWelcome};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    GroupState, commits, mls,
    outbound::invitable,
    rules,
    sql::{self, Record, Sent},
    storage::Provider,
};
use crate::{
    client::{
        Account,
        events::Event,
        skip_invalid,
        topics::{self, Batch, Content, Kind, Topic},
    },
    crypto::{address::Address, seal::Key},
    error::{Error, Result},
    limits::{GROUP_INVITATIONS, GROUPS, NAME_BYTES, RETENTION},
    record::MAX_JSON_INTEGER,
    wire::{
        group::{Charter, Invitation, WelcomeEntry},
        ixian::spixi::code,
        link::topic::Page,
        pack,
        peer::{Item, new_id},
    },
};

/// Welcomes that are being fetched share a link with the groups, and a relay limits the topics on one.
const FOLLOWED: u64 = GROUPS + 900;
/// How soon a member renews keys that came from its package of last resort, which other groups have too.
const LAST_RESORT_RENEWAL_MS: u64 = 24 * 3600 * 1000;

/// It is uploaded once, and then the invitations leave.
#[derive(Serialize, Deserialize)]
pub(crate) struct Welcome {
    entry: ByteBuf,
    invitation: Invitation,
    to: Vec<Address>,
}

/// The commit has been merged. The welcome has a topic of its own, so the other members never download it.
pub(super) fn queue(
    account: &mut Account,
    group: &Topic,
    record: &Record,
    (welcome, tree): (ByteBuf, ByteBuf),
    to: Vec<Address>,
) -> Result<()> {
    let (name, epoch, position) = (record.charter.name.clone(), record.epoch, group.last_position);
    let (relay, secret) = (group.relay.clone(), Key::random());
    let invitation = Invitation { group: record.id, name, relay: relay.clone(), secret, epoch, position };
    let (entry, key) =
        (invitation.welcome().seal(&WelcomeEntry { welcome, tree })?.into(), invitation.welcome().write_key());
    let mut topic = Topic::new(&account.store, Kind::Welcome, group.conversation.clone(), relay, key);
    topics::save(account, &mut topic)?;
    topics::post(account, &topic, new_id(), None, Content::Welcome(Welcome { entry, invitation, to }.into()))
}

fn waiting(account: &Account, topic: &Topic) -> Result<Welcome> {
    match topics::posts(&account.store, topic, 0)?.pop().map(|post| post.content) {
        Some(Content::Welcome(welcome)) => Ok(*welcome),
        _ => Err(Error::damaged("a welcome is missing")),
    }
}

pub(in crate::client) fn upload(account: &Account, topic: &Topic) -> Result<Batch> {
    let mut batch = Batch::default();
    batch.push(None, waiting(account, topic)?.entry.into_vec(), false);
    Ok(batch)
}

/// The relay has the welcome.
pub(in crate::client) fn send(account: &mut Account, topic: &Topic) -> Result<()> {
    let Welcome { invitation, to, .. } = waiting(account, topic)?;
    let (data, now) = (pack::encode(&invitation)?, account.now.unix_ms);
    for address in &to {
        match account.peer(address).and_then(invitable) {
            Ok(_) => account.enqueue(address, code::GROUP_INVITATION, &data, 0)?,
            Err(failure) if failure.retryable => return Err(failure),
            Err(failure) => rules::report(account, topic, Some(address), failure.at("cannot invite the contact")),
        }
    }
    if let Some(group) = topics::find(&account.store, &topic.conversation)?
        && topics::state::<Record>(&account.store, &group)?.keys.is_some()
    {
        let mut sent = sql::sent(&account.store, &group)?;
        sent.retain(|sent| is_recent(sent, now));
        sent.push(Sent { invitation, to, at: now });
        sql::put_sent(&account.store, &group, &sent)?;
    }
    topics::delete(account, topic)
}

fn is_recent(sent: &Sent, now: u64) -> bool {
    u128::from(now.saturating_sub(sent.at)) < RETENTION.as_millis()
}

/// Returns whether this account has an invitation for that member.
pub(super) fn resend(account: &mut Account, topic: &Topic, to: &Address) -> Result<bool> {
    let mut sent = sql::sent(&account.store, topic)?.into_iter();
    let Some(sent) = sent.rfind(|sent| sent.to.contains(to) && is_recent(sent, account.now.unix_ms)) else {
        return Ok(false);
    };
    account.enqueue(to, code::GROUP_INVITATION, &pack::encode(&sent.invitation)?, 0).map(|()| true)
}

fn has_room(account: &Account, inviter: &Address) -> Result<bool> {
    let groups = topics::all(&account.store, Kind::Group)?;
    let is_unanswered = |topic: &&Topic| {
        topics::state::<Record>(&account.store, topic).is_ok_and(|record| {
            record.invited_by == Some(*inviter)
                && matches!(record.state, None | Some(GroupState::Invited | GroupState::Lapsed))
        })
    };
    Ok(groups.len() < GROUP_INVITATIONS || groups.iter().filter(is_unanswered).count() < GROUP_INVITATIONS)
}

/// An `invalid_argument` error means that the item is skipped.
pub(in crate::client) fn receive(account: &mut Account, inviter: &Address, item: &Item) -> Result<()> {
    let invitation: Invitation = pack::decode(&item.data)?;
    let is_sound = account.peer(inviter)?.is_hushwire()
        && topics::check_relay(&invitation.relay).is_ok()
        && invitation.name.len() <= NAME_BYTES
        && invitation.epoch.max(invitation.position) <= MAX_JSON_INTEGER / 2;
    if !is_sound || topics::count_followed(&account.store, Kind::Group)? >= FOLLOWED {
        return Err(Error::invalid("the invitation is malformed, or too many are being fetched"));
    }
    let (id, key) = (hex::encode(*invitation.group), invitation.welcome().write_key());
    let (mut topic, mut record) = match topics::find(&account.store, &id)? {
        Some(topic) => topics::state::<Record>(&account.store, &topic).map(|record| (topic, record))?,
        None if has_room(account, inviter)? => {
            let record = Record { id: invitation.group, invited_by: Some(*inviter), ..Record::default() };
            (Topic::new(&account.store, Kind::Group, id, invitation.relay.clone(), key.clone()), record)
        }
        None => return Err(Error::invalid("too many of the contact's invitations wait")),
    };

    let is_invited = record.state == Some(GroupState::Invited);
    if record.welcome == Some(key.id()) {
        let reminder = rules::view(account, &topic, &record).filter(|_| is_invited);
        account.events.extend(reminder.map(|group| Event::GroupInvited { group }));
        return Ok(());
    }
    // Any former member knows the group's id, and can claim any epoch.
    let admins = record.admins();
    let yields_to =
        |(earlier, offer): &(Address, Invitation)| match (admins.contains(earlier), admins.contains(inviter)) {
            (true, false) => true,
            (is_admin, _) => (is_admin || earlier == inviter) && invitation.epoch <= offer.epoch,
        };
    if record.offer.as_ref().is_some_and(yields_to) || (record.keys.is_some() && invitation.epoch <= record.epoch) {
        return Ok(());
    }
    let is_trusted = admins.contains(inviter);
    if record.keys.is_none() && !is_trusted && matches!(record.state, Some(GroupState::Invited | GroupState::Joined)) {
        return Err(Error::invalid("an admin's welcome is being fetched"));
    }
    record.offer = Some((*inviter, invitation));
    topic.deadline = Some(account.now.unix_ms + RETENTION.as_millis() as u64);
    if is_invited && is_trusted {
        rules::drop_keys(account, &mut topic, &mut record)?;
    }
    // A member first reads the log to its end, where it expects to find its removal.
    topic.restarts = true;
    fetch(&mut topic, &record);
    rules::save(account, &mut topic, &record)
}

/// Gives up a welcome that is being fetched, or with `from` only that contact's.
pub(in crate::client) fn give_up(account: &mut Account, topic: &mut Topic, from: Option<&Address>) -> Result<()> {
    let mut record: Record = topics::state(&account.store, topic)?;
    let is_fetching = record.keys.is_none();
    if record.offer.take_if(|(inviter, _)| from.map_or(is_fetching, |from| from == inviter)).is_none() {
        return Ok(());
    }
    match record.state {
        None => record.forgets = true,
        Some(GroupState::Invited | GroupState::Joined) if is_fetching => {
            rules::telling(account, topic, &mut record, |account, topic, record| {
                rules::end(account, topic, record, GroupState::Lapsed)
            })?;
        }
        Some(state) if is_fetching => rules::end(account, topic, &mut record, state)?,
        Some(_) => {}
    }
    rules::save(account, topic, &record)
}

/// A contact has been removed or blocked.
pub(in crate::client) fn forget(account: &mut Account, contact: &Address) -> Result<()> {
    let offered = topics::all(&account.store, Kind::Group)?.into_iter().filter(|topic| topic.deadline.is_some());
    offered.into_iter().try_for_each(|mut topic| give_up(account, &mut topic, Some(contact)))
}

/// Turns to the welcome of the invitation that waits, unless this account is still a member.
pub(super) fn fetch(topic: &mut Topic, record: &Record) {
    if let (Some((_, invitation)), None) = (&record.offer, &record.keys) {
        topic.relay = invitation.relay.clone();
        topic.move_to(invitation.welcome().write_key());
    }
}

/// The log has ended without this account's removal. An admin who says that the group has moved on without it is
/// believed. Anyone else could be leading it into a group of their own.
pub(super) fn weigh_offer(account: &mut Account, topic: &mut Topic, record: &mut Record) -> Result<()> {
    let admins = record.admins();
    record.offer.take_if(|(inviter, invitation)| invitation.epoch <= record.epoch || !admins.contains(inviter));
    if record.offer.is_some() { rules::end(account, topic, record, GroupState::Lapsed) } else { Ok(()) }
}

struct Entered {
    group: MlsGroup,
    roster: BTreeMap<u32, Address>,
    charter: Charter,
    by_last_resort: bool,
}

/// An `invalid_argument` error means that the welcome is not good.
fn open(provider: &Provider<'_>, record: &Record, inviter: &Address, entry: &WelcomeEntry) -> Result<Entered> {
    let processed = ProcessedWelcome::new_from_welcome(provider, &mls::config(), mls::decode(&entry.welcome)?)
        .map_err(mls::refused)?;
    let by_last_resort = processed.own_key_package().is_some_and(|package| package.last_resort());
    let staged = processed.into_staged_welcome(provider, Some(mls::decode(&entry.tree)?)).map_err(mls::refused)?;
    let owner = |member: Member| Ok((member.index.u32(), mls::owner_of(&member.credential, &member.signature_key)?));
    let roster: BTreeMap<_, _> =
        staged.members().collect::<Vec<_>>().into_par_iter().map(owner).collect::<Result<_>>()?;
    commits::check_roster(roster.values())?;
    let (context, maker) = (staged.group_context(), roster.get(&staged.welcome_sender_index().u32()));
    let charter = mls::charter_of(context.extensions())?;
    if *context.group_id() != mls::group_id(record)
        || context.epoch().as_u64() > MAX_JSON_INTEGER / 2
        || maker != Some(inviter)
        || !charter.admins.contains(inviter)
    {
        return Err(Error::invalid("the welcome is for another group, or its inviter is no admin there"));
    }
    Ok(Entered { group: staged.into_group(provider).map_err(mls::refused)?, roster, charter, by_last_resort })
}

/// The inviter writes the first entry before anyone else knows the topic.
pub(super) fn take_welcome(account: &mut Account, topic: &mut Topic, record: &mut Record, page: &Page) -> Result<()> {
    let Some((inviter, invitation)) = record.offer.take() else { return Ok(()) };
    (record.welcome, record.invited_by) = (Some(topic.key.id()), Some(inviter));
    account.follower.cards.is_stock_due = true;
    let entry = page.entries.first().and_then(|entry| invitation.welcome().open::<WelcomeEntry>(&entry.bytes));
    let entered = match entry {
        Some(entry) => mls::with_provider(account, topic.row, |provider, _| open(provider, record, &inviter, &entry))?,
        None => Err(Error::invalid("the welcome has expired")),
    };
    let Entered { group, roster, charter, by_last_resort } = match entered {
        Ok(entered) => entered,
        Err(reason) => {
            skip_invalid(Err(reason))?;
            return rules::telling(account, topic, record, |account, topic, record| {
                record.charter.name = invitation.name;
                rules::end(account, topic, record, GroupState::Lapsed)
            });
        }
    };

    (record.roster, record.charter, record.leavers) = (roster, charter, Default::default());
    let now = account.now.unix_ms;
    record.renew_at =
        if by_last_resort { now + rules::about(LAST_RESORT_RENEWAL_MS) } else { rules::next_renewal(record, now) };
    topic.last_position = invitation.position;
    rules::begin_epoch(topic, record, group.epoch().as_u64(), mls::topic_secret(&group)?);
    account.mls.adopt(topic, group);
    // The app may have answered an earlier invitation while this one's welcome was on its way.
    if record.state == Some(GroupState::Joined) {
        rules::tell(account, topic, record);
    } else if !record.is_leaving {
        (record.state, record.forgets) = (Some(GroupState::Invited), false);
        account.events.extend(rules::view(account, topic, record).map(|group| Event::GroupInvited { group }));
    }
    Ok(())
}
