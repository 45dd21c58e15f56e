//! The way out: an item waits in the outbox in clear, is encrypted into a parcel when it can leave,
//! and stays in the outbox until the peer acknowledges it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{
    Context, Notice, Peer, Progress, Standing, Tracked,
    sql::{self, Entry, StoredParcel},
};
use crate::{
    client::account::Now,
    error::Result,
    limits::{
        BATCH_BYTES, BATCH_ITEMS, BATCHES_IN_FLIGHT, BUNDLE_BYTES, BUNDLE_ITEMS, BUNDLING_FROM, LIVE_WINDOW_ITEMS,
        UNRECEIPTED_MESSAGES,
    },
    store::Store,
    wire::{
        ixian::spixi::code,
        link::{Deposit, Generation, Parcel, wake::mark_of},
        peer::{EnvelopeTail, Id, Inner, Item, encode_tail},
    },
};

/// A relay can lose what it gave a receipt for, by expiry or by being restored. So after this long
/// without an answer we nudge the peer, then after four times as long each time, up to a day.
const FIRST_NUDGE: Duration = Duration::from_secs(600);
const LONGEST_NUDGE: Duration = Duration::from_secs(24 * 3600);

/// How long the peer has owed an answer. It outlasts restarts, so it goes by the wall clock.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Wait {
    pub since: u64,
    pub nudges: u32,
    /// The relay's, at its last receipt.
    pub generation: Generation,
}

impl Wait {
    pub fn starting(now: Now) -> Self {
        Self { since: now.unix_ms, ..Self::default() }
    }

    /// If the clock has gone back, nothing is left.
    fn remaining(&self, now: Now) -> Duration {
        let whole = FIRST_NUDGE.saturating_mul(4u32.saturating_pow(self.nudges)).min(LONGEST_NUDGE);
        now.unix_ms
            .checked_sub(self.since)
            .map_or(Duration::ZERO, |waited| whole.saturating_sub(Duration::from_millis(waited)))
    }
}

/// What a peer needs from the follower.
pub(crate) struct Due {
    /// There are items to encrypt.
    pub seal: bool,
    /// An acknowledgement is owed.
    pub answer: bool,
    /// Parcels lack their receipt.
    pub deposit: bool,
    pub heal: bool,
    pub nudge_in: Option<Duration>,
}

/// The parcels of one deposit.
pub(crate) struct Batch(Vec<(u64, Vec<Tracked>)>);

impl Batch {
    pub fn last_row(&self) -> u64 {
        self.0.last().map_or(0, |(row, _)| *row)
    }

    pub fn is_all_of(&self, count: usize) -> bool {
        count >= self.0.len()
    }
}

/// How many from the start share an envelope, and so its step of the ratchet: the texts that fit, or else one item.
fn bundle_length(entries: &[(u64, Entry)]) -> usize {
    let mut bytes = 0;
    let fits = |(_, entry): &&(u64, Entry)| {
        bytes += entry.item.data.len();
        entry.item.code == code::CHAT && bytes <= BUNDLE_BYTES
    };
    entries.iter().take(BUNDLE_ITEMS).take_while(fits).count().max(1)
}

impl Peer {
    /// `sequence` names the message whose progress is to be reported.
    pub(in crate::client) fn enqueue(&mut self, item: Item, sequence: Option<u64>, cx: &mut Context<'_>) -> Result<()> {
        sql::push_outbox(cx.store, self, &Entry { item, sequence })
    }

    fn awaits_answer(&self) -> bool {
        let unanswered =
            self.session.as_ref().is_some_and(|session| !session.is_confirmed() || session.order.outstanding() > 0);
        unanswered || self.request.is_some() || self.offer.is_some()
    }

    /// `generation` is the relay's, if a link to it is up.
    pub fn due(&self, now: Now, generation: Option<Generation>) -> Due {
        let session = self.session.as_ref().filter(|_| self.parcels < UNRECEIPTED_MESSAGES);
        let restarted = !self.is_live() && generation.is_some_and(|generation| generation != self.wait.generation);
        let nudge_in = (self.parcels == 0 && self.awaits_answer() && !self.is_ixian())
            .then(|| if restarted { Duration::ZERO } else { self.wait.remaining(now) });
        let window = if self.is_live() { LIVE_WINDOW_ITEMS } else { u64::MAX };
        Due {
            seal: session.is_some_and(|session| self.queued.min(window) > session.order.outstanding()),
            answer: session.is_some_and(|session| session.order.owes_answer()),
            deposit: self.parcels > 0,
            heal: self.needs_healing && self.standing == Standing::Approved,
            nudge_in,
        }
    }

    /// Whether the follower must look at this peer when it starts.
    pub(super) fn is_busy(&self) -> bool {
        let due = self.due(Now::default(), None);
        let is_waiting = self.is_ixian() && (self.queued > 0 || self.request.is_some() || self.is_connecting());
        due.seal
            || due.answer
            || due.deposit
            || due.heal
            || due.nudge_in.is_some()
            || is_waiting
            || self.needs_presence()
    }

