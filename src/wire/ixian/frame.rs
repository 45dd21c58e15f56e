//! The frames that messaging needs. Those about the chain stay bytes.

use super::{
    codec::{Reader, Writer},
    hello::Hello,
    presence::{KeepAlive, Presence},
    transport,
};
use crate::{crypto::address::Address, error::Result};

/// The reasons that we give for closing a link.
pub(crate) mod bye {
    pub const NORMAL: i32 = 200;
    #[cfg(feature = "relay")]
    pub const MALFORMED: i32 = 501;
    pub const WRONG_NETWORK: i32 = 502;
    #[cfg(feature = "relay")]
    pub const WRONG_KEY: i32 = 603;
}

#[derive(Debug)]
pub(crate) enum Frame {
    Hello {
        hello: Hello,
        challenge: u64,
    },
    /// The answer to `Hello`. `seen_as` is the caller's IP address and port.
    HelloData {
        hello: Hello,
        height: u64,
        block_hash: Vec<u8>,
        block_version: u64,
        seen_as: String,
    },
    Bye {
        reason: i32,
        text: String,
        data: String,
    },
    GetSector {
        prefix: Vec<u8>,
        wanted: u64,
    },
    Sector {
        prefix: Vec<u8>,
        relays: Vec<Presence>,
    },
    Presence(Presence),
    /// A StreamMessage.
    Data(Vec<u8>),
    KeepAlive(KeepAlive),
    GetPresence(Vec<u8>),
    Other {
        code: u16,
        payload: Vec<u8>,
    },
}

impl Frame {
    pub fn get_presence(address: &Address) -> Self {
        Self::GetPresence(address.as_bytes().into())
    }

    pub fn bye(reason: i32, text: &str) -> Self {
        Self::Bye { reason, text: text.into(), data: String::new() }
    }

    /// Like Ixian, it ignores whatever follows the fields that it knows.
    pub fn decode(code: u16, payload: Vec<u8>) -> Result<Self> {
        let reader = &mut Reader(&payload);
        Ok(match code {
            0 => Self::Hello { hello: Hello::read(reader)?, challenge: reader.var()? },
            1 => Self::HelloData {
                hello: Hello::read(reader)?,
                height: reader.var()?,
                block_hash: reader.bytes()?.into(),
                block_version: reader.var()?,
                seen_as: reader.optional(Reader::text)?.unwrap_or_default().into(),
            },
            2 => Self::Bye { reason: reader.i32()?, text: reader.text()?.into(), data: reader.text()?.into() },
            18 => Self::GetSector { prefix: reader.bytes()?.into(), wanted: reader.var()? },
            19 => Self::Sector {
                prefix: reader.bytes()?.into(),
                relays: reader.list(|reader| Presence::decode(reader.bytes()?))?,
            },
            24 => Self::Presence(Presence::decode(&payload)?),
            26 => Self::Data(payload),
            34 => Self::KeepAlive(KeepAlive::decode(&payload)?),
            36 => Self::GetPresence(reader.bytes()?.into()),
            _ => Self::Other { code, payload },
        })
    }

    /// With its header.
    pub fn encode(&self) -> Vec<u8> {
        let writer = Writer::default();
        let (code, writer) = match self {
            Self::Hello { hello, challenge } => (0, hello.write().var(*challenge)),
            Self::HelloData { hello, height, block_hash, block_version, seen_as } => {
                (1, hello.write().var(*height).bytes(block_hash).var(*block_version).text(seen_as))
            }
            Self::Bye { reason, text, data } => (2, writer.i32(*reason).text(text).text(data)),
            Self::GetSector { prefix, wanted } => (18, writer.bytes(prefix).var(*wanted)),
            Self::Sector { prefix, relays } => {
                (19, writer.bytes(prefix).list(relays, |writer, relay| writer.bytes(&relay.encode())))
            }
            Self::Presence(presence) => (24, Writer(presence.encode())),
            Self::Data(envelope) => return transport::encode(26, envelope),
            Self::KeepAlive(keep_alive) => (34, Writer(keep_alive.encode())),
            Self::GetPresence(address) => (36, writer.bytes(address)),
            Self::Other { code, payload } => return transport::encode(*code, payload),
        };
        transport::encode(code, &writer.0)
    }
}
