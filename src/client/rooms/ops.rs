//! `rooms.*`.

use super::{
    LeaveRoomParams, ListMembersParams, ListRoomsParams, Room, RoomMembers, RoomParams, RoomState, Rooms, rules, sql,
};
use crate::{
    client::{
        Account,
        contacts::ops::parse_other,
        messages::ops::page_size,
        refuse,
        session::{BLOCKED, Membership, Peer, Standing},
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
};

fn known(account: &mut Account, text: &str) -> Result<(Address, Membership)> {
    let (address, _) = parse_other(account, text, "address")?;
    let membership = account.find_peer(&address)?.and_then(Peer::membership);
    Ok((
        address,
        membership.ok_or_else(|| {
            Error::new(ErrorCode::NotFound, "that is no room of this account; `rooms.join` joins one")
        })?,
    ))
}

pub(crate) fn join(account: &mut Account, params: RoomParams) -> Result<Room> {
    let (address, named) = parse_other(account, &params.address, "address")?;
    let present = match account.find_peer(&address)? {
        Some(peer) if matches!(peer.standing, Standing::Blocked { .. }) => return refuse(BLOCKED),
        Some(peer) if !peer.is_room() && !peer.is_unknown() => {
            return refuse("that address is a contact, not a room's bot");
        }
        peer => peer.map(|peer| peer.relay.clone()),
    };
    if rules::view(account, &address)?.state == RoomState::Joined {
        return rules::catch_up(account, &address).and_then(|()| rules::view(account, &address));
    }
    let relay = named.into_iter().chain(present.clone()).chain(account.keys.relays()).find(|relay| relay.is_ixian());
    let relay = relay.ok_or_else(|| {
        let detail = "a bot is dialled on its Ixian network; give ixian://ADDRESS@host:port?network=… for this account, which has no ixian:// relay";
        Error::new(ErrorCode::Unsupported, detail)
    })?;
    if present.is_none() {
        account.add_peer(address, relay.clone(), Standing::Approved)?;
    }
    account.change_peer(&address, |peer, cx| {
        peer.relay = relay;
        peer.join_room(cx)
    })?;
    rules::view(account, &address)
}

pub(crate) fn leave(account: &mut Account, params: LeaveRoomParams) -> Result<()> {
    match known(account, &params.address)? {
        (address, Membership::Joined) => {
            account.change_peer(&address, |peer, cx| peer.leave_room(cx))?;
            rules::announce(account, &address).map(drop)
        }
        (address, Membership::Joining | Membership::Leaving) => rules::on_left(account, &address),
    }
}

pub(crate) fn get(account: &mut Account, params: RoomParams) -> Result<Room> {
    let (address, _) = known(account, &params.address)?;
    rules::view(account, &address)
}

pub(crate) fn list(account: &mut Account, params: ListRoomsParams) -> Result<Rooms> {
    let addresses = account.view_peers(|peer| peer.is_room().then_some(peer.address))?;
    let mut rooms: Vec<_> =
        addresses.iter().flatten().map(|address| rules::view(account, address)).collect::<Result<_>>()?;
    rooms.retain(|room| params.state.is_none_or(|state| room.state == state));
    Ok(Rooms { rooms })
}

pub(crate) fn members(account: &mut Account, params: ListMembersParams) -> Result<RoomMembers> {
    let ((address, _), limit) = (known(account, &params.address)?, page_size(params.limit)?);
    Ok(RoomMembers { members: sql::members(&account.store, &address, params.after.unwrap_or(0), limit)? })
}
