//! What a member makes of the entries of an epoch's topic.

use openmls::prelude::{MlsGroup, MlsMessageIn, ProcessedMessageContent, Sender};

use super::{
    GroupState,
    commits::{self, Merged},
    invitations, mls, rules,
    sql::{self, Outcome, Record, Staged},
    storage::Provider,
};
use crate::{
    client::{
        Account,
        events::Event,
        messages::shared::{self, Arrival},
        skip_invalid,
        topics::{self, Content, Topic, Voice},
    },
    crypto::address::Address,
    error::{Error, Result},
    wire::{
        group::{EntryKind, GroupEntry},
        link::topic::Page,
        pack,
        saying::{Act, Saying},
    },
};

/// How long a member waits for an admin to remove one who has left, and how much longer for each member.
const TIDY_MS: (u64, u64) = (10_000, 200);

enum Heard {
    Said(Address, Saying),
    Committed(Outcome, Merged),
    Removed(Outcome),
}

pub(in crate::client) fn take(account: &mut Account, topic: &mut Topic, page: &Page) -> Result<()> {
    let mut record: Record = topics::state(&account.store, topic)?;
    let record = &mut record;
    let Some(keys) = &record.keys else {
        invitations::take_welcome(account, topic, record, page)?;
        return rules::save(account, topic, record);
    };
    let (secret, own_mark, epoch) = (keys.secret.clone(), account.keys.entry_mark(&topic.key.id()), record.epoch);
    if page.expired && !record.is_leaving {
        account.events.push(Event::ConversationMissed { conversation: topic.conversation.clone() });
    }
    if page.expired_barrier {
        rules::telling(account, topic, record, |account, topic, record| {
            rules::end(account, topic, record, GroupState::Lapsed)
        })?;
        return rules::save(account, topic, record);
    }

    let is_over = |record: &Record| record.keys.is_none() || record.epoch != epoch;
    let (mut admins, mut is_changed) = (record.admins(), false);
    for entry in &page.entries {
        let Some((position, entry)) = topic.advance(entry).zip(secret.open::<GroupEntry>(&entry.bytes)) else {
            continue;
        };
        if entry.is_by(&own_mark) {
            take_own(account, topic, record, &entry, position)?;
            is_changed = true;
        } else if take_other(account, topic, record, &entry, position, &admins)? {
            (admins, is_changed) = (record.admins(), true);
        }
        // The rest was written by those who had not seen the commit, and they write it again.
        if is_over(record) {
            break;
        }
    }
    if !page.more && !is_over(record) && record.offer.is_some() {
        rules::telling(account, topic, record, invitations::weigh_offer)?;
        is_changed = true;
    }
    if is_changed { rules::save(account, topic, record) } else { topics::save(account, topic) }
}

fn take_own(
    account: &mut Account,
    topic: &mut Topic,
    record: &mut Record,
    entry: &GroupEntry,
    position: u64,
) -> Result<()> {
    let Some(keys) = &mut record.keys else { return Ok(()) };
    let end = |state| {
        move |account: &mut Account, topic: &mut Topic, record: &mut Record| rules::end(account, topic, record, state)
    };
    match entry.kind {
        // A copy, or an attempt that a later one has overtaken. The others may have dropped it.
        EntryKind::Message if entry.count <= keys.read_back => Ok(()),
        EntryKind::Message => {
            keys.is_spent |= entry.count > keys.written;
            (keys.read_back, keys.written) = (entry.count, keys.written.max(entry.count));
            shared::settle(account, topic, &entry.post, Some(position)).map(drop)
        }
        EntryKind::Leave => rules::telling(account, topic, record, end(GroupState::Left)),
        EntryKind::Commit => match sql::staged(&account.store, topic)?.filter(|staged| staged.mark == entry.mark) {
            Some(staged) => rules::telling(account, topic, record, |account, topic, record| {
                let (merged, tree) = mls::with_group(account, topic, record, |group, provider, _| {
                    group.merge_pending_commit(provider).map_err(Error::internal)?;
                    let tree =
                        staged.welcome.as_ref().map(|_| mls::encode(&group.export_ratchet_tree())).transpose()?;
                    Merged::read(group, record, &staged.outcome).map(|merged| (merged, tree))
                })??;
                merged.apply(topic, record, &staged.outcome);
                record.renew_at = rules::next_renewal(record, account.now.unix_ms);
                if let Some(Content::Change(change)) =
                    topics::take_post(&account.store, topic, &entry.post)?.map(|post| post.content)
                {
                    record.finish(&change);
                }
                sql::put_staged(&account.store, topic, None)?;
                let added: Vec<_> = staged.outcome.added.into_iter().map(|(_, address)| address).collect();
                added.iter().for_each(|address| account.follower.cards.release_one(topic.row, *address));
                staged.welcome.zip(tree).map_or(Ok(()), |(welcome, tree)| {
                    invitations::queue(account, topic, record, (welcome, tree), added)
                })
            }),
            // This store is a copy from before that commit, and only its maker knew the new keys.
            None => rules::telling(account, topic, record, end(GroupState::Lapsed)),
        },
    }
}

