//! Pipes between a link that is not logged in and an account that listens. Nothing of them is stored.

use std::{collections::HashMap, net::IpAddr, sync::Arc, time::Duration};

use parking_lot::Mutex;
use serde_bytes::ByteBuf;
use tokio::{
    sync::{mpsc, watch},
    time::timeout,
};

use super::{
    directory,
    pace::source_key,
    peers::{GuestWire, HostWire, Wire},
    server::Shared,
    storage::Storage,
};
use crate::{
    crypto::{address::Address, random, tunnel::Door},
    error::{Error, ErrorCode, Result},
    limits::{ENVELOPE_BYTES, HELLO_FRAME_BYTES, PIPES},
    wire::{
        link::{
            allowance::{Allowance, Metered},
            pipe::{Closure, PipeId, PipeNews, PipeRequest},
        },
        service::{Card, Conduit, Message, Purpose},
    },
};

/// Frames of one link that wait for their pipe. Past these, TCP holds the sender back.
pub(super) const WAITING: usize = 1;

/// Of one listener's pipes, those that one IP address other than this machine's can hold.
const PIPES_PER_SOURCE: usize = PIPES / 8;
/// Until a guest has greeted, its host cannot see that it holds a place. This lets 1 MiB in at 10 KB a second.
const GREETING_TIME: Duration = Duration::from_secs(120);

type Queue = mpsc::UnboundedSender<Metered<PipeNews>>;
/// A listener and its card.
type Listening = Option<(Arc<Host>, ByteBuf)>;

/// Who listens, and who is waited for.
#[derive(Default)]
pub(super) struct Hosts(Mutex<HashMap<Address, watch::Sender<Listening>>>);

/// A link that has listened.
struct Host {
    queue: Queue,
    /// Its guests wait for room here, and so hold up nobody but each other.
    allowance: Allowance,
    guests: Mutex<HashMap<PipeId, Guest>>,
}

struct Guest {
    queue: Queue,
    /// It loses its pipe if this runs out.
    allowance: Allowance,
    source: Vec<u8>,
}

/// Runs when it is dropped.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

impl Hosts {
    fn change<T>(&self, address: &Address, change: impl FnOnce(&watch::Sender<Listening>) -> T) -> T {
        let mut hosts = self.0.lock();
        let place = hosts.entry(*address).or_default();
        let outcome = change(place);
        if place.receiver_count() == 0 && place.borrow().is_none() {
            hosts.remove(address);
        }
        outcome
    }

    /// The newest link wins, as it does the mailbox.
    fn set(&self, address: &Address, host: &Arc<Host>, card: Option<ByteBuf>) {
        self.change(address, |place| {
            if card.is_some() || place.borrow().as_ref().is_some_and(|(present, _)| Arc::ptr_eq(present, host)) {
                place.send_replace(card.map(|card| (host.clone(), card)));
            }
        });
    }

    fn find(&self, address: &Address) -> Listening {
        self.change(address, |place| place.borrow().clone())
    }

    /// An account that is away, one that does not listen and one that never was here all look the same.
    async fn wait_for(&self, address: &Address) -> Listening {
        let _tidy = Finally(|| self.change(address, |_| ()));
        let mut place = self.change(address, watch::Sender::subscribe);
        place.wait_for(Option::is_some).await.ok().and_then(|listening| listening.clone())
    }
}

pub(super) fn check(request: PipeRequest) -> Result<PipeRequest> {
    match &request {
        PipeRequest::Data { bytes, .. } => Error::check_size("a pipe's frame", bytes.len(), ENVELOPE_BYTES)?,
        PipeRequest::Listen(Some(card)) => Error::check_size("the card", card.len(), HELLO_FRAME_BYTES)?,
        _ => {}
    }
    Ok(request)
}