    /// With `wakes`, the relay wakes the peer's phone for the message or the handshake that has this id.
    pub(super) fn post(
        &mut self,
        envelope: &[u8],
        wakes: Option<&Id>,
        mut tracked: Vec<Tracked>,
        cx: &Context<'_>,
    ) -> Result<()> {
        let parcel = Parcel { bytes: envelope.to_vec().into(), wake: wakes.is_some(), mark: wakes.map(mark_of) };
        sql::push_parcel(cx.store, self, &StoredParcel { parcel, tracked: tracked.pop(), earlier: tracked })
    }

    pub(super) fn post_step(&mut self, envelope: &[u8], id: &Id, cx: &Context<'_>) -> Result<()> {
        self.wait = Wait::starting(cx.now);
        self.post(envelope, Some(id), Vec::new(), cx)
    }

    fn post_sealed(&mut self, inner: Inner, tracked: Vec<Tracked>, with_ticket: bool, cx: &Context<'_>) -> Result<()> {
        let Some(session) = &mut self.session else { return Ok(()) };
        let tail = with_ticket.then(|| encode_tail(&EnvelopeTail { public_key: None, ticket: self.ticket.clone() }));
        let tail = tail.transpose()?.unwrap_or_default();
        let envelope = session.seal([cx.keys.address, self.address], inner, tail, cx.now.unix_ms)?;
        let wakes = tracked.last().map(|message| message.id);
        self.post(&envelope.encode(), wakes.as_ref(), tracked, cx)
    }

    /// Encrypts as much of the outbox as may be under way, or else the acknowledgement that is owed.
    pub(in crate::client) fn seal(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if !self.awaits_answer() {
            self.wait = Wait::starting(cx.now);
        }
        let Some(order) = self.session.as_ref().map(|session| &session.order) else { return Ok(()) };
        let room = if self.is_live() {
            self.window_room(cx.store, order.cursor, LIVE_WINDOW_ITEMS)?
        } else {
            UNRECEIPTED_MESSAGES.saturating_sub(self.parcels).min(self.queued.saturating_sub(order.outstanding()))
        };
        let may_bundle = !self.is_live();
        let Some(session) = &mut self.session else { return Ok(()) };
        let (order, mut entries, mut bytes) = (&mut session.order, Vec::new(), 0);
        sql::scan_outbox(cx.store, self.row, order.cursor, room, |row, entry| {
            bytes += entry.item.data.len();
            entries.push((row, entry));
            Ok(bytes < BATCH_BYTES * BATCHES_IN_FLIGHT)
        })?;
        let bundles = may_bundle && entries.len() >= BUNDLING_FROM;
        let (mut entries, mut records) = (entries.into_iter(), Vec::new());
        while entries.len() > 0 {
            let count = if bundles { bundle_length(entries.as_slice()) } else { 1 };
            let tracked = entries.as_slice()[..count].iter().filter_map(|(_, entry)| entry.tracked()).collect();
            records.push((tracked, order.outgoing(entries.by_ref().take(count).map(|(row, entry)| (row, entry.item)))));
        }
        if order.owes_answer() {
            records.push((Vec::new(), order.outgoing(None)));
        }
        // One ticket in a row of items is enough, and an acknowledgement needs none.
        records.into_iter().enumerate().try_for_each(|(index, (tracked, inner))| {
            let with_ticket = index == 0 && inner.item.is_some();
            self.post_sealed(inner, tracked, with_ticket, cx)
        })
    }

    /// Repeats what is unanswered of a handshake, and asks the peer where it stands.
    pub(in crate::client) fn nudge(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.wait = Wait { nudges: self.wait.nudges.saturating_add(1), ..Wait::starting(cx.now) };
        self.repeat_handshake(cx)?;
        let Some(session) = &mut self.session else { return Ok(()) };
        let probe = Inner { probe: true, ..session.order.outgoing(None) };
        self.post_sealed(probe, Vec::new(), true, cx)
    }

    pub(super) fn deposit(&self, store: &Store, id: u64, after: u64) -> Result<Option<(Deposit, Batch)>> {
        let mut deposit = Deposit { id, to: self.address, token: self.token, resume: false, envelopes: Vec::new() };
        let (mut batch, mut bytes) = (Batch(Vec::new()), 0);
        sql::scan_parcels(store, self.row, after, |row, stored| {
            bytes += stored.parcel.bytes.len();
            deposit.envelopes.push(stored.parcel);
            batch.0.push((row, stored.earlier.into_iter().chain(stored.tracked).collect()));
            Ok(bytes < BATCH_BYTES && batch.0.len() < BATCH_ITEMS)
        })?;
        Ok((!batch.0.is_empty()).then_some((deposit, batch)))
    }

    /// The relay has the first `stored` parcels of the batch.
    pub(in crate::client) fn on_receipt(
        &mut self,
        batch: Batch,
        stored: usize,
        generation: Generation,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let stored = &batch.0[..stored.min(batch.0.len())];
        if let Some(&(last_row, _)) = stored.last() {
            sql::trim_parcels(cx.store, self, last_row)?;
            self.wait.generation = generation;
            cx.notices.push(Notice::Progress(
                self.address,
                Progress::Sent,
                stored.iter().flat_map(|(_, tracked)| tracked).copied().collect(),
            ));
        }
        Ok(())
    }
}
