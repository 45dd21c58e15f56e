//! Being found on an Ixian network, and finding others. An address's *sector* is the few relays that keep
//! its *presence*, and that names the relay where it can be reached.

use std::{collections::HashMap, net::SocketAddrV4, time::Duration};

use tokio::time::Instant;

use super::connection::{Connection, Note, Notes, Remote};
use crate::{
    crypto::{address::Address, random},
    error::{Error, Result},
    net::{
        dialler::Dialler,
        link::{LinkEvent, Pass, Report, Way, Welcome},
    },
    runtime::{self, unix_seconds},
    wire::{
        ixian::{
            frame::Frame,
            network::dialable,
            presence::{CLIENT, KeepAlive, Node, Presence, RELAY, RENEWAL},
            stream::{KIND_ERROR, StreamMessage},
        },
        link::allowance::{Allowance, Metered},
        peer::EnvelopeTail,
    },
};

/// Relays in a sector, and how many of them we ask at once. We tell all of our own, since they do not
/// tell one another and Ixian asks only one or two.
const SECTOR_RELAYS: usize = 6;
const RELAYS_AT_ONCE: usize = 3;
/// How long a sector or a presence is used before it is asked for again.
const KEEP: Duration = Duration::from_secs(150);
/// A question that has no answer gets none at all, so it is repeated after this long.
const ASK_AGAIN: Duration = Duration::from_secs(2);
/// How long an envelope waits for its recipient's presence. Then it is tried on our own relay.
const SEARCH: Duration = Duration::from_secs(2);
const CONNECTIONS: usize = 32;
/// Longer than a renewal, which uses the connections that must stay.
const IDLE_CONNECTION: Duration = Duration::from_secs(120);
/// The time between looks at the clock, while something is awaited and otherwise.
const BUSY_REST: Duration = Duration::from_millis(250);
const IDLE_REST: Duration = Duration::from_secs(4);

/// The search for one address, which may be our own.
#[derive(Default)]
struct Search {
    sector: Vec<SocketAddrV4>,
    sector_at: Option<Instant>,
    asked_at: Option<Instant>,
    found: Option<(KeepAlive, SocketAddrV4)>,
    public_key: Option<Vec<u8>>,
    waiting: Vec<(Instant, Metered<Pass>)>,
}

fn is_older(time: Option<Instant>, age: Duration) -> bool {
    time.is_none_or(|time| time.elapsed() >= age)
}

pub(super) struct Mesh<'a, R> {
    node: Node,
    seed: SocketAddrV4,
    dialler: Dialler,
    notes: Notes,
    report: &'a R,
    arriving: Allowance,
    connections: HashMap<SocketAddrV4, Connection>,
    /// Places that are not dialled again just yet.
    failed: HashMap<SocketAddrV4, Instant>,
    searches: HashMap<Address, Search>,
    /// Those of `searches` that have envelopes waiting.
    awaited: Vec<Address>,
    /// The relay that our presence names.
    primary: Option<SocketAddrV4>,
    own: Option<(Instant, KeepAlive)>,
    /// Until a relay has shown that it has our presence: since when, and when we last asked.
    starting: Option<(Instant, Option<Instant>)>,
}

impl<'a, R: Report> Mesh<'a, R> {
    pub fn new(node: Node, seed: SocketAddrV4, dialler: Dialler, notes: Notes, report: &'a R) -> Self {
        let searches = [(node.address, Search::default())].into();
        Self {
            node,
            seed,
            dialler,
            notes,
            report,
            arriving: Allowance::default(),
            connections: HashMap::new(),
            failed: HashMap::new(),
            searches,
            awaited: Vec::new(),
            primary: None,
            own: None,
            starting: Some((Instant::now(), None)),
        }
    }

    pub async fn close(self) {
        let closing: Vec<_> = self.connections.into_values().filter_map(Connection::close).collect();
        for connection in closing {
            let _ = connection.await;
        }
    }

    fn remote(&self, place: SocketAddrV4) -> Option<&Remote> {
        self.connections.get(&place)?.remote.as_ref()
    }

    fn is_vital(&self, place: SocketAddrV4) -> bool {
        place == self.seed || Some(place) == self.primary
    }

