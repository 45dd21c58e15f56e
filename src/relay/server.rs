//! Starting a relay, accepting connections, and stopping.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4},
    path::Path,
    sync::Arc,
    time::Duration,
};

use tokio::{
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::MissedTickBehavior,
};
use tokio_rustls::TlsAcceptor;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    Relay, RelayParams, connection,
    directory::Directory,
    ixian,
    live::Logins,
    pipes::Hosts,
    push::{self, Pusher},
    readers::Readers,
    storage::{
        Quotas, Storage,
        sqlite::{KeyMaker, SqliteStorage},
    },
    tls,
    topics::Audiences,
    webhook::Webhook,
};
use crate::{
    error::{Error, ErrorCode, Result},
    limits, runtime,
    wire::{
        ixian::network::{IxianNetwork, is_public},
        link::url::{RelayKind, RelayUrl},
    },
};

/// What all connections share.
pub(super) struct Shared<S> {
    pub storage: S,
    pub file_bytes: u64,
    pub readers: Readers,
    pub logins: Logins,
    pub audiences: Audiences,
    pub hosts: Hosts,
    pub directory: Directory,
    pub pusher: Pusher,
    pub acceptor: TlsAcceptor,
    pub ixian: ixian::Side,
}

pub(super) fn start(params: &RelayParams) -> Result<Relay> {
    let listen: SocketAddr = params.listen.as_deref().unwrap_or("127.0.0.1:0").trim().parse().map_err(|_| {
        Error::invalid("listen must be an IP address and a port, such as 127.0.0.1:0, 0.0.0.0:7447 or [::]:7447")
    })?;
    let host = params.host.as_deref().map_or_else(|| reachable(listen.ip()).to_string(), |host| host.trim().to_owned());
    let url = RelayUrl::new(host.trim_matches(['[', ']']), 0, RelayKind::Hushwire { pin: None })
        .map_err(|failure| failure.at("host"))?;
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
        topic_entries: positive("topicEntries", params.topic_entries, defaults.topic_entries)?,
        topic_bytes: positive("topicBytes", params.topic_bytes, defaults.topic_bytes)?,
        file_bytes: positive("fileBytes", params.file_bytes, defaults.file_bytes)?.min(limits::LARGEST_FILE_BYTES),
        file_quota_bytes: positive("fileQuotaBytes", params.file_quota_bytes, defaults.file_quota_bytes)?,
        retention_ms: retention.as_millis() as u64,
        relay_bytes: positive("relayBytes", params.relay_bytes, defaults.relay_bytes)?,
    };

    let quotas =
        Quotas { file_bytes: quotas.file_bytes.min(quotas.file_quota_bytes).min(quotas.relay_bytes / 2), ..quotas };

    let searches = positive("searchesPerMinute", params.searches_per_minute, defaults.searches_per_minute)?;
    let webhook = |name, url: &Option<String>| Webhook::parse(name, url.as_deref(), params.webhook_secret.as_deref());
    let (codes, pushes) =
        (webhook("codeWebhook", &params.code_webhook)?, webhook("pushWebhook", &params.push_webhook)?);

    let runtime = runtime::get()?;
    let _context = runtime.enter();
    let (listener, port) = bind(listen)?;
    let network = params.ixian_network.unwrap_or_default();
    let (ixian_listeners, hosts): (Vec<_>, Vec<_>) = bind_ixian(params, network)?.into_iter().unzip();
    let mut makers: Vec<KeyMaker> = vec![tls::new_key];
    makers.resize(1 + hosts.len(), ixian::new_key);
    let (storage, keys) = SqliteStorage::open(Path::new(&params.data_dir), quotas, &makers)?;
    let mut keys = keys.into_iter();
    let identity = keys.next().unwrap_or_default();
    let directory = Directory::new(codes, &identity, searches.try_into().unwrap_or(u32::MAX));
    let (acceptor, pin) = tls::acceptor(identity)?;
    let ixian = ixian::Side::new(network, hosts.iter().copied().zip(keys))?;

    let (stop, tasks) = (CancellationToken::new(), TaskTracker::new());
    let shared = Shared {
        storage,
        file_bytes: quotas.file_bytes,
        readers: Readers::default(),
        logins: Logins::default(),
        audiences: Audiences::default(),
        hosts: Hosts::default(),
        directory,
        pusher: Pusher::new(pushes),
        acceptor,
        ixian,
    };
    tasks.spawn(serve(listener, ixian_listeners, shared, retention, stop.clone()));
    tasks.close();
    tracing::info!("the relay listens on port {port}");
    let url = RelayUrl { port, kind: RelayKind::Hushwire { pin: Some(pin) }, ..url }.to_string();
    let ixian_url = |host: &SocketAddrV4| {
        RelayUrl { host: host.ip().to_string(), port: host.port(), kind: RelayKind::Ixian(network) }.to_string()
    };
    let ixian_urls = hosts.iter().map(ixian_url).collect();
    Ok(Relay { url, ixian_urls, _stop_on_drop: stop.clone().drop_guard(), stop, tasks })
}

