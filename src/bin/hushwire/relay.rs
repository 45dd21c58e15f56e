//! `hushwire relay`.

use std::io::Write;

use clap::ValueEnum;
use hushwire::{Event, IxianNetwork, LogLevel, LogLevelParams, RelayParams};

use crate::{
    Outcome,
    terminal::{interruption, say},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder for the relay's key and its mail
    #[arg(long, value_name = "DIR")]
    data_dir: String,
    /// The IP address and port to listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7447")]
    listen: String,
    /// The name or address by which clients reach this machine, for the URL [default: the address listened on]
    #[arg(long)]
    host: Option<String>,
    /// How long unread mail, a topic's entries and files are kept [default: 21]
    #[arg(long, value_name = "DAYS", value_parser = clap::value_parser!(u32).range(1..))]
    retention_days: Option<u32>,
    /// Messages from contacts in one mailbox [default: 100000]
    #[arg(long, value_name = "COUNT", value_parser = positive())]
    mailbox_messages: Option<u64>,
    /// The same in bytes [default: 1073741824]
    #[arg(long, value_name = "BYTES", value_parser = positive())]
    mailbox_bytes: Option<u64>,
    /// Messages from strangers in one mailbox [default: 1000]
    #[arg(long, value_name = "COUNT", value_parser = positive())]
    stranger_messages: Option<u64>,
    /// The same in bytes [default: 67108864]
    #[arg(long, value_name = "BYTES", value_parser = positive())]
    stranger_bytes: Option<u64>,
    /// Entries in one topic [default: 1000000]
    #[arg(long, value_name = "COUNT", value_parser = positive())]
    topic_entries: Option<u64>,
    /// The same in bytes [default: 1073741824]
    #[arg(long, value_name = "BYTES", value_parser = positive())]
    topic_bytes: Option<u64>,
    /// The largest file [default: 4294967296]
    #[arg(long, value_name = "BYTES", value_parser = positive())]
    file_bytes: Option<u64>,
    /// The files of one account, or of one account in one group or channel [default: 8589934592]
    #[arg(long, value_name = "BYTES", value_parser = positive())]
    file_quota_bytes: Option<u64>,
    /// The size of the whole store [default: 68719476736]
    #[arg(long, value_name = "BYTES", value_parser = positive())]
    relay_bytes: Option<u64>,
    /// An IPv4 address and port on which to serve Ixian clients; give it twice, since QuIXI and Spixi need two
    #[arg(long, value_name = "ADDRESS")]
    ixian_listen: Vec<String>,
    /// Their network: mainnet, testnet or regtest [default: mainnet]
    #[arg(long, value_name = "NETWORK", requires = "ixian_listen")]
    ixian_network: Option<IxianNetwork>,
    /// The IPv4 address that they dial [default: the address listened on]
    #[arg(long, value_name = "IP", requires = "ixian_listen")]
    ixian_host: Option<String>,
    /// The URL that the directory posts confirmation codes to; HUSHWIRE_WEBHOOK_SECRET is sent as a bearer token
    #[arg(long, value_name = "URL")]
    code_webhook: Option<String>,
    /// The URL that pushes are posted to, with the same token
    #[arg(long, value_name = "URL")]
    push_webhook: Option<String>,
    /// The facts that one IP address can search for in a minute [default: 60]
    #[arg(long, value_name = "COUNT", value_parser = positive())]
    searches_per_minute: Option<u64>,
    /// How much to log on standard error
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: Verbosity,
}

fn positive() -> clap::builder::RangedU64ValueParser {
    (1..).into()
}

#[derive(Clone, Copy, ValueEnum)]
enum Verbosity {
    Error,
    Info,
    Debug,
}

pub async fn run(arguments: Arguments) -> Outcome {
    let level = match arguments.log {
        Verbosity::Error => LogLevel::Error,
        Verbosity::Info => LogLevel::Info,
        Verbosity::Debug => LogLevel::Debug,
    };
    hushwire::library_set_log_level(LogLevelParams { level }).await?;
    let log = hushwire::log_events()?;
    tokio::spawn(async move {
        while let Some(event) = log.next().await {
            if let Event::Log { level, text, .. } = event {
                let _ = writeln!(std::io::stderr(), "{level:?}: {text}");
            }
        }
    });

    let interrupted = interruption()?;
    let relay = hushwire::relay_start(RelayParams {
        data_dir: arguments.data_dir,
        listen: Some(arguments.listen),
        host: arguments.host,
        retention_ms: arguments.retention_days.map(|days| u64::from(days) * 24 * 3600 * 1000),
        mailbox_messages: arguments.mailbox_messages,
        mailbox_bytes: arguments.mailbox_bytes,
        stranger_messages: arguments.stranger_messages,
        stranger_bytes: arguments.stranger_bytes,
        relay_bytes: arguments.relay_bytes,
        ixian_listen: Some(arguments.ixian_listen),
        ixian_network: arguments.ixian_network,
        ixian_host: arguments.ixian_host,
        topic_entries: arguments.topic_entries,
        topic_bytes: arguments.topic_bytes,
        file_bytes: arguments.file_bytes,
        file_quota_bytes: arguments.file_quota_bytes,
        code_webhook: arguments.code_webhook,
        push_webhook: arguments.push_webhook,
        // A flag would show it to every user of the machine.
        webhook_secret: std::env::var_os("HUSHWIRE_WEBHOOK_SECRET").map(|secret| secret.to_string_lossy().into()),
        searches_per_minute: arguments.searches_per_minute,
    })
    .await?;
    say(relay.url())?;
    relay.ixian_urls().iter().try_for_each(say)?;
    interrupted.await;
    relay.shutdown().await;
    Ok(())
}
