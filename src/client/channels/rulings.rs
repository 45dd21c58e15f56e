//! Pins and mutes. They take effect in the log's order, so all readers agree on them and on what a mute has silenced.

use std::time::Duration;

use super::{
    rules::{view, voice},
    sql::{self, Mute, Record, StoredIdentity},
};
use crate::{
    client::{
        Account,
        events::Event,
        messages::shared,
        topics::{self, Role, Topic},
    },
    error::Result,
    limits::{LIFETIME_MS, MUTES, PINS},
    record::MAX_JSON_INTEGER,
    wire::{
        link::topic::Entry,
        peer::Id,
        saying::{Act, Saying},
        xx::identity::IdentityKey,
    },
};

/// A mute is posted again at this age, so that those who join after it has left the log learn of it too.
const RENEWAL_MS: u64 = 7 * 24 * 3600 * 1000;

/// What the app is shown of them.
#[derive(PartialEq)]
pub(super) struct Standing(Vec<(Id, Option<u64>)>, Vec<(StoredIdentity, Option<u64>)>);

impl Standing {
    pub fn of(record: &Record, now: u64) -> Self {
        let pins = record.pins.iter().map(|(id, until)| (*id, *until));
        let mutes = record.mutes.iter().map(|(identity, mute)| (*identity, mute.until));
        Self(
            pins.filter(|(_, until)| lasts(*until, now)).collect(),
            mutes.filter(|(_, until)| lasts(*until, now)).collect(),
        )
    }

    pub fn next_end(&self) -> Option<u64> {
        self.0.iter().map(|pin| pin.1).chain(self.1.iter().map(|mute| mute.1)).flatten().min()
    }
}

pub(super) fn lasts(until: Option<u64>, at: u64) -> bool {
    until.is_none_or(|until| at < until)
}

pub(super) fn is_muted(record: &Record, identity: &IdentityKey, at: u64) -> bool {
    record.mutes.get(&StoredIdentity::new(*identity)).is_some_and(|mute| lasts(mute.until, at))
}

/// A restored account knows its mutes before it reads the log again, and they do not reach back.
pub(super) fn drops(record: &Record, identity: &IdentityKey, entry: &Entry) -> bool {
    let mute = record.mutes.get(&StoredIdentity::new(*identity));
    mute.is_some_and(|mute| mute.since < entry.number && lasts(mute.until, entry.stored_at))
}

pub(super) fn apply(
    account: &mut Account,
    topic: &Topic,
    record: &mut Record,
    saying: &Saying,
    &Entry { number, stored_at, .. }: &Entry,
) -> Result<()> {
    let until =
        saying.lifetime_ms.map(|lease| saying.sent_at.saturating_add(lease.min(LIFETIME_MS)).min(MAX_JSON_INTEGER));
    match saying.act {
        Act::Pin { target, undo } => {
            record.pins.remove(&target);
            let is_pinned = !undo && lasts(until, account.now.unix_ms) && record.pins.len() < PINS;
            record.pins.extend(is_pinned.then_some((target, until)));
            shared::set_pinned(account, topic, &target, is_pinned)?;
        }
        // One that is over by now still counts for the part of the log that it covers.
        Act::Mute { identity, undo } => {
            let running = record.mutes.get(&identity).filter(|mute| lasts(mute.until, stored_at));
            let since = running.map_or(number, |mute| mute.since.min(number));
            record.mutes.retain(|muted, mute| *muted != identity && lasts(mute.until, stored_at));
            if !undo && record.mutes.len() < MUTES {
                record.mutes.insert(identity, Mute { until, posted_at: stored_at, since });
            }
        }
        _ => {}
    }
    Ok(())
}

/// Stores the record, and tells the app unless things stand as `before`.
pub(super) fn conclude(
    account: &mut Account,
    topic: &mut Topic,
    record: &Record,
    before: Option<&Standing>,
) -> Result<()> {
    let standing = Standing::of(record, account.now.unix_ms);
    topic.deadline = standing.next_end();
    if before != Some(&standing) {
        account.events.push(Event::ChannelUpdated { channel: view(account, topic, record)? });
    }
    topics::put_state(&account.store, topic, record)
}

/// Ends those whose time has come.
pub(in crate::client) fn expire(account: &mut Account, mut topic: Topic) -> Result<()> {
    let (mut record, now): (Record, _) = (topics::state(&account.store, &topic)?, account.now.unix_ms);
    for (id, _) in record.pins.extract_if(.., |_, until| !lasts(*until, now)) {
        shared::set_pinned(account, &topic, &id, false)?;
    }
    conclude(account, &mut topic, &record, None)?;
    topics::save(account, &mut topic)
}

/// The log has been read to its end, so nothing is renewed that another holder of the key has taken back. Gives the
/// time until the next renewal.
pub(super) fn renew(
    account: &mut Account,
    topic: &Topic,
    record: &mut Record,
    relay_ms: u64,
) -> Result<Option<Duration>> {
    let (store, now) = (&account.store, account.now.unix_ms);
    if record.mutes.is_empty()
        || !topic.follows
        || sql::admin_key(store, &topic.conversation)?.is_none()
        || topics::has_posts(store, topic)?
    {
        return Ok(None);
    }
    let due_in = |mute: &Mute| mute.posted_at.saturating_add(RENEWAL_MS).saturating_sub(relay_ms).min(RENEWAL_MS);
    let (admin, mut has_renewed) = (voice(account, topic, Role::Admin)?, false);
    for (&identity, mute) in record.mutes.iter_mut().filter(|(_, mute)| lasts(mute.until, now) && due_in(mute) == 0) {
        let lifetime_ms = mute.until.map(|until| until - now);
        shared::say(
            account,
            topic,
            admin.clone(),
            Saying { lifetime_ms, ..Saying::new(Act::Mute { identity, undo: false }, now) },
        )?;
        (mute.posted_at, has_renewed) = (relay_ms, true);
    }
    if has_renewed {
        topics::put_state(&account.store, topic, record)?;
    }
    Ok(record.mutes.values().filter(|mute| lasts(mute.until, now)).map(due_in).min().map(Duration::from_millis))
}
