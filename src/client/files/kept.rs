//! What a backup holds of a file: its name, its preview and its link, and neither its bytes nor its place.

use serde::{Deserialize, Serialize};

use super::{
    Transfer, TransferState,
    sql::{self, Record, Way},
};
use crate::{
    error::Result,
    record::Bytes,
    store::{Counter, Store},
    wire::peer::Id,
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Kept {
    record: Record,
    preview: Bytes,
}

/// Whether a message is to disappear, and has no time for that yet since its upload has not ended.
pub(in crate::client) fn is_fleeting(store: &Store, message: &Id, transfer: Option<u64>) -> Result<bool> {
    let waiting = transfer.map(|row| sql::get(store, row)).transpose()?.flatten().map(|record| record.waiting);
    Ok(waiting.iter().flatten().any(|posting| posting.id == *message && posting.lifetime_ms.is_some()))
}

pub(in crate::client) fn of(store: &Store, transfer: Transfer) -> Result<Option<Kept>> {
    let Some(mut record) = sql::get(store, transfer.sequence)? else { return Ok(None) };
    (record.place, record.stamp, record.waiting, record.done, record.error) = Default::default();
    record.way.take_if(|way| matches!(way, Way::Packets(_) | Way::Up(_, None)));
    record.is_closed |= record.way.is_none();
    if !matches!(record.state, TransferState::Completed | TransferState::Declined | TransferState::Cancelled) {
        let can_be_fetched = matches!(record.way, Some(Way::Down(_)));
        (record.state, record.transferred) =
            (if can_be_fetched { TransferState::Offered } else { TransferState::Cancelled }, 0);
    }
    Ok(Some(Kept { record, preview: transfer.preview }))
}

/// Gives its row. Several messages can have one transfer.
pub(in crate::client) fn restore(store: &Store, Kept { record, preview }: Kept) -> Result<u64> {
    if let Some(known) = sql::find(store, &record.id)? {
        return Ok(known.row);
    }
    let record = Record { row: store.next(Counter::Row), ..record };
    sql::put_preview(store, record.row, &preview)?;
    sql::put(store, &record).map(|()| record.row)
}
