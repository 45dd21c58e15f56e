//! The relay: a TLS server that keeps ciphertext in mailboxes, topics and blobs, and key packages on cards. It
//! joins pipes, runs a directory and wakes phones. It knows nothing of the client, and reads no more of an envelope
//! than its addresses.

#[cfg(feature = "relay")]
mod blobs;
#[cfg(feature = "relay")]
mod connection;
#[cfg(feature = "relay")]
mod directory;
#[cfg(feature = "relay")]
mod gate;
#[cfg(feature = "relay")]
mod ixian;
#[cfg(feature = "relay")]
mod live;
#[cfg(feature = "relay")]
mod monitor;
#[cfg(feature = "relay")]
mod pace;
#[cfg(feature = "relay")]
mod peers;
#[cfg(feature = "relay")]
mod pipes;
#[cfg(feature = "relay")]
mod push;
#[cfg(feature = "relay")]
mod readers;
#[cfg(feature = "relay")]
mod server;
#[cfg(feature = "relay")]
mod settings;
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
        /// The servers of a NATS JetStream cluster, as `nats://host:port` or `tls://name:password@host:port`. The relay
        /// then keeps everything there but its key, and first moves there what its folder holds.
        nats: Option<Vec<String>> = None,
        /// A PEM file of the authorities that those servers' certificates are checked against. The default is the system's.
        nats_ca_file: Option<String> = None,
        /// A PEM file of the relay's own certificate and its chain. The URL then has no pin. Changes count within seconds.
        certificate_file: Option<String> = None,
        /// A PEM file of its key.
        key_file: Option<String> = None,
        /// With these, an account gets a mailbox only if it has given one of them to `network.configure`. With an empty
        /// list, none does.
        access_tokens: Option<Vec<String>> = None,
        /// Links in all.
        links: Option<u64> = None,
        /// Links from one IP address, at once and in a minute. Unless it is given, this limit spares loopback addresses,
        /// as do the next four.
        source_links: Option<u64> = None,
        /// What one IP address sends and downloads.
        source_bytes_per_second: Option<u64> = None,
        /// The same for one link.
        link_bytes_per_second: Option<u64> = None,
        /// What one IP address stores. Files count a quarter.
        source_bytes_per_day: Option<u64> = None,
        /// What one contact puts into one mailbox, or one IP address into those of strangers.
        sender_messages_per_minute: Option<u64> = None,
        /// The IP address and port on which to serve `/health` and `/metrics`, by plain HTTP.
        monitor_listen: Option<String> = None,
    }
}

params! {
    /// A copy of a relay's folder.
    pub struct BackUpRelayParams {
        /// The relay's folder. The relay may be running, in any process.
        data_dir: String,
        /// The folder for the copy. It is made if it is missing, and must hold no relay.
        path: String,
        /// Copies the keys alone, for another relay of a cluster.
        identity_only: bool = false,
    }
}

/// A running relay. Dropping it stops it in the background.
pub struct Relay {
    url: String,
    ixian_urls: Vec<String>,
    monitor_url: Option<String>,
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

    /// Where `/health` and `/metrics` are, if `monitorListen` was given.
    pub fn monitor_url(&self) -> Option<&str> {
        self.monitor_url.as_deref()
    }

    /// Stops the relay. It answers the requests that it has read, and returns once its port and its folder are free.
    pub async fn shutdown(&self) {
        self.stop.cancel();
        self.tasks.wait().await;
    }
}

#[cfg(feature = "relay")]
pub(crate) async fn start(params: RelayParams) -> Result<Relay> {
    crate::runtime::spawned(server::start(params)).await
}

#[cfg(feature = "relay")]
pub(crate) fn back_up(params: BackUpRelayParams) -> Result<()> {
    storage::sqlite::back_up(params.data_dir.as_ref(), params.path.as_ref(), params.identity_only)
}

#[cfg(not(feature = "relay"))]
pub(crate) async fn start(_: RelayParams) -> Result<Relay> {
    Err(missing("relay"))
}

#[cfg(not(feature = "relay"))]
pub(crate) fn back_up(_: BackUpRelayParams) -> Result<()> {
    Err(missing("relay"))
}

#[cfg(not(feature = "nats"))]
fn missing(feature: &str) -> crate::error::Error {
    use crate::error::{Error, ErrorCode};
    Error::new(ErrorCode::Unsupported, format!("this build has no {feature}; build with the cargo feature `{feature}`"))
}
