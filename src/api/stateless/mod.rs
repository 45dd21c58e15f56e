//! The operations that need no account: Ixian's cryptography and addresses, and signed relay lists.

pub(crate) mod address;
pub(crate) mod crypto;
pub(crate) mod relays;
