//! botAction: what a member and the bot that runs a room ask and tell each other.

use super::codec::{Reader, Writer};
use crate::error::Result;

/// The actions whose data is empty, or an address.
pub(crate) mod action {
    pub const GET_INFO: i16 = 0;
    pub const GET_CHANNELS: i16 = 2;
    pub const GET_USERS: i16 = 4;
    pub const GET_PAYMENT: i16 = 8;
    pub const KICK: i16 = 10;
    pub const BAN: i16 = 11;
}

const INFO: i16 = 1;
const CHANNEL: i16 = 3;
const USER: i16 = 5;
const GROUP: i16 = 7;

#[derive(Debug, PartialEq)]
pub(crate) enum BotAction<'a> {
    Info(BotInfo<'a>),
    Channel {
        index: i32,
        name: &'a str,
    },
    /// `nick` is the StreamMessage in which the member signed its nickname. Roles and flags follow.
    User {
        nick: &'a [u8],
        public_key: &'a [u8],
        rest: &'a [u8],
    },
    /// A role.
    Group {
        index: i32,
        name: &'a str,
        cost: &'a str,
        admin: bool,
    },
    Bare {
        action: i16,
        data: &'a [u8],
    },
}

#[derive(Debug, PartialEq)]
pub(crate) struct BotInfo<'a> {
    pub version: i16,
    pub name: &'a str,
    pub description: &'a str,
    /// IXI for each thousand bytes posted, as a decimal.
    pub cost: &'a str,
    pub settings_time: u64,
    /// Whether the member who asked is an admin.
    pub admin: bool,
    pub default_group: i32,
    pub default_channel: i32,
    /// Later additions: a flag, the number of members, and what Spixi's groups need.
    pub rest: &'a [u8],
}

impl<'a> BotAction<'a> {
    pub(super) fn read(outer: &mut Reader<'a>) -> Result<Self> {
        let (action, data) = (outer.i16()?, outer.bytes32()?);
        let reader = &mut Reader(data);
        Ok(match action {
            INFO => Self::Info(BotInfo {
                version: reader.i16()?,
                name: reader.text()?,
                description: reader.text()?,
                cost: reader.text()?,
                settings_time: reader.u64()?,
                admin: reader.u8()? != 0,
                default_group: reader.i32()?,
                default_channel: reader.i32()?,
                rest: reader.0,
            }),
            CHANNEL => Self::Channel { index: reader.i32()?, name: reader.text()? },
            USER => Self::User { nick: reader.bytes32()?, public_key: reader.bytes32()?, rest: reader.0 },
            GROUP => Self::Group {
                index: reader.i32()?,
                name: reader.text()?,
                cost: reader.text()?,
                admin: reader.u8()? != 0,
            },
            _ => Self::Bare { action, data },
        })
    }

    pub(super) fn write(&self) -> Writer {
        let writer = Writer::default();
        let (action, data) = match *self {
            Self::Info(ref info) => {
                let writer = writer.i16(info.version).text(info.name).text(info.description).text(info.cost);
                let writer = writer.u64(info.settings_time).raw(&[info.admin.into()]);
                (INFO, writer.i32(info.default_group).i32(info.default_channel).raw(info.rest))
            }
            Self::Channel { index, name } => (CHANNEL, writer.i32(index).text(name)),
            Self::User { nick, public_key, rest } => (USER, writer.bytes32(nick).bytes32(public_key).raw(rest)),
            Self::Group { index, name, cost, admin } => {
                (GROUP, writer.i32(index).text(name).text(cost).raw(&[admin.into()]))
            }
            Self::Bare { action, data } => (action, writer.raw(data)),
        };
        Writer::default().i16(action).bytes32(&data.0)
    }
}
