//! Nicknames and avatars: the account's own, which every contact is sent, and those of its contacts.

pub(crate) mod ops;
pub(super) mod rules;
#[cfg(test)]
mod tests;

use crate::record::{Bytes, params, record};

record! {
    /// What someone shows of themselves. Nothing makes it true: two people can have the same.
    pub struct Profile {
        /// Empty if there is none.
        nickname: String,
        /// An image file, as it was given. The library does not look into it.
        avatar: Option<Bytes>,
    }
}

params! {
    /// What to show to contacts. What is left out stays as it is.
    pub struct ProfileParams {
        /// An empty one removes it.
        nickname: Option<String> = None,
        /// An image file. Each contact is sent a copy, so keep it small. An empty one removes it.
        avatar: Option<Bytes> = None,
    }
}
