//! A mailbox or a topic as one subject. It is a row of records, each with a batch of items.
//!
//! A record is written only if the one before it is still the last, and it carries the running totals. So the last
//! message says all that a writer needs, and quotas and barriers hold however many relays write. JetStream's own limits
//! would not do: they count a subject's messages and not its bytes, and remember duplicates for two minutes.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteBuf, Bytes};

use super::{
    NatsStorage,
    jet::{Attempts, Cursor, Jet, PART_BYTES, Place, Published},
    values::decode,
};
use crate::{
    crypto::{hash, random},
    error::Result,
    limits::BATCH_BYTES,
    relay::storage::rules::{RECENT, Room, Usage},
    runtime,
    wire::{link::Refusal, pack},
};

type Digest = [u8; 8];

/// All that a log has been given since it was last empty.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// A topic's entries or strangers' mail, and contacts' mail.
    pub usage: [Usage; 2],
    /// Of the last item, and of the last barrier.
    pub number: u64,
    pub barrier: u64,
}

/// One message: a record, or a part of one. Parts that lack their last are passed over.
#[derive(Serialize, Deserialize)]
pub(super) struct Part {
    nonce: u64,
    index: u8,
    is_last: bool,
    before: Tally,
    pub after: Tally,
    /// What had been deleted when a writer last looked. So usage is never more than a tally less this.
    gone: [Usage; 2],
    /// The digests of the latest items.
    recent: ByteBuf,
    bytes: ByteBuf,
}

impl Part {
    /// Parts that stay without their last still take room.
    pub fn tally(&self) -> Tally {
        let (mut unfinished, class) = (self.before, usize::from(self.after.usage[1] != self.before.usage[1]));
        unfinished.usage[class].bytes += (u64::from(self.index) + 1) * PART_BYTES as u64;
        if self.is_last { self.after } else { unfinished }
    }
}

/// Its number, when it was stored, and its bytes.
pub(super) type Item = (u64, u64, ByteBuf);

pub(super) struct Record {
    /// Of its last part.
    pub sequence: u64,
    /// Tells it from a record that has the same sequence after a restore.
    pub nonce: u64,
    pub before: Tally,
    pub items: Vec<Item>,
}

pub(super) struct Records<'a>(Cursor<'a>);

impl Records<'_> {
    pub async fn next(&mut self) -> Result<Option<Record>> {
        let (mut bytes, mut expected) = (Vec::new(), None);
        while let Some(stored) = self.0.next().await? {
            let part: Part = decode(&stored.bytes)?;
            if part.index == 0 {
                bytes.clear();
            } else if expected != Some((part.nonce, part.index)) {
                continue;
            }
            bytes.extend_from_slice(&part.bytes);
            if part.is_last {
                let Part { nonce, before, .. } = part;
                return Ok(Some(Record { sequence: stored.sequence, nonce, before, items: decode(&bytes)? }));
            }
            expected = Some((part.nonce, part.index.wrapping_add(1)));
        }
        Ok(None)
    }
}

impl Jet {
    pub fn records(&self, log: &Place, from: u64) -> Records<'_> {
        Records(self.cursor(log.clone(), from))
    }

    pub async fn holds_record(&self, log: &Place, sequence: u64, nonce: u64) -> Result<bool> {
        match self.first(log, sequence).await?.filter(|found| found.sequence == sequence) {
            Some(found) => Ok(decode::<Part>(&found.bytes)?.nonce == nonce),
            None => Ok(false),
        }
    }
}

pub(super) struct Log {
    pub place: Place,
    /// Where a topic's numbers are kept once its entries have expired.
    pub tombstone: Option<Place>,
    pub record_items: usize,
}

/// What is to be added to a log.
pub(super) struct Draft<'a> {
    pub bytes: &'a [u8],
    pub from_contact: bool,
    pub is_barrier: bool,
    /// Its number and time, if it has them from another store.
    pub origin: Option<(u64, u64)>,
}

/// A log's end.
#[derive(Default)]
pub(super) struct Head {
    pub sequence: u64,
    pub tally: Tally,
    /// Whether it is the end of a record.
    pub is_whole: bool,
    gone: [Usage; 2],
    /// Whether `gone` has just been looked up.
    is_exact: bool,
    recent: Vec<Digest>,
    /// The items of the last record.
    last: HashSet<Digest>,
}

