//! `files.send`, `files.post` and `files.limits`.

use std::{fs::File, path::Path, sync::Arc};

use super::{
    FileLimits, FileLimitsParams, PostFileParams, SendFileParams, TransferState,
    disk::{self, Location, Stamp, clean_name},
    offers,
    ops::{known, set_pace},
    packets,
    sql::{self, Place, Record, Upload, Way},
};
use crate::{
    client::{
        Account,
        messages::{
            Queued,
            attachments::{self, Destination, Draft},
        },
        refuse,
    },
    crypto::{address::Address, random, seal::Key},
    error::{Error, ErrorCode, Result},
    limits::{FILE_BYTES, FILE_NAME_BYTES, IXIAN_FILE_BYTES, LARGEST_FILE_BYTES, PAYLOAD_BYTES, PREVIEW_BYTES},
    wire::{
        ixian::spixi::code,
        link::{
            blob::{BlobKey, Pool},
            url::RelayUrl,
        },
        peer::Item,
    },
};

enum Route {
    Blob(RelayUrl, Pool),
    Packets(Address),
}

/// A group's or a channel's files lie at its relay, in a pool that nothing links to the account.
fn route(account: &mut Account, to: Option<&Destination>) -> Result<Route> {
    let home = account.keys.home().clone();
    let (relay, scope) = match to {
        Some(Destination::Members(topic)) => (topic.relay.clone(), &*topic.conversation),
        Some(Destination::Peer(address)) => match account.peer(address)? {
            peer if peer.is_ixian() => return Ok(Route::Packets(*address)),
            peer if peer.relay.is_ixian() => peer.require_hushwire("choosing a file's way").map(|()| (home, ""))?,
            peer => (if home.is_ixian() { peer.relay.clone() } else { home }, ""),
        },
        None => (home, ""),
    };
    if relay.is_ixian() {
        let detail =
            "a file for a hushwire peer needs a hushwire relay on one side, since an Ixian relay stores nothing";
        return Err(Error::new(ErrorCode::Unsupported, detail));
    }
    let pool = account.keys.blob_pool(&relay, scope);
    Ok(Route::Blob(relay, pool))
}

/// If it is known.
fn limit(account: &Account, route: &Route) -> Option<u64> {
    match route {
        Route::Blob(relay, _) => account.follower.file_bytes(relay).map(|limit| limit.min(LARGEST_FILE_BYTES)),
        Route::Packets(_) => Some(IXIAN_FILE_BYTES),
    }
}

