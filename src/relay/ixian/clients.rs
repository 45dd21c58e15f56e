//! The Ixian clients that have proved their addresses, and the way to each.

use std::{
    collections::{BTreeSet, HashMap, HashSet, VecDeque},
    net::IpAddr,
    sync::Arc,
};

use parking_lot::Mutex;
use tokio::sync::mpsc;

use crate::{
    crypto::{address::Address, hash},
    wire::{
        ixian::{frame::Frame, hello::Hello, presence::KeepAlive, stream::StreamMessage},
        link::allowance::{Allowance, Metered},
    },
};

/// How many seconds a hello's time may be from ours.
const HELLO_SKEW: u64 = 300;
/// Envelopes to one address that are known again when they are resent.
const RECENT: usize = 256;

/// One link.
pub(super) struct Client {
    source: IpAddr,
    pub public_key: Vec<u8>,
    pub keep_alive: Mutex<Option<KeepAlive>>,
    queue: mpsc::UnboundedSender<Metered<Vec<u8>>>,
    allowance: Allowance,
}

impl Client {
    pub fn new(source: IpAddr, public_key: Vec<u8>) -> (Arc<Self>, mpsc::UnboundedReceiver<Metered<Vec<u8>>>) {
        let (queue, queued) = mpsc::unbounded_channel();
        (Self { source, public_key, keep_alive: None.into(), queue, allowance: Allowance::default() }.into(), queued)
    }

    /// A client that does not read loses frames, and holds up nobody.
    pub fn send(&self, frame: Vec<u8>) {
        if let Some(frame) = self.allowance.admit(frame.len(), frame) {
            let _ = self.queue.send(frame);
        }
    }
}

#[derive(Default)]
struct Links {
    /// Oldest first.
    clients: Vec<Arc<Client>>,
    recent: VecDeque<[u8; 8]>,
}

#[derive(Default)]
pub(super) struct Clients {
    links: Mutex<HashMap<Address, Links>>,
    /// The hellos that have been used and are still young enough to be, by their time.
    hellos: Mutex<BTreeSet<(u64, [u8; 16])>>,
}

/// A link's place among the clients, until it is dropped.
pub(super) struct Entered<'a>(&'a Clients, Address, Arc<Client>);

impl Clients {
    /// `hello` is signed by `address`. A listener sends no challenge, so a hello counts only while it is
    /// fresh, and only once.
    pub fn enter(&self, address: Address, hello: &Hello, client: &Arc<Client>, now: u64) -> Option<Entered<'_>> {
        let mut hellos = self.hellos.lock();
        while hellos.first().is_some_and(|(time, _)| time + HELLO_SKEW < now) {
            hellos.pop_first();
        }
        let is_new =
            hello.time.abs_diff(now) <= HELLO_SKEW && hellos.insert((hello.time, hash::digest(&[&hello.signature])));
        is_new.then(|| {
            self.links.lock().entry(address).or_default().clients.push(client.clone());
            Entered(self, address, client.clone())
        })
    }

    fn links(&self, address: &Address) -> Vec<Arc<Client>> {
        self.links.lock().get(address).map(|links| links.clients.clone()).unwrap_or_default()
    }

    /// The newest keep-alive that an address has sent, and its key.
    pub fn keep_alive(&self, address: &Address) -> Option<(KeepAlive, Vec<u8>)> {
        let of = |client: Arc<Client>| Some((client.keep_alive.lock().clone()?, client.public_key.clone()));
        self.links(address).into_iter().filter_map(of).max_by_key(|(keep_alive, _)| keep_alive.time)
    }

    /// Returns whether anyone is there. A hello that was overheard at another relay passes here, so no link
    /// may take an envelope away from another. A client holds several, so at first only the newest from each
    /// IP address gets it. If it is resent, all do.
    pub fn deliver(&self, envelope: &StreamMessage, bytes: Vec<u8>) -> bool {
        let name = hash::digest(&[envelope.sender.as_bytes(), &envelope.id, &envelope.time.to_le_bytes()]);
        let Some((is_resent, clients)) = self.links.lock().get_mut(&envelope.recipient).map(|links| {
            let is_resent = links.recent.contains(&name);
            if !is_resent && envelope.wants_ack {
                links.recent.truncate(RECENT - 1);
                links.recent.push_front(name);
            }
            (is_resent, links.clients.clone())
        }) else {
            return false;
        };
        let (frame, mut sources) = (Frame::Data(bytes).encode(), HashSet::new());
        clients
            .iter()
            .rev()
            .filter(|link| is_resent || sources.insert(link.source))
            .for_each(|link| link.send(frame.clone()));
        true
    }
}

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        let Self(clients, address, client) = self;
        let mut links = clients.links.lock();
        links.entry(*address).or_default().clients.retain(|link| !Arc::ptr_eq(link, client));
        if links.get(address).is_some_and(|links| links.clients.is_empty()) {
            links.remove(address);
        }
    }
}
