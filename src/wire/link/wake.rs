//! Waking phones: what a client leaves with a relay, and what the relay gives to the operator's webhook.

use base64::{Engine as _, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use super::url::pasted;
use crate::{crypto::hash, wire::peer::Id};

/// What a group's or a channel's messages ring. Unlike a group's topic it never changes, so a phone that sleeps through
/// a change of keys is still woken.
pub(crate) type Bell = ByteArray<32>;
/// Names one account's subscription. Only that account can tell what it is for.
pub(crate) type Hint = ByteArray<16>;
/// By this the recipient finds the message that it was woken for.
pub(crate) type Mark = ByteArray<8>;

pub(crate) fn mark_of(message: &Id) -> Mark {
    Mark::new(hash::digest(&[b"wake mark", &message[..]]))
}

/// The relay answers with `Subscribed`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Subscribe {
    /// Without it, for the login's mailbox.
    pub bell: Option<Bell>,
    pub hint: Hint,
    /// `None` withdraws it.
    pub token: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Subscribed {
    Done,
    NoWebhook,
    #[serde(other)]
    Full,
}

/// What travels to the phone.
#[derive(Clone, Copy)]
pub(crate) struct Push {
    pub hint: Hint,
    /// It differs for each recipient of one message.
    mark: Mark,
}

impl Push {
    pub fn new(hint: Hint, mark: Mark) -> Self {
        Self { hint, mark: Mark::new(hash::digest(&[b"push", &hint[..], &mark[..]])) }
    }

    /// `id` is a message's, or a handshake's.
    pub fn is_for(&self, id: &Id) -> bool {
        Self::new(self.hint, mark_of(id)).mark == self.mark
    }

    #[cfg(feature = "relay")]
    pub fn encode(&self) -> String {
        BASE64.encode([&self.hint[..], &self.mark[..]].concat())
    }

    pub fn parse(text: &str) -> Option<Self> {
        let bytes = BASE64.decode(pasted(text)).ok()?;
        let (hint, mark) = bytes.split_first_chunk()?;
        Some(Self { hint: Hint::new(*hint), mark: Mark::new(mark.try_into().ok()?) })
    }
}