    fn connect(&mut self, place: SocketAddrV4) -> Option<&mut Connection> {
        if !self.connections.contains_key(&place) {
            self.failed.retain(|_, at| at.elapsed() < ASK_AGAIN);
            if self.failed.contains_key(&place) {
                return None;
            }
            let spare = self.connections.iter().filter(|(place, _)| !self.is_vital(**place));
            let oldest = spare.min_by_key(|(_, connection)| connection.used).map(|(place, _)| *place);
            oldest.filter(|_| self.connections.len() >= CONNECTIONS).map(|place| self.connections.remove(&place));
            self.connections
                .insert(place, Connection::dial(place, self.node.clone(), self.dialler.clone(), self.notes.clone()));
        }
        let connection = self.connections.get_mut(&place)?;
        connection.used = Instant::now();
        Some(connection)
    }

    fn send(&mut self, place: SocketAddrV4, frame: &Frame) {
        if let Some(connection) = self.connect(place) {
            connection.send(frame);
        }
    }

    fn ask_sector(&mut self, address: Address) {
        self.searches.entry(address).or_default();
        self.send(self.seed, &Frame::GetSector { prefix: address.sector_prefix(), wanted: SECTOR_RELAYS as u64 });
    }

    /// The primary relay, and our own sector or the first few of another's.
    fn keepers(&self, address: &Address) -> Vec<SocketAddrV4> {
        let sector = self.searches.get(address).into_iter().flat_map(|search| &search.sector).copied();
        let count = if *address == self.node.address { SECTOR_RELAYS } else { RELAYS_AT_ONCE };
        self.primary.into_iter().chain(sector.take(count).filter(|&place| Some(place) != self.primary)).collect()
    }

    fn ask_presence(&mut self, address: Address) {
        self.keepers(&address).into_iter().for_each(|place| self.send(place, &Frame::get_presence(&address)));
    }

    /// S2 takes a whole presence only if it is much newer than the one that it has, and a keep-alive
    /// only if it has one.
    fn publish(&mut self, place: SocketAddrV4) {
        if let Some((_, keep_alive)) = self.own.clone() {
            self.send(place, &Frame::Presence(Presence::new(keep_alive.clone(), self.node.key.public())));
            self.send(place, &Frame::KeepAlive(keep_alive));
        }
    }

    fn become_ready(&mut self) {
        if self.starting.take().is_some() {
            (self.report)(LinkEvent::Up(Welcome { reaches_ixian: true, ..Welcome::default() }), None);
        }
    }

    /// Does what the clock calls for, and gives the time until it should be looked at again.
    pub async fn tend(&mut self) -> Result<Duration> {
        let own = self.node.address;
        if let Some(host) = self.primary.and_then(|place| self.remote(place)).map(|relay| relay.host.clone())
            && is_older(self.own.as_ref().map(|(at, _)| *at), RENEWAL)
        {
            let node = self.node.clone();
            let keep_alive = runtime::blocking(move || KeepAlive::signed(&node, &host, unix_seconds())).await?;
            let is_first = self.own.replace((Instant::now(), keep_alive)).is_none();
            self.keepers(&own).into_iter().for_each(|place| self.publish(place));
            if !is_first {
                self.ask_sector(own);
            }
        }
        // S2 often leaves the first question about a sector unanswered. A bot is not asked twice.
        let is_bot = self.remote(self.seed).is_some_and(|seed| seed.node_type == CLIENT);
        if let Some(search) = self.searches.get_mut(&own).filter(|search| search.sector.is_empty() && !is_bot)
            && is_older(
                search.asked_at,
                if search.sector_at.is_some() && self.primary.is_some() { RENEWAL } else { ASK_AGAIN },
            )
        {
            search.asked_at = Some(Instant::now());
            self.ask_sector(own);
        }
        self.tend_start()?;

        for address in std::mem::take(&mut self.awaited) {
            let Some(search) = self.searches.get_mut(&address) else { continue };
            let overdue: Vec<_> = search.waiting.extract_if(.., |(since, _)| since.elapsed() >= SEARCH).collect();
            self.awaited.extend((!search.waiting.is_empty()).then_some(address));
            overdue.into_iter().for_each(|(_, pass)| self.deliver(self.primary, pass.value));
        }
        let vital = [Some(self.seed), self.primary];
        self.connections.retain(|place, open| vital.contains(&Some(*place)) || open.used.elapsed() < IDLE_CONNECTION);
        Ok(if self.starting.is_some() || !self.awaited.is_empty() { BUSY_REST } else { IDLE_REST })
    }

