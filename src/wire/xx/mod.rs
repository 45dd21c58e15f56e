//! The xx network's formats: channel strings, share URLs, identities, exports and messages.

pub(crate) mod channel;
pub(crate) mod export;
pub(crate) mod identity;
pub(crate) mod link;
pub(crate) mod message;
pub(crate) mod packet;
#[cfg(test)]
mod tests;
pub(crate) mod text;

use base64::{Engine as _, engine::general_purpose::STANDARD};

use crate::error::{Error, Result};

pub(crate) fn base64(bytes: &[u8]) -> String {
    STANDARD.encode(bytes)
}

pub(crate) fn from_base64(text: &str, what: &str) -> Result<Vec<u8>> {
    STANDARD.decode(text).map_err(|_| Error::invalid(format!("{what} is not base64")))
}
