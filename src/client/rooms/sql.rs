//! What a bot has said of its room, which is a setting, and the table `room_members`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::RoomMember;
use crate::{
    crypto::address::Address,
    error::Result,
    limits::ROOM_MEMBERS,
    record::Bytes,
    store::{Column, Counter, Store, Tag},
};

const MEMBER: Column = Column("room_members.member");

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Info {
    pub name: String,
    pub description: String,
    pub cost: String,
    pub admin: bool,
    pub default_channel: Option<i32>,
    pub channels: BTreeMap<i32, String>,
    pub expelled: bool,
}

pub(super) fn info(store: &Store, room: &Address) -> Result<Info> {
    store.setting(&[b"room", room.as_bytes()]).map(Option::unwrap_or_default)
}

pub(super) fn save_info(store: &Store, room: &Address, info: &Info) -> Result<()> {
    store.put_setting(&[b"room", room.as_bytes()], info)
}

/// The id of the last post that the bot passed on in a channel.
pub(super) fn cursor(store: &Store, room: &Address, channel: i32) -> Result<Bytes> {
    store.setting(&[b"room cursor", room.as_bytes(), &channel.to_le_bytes()]).map(Option::unwrap_or_default)
}

pub(super) fn save_cursor(store: &Store, room: &Address, channel: i32, id: &[u8]) -> Result<()> {
    store.put_setting(&[b"room cursor", room.as_bytes(), &channel.to_le_bytes()], &Bytes::from(id))
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Member {
    row: u64,
    pub address: Address,
    pub public_key: Bytes,
    pub nickname: String,
    /// The time on the message that gave the nickname.
    pub named_at: u64,
}

impl From<Member> for RoomMember {
    fn from(Member { row, address, public_key, nickname, .. }: Member) -> Self {
        Self { address: address.to_string(), nickname, public_key, sequence: row }
    }
}

fn room_tag(store: &Store, room: &Address) -> Tag {
    store.keys.tag(&[b"room", room.as_bytes()])
}

fn member_tag(store: &Store, room: &Address, member: &Address) -> Tag {
    store.keys.tag(&[b"room member", room.as_bytes(), member.as_bytes()])
}

pub(super) fn member(store: &Store, room: &Address, address: &Address) -> Result<Option<Member>> {
    let sql = "SELECT id, member FROM room_members WHERE tag = ?";
    store.first(sql, [member_tag(store, room, address)], |row| store.unseal(MEMBER, row, 1))
}

/// Gives `None` if the room has too many.
pub(super) fn add_member(store: &Store, room: &Address, address: Address, public_key: &[u8]) -> Result<Option<Member>> {
    let name: &[&[u8]] = &[b"room size", room.as_bytes()];
    let count: u64 = store.setting(name)?.unwrap_or(0);
    if count >= ROOM_MEMBERS {
        return Ok(None);
    }
    store.put_setting(name, &(count + 1))?;
    let member = Member {
        row: store.next(Counter::Row),
        address,
        public_key: public_key.into(),
        nickname: String::new(),
        named_at: 0,
    };
    save_member(store, room, &member).map(|()| Some(member))
}

pub(super) fn save_member(store: &Store, room: &Address, member: &Member) -> Result<()> {
    let (tag, sealed) = (member_tag(store, room, &member.address), store.keys.seal(MEMBER, member.row, member)?);
    store
        .execute("REPLACE INTO room_members VALUES (?, ?, ?, ?)", (member.row, tag, room_tag(store, room), sealed))
        .map(drop)
}

pub(super) fn members(store: &Store, room: &Address, after: u64, limit: u32) -> Result<Vec<RoomMember>> {
    let sql = "SELECT id, member FROM room_members WHERE room_tag = ? AND id > ? ORDER BY id LIMIT ?";
    let bounds = (room_tag(store, room), after.min(i64::MAX.cast_unsigned()), limit);
    store.all(sql, bounds, |row| store.unseal::<Member>(MEMBER, row, 1).map(Into::into))
}

pub(super) fn delete(store: &Store, room: &Address) -> Result<()> {
    for channel in info(store, room).unwrap_or_default().channels.into_keys() {
        store.delete_setting(&[b"room cursor", room.as_bytes(), &channel.to_le_bytes()])?;
    }
    store.delete_setting(&[b"room size", room.as_bytes()])?;
    store.delete_setting(&[b"room", room.as_bytes()])?;
    store.execute("DELETE FROM room_members WHERE room_tag = ?", [room_tag(store, room)]).map(drop)
}
