//! The connection to a NATS server.

use std::{sync::Arc, time::Duration};

use async_nats::{Client, ConnectOptions, Event, ServerAddr};
use percent_encoding::percent_decode_str;
use tokio::sync::Notify;

use super::jet::PART_BYTES;
use crate::{
    error::{Error, ErrorCode, Result},
    wire::link::url::pasted,
};

/// The errors quote no URL, since one may hold a password. `reconnected` is told whenever notes may have been missed.
pub(super) async fn connect(urls: &[String], authority: Option<&str>, reconnected: Arc<Notify>) -> Result<Client> {
    let parse = |url: &String| {
        Some(pasted(url))
            .filter(|url| ["nats://", "tls://"].iter().any(|scheme| url.starts_with(scheme)))
            .and_then(|url| url.parse::<ServerAddr>().ok())
            .ok_or_else(|| {
                Error::invalid("each of nats must be a URL like nats://host:4222 or tls://name:password@host")
            })
    };
    let servers = urls.iter().map(parse).collect::<Result<Vec<_>>>()?;
    let mut options = ConnectOptions::new()
        .name("hushwire relay")
        .no_echo()
        // Three pings without an answer end a connection.
        .ping_interval(Duration::from_secs(5))
        .client_capacity(256)
        .event_callback(move |event| {
            match event {
                Event::Connected | Event::SlowConsumer(_) => reconnected.notify_one(),
                Event::Disconnected => tracing::warn!("lost the connection to NATS; trying its other servers"),
                Event::ServerError(cause) => tracing::error!("NATS complains: {cause}"),
                _ => {}
            }
            async {}
        });
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    if let Some((name, password)) = servers.iter().find_map(|server| Some((server.username()?, server.password()))) {
        options = match password {
            Some(password) => options.user_and_password(decode(name), decode(password)),
            None => options.token(decode(name)),
        };
    }
    if let Some(authority) = authority {
        options = options.add_root_certificates(authority.into());
    }
    let client =
        options.connect(servers).await.map_err(|cause| Error::network(format!("cannot connect to NATS: {cause}")))?;
    check(&client.server_info().version, client.max_payload()).map(|()| client)
}

/// Batches of direct gets, and messages with a life of their own, came with 2.11.
fn check(version: &str, max_payload: usize) -> Result<()> {
    let numbers: Vec<u32> = version.split('.').map_while(|number| number.parse().ok()).collect();
    let detail = if numbers[..] < [2, 11][..] {
        format!("the relay needs nats-server 2.11 or later, and this is {version}")
    } else if max_payload < 2 * PART_BYTES {
        format!("the relay needs a max_payload of 1 MB, the default, and this server has {max_payload} bytes")
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorCode::Unsupported, detail))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_server_is_named_with_its_version() {
        for old in ["2.9.10", "2.10.27", "1.12.0", ""] {
            assert!(check(old, 1 << 20).unwrap_err().detail.contains(&format!("2.11 or later, and this is {old}")));
        }
        for new in ["2.11.0", "2.12.0-RC.1", "3.0.0"] {
            check(new, 1 << 20).unwrap();
        }
        assert!(check("2.11.0", 1 << 19).unwrap_err().detail.contains("max_payload"));
    }
}
