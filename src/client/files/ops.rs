//! `files.*` that act on a transfer.

use super::{
    AcceptFileParams, ConfigureFileParams, FileParts, ListFilesParams, RetryFileParams, Transfer, TransferParams,
    TransferState::{self, Cancelled, Completed, Declined, Failed, Offered, Paused, Running},
    Transfers,
    disk::{self, Location, Stamp},
    rules, runner, sending,
    sql::{self, Place, Record, Way},
};
use crate::{
    client::{
        Account,
        messages::ops::{page_size, parse_conversation},
        refuse,
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{LIFETIME_MS, SLOWEST_BYTES_PER_SECOND},
    wire::{ixian::spixi::code, peer::parse_id},
};

pub(super) fn known(account: &Account, id: &str) -> Result<Record> {
    let found = parse_id(id).map(|id| sql::find(&account.store, &id)).transpose()?.flatten();
    let unknown = || Error::new(ErrorCode::NotFound, "id is not that of a transfer; `files.list` gives them");
    found.filter(|record| !record.is_closed).ok_or_else(unknown)
}

fn in_state(record: Record, states: &[TransferState], verb: &str) -> Result<Record> {
    let state = format!("{:?}", record.state).to_lowercase();
    if states.contains(&record.state) {
        Ok(record)
    } else {
        refuse(&format!("the transfer is {state}, and cannot be {verb}"))
    }
}

fn incoming(account: &Account, id: &str, states: &[TransferState], verb: &str) -> Result<Record> {
    let record = known(account, id)?;
    if record.outgoing { refuse("this account is the file's sender") } else { in_state(record, states, verb) }
}

fn moved_to(account: &mut Account, mut record: Record, state: TransferState) -> Result<Transfer> {
    if record.state != state {
        rules::set_state(account, &mut record, state, None)?;
    }
    record.view(&account.store)
}

pub(super) fn set_pace(record: &mut Record, period_ms: Option<u64>, bytes_per_second: Option<u64>) -> Result<()> {
    record.period_ms = period_ms.map_or(record.period_ms, |period| period.min(LIFETIME_MS));
    record.bytes_per_second = match bytes_per_second {
        None => record.bytes_per_second,
        Some(0) => None,
        Some(cap @ SLOWEST_BYTES_PER_SECOND..) => Some(cap),
        Some(_) => return Err(Error::invalid(format!("bytesPerSecond must be at least {SLOWEST_BYTES_PER_SECOND}"))),
    };
    Ok(())
}

/// What has been fetched is kept if it can be brought along.
fn set_target(account: &mut Account, record: &mut Record, path: Option<&str>, fd: Option<i32>) -> Result<()> {
    let folder = account.store.folder();
    let (place, keeps) = match (path, fd, &record.place) {
        (Some(path), None, old) => {
            let new = Location::of_target(folder, path, record.replaces)?;
            let keeps = matches!(old, Some(Place::Path(old)) if old.move_draft(folder, &new));
            account.transfers.descriptors.remove(&record.row);
            (Place::Path(new), keeps)
        }
        (None, Some(fd), old) => {
            let (file, keeps) = (disk::duplicate(fd, true)?, matches!(old, Some(Place::Descriptor)));
            if !keeps {
                file.set_len(0).map_err(|cause| disk::explain(disk::TARGET, &cause))?;
            }
            account.transfers.descriptors.insert(record.row, file.into());
            (Place::Descriptor, keeps)
        }
        _ => return Err(Error::invalid("give exactly one of path and fd")),
    };
    if let Some(Place::Path(old)) = record.place.replace(place) {
        old.remove_draft(folder);
    }
    if !keeps {
        (record.done, record.transferred) = Default::default();
    }
    Ok(())
}

pub(crate) fn accept(account: &mut Account, params: AcceptFileParams) -> Result<Transfer> {
    let mut record = incoming(account, &params.id, &[Offered, Failed, Cancelled, Completed], "accepted")?;
    if record.state == Completed && matches!(record.way, Some(Way::Packets(_))) {
        return refuse("an Ixian peer gives a file only once");
    }
    if record.state == Completed {
        record.place = None;
    }
    record.replaces = params.replace;
    set_pace(&mut record, params.progress_period_ms, params.bytes_per_second)?;
    set_target(account, &mut record, params.path.as_deref(), params.fd)?;
    moved_to(account, record, Running)
}

pub(crate) fn decline(account: &mut Account, params: TransferParams) -> Result<Transfer> {
    let mut record = incoming(account, &params.id, &[Offered], "declined")?;
    rules::end(account, &mut record, Declined)?;
    if let (Some(Way::Down(_)), Ok(sender)) = (&record.way, Address::parse(&record.conversation))
        && !record.is_posted
        && account.unblocked(&sender).is_ok()
    {
        account.enqueue(&sender, code::FILE_DECLINED, &record.id[..], 0)?;
    }
    record.view(&account.store)
}

pub(crate) fn cancel(account: &mut Account, params: TransferParams) -> Result<Transfer> {
    let mut record = known(account, &params.id)?;
    match record.state {
        Cancelled | Declined => {}
        Completed if !matches!(record.way, Some(Way::Up(..))) => {
            return refuse("the transfer is completed, and cannot be cancelled");
        }
        _ => rules::end(account, &mut record, Cancelled)?,
    }
    record.view(&account.store)
}

pub(crate) fn pause(account: &mut Account, params: TransferParams) -> Result<Transfer> {
    in_state(known(account, &params.id)?, &[Running, Paused], "paused")
        .and_then(|record| moved_to(account, record, Paused))
}

pub(crate) fn resume(account: &mut Account, params: TransferParams) -> Result<Transfer> {
    in_state(known(account, &params.id)?, &[Running, Paused], "resumed")
        .and_then(|record| moved_to(account, record, Running))
}

/// A source that has changed is uploaded anew. Nobody has its link yet.
fn renew_source(account: &mut Account, record: &mut Record, params: &RetryFileParams) -> Result<()> {
    let given = sending::open_source(account, params.path.as_deref(), params.fd)?;
    let file = match (&given, &record.place) {
        (Some(_), Some(Place::Data)) => {
            return Err(Error::invalid("the file was given as bytes; leave path and fd out"));
        }
        (Some((_, file)), _) => file.clone(),
        (None, _) => match runner::open_source(account, record)? {
            disk::Source::File(file, _) => file,
            disk::Source::Data(_) => return Ok(()),
        },
    };
    let stamp = Stamp::of(&file)?;
    match record.way.clone().filter(|_| !stamp.fits(record.stamp)) {
        Some(Way::Up(upload, _)) => {
            sending::check_size(stamp.size, None)?;
            rules::discard_blob(account, record)?;
            (record.way, record.stamp, record.size) =
                (Some(sending::new_upload(upload.relay, upload.pool)), Some(stamp), stamp.size);
            (record.done, record.transferred) = Default::default();
        }
        Some(_) => {
            return refuse(
                "the source file has changed, and the Ixian peer has parts of the old one; use `files.send`",
            );
        }
        None => {}
    }
    if let Some((place, _)) = given {
        account.transfers.descriptors.remove(&record.row);
        account.transfers.descriptors.extend(params.fd.map(|_| (record.row, file)));
        record.place = Some(place);
    }
    Ok(())
}

pub(crate) fn retry(account: &mut Account, params: RetryFileParams) -> Result<Transfer> {
    let mut record = in_state(known(account, &params.id)?, &[Failed, Paused, Running], "tried again")?;
    record.replaces = params.replace.unwrap_or(record.replaces);
    if matches!(record.way, Some(Way::Up(..))) && record.waiting.is_empty() {
        return refuse("the file's message has failed; use `files.send`");
    }
    if record.outgoing {
        renew_source(account, &mut record, &params)?;
    } else if params.path.is_some() || params.fd.is_some() {
        set_target(account, &mut record, params.path.as_deref(), params.fd)?;
    }
    rules::set_state(account, &mut record, Running, None)?;
    record.view(&account.store)
}

pub(crate) fn remove(account: &mut Account, params: TransferParams) -> Result<()> {
    let mut record = in_state(known(account, &params.id)?, &[Completed, Failed, Cancelled, Declined], "removed")?;
    if record.state == Failed {
        rules::end(account, &mut record, Cancelled)?;
    }
    account.scrub_now();
    record.way.take_if(|way| !matches!(way, Way::Up(_, Some(_))));
    sql::put(&account.store, &Record { is_closed: true, ..record })
}

pub(crate) fn configure(account: &mut Account, params: ConfigureFileParams) -> Result<Transfer> {
    let mut record = known(account, &params.id)?;
    set_pace(&mut record, params.progress_period_ms, params.bytes_per_second)?;
    runner::flush_progress(account, &record);
    if params.bytes_per_second.is_some() {
        account.transfers.stop(record.row);
    }
    sql::put(&account.store, &record)?;
    record.view(&account.store)
}

pub(crate) fn get(account: &mut Account, params: TransferParams) -> Result<Transfer> {
    known(account, &params.id)?.view(&account.store)
}

pub(crate) fn list(account: &mut Account, params: ListFilesParams) -> Result<Transfers> {
    let conversation = params.conversation.map(|text| parse_conversation(&text)).transpose()?.map(|(_, id)| id);
    let fits = |record: &Record| {
        params.state.is_none_or(|state| state == record.state)
            && conversation.as_ref().is_none_or(|id| *id == record.conversation)
    };
    Ok(Transfers { transfers: sql::page(&account.store, params.after.unwrap_or(0), page_size(params.limit)?, fits)? })
}

pub(crate) fn parts(account: &mut Account, params: TransferParams) -> Result<FileParts> {
    let record = known(account, &params.id)?;
    let (layout, done) = (record.layout(), record.done.parts);
    let under_way = match &record.way {
        Some(Way::Packets(_)) => done + u64::from(record.state == Running),
        _ => account.transfers.under_way(record.row).map_or(done, |end| end.div_ceil(layout.part_bytes).max(done + 1)),
    };
    let statuses: Vec<_> = (0..layout.parts()).map(|part| u8::from(part < done) + u8::from(part < under_way)).collect();
    Ok(FileParts { part_bytes: layout.part_bytes, statuses: statuses.into() })
}