    fn tend_start(&mut self) -> Result<()> {
        let Some((since, asked_at)) = self.starting.filter(|_| self.remote(self.seed).is_some()) else { return Ok(()) };
        if since.elapsed() >= 2 * self.dialler.timeout {
            return Err(Error::network(match self.primary {
                None => "it names no relay that can be dialled",
                Some(_) => "it does not take this account's presence; check this device's clock",
            }));
        }
        if self.own.is_some() && is_older(asked_at, BUSY_REST) {
            self.ask_presence(self.node.address);
            self.starting = Some((since, Some(Instant::now())));
        }
        Ok(())
    }

    fn deliver(&mut self, place: Option<SocketAddrV4>, pass: Pass) {
        if let Some(connection) = place.and_then(|place| self.connect(place))
            && !pass.envelope.is_empty()
        {
            connection.send(&Frame::Data(pass.envelope));
        }
    }

    pub fn pass(&mut self, pass: Metered<Pass>) {
        let to = pass.value.to;
        let is_recipient = |place: &SocketAddrV4| self.remote(*place).is_some_and(|remote| remote.address == to);
        if let Some(direct) = self.connections.keys().copied().find(is_recipient) {
            return self.deliver(Some(direct), pass.value);
        }
        if pass.value.way == Way::Back {
            return self.deliver(self.primary, pass.value);
        }

        let (search, now) = (self.searches.entry(to).or_default(), unix_seconds());
        search.found.take_if(|(keep_alive, _)| !keep_alive.is_fresh(now));
        let is_recent = search.found.as_ref().is_some_and(|(keep_alive, _)| now < keep_alive.time + KEEP.as_secs());
        let (place, needs_sector) = (search.found.as_ref().map(|(_, place)| *place), is_older(search.sector_at, KEEP));
        if !is_recent && is_older(search.asked_at, ASK_AGAIN) {
            search.asked_at = Some(Instant::now());
            // Over time every relay of the sector is asked.
            let turn = RELAYS_AT_ONCE.min(search.sector.len());
            search.sector.rotate_left(turn);
            if needs_sector {
                self.ask_sector(to);
            }
            self.ask_presence(to);
        }
        match (place, self.searches.get_mut(&to)) {
            (None, Some(search)) => {
                self.awaited.extend(search.waiting.is_empty().then_some(to));
                search.waiting.push((Instant::now(), pass));
            }
            _ => self.deliver(place, pass.value),
        }
    }

    /// An error means that this account can no longer be reached.
    pub async fn on_note(&mut self, place: SocketAddrV4, note: Note) -> Result<()> {
        match note {
            Note::Up(remote) => self.on_up(place, *remote),
            Note::Frame(frame) => self.on_frame(place, *frame).await,
            Note::Down(failure) if self.is_vital(place) => return Err(failure),
            Note::Down(failure) => {
                tracing::info!("Ixian relay {place}: {failure}");
                self.connections.remove(&place);
                self.failed.insert(place, Instant::now());
                self.searches.values_mut().for_each(|search| drop(search.found.take_if(|(_, at)| *at == place)));
            }
        }
        Ok(())
    }

    fn on_up(&mut self, place: SocketAddrV4, remote: Remote) {
        let (address, node_type) = (remote.address, remote.node_type);
        let Some(connection) = self.connections.get_mut(&place) else { return };
        connection.remote = Some(remote);
        match node_type {
            RELAY if place == self.seed => self.primary = Some(place),
            CLIENT => {
                // A bot that is dialled by its URL is all that this link leads to.
                if place == self.seed {
                    self.become_ready();
                }
                (self.report)(LinkEvent::Reached(address), None);
                self.release(&address, place);
            }
            // A chain node knows sectors, and passes no message on.
            _ => {}
        }
    }

