//! The timelines of conversations. How a message travels is the matter of `session` and `topics`.

pub(super) mod attachments;
pub(crate) mod changes;
pub(super) mod early;
mod emoji;
pub(super) mod kept;
pub(super) mod money;
pub(crate) mod ops;
pub(super) mod rules;
pub(super) mod shared;
mod sql;
#[cfg(test)]
mod tests;

use super::{files::Transfer, payments::Payment};
use crate::{
    record::{Bytes, choice, params, record},
    wire::{
        peer::parse_id,
        xx::{channel::is_channel_id, identity::ChannelIdentity},
    },
};

choice! {
    /// What a message holds.
    #[serde(rename_all = "camelCase")]
    pub enum MessageKind {
        /// Text.
        Text,
        /// A text with an invitation to another channel.
        Invitation,
        /// An app's own bytes in a channel. It is in no timeline.
        Custom,
        /// A file, perhaps with a text.
        File,
        /// A payment, or a request for one.
        Payment,
        /// A kind that is newer than this enum. Show `text`, or a general notice.
        Other,
    }
}

choice! {
    /// Whom a conversation is with.
    #[serde(rename_all = "camelCase")]
    pub enum ConversationKind {
        /// One contact.
        Contact,
        /// One of Spixi's bot rooms.
        Room,
        /// A private group.
        Group,
        /// A broadcast channel.
        Channel,
        /// A kind that is newer than this enum.
        Other,
    }
}

impl ConversationKind {
    /// By the form of its id, in which a room is like a contact.
    pub(super) fn of(conversation: &str) -> Self {
        match conversation {
            id if is_channel_id(id) => Self::Channel,
            id if parse_id(id).is_some() => Self::Group,
            _ => Self::Contact,
        }
    }
}

choice! {
    /// How far a message has come. An incoming one is `delivered` until `messages.markRead`.
    #[serde(rename_all = "camelCase")]
    pub enum MessageStatus {
        /// It is in the outbox, or waits for its file to be uploaded.
        Queued,
        /// The relay has it, or Ixian's push service. An Ixian relay keeps nothing, so there this is skipped.
        Sent,
        /// The recipient has stored it. In a group or a channel: it has been read back from the log, and has its position.
        Delivered,
        /// The recipient's app has marked it read. Groups and channels have no read receipts.
        Read,
        /// It never left: the contact was removed, declined or blocked first, or it was deleted before it could.
        /// Or this account was muted in the channel, or is no longer in the group.
        Failed,
    }
}

record! {
    /// One entry of a conversation.
    pub struct Message {
        /// The same for every party.
        id: String,
        /// The address of a contact or a room, or the id of a group or a channel.
        conversation: String,
        /// What it holds.
        kind: MessageKind,
        /// Rises across the account with each new message. Order and page by this.
        sequence: u64,
        /// Rises across the account with each change.
        revision: u64,
        /// The order that all members of a shared conversation agree on. It rises, and not by one. Null with a
        /// contact, and for an outgoing message until it is `delivered`.
        position: Option<u64>,
        /// The author's address. In a channel it is the id of a channel identity, or `admin`.
        sender: String,
        /// Whether this account wrote it.
        outgoing: bool,
        /// Empty once it is deleted.
        text: String,
        /// By the author's clock, which may be wrong. For display only.
        sent_at: u64,
        /// How far it has come.
        status: MessageStatus,
        /// The id of the message that it answers.
        reply_to: Option<String>,
        /// Spixi's channel number.
        subchannel: i32,
        /// The file that it stands for, as it stands now. Null for other kinds, and once it is deleted.
        transfer: Option<Transfer>,
        /// The reactions to it, one from each sender at most.
        reactions: Vec<Reaction>,
        /// Whether its text was deleted, or has disappeared.
        deleted: bool,
        /// When its author last changed the text, by the author's clock.
        edited_at: Option<u64>,
        /// When it disappears here.
        expires_at: Option<u64>,
        /// Whether the recipient has reported it.
        reported: bool,
        /// Whether the recipient has answered it with an error.
        refused: bool,
        /// In a channel: who wrote it. Null for the admin.
        author: Option<ChannelIdentity>,
        /// In a channel: what the author called itself then. Anyone can take any nickname.
        nickname: Option<String>,
        /// Whether the channel's admin has pinned it.
        pinned: bool,
        /// For the kind `invitation`.
        invitation: Option<ChannelInvitation>,
        /// For the kind `custom`: its type.
        custom_type: Option<u16>,
        /// For the kind `custom`: its bytes.
        data: Option<Bytes>,
        /// For the kind `payment`: the payment as it stands now. Null once the message is deleted.
        payment: Option<Payment>,
        /// Whom its conversation is with.
        conversation_kind: ConversationKind,
    }
}

