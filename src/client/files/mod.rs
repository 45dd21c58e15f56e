//! Files: through a relay's blobs between hushwire peers, and as Spixi's packets with Ixian peers.

pub(super) mod carrier;
mod disk;
pub(super) mod kept;
pub(super) mod offers;
pub(crate) mod ops;
pub(super) mod packets;
pub(super) mod rules;
pub(super) mod runner;
pub(crate) mod sending;
pub(super) mod sql;

use super::messages::ConversationKind;
use crate::{
    error::Error,
    record::{Bytes, choice, params, record},
};

choice! {
    /// Where a transfer stands.
    #[serde(rename_all = "camelCase")]
    pub enum TransferState {
        /// It waits for `files.accept`, or for an Ixian peer's answer.
        Offered,
        /// It goes on whenever the network runs. `error` says what holds it up, if anything does.
        Running,
        /// It waits for `files.resume`.
        Paused,
        /// The file is at its place and verified. For the sender: the relay has it, or an Ixian peer.
        Completed,
        /// It has ended in `error`. `files.retry` goes on from what was done.
        Failed,
        /// The recipient does not want it.
        Declined,
        /// This account has ended it.
        Cancelled,
    }
}

record! {
    /// A file on its way.
    pub struct Transfer {
        /// Its id: that of its first message in this account. Those who are sent it with `files.post` have another.
        id: String,
        /// The sender's name for it, without folders and control characters. It is only for display.
        name: String,
        /// Its size in bytes.
        size: u64,
        /// The bytes that have arrived: here, or at the relay.
        transferred: u64,
        /// Where it stands.
        state: TransferState,
        /// The conversation of its first message.
        conversation: String,
        /// Whether this account is its source.
        outgoing: bool,
        /// What the sender says that it is, such as `video/mp4`. It may be empty.
        r#type: String,
        /// The sender's thumbnail. It may be empty, and always is in `file.progress`.
        preview: Bytes,
        /// The source or the target, where it is now, if it is a path.
        path: Option<String>,
        /// When the relay deletes it, by the sender's clock. Null until it is uploaded, and with an Ixian peer.
        expires_at: Option<u64>,
        /// Why it has failed, or what holds it up.
        error: Option<Error>,
        /// Its place in `files.list`. No other transfer in this store has had it, so it is safe as a file's name.
        sequence: u64,
        /// Whom `conversation` is with.
        conversation_kind: ConversationKind,
    }
}

record! {
    /// One page of transfers.
    pub struct Transfers {
        /// Oldest first.
        transfers: Vec<Transfer>,
    }
}

record! {
    /// The parts of a file. They go in order.
    pub struct FileParts {
        /// The size of all but the last.
        part_bytes: u64,
        /// A byte for each: 0 if it waits, 1 if it is on its way, 2 if it has arrived.
        statuses: Bytes,
    }
}

record! {
    /// What can be sent.
    pub struct FileLimits {
        /// A file. It is the relay's own limit while there is a link to that, and else the default.
        file_bytes: u64,
        /// A file that is given as bytes.
        data_bytes: u64,
        /// Its name, or its type, in UTF-8.
        name_bytes: u64,
        /// Its preview.
        preview_bytes: u64,
    }
}

params! {
    /// A file to send. Give one of `path`, `fd` and `data`.
    pub struct SendFileParams {
        /// The address of a contact, or the id of a group or a channel.
        conversation: String,
        /// A file. It must stay there, unchanged, until the transfer has completed.
        path: Option<String> = None,
        /// A descriptor of a regular file, which is duplicated: close it when the call has returned.
        fd: Option<i32> = None,
        /// The file itself, of up to 1 MiB.
        data: Option<Bytes> = None,
        /// What to call it. The default is the last part of `path`.
        name: Option<String> = None,
        /// What it is, such as `video/mp4`. An Ixian peer does not see that.
        r#type: Option<String> = None,
        /// A thumbnail.
        preview: Option<Bytes> = None,
        /// What to say with it. It needs a hushwire peer.
        text: Option<String> = None,
        /// The id of the message that it answers.
        reply_to: Option<String> = None,
        /// Sending again with the same key gives the first id and sends nothing, even after a restart.
        idempotency_key: Option<String> = None,
        /// How long its message is kept, from the end of the upload. The default is the conversation's timer.
        disappear_after_ms: Option<u64> = None,
        /// The shortest time between two `file.progress`. The default is 250.
        progress_period_ms: Option<u64> = None,
        /// A cap on its speed, from 1,024 on.
        bytes_per_second: Option<u64> = None,
    }
}

params! {
    /// A file to post again.
    pub struct PostFileParams {
        /// The id of a transfer, sent or received.
        id: String,
        /// The address of a hushwire peer, or the id of a group or a channel.
        conversation: String,
        /// What to say with it.
        text: Option<String> = None,
        /// How long the message is kept. The default is the conversation's timer.
        disappear_after_ms: Option<u64> = None,
    }
}

params! {
    /// Where a file is to go. Give `path` or `fd`.
    pub struct AcceptFileParams {
        /// The transfer's id.
        id: String,
        /// A file in a folder that exists. It appears only when it is complete and verified.
        path: Option<String> = None,
        /// A descriptor of a regular file that is open to read and write. It is emptied and duplicated, and holds
        /// unverified bytes until `file.completed`.
        fd: Option<i32> = None,
        /// Whether a file at `path` may be replaced.
        replace: bool = false,
        /// The shortest time between two `file.progress`. The default is 250.
        progress_period_ms: Option<u64> = None,
        /// A cap on its speed, from 1,024 on.
        bytes_per_second: Option<u64> = None,
    }
}

params! {
    /// One transfer.
    pub struct TransferParams {
        /// Its id.
        id: String,
    }
}

params! {
    /// A transfer to try again. What is left out stays as it is.
    pub struct RetryFileParams {
        /// Its id.
        id: String,
        /// Where its source is now, or another target.
        path: Option<String> = None,
        /// The same as a descriptor. None outlasts its client, so after a restart give a new one for the same file.
        fd: Option<i32> = None,
        /// Whether a file at the target may be replaced.
        replace: Option<bool> = None,
    }
}

params! {
    /// A transfer's pace. What is left out stays as it is.
    pub struct ConfigureFileParams {
        /// Its id.
        id: String,
        /// The shortest time between two `file.progress`.
        progress_period_ms: Option<u64> = None,
        /// A cap on its speed, from 1,024 on, or 0 for none.
        bytes_per_second: Option<u64> = None,
    }
}

params! {
    /// Which page of transfers.
    pub struct ListFilesParams {
        /// Only those that began in this conversation.
        conversation: Option<String> = None,
        /// Only those in this state.
        state: Option<TransferState> = None,
        /// Only those whose `sequence` is higher.
        after: Option<u64> = None,
        /// The size of the page: 100 by default, 1,000 at most.
        limit: Option<u32> = None,
    }
}

params! {
    /// Where a file would go.
    pub struct FileLimitsParams {
        /// A conversation. The default is a contact who is a hushwire peer.
        conversation: Option<String> = None,
    }
}
