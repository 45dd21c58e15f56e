//! The way to an Ixian peer or a room. An item stays in the outbox until its id is acknowledged, and is
//! encrypted afresh each time that it leaves.

use crate::{
    client::session::{
        Context, Notice, Peer, Progress, Tracked,
        sql::{self, Entry},
    },
    crypto::spixi::SessionKeys,
    error::{Error, ErrorCode, Result},
    limits::{IXIAN_AGE, LIVE_WINDOW_BYTES},
    wire::{
        ixian::{
            payload::{LIKE, Payload, is_like},
            spixi::{SpixiMessage, code},
            stream::{KIND_DATA, KIND_INFO, StreamMessage},
        },
        link::Parcel,
        peer::{Id, Item, new_id},
    },
};

/// An item's data as Ixian has it, if Ixian has it at all.
fn translate(item: &Item) -> Option<Vec<u8>> {
    match (item.code, Payload::decode(item.code, &item.data)) {
        (code::RATCHET.., _) => None,
        (_, Ok(Payload::Reaction { id, reaction })) => {
            is_like(reaction).then(|| Payload::Reaction { id, reaction: LIKE }.encode())
        }
        _ => Some(item.data.to_vec()),
    }
}

impl Peer {
    pub(super) fn acknowledgement(&self, id: &[u8], channel: i32, cx: &Context<'_>) -> StreamMessage {
        let data = SpixiMessage { channel, ..SpixiMessage::new(code::RECEIVED, id) }.encode();
        let seconds = cx.now.unix_ms / 1000;
        let envelope = StreamMessage::new(&new_id()[..], KIND_INFO, cx.keys.address, self.address, data, seconds);
        StreamMessage { wants_ack: false, ..envelope }
    }

    pub(super) fn acknowledge(&mut self, keys: &SessionKeys, id: &[u8], channel: i32, cx: &Context<'_>) -> Result<()> {
        let envelope = self.acknowledgement(id, channel, cx).with_marked_spixi2(&cx.keys.nonce_mark(), keys)?;
        self.post(&envelope.encode(), None, Vec::new(), cx)
    }

    /// Whether the outbox can leave in Ixian's way.
    pub(in crate::client::session) fn takes_plain_items(&self) -> bool {
        self.settled_keys().is_some() || self.is_member()
    }

    /// Makes envelopes of the outbox after the row `after`: `limit` at most, and about a window's bytes.
    pub(in crate::client) fn wrap_items(
        &mut self,
        after: u64,
        limit: u64,
        cx: &mut Context<'_>,
    ) -> Result<Vec<(u64, Option<Tracked>, Parcel)>> {
        let (mut wrapped, mut unfit, mut bytes) = (Vec::new(), Vec::new(), 0);
        let limit = if self.takes_plain_items() { limit } else { 0 };
        sql::scan_outbox(cx.store, self.row, after, limit, |row, entry| {
            match self.wrap(&entry, cx)? {
                Some(envelope) => {
                    bytes += envelope.len() as u64;
                    let tracked = entry.tracked();
                    wrapped.push((
                        row,
                        tracked,
                        Parcel { bytes: envelope.into(), wake: tracked.is_some(), mark: None },
                    ));
                }
                None => unfit.push(entry.item.id),
            }
            Ok(bytes < LIVE_WINDOW_BYTES)
        })?;
        for id in &unfit {
            self.withdraw(id, cx)?;
            let detail =
                "a payload, a file or a reaction was dropped, since the contact has turned out to be an Ixian peer";
            cx.notices.push(Notice::Refused(self.address, Error::new(ErrorCode::Unsupported, detail)));
        }
        Ok(wrapped)
    }

    fn wrap(&self, Entry { item, .. }: &Entry, cx: &Context<'_>) -> Result<Option<Vec<u8>>> {
        let Some(data) = translate(item) else { return Ok(None) };
        let data = SpixiMessage { channel: item.channel, ..SpixiMessage::new(item.code, &data) }.encode();
        // Whoever checks times as we do would refuse a message that has waited for long.
        let seconds = (item.sent_at / 1000).max((cx.now.unix_ms / 1000).saturating_sub(IXIAN_AGE.as_secs() / 2));
        let envelope = StreamMessage::new(&item.id[..], KIND_DATA, cx.keys.address, self.address, data, seconds);
        let envelope = match self.settled_keys() {
            Some(keys) => envelope.with_marked_spixi2(&cx.keys.nonce_mark(), keys)?,
            None if self.is_member() => envelope.signed(cx.keys.rsa()?)?,
            None => return Err(Error::internal("an item was to leave without keys")),
        };
        Ok(Some(envelope.encode()))
    }

    /// Takes an item back that is not acknowledged, so that a copy cannot arrive behind what undoes it.
    /// A ratchet keeps the order, and needs every item.
    pub(in crate::client) fn withdraw(&mut self, id: &Id, cx: &mut Context<'_>) -> Result<()> {
        if !self.is_hushwire() {
            let tracked = sql::take_from_outbox(cx.store, self, id)?;
            cx.notices
                .extend(tracked.map(|tracked| Notice::Progress(self.address, Progress::Abandoned, vec![tracked])));
        }
        Ok(())
    }

    /// Whether the latest item with this code is still on its way.
    pub(in crate::client) fn has_queued(&self, code: i32, cx: &Context<'_>) -> Result<bool> {
        self.latest_items.get(&code).map_or(Ok(false), |id| sql::is_in_outbox(cx.store, self.row, id))
    }

    /// Enqueues an item that makes any earlier one with its code pointless.
    pub(in crate::client) fn enqueue_latest(&mut self, item: Item, cx: &mut Context<'_>) -> Result<()> {
        if let Some(earlier) = self.latest_items.insert(item.code, item.id) {
            self.withdraw(&earlier, cx)?;
        }
        self.enqueue(item, None, cx)
    }
}