record! {
    /// What `channels.join` needs.
    pub struct ChannelInvitation {
        /// A share URL.
        url: String,
        /// Its password. Empty for a public channel.
        password: String,
    }
}

record! {
    /// Someone's emoji on a message.
    pub struct Reaction {
        /// Their address.
        sender: String,
        /// The emoji.
        emoji: String,
    }
}

record! {
    /// A message that is safely in the outbox.
    pub struct Queued {
        /// Its id, which is final.
        id: String,
    }
}

record! {
    /// One page of messages.
    pub struct Messages {
        /// Oldest first.
        messages: Vec<Message>,
    }
}

record! {
    /// A conversation, as a list of chats shows it.
    pub struct Conversation {
        /// The address of a contact or a room, or the id of a group or a channel.
        id: String,
        /// The newest message that is not deleted.
        last_message: Option<Message>,
        /// Incoming messages that are neither read nor deleted.
        unread: u64,
        /// The sequence of its newest message, deleted or not. The list is ordered by this.
        sequence: u64,
        /// Whom it is with.
        kind: ConversationKind,
    }
}

record! {
    /// One page of conversations.
    pub struct Conversations {
        /// The most recently active first.
        conversations: Vec<Conversation>,
    }
}

params! {
    /// A text to send.
    pub struct SendParams {
        /// The address of a contact or a room, or the id of a group or a channel.
        conversation: String,
        /// The text.
        text: String,
        /// The id of the message in this conversation that it answers. An Ixian peer does not see that.
        reply_to: Option<String> = None,
        /// Spixi's channel number. The default is 0, and in a room its default channel.
        subchannel: Option<i32> = None,
        /// Sending again with the same key gives the first id and sends nothing, even after a restart.
        idempotency_key: Option<String> = None,
        /// How long each side keeps it. The default is the conversation's timer. It needs a hushwire peer. In a
        /// channel it is xx's lease, and counts from when the relay took the message.
        disappear_after_ms: Option<u64> = None,
        /// In a channel: signs it with the admin key, and not as this account's identity.
        as_admin: bool = false,
    }
}

params! {
    /// Which page of messages. With no cursor, the newest.
    pub struct ListMessagesParams {
        /// Only this conversation's.
        conversation: Option<String> = None,
        /// The page right after this sequence. 0 is the start.
        after: Option<u64> = None,
        /// The page right before this sequence.
        before: Option<u64> = None,
        /// Those that are new or changed since this revision, in the order of their revisions.
        changed_after: Option<u64> = None,
        /// The size of the page: 100 by default, 1,000 at most.
        limit: Option<u32> = None,
        /// Gives a channel's custom messages in the place of its timeline.
        custom: bool = false,
    }
}

params! {
    /// One message.
    pub struct MessageParams {
        /// Its conversation.
        conversation: String,
        /// Its id.
        id: String,
    }
}

params! {
    /// A message to report.
    pub struct ReportMessageParams {
        /// Its conversation.
        conversation: String,
        /// Its id.
        id: String,
    }
}

params! {
    /// How far the user has read.
    pub struct MarkReadParams {
        /// The conversation.
        conversation: String,
        /// The sequence of the last message read. The default is all of them.
        up_to: Option<u64> = None,
    }
}

params! {
    /// Which page of conversations.
    pub struct ListConversationsParams {
        /// Only those whose `sequence` is lower.
        before: Option<u64> = None,
        /// The size of the page: 100 by default, 1,000 at most.
        limit: Option<u32> = None,
    }
}

params! {
    /// A reaction.
    pub struct ReactParams {
        /// The message's conversation.
        conversation: String,
        /// The message's id.
        id: String,
        /// One emoji. Spixi has only its like, which is a heart or a thumb up here. A channel takes only those that
        /// Unicode lists.
        emoji: String,
    }
}

params! {
    /// A new text for a message.
    pub struct EditParams {
        /// The message's conversation.
        conversation: String,
        /// The message's id.
        id: String,
        /// The text.
        text: String,
    }
}

params! {
    /// One conversation.
    pub struct ConversationParams {
        /// Its id.
        conversation: String,
    }
}

params! {
    /// How long a conversation's messages last.
    pub struct TimerParams {
        /// The conversation.
        conversation: String,
        /// Left out, they last for ever.
        disappear_after_ms: Option<u64> = None,
    }
}
