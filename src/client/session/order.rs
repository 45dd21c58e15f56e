//! Once and in order within one session. The receiver takes only the next item, and asks for all
//! from there on when it sees a gap. Relays keep order, so gaps are rare and nothing is buffered.

use serde::{Deserialize, Serialize};

use crate::wire::peer::{Inner, Item, Mark};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Order {
    /// What the peer has acknowledged. The outbox begins right after it.
    pub acked: Mark,
    /// What has been encrypted.
    pub sent: Mark,
    /// The outbox row of the last of those.
    pub cursor: u64,
    received: Mark,
    owes_ack: bool,
    owes_resend: bool,
    /// One request per gap is enough, however many items lie behind it.
    asked_at: Option<u64>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Arrival {
    /// The next item, or no item at all.
    InOrder,
    /// Its number has been taken already.
    Old,
    /// Something before it is missing. It will come again.
    Early,
    /// The two sides disagree about what was sent.
    Forked,
}

impl Order {
    /// For a decoy, whose acknowledgement must be as long as a real one.
    pub fn pretend_received(&mut self, mark: Mark) {
        self.received = mark;
    }

    pub fn owe_ack(&mut self) {
        self.owes_ack = true;
    }

    /// The peer has heard nothing for a while, and wants to know from where to send again.
    pub fn knocked(&mut self) {
        self.owes_resend = true;
    }

    pub fn owes_answer(&self) -> bool {
        self.owes_ack || self.owes_resend
    }

    /// Items that are encrypted and not acknowledged.
    pub fn outstanding(&self) -> u64 {
        self.sent.count - self.acked.count
    }

    /// The next record to send. Each carries the acknowledgement.
    pub fn outgoing(&mut self, item: Option<(u64, Item)>) -> Inner {
        if let Some((row, item)) = &item {
            (self.sent, self.cursor) = (self.sent.then(&item.id), *row);
        }
        self.owes_ack = false;
        let resend = std::mem::take(&mut self.owes_resend);
        Inner { sent: self.sent, received: self.received, resend, item: item.map(|(_, item)| item), ..Inner::default() }
    }

    pub fn incoming(&mut self, inner: &Inner) -> Arrival {
        self.owes_ack |= inner.probe || inner.item.is_some();
        let expected = inner.item.as_ref().map_or(self.received, |item| self.received.then(&item.id));
        if inner.sent.count > expected.count {
            self.owes_resend |= self.asked_at.replace(self.received.count) != Some(self.received.count) || inner.probe;
            Arrival::Early
        } else if inner.sent.count < expected.count {
            Arrival::Old
        } else if inner.sent == expected {
            self.received = expected;
            Arrival::InOrder
        } else {
            Arrival::Forked
        }
    }

    /// The outbox up to `row`, which ends at `mark`, is acknowledged.
    pub fn acknowledged(&mut self, mark: Mark, row: u64) {
        self.acked = mark;
        if self.sent.count < mark.count {
            (self.sent, self.cursor) = (mark, row);
        }
    }

    pub fn rewind(&mut self) {
        (self.sent, self.cursor) = (self.acked, 0);
    }
}
