//! What becomes of an Ixian peer's spixi2 envelope.

use super::check_time;
use crate::{
    client::session::{
        Context, Notice, Origin, Peer, Progress, Signal,
        inbound::dropped,
        sql::{self, Sighting},
    },
    error::Result,
    wire::{
        ixian::{
            encryption::is_marked,
            handshake::ACCEPT_ID,
            spixi::{SpixiMessage, code},
            stream::StreamMessage,
        },
        peer::{Item, id_from, new_id},
    },
};

/// Ixian repeats what is not acknowledged every few seconds.
const DOUBT_MS: u64 = 8000;

impl Peer {
    /// Anyone can forge an envelope that does not open, and a new handshake makes Ixian erase its keys. So
    /// the peer is first asked something under ours, and the handshake begins only if it still does not open.
    fn doubt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let now = cx.now.unix_ms;
        match self.ixian()?.doubted_at {
            Some(since) if now.abs_diff(since) >= DOUBT_MS => self.suspect(cx),
            Some(_) => {}
            None => {
                self.ixian()?.doubted_at = Some(now);
                self.enqueue_latest(Item::new(code::GET_NICK, [0], now), cx)?;
            }
        }
        Ok(())
    }

    /// spixi1 authenticates neither id nor time, so it is refused. Ixian uses it for what its user wrote
    /// before we had accepted, and the app hears of that once.
    pub(in crate::client::session) fn on_spixi1(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if !std::mem::replace(&mut self.ixian()?.warned_of_spixi1, true) {
            cx.notices.push(Notice::Undecryptable(self.address));
        }
        dropped("it is under spixi1")
    }

    pub(in crate::client::session) fn on_ixian_message(
        &mut self,
        envelope: &StreamMessage,
        origin: &Origin,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        check_time(envelope, cx.now)?;
        if is_marked(&cx.keys.nonce_mark(), &envelope.data) {
            return dropped("it is our own, sent back");
        }
        let (is_asking, ixian) = (self.request.is_some(), self.ixian()?);
        let candidates =
            [ixian.pending.as_ref().map(|pending| &pending.keys), ixian.keys.as_ref(), ixian.previous.as_ref()];
        let open = |(age, keys): (usize, Option<_>)| Some((age, keys?, envelope.open_spixi2(keys?).ok()?));
        let Some((age, keys, plaintext)) = candidates.into_iter().enumerate().find_map(open) else {
            // It is not acknowledged, so it comes again. A nickname regularly overtakes keys2.
            let is_early = ixian.offer.is_some() || is_asking;
            if !is_early && !Sighting::new(cx.store, &self.address, &envelope.id).is_known(cx.store)? {
                self.doubt(cx)?;
            }
            return dropped("it does not open");
        };
        let keys = keys.clone();
        ixian.doubted_at = None;
        match age {
            0 => self.begin_ixian_session(keys.clone(), cx)?,
            1 => ixian.previous = None,
            _ => {}
        }

        let Ok(message) = SpixiMessage::decode(&plaintext) else {
            self.acknowledge(&keys, &envelope.id, 0, cx)?;
            return dropped("its content is malformed");
        };
        // Nothing authenticates the wish for an acknowledgement, so it is heeded only where losing is allowed.
        let is_live = code::is_live(message.code);
        if !matches!(message.code, code::RECEIVED | code::TYPING) && (envelope.wants_ack || !is_live) {
            self.acknowledge(&keys, &envelope.id, message.channel, cx)?;
        }
        if message.is_for_group() || message.code >= code::RATCHET {
            return dropped("it is for a group of Spixi's, or has one of hushwire's own codes");
        }
        self.heard += 1;
        if is_live {
            cx.notices.push(Notice::Signal(Signal::of(envelope, message.code, message.data)));
            return Ok(());
        }
        if matches!(message.code, code::RECEIVED | code::READ) {
            self.on_ixian_receipt(message.data, envelope.time, cx)?;
        }
        if message.code != code::RECEIVED && self.is_news(envelope, message.code, cx)? {
            if let Some(relay) = &origin.relay {
                self.meet_ixian(relay, origin.pushed, cx)?;
            }
            let id = if envelope.id.len() == 1 { new_id() } else { id_from(&envelope.id) };
            let item = Item::new(message.code, message.data, envelope.time * 1000);
            cx.notices.push(Notice::Received(self.address, Item { id, channel: message.channel, ..item }));
        }
        Ok(())
    }

    /// Ids of one byte recur, so such a message must be no older than the last of its kind, and no copy of it.
    fn is_news(&mut self, envelope: &StreamMessage, code: i32, cx: &Context<'_>) -> Result<bool> {
        if envelope.id.len() != 1 {
            return Sighting::new(cx.store, &self.address, &envelope.id).record(cx.store);
        }
        if matches!(code, code::NICK | code::AVATAR) {
            let latest = self.ixian()?.latest.entry(code).or_default();
            if envelope.time < *latest {
                return Ok(false);
            }
            *latest = envelope.time;
        }
        Sighting::new(cx.store, &self.address, &envelope.data).record(cx.store)
    }

    fn on_ixian_receipt(&mut self, id: &[u8], time: u64, cx: &mut Context<'_>) -> Result<()> {
        let ixian = self.ixian()?;
        // The peer still has the old keys, so the request that we answered was only late.
        if id == ACCEPT_ID && time > ixian.their_time {
            ixian.offer = None;
        }
        self.take_receipt(id, cx)
    }

    pub(super) fn take_receipt(&mut self, id: &[u8], cx: &mut Context<'_>) -> Result<()> {
        let tracked = sql::take_from_outbox(cx.store, self, &id_from(id))?;
        cx.notices.extend(tracked.map(|tracked| Notice::Progress(self.address, Progress::Delivered, vec![tracked])));
        Ok(())
    }
}
