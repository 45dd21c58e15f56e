//! Finding people in a relay's directory, and being found.

pub(crate) mod ops;
pub(super) mod sql;

use crate::{
    record::{params, record},
    wire::fact::Fact,
};

record! {
    /// What this account has in a directory. It is read from the store.
    pub struct Registration {
        /// The relay whose directory it is. Null if the account is not registered.
        relay: Option<String>,
        /// The username, and then the confirmed facts.
        facts: Vec<Fact>,
    }
}

params! {
    /// A username to take.
    pub struct RegisterParams {
        /// 4 to 32 ASCII letters, digits or `_-+@.#`, with a letter or a digit at both ends.
        username: String,
        /// The relay whose directory to ask. The default is the one where this account is registered, or else home.
        relay: Option<String> = None,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

params! {
    /// An email address or a phone number of this account.
    pub struct FactParams {
        /// The fact.
        fact: Fact,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

record! {
    /// A code is on its way.
    pub struct Confirmation {
        /// What to give to `directory.confirmFact` with the code, within ten minutes. It outlasts a restart.
        id: String,
    }
}

params! {
    /// A code that has arrived.
    pub struct ConfirmFactParams {
        /// The id from `directory.addFact`.
        id: String,
        /// The code.
        code: String,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

params! {
    /// The account to take out of its directory.
    pub struct DeleteRegistrationParams {
        /// Its own username, to be sure.
        username: String,
        /// The relay whose directory to ask. The default is the one where this account is registered, or else home.
        relay: Option<String> = None,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

params! {
    /// Whom to look up.
    pub struct LookUpParams {
        /// Up to 100 addresses or contact strings.
        addresses: Vec<String>,
        /// The relay whose directory to ask. The default is the one where this account is registered, or else home.
        relay: Option<String> = None,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

params! {
    /// Whom to search for.
    pub struct SearchParams {
        /// Up to 10 usernames, email addresses or phone numbers. Each must match as a whole.
        facts: Vec<Fact>,
        /// The relay whose directory to ask. The default is the one where this account is registered, or else home.
        relay: Option<String> = None,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

record! {
    /// An account in a directory. It has signed all of this.
    pub struct DirectoryEntry {
        /// Its address.
        address: String,
        /// Its contact string, with the facts on it.
        contact: String,
        /// Its username.
        username: String,
        /// After a search, the facts that matched, and after a look-up the username.
        facts: Vec<Fact>,
    }
}

record! {
    /// What a directory has found.
    pub struct DirectoryEntries {
        /// The accounts.
        entries: Vec<DirectoryEntry>,
        /// After a look-up, the addresses that it does not have.
        missing: Vec<String>,
    }
}
