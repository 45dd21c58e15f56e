//! Private groups: MLS over topics. Each epoch has a topic of its own, which only its members can find.

mod commits;
pub(super) mod inbound;
pub(super) mod invitations;
pub(super) mod kept;
mod mls;
pub(crate) mod ops;
pub(super) mod outbound;
pub(super) mod packages;
pub(super) mod rules;
mod sql;
mod storage;
#[cfg(test)]
mod tests;
pub(super) mod typing;

use crate::record::{choice, params, record};
pub(super) use invitations::Welcome;
pub(super) use mls::Mls;
pub(super) use rules::Change;

choice! {
    /// Where this account stands with a group.
    #[serde(rename_all = "camelCase")]
    pub enum GroupState {
        /// It has been added, and reads nothing until `groups.join`.
        Invited,
        /// It reads and writes.
        Joined,
        /// It has left, or declined.
        Left,
        /// An admin has removed it. Its history stays.
        Removed,
        /// It has lost the group's keys: it was away for longer than the relay keeps the log, or its store is an old
        /// copy. An admin must add it again.
        Lapsed,
    }
}

record! {
    /// A private group.
    pub struct Group {
        /// Its id.
        id: String,
        /// Its name.
        name: String,
        /// The addresses of its members, whether or not they have answered their invitation, and of those in `pending`.
        /// Once this account is out, it stays as it was then.
        members: Vec<String>,
        /// Those who can add, remove, rename and delete. If all have left, one of the members becomes one.
        admins: Vec<String>,
        /// Those whom this account is adding, and of whom the others do not know yet.
        pending: Vec<String>,
        /// Where this account stands.
        state: GroupState,
        /// What its creator gave it to show to everyone who is invited.
        opening_message: String,
        /// When it was created, by its creator's clock.
        created_at: u64,
        /// The contact who added this account. Null for the creator.
        invited_by: Option<String>,
        /// The relay that keeps its log.
        relay: String,
        /// How long its messages last.
        disappear_after_ms: Option<u64>,
        /// How often its keys have moved on. A change of this alone raises no event.
        epoch: u64,
    }
}

record! {
    /// An account's groups.
    pub struct Groups {
        /// Oldest first.
        groups: Vec<Group>,
    }
}

params! {
    /// A new group.
    pub struct CreateGroupParams {
        /// Its name.
        name: String,
        /// The addresses of the contacts to invite. It may be empty.
        members: Vec<String>,
        /// What to show to everyone who is invited, now or later.
        opening_message: Option<String> = None,
        /// The URL of the relay that is to keep its log. The default is home.
        relay: Option<String> = None,
    }
}

params! {
    /// One group.
    pub struct GroupParams {
        /// Its id.
        id: String,
    }
}

params! {
    /// Which groups to list.
    pub struct ListGroupsParams {
        /// Only those in this state. Without it, all.
        state: Option<GroupState> = None,
    }
}

params! {
    /// Contacts to add to a group.
    pub struct AddMembersParams {
        /// The group's id.
        id: String,
        /// Their addresses.
        members: Vec<String>,
    }
}

params! {
    /// One member of a group.
    pub struct GroupMemberParams {
        /// The group's id.
        id: String,
        /// The member's address.
        address: String,
    }
}

params! {
    /// A group's new name.
    pub struct RenameGroupParams {
        /// The group's id.
        id: String,
        /// The name.
        name: String,
    }
}

params! {
    /// A member's rights.
    pub struct SetAdminParams {
        /// The group's id.
        id: String,
        /// The member's address.
        address: String,
        /// Whether it is to be an admin.
        admin: bool,
    }
}
