//! Starting a relay, accepting connections, and stopping.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr, SocketAddrV4},
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    task::JoinSet,
    time::{MissedTickBehavior, timeout},
};
use tokio_rustls::TlsAcceptor;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    Relay, RelayParams, connection,
    directory::Directory,
    gate::Gate,
    ixian,
    live::Logins,
    monitor::{self, Counters},
    peers::Note,
    pipes::Hosts,
    push::{self, Pusher},
    readers::Readers,
    settings::{Settings, reachable},
    storage::{
        Storage,
        sqlite::{KeyMaker, MOVED, SqliteStorage, check_unmoved},
    },
    tls,
    topics::Audiences,
};
use crate::{
    error::{Error, ErrorCode, Result},
    limits, runtime,
    wire::{
        ixian::network::{IxianNetwork, is_public},
        link::url::{Pin, RelayKind, RelayUrl},
    },
};

/// When the relay stops, for its links to answer what they have read.
const LAST_ORDERS: Duration = Duration::from_secs(5);
/// Connections that the system holds for us. After a restart all clients come at once.
const BACKLOG: u32 = 4096;

/// What all connections share.
pub(super) struct Shared<S> {
    pub storage: S,
    pub file_bytes: u64,
    pub gate: Gate,
    pub counters: Counters,
    pub readers: Readers,
    pub logins: Logins,
    pub audiences: Audiences,
    pub hosts: Hosts,
    pub directory: Directory,
    pub pusher: Pusher,
    pub acceptor: Mutex<TlsAcceptor>,
    pub ixian: ixian::Side,
    pub stop: CancellationToken,
}

struct Listeners {
    links: TcpListener,
    ixian: Vec<TcpListener>,
    monitor: Option<TcpListener>,
}

/// All of a relay but its store.
struct Prepared {
    settings: Settings,
    listeners: Listeners,
    identity: Vec<u8>,
    certificate: Option<tls::Files>,
    acceptor: TlsAcceptor,
    ixian: ixian::Side,
    relay: Relay,
}

pub(super) async fn start(params: RelayParams) -> Result<Relay> {
    let (own, urls) = (params.clone(), params.nats.as_deref().filter(|urls| !urls.is_empty()));
    if urls.is_none() {
        check_unmoved(params.data_dir.as_ref())?;
    }
    let (prepared, local) = runtime::blocking(move || prepare(&own)).await?;
    let Some(urls) = urls else { return Ok(prepared.launch(local)) };
    let moved = Path::new(&params.data_dir).join(MOVED);
    let started = join_cluster(prepared, &local, urls, params.nats_ca_file.as_deref(), moved).await;
    local.close().await;
    started
}

#[cfg(feature = "nats")]
async fn join_cluster(
    prepared: Prepared,
    local: &SqliteStorage,
    urls: &[String],
    authority: Option<&str>,
    moved: PathBuf,
) -> Result<Relay> {
    let storage = super::storage::nats::NatsStorage::open(urls, authority, prepared.settings.quotas).await?;
    if !moved.exists() {
        tracing::info!("moving what the folder holds to the cluster");
        storage.import(local).await?;
        let unwritable = |cause| Error::new(ErrorCode::Storage, format!("cannot write {}: {cause}", moved.display()));
        std::fs::File::create(&moved).and_then(|file| file.sync_all()).map_err(unwritable)?;
    }
    Ok(prepared.launch(storage))
}

#[cfg(not(feature = "nats"))]
async fn join_cluster(_: Prepared, _: &SqliteStorage, _: &[String], _: Option<&str>, _: PathBuf) -> Result<Relay> {
    Err(super::missing("nats"))
}

fn prepare(params: &RelayParams) -> Result<(Prepared, SqliteStorage)> {
    let settings = Settings::new(params)?;
    let certificate = params.certificate_file.as_ref().zip(params.key_file.as_ref());
    let certificate = certificate.map(|(chain, key)| tls::Files([chain.into(), key.into()]));
    let own: Option<(TlsAcceptor, Pin)> = certificate.as_ref().map(tls::Files::load).transpose()?;

    let (links, port) = bind(settings.listen)?;
    let (monitor, monitor_port) = settings.monitor.map(bind).transpose()?.unzip();
    let network = params.ixian_network.unwrap_or_default();
    let (ixian_listeners, hosts): (Vec<_>, Vec<_>) = bind_ixian(params, network)?.into_iter().unzip();
    let mut makers: Vec<KeyMaker> = vec![tls::new_key];
    makers.resize(1 + hosts.len(), ixian::new_key);
    let (storage, keys) = SqliteStorage::open(Path::new(&params.data_dir), settings.quotas, &makers)?;
    let mut keys = keys.into_iter();
    let identity = keys.next().unwrap_or_default();
    let (acceptor, pin) = match own {
        Some((acceptor, pin)) => {
            tracing::info!("the pin of the certificate's key is {}", hex::encode(pin));
            (acceptor, None)
        }
        None => tls::acceptor(identity.clone()).map(|(acceptor, pin)| (acceptor, Some(pin)))?,
    };
    let ixian = ixian::Side::new(network, hosts.iter().copied().zip(keys))?;

    let ixian_url = |host: &SocketAddrV4| {
        RelayUrl { host: host.ip().to_string(), port: host.port(), kind: RelayKind::Ixian(network) }.to_string()
    };
    let monitor_url =
        |(asked, port): (SocketAddr, _)| format!("http://{}", SocketAddr::new(reachable(asked.ip()), port));
    let stop = CancellationToken::new();
    let relay = Relay {
        url: RelayUrl { port, kind: RelayKind::Hushwire { pin }, ..settings.url.clone() }.to_string(),
        ixian_urls: hosts.iter().map(ixian_url).collect(),
        monitor_url: settings.monitor.zip(monitor_port).map(monitor_url),
        _stop_on_drop: stop.clone().drop_guard(),
        stop,
        tasks: TaskTracker::new(),
    };
    tracing::info!("the relay listens on port {port}");
    let listeners = Listeners { links, ixian: ixian_listeners, monitor };
    Ok((Prepared { settings, listeners, identity, certificate, acceptor, ixian, relay }, storage))
}

