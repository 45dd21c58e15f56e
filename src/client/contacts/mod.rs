//! Contacts as the user sees them. The handshake behind them is `session`'s.

pub(crate) mod ops;
pub(super) mod rules;
#[cfg(test)]
mod tests;

use crate::{
    record::{Bytes, choice, params, record},
    wire::fact::Fact,
};

choice! {
    /// How far a contact has come.
    #[serde(rename_all = "camelCase")]
    pub enum ContactState {
        /// This account has asked, and has no answer yet.
        Outgoing,
        /// It has asked, and waits for `contacts.accept` or `contacts.decline`.
        Incoming,
        /// This account has accepted, and waits for the other side to come online.
        Connecting,
        /// Messages flow.
        Connected,
        /// Everything from it is dropped.
        Blocked,
    }
}

record! {
    /// Someone this account talks to, has asked, was asked by, or has blocked.
    pub struct Contact {
        /// Its address, which is also the id of the conversation with it.
        address: String,
        /// How far it has come.
        state: ContactState,
        /// Whether the session has a double ratchet. It always has between two hushwire peers, and never with an Ixian peer.
        ratchet: bool,
        /// Its contact string.
        contact: String,
        /// When it was added or first asked.
        added_at: u64,
        /// What it calls itself. Empty if nothing. Nothing makes it true or unique.
        nickname: String,
        /// Changes with its avatar, which `contacts.profile` gives. Null if it has none.
        avatar_id: Option<String>,
        /// The conversation's timer, which either side can set.
        disappear_after_ms: Option<u64>,
        /// The facts on its request, or on the contact string that it was added by. Nothing makes them true.
        facts: Vec<Fact>,
        /// Its RSA key, once a handshake has shown it.
        public_key: Option<Bytes>,
    }
}

record! {
    /// Contacts, oldest first.
    pub struct Contacts {
        /// The contacts.
        contacts: Vec<Contact>,
    }
}

record! {
    /// What two people compare, in person or on a call, to be sure that each has the other's key.
    pub struct SafetyNumber {
        /// Twelve groups of five digits. It is the same on both sides, and never changes.
        number: String,
    }
}

params! {
    /// Whom to ask.
    pub struct AddContactParams {
        /// A contact string, or the bare address of someone on this account's home relay or on an Ixian network that it is on.
        contact: String,
        /// What the request is to say of this account. **The contact's relay can read them**, since no key has been agreed yet.
        facts: Option<Vec<Fact>> = None,
    }
}

params! {
    /// One contact.
    pub struct ContactParams {
        /// Its address or its contact string.
        address: String,
    }
}

params! {
    /// Whom to block.
    pub struct BlockContactParams {
        /// Its address or its contact string.
        address: String,
    }
}

params! {
    /// Whom to remove.
    pub struct RemoveContactParams {
        /// Its address or its contact string.
        address: String,
        /// Whether the conversation goes too, with its payloads that wait and its payments, but for own ones that are on their way.
        delete_history: bool = false,
    }
}

params! {
    /// Which contacts to list.
    pub struct ListContactsParams {
        /// Only those in this state. Without it, all but the blocked ones.
        state: Option<ContactState> = None,
    }
}

params! {
    /// A contact string to read.
    pub struct InspectContactParams {
        /// A contact string or an address.
        contact: String,
    }
}

params! {
    /// A contact string, and the facts that it is to have.
    pub struct WithFactsParams {
        /// A contact string or an address.
        contact: String,
        /// They take the place of any that it has.
        facts: Vec<Fact>,
    }
}

record! {
    /// What a contact string says.
    pub struct ContactCard {
        /// The string, written canonically.
        contact: String,
        /// Its address.
        address: String,
        /// Its home relay. Null for a bare address.
        relay: Option<String>,
        /// Its facts. Anyone can write any there.
        facts: Vec<Fact>,
    }
}
