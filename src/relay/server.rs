//! Starting a relay, accepting connections, and stopping.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::Path,
    sync::Arc,
    time::Duration,
};

use tokio::{net::TcpListener, task::JoinSet, time::MissedTickBehavior};
use tokio_rustls::TlsAcceptor;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    Relay, RelayParams, connection,
    readers::Readers,
    storage::{Quotas, Storage, sqlite::SqliteStorage},
    tls,
};
use crate::{
    error::{Error, ErrorCode, Result},
    limits, runtime,
    wire::link::url::RelayUrl,
};

/// What all connections share.
pub(super) struct Shared<S> {
    pub storage: S,
    pub readers: Readers,
    pub acceptor: TlsAcceptor,
}

pub(super) fn start(params: &RelayParams) -> Result<Relay> {
    let listen: SocketAddr = params.listen.as_deref().unwrap_or("127.0.0.1:0").trim().parse().map_err(|_| {
        Error::invalid("listen must be an IP address and a port, such as 127.0.0.1:0, 0.0.0.0:7447 or [::]:7447")
    })?;
    let host = params.host.as_deref().map_or_else(|| reachable(listen.ip()).to_string(), |host| host.trim().to_owned());
    let url = RelayUrl::new(host.trim_matches(['[', ']']), 0, None).map_err(|failure| failure.at("host"))?;
    let positive = |name: &str, given: Option<u64>, default: u64| match given {
        Some(0) => Err(Error::invalid(format!("{name} must be at least 1"))),
        _ => Ok(given.unwrap_or(default)),
    };
    let defaults = limits::report();
    let retention = Duration::from_millis(positive("retentionMs", params.retention_ms, defaults.retention_ms)?);
    let quotas = Quotas {
        mailbox_messages: positive("mailboxMessages", params.mailbox_messages, defaults.mailbox_messages)?,
        mailbox_bytes: positive("mailboxBytes", params.mailbox_bytes, defaults.mailbox_bytes)?,
        stranger_messages: positive("strangerMessages", params.stranger_messages, defaults.stranger_messages)?,
        stranger_bytes: positive("strangerBytes", params.stranger_bytes, defaults.stranger_bytes)?,
        relay_bytes: positive("relayBytes", params.relay_bytes, defaults.relay_bytes)?,
    };

    let runtime = runtime::get()?;
    let _context = runtime.enter();
    let (listener, port) = bind(listen).map_err(|cause| match cause.kind() {
        io::ErrorKind::AddrInUse => Error::new(ErrorCode::Busy, format!("{listen} is in use; choose another port")),
        _ => Error::network(format!("cannot listen on {listen}: {cause}")),
    })?;
    let (storage, key) = SqliteStorage::open(Path::new(&params.data_dir), quotas, tls::new_key)?;
    let (acceptor, pin) = tls::acceptor(key)?;

    let (stop, tasks) = (CancellationToken::new(), TaskTracker::new());
    tasks.spawn(serve(listener, Shared { storage, readers: Readers::default(), acceptor }, retention, stop.clone()));
    tasks.close();
    tracing::info!("the relay listens on port {port}");
    let url = RelayUrl { port, pin: Some(pin), ..url }.to_string();
    Ok(Relay { url, _stop_on_drop: stop.clone().drop_guard(), stop, tasks })
}

/// Nobody can dial "every address", so without a `host` the URL serves this machine.
fn reachable(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        specific => specific,
    }
}

fn bind(address: SocketAddr) -> io::Result<(TcpListener, u16)> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let port = listener.local_addr()?.port();
    Ok((TcpListener::from_std(listener)?, port))
}

async fn serve<S: Storage>(listener: TcpListener, shared: Shared<S>, retention: Duration, stop: CancellationToken) {
    let shared = Arc::new(shared);
    let mut tasks = JoinSet::new();
    tasks.spawn(expire(shared.clone(), retention));
    loop {
        tokio::select! {
            () = stop.cancelled() => break,
            Some(_) = tasks.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((socket, _)) => drop(tasks.spawn(connection::serve(shared.clone(), socket))),
                Err(cause) => {
                    // Mostly a lack of file descriptors, which trying again at once does not cure.
                    tracing::warn!("cannot accept a connection: {cause}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            },
        }
    }
    drop(listener);
    tasks.shutdown().await;
    shared.storage.close().await;
}

async fn expire<S: Storage>(shared: Arc<Shared<S>>, retention: Duration) {
    let mut ticks = tokio::time::interval((retention / 10).clamp(Duration::from_millis(50), Duration::from_secs(600)));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let cutoff = runtime::unix_ms().saturating_sub(retention.as_millis() as u64);
        if let Err(failure) = shared.storage.expire(cutoff).await {
            tracing::error!("cannot remove expired mail: {failure}");
        }
    }
}
