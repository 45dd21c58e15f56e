//! What a member does with its turn: a commit if one is due, or else the messages that wait.

use std::time::Duration;

use rayon::prelude::*;

use super::{
    Change,
    commits::{self, Plan},
    mls, packages,
    rules::{self, NOT_ADMIN},
    sql::{self, Record, Staged},
};
use crate::{
    client::{
        Account,
        messages::shared,
        network::cards::{self, Claimed},
        session::{Peer, Standing},
        topics::{self, Batch, Content, Post, Topic, Turn},
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{GROUP_MEMBERS, TOPIC_BATCH_ITEMS},
    record::Bytes,
    wire::{
        group::{Charter, EntryKind, GroupEntry},
        pack,
        peer::{Id, new_id},
        saying::Act,
    },
};

/// How long messages wait for a new member whose key package cannot be had. They are not for it after that.
const PATIENCE_MS: u64 = 30_000;
/// After this many entries in one epoch a member commits, so that no reader has further to skip than it can.
const EPOCH_ENTRIES: u32 = mls::FORWARD_DISTANCE - TOPIC_BATCH_ITEMS as u32;
/// After a commit that nobody asked for could not be made.
const FAILURE_PAUSE_MS: u64 = 3600 * 1000;

enum Verdict {
    Commit(Box<Plan>),
    Wait(Duration),
    /// There is nothing left to do for it.
    Done,
}

/// Refuses one who cannot be invited.
pub(super) fn invitable(peer: &Peer) -> Result<&Peer> {
    if peer.standing != Standing::Approved {
        return Err(Error::new(ErrorCode::NotAllowed, "it is blocked, or its request has not been accepted"));
    }
    peer.require_hushwire("a group")?;
    if peer.relay.is_ixian() {
        return Err(Error::new(ErrorCode::Unsupported, "its home is an Ixian relay, which keeps no key packages"));
    }
    Ok(peer)
}

/// The inner error means that it will never come.
fn claim(account: &mut Account, topic: &Topic, address: &Address) -> Result<Result<Claimed>> {
    let gone = || Error::new(ErrorCode::NotFound, "it is no longer a contact");
    let way =
        account.find_peer(address)?.ok_or_else(gone).and_then(invitable).map(|peer| (peer.relay.clone(), peer.token));
    Ok(way.map(|(relay, token)| cards::claim(account, topic.row, *address, &relay, token)))
}

fn plan_additions(
    account: &mut Account,
    topic: &Topic,
    record: &mut Record,
    members: &[Address],
    asked_at: u64,
) -> Result<Verdict> {
    let patience = Duration::from_millis(PATIENCE_MS.saturating_sub(account.now.unix_ms.abs_diff(asked_at)));
    let (mut ready, mut failed, mut waits): (Vec<(Address, Bytes)>, _, _) = (Vec::new(), Vec::new(), Vec::new());
    for address in members {
        match claim(account, topic, address)? {
            Ok(Claimed::Ready(package)) => ready.push((*address, package)),
            Ok(Claimed::Waiting(wait, None)) => waits.push(wait),
            Ok(Claimed::Waiting(wait, Some(_))) if !patience.is_zero() => waits.push(wait.min(patience)),
            Ok(Claimed::Waiting(_, Some(error))) | Err(error) => failed.push((*address, error)),
        }
    }
    if let Some(wait) = waits.into_iter().min() {
        return Ok(Verdict::Wait(wait));
    }

    let (mut plan, mut room) = (Plan::default(), GROUP_MEMBERS.saturating_sub(record.members().count()));
    let checked: Vec<_> =
        ready.par_iter().map(|(address, bytes)| (*address, packages::check(bytes, address))).collect();
    for (address, package) in checked {
        let takes = usize::from(!record.is_member(&address));
        match package {
            Ok(_) if takes > room => failed.push((address, Error::new(ErrorCode::TooLarge, "the group is full"))),
            Ok(package) => {
                room -= takes;
                plan.add.push((address, package));
            }
            Err(reason) => {
                let error = Error::network(format!("its relay gave a key package that is not good: {reason}"));
                account.follower.cards.reject(topic.row, address, error.clone(), account.now.steady);
                failed.push((address, error));
            }
        }
    }
    for (address, error) in failed {
        let is_news = !error.retryable || record.deferred.insert(address);
        if !error.retryable {
            record.deferred.remove(&address);
            account.follower.cards.release_one(topic.row, address);
        }
        if is_news {
            rules::report(account, topic, Some(&address), error.at("cannot add the contact"));
        }
    }
    Ok(if plan.add.is_empty() { Verdict::Done } else { Verdict::Commit(plan.into()) })
}

/// Those whom it would have added are not tried again.
fn refuse_change(account: &mut Account, topic: &Topic, record: &mut Record, change: &Change, error: Error) {
    if let Change::Add { members, .. } = change {
        record.deferred.retain(|address| !members.contains(address));
        members.iter().for_each(|address| account.follower.cards.release_one(topic.row, *address));
    }
    rules::report(account, topic, None, error);
}

/// By the group as it is now, which may not be as it was when the change was asked for.
fn weigh(account: &mut Account, topic: &Topic, record: &mut Record, change: &Change) -> Result<Verdict> {
    let present = Charter { admins: record.admins(), ..record.charter.clone() };
    if !present.admins.contains(&account.keys.address) {
        refuse_change(account, topic, record, change, Error::new(ErrorCode::NotAllowed, NOT_ADMIN));
        return Ok(Verdict::Done);
    }
    let (mut plan, mut charter) = (Plan::default(), present.clone());
    match change {
        Change::Add { members, asked_at } => match plan_additions(account, topic, record, members, *asked_at)? {
            Verdict::Commit(additions) => plan = *additions,
            other => return Ok(other),
        },
        Change::Remove(address) => {
            record.deferred.remove(address);
            account.follower.cards.release_one(topic.row, *address);
            plan.remove = Some(*address).filter(|address| record.is_member(address));
            charter.admins.retain(|admin| admin != address);
        }
        Change::SetAdmin(address, false) if present.admins == [*address] => {
            rules::report(account, topic, None, Error::new(ErrorCode::NotAllowed, rules::LAST_ADMIN));
        }
        Change::SetAdmin(address, false) => charter.admins.retain(|admin| admin != address),
        Change::SetAdmin(address, true) if !record.is_member(address) => {
            rules::report(account, topic, None, Error::new(ErrorCode::NotFound, "the new admin is not a member"));
        }
        Change::SetAdmin(address, true) => {
            charter.admins.extend(Some(address).filter(|new| !present.admins.contains(new)))
        }
        Change::Rename(name) => charter.name.clone_from(name),
        Change::SetTimer(lifetime_ms) => charter.lifetime_ms = *lifetime_ms,
    }
    if plan.add.is_empty() && plan.remove.is_none() && charter == present {
        return Ok(Verdict::Done);
    }
    Ok(Verdict::Commit(Plan { charter: Some(charter), ..plan }.into()))
}

/// Queues those whose key package has come after all, and gives the time until the others are tried again. No post
/// waits, so it cannot get behind their removal.
fn resume_deferred(account: &mut Account, topic: &mut Topic, record: &mut Record) -> Result<Option<Duration>> {
    let (mut members, mut waits) = (Vec::new(), Vec::new());
    for address in &record.deferred {
        match claim(account, topic, address)? {
            Ok(Claimed::Waiting(wait, _)) => waits.push(wait),
            Ok(Claimed::Ready(_)) | Err(_) => members.push(*address),
        }
    }
    if !members.is_empty() {
        rules::queue(account, topic, record, Change::Add { members, asked_at: 0 })?;
        topics::put_state(&account.store, topic, record)?;
    }
    Ok(waits.into_iter().min())
}

fn write(
    account: &Account,
    topic: &Topic,
    record: &mut Record,
    mls: Vec<u8>,
    post: Id,
    kind: EntryKind,
) -> Result<(GroupEntry, Vec<u8>)> {
    let keys = record.keys.as_mut().ok_or_else(|| Error::internal("a group has no keys"))?;
    keys.written += 1;
    let entry = GroupEntry::new(mls.into(), post, keys.written, kind, &account.keys.entry_mark(&topic.key.id()));
    keys.secret.seal(&entry).map(|sealed| (entry, sealed))
}

fn barrier(entry: Vec<u8>) -> Batch {
    let mut batch = Batch::default();
    batch.push(None, entry, true);
    batch
}

/// The inner error means that MLS refuses it, as it does if a member has left a key in the tree that is of no use.
pub(super) fn commit(
    account: &mut Account,
    topic: &Topic,
    record: &mut Record,
    post: Id,
    plan: Plan,
) -> Result<Result<Batch>> {
    let made = mls::with_group(account, topic, record, |group, provider, keys| {
        commits::make(group, provider, keys, record, plan)
    })?;
    let made = match made {
        Err(refusal) if refusal.code == ErrorCode::InvalidArgument => return Ok(Err(refusal)),
        made => made?,
    };
    let (GroupEntry { mark, .. }, entry) =
        write(account, topic, record, made.commit.into_vec(), post, EntryKind::Commit)?;
    let staged = Staged { entry: entry.into(), mark, outcome: made.outcome, welcome: made.welcome, is_stale: false };
    sql::put_staged(&account.store, topic, Some(&staged))?;
    topics::put_state(&account.store, topic, record)?;
    Ok(Ok(barrier(staged.entry.into_vec())))
}

/// Up to the next change. Each attempt encrypts anew, and readers drop repeats by their ids.
fn encrypt(account: &mut Account, topic: &Topic, record: &mut Record, posts: &[Post]) -> Result<Batch> {
    let (mut batch, (device, _)) = (Batch::default(), account.keys.device());
    for post in posts {
        let Content::Say(_, saying) = &post.content else { break };
        let plaintext = Bytes::from(pack::encode(saying)?);
        let message = mls::with_group(account, topic, record, |group, provider, _| {
            group.create_message(provider, &device, &plaintext)
        })?;
        let kind = if saying.act == Act::Leave { EntryKind::Leave } else { EntryKind::Message };
        let (_, entry) =
            write(account, topic, record, mls::encode(&message.map_err(Error::internal)?)?.into_vec(), post.id, kind)?;
        batch.push(Some(post), entry, kind == EntryKind::Leave);
    }
    topics::put_state(&account.store, topic, record).map(|()| batch)
}

fn give_up(account: &mut Account, topic: &Topic, record: &mut Record, post: &Post) -> Result<()> {
    if let Content::Change(change) = &post.content {
        record.finish(change);
    }
    account.follower.lanes.attend(topic.row, false);
    shared::give_up(account, topic, &post.id)?;
    topics::put_state(&account.store, topic, record)
}

pub(in crate::client) fn seal(account: &mut Account, topic: &mut Topic, turn: Turn) -> Result<Batch> {
    let mut record: Record = topics::state(&account.store, topic)?;
    let (record, now) = (&mut record, account.now.unix_ms);
    let Some(keys) = &record.keys else { return Ok(Batch::default()) };
    match sql::staged(&account.store, topic)? {
        // The log has been read to its end without it.
        Some(staged) if staged.is_stale => {
            sql::put_staged(&account.store, topic, None)?;
            mls::with_group(account, topic, record, |group, provider, _| group.clear_pending_commit(provider))??;
        }
        Some(staged) => return Ok(barrier(staged.entry.into_vec())),
        None => {}
    }
    let is_spent = keys.is_spent || keys.written >= EPOCH_ENTRIES;
    let due_at = keys.tidy_at.map_or(record.renew_at, |at| at.min(record.renew_at));
    let posts = topics::posts(&account.store, topic, turn.after)?;

    let head = posts.first();
    let must_commit = match head.map(|post| (post, &post.content)) {
        Some((post, Content::Change(change))) => {
            let pending = record.pending();
            let wake_in = match weigh(account, topic, record, change)? {
                Verdict::Wait(wait) => Some(wait),
                Verdict::Done => give_up(account, topic, record, post).map(|()| None)?,
                Verdict::Commit(plan) => match commit(account, topic, record, post.id, *plan)? {
                    Ok(batch) => return Ok(batch),
                    Err(refusal) => {
                        refuse_change(account, topic, record, change, refusal);
                        give_up(account, topic, record, post).map(|()| None)?
                    }
                },
            };
            if record.pending() != pending {
                rules::tell(account, topic, record);
            }
            return Ok(Batch { wake_in, ..Batch::default() });
        }
        Some((_, Content::Say(_, saying))) => is_spent || (saying.act != Act::Leave && !record.leavers.is_empty()),
        _ => false,
    };
    if must_commit || (due_at <= now && !record.is_leaving) {
        let refusal = match commit(account, topic, record, new_id(), Plan::default())? {
            Ok(batch) => return Ok(batch),
            Err(refusal) => refusal,
        };
        rules::report(account, topic, None, refusal.at("cannot renew the group's keys"));
        record.renew_at = now + FAILURE_PAUSE_MS;
        record.keys.iter_mut().for_each(|keys| keys.tidy_at = None);
        head.filter(|_| must_commit).map_or(Ok(()), |post| give_up(account, topic, record, post))?;
        return rules::save(account, topic, record).map(|()| Batch::default());
    }
    if head.is_some() {
        return encrypt(account, topic, record, &posts);
    }
    let waits = [Some(Duration::from_millis(due_at.saturating_sub(now))), resume_deferred(account, topic, record)?];
    Ok(Batch { wake_in: waits.into_iter().flatten().min(), ..Batch::default() })
}
