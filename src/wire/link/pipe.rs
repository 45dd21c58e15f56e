//! Pipes, as they are on a link. A link that is not logged in opens one to an account that listens, and the relay passes
//! bytes both ways, in order, for as long as both stay. What is inside is `wire::service`.

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use crate::crypto::address::Address;

/// The one-time address of a pipe's anonymous end. The relay draws it.
pub(crate) type PipeId = ByteArray<16>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum PipeRequest {
    /// Has the relay show this card to those who open a pipe to the login, or with `None` take no more of them.
    Listen(Option<ByteBuf>),
    /// Once on a link. The answer waits until `to` listens, and without `to` it comes from the relay's directory.
    Open {
        to: Option<Address>,
    },
    Data {
        id: PipeId,
        bytes: ByteBuf,
    },
    Close(PipeId),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum PipeNews {
    /// For the opener the bytes are the card, and for the listener the opener's first.
    Opened {
        id: PipeId,
        bytes: ByteBuf,
    },
    Refused(Closure),
    Data {
        id: PipeId,
        bytes: ByteBuf,
    },
    Closed {
        id: PipeId,
        why: Closure,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Closure {
    Full,
    #[serde(other)]
    Gone,
}
