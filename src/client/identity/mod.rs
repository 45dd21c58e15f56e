//! An account's own keys and relays, and creating and opening it.

pub(crate) mod extra;
mod keys;
pub(crate) mod ops;

use crate::{
    ledger::wallet::types::WalletFile,
    record::{Bytes, params, record},
};
pub(super) use keys::Keys;

params! {
    /// A new account.
    pub struct CreateParams {
        /// A folder for this account alone. It is made if it is missing.
        data_dir: String,
        /// The URLs of the relays to fetch mail from. The first is home, and goes into the contact string.
        relays: Vec<String>,
        /// What protects the store. Give this or `key`.
        password: Option<String> = None,
        /// 32 random bytes from the platform's key store. They open the store faster than a password.
        key: Option<Bytes> = None,
        /// The identity, as `crypto.generateKeys` gives it. Without it a new RSA-4096 key is made,
        /// which takes seconds.
        private_key: Option<Bytes> = None,
        /// The identity from an Ixian wallet, instead. The account keeps its key and its addresses, and not its file.
        wallet: Option<WalletFile> = None,
        /// Whether an account that is in the folder already is opened instead. It keeps its own relays. If an identity
        /// is given and the account has another, the error is still `already_exists`.
        open_if_exists: bool = false,
    }
}

params! {
    /// An existing account.
    pub struct OpenParams {
        /// Its folder.
        data_dir: String,
        /// Its password. Give this or `key`.
        password: Option<String> = None,
        /// Its key.
        key: Option<Bytes> = None,
    }
}

params! {
    /// What protects the store now, and what is to protect it. Each is a password or a key.
    pub struct ChangePasswordParams {
        /// The present password.
        password: Option<String> = None,
        /// The present key.
        key: Option<Bytes> = None,
        /// The new password.
        new_password: Option<String> = None,
        /// The new key, of 32 bytes.
        new_key: Option<Bytes> = None,
    }
}

record! {
    /// Who this account is.
    pub struct Identity {
        /// Its Ixian address, in base58.
        address: String,
        /// The address and the home relay in one URI: what others give to `contacts.add`.
        contact: String,
        /// Its RSA public key, in Ixian's format.
        public_key: Bytes,
    }
}

params! {
    /// A further identity.
    pub struct CreateIdentityParams {
        /// The name to store it under. Without one it is in memory only, and is gone for good when it is closed.
        name: Option<String> = None,
        /// Its relays, home first. The default is this account's.
        relays: Option<Vec<String>> = None,
        /// As for `client.create`. Without it a new RSA-4096 key is made, which takes seconds.
        private_key: Option<Bytes> = None,
    }
}

params! {
    /// A stored identity to open.
    pub struct OpenIdentityParams {
        /// Its name.
        name: String,
        /// Whether it starts with no contacts and messages, and keeps those that it gets in memory only.
        in_memory: bool = false,
    }
}

params! {
    /// A stored identity.
    pub struct IdentityParams {
        /// Its name.
        name: String,
    }
}

record! {
    /// An identity that is stored beside the account's own.
    pub struct StoredIdentity {
        /// Its name.
        name: String,
        /// Its address.
        address: String,
        /// Its contact string.
        contact: String,
    }
}

record! {
    /// The stored identities.
    pub struct Identities {
        /// By name.
        identities: Vec<StoredIdentity>,
    }
}
