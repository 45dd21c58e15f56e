//! A transfer's changes of state, and what each means for its messages, its files and its blob.

use super::{
    TransferState,
    carrier::Done,
    offers, packets, runner,
    sql::{self, Discarded, Place, Record, Way},
};
use crate::{
    client::{Account, events::Event, messages::attachments},
    error::{Error, ErrorCode, Result},
    limits::LIFETIME_MS,
    wire::file::{Cursor, FileLink},
};

/// Stores a change that the app is told of.
pub(super) fn announce(account: &mut Account, record: &Record) -> Result<()> {
    sql::put(&account.store, record)?;
    attachments::touch(account, record.row)?;
    let transfer = record.view(&account.store)?;
    account.events.push(match record.state {
        TransferState::Completed => Event::FileCompleted { transfer },
        TransferState::Failed => Event::FileFailed { transfer },
        _ => Event::FileUpdated { transfer },
    });
    Ok(())
}

pub(super) fn set_state(
    account: &mut Account,
    record: &mut Record,
    state: TransferState,
    error: Option<Error>,
) -> Result<()> {
    runner::flush_progress(account, record);
    account.transfers.stop(record.row);
    (record.state, record.error) = (state, error);
    announce(account, record)
}

pub(super) fn fail(account: &mut Account, record: &mut Record, error: Error) -> Result<()> {
    set_state(account, record, TransferState::Failed, Some(error))
}

/// A fault of a file fails that transfer alone. `work` meets it before it writes to the store.
pub(super) fn or_fail(
    account: &mut Account,
    record: &mut Record,
    work: impl FnOnce(&mut Account, &mut Record) -> Result<()>,
) -> Result<()> {
    let before = account.writes();
    match work(account, record) {
        Err(failure) if account.untouched_since(before) => fail(account, record, failure),
        outcome => outcome,
    }
}

pub(super) fn hold_up(account: &mut Account, record: &mut Record, obstacle: Option<Error>) -> Result<()> {
    if std::mem::replace(&mut record.error, obstacle) == record.error { Ok(()) } else { announce(account, record) }
}

pub(super) fn progress(account: &mut Account, record: &mut Record, done: Cursor, transferred: u64) -> Result<()> {
    hold_up(account, record, None)?;
    // The beginning of a part that a break has cut off does not make the count go back.
    let transferred = if done.parts < record.done.parts { transferred } else { transferred.max(record.transferred) };
    record.done = done;
    if std::mem::replace(&mut record.transferred, transferred) != transferred {
        runner::note_progress(account, record);
    }
    sql::put(&account.store, record)
}

/// Lets go of what only an unfinished transfer needs.
fn release(account: &mut Account, record: &mut Record) -> Result<()> {
    account.transfers.descriptors.remove(&record.row);
    match &record.place {
        Some(Place::Path(path)) => path.remove_draft(account.store.folder()),
        Some(Place::Data) => {
            account.scrub_now();
            sql::put_data(&account.store, record.row, None)?;
        }
        _ => {}
    }
    Ok(())
}

pub(super) fn complete(account: &mut Account, record: &mut Record, done: Done) -> Result<()> {
    match (done, &mut record.way, &record.place) {
        (Done::Fetched, _, Some(Place::Path(path))) => path.publish(account.store.folder(), record.replaces)?,
        (Done::Uploaded { digest, kept_ms }, Some(Way::Up(upload, link)), _) => {
            let (relay, blob, key) = (upload.relay.clone(), upload.write_key.id(), upload.key.0.into());
            *link =
                Some(FileLink { relay, blob, key, digest, expires_at: account.now.unix_ms + kept_ms.min(LIFETIME_MS) });
        }
        _ => {}
    }
    if !offers::send_waiting(account, record)? {
        release(account, record)?;
        discard_blob(account, record)?;
        return fail(
            account,
            record,
            Error::new(ErrorCode::NotAllowed, "this account can no longer write in that conversation"),
        );
    }
    finish(account, record)?;
    if record.outgoing { Ok(()) } else { packets::confirm(account, record) }
}

pub(super) fn finish(account: &mut Account, record: &mut Record) -> Result<()> {
    let done = Cursor { parts: record.layout().parts(), ..record.done };
    if record.size == 0 {
        runner::note_progress(account, record);
    }
    progress(account, record, done, record.size)?;
    release(account, record)?;
    set_state(account, record, TransferState::Completed, None)
}

/// Has the relay delete what this account has uploaded.
pub(super) fn discard_blob(account: &mut Account, record: &mut Record) -> Result<()> {
    let Some(Way::Up(upload, link)) = &mut record.way else { return Ok(()) };
    let blob = Discarded { relay: upload.relay.clone(), key: upload.write_key.clone(), at: account.now.unix_ms };
    *link = None;
    account.transfers.look_at(account.now.steady);
    sql::put_discarded(&account.store, &[sql::discarded(&account.store)?, vec![blob]].concat())
}

/// Cancels or declines it.
pub(super) fn end(account: &mut Account, record: &mut Record, state: TransferState) -> Result<()> {
    release(account, record)?;
    discard_blob(account, record)?;
    packets::withdraw(account, record)?;
    for posting in std::mem::take(&mut record.waiting) {
        attachments::give_up(account, &posting)?;
    }
    if !record.outgoing {
        (record.place, record.done, record.transferred) = Default::default();
    }
    set_state(account, record, state, None)
}

/// A message of this transfer is gone, and with the last goes the transfer. A received file stays where it is. An
/// uploaded one stays at the relay, unless its message was deleted for everyone.
pub(in crate::client) fn detach(account: &mut Account, row: u64, for_everyone: bool) -> Result<()> {
    let found =
        sql::get(&account.store, row).or_else(|failure| if failure.retryable { Err(failure) } else { Ok(None) })?;
    if attachments::count(account, row)? > 0 {
        return Ok(());
    }
    if let Some(mut record) = found {
        let is_unfinished =
            matches!(record.state, TransferState::Running | TransferState::Paused | TransferState::Failed);
        if is_unfinished {
            end(account, &mut record, TransferState::Cancelled)?;
        } else {
            release(account, &mut record)?;
            if for_everyone && !record.is_posted && record.link().is_some() {
                discard_blob(account, &mut record)?;
            }
        }
    }
    sql::delete(&account.store, row)
}
