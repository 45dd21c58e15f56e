//! The account's stored choices.

pub(crate) mod ops;

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    net::dialler::Proxy,
    record::{params, record},
    store::Store,
    wire::link::url::RelayUrl,
};

pub(super) const SETTING: &[&[u8]] = &[b"settings"];

record! {
    /// The account's settings. They are stored.
    pub struct Settings {
        /// Whether `messages.markRead` tells the sender.
        read_receipts: bool,
        /// Whether `messages.typing` tells the contact.
        typing: bool,
        /// Ixian's offline push service, if this account uses one.
        ixian_push_url: Option<String>,
        /// The SOCKS5 proxy, if there is one, without its name and password.
        proxy: Option<String>,
    }
}

params! {
    /// Settings to change. What is left out stays as it is.
    pub struct SettingsParams {
        /// Whether `messages.markRead` tells the sender. It does at first.
        read_receipts: Option<bool> = None,
        /// Whether `messages.typing` tells the contact. It does at first.
        typing: Option<bool> = None,
        /// The base URL of Ixian's offline push service, or an empty text for none, as it is at first.
        ixian_push_url: Option<String> = None,
        /// A SOCKS5 proxy for every link, as `socks5://[name:password@]host:port`, or an empty text for none, as it is at
        /// first. It resolves all names, and nothing goes round it when it is down. A change drops all links.
        proxy: Option<String> = None,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Stored {
    pub hides_reading: bool,
    pub hides_typing: bool,
    pub ixian_push_url: Option<String>,
    pub proxy: Option<String>,
    /// A further identity takes its account's at each opening, until it is given one.
    pub has_own_proxy: bool,
}

impl Stored {
    pub fn load(store: &Store) -> Result<Self> {
        store.setting(SETTING).map(Option::unwrap_or_default)
    }

    pub fn proxy(&self) -> Result<Option<Proxy>> {
        self.proxy.as_deref().map(Proxy::parse).transpose().map_err(|failure| failure.at("proxy"))
    }

    pub fn push_service(&self) -> Option<RelayUrl> {
        RelayUrl::parse_push(self.ixian_push_url.as_ref()?).ok()
    }
}