/// What an item is judged by.
pub(super) struct Standing {
    pub usage: Usage,
    /// The last barrier of another writer.
    pub barrier: u64,
    pub room: Room,
}

/// The next record.
#[derive(Default)]
struct Plan<'a> {
    items: Vec<(u64, u64, &'a Bytes)>,
    digests: Vec<Digest>,
    after: Tally,
    /// How many drafts it settles, with those that are there already.
    taken: usize,
    refusal: Option<Refusal>,
    /// Whether it could be another if the head were exact.
    is_doubtful: bool,
}

fn digest(bytes: &[u8]) -> Digest {
    hash::digest(&[b"item", bytes])
}

impl Head {
    fn usage(&self, tally: &Tally, class: usize) -> Usage {
        let (all, gone) = (tally.usage[class], self.gone[class]);
        Usage { items: all.items.saturating_sub(gone.items), bytes: all.bytes.saturating_sub(gone.bytes) }
    }

    fn plan<'a>(
        &self,
        log: &Log,
        drafts: &[Draft<'a>],
        (own_barrier, room): (u64, Room),
        refuse: &impl Fn(&Draft<'_>, Standing) -> Option<Refusal>,
    ) -> Plan<'a> {
        let present = (self.usage(&self.tally, 0).items + self.usage(&self.tally, 1).items) as usize;
        let (mut plan, mut size, now) = (Plan { after: self.tally, ..Plan::default() }, 0, runtime::unix_ms());
        let barrier = if self.tally.barrier == own_barrier { 0 } else { self.tally.barrier };
        for draft in drafts {
            let (digest, class) = (digest(draft.bytes), usize::from(draft.from_contact));
            let is_moved = draft.origin.is_some_and(|(number, _)| number <= plan.after.number);
            if is_moved || self.last.contains(&digest) || plan.digests.contains(&digest) {
                plan.taken += 1;
                continue;
            }
            if self.recent.iter().rev().take(present).any(|recent| *recent == digest) {
                (plan.taken, plan.is_doubtful) = (plan.taken + 1, true);
                continue;
            }
            if !plan.items.is_empty()
                && (plan.items.len() == log.record_items || size + draft.bytes.len() > BATCH_BYTES)
            {
                break;
            }
            plan.refusal =
                refuse(draft, Standing { usage: self.usage(&plan.after, class), barrier, room: room.less(size) });
            if let Some(refusal) = plan.refusal {
                plan.is_doubtful |= matches!(refusal, Refusal::MailboxFull | Refusal::TopicFull);
                break;
            }
            // Numbers follow the clock, so that a store restored from a backup gives none out twice.
            let (number, stored_at) = draft.origin.unwrap_or(((plan.after.number + 1).max(now * 1000), now));
            plan.after.usage[class].add(draft.bytes.len());
            plan.after.number = number;
            if draft.is_barrier {
                plan.after.barrier = number;
            }
            plan.items.push((number, stored_at, Bytes::new(draft.bytes)));
            plan.digests.push(digest);
            (plan.taken, size) = (plan.taken + 1, size + draft.bytes.len());
        }
        plan
    }
}

impl NatsStorage {
    pub(super) async fn head(&self, log: &Log) -> Result<Head> {
        let Some(stored) = self.jet.last(&log.place).await? else {
            // A tombstone is written before the entries are deleted, so it is read after they were found missing.
            let tally: Option<Tally> = match &log.tombstone {
                Some(tombstone) => self.jet.value(tombstone).await?,
                None => None,
            };
            let tally = Tally { usage: Default::default(), ..tally.unwrap_or_default() };
            return Ok(Head { tally, is_exact: true, ..Head::default() });
        };
        let part: Part = decode(&stored.bytes)?;
        let items: Vec<Item> = if part.is_last && part.index == 0 { decode(&part.bytes)? } else { Vec::new() };
        Ok(Head {
            sequence: stored.sequence,
            tally: part.tally(),
            is_whole: part.is_last,
            gone: part.gone,
            is_exact: false,
            recent: part.recent.as_chunks().0.into(),
            last: items.iter().map(|(.., bytes)| digest(bytes)).collect(),
        })
    }

