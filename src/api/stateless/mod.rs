//! The operations that need no account: Ixian's cryptography and addresses.

pub(crate) mod address;
pub(crate) mod crypto;