/// A link that is logged in listens, and any other opens one pipe.
pub(super) async fn serve<S: Storage, Sent: Future<Output = Result<()>>>(
    shared: &Arc<Shared<S>>,
    (owner, source): (Option<Address>, IpAddr),
    mut requests: mpsc::Receiver<PipeRequest>,
    send: impl Fn(PipeNews) -> Sent,
) -> Result<()> {
    let Some(first) = requests.recv().await else { return Ok(()) };
    let requests = &mut requests;
    match (owner, first) {
        (Some(owner), first) => Box::pin(host(shared, owner, first, requests, send)).await,
        (None, PipeRequest::Open { to: Some(to) }) => Box::pin(knock(shared, to, source, requests, send)).await,
        (None, PipeRequest::Open { to: None }) => Box::pin(enquirer(shared, source, requests, send)).await,
        (None, _) => Err(Error::new(ErrorCode::NotAllowed, "this link has no pipe")),
    }
}

async fn drain<Sent: Future<Output = Result<()>>>(
    mut queued: mpsc::UnboundedReceiver<Metered<PipeNews>>,
    send: &impl Fn(PipeNews) -> Sent,
) -> Result<()> {
    while let Some(news) = queued.recv().await {
        send(news.value).await?;
    }
    Ok(())
}

async fn host<S: Storage, Sent: Future<Output = Result<()>>>(
    shared: &Arc<Shared<S>>,
    owner: Address,
    first: PipeRequest,
    requests: &mut mpsc::Receiver<PipeRequest>,
    send: impl Fn(PipeNews) -> Sent,
) -> Result<()> {
    let (hosts, (queue, queued), (listens, mut is_listening)) =
        (&shared.hosts, mpsc::unbounded_channel(), watch::channel(false));
    let host = Arc::new(Host { queue, allowance: Allowance::default(), guests: Mutex::default() });
    let _leave = Finally(|| {
        hosts.set(&owner, &host, None);
        host.guests.lock().clear();
    });
    let take = |request| match request {
        PipeRequest::Listen(card) => {
            listens.send_replace(card.is_some());
            hosts.set(&owner, &host, card);
        }
        PipeRequest::Data { id, bytes } => {
            let mut guests = host.guests.lock();
            let pass = |Guest { queue, allowance, .. }: &Guest| {
                queue.send(allowance.admit(bytes.len(), PipeNews::Data { id, bytes })?).ok()
            };
            if guests.get(&id).and_then(pass).is_none() {
                guests.remove(&id);
            }
        }
        PipeRequest::Close(id) => drop(host.guests.lock().remove(&id)),
        PipeRequest::Open { .. } => {}
    };
    let take_all = async {
        take(first);
        while let Some(request) = requests.recv().await {
            take(request);
        }
        Ok(())
    };
    // A guest from another relay has a task of its own, which delivers what is left when this link has gone.
    let receive = |source, Wire { outgoing, mut incoming }: HostWire| {
        let shared = shared.clone();
        tokio::spawn(async move {
            let send = |news| async { outgoing.send(news).await.map_err(|_| Error::cancelled()) };
            guest(shared.hosts.find(&owner), source, &mut incoming, send).await
        });
    };
    let answer_calls = async {
        while is_listening.wait_for(|&listens| listens).await.is_ok() {
            tokio::select! {
                failed = shared.storage.answer_calls(owner, receive) => return failed,
                () = async { drop(is_listening.wait_for(|&listens| !listens).await) } => {}
            }
        }
        Ok(())
    };
    tokio::try_join!(take_all, drain(queued, &send), answer_calls).map(drop)
}

/// Waits for the listener, at this relay or at another.
async fn knock<S: Storage, Sent: Future<Output = Result<()>>>(
    shared: &Shared<S>,
    to: Address,
    source: IpAddr,
    requests: &mut mpsc::Receiver<PipeRequest>,
    send: impl Fn(PipeNews) -> Sent,
) -> Result<()> {
    let listening = tokio::select! {
        biased;
        listening = shared.hosts.wait_for(&to) => listening,
        _ = requests.recv() => None,
        wire = shared.storage.call(to, source) => return shuttle(wire?, requests, send).await,
    };
    guest(listening, source, requests, send).await
}