impl Prepared {
    fn launch(self, storage: impl Storage) -> Relay {
        let Self { settings, listeners, identity, certificate, acceptor, ixian, relay } = self;
        let shared = Shared {
            storage,
            file_bytes: settings.quotas.file_bytes,
            gate: settings.gate,
            counters: Counters::default(),
            readers: Readers::default(),
            logins: Logins::default(),
            audiences: Audiences::default(),
            hosts: Hosts::default(),
            directory: Directory::new(settings.codes, &identity, settings.searches_per_minute),
            pusher: Pusher::new(settings.pushes),
            acceptor: acceptor.into(),
            ixian,
            stop: relay.stop.clone(),
        };
        let retention = Duration::from_millis(settings.quotas.retention_ms);
        relay.tasks.spawn(serve(listeners, shared.into(), retention, certificate));
        relay.tasks.close();
        relay
    }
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

fn bind(address: SocketAddr) -> Result<(TcpListener, u16)> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        let port = socket.local_addr()?.port();
        Ok((socket.listen(BACKLOG)?, port))
    };
    bind().map_err(|cause: io::Error| match cause.kind() {
        io::ErrorKind::AddrInUse => Error::new(ErrorCode::Busy, format!("{address} is in use; choose another port")),
        _ => Error::network(format!("cannot listen on {address}: {cause}")),
    })
}

async fn serve<S: Storage>(
    listeners: Listeners,
    shared: Arc<Shared<S>>,
    retention: Duration,
    certificate: Option<tls::Files>,
) {
    let mut tasks = JoinSet::new();
    tasks.spawn(accept(listeners.links, shared.clone(), LAST_ORDERS, connection::serve));
    if let Some(listener) = listeners.monitor {
        tasks.spawn(accept(listener, shared.clone(), Duration::ZERO, monitor::serve));
    }
    for (endpoint, listener) in listeners.ixian.into_iter().enumerate() {
        tasks.spawn(accept(listener, shared.clone(), Duration::ZERO, move |shared, socket| async move {
            ixian::connection::serve(&shared.ixian, &shared.logins, endpoint, socket).await;
        }));
    }
    let signals = shared.storage.hear(None, |note| {
        if let Note::Signal { topic, bytes } = note {
            shared.audiences.signal(topic, &bytes, None);
        }
    });
    let renewal = async {
        if let Some(files) = &certificate {
            files.watch(&shared.acceptor).await;
        }
    };
    let chores = async { tokio::join!(expire(&shared, retention), push::run(shared.clone()), signals, renewal) };
    shared.stop.run_until_cancelled(chores).await;
    while tasks.join_next().await.is_some() {}
    shared.storage.close().await;
}

/// Ends once the relay is stopped and the connections are gone. They have `grace` to go by themselves.
async fn accept<S, Served: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    shared: Arc<Shared<S>>,
    grace: Duration,
    serve: impl Fn(Arc<Shared<S>>, TcpStream) -> Served,
) {
    let mut tasks = JoinSet::new();
    loop {
        tokio::select! {
            () = shared.stop.cancelled() => break,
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
    let _ = timeout(grace, async { while tasks.join_next().await.is_some() {} }).await;
    tasks.shutdown().await;
}

async fn expire<S: Storage>(shared: &Shared<S>, retention: Duration) {
    let mut ticks = tokio::time::interval((retention / 10).clamp(Duration::from_millis(50), Duration::from_secs(600)));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let cutoff = runtime::unix_ms().saturating_sub(retention.as_millis() as u64);
        if let Err(failure) = shared.storage.expire(cutoff).await {
            shared.counters.store_failures.add(1);
            tracing::error!("cannot remove what has expired: {failure}");
        }
    }
}
