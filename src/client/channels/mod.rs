//! Broadcast channels, as the xx network defines them: open to whoever has the link, with pseudonyms and an admin key.

pub(crate) mod admin;
pub(crate) mod cipher;
pub(crate) mod identities;
pub(super) mod kept;
pub(crate) mod ops;
pub(super) mod rules;
pub(super) mod rulings;
mod sql;
#[cfg(test)]
mod tests;

use crate::{
    record::{Bytes, params, record},
    wire::xx::{channel::ChannelLevel, identity::ChannelIdentity},
};

record! {
    /// A broadcast channel. `channels.inspect` knows no account, and leaves the fields from `joined` on empty.
    pub struct Channel {
        /// Its id as xx derives it, in base64.
        id: String,
        /// Its name: 3 to 24 letters, digits, `_` or `$`.
        name: String,
        /// Its description, of up to 144 characters.
        description: String,
        /// What its share URL shows without the password.
        level: ChannelLevel,
        /// Its channel string, written canonically. It holds the channel's secret, and does not name the relay.
        invite: String,
        /// When it was created, by its creator's clock.
        created_at: u64,
        /// The relay that keeps its log. Null for an invitation that names none.
        relay: Option<String>,
        /// Whether this account is in it.
        joined: bool,
        /// Whether this account has its admin key.
        admin: bool,
        /// As whom this account writes there.
        identity: Option<ChannelIdentity>,
        /// What this account calls itself there.
        nickname: Option<String>,
        /// The messages that the admin has pinned.
        pinned: Vec<ChannelPin>,
        /// The identities that the admin has muted.
        muted: Vec<ChannelMute>,
    }
}

record! {
    /// A pinned message.
    pub struct ChannelPin {
        /// Its id. The message itself may have expired before this account joined.
        message: String,
        /// When the pin ends. Null for never.
        expires_at: Option<u64>,
    }
}

record! {
    /// A muted identity.
    pub struct ChannelMute {
        /// Its id.
        identity: String,
        /// When the mute ends. Null for never.
        expires_at: Option<u64>,
    }
}

record! {
    /// An account's channels.
    pub struct Channels {
        /// In the order in which they were first joined.
        channels: Vec<Channel>,
    }
}

record! {
    /// A link to a channel.
    pub struct ShareLink {
        /// xx's share URL, with the relay as one more parameter.
        url: String,
        /// Eight words that open it, to be passed on another way. Empty for a public channel.
        password: String,
    }
}

record! {
    /// An account's channel identities.
    pub struct ChannelIdentities {
        /// Oldest first.
        identities: Vec<ChannelIdentity>,
    }
}

record! {
    /// A key under a password.
    pub struct Exported {
        /// In xx's format.
        text: String,
    }
}

params! {
    /// An invitation to a channel.
    pub struct InspectChannelParams {
        /// A channel string or a share URL. White space around it is ignored.
        invite: String,
        /// What came with the share URL of a private or secret channel.
        password: Option<String> = None,
    }
}

params! {
    /// A new channel. None of this can be changed later.
    pub struct CreateChannelParams {
        /// 3 to 24 letters, digits, `_` or `$`.
        name: String,
        /// Up to 144 characters.
        description: String,
        /// What its share URL shows without the password.
        level: ChannelLevel,
        /// The URL of the relay that is to keep its log. The default is home.
        relay: Option<String> = None,
    }
}

params! {
    /// A channel to join.
    pub struct JoinChannelParams {
        /// A channel string or a share URL. White space around it is ignored.
        invite: String,
        /// What came with the share URL of a private or secret channel.
        password: Option<String> = None,
        /// The URL of the relay that keeps its log. The default is the one that the link names, or else home.
        relay: Option<String> = None,
    }
}

params! {
    /// One channel.
    pub struct ChannelParams {
        /// Its id.
        id: String,
    }
}

params! {
    /// Which channels to list.
    pub struct ListChannelsParams {
        /// Whether to list those too that this account has left without `deleteHistory`.
        include_left: bool = false,
    }
}

params! {
    /// A channel or a group to leave.
    pub struct LeaveParams {
        /// Its id.
        id: String,
        /// Whether its messages go too, and all else that is known of it. It works after leaving, too.
        delete_history: bool = false,
    }
}

params! {
    /// A link to make.
    pub struct ShareChannelParams {
        /// The channel's id.
        id: String,
        /// What the URL begins with, such as the app's own link. The default is `hushwire://channel`.
        host: Option<String> = None,
        /// xx's limit of uses. It is carried, and nothing counts them. The default is 0, for no limit.
        max_uses: Option<u16> = None,
    }
}