/// An `invalid_argument` error means that the entry is skipped.
fn open(group: &mut MlsGroup, provider: &Provider<'_>, record: &Record, bytes: &[u8]) -> Result<Heard> {
    let message = mls::decode::<MlsMessageIn>(bytes)?.try_into_protocol_message().map_err(mls::refused)?;
    let processed = group.process_message(provider, message).map_err(mls::refused)?;
    let stranger = || Error::invalid("its sender is not a member");
    let &Sender::Member(leaf) = processed.sender() else { return Err(stranger()) };
    let author =
        *record.roster.get(&leaf.u32()).filter(|author| !record.leavers.contains(author)).ok_or_else(stranger)?;
    match processed.into_content() {
        ProcessedMessageContent::ApplicationMessage(message) => {
            Ok(Heard::Said(author, pack::decode(&message.into_bytes())?))
        }
        ProcessedMessageContent::StagedCommitMessage(commit) => {
            let outcome = commits::judge(group, record, leaf, &commit)?;
            if commit.self_removed() {
                return Ok(Heard::Removed(outcome));
            }
            group.merge_staged_commit(provider, *commit).map_err(Error::internal)?;
            Merged::read(group, record, &outcome).map(|merged| Heard::Committed(outcome, merged))
        }
        _ => Err(Error::invalid("groups take only messages and commits")),
    }
}

/// Returns whether the record has changed.
fn take_other(
    account: &mut Account,
    topic: &mut Topic,
    record: &mut Record,
    entry: &GroupEntry,
    position: u64,
    admins: &[Address],
) -> Result<bool> {
    let to_admin = admins.contains(&account.keys.address);
    match mls::with_group(account, topic, record, |group, provider, _| open(group, provider, record, &entry.mls))? {
        Ok(Heard::Said(author, Saying { act: Act::Leave, .. })) => {
            rules::telling(account, topic, record, |account, topic, record| {
                take_leave(account, topic, record, author)
            })?;
        }
        Ok(Heard::Said(_, Saying { act: Act::Invite { .. } | Act::Custom { .. }, .. })) => return Ok(false),
        Ok(Heard::Said(..)) if record.is_leaving => return Ok(false),
        Ok(Heard::Said(author, saying)) => {
            let voice = Voice { sender: author.to_string(), nickname: None, is_admin: admins.contains(&author) };
            let id = saying.id(&topic.conversation, &voice.sender);
            let arrival = Arrival { position, age_ms: 0, is_own: false, is_pinned: false, to_admin };
            return shared::receive(account, topic, id, (voice, saying), arrival).map(|()| false);
        }
        Ok(Heard::Committed(outcome, merged)) => rules::telling(account, topic, record, |account, topic, record| {
            merged.apply(topic, record, &outcome);
            outcome.added.iter().for_each(|(_, address)| account.follower.cards.release_one(topic.row, *address));
            sql::put_staged(&account.store, topic, None)
        })?,
        Ok(Heard::Removed(outcome)) => rules::telling(account, topic, record, |account, topic, record| {
            record.roster.retain(|leaf, _| !outcome.removed.contains(leaf));
            rules::end(account, topic, record, GroupState::Removed)
        })?,
        Err(reason) => {
            skip_invalid(Err(reason))?;
            if entry.kind == EntryKind::Commit {
                account.events.push(Event::MessageUndecryptable { conversation: topic.conversation.clone() });
            }
            return Ok(false);
        }
    }
    Ok(true)
}

/// An honest leaver has made the entry a barrier, so whatever this account has under way is refused.
fn take_leave(account: &mut Account, topic: &Topic, record: &mut Record, leaver: Address) -> Result<()> {
    record.leavers.insert(leaver);
    let is_admin = record.admins().contains(&account.keys.address);
    let wait = if is_admin { 0 } else { rules::about(TIDY_MS.0 + TIDY_MS.1 * record.roster.len() as u64) };
    record.keys.iter_mut().for_each(|keys| keys.tidy_at = keys.tidy_at.or(Some(account.now.unix_ms + wait)));
    let stale = sql::staged(&account.store, topic)?.map(|staged| Staged { is_stale: true, ..staged });
    sql::put_staged(&account.store, topic, stale.as_ref())
}
