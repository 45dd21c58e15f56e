//! The relay: a TLS server that keeps ciphertext in mailboxes, topics and blobs, and key packages on cards. It
//! joins pipes, runs a directory and wakes phones. It knows nothing of the client, and reads no more of an envelope than its addresses.

#[cfg(feature = "relay")]
mod blobs;
#[cfg(feature = "relay")]
mod connection;
#[cfg(feature = "relay")]
mod directory;
#[cfg(feature = "relay")]
mod ixian;
#[cfg(feature = "relay")]
mod live;
#[cfg(feature = "relay")]
mod pace;
#[cfg(feature = "relay")]
mod pipes;
#[cfg(feature = "relay")]
mod push;
#[cfg(feature = "relay")]
mod readers;
#[cfg(feature = "relay")]
mod server;
#[cfg(feature = "relay")]
mod storage;
#[cfg(all(test, feature = "relay"))]
mod tests;
#[cfg(feature = "relay")]
pub(crate) mod tls;
#[cfg(feature = "relay")]
mod topics;
#[cfg(feature = "relay")]
mod webhook;

use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};

use crate::{error::Result, record::params, wire::ixian::network::IxianNetwork};

params! {
    /// How to run a relay.
    pub struct RelayParams {
        /// The folder for its key and its mail. It is made if it is missing.
        data_dir: String,
        /// The IP address and port to listen on. The default is `127.0.0.1:0`, a free port.
        listen: Option<String> = None,
        /// The host name or address to put in the URL. The default is the address listened on.
        host: Option<String> = None,
        /// How long unread mail, a topic's entries and files are kept. The defaults of this and the quotas are in
        /// `library.limits`.
        retention_ms: Option<u64> = None,
        /// Messages from contacts in one mailbox.
        mailbox_messages: Option<u64> = None,
        /// The same in bytes.
        mailbox_bytes: Option<u64> = None,
        /// Messages from strangers in one mailbox.
        stranger_messages: Option<u64> = None,
        /// The same in bytes.
        stranger_bytes: Option<u64> = None,
        /// The size of the whole store.
        relay_bytes: Option<u64> = None,
        /// IPv4 addresses with ports, on which to serve Ixian clients as an S2 relay. QuIXI and Spixi need two.
        ixian_listen: Option<Vec<String>> = None,
        /// Their network. The default is `mainnet`.
        ixian_network: Option<IxianNetwork> = None,
        /// The IPv4 address that they dial, which the relay must sign. The default is the address listened on.
        ixian_host: Option<String> = None,
        /// Entries in one topic.
        topic_entries: Option<u64> = None,
        /// The same in bytes.
        topic_bytes: Option<u64> = None,
        /// The largest file.
        file_bytes: Option<u64> = None,
        /// The files of one account, or of one account in one group or channel.
        file_quota_bytes: Option<u64> = None,
        /// The URL that the directory posts confirmation codes to. Without it the directory holds only usernames.
        code_webhook: Option<String> = None,
        /// The URL that pushes are posted to. Without it the relay takes no push tokens.
        push_webhook: Option<String> = None,
        /// What both webhooks are given as a bearer token.
        webhook_secret: Option<String> = None,
        /// The facts that one IP address can search for in a minute. In an hour it can register as many usernames, and ask
        /// for half as many codes.
        searches_per_minute: Option<u64> = None,
    }
}

/// A running relay. Dropping it stops it in the background.
pub struct Relay {
    url: String,
    ixian_urls: Vec<String>,
    stop: CancellationToken,
    tasks: TaskTracker,
    _stop_on_drop: DropGuard,
}

impl Relay {
    /// The URL that clients use. The same folder, host and port give the same URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The URL of each address in `ixianListen`.
    pub fn ixian_urls(&self) -> &[String] {
        &self.ixian_urls
    }

    /// Stops the relay, and returns once its port and its folder are free.
    pub async fn shutdown(&self) {
        self.stop.cancel();
        self.tasks.wait().await;
    }
}

#[cfg(feature = "relay")]
pub(crate) async fn start(params: RelayParams) -> Result<Relay> {
    crate::runtime::blocking(move || server::start(&params)).await
}

#[cfg(not(feature = "relay"))]
pub(crate) async fn start(_: RelayParams) -> Result<Relay> {
    use crate::error::{Error, ErrorCode};
    Err(Error::new(ErrorCode::Unsupported, "this build has no relay; build with the cargo feature `relay`"))
}
