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
    /// It has the next item, or no item at all. This many at its start have been taken already.
    InOrder { old: usize },
    /// Its numbers have been taken already.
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

    /// The next record to send, of items with their rows. Each carries the acknowledgement.
    pub fn outgoing(&mut self, items: impl IntoIterator<Item = (u64, Item)>) -> Inner {
        let mut earlier = Vec::new();
        for (row, item) in items {
            (self.sent, self.cursor) = (self.sent.then(&item.id), row);
            earlier.push(item);
        }
        self.owes_ack = false;
        let (resend, item) = (std::mem::take(&mut self.owes_resend), earlier.pop());
        Inner { sent: self.sent, received: self.received, resend, item, earlier, ..Inner::default() }
    }

    /// Items that go again may be bundled differently, so a record can begin with some that are here.
    pub fn incoming(&mut self, inner: &Inner) -> Arrival {
        self.owes_ack |= inner.probe || inner.item.is_some();
        let new = inner.sent.count.checked_sub(self.received.count).filter(|&new| new > 0 || inner.item.is_none());
        let Some(new) = new else { return Arrival::Old };
        let Some(old) = usize::try_from(new).ok().and_then(|new| inner.items().count().checked_sub(new)) else {
            self.owes_resend |= self.asked_at.replace(self.received.count) != Some(self.received.count) || inner.probe;
            return Arrival::Early;
        };
        if inner.sent != inner.items().skip(old).fold(self.received, |mark, item| mark.then(&item.id)) {
            return Arrival::Forked;
        }
        self.received = inner.sent;
        Arrival::InOrder { old }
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
