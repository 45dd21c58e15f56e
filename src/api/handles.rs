//! The live objects that hosts know by number. A number is never used twice, so a stale one is an
//! error and never somebody else's object.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use serde::Serialize;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::callbacks;
use crate::{
    client::{Client, channels::cipher::Cipher, connections::Connection, live::Listener},
    error::{Error, ErrorCode, Result},
    ledger::{node::Node, wallet::Wallet},
    relay::Relay,
    runtime,
};

pub(crate) const LIBRARY: u64 = 0;
pub(super) const CLOSE: &str = "handle.close";
pub(super) const CLOSE_DOC: &str = "Closes a client, a relay, a listener, a connection, a cipher, a wallet, a node or a subscription, or cancels a call. For a client \
    or a relay it returns once nothing more will be written and the folder is free. For a client or a subscription it also \
    waits, for up to five seconds and not from inside a callback, until the listeners have been released; a client's first \
    get the events that are queued for them. In Swift, Kotlin and Python it drops those, and waits for no listener.";
/// A listener may be stuck on a lock that the closer holds, so the wait for it is bounded.
const LISTENER_PATIENCE: Duration = Duration::from_secs(5);

/// The last number handed out, and the objects.
static HANDLES: Mutex<(u64, BTreeMap<u64, Object>)> = Mutex::new((LIBRARY, BTreeMap::new()));

pub(crate) struct OpenClient {
    pub client: Client,
    /// The threads of its subscriptions.
    pub(super) listeners: TaskTracker,
    /// Ends its subscriptions, whatever events they still have queued.
    pub silence: CancellationToken,
}

#[derive(Clone)]
pub(crate) enum Object {
    Client(Arc<OpenClient>),
    Relay(Arc<Relay>),
    Listener(Arc<Listener>),
    Cipher(Arc<Cipher>),
    Wallet(Wallet),
    Node(Node),
    Connection(Arc<Connection>),
    Subscription {
        stop: CancellationToken,
        thread: TaskTracker,
    },
    Call(CancellationToken),
    /// A client or a relay that has not let go of its folder yet. It can only be closed again.
    Closing(CancellationToken),
}

/// A tracker whose `wait` ends whenever it has no threads left.
pub(super) fn tracker() -> TaskTracker {
    let tracker = TaskTracker::new();
    tracker.close();
    tracker
}

pub(crate) fn stale(handle: u64) -> Error {
    Error::new(ErrorCode::InvalidHandle, format!("this object is closed, or never existed (handle {handle})"))
}

pub(super) fn insert(object: Object) -> u64 {
    let (last, objects) = &mut *HANDLES.lock();
    *last += 1;
    objects.insert(*last, object);
    *last
}

pub(crate) fn get(handle: u64) -> Result<Object> {
    runtime::check_process()?;
    let open = HANDLES.lock().1.get(&handle).filter(|object| !matches!(object, Object::Closing(_))).cloned();
    open.ok_or_else(|| stale(handle))
}

pub(crate) fn client(handle: u64) -> Result<Arc<OpenClient>> {
    match get(handle)? {
        Object::Client(open) => Ok(open),
        _ => Err(Error::new(ErrorCode::InvalidHandle, format!("the handle {handle} is not a client's"))),
    }
}

/// Lets go of a handle without waiting. A client or a relay closes once its last call has ended.
pub(crate) fn forget(handle: u64) {
    if runtime::check_process().is_ok() {
        let object = HANDLES.lock().1.remove(&handle);
        drop(object);
    }
}

pub(crate) fn cancel(handle: u64) {
    if let Ok(Object::Call(call)) = get(handle) {
        call.cancel();
    }
}

pub(crate) async fn close(handle: u64) -> Result<()> {
    let may_wait = !callbacks::is_inside();
    let _silence_afterwards = client(handle).ok().map(|open| open.silence.clone().drop_guard());
    let listeners = end(handle).await?;
    if may_wait {
        runtime::within(LISTENER_PATIENCE, listeners.wait()).await?;
    }
    Ok(())
}

