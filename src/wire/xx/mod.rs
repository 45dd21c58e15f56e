//! The xx network's portable formats: channel strings and share URLs.

pub(crate) mod channel;
pub(crate) mod link;
mod text;

use base64::{Engine as _, engine::general_purpose::STANDARD};

use crate::error::{Error, Result};

pub(crate) fn base64(bytes: &[u8]) -> String {
    STANDARD.encode(bytes)
}

pub(crate) fn from_base64(text: &str, what: &str) -> Result<Vec<u8>> {
    STANDARD.decode(text).map_err(|_| Error::invalid(format!("{what} is not base64")))
}