/// Each listener for Ixian clients, with the place where they dial it.
fn bind_ixian(params: &RelayParams, network: IxianNetwork) -> Result<Vec<(TcpListener, SocketAddrV4)>> {
    let addresses = params.ixian_listen.as_deref().unwrap_or_default();
    if addresses.len() > limits::RELAYS {
        return Err(Error::new(ErrorCode::TooLarge, format!("ixianListen has more than {} addresses", limits::RELAYS)));
    }
    let not_ipv4 = |_| Error::invalid("ixianHost must be an IPv4 address: Ixian clients check it against a signature");
    let announced =
        params.ixian_host.as_deref().map(|host| host.trim().parse::<Ipv4Addr>().map_err(not_ipv4)).transpose()?;
    let bind_one = |text: &String| {
        let listen: SocketAddrV4 = text.trim().parse().map_err(|_| {
            Error::invalid("each of ixianListen must be an IPv4 address and a port, such as 0.0.0.0:10235")
        })?;
        let own = if listen.ip().is_unspecified() { Ipv4Addr::LOCALHOST } else { *listen.ip() };
        let ((listener, port), ip) = (bind(listen.into())?, announced.unwrap_or(own));
        if network != IxianNetwork::Regtest && !is_public(ip) {
            tracing::warn!("Ixian clients on {} take only a public address, and {ip} is none", network.name());
        }
        Ok((listener, SocketAddrV4::new(ip, port)))
    };
    if addresses.len() == 1 {
        tracing::warn!("the relay has one address for Ixian clients; QuIXI and Spixi need two");
    }
    addresses.iter().map(bind_one).collect()
}

/// Nobody can dial "every address", so without a `host` the URL serves this machine.
fn reachable(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        specific => specific,
    }
}

fn bind(address: SocketAddr) -> Result<(TcpListener, u16)> {
    let bind = || {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let port = listener.local_addr()?.port();
        Ok((TcpListener::from_std(listener)?, port))
    };
    bind().map_err(|cause: io::Error| match cause.kind() {
        io::ErrorKind::AddrInUse => Error::new(ErrorCode::Busy, format!("{address} is in use; choose another port")),
        _ => Error::network(format!("cannot listen on {address}: {cause}")),
    })
}

async fn serve<S: Storage>(
    listener: TcpListener,
    ixian_listeners: Vec<TcpListener>,
    shared: Shared<S>,
    retention: Duration,
    stop: CancellationToken,
) {
    let (shared, mut tasks) = (Arc::new(shared), JoinSet::new());
    tasks.spawn(accept(listener, shared.clone(), stop.clone(), connection::serve));
    for (endpoint, listener) in ixian_listeners.into_iter().enumerate() {
        tasks.spawn(accept(listener, shared.clone(), stop.clone(), move |shared, socket| async move {
            ixian::connection::serve(&shared.ixian, &shared.logins, endpoint, socket).await;
        }));
    }
    stop.run_until_cancelled(async { tokio::join!(expire(shared.clone(), retention), push::run(shared.clone())) })
        .await;
    while tasks.join_next().await.is_some() {}
    shared.storage.close().await;
}

/// Ends once the relay is stopped and the connections are gone.
async fn accept<S, Served: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    shared: Arc<Shared<S>>,
    stop: CancellationToken,
    serve: impl Fn(Arc<Shared<S>>, TcpStream) -> Served,
) {
    let mut tasks = JoinSet::new();
    loop {
        tokio::select! {
            () = stop.cancelled() => break,
            Some(_) = tasks.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((socket, _)) => drop(tasks.spawn(serve(shared.clone(), socket))),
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
}

async fn expire<S: Storage>(shared: Arc<Shared<S>>, retention: Duration) {
    let mut ticks = tokio::time::interval((retention / 10).clamp(Duration::from_millis(50), Duration::from_secs(600)));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let cutoff = runtime::unix_ms().saturating_sub(retention.as_millis() as u64);
        if let Err(failure) = shared.storage.expire(cutoff).await {
            tracing::error!("cannot remove what has expired: {failure}");
        }
    }
}
