//! What a backup holds of payments: always those with a transaction, and the others with their messages.

pub(crate) use super::sql::Entry as Kept;
use super::{PaymentState, sql};
use crate::{
    error::Result,
    store::{Counter, Store},
    wire::peer::Id,
};

pub(in crate::client) fn all(store: &Store) -> Result<Vec<Kept>> {
    sql::with_transactions(store)
}

pub(in crate::client) fn of(store: &Store, conversation: &str, id: &Id) -> Result<Option<Kept>> {
    sql::find_entry(store, conversation, id)
}

pub(in crate::client) fn restore(store: &Store, mut kept: Kept) -> Result<()> {
    // The outbox is in no backup, so the contact is told again.
    if let Kept::Record(record) = &mut kept
        && record.outgoing
        && record.state == PaymentState::Pending
    {
        record.state = PaymentState::Sending;
    }
    sql::write(store, store.next(Counter::Row), &kept)
}
