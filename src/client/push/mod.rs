//! Push: leaving tokens with relays, and finding out what a push is for.

pub(crate) mod inspecting;
pub(crate) mod ops;
pub(super) mod rules;
pub(super) mod sql;

use crate::record::{Bytes, choice, params, record};

params! {
    /// A token to be woken by.
    pub struct RegisterPushParams {
        /// Any text that the operator's webhook knows how to reach the phone by. For a conversation it can be left out,
        /// and is then the one that the mailbox has now.
        token: Option<String> = None,
        /// A group or a channel that this account is in. Without it, the mailbox: contacts' messages and requests.
        conversation: Option<String> = None,
    }
}

params! {
    /// What is no longer to wake the phone.
    pub struct WithdrawPushParams {
        /// A group or a channel. Without it, the mailbox.
        conversation: Option<String> = None,
    }
}

record! {
    /// One thing that wakes the phone.
    pub struct PushRegistration {
        /// The group or the channel. Null for the mailbox.
        conversation: Option<String>,
        /// The token.
        token: String,
        /// The relay that has it.
        relay: String,
    }
}

record! {
    /// What wakes the phone.
    pub struct PushRegistrations {
        /// The mailbox's comes first.
        registrations: Vec<PushRegistration>,
    }
}

params! {
    /// A push that has arrived, and the account to try.
    pub struct InspectPushParams {
        /// The account's folder.
        data_dir: String,
        /// Its raw key. A password would take more memory than an extension has.
        key: Bytes,
        /// The `push` that the relay gave to the webhook.
        push: String,
        /// The longest wait for the relay: 20,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

choice! {
    /// What a push is for.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum PushKind {
        /// Another account, or a conversation whose token has been withdrawn.
        #[default]
        Foreign,
        /// This account, with nothing to show: the message is deleted, its sender blocked or muted, or the handshake done.
        Nothing,
        /// A message.
        Message,
        /// Someone asks to be a contact.
        Request,
        /// A contact has accepted, or is starting a new session. Its messages wait until the app has fetched.
        Connected,
        /// A kind that is newer than this enum. Show `text`, or a general notice.
        Other,
    }
}

record! {
    /// What to show for a push.
    #[derive(Default)]
    pub struct PushNotice {
        /// Whether it is this account's.
        for_account: bool,
        /// What it is for.
        kind: PushKind,
        /// The contact's address, or the id of the group or the channel.
        conversation: Option<String>,
        /// The name of the group or the channel.
        conversation_name: Option<String>,
        /// The sender's address, or its identity in a channel.
        sender: Option<String>,
        /// Its nickname or codename, if it has one.
        sender_name: Option<String>,
        /// The message's id.
        id: Option<String>,
        /// Its text.
        text: Option<String>,
        /// The name of its file.
        file_name: Option<String>,
    }
}
