//! A relay's options: a TOML file, environment variables over it, and flags over both.

use std::{num::NonZero, path::Path};

use clap::{Arg, ValueEnum};
use hushwire::{IxianNetwork, RelayParams};
use serde::Deserialize;

use crate::{Outcome, terminal::variable};

type Count = NonZero<u64>;

#[derive(Clone, Copy, Default, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Verbosity {
    Error,
    #[default]
    Info,
    Debug,
}

/// Declares each option once, as a flag, a variable and a key of the file.
macro_rules! options {
    ($($(#[$meta:meta])* $name:ident: $type:ty,)*) => {
        #[derive(Default, Deserialize, clap::Args)]
        #[serde(deny_unknown_fields, rename_all = "kebab-case")]
        pub struct Options {
            $($(#[$meta])* pub $name: Option<$type>,)*
        }

        impl Options {
            /// The keys of those that are set.
            pub fn keys(&self) -> Vec<String> {
                let all = [$(self.$name.as_ref().map(|_| stringify!($name).replace('_', "-")),)*];
                all.into_iter().flatten().collect()
            }

            pub fn over(self, other: Self) -> Self {
                Self { $($name: self.$name.or(other.$name),)* }
            }
        }
    };
}

options! {
    /// The folder for the relay's key and its mail
    #[arg(long, value_name = "DIR")]
    data_dir: String,
    /// The IP address and port to listen on [default: 127.0.0.1:7447]
    #[arg(long, value_name = "ADDRESS")]
    listen: String,
    /// The name or address by which clients reach this machine, for the URL [default: the address listened on]
    #[arg(long)]
    host: String,
    /// A certificate and its chain in PEM, in the place of a self-made one; it is read again when it changes
    #[arg(long, value_name = "FILE")]
    certificate_file: String,
    /// Its key
    #[arg(long, value_name = "FILE")]
    key_file: String,
    /// The IP address and port on which to serve /health and /metrics
    #[arg(long, value_name = "ADDRESS")]
    monitor_listen: String,
    /// A server of the NATS JetStream cluster that is to keep everything; give each
    #[arg(long, value_name = "URL", value_delimiter = ',')]
    nats: Vec<String>,
    /// The authorities that their certificates are checked against, in PEM [default: the system's]
    #[arg(long, value_name = "FILE")]
    nats_ca_file: String,
    /// How long unread mail, a topic's entries and files are kept [default: 21]
    #[arg(long, value_name = "DAYS")]
    retention_days: NonZero<u32>,
    /// Messages from contacts in one mailbox [default: 100000]
    #[arg(long, value_name = "COUNT")]
    mailbox_messages: Count,
    /// The same in bytes [default: 1073741824]
    #[arg(long, value_name = "BYTES")]
    mailbox_bytes: Count,
    /// Messages from strangers in one mailbox [default: 1000]
    #[arg(long, value_name = "COUNT")]
    stranger_messages: Count,
    /// The same in bytes [default: 67108864]
    #[arg(long, value_name = "BYTES")]
    stranger_bytes: Count,
    /// Entries in one topic [default: 1000000]
    #[arg(long, value_name = "COUNT")]
    topic_entries: Count,
    /// The same in bytes [default: 1073741824]
    #[arg(long, value_name = "BYTES")]
    topic_bytes: Count,
    /// The largest file [default: 4294967296]
    #[arg(long, value_name = "BYTES")]
    file_bytes: Count,
    /// The files of one account, or of one account in one group or channel [default: 8589934592]
    #[arg(long, value_name = "BYTES")]
    file_quota_bytes: Count,
    /// The size of the whole store [default: 68719476736]
    #[arg(long, value_name = "BYTES")]
    relay_bytes: Count,
    /// Links in all [default: 100000]
    #[arg(long, value_name = "COUNT")]
    links: Count,
    /// Links from one IP address, at once and in a minute [default: 1000, but for loopback]
    #[arg(long, value_name = "COUNT")]
    source_links: Count,
    /// What one IP address sends and downloads [default: 67108864, but for loopback]
    #[arg(long, value_name = "BYTES")]
    source_bytes_per_second: Count,
    /// The same for one link [default: 16777216, but for loopback]
    #[arg(long, value_name = "BYTES")]
    link_bytes_per_second: Count,
    /// What one IP address stores; files count a quarter [default: 4294967296, but for loopback]
    #[arg(long, value_name = "BYTES")]
    source_bytes_per_day: Count,
    /// What one contact puts into one mailbox, or one IP address into those of strangers [default: 10000, but for loopback]
    #[arg(long, value_name = "COUNT")]
    sender_messages_per_minute: Count,
    /// The facts that one IP address can search for in a minute [default: 60]
    #[arg(long, value_name = "COUNT")]
    searches_per_minute: Count,
    /// An IPv4 address and port on which to serve Ixian clients; give it twice, since QuIXI and Spixi need two
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',')]
    ixian_listen: Vec<String>,
    /// Their network: mainnet, testnet or regtest [default: mainnet]
    #[arg(long, value_name = "NETWORK")]
    ixian_network: IxianNetwork,
    /// The IPv4 address that they dial [default: the address listened on]
    #[arg(long, value_name = "IP")]
    ixian_host: String,
    /// The URL that the directory posts confirmation codes to
    #[arg(long, value_name = "URL")]
    code_webhook: String,
    /// The URL that pushes are posted to
    #[arg(long, value_name = "URL")]
    push_webhook: String,
    /// How much to log on standard error [default: info]
    #[arg(long, value_name = "LEVEL")]
    log: Verbosity,
    // A flag would show these to every user of the machine.
    #[arg(skip)]
    webhook_secret: String,
    #[arg(skip)]
    access_tokens: Vec<String>,
}

/// Lets `HUSHWIRE_DATA_DIR` stand for `--data-dir`, and so on.
pub fn with_variable(flag: Arg) -> Arg {
    let name: &str = format!("HUSHWIRE_{}", flag.get_id().as_str().to_uppercase()).leak();
    flag.env(name).hide_env(true)
}

/// Gives the library's complaint about a parameter the line of the file that it came from. `keys` are those that did.
pub fn locate(failure: hushwire::Error, file: &Path, keys: &[String]) -> Box<dyn std::error::Error + Send + Sync> {
    let text = std::fs::read_to_string(file).unwrap_or_default();
    let located = failure.detail.split([' ', ':']).take(3).find_map(|word| {
        let key = keys.iter().find(|key| key.replace('-', "").eq_ignore_ascii_case(word))?;
        let sets = |line: &str| {
            line.split('=').next().is_some_and(|name| name.trim_matches(['\u{FEFF}', ' ', '\t', '"']) == key)
        };
        Some(format!(
            "{}, line {}: {}",
            file.display(),
            text.lines().position(sets)? + 1,
            failure.detail.replacen(word, key, 1)
        ))
    });
    located.map_or(failure.into(), Into::into)
}

impl Options {
    pub fn secrets() -> Outcome<Self> {
        let split = |tokens: String| tokens.split(',').map(Into::into).collect();
        Ok(Self {
            webhook_secret: variable("HUSHWIRE_WEBHOOK_SECRET")?,
            access_tokens: variable("HUSHWIRE_ACCESS_TOKENS")?.map(split),
            ..Self::default()
        })
    }

    /// A mistake is reported with its line, and without the line's text, which may be a secret.
    pub fn read(file: &Path) -> Outcome<Self> {
        let text = std::fs::read_to_string(file).map_err(|cause| format!("cannot read {}: {cause}", file.display()))?;
        let text = text.trim_start_matches('\u{FEFF}');
        let mut options: Self = toml::from_str(text).map_err(|mistake| {
            let line =
                text.bytes().take(mistake.span().unwrap_or_default().start).filter(|&byte| byte == b'\n').count();
            let problem = match mistake.message().split_once(", expected") {
                Some((unknown, _)) if unknown.starts_with("unknown field") => {
                    format!("{unknown}; the keys are the flags of `hushwire relay --help`")
                }
                Some((found, expected)) if found.contains("string \"") => format!("expected{expected}"),
                _ => mistake.message().into(),
            };
            format!("{}, line {}: {problem}", file.display(), line + 1)
        })?;
        // Paths in a file start from its folder.
        let folder = file.parent().unwrap_or(file);
        for path in
            [&mut options.data_dir, &mut options.certificate_file, &mut options.key_file, &mut options.nats_ca_file]
        {
            *path = path.take().map(|path| folder.join(path).to_string_lossy().into());
        }
        Ok(options)
    }

    pub fn into_params(self) -> Outcome<RelayParams> {
        if self.ixian_listen.is_none() && (self.ixian_network.is_some() || self.ixian_host.is_some()) {
            return Err("--ixian-network and --ixian-host need --ixian-listen".into());
        }
        let count = |count: Option<Count>| count.map(Count::get);
        Ok(RelayParams {
            data_dir: self.data_dir.ok_or("give --data-dir, HUSHWIRE_DATA_DIR, or data-dir in the file of --config")?,
            listen: self.listen.or(Some("127.0.0.1:7447".into())),
            host: self.host,
            retention_ms: self.retention_days.map(|days| u64::from(days.get()) * 24 * 3600 * 1000),
            mailbox_messages: count(self.mailbox_messages),
            mailbox_bytes: count(self.mailbox_bytes),
            stranger_messages: count(self.stranger_messages),
            stranger_bytes: count(self.stranger_bytes),
            relay_bytes: count(self.relay_bytes),
            ixian_listen: self.ixian_listen,
            ixian_network: self.ixian_network,
            ixian_host: self.ixian_host,
            topic_entries: count(self.topic_entries),
            topic_bytes: count(self.topic_bytes),
            file_bytes: count(self.file_bytes),
            file_quota_bytes: count(self.file_quota_bytes),
            code_webhook: self.code_webhook,
            push_webhook: self.push_webhook,
            webhook_secret: self.webhook_secret,
            searches_per_minute: count(self.searches_per_minute),
            nats: self.nats,
            nats_ca_file: self.nats_ca_file,
            certificate_file: self.certificate_file,
            key_file: self.key_file,
            access_tokens: self.access_tokens,
            links: count(self.links),
            source_links: count(self.source_links),
            source_bytes_per_second: count(self.source_bytes_per_second),
            source_bytes_per_day: count(self.source_bytes_per_day),
            link_bytes_per_second: count(self.link_bytes_per_second),
            sender_messages_per_minute: count(self.sender_messages_per_minute),
            monitor_listen: self.monitor_listen,
        })
    }
}
