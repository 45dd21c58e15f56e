//! What a member says in a group or a channel. A group carries it as it is, and a channel in xx's layouts.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use super::{
    file::Offer,
    pack::is_default,
    peer::{Id, new_id},
};
use crate::{crypto::hash, record::Bytes};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Saying {
    pub nonce: Id,
    /// Unix milliseconds by the sender's clock.
    pub sent_at: u64,
    /// How long a message, a pin or a mute lasts. xx calls it the lease.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lifetime_ms: Option<u64>,
    pub act: Act,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Act {
    Text {
        text: String,
        #[serde(default, skip_serializing_if = "is_default")]
        reply_to: Option<Id>,
        #[serde(default, skip_serializing_if = "is_default")]
        subchannel: i32,
    },
    File {
        offer: Box<Offer>,
        reply_to: Option<Id>,
    },
    /// An empty emoji takes the sender's back.
    React {
        target: Id,
        emoji: String,
    },
    Edit {
        target: Id,
        text: String,
    },
    Delete {
        target: Id,
    },
    Report {
        target: Id,
    },
    Refuse {
        target: Id,
    },
    Typing,
    /// Only in a group.
    Leave,
    // The rest are only in a channel.
    Invite {
        text: String,
        link: String,
        password: String,
    },
    Custom {
        kind: u16,
        data: Bytes,
    },
    Pin {
        target: Id,
        undo: bool,
    },
    Mute {
        identity: ByteArray<32>,
        undo: bool,
    },
}

impl Saying {
    pub fn new(act: Act, sent_at: u64) -> Self {
        Self { nonce: new_id(), sent_at, lifetime_ms: None, act }
    }

    /// It is known before the saying leaves, and nobody can give theirs another's id.
    pub fn id(&self, conversation: &str, sender: &str) -> Id {
        Self::id_of(conversation, sender, &self.nonce)
    }

    pub fn id_of(conversation: &str, sender: &str, nonce: &Id) -> Id {
        Id::new(hash::digest(&[b"saying", conversation.as_bytes(), sender.as_bytes(), &nonce[..]]))
    }
}
