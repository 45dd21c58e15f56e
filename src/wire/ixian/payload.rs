//! The data of each SpixiMessage code.

use super::{
    bot::BotAction,
    codec::{Reader, Writer},
    handshake::{Accept, Keys, Request},
    spixi::code,
};
use crate::{
    crypto::hash::{self, TRUNCATED},
    error::Result,
};

#[derive(Debug, PartialEq)]
pub(crate) enum Payload<'a> {
    /// Bytes with no structure: a text, an id, an address, a key, an image, or nothing. The call codes 14
    /// to 17, which Ixian has numbered and never sends, and unknown codes are like that too.
    Bare(&'a [u8]),
    /// requestAdd2 and openSecureConnection.
    Request(Request<'a>),
    Accept(Accept<'a>),
    Keys(Keys<'a>),
    /// The keys of handshake version 0.
    OldKeys {
        aes: &'a [u8],
        chacha: &'a [u8],
    },
    Reaction {
        id: &'a [u8],
        reaction: &'a str,
    },
    App(App<'a>),
    Protocols(Vec<&'a [u8]>),
    Bot(BotAction<'a>),
    FileHeader {
        uid: &'a str,
        name: &'a str,
        size: u64,
        preview: &'a [u8],
        packet_size: i32,
        channel: i32,
    },
    AcceptFile {
        uid: &'a str,
    },
    RequestFileData {
        uid: &'a str,
        packet: u64,
    },
    FileData {
        uid: &'a str,
        packet: u64,
        bytes: &'a [u8],
    },
    /// An amount is a little-endian two's complement number of 1e-8 IXI.
    TransactionSendRequest {
        amount: &'a [u8],
        tag: &'a [u8],
        note: &'a [u8],
    },
    TransactionSendResponse {
        request: &'a [u8],
        instructions: &'a [u8],
    },
    TransactionSend {
        transaction: &'a [u8],
        request: &'a [u8],
        sender_key: &'a [u8],
    },
    TransactionRequest {
        id: &'a [u8],
        amount: &'a [u8],
        note: &'a [u8],
        instructions: &'a [u8],
        sender_key: &'a [u8],
    },
    /// Members are addresses with nicknames. Ixian's own writer and reader disagree on `channels`.
    CreateGroup {
        id: &'a [u8],
        name: &'a [u8],
        hidden: bool,
        members: Vec<(&'a [u8], &'a [u8])>,
        channels: &'a [u8],
    },
}

/// What every message of a mini-app or a call holds.
#[derive(Debug, PartialEq)]
pub(crate) struct App<'a> {
    /// Or a protocol's id. It has at most 255 bytes.
    pub session: &'a [u8],
    pub data: &'a [u8],
    /// In a request: `id||install URL||name`, or the id alone.
    pub info: Option<&'a str>,
}

/// The one reaction that Spixi's users can give. Spixi shows it as a heart.
pub(crate) const LIKE: &str = "like:";
pub(crate) const HEART: &str = "\u{2764}\u{FE0F}";

/// Whether Spixi's "like" says what a reaction says.
pub(crate) fn is_like(reaction: &str) -> bool {
    matches!(reaction.trim_end_matches('\u{FE0F}'), "\u{2764}" | "\u{1F44D}")
}

/// The same for every run of an app.
pub(crate) fn session_id(app: &str) -> Vec<u8> {
    hash::sha3_twice(app.as_bytes())[..TRUNCATED].into()
}

pub(crate) fn protocol_id(name: &str) -> Vec<u8> {
    hash::sha3(name.as_bytes())[..TRUNCATED].into()
}

/// A call's audio: packets, each behind its length, which fits an `i16`.
pub(crate) fn encode_audio(packets: &[impl std::ops::Deref<Target = [u8]>]) -> Vec<u8> {
    packets.iter().fold(Writer::default(), |writer, packet| writer.i16(packet.len() as i16).raw(packet)).0
}

/// `None` if it is malformed, or has more packets than `limit`.
pub(crate) fn decode_audio(data: &[u8], limit: usize) -> Option<Vec<&[u8]>> {
    let (mut reader, mut packets) = (Reader(data), Vec::new());
    while let Some(length) = reader.optional(Reader::i16).ok()? {
        packets.push(reader.take(length).ok().filter(|_| packets.len() < limit)?);
    }
    Some(packets)
}

/// A peer's text, with what is not UTF-8 replaced, and cut to `limit` bytes.
pub(crate) fn clipped(bytes: &[u8], limit: usize) -> String {
    let mut text = String::from_utf8_lossy(bytes).into_owned();
    text.truncate(text.floor_char_boundary(limit));
    text
}

impl<'a> Payload<'a> {
    pub fn decode(code: i32, data: &'a [u8]) -> Result<Self> {
        let reader = &mut Reader(data);
        Ok(match code {
            code::REQUEST | code::OPEN_SECURE_CONNECTION => Self::Request(Request::decode(data)?),
            code::ACCEPT => Self::Accept(Accept::decode(data)?),
            code::KEYS => Self::Keys(Keys::decode(data)?),
            code::OLD_KEYS => Self::OldKeys { aes: reader.bytes32()?, chacha: reader.bytes32()? },
            code::REACTION => Self::Reaction { id: reader.bytes32()?, reaction: reader.text()? },
            code::APP_DATA | code::APP_REQUEST | code::APP_ACCEPT..=code::APP_END | code::PROTOCOL_DATA => {
                let length = reader.u8()?;
                let (session, data) = (reader.take(length)?, reader.bytes32()?);
                Self::App(App { session, data, info: reader.optional(Reader::text)? })
            }
            code::PROTOCOLS => Self::Protocols(reader.list(Reader::bytes)?),
            code::BOT_ACTION => Self::Bot(BotAction::read(reader)?),
            code::FILE_HEADER => Self::FileHeader {
                uid: reader.text()?,
                name: reader.text()?,
                size: reader.u64()?,
                preview: reader.bytes32()?,
                packet_size: reader.i32()?,
                channel: reader.i32()?,
            },
            code::ACCEPT_FILE => Self::AcceptFile { uid: reader.text()? },
            code::REQUEST_FILE_DATA => Self::RequestFileData { uid: reader.text()?, packet: reader.u64()? },
            code::FILE_DATA => Self::FileData { uid: reader.text()?, packet: reader.u64()?, bytes: reader.bytes32()? },
            code::TRANSACTION_SEND_REQUEST => {
                Self::TransactionSendRequest { amount: reader.bytes()?, tag: reader.bytes()?, note: reader.bytes()? }
            }
            code::TRANSACTION_SEND_RESPONSE => {
                Self::TransactionSendResponse { request: reader.bytes()?, instructions: reader.bytes()? }
            }
            code::TRANSACTION_SEND => Self::TransactionSend {
                transaction: reader.bytes()?,
                request: reader.bytes()?,
                sender_key: reader.bytes()?,
            },
            code::TRANSACTION_REQUEST => Self::TransactionRequest {
                id: reader.bytes()?,
                amount: reader.bytes()?,
                note: reader.bytes()?,
                instructions: reader.bytes()?,
                sender_key: reader.bytes()?,
            },
            code::CREATE_GROUP => Self::CreateGroup {
                id: reader.bytes()?,
                name: reader.bytes()?,
                hidden: reader.u8()? != 0,
                members: reader.list(|reader| Ok((reader.bytes()?, reader.bytes()?)))?,
                channels: reader.0,
            },
            _ => Self::Bare(data),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let writer = Writer::default();
        let writer = match *self {
            Self::Bare(bytes) => writer.raw(bytes),
            Self::Request(ref request) => return request.encode(),
            Self::Accept(ref accept) => return accept.encode(),
            Self::Keys(ref keys) => return keys.encode(),
            Self::OldKeys { aes, chacha } => writer.bytes32(aes).bytes32(chacha),
            Self::Reaction { id, reaction } => writer.bytes32(id).text(reaction),
            Self::App(App { session, data, info }) => {
                info.into_iter().fold(writer.raw(&[session.len() as u8]).raw(session).bytes32(data), Writer::text)
            }
            Self::Protocols(ref ids) => writer.list(ids, |writer, id| writer.bytes(id)),
            Self::Bot(ref action) => action.write(),
            Self::FileHeader { uid, name, size, preview, packet_size, channel } => {
                writer.text(uid).text(name).u64(size).bytes32(preview).i32(packet_size).i32(channel)
            }
            Self::AcceptFile { uid } => writer.text(uid),
            Self::RequestFileData { uid, packet } => writer.text(uid).u64(packet),
            Self::FileData { uid, packet, bytes } => writer.text(uid).u64(packet).bytes32(bytes),
            Self::TransactionSendRequest { amount, tag, note } => writer.bytes(amount).bytes(tag).bytes(note),
            Self::TransactionSendResponse { request, instructions } => writer.bytes(request).bytes(instructions),
            Self::TransactionSend { transaction, request, sender_key } => {
                writer.bytes(transaction).bytes(request).bytes(sender_key)
            }
            Self::TransactionRequest { id, amount, note, instructions, sender_key } => {
                writer.bytes(id).bytes(amount).bytes(note).bytes(instructions).bytes(sender_key)
            }
            Self::CreateGroup { id, name, hidden, ref members, channels } => {
                let writer = writer.bytes(id).bytes(name).raw(&[hidden.into()]);
                writer.list(members, |writer, (address, nick)| writer.bytes(address).bytes(nick)).raw(channels)
            }
        };
        writer.0
    }
}