pub(super) fn check_size(size: u64, limit: Option<u64>) -> Result<()> {
    match limit.unwrap_or(LARGEST_FILE_BYTES) {
        limit if size > limit => {
            Err(Error::new(ErrorCode::TooLarge, format!("the file is {size} bytes; the limit is {limit}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn new_upload(relay: RelayUrl, pool: Pool) -> Way {
    Way::Up(Upload { relay, pool, key: Key::random(), write_key: BlobKey(random::<32>().into()) }, None)
}

pub(super) fn open_source(
    account: &Account,
    path: Option<&str>,
    fd: Option<i32>,
) -> Result<Option<(Place, Arc<File>)>> {
    let folder = account.store.folder();
    match (path, fd) {
        (Some(path), None) => {
            let location = Location::of_source(folder, path)?;
            location.open_source(folder).map(|file| Some((Place::Path(location), file.into())))
        }
        (None, Some(fd)) => Ok(Some((Place::Descriptor, disk::duplicate(fd, false)?.into()))),
        (None, None) => Ok(None),
        (Some(_), Some(_)) => Err(Error::invalid("give path or fd, not both")),
    }
}

pub(crate) fn send(account: &mut Account, params: SendFileParams) -> Result<Queued> {
    let SendFileParams { path, fd, data, name, r#type, preview, text, reply_to, idempotency_key, .. } = params;
    let (kind, preview, text) = (r#type.unwrap_or_default(), preview.unwrap_or_default(), text.unwrap_or_default());
    let default_name = || Some(clean_name(Path::new(path.as_ref()?).file_name()?.to_str()?));
    let name = name.or_else(default_name).unwrap_or_default();
    Error::check_size("name", name.len(), FILE_NAME_BYTES)?;
    Error::check_size("type", kind.len(), FILE_NAME_BYTES)?;
    Error::check_size("preview", preview.len(), PREVIEW_BYTES)?;
    let to = attachments::destination(account, &params.conversation)?;
    let draft = attachments::draft(account, &to, text, reply_to, idempotency_key, params.disappear_after_ms)?;
    let Draft { posting, is_repeat, .. } = &draft;
    let queued = Queued { id: hex::encode(*posting.id) };
    if *is_repeat {
        return Ok(queued);
    }

    let (place, file, stamp, size) = match (open_source(account, path.as_deref(), fd)?, &data) {
        (Some((place, file)), None) => Stamp::of(&file).map(|stamp| (place, Some(file), Some(stamp), stamp.size))?,
        (None, Some(data)) => Error::check_size("data", data.len(), PAYLOAD_BYTES)
            .map(|()| (Place::Data, None, None, data.len() as u64))?,
        _ => return Err(Error::invalid("give exactly one of path, fd and data")),
    };
    let route = route(account, Some(&to))?;
    check_size(size, limit(account, &route))?;
    let (way, state, waiting) = match &route {
        Route::Blob(relay, pool) => (new_upload(relay.clone(), *pool), TransferState::Running, vec![posting.clone()]),
        Route::Packets(peer) => (packets::way(*peer, queued.id.clone()), TransferState::Offered, Vec::new()),
    };
    let record =
        Record::new(&account.store, posting.id, posting.conversation.clone(), (clean_name(&name), kind, size), way);
    let mut record = Record { outgoing: true, state, place: Some(place), stamp, waiting, ..record };
    set_pace(&mut record, params.progress_period_ms, params.bytes_per_second)?;

    sql::put_data(&account.store, record.row, data.as_ref())?;
    let (header, id) = (packets::header(&record, &preview), record.id);
    let row = offers::keep(account, record, &preview)?;
    account.transfers.descriptors.extend(file.filter(|_| fd.is_some()).map(|file| (row, file)));
    account.transfers.look_at(account.now.steady);
    let sequence = attachments::queue(account, draft, row)?;
    if let Route::Packets(peer) = route {
        let item = Item { id, ..Item::new(code::FILE_HEADER, header, account.now.unix_ms) };
        account.change_peer(&peer, |peer, cx| peer.enqueue(item, Some(sequence), cx))?;
    }
    Ok(queued)
}

pub(crate) fn post(account: &mut Account, params: PostFileParams) -> Result<Queued> {
    let (mut record, to) = (known(account, &params.id)?, attachments::destination(account, &params.conversation)?);
    if let Destination::Peer(address) = &to {
        account.peer(address)?.require_hushwire("posting a link")?;
    }
    match (&record.way, record.link()) {
        (Some(Way::Packets(_)), _) => {
            return Err(Error::new(
                ErrorCode::Unsupported,
                "a file to or from an Ixian peer is at no relay; use `files.send`",
            ));
        }
        _ if matches!(record.state, TransferState::Cancelled | TransferState::Declined) => {
            return refuse("the transfer has been ended");
        }
        (_, Some(link)) if link.expires_at <= account.now.unix_ms => {
            return Err(Error::new(ErrorCode::NotFound, "the link has expired; use `files.send`"));
        }
        _ => {}
    }
    let draft =
        attachments::draft(account, &to, params.text.unwrap_or_default(), None, None, params.disappear_after_ms)?;
    let queued = Queued { id: hex::encode(*draft.posting.id) };
    record.waiting.push(draft.posting.clone());
    record.is_posted = true;
    sql::put(&account.store, &record)?;
    attachments::queue(account, draft, record.row)?;
    offers::send_waiting(account, &mut record).map(|_| queued)
}

pub(crate) fn limits(account: &mut Account, params: FileLimitsParams) -> Result<FileLimits> {
    let to = params.conversation.map(|conversation| attachments::destination(account, &conversation)).transpose()?;
    let route = route(account, to.as_ref())?;
    Ok(FileLimits {
        file_bytes: limit(account, &route).unwrap_or(FILE_BYTES),
        data_bytes: PAYLOAD_BYTES as u64,
        name_bytes: FILE_NAME_BYTES as u64,
        preview_bytes: PREVIEW_BYTES as u64,
    })
}