/// Closes an object, and gives the threads of its listeners, which may still be running.
pub(crate) async fn end(handle: u64) -> Result<TaskTracker> {
    if handle == LIBRARY {
        return Err(Error::new(ErrorCode::InvalidHandle, "handle 0 is the library and cannot be closed"));
    }
    runtime::check_process()?;
    let closed = CancellationToken::new();
    let object = match HANDLES.lock().1.entry(handle) {
        Entry::Vacant(_) => return Err(stale(handle)),
        Entry::Occupied(mut entry) => match entry.get() {
            Object::Client(_) | Object::Relay(_) => entry.insert(Object::Closing(closed.clone())),
            Object::Closing(_) => entry.get().clone(),
            Object::Listener(_)
            | Object::Cipher(_)
            | Object::Wallet(_)
            | Object::Node(_)
            | Object::Connection(_)
            | Object::Subscription { .. }
            | Object::Call(_) => entry.remove(),
        },
    };
    Ok(match object {
        Object::Client(open) => {
            let listeners = open.listeners.clone();
            finish(handle, closed, async move { open.client.shutdown().await }).await?;
            listeners
        }
        Object::Relay(relay) => {
            finish(handle, closed, async move { relay.shutdown().await }).await?;
            tracker()
        }
        Object::Closing(closed) => {
            closed.cancelled().await;
            tracker()
        }
        Object::Listener(listener) => {
            listener.shutdown();
            tracker()
        }
        Object::Connection(connection) => {
            connection.shutdown();
            tracker()
        }
        Object::Cipher(_) | Object::Wallet(_) | Object::Node(_) => tracker(),
        Object::Subscription { stop, thread } => {
            stop.cancel();
            thread
        }
        Object::Call(call) => {
            call.cancel();
            tracker()
        }
    })
}

/// Runs `shutdown` as a task, so that it goes on for other closers if this one is cancelled.
async fn finish(
    handle: u64,
    closed: CancellationToken,
    shutdown: impl Future<Output = ()> + Send + 'static,
) -> Result<()> {
    let task = runtime::get()?.spawn(async move {
        let _closed = closed.drop_guard();
        shutdown.await;
        forget(handle);
    });
    task.await.map_err(|_| Error::internal("closing panicked"))
}

/// An object that an operation opens, and that JSON shows by its handle.
pub(crate) trait Track {
    type Reply: Serialize + schemars::JsonSchema;

    fn track(self) -> Self::Reply;
}

/// An open client.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct ClientHandle {
    /// What to call its methods on, until `handle.close`.
    pub handle: u64,
}

/// A running relay.
#[derive(Serialize, schemars::JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct RelayHandle {
    /// What to call `handle.close` on.
    pub handle: u64,
    /// The URL that clients use. The same folder, host and port give the same URL.
    pub url: String,
    /// The URL of each address in `ixianListen`.
    pub ixian_urls: Vec<String>,
    /// Where `/health` and `/metrics` are, if `monitorListen` was given.
    pub monitor_url: Option<String>,
}

impl Track for Client {
    type Reply = ClientHandle;

    fn track(self) -> ClientHandle {
        ClientHandle {
            handle: insert(Object::Client(Arc::new(OpenClient {
                client: self,
                listeners: tracker(),
                silence: CancellationToken::new(),
            }))),
        }
    }
}

impl Track for Relay {
    type Reply = RelayHandle;

    fn track(self) -> RelayHandle {
        RelayHandle {
            url: self.url().to_owned(),
            ixian_urls: self.ixian_urls().into(),
            monitor_url: self.monitor_url().map(Into::into),
            handle: insert(Object::Relay(Arc::new(self))),
        }
    }
}

/// A listener.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct ListenerHandle {
    /// What to call `handle.close` on.
    pub handle: u64,
}

impl Track for Listener {
    type Reply = ListenerHandle;

    fn track(self) -> ListenerHandle {
        ListenerHandle { handle: insert(Object::Listener(Arc::new(self))) }
    }
}

/// A cipher for rows.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct CipherHandle {
    /// What to call its methods on, until `handle.close`.
    pub handle: u64,
}

impl Track for Cipher {
    type Reply = CipherHandle;

    fn track(self) -> CipherHandle {
        CipherHandle { handle: insert(Object::Cipher(Arc::new(self))) }
    }
}

/// A connection that this account has opened.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct ConnectionHandle {
    /// What to call `handle.close` on, also after the connection has ended.
    pub handle: u64,
    /// What `connections.*`, `rest.request` and the events know it by.
    pub id: String,
}

impl Track for Connection {
    type Reply = ConnectionHandle;

    fn track(self) -> ConnectionHandle {
        ConnectionHandle { id: self.id().to_owned(), handle: insert(Object::Connection(Arc::new(self))) }
    }
}

/// An open wallet.
#[derive(Serialize, schemars::JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WalletHandle {
    /// What to call its methods on, until `handle.close`.
    pub handle: u64,
    /// The primary address.
    pub address: String,
    /// All of its addresses, the primary one first.
    pub addresses: Vec<String>,
    /// Whether it lacks the private key.
    pub view_only: bool,
}

impl Track for Wallet {
    type Reply = WalletHandle;

    fn track(self) -> WalletHandle {
        let (address, addresses, view_only) = (self.address(), self.addresses(), self.view_only());
        WalletHandle { handle: insert(Object::Wallet(self)), address, addresses, view_only }
    }
}

/// The way to an Ixian node.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct NodeHandle {
    /// What to call its methods on, until `handle.close`.
    pub handle: u64,
}

impl Track for Node {
    type Reply = NodeHandle;

    fn track(self) -> NodeHandle {
        NodeHandle { handle: insert(Object::Node(self)) }
    }
}
