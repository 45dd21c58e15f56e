//! A relay's parameters, checked and with their defaults.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::{
    RelayParams,
    gate::{Gate, Limit, Limits},
    storage::{Quotas, Usage},
    webhook::Webhook,
};
use crate::{
    error::{Error, Result},
    limits,
    wire::link::{
        access,
        url::{RelayKind, RelayUrl},
    },
};

pub(super) struct Settings {
    pub listen: SocketAddr,
    pub monitor: Option<SocketAddr>,
    /// Without its port and its pin.
    pub url: RelayUrl,
    pub quotas: Quotas,
    pub gate: Gate,
    pub searches_per_minute: u32,
    pub codes: Option<Webhook>,
    pub pushes: Option<Webhook>,
}

fn address(name: &str, text: &str) -> Result<SocketAddr> {
    text.trim().parse().map_err(|_| {
        Error::invalid(format!(
            "{name} must be an IP address and a port, such as 127.0.0.1:0, 0.0.0.0:7447 or [::]:7447"
        ))
    })
}

/// Nobody can dial "every address", so without a `host` the URL serves this machine.
pub(super) fn reachable(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        specific => specific,
    }
}

fn positive(name: &str, given: Option<u64>, default: u64) -> Result<u64> {
    match given {
        Some(0) => Err(Error::invalid(format!("{name} must be at least 1"))),
        _ => Ok(given.unwrap_or(default)),
    }
}

fn quotas(params: &RelayParams) -> Result<Quotas> {
    let defaults = limits::report();
    let (file_quota_bytes, relay_bytes) = (
        positive("fileQuotaBytes", params.file_quota_bytes, defaults.file_quota_bytes)?,
        positive("relayBytes", params.relay_bytes, defaults.relay_bytes)?,
    );
    let largest_file = limits::LARGEST_FILE_BYTES.min(file_quota_bytes).min(relay_bytes / 2);
    Ok(Quotas {
        contacts: Usage {
            items: positive("mailboxMessages", params.mailbox_messages, defaults.mailbox_messages)?,
            bytes: positive("mailboxBytes", params.mailbox_bytes, defaults.mailbox_bytes)?,
        },
        strangers: Usage {
            items: positive("strangerMessages", params.stranger_messages, defaults.stranger_messages)?,
            bytes: positive("strangerBytes", params.stranger_bytes, defaults.stranger_bytes)?,
        },
        topic: Usage {
            items: positive("topicEntries", params.topic_entries, defaults.topic_entries)?,
            bytes: positive("topicBytes", params.topic_bytes, defaults.topic_bytes)?,
        },
        file_bytes: positive("fileBytes", params.file_bytes, defaults.file_bytes)?.min(largest_file),
        file_quota_bytes,
        relay_bytes,
        retention_ms: positive("retentionMs", params.retention_ms, defaults.retention_ms)?,
    })
}

fn gate(params: &RelayParams) -> Result<Gate> {
    let limit = |name, given: Option<u64>, default| {
        positive(name, given, default).map(|value| Limit { value, spares_loopback: given.is_none() })
    };
    let limits = Limits {
        links: positive("links", params.links, limits::RELAY_LINKS)?,
        source_links: limit("sourceLinks", params.source_links, limits::SOURCE_LINKS)?,
        source_bytes_per_second: limit(
            "sourceBytesPerSecond",
            params.source_bytes_per_second,
            limits::SOURCE_BYTES_PER_SECOND,
        )?,
        source_bytes_per_day: limit("sourceBytesPerDay", params.source_bytes_per_day, limits::SOURCE_BYTES_PER_DAY)?,
        link_bytes_per_second: limit(
            "linkBytesPerSecond",
            params.link_bytes_per_second,
            limits::LINK_BYTES_PER_SECOND,
        )?,
        sender_messages_per_minute: limit(
            "senderMessagesPerMinute",
            params.sender_messages_per_minute,
            limits::SENDER_MESSAGES_PER_MINUTE,
        )?,
    };
    let keys = |tokens: &Vec<String>| tokens.iter().map(|token| access::key_of(token)).collect();
    Ok(Gate::new(limits, params.access_tokens.as_ref().map(keys).transpose()?))
}

impl Settings {
    pub fn new(params: &RelayParams) -> Result<Self> {
        let listen = address("listen", params.listen.as_deref().unwrap_or("127.0.0.1:0"))?;
        let host = params.host.as_deref().map_or_else(|| reachable(listen.ip()).to_string(), |host| host.trim().into());
        let webhook =
            |name, url: &Option<String>| Webhook::parse(name, url.as_deref(), params.webhook_secret.as_deref());
        let searches = positive("searchesPerMinute", params.searches_per_minute, limits::SEARCHES_PER_MINUTE)?;
        match (&params.certificate_file, &params.key_file) {
            (Some(_), None) => return Err(Error::invalid("certificateFile needs a key file too")),
            (None, Some(_)) => return Err(Error::invalid("keyFile needs a certificate file too")),
            _ => {}
        }
        Ok(Self {
            listen,
            monitor: params.monitor_listen.as_deref().map(|text| address("monitorListen", text)).transpose()?,
            url: RelayUrl::new(host.trim_matches(['[', ']']), 0, RelayKind::Hushwire { pin: None })
                .map_err(|failure| failure.at("host"))?,
            quotas: quotas(params)?,
            gate: gate(params)?,
            searches_per_minute: searches.try_into().unwrap_or(u32::MAX),
            codes: webhook("codeWebhook", &params.code_webhook)?,
            pushes: webhook("pushWebhook", &params.push_webhook)?,
        })
    }
}