    fn release(&mut self, address: &Address, place: SocketAddrV4) {
        let waiting = self.searches.get_mut(address).map(|search| std::mem::take(&mut search.waiting));
        waiting.into_iter().flatten().for_each(|(_, pass)| self.deliver(Some(place), pass.value));
    }

    async fn on_frame(&mut self, place: SocketAddrV4, frame: Frame) {
        match frame {
            Frame::Data(envelope) => self.on_envelope(place, envelope).await,
            Frame::Sector { prefix, relays } if place == self.seed => self.on_sector(&prefix, &relays),
            Frame::Presence(presence) => self.on_presence(presence),
            // The answer holds no keep-alive, which could be asked after again.
            Frame::GetPresence(address) if Address::from_bytes(&address) == Ok(self.node.address) => {
                if let Some((_, keep_alive)) = self.own.clone() {
                    self.send(place, &Frame::Presence(Presence::new(keep_alive, self.node.key.public())));
                }
            }
            _ => {}
        }
    }

    fn on_sector(&mut self, prefix: &[u8], relays: &[Presence]) {
        let Some((&address, search)) = self.searches.iter_mut().find(|(address, _)| address.sector_prefix() == prefix)
        else {
            return;
        };
        let relays =
            relays.iter().take(SECTOR_RELAYS).filter_map(|relay| relay.newest(self.node.network, unix_seconds()));
        let places =
            relays.filter(|relay| relay.node_type == RELAY).filter_map(|at| dialable(&at.host, *self.seed.ip()));
        let (places, known): (Vec<_>, _) = (places.collect(), search.sector.len());
        search.sector_at = Some(Instant::now());
        if places.len() == known && places.iter().all(|place| search.sector.contains(place)) {
            return;
        }
        search.sector = places;
        // So that not all of a sector's clients choose the same relay, or the same dead one again.
        let turn = usize::from(random::<1>()[0]).checked_rem(search.sector.len());
        search.sector.rotate_left(turn.unwrap_or(0));

        if address != self.node.address {
            return if search.found.is_none() {
                self.ask_presence(address)
            };
        }
        self.primary = self.primary.or(search.sector.first().copied());
        for place in self.keepers(&address) {
            self.connect(place);
            self.publish(place);
        }
    }

    fn on_presence(&mut self, presence: Presence) {
        let address = presence.address;
        let Some(search) = self.searches.get_mut(&address) else { return };
        let Some(keep_alive) = presence.newest(self.node.network, unix_seconds()).cloned() else {
            return tracing::debug!("skipped a presence that is stale or not its owner's");
        };
        search.public_key = Some(presence.public_key);
        if address == self.node.address {
            return if self.own.is_some() {
                self.become_ready()
            };
        }
        let Some(place) = dialable(&keep_alive.host, *self.seed.ip()) else {
            return tracing::debug!("skipped a presence that leads out of the seed's network");
        };
        if search.found.as_ref().is_none_or(|(known, _)| known.time <= keep_alive.time) {
            search.found = Some((keep_alive, place));
            self.release(&address, place);
        }
    }

    async fn on_envelope(&mut self, place: SocketAddrV4, bytes: Vec<u8>) {
        let Ok(envelope) = StreamMessage::decode(&bytes) else {
            return tracing::debug!("skipped a malformed envelope");
        };
        // Anyone can forge a relay's error, so all that it does is have the presence asked for again.
        if envelope.kind == KIND_ERROR {
            self.searches.get_mut(&envelope.sender).map(|search| search.found.take_if(|(_, at)| *at == place));
            return;
        }
        let direct = self.remote(place).filter(|remote| remote.node_type == CLIENT);
        let searched = || self.searches.get(&envelope.sender)?.public_key.as_deref();
        let key = direct.filter(|remote| remote.address == envelope.sender).map(|remote| remote.key.as_bytes());
        let bytes = match key.or_else(searched) {
            Some(key) => EnvelopeTail::vouch(&envelope, bytes, key),
            None => bytes,
        };
        let (direct, slot) = (direct.map(|remote| remote.address), self.arriving.wait(bytes.len()).await);
        (self.report)(LinkEvent::Live { envelope: bytes, direct }, slot);
    }
}
