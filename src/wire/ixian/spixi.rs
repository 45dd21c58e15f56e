//! SpixiMessage, the plaintext of an envelope: a code, its data and a channel.

use super::codec::{Reader, Writer};
use crate::error::Result;

/// The codes that hushwire acts on, or whose data has a structure.
pub(crate) mod code {
    pub const CHAT: i32 = 0;
    pub const GET_NICK: i32 = 1;
    pub const NICK: i32 = 2;
    pub const SENT_FUNDS: i32 = 5;
    pub const REQUEST_FUNDS: i32 = 6;
    pub const OLD_KEYS: i32 = 7;
    pub const READ: i32 = 8;
    pub const RECEIVED: i32 = 9;
    pub const FILE_DATA: i32 = 10;
    pub const REQUEST_FILE_DATA: i32 = 11;
    pub const FILE_HEADER: i32 = 12;
    pub const ACCEPT_FILE: i32 = 13;
    pub const FUNDS_RESPONSE: i32 = 18;
    pub const ACCEPT_BOT: i32 = 19;
    pub const BOT_GET_MESSAGES: i32 = 20;
    pub const APP_DATA: i32 = 21;
    pub const APP_REQUEST: i32 = 22;
    pub const FILE_RECEIVED: i32 = 23;
    pub const AVATAR: i32 = 24;
    pub const GET_AVATAR: i32 = 25;
    pub const GET_KEY: i32 = 26;
    pub const KEY: i32 = 27;
    pub const APP_ACCEPT: i32 = 28;
    pub const APP_REJECT: i32 = 29;
    pub const APP_ERROR: i32 = 30;
    pub const APP_END: i32 = 31;
    pub const BOT_ACTION: i32 = 32;
    pub const DELETE: i32 = 33;
    pub const REACTION: i32 = 34;
    pub const TYPING: i32 = 35;
    pub const ERROR: i32 = 36;
    pub const LEAVE: i32 = 37;
    pub const LEAVE_CONFIRMED: i32 = 38;
    pub const REPORT: i32 = 39;
    pub const REQUEST: i32 = 40;
    pub const ACCEPT: i32 = 41;
    pub const KEYS: i32 = 42;
    pub const GET_PROTOCOLS: i32 = 43;
    pub const PROTOCOLS: i32 = 44;
    pub const PROTOCOL_DATA: i32 = 45;
    pub const TRANSACTION_SEND_REQUEST: i32 = 46;
    pub const TRANSACTION_SEND_RESPONSE: i32 = 47;
    pub const TRANSACTION_SEND: i32 = 48;
    pub const TRANSACTION_REQUEST: i32 = 49;
    pub const OPEN_SECURE_CONNECTION: i32 = 50;
    pub const CREATE_GROUP: i32 = 52;
    pub const FIRST_APPLICATION: i32 = 240;
    pub const LAST_APPLICATION: i32 = 255;

    /// hushwire's own begin here, at "HW". Only a hushwire peer is ever sent one. This is a ratchet message.
    pub const RATCHET: i32 = 0x4857;
    /// A frame under a live key.
    pub const LIVE: i32 = RATCHET + 1;
    /// A live frame that asks for an acknowledgement.
    pub const KNOCK: i32 = RATCHET + 2;
    /// A message's id, then its new text.
    pub const EDIT: i32 = RATCHET + 3;
    /// The item's lifetime is that of the conversation's messages from now on.
    pub const TIMER: i32 = RATCHET + 4;
    /// A `u32` type, then the bytes.
    pub const PAYLOAD: i32 = RATCHET + 5;
    /// An invitation to a group.
    pub const GROUP_INVITATION: i32 = RATCHET + 6;
    /// The link to a file in a blob.
    pub const FILE_OFFER: i32 = RATCHET + 7;
    /// The id of such a message.
    pub const FILE_DECLINED: i32 = RATCHET + 8;

    /// Whether it belongs to a handshake or to delivery, which no app may interfere with.
    pub fn is_sessions(code: i32) -> bool {
        matches!(code, 3 | 4 | OLD_KEYS | RECEIVED | ACCEPT_BOT | LEAVE | LEAVE_CONFIRMED | REQUEST..=KEYS | 50 | 51)
    }

    /// Whether it may be lost, and so is never queued or stored.
    pub fn is_live(code: i32) -> bool {
        matches!(code, TYPING | APP_DATA | PROTOCOL_DATA)
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct SpixiMessage<'a> {
    pub code: i32,
    pub data: &'a [u8],
    pub channel: i32,
    /// Newer Spixi puts a group's address and sender here.
    pub tail: &'a [u8],
}

impl<'a> SpixiMessage<'a> {
    pub fn new(code: i32, data: &'a [u8]) -> Self {
        Self { code, data, channel: 0, tail: &[] }
    }

    pub fn decode(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(bytes);
        let (code, data) = (reader.i32()?, reader.bytes32()?);
        let channel = if reader.0.is_empty() { 0 } else { reader.i32()? };
        Ok(Self { code, data, channel, tail: reader.0 })
    }

    /// Whether it belongs to one of Spixi's groups.
    pub fn is_for_group(&self) -> bool {
        self.tail.first().is_some_and(|&length| length != 0)
    }

    pub fn encode(&self) -> Vec<u8> {
        Writer::with_capacity(self.data.len() + 16).i32(self.code).bytes32(self.data).i32(self.channel).raw(self.tail).0
    }
}
