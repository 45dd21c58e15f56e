//! Broadcast channels, as the xx network defines them.

pub(crate) mod ops;

use crate::{
    record::{params, record},
    wire::xx::channel::ChannelLevel,
};

record! {
    /// A broadcast channel.
    pub struct Channel {
        /// Its id as xx derives it, in base64.
        id: String,
        /// Its name: 3 to 24 letters, digits, `_` or `$`.
        name: String,
        /// Its description, of up to 144 characters.
        description: String,
        /// What its share URL shows without the password.
        level: ChannelLevel,
        /// Its channel string, written canonically. It holds the channel's secret.
        invite: String,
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
