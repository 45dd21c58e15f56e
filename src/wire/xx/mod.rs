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

/// A channel's message, as a member or the admin could sign it.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz_message(bytes: &[u8]) -> Option<Vec<u8>> {
    let message: message::ChannelMessage = prost::Message::decode(bytes).ok()?;
    message.saying(false).or(message.saying(true)).map(|_| bytes.into())
}

#[cfg(test)]
pub(crate) fn encode_message(saying: &super::saying::Saying) -> Option<Vec<u8>> {
    let new = |by_admin| message::ChannelMessage::new(saying, "nick", by_admin, 1);
    new(false).or_else(|| new(true)).map(|message| prost::Message::encode_to_vec(&message))
}
