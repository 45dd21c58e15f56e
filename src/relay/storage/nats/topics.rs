//! Topics in the cluster. A position's generation is the sequence of the record that it ends, and only a hint: what
//! counts is the entry's number.

use super::{
    NatsStorage,
    jet::{Place, STATE, TOPICS, failed},
    log::{Draft, Log, Part, Tally},
    values::{Change, decode, name},
};
use crate::{
    error::Result,
    limits::{TOPIC_BATCH_BYTES, TOPIC_BATCH_ITEMS},
    relay::storage::rules::TOMBSTONE_MS,
    runtime,
    wire::link::{
        Position,
        topic::{Append, Appended, Entry, Page, Read, TopicId},
    },
};

fn tombstone(name: &str) -> Place {
    STATE.at(format_args!("tombstone.{name}"))
}

pub(super) fn topic(id: &TopicId) -> Log {
    let name = name(&id[..]);
    Log { place: TOPICS.at(&name), tombstone: Some(tombstone(&name)), record_items: TOPIC_BATCH_ITEMS }
}

impl NatsStorage {
    pub(super) async fn append_entries(&self, append: &Append) -> Result<Appended> {
        let (id, entries) = (append.key.id(), append.entries.iter());
        let drafts: Vec<_> = entries
            .map(|entry| Draft { bytes: &entry.bytes, from_contact: false, is_barrier: entry.barrier, origin: None })
            .collect();
        let (stored, refusal) = self
            .extend(&topic(&id), &drafts, |draft, standing| {
                let is_behind = append.unless_barrier_after.is_some_and(|after| standing.barrier > after);
                self.quotas.refuse_entry(is_behind, standing.usage, draft.bytes.len(), standing.room)
            })
            .await?;
        Ok(Appended { id: append.id, topic: id, stored, refusal })
    }

    /// A sequence from which the first record is the first with an entry above `number`. `last` is the log's last.
    async fn seek(&self, log: &Place, number: u64, last: u64) -> Result<u64> {
        let (mut low, mut high, mut probe) = (1, last, 1);
        while low < high {
            match self.jet.first(log, probe).await? {
                Some(found) if decode::<Part>(&found.bytes)?.after.number <= number => low = found.sequence + 1,
                _ => high = probe,
            }
            probe = low.midpoint(high);
        }
        Ok(low)
    }

    pub(super) async fn page(&self, read: &Read) -> Result<Page> {
        let (log, after) = (topic(&read.topic), read.after);
        let mut page = Page { id: read.id, topic: read.topic, position: after, ..Page::default() };
        let mut records = self.jet.records(&log.place, after.generation.saturating_add(1));
        let mut next = records.next().await?.filter(|next| next.before.number == after.number);
        if next.is_none() {
            let head = self.head(&log).await?;
            if head.tally.number > after.number {
                records = self.jet.records(&log.place, self.seek(&log.place, after.number, head.sequence).await?);
                next = records.next().await?;
                // A server that cannot read a message says that there is none.
                if next.is_none() && head.is_whole && self.head(&log).await?.sequence == head.sequence {
                    return Err(failed("a topic's last record cannot be read"));
                }
            }
            let before = next.as_ref().map_or(head.tally, |next| next.before);
            let is_inside = next.iter().flat_map(|next| &next.items).any(|(number, ..)| *number == after.number);
            (page.expired, page.expired_barrier) = (before.number > after.number, before.barrier > after.number);
            page.rewound = before.number < after.number && !is_inside;
            page.position = Position { generation: head.sequence, number: head.tally.number };
        }

        let mut bytes = 0;
        while let Some(mut record) = next {
            record.items.retain(|(number, ..)| *number > after.number);
            bytes += record.items.iter().map(|(.., entry)| entry.len()).sum::<usize>();
            page.more = !page.entries.is_empty()
                && (bytes > TOPIC_BATCH_BYTES || page.entries.len() + record.items.len() > TOPIC_BATCH_ITEMS);
            if page.more {
                break;
            }
            for (number, stored_at, bytes) in record.items {
                page.position = Position { generation: record.sequence, number };
                page.entries.push(Entry { number, stored_at, bytes });
            }
            // Entries that expire in the middle of a page are the next read's to report.
            next = records.next().await?;
            page.more = next.as_ref().is_some_and(|next| next.before.number > page.position.number.max(after.number));
            next = next.filter(|_| !page.more);
        }
        Ok(Page { now: runtime::unix_ms(), ..page })
    }

    pub(super) async fn bury_topic(&self, name: &str, end: Tally) -> Result<()> {
        let bury = |known: Option<Tally>| match known {
            Some(known) if known.number >= end.number => Ok((Change::Keep, ())),
            _ => Ok((Change::PutFor(end, TOMBSTONE_MS), ())),
        };
        self.jet.change(&tombstone(name), bury).await
    }

    pub(super) async fn expire_entries(&self, cutoff: u64) -> Result<()> {
        self.expire_logs(TOPICS.at(">"), cutoff, |name, end| async move { self.bury_topic(&name, end).await }).await
    }
}
