//! What a backup holds of the history. A message that is to disappear is left out, since a backup would outlast it.

use serde::{Deserialize, Serialize};

use super::{
    MessageStatus,
    sql::{self, Body},
};
use crate::{
    client::{files, payments},
    error::Result,
    limits::PAGE_ITEMS,
    store::Store,
};

const PAGE_BYTES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Kept {
    outgoing: bool,
    status: MessageStatus,
    deleted: bool,
    body: Body,
    file: Option<files::kept::Kept>,
    payment: Option<payments::kept::Kept>,
}

/// The last sequence.
pub(in crate::client) fn end(store: &Store) -> Result<u64> {
    sql::last_sequence(store)
}

/// The messages after a sequence, and the sequence to go on from.
pub(in crate::client) fn page(store: &Store, after: u64, end: u64) -> Result<(Vec<Kept>, u64)> {
    let (mut page, mut last, mut read, mut bytes) = (Vec::new(), end, 0, 0);
    sql::scan(store, after, end, |stored| {
        let sql::Stored { sequence, outgoing, status, deleted, body, transfer, .. } = stored;
        bytes += body.text.len() + body.custom.as_ref().map_or(0, |(_, data)| data.len());
        bytes += transfer.as_ref().map_or(0, |transfer| transfer.preview.len());
        if deleted || (body.expires_at.is_none() && !files::kept::is_fleeting(store, &body.id, body.transfer)?) {
            let file = transfer.map(|transfer| files::kept::of(store, transfer)).transpose()?.flatten();
            let payment = if body.is_payment { payments::kept::of(store, &body.conversation, &body.id)? } else { None };
            page.push(Kept { outgoing, status, deleted, body, file, payment });
        }
        read += 1;
        let is_full = read == PAGE_ITEMS || bytes >= PAGE_BYTES;
        last = if is_full { sequence } else { end };
        Ok(!is_full)
    })?;
    Ok((page, last))
}

/// Returns whether it is new. The outbox is in no backup, so what was queued has failed.
pub(in crate::client) fn restore(
    store: &Store,
    Kept { outgoing, status, deleted, mut body, file, payment }: Kept,
) -> Result<bool> {
    payment.map(|payment| payments::kept::restore(store, payment)).transpose()?;
    let file = file.map(|file| files::kept::restore(store, file)).transpose()?;
    // A deleted file's message keeps its kind, by a row that no transfer has.
    body.transfer = file.or(body.transfer.map(|_| 0));
    let (expires_at, is_read) = (body.expires_at.take(), status == MessageStatus::Read);
    let status = if status == MessageStatus::Queued { MessageStatus::Failed } else { status };
    let Some(mut stored) = sql::insert(store, body, outgoing, status)? else { return Ok(false) };
    if deleted {
        (stored.deleted, stored.body.expires_at) = (true, expires_at);
        sql::rewrite(store, &mut stored)?;
    }
    // It was counted as unread when it went in.
    if deleted || is_read {
        stored.status = MessageStatus::Delivered;
        sql::uncount(store, &stored)?;
    }
    Ok(true)
}