params! {
    /// A nickname.
    pub struct NicknameParams {
        /// The channel's id.
        id: String,
        /// 3 to 24 characters. Left out or empty, there is none.
        nickname: Option<String> = None,
    }
}

params! {
    /// An invitation to post.
    pub struct InviteToChannelParams {
        /// The id of the channel that it leads to. Its link and password are given to all who read the post.
        id: String,
        /// The id of the channel to post it in.
        conversation: String,
        /// What to say with it.
        text: Option<String> = None,
        /// What its URL begins with.
        host: Option<String> = None,
        /// How long the message lasts. The default is for ever.
        disappear_after_ms: Option<u64> = None,
    }
}

params! {
    /// A message of the app's own type.
    pub struct SendCustomParams {
        /// The channel's id.
        id: String,
        /// Any number up to 65,279 that xx does not use: not 0 to 3, 5, 101 to 104 or 40,000.
        /// 4 with no data is a silent message.
        r#type: u16,
        /// The bytes.
        data: Bytes,
        /// How long it lasts. The default is for ever.
        disappear_after_ms: Option<u64> = None,
        /// Signs it with the admin key.
        as_admin: bool = false,
    }
}

params! {
    /// A custom type to listen for.
    pub struct ListenChannelsParams {
        /// The type. 4 is for silent messages.
        r#type: u16,
    }
}

params! {
    /// A message to pin.
    pub struct PinParams {
        /// The channel's id.
        id: String,
        /// The message's id.
        message: String,
        /// How long the pin lasts. The default is for ever.
        lease_ms: Option<u64> = None,
    }
}

params! {
    /// A pin to take back.
    pub struct UnpinParams {
        /// The channel's id.
        id: String,
        /// The message's id.
        message: String,
    }
}

params! {
    /// An identity to mute.
    pub struct MuteParams {
        /// The channel's id.
        id: String,
        /// The identity's id: the `sender` of its messages.
        identity: String,
        /// How long the mute lasts. The default is for ever.
        lease_ms: Option<u64> = None,
    }
}

params! {
    /// A mute to take back.
    pub struct UnmuteParams {
        /// The channel's id.
        id: String,
        /// The identity's id.
        identity: String,
    }
}

params! {
    /// An admin key to export.
    pub struct ExportAdminKeyParams {
        /// The channel's id.
        id: String,
        /// What is to protect it.
        password: String,
    }
}

params! {
    /// An exported admin key.
    pub struct ImportAdminKeyParams {
        /// The export. Text around it is ignored.
        text: String,
        /// Its password.
        password: String,
    }
}

params! {
    /// Where an identity is used.
    pub struct IdentityScopeParams {
        /// A channel's id. Left out, it means every channel that has no identity of its own.
        id: Option<String> = None,
    }
}

params! {
    /// An identity to use.
    pub struct UseIdentityParams {
        /// The id of one of the account's identities.
        identity: String,
        /// A channel's id. Left out, it means every channel that has no identity of its own.
        id: Option<String> = None,
    }
}

params! {
    /// Anybody's channel identity.
    pub struct DescribeIdentityParams {
        /// Its id: an Ed25519 public key in base64.
        identity: String,
    }
}

params! {
    /// An identity to export.
    pub struct ExportIdentityParams {
        /// What is to protect it.
        password: String,
        /// The id of one of the account's identities. The default is the one for channels that have none of their own.
        identity: Option<String> = None,
    }
}

params! {
    /// An exported identity.
    pub struct ImportIdentityParams {
        /// The export. Text around it is ignored.
        text: String,
        /// Its password.
        password: String,
        /// The id of the channel to use it in. Left out, it means every channel that has no identity of its own.
        id: Option<String> = None,
    }
}

params! {
    /// A cipher for rows.
    pub struct OpenCipherParams {
        /// The longest plaintext, up to 16,383 bytes. Every ciphertext has 42 more.
        block_size: u32,
        /// It is not stretched, so give a key. The default is a secret that the account keeps.
        password: Option<Bytes> = None,
        /// For rows that xx has written. The default is one that the account keeps.
        salt: Option<Bytes> = None,
    }
}

params! {
    /// A row.
    pub struct RowParams {
        /// Its bytes.
        data: Bytes,
    }
}

record! {
    /// A row, encrypted or decrypted.
    pub struct CipherOutput {
        /// Its bytes.
        data: Bytes,
    }
}
