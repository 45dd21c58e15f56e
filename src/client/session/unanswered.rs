//! What the follower must send again where no relay stores it, and what the push service has taken.

use serde::{Deserialize, Serialize};

use super::{Context, Dialect, Notice, Peer, Progress, Standing, Tracked, sql};
use crate::{error::Result, limits::LIVE_WINDOW_BYTES, record::Bytes, store::Store, wire::link::Parcel};

/// The step and the outbox row that were last given to the push service.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Pushed {
    pub stamp: u64,
    pub row: u64,
}

#[derive(Default)]
pub(crate) struct Unanswered {
    pub steps: Vec<Bytes>,
    /// Differs from one step to the next.
    pub stamp: Option<u64>,
    /// Whether the request has arrived, and waits for the other user. It is still repeated, in case the
    /// peer has lost it, but that is no fault.
    pub is_parked: bool,
    /// The oldest outbox row that has left, or can.
    pub head: Option<u64>,
    /// Rises with each sign of life.
    pub heard: u64,
}

impl Peer {
    pub(in crate::client) fn unanswered(&self, store: &Store) -> Result<Unanswered> {
        let ixian_step = if let Dialect::Ixian(ixian) = &self.dialect { ixian.step() } else { None };
        let keys_step = self.session.as_ref().and_then(|session| session.keys_step.as_ref());
        let steps: Vec<_> = self.open_steps().chain(ixian_step).chain(keys_step).cloned().collect();
        let has_left = self.session.as_ref().is_some_and(|session| session.order.outstanding() > 0);
        let has_head = self.queued > 0 && (has_left || self.takes_plain_items());
        Ok(Unanswered {
            stamp: (!steps.is_empty()).then_some(self.stamp),
            is_parked: steps.len() == 1 && self.request.as_ref().is_some_and(|request| request.has_arrived),
            steps,
            head: if has_head { sql::outbox_head(store, self.row)? } else { None },
            heard: self.heard,
        })
    }

    /// How many more items may leave, of a window of `size`, when those up to the row `cursor` are under way.
    pub(in crate::client) fn window_room(&self, store: &Store, cursor: u64, size: u64) -> Result<u64> {
        let (count, bytes) = sql::outbox_span(store, self.row, cursor)?;
        Ok(if bytes < LIVE_WINDOW_BYTES { size.min(self.queued).saturating_sub(count) } else { 0 })
    }

    /// Takes all parcels out, for a link that gives no receipt.
    pub(in crate::client) fn take_parcels(&mut self, cx: &Context<'_>) -> Result<Vec<Parcel>> {
        let mut parcels = Vec::new();
        sql::scan_parcels(cx.store, self.row, 0, |_, stored| {
            parcels.push(stored.parcel);
            Ok(true)
        })?;
        sql::clear_parcels(cx.store, self).map(|()| parcels)
    }

    /// Whether what it does not answer goes to the push service. A hushwire relay's user is not named there.
    pub fn uses_push(&self) -> bool {
        self.standing == Standing::Approved
            && match &self.dialect {
                Dialect::Ixian(ixian) => ixian.uses_push(),
                Dialect::Unknown => self.searching || self.relay.is_ixian(),
                Dialect::Hushwire | Dialect::Room(_) => false,
            }
    }

    pub fn wrote_via_push(&self) -> bool {
        self.standing == Standing::Approved && matches!(&self.dialect, Dialect::Ixian(ixian) if ixian.wrote_via_push())
    }

    pub(in crate::client) fn on_pushed(&mut self, pushed: Pushed, tracked: Vec<Tracked>, cx: &mut Context<'_>) {
        self.pushed = pushed;
        cx.notices.push(Notice::Progress(self.address, Progress::Sent, tracked));
    }
}