/// The listener's relay runs the pipe, and this one passes its frames on.
async fn shuttle<Sent: Future<Output = Result<()>>>(
    Wire { outgoing, mut incoming }: GuestWire,
    requests: &mut mpsc::Receiver<PipeRequest>,
    send: impl Fn(PipeNews) -> Sent,
) -> Result<()> {
    let inward = async {
        while let Some(request) = requests.recv().await
            && outgoing.send(request).await.is_ok()
        {}
        std::future::pending().await
    };
    let outward = async {
        // If the way breaks, the guest hears what it would if the listener had gone.
        let mut last_word = PipeNews::Refused(Closure::Gone);
        while let Some(news) = incoming.recv().await {
            match news {
                PipeNews::Refused(_) | PipeNews::Closed { .. } => return send(news).await,
                PipeNews::Opened { id, .. } => last_word = PipeNews::Closed { id, why: Closure::Gone },
                PipeNews::Data { .. } => {}
            }
            send(news).await?;
        }
        send(last_word).await
    };
    tokio::select! {
        never = inward => never,
        sent = outward => sent,
    }
}

async fn guest<Sent: Future<Output = Result<()>>>(
    listening: Listening,
    source: IpAddr,
    requests: &mut mpsc::Receiver<PipeRequest>,
    send: impl Fn(PipeNews) -> Sent,
) -> Result<()> {
    let Some((host, card)) = listening else { return send(PipeNews::Refused(Closure::Gone)).await };
    let (id, (queue, queued)) = (PipeId::new(random()), mpsc::unbounded_channel());
    let has_room = {
        let (mut guests, key) = (host.guests.lock(), source_key(source));
        let neighbours = guests.values().filter(|guest| guest.source == key).count();
        guests.len() < PIPES
            && (source.to_canonical().is_loopback() || neighbours < PIPES_PER_SOURCE)
            && guests.insert(id, Guest { queue, allowance: Allowance::default(), source: key }).is_none()
    };
    if !has_room {
        return send(PipeNews::Refused(Closure::Full)).await;
    }
    let closed = PipeNews::Closed { id, why: Closure::Gone };
    let inward = async {
        // The host knows of the pipe from its first bytes on. Their allowance bounds these notices too.
        let mut tell_host = None;
        let mut next = timeout(GREETING_TIME, requests.recv()).await.unwrap_or_default();
        while let Some(PipeRequest::Data { bytes, .. }) = next {
            let size = bytes.len();
            let news = if tell_host.is_some() { PipeNews::Data { id, bytes } } else { PipeNews::Opened { id, bytes } };
            let _ = host.queue.send(host.allowance.meter(size, news).await);
            tell_host.get_or_insert_with(|| Finally(|| drop(host.queue.send(closed.clone().into()))));
            next = requests.recv().await;
        }
    };
    let outward = async {
        send(PipeNews::Opened { id, bytes: card }).await?;
        drain(queued, &send).await
    };
    let leave = Finally(|| drop(host.guests.lock().remove(&id)));
    let inward = async {
        tokio::select! {
            () = inward => {}
            () = host.queue.closed() => {}
        }
        drop(leave);
        std::future::pending().await
    };
    // Only the outward half ends it, so that no frame is cut short.
    tokio::select! {
        never = inward => never,
        sent = outward => sent?,
    }
    send(closed).await
}

/// The key serves this pipe alone, so a question cannot be replayed.
async fn enquirer<S: Storage, Sent: Future<Output = Result<()>>>(
    shared: &Shared<S>,
    source: IpAddr,
    requests: &mut mpsc::Receiver<PipeRequest>,
    send: impl Fn(PipeNews) -> Sent,
) -> Result<()> {
    let (id, door) = (PipeId::new(random()), Door::random());
    send(PipeNews::Opened { id, bytes: Card::encode(&door, None)?.into() }).await?;
    let Some(PipeRequest::Data { bytes, .. }) = requests.recv().await else { return Ok(()) };
    let (mut conduit, caller, purpose) = Conduit::accept(&door, None, &bytes)?;
    let Purpose::Directory(query) = purpose else { return Err(Error::invalid("this is a directory")) };
    let answer = directory::answer(shared, source, caller, query).await;
    send(PipeNews::Data { id, bytes: conduit.seal(&Message::Directory(answer))?.into() }).await
}
