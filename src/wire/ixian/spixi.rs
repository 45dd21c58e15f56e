//! SpixiMessage, the plaintext of an envelope: a code, its data and a channel.

use super::codec::{Reader, Writer};
use crate::error::Result;

pub(crate) mod code {
    pub const CHAT: i32 = 0;
    pub const READ: i32 = 8;
    pub const REQUEST: i32 = 40;
    pub const ACCEPT: i32 = 41;
    pub const KEYS: i32 = 42;
    /// hushwire's own, "HW": the data is a ratchet message. Only a hushwire peer is ever sent one.
    pub const RATCHET: i32 = 0x4857;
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

    pub fn encode(&self) -> Vec<u8> {
        Writer::with_capacity(self.data.len() + 16).i32(self.code).bytes32(self.data).i32(self.channel).raw(self.tail).0
    }
}
