//! Spixi's way with a file: the recipient asks for one packet at a time, and both must be online.

use std::{os::unix::fs::FileExt, time::Duration};

use super::{
    TransferState,
    disk::{TARGET, clean_name, explain},
    offers, rules, runner,
    sql::{self, Packets, Record, Way},
};
use crate::{
    client::{Account, messages::attachments},
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{IXIAN_FILE_BYTES, NAME_BYTES, PREVIEW_BYTES},
    record::Bytes,
    wire::{
        file::Cursor,
        ixian::{payload::Payload, spixi::code},
        peer::{Id, Item, id_from},
    },
};

/// Spixi assumes it, whatever a header announces.
pub(super) const PACKET_BYTES: u64 = 102_400;
/// Spixi does not send a lost packet again unasked.
const ASK_AGAIN: Duration = Duration::from_secs(15);

/// Spixi's uids are ids in hex, and then the transfer has that id.
fn transfer_id(uid: &str) -> Id {
    hex::decode(uid).map_or_else(|_| id_from(uid.as_bytes()), |bytes| id_from(&bytes))
}

pub(super) fn way(peer: Address, uid: String) -> Way {
    Way::Packets(Packets { peer, uid, wanted: None, has_begun: false, last_item: None })
}

pub(super) fn header(record: &Record, preview: &[u8]) -> Vec<u8> {
    let (uid, packet_size) = (&hex::encode(*record.id), PACKET_BYTES as i32);
    Payload::FileHeader { uid, name: &record.name, size: record.size, preview, packet_size, channel: 0 }.encode()
}

/// Takes back the request or the packet that is still queued.
pub(super) fn withdraw(account: &mut Account, record: &mut Record) -> Result<()> {
    let Some(Way::Packets(packets)) = &mut record.way else { return Ok(()) };
    match packets.last_item.take() {
        Some(last) if account.find_peer(&packets.peer)?.is_some() => {
            account.change_peer(&packets.peer, |peer, cx| peer.withdraw(&last, cx))
        }
        _ => Ok(()),
    }
}

fn send(account: &mut Account, record: &mut Record, code: i32, data: Vec<u8>) -> Result<()> {
    withdraw(account, record)?;
    let (Some(Way::Packets(packets)), item) = (&mut record.way, Item::new(code, data, account.now.unix_ms)) else {
        return Ok(());
    };
    // A request can take the place of an accept, but Spixi would answer none before that.
    (packets.has_begun, packets.wanted, packets.last_item) =
        (true, None, Some(item.id).filter(|_| code != code::ACCEPT_FILE));
    account.change_peer(&packets.peer, |peer, cx| peer.enqueue(item, None, cx))?;
    sql::put(&account.store, record)
}

/// How long a packet takes under the cap.
fn gap(record: &Record) -> Duration {
    record.bytes_per_second.map_or(Duration::ZERO, |cap| Duration::from_secs_f64(PACKET_BYTES as f64 / cap as f64))
}

/// Sends the packet that is wanted, or asks for the next.
pub(super) fn advance(account: &mut Account, record: &mut Record) -> Result<()> {
    let (Some(Way::Packets(Packets { peer, uid, wanted, has_begun, .. })), now) =
        (record.way.clone(), account.now.steady)
    else {
        return Ok(());
    };
    if account.unblocked(&peer).is_err_and(|failure| !failure.retryable) {
        return Err(Error::new(ErrorCode::NotAllowed, "the contact was removed or blocked"));
    }
    let uid = &uid;
    if record.outgoing {
        let Some(packet) = wanted else { return Ok(()) };
        let bytes = &runner::open_source(account, record)?.read(record.layout(), packet, 0)?;
        send(account, record, code::FILE_DATA, Payload::FileData { uid, packet, bytes }.encode())?;
        account.transfers.pause(record.row, now + gap(record));
        // Spixi never confirms an empty file.
        return if record.size == 0 { rules::finish(account, record) } else { Ok(()) };
    }
    runner::open_target(account, record)?;
    account.transfers.pause(record.row, now + ASK_AGAIN);
    if has_begun {
        send(
            account,
            record,
            code::REQUEST_FILE_DATA,
            Payload::RequestFileData { uid, packet: record.done.parts }.encode(),
        )?;
    } else {
        send(account, record, code::ACCEPT_FILE, Payload::AcceptFile { uid }.encode())?;
    }
    // Nor does it send one.
    if record.size == 0 { take_packet(account, record, &[]) } else { Ok(()) }
}