    /// Gives the new head, or nothing if the log has changed since `head`.
    async fn write(&self, log: &Log, head: Head, plan: &Plan<'_>) -> Result<Option<Head>> {
        let (body, mut sequence) = (pack::encode(&plan.items)?, head.sequence);
        let mut recent = [&head.recent[..], &plan.digests].concat();
        recent.drain(..recent.len().saturating_sub(RECENT));
        // A client keeps a position's two halves as signed integers.
        let (nonce, count) = (u64::from_le_bytes(random()) >> 1, body.len().div_ceil(PART_BYTES));
        for (index, bytes) in body.chunks(PART_BYTES).enumerate() {
            let is_last = index + 1 == count;
            let part = Part {
                nonce,
                index: index as u8,
                is_last,
                before: head.tally,
                after: plan.after,
                gone: head.gone,
                recent: (if is_last { &recent } else { &head.recent }).concat().into(),
                bytes: bytes.to_vec().into(),
            };
            match self.jet.publish(&log.place, sequence, None, &pack::encode(&part)?).await? {
                Published::As(own) => sequence = own,
                Published::Overtaken | Published::Unsure => return Ok(None),
            }
        }
        self.spend(body.len(), false);
        Ok(Some(Head { sequence, tally: plan.after, recent, last: plan.digests.iter().copied().collect(), ..head }))
    }

    /// Adds the drafts in order until one is refused. Gives how many are in the log, and why the rest are not.
    pub(super) async fn extend(
        &self,
        log: &Log,
        drafts: &[Draft<'_>],
        refuse: impl Fn(&Draft<'_>, Standing) -> Option<Refusal>,
    ) -> Result<(usize, Option<Refusal>)> {
        // Writers of one relay take turns, so only those of different relays can undo each other's work.
        let _turn = self.turn(&log.place).await;
        let (mut head, mut attempts) = (self.head(log).await?, Attempts::new());
        let (mut stored, mut refusal, mut own_barrier) = (0, None, 0);
        while stored < drafts.len() && refusal.is_none() {
            let plan = head.plan(log, &drafts[stored..], (own_barrier, self.measured().await?), &refuse);
            if plan.is_doubtful && !head.is_exact {
                match self.jet.first(&log.place, 1).await?.filter(|first| first.sequence <= head.sequence) {
                    Some(first) => (head.gone, head.is_exact) = (decode::<Part>(&first.bytes)?.before.usage, true),
                    None => {
                        attempts.after("a log's first message cannot be read").await?;
                        head = self.head(log).await?;
                    }
                }
                continue;
            }
            if !plan.items.is_empty() {
                let barrier = head.tally.barrier;
                let Some(next) = self.write(log, head, &plan).await? else {
                    attempts.after("too many writers at one subject").await?;
                    head = self.head(log).await?;
                    continue;
                };
                own_barrier = if next.tally.barrier == barrier { own_barrier } else { next.tally.barrier };
                head = next;
            }
            (stored, refusal) = (stored + plan.taken, plan.refusal);
        }
        // Also for a repeat: the relay that stored it may have died before it told anybody.
        if stored > 0 {
            self.bus.announce(&log.place).await;
        }
        Ok((stored, refusal))
    }

    /// Deletes a stream's records from before `cutoff`. `bury` is first given the end of what each log loses.
    pub(super) async fn expire_logs<Buried: Future<Output = Result<()>>>(
        &self,
        all: Place,
        cutoff: u64,
        bury: impl Fn(String, Tally) -> Buried,
    ) -> Result<()> {
        const STEP: usize = 2000;
        let mut cursor = self.jet.cursor(all.clone(), 1);
        loop {
            let (mut ends, mut last, mut count) = (std::collections::HashMap::new(), None, 0);
            while count < STEP
                && let Some(stored) = cursor.next().await?.filter(|stored| stored.at < cutoff)
            {
                // What cannot be read must go too, or nothing behind it ever would.
                if let Ok(part) = decode::<Part>(&stored.bytes) {
                    ends.insert(stored.place.name().to_owned(), part.tally());
                }
                (last, count) = (Some(stored.sequence), count + 1);
            }
            futures_util::future::try_join_all(ends.into_iter().map(|(name, tally)| bury(name, tally))).await?;
            if last.is_some() {
                self.jet.purge(&all, last).await?;
                self.remeasure();
            }
            if count < STEP {
                return Ok(());
            }
        }
    }
}
