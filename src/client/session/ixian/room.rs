//! The session with a room's bot. Nothing is encrypted and the bot signs little, so only what comes over a
//! connection to the bot itself counts.

use serde::{Deserialize, Serialize};

use crate::{
    client::session::{Context, Dialect, Notice, Peer, Standing, inbound::dropped, sql},
    error::Result,
    wire::{
        ixian::{
            spixi::{SpixiMessage, code},
            stream::{Encryption, KIND_INFO, StreamMessage},
        },
        peer::{Item, new_id},
    },
};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Membership {
    Joining,
    Joined,
    Leaving,
}

impl Peer {
    pub fn membership(&self) -> Option<Membership> {
        if let Dialect::Room(membership) = self.dialect { Some(membership) } else { None }
    }

    pub(super) fn is_member(&self) -> bool {
        matches!(self.membership(), Some(Membership::Joined | Membership::Leaving))
    }

    /// Whatever was queued for it as a contact was meant to be encrypted, and is given up.
    pub(in crate::client) fn join_room(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if self.membership() != Some(Membership::Joining) {
            self.abandon_outbox(cx)?;
        }
        sql::clear_parcels(cx.store, self)?;
        (self.dialect, self.standing, self.searching) = (Dialect::Room(Membership::Joining), Standing::Approved, false);
        self.send_request(cx)
    }

    pub(in crate::client) fn leave_room(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.dialect = Dialect::Room(Membership::Leaving);
        self.enqueue_latest(Item::new(code::LEAVE, [], cx.now.unix_ms), cx)
    }

    /// A question that is sent once, and neither signed nor acknowledged.
    pub(in crate::client) fn ask_bot(&mut self, code: i32, data: &[u8], channel: i32, cx: &Context<'_>) -> Result<()> {
        let data = SpixiMessage { channel, ..SpixiMessage::new(code, data) }.encode();
        let seconds = cx.now.unix_ms / 1000;
        let envelope = StreamMessage::new(&new_id()[..], KIND_INFO, cx.keys.address, self.address, data, seconds);
        self.post(&StreamMessage { wants_ack: false, ..envelope }.encode(), None, Vec::new(), cx)
    }

    /// What the bot says, or passes on from a member.
    pub(in crate::client::session) fn on_room_envelope(
        &mut self,
        envelope: StreamMessage,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let from_bot = envelope.sender == self.address;
        let is_for_us = envelope.recipient == self.address || (from_bot && envelope.recipient == cx.keys.address);
        if envelope.encryption != Encryption::None || !is_for_us {
            return dropped("it is encrypted, or belongs to another room");
        }
        self.heard += 1;
        let message = SpixiMessage::decode(&envelope.data)?;
        match (message.code, self.membership()) {
            (code::ACCEPT_BOT, Some(Membership::Joining)) if from_bot => {
                (self.dialect, self.request) = (Dialect::Room(Membership::Joined), None);
                cx.notices.push(Notice::Joined(self.address));
            }
            (code::RECEIVED | code::LEAVE_CONFIRMED, Some(Membership::Leaving)) if from_bot => {
                self.take_receipt(message.data, cx)?;
                if self.queued == 0 || message.code == code::LEAVE_CONFIRMED {
                    cx.notices.push(Notice::Left(self.address));
                }
            }
            (code::RECEIVED, _) if from_bot => self.take_receipt(message.data, cx)?,
            (_, Some(Membership::Joined)) => cx.notices.push(Notice::Posted(self.address, envelope.into())),
            _ => return dropped("this account is not in the room"),
        }
        Ok(())
    }
}