fn take_packet(account: &mut Account, record: &mut Record, bytes: &[u8]) -> Result<()> {
    let (layout, number) = (record.layout(), record.done.parts);
    let (draft, _) = runner::open_target(account, record)?;
    if record.done.parts == number {
        draft.write_all_at(bytes, layout.start(number)).map_err(|cause| explain(TARGET, &cause))?;
        rules::progress(account, record, record.done.then(bytes), layout.start(number + 1))?;
    }
    account.transfers.pause(record.row, account.now.steady + gap(record));
    sql::put(&account.store, record)
}

pub(super) fn confirm(account: &mut Account, record: &mut Record) -> Result<()> {
    match record.way.clone() {
        Some(Way::Packets(Packets { peer, uid, .. })) if account.unblocked(&peer).is_ok() => {
            send(account, record, code::FILE_RECEIVED, hex::decode(&uid).unwrap_or_else(|_| uid.into_bytes()))
        }
        _ => Ok(()),
    }
}

fn find(account: &Account, peer: &Address, id: &Id, outgoing: bool) -> Result<Record> {
    let is_theirs = |record: &Record| {
        record.outgoing == outgoing && matches!(&record.way, Some(Way::Packets(packets)) if packets.peer == *peer)
    };
    sql::find(&account.store, id)?.filter(is_theirs).ok_or_else(|| Error::invalid("the file that it names is not here"))
}

fn on_request(account: &mut Account, mut record: Record, packet: u64) -> Result<()> {
    use TransferState::{Failed, Offered, Paused, Running};
    let layout = record.layout();
    let (Some(Way::Packets(packets)), Offered | Running | Paused | Failed) = (&mut record.way, record.state) else {
        return Ok(());
    };
    if packet >= layout.parts() {
        return Err(Error::invalid("the file has no such packet"));
    }
    (packets.wanted, packets.has_begun) = (Some(packet), true);
    account.transfers.look_at(account.now.steady);
    if record.state == Offered {
        rules::set_state(account, &mut record, Running, None)?;
    }
    if record.state != Running {
        return sql::put(&account.store, &record);
    }
    rules::progress(account, &mut record, Cursor { parts: packet, ..Cursor::default() }, layout.start(packet))
}

/// An `invalid_argument` error means that the item is skipped.
pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    if !account.peer(sender)?.is_ixian() {
        return Err(Error::invalid("a hushwire peer sends files through a relay"));
    }
    match Payload::decode(item.code, &item.data)? {
        Payload::FileHeader { uid, name, size, preview, .. } if size <= IXIAN_FILE_BYTES && uid.len() <= NAME_BYTES => {
            let id = transfer_id(uid);
            if sql::find(&account.store, &id)?.is_some() {
                return Err(Error::invalid("the file's uid is taken"));
            }
            let preview =
                Bytes::from(Some(preview).filter(|preview| preview.len() <= PREVIEW_BYTES).unwrap_or_default());
            attachments::receive(account, sender, item, "", |account| {
                let facts = (clean_name(name), String::new(), size);
                offers::keep(
                    account,
                    Record::new(&account.store, id, sender.to_string(), facts, way(*sender, uid.into())),
                    &preview,
                )
            })
        }
        Payload::AcceptFile { uid } => on_request(account, find(account, sender, &transfer_id(uid), true)?, 0),
        Payload::RequestFileData { uid, packet } => {
            on_request(account, find(account, sender, &transfer_id(uid), true)?, packet)
        }
        Payload::FileData { uid, packet, bytes } => {
            let mut record = find(account, sender, &transfer_id(uid), false)?;
            let layout = record.layout();
            if record.state != TransferState::Running || packet != record.done.parts || packet >= layout.parts() {
                return Ok(());
            }
            if bytes.len() != layout.length(packet) {
                let detail =
                    format!("packet {packet} of the file has the wrong size; it may have changed at the sender");
                return rules::fail(account, &mut record, Error::network(detail));
            }
            rules::or_fail(account, &mut record, |account, record| take_packet(account, record, bytes))
        }
        Payload::Bare(uid) => match find(account, sender, &id_from(uid), true)? {
            Record { state: TransferState::Completed | TransferState::Cancelled, .. } => Ok(()),
            mut record => rules::finish(account, &mut record),
        },
        _ => Err(Error::invalid("the file is too large, or its header malformed")),
    }
}
