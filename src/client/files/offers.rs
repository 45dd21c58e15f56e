//! The message that tells of a file: sending it once the file is at the relay, and taking one in.

use super::{
    Transfer, TransferState,
    disk::clean_name,
    rules,
    sql::{self, Record, Way},
};
use crate::{
    client::{Account, messages::attachments, topics},
    crypto::address::Address,
    error::{Error, Result},
    limits::{FILE_NAME_BYTES, LARGEST_FILE_BYTES, PREVIEW_BYTES, TEXT_BYTES},
    record::{Bytes, MAX_JSON_INTEGER},
    wire::{
        file::{FileLink, Offer},
        ixian::payload::clipped,
        pack,
        peer::{Id, Item, id_from, new_id},
    },
};

/// Returns false if messages have waited, and all have failed.
pub(super) fn send_waiting(account: &mut Account, record: &mut Record) -> Result<bool> {
    let Some(link) = record.link().cloned().filter(|_| !record.waiting.is_empty()) else { return Ok(true) };
    let Transfer { name, r#type: kind, size, preview, .. } = record.view(&account.store)?;
    let offer = Offer { name, kind, size, preview, text: String::new(), link };
    let mut has_sent = false;
    for posting in std::mem::take(&mut record.waiting) {
        has_sent |= attachments::send(account, &posting, offer.clone())?;
    }
    sql::put(&account.store, record).map(|()| has_sent)
}

pub(in crate::client) fn is_sound(offer: &Offer) -> bool {
    offer.size <= LARGEST_FILE_BYTES
        && offer.preview.len() <= PREVIEW_BYTES
        && offer.text.len() <= TEXT_BYTES
        && offer.link.key.len() == 32
        && topics::check_relay(&offer.link.relay).is_ok()
}

/// Gives its row. A sender chooses its ids, and may have chosen another's.
pub(super) fn keep(account: &Account, mut record: Record, preview: &Bytes) -> Result<u64> {
    if sql::find(&account.store, &record.id)?.is_some() {
        record.id = new_id();
    }
    sql::put_preview(&account.store, record.row, preview)?;
    sql::put(&account.store, &record).map(|()| record.row)
}

/// Makes the transfer for a new message, and gives its row.
pub(in crate::client) fn take(account: &Account, conversation: &str, id: Id, offer: &Offer) -> Result<u64> {
    let kind = clipped(offer.kind.replace(char::is_control, "").as_bytes(), FILE_NAME_BYTES);
    let link = FileLink { expires_at: offer.link.expires_at.min(MAX_JSON_INTEGER), ..offer.link.clone() };
    let record = Record::new(
        &account.store,
        id,
        conversation.into(),
        (clean_name(&offer.name), kind, offer.size),
        Way::Down(link),
    );
    keep(account, record, &offer.preview)
}

/// An `invalid_argument` error means that the item is skipped.
pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    let offer = Some(pack::decode::<Offer>(&item.data)?)
        .filter(is_sound)
        .ok_or_else(|| Error::invalid("the offer is malformed"))?;
    attachments::receive(account, sender, item, &offer.text, |account| {
        take(account, &sender.to_string(), item.id, &offer)
    })
}

/// It ends a transfer that was for that contact alone.
pub(in crate::client) fn on_declined(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    let is_theirs = |record: &Record| {
        record.conversation == sender.to_string()
            && record.state == TransferState::Completed
            && matches!(record.way, Some(Way::Up(..)))
    };
    match sql::find(&account.store, &id_from(&item.data))?.filter(is_theirs) {
        Some(mut record) if !record.is_posted => rules::end(account, &mut record, TransferState::Declined),
        _ => Ok(()),
    }
}
