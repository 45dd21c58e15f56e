//! Spixi's bot rooms. A bot keeps the history and passes posts on, in clear. Members sign what they post.

pub(crate) mod ops;
pub(super) mod rules;
mod sql;

use crate::record::{Bytes, choice, params, record};

choice! {
    /// How this account stands with a room.
    #[serde(rename_all = "camelCase")]
    pub enum RoomState {
        /// The bot has not answered yet.
        Joining,
        /// Posts flow.
        Joined,
        /// The bot has kicked or banned this account.
        Expelled,
        /// The bot is being told that this account leaves.
        Leaving,
        /// This account has left. The conversation stays.
        Left,
    }
}

record! {
    /// A bot room. All but its address and state is the bot's word, and empty until it has answered.
    pub struct Room {
        /// The bot's address, which is also the id of the conversation.
        address: String,
        /// How this account stands with it.
        state: RoomState,
        /// Its name.
        name: String,
        /// Its description.
        description: String,
        /// What a thousand bytes of a post cost, in IXI. This library pays nothing, so it can post only at 0.
        cost: String,
        /// Whether this account may delete others' posts.
        admin: bool,
        /// Where a post goes that names no `subchannel`.
        default_subchannel: Option<i32>,
        /// Its channels.
        subchannels: Vec<Subchannel>,
    }
}

record! {
    /// One of a room's channels.
    pub struct Subchannel {
        /// A message's `subchannel`.
        number: i32,
        /// Its name.
        name: String,
    }
}

record! {
    /// Rooms, oldest first.
    pub struct Rooms {
        /// The rooms.
        rooms: Vec<Room>,
    }
}

record! {
    /// Someone whose key a room's bot has passed on.
    pub struct RoomMember {
        /// Its address.
        address: String,
        /// The nickname that it has signed. Empty if there is none.
        nickname: String,
        /// Its RSA public key, which fits the address.
        public_key: Bytes,
        /// Rises with each member that becomes known. Page by this.
        sequence: u64,
    }
}

record! {
    /// One page of members.
    pub struct RoomMembers {
        /// In the order in which they became known.
        members: Vec<RoomMember>,
    }
}

params! {
    /// One room.
    pub struct RoomParams {
        /// The bot's address, or a contact string with an `ixian://` relay.
        address: String,
    }
}

params! {
    /// A room to leave.
    pub struct LeaveRoomParams {
        /// The bot's address, or a contact string with an `ixian://` relay.
        address: String,
    }
}

params! {
    /// Which rooms to list.
    pub struct ListRoomsParams {
        /// Only those in this state. Without it, all. A room that is `left` is in no list.
        state: Option<RoomState> = None,
    }
}

params! {
    /// Which page of members.
    pub struct ListMembersParams {
        /// The bot's address.
        address: String,
        /// Only those whose `sequence` is higher.
        after: Option<u64> = None,
        /// The size of the page: 100 by default, 1,000 at most.
        limit: Option<u32> = None,
    }
}
