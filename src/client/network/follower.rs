//! The follower's state in memory. None of it is stored: after any fault, closing the links and
//! starting over from the store is safe.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet, VecDeque},
    pin::Pin,
    time::Duration,
};

use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::{
    Fetched, NetworkState, NetworkStatus, RelayStatus,
    cards::Cards,
    cover::{self, Cover},
    errands::{Errand, Errands},
    lanes::Lanes,
    relays::{LinkState, RelayLink},
    resending::Resend,
};
use crate::{
    backoff::Backoff,
    client::{
        account::{Effects, Input, Now},
        events::Event,
        files::carrier::Job,
        identity::Keys,
        live::Switchboard,
        session::Batch,
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::SIGNAL_BYTES,
    net::{
        dialler::{Dialler, Proxy},
        link::{Dial, Pass},
    },
    wire::link::{ClientFrame, topic::TopicKey, url::RelayUrl},
};

/// How long a link to a contact's relay outlasts its last use.
const IDLE_LINK: Duration = Duration::from_secs(60);
/// After a rollback, so that a full disk is not tried in a tight loop.
const RECOVERY_PAUSE: Duration = Duration::from_secs(1);
pub(super) const AFTER_REFUSAL: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(60));

/// Never reused, so that events from a link that was closed are recognised.
pub(crate) type LinkId = u64;

pub(crate) enum Command {
    Dial(LinkId, Box<Dial>),
    Send(LinkId, ClientFrame),
    Pass(LinkId, Pass),
    Close(LinkId),
    Carry(Box<Job>),
    /// It runs by itself, and may end in an input.
    Errand(Pin<Box<dyn Future<Output = Option<Input>> + Send>>),
}

/// What has failed in a way that trying again will not cure.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Culprit {
    Contact(Address),
    /// By its digest.
    Envelope([u8; 16]),
    /// By its row.
    Topic(u64),
    /// The account's own key packages.
    Card,
}

impl Culprit {
    /// As `client.error` names it.
    pub fn source(&self) -> &'static str {
        match self {
            Self::Contact(_) => "contact",
            Self::Envelope(_) => "envelope",
            Self::Topic(_) => "conversation",
            Self::Card => "card",
        }
    }
}

/// The sending to one contact that has something to send or to wait for.
pub(super) struct Flow {
    pub relay: RelayUrl,
    /// Deposits that lack their receipt, by id.
    pub in_flight: VecDeque<(u64, Batch)>,
    /// Whether something is to leave now.
    pub needs_link: bool,
    /// Whether the link is to stay even so, since the contact can reach us in no other way.
    pub keeps_link: bool,
    pub resend: Resend,
    /// Whether it waits for the mailbox to be read to its end.
    pub needs_mail: bool,
    /// When an acknowledgement that is owed leaves by itself.
    pub answer_at: Option<Duration>,
    pub paused_until: Duration,
    pub pauses: Backoff,
    pub wake_at: Option<Duration>,
    /// What the app was last told stands in the way.
    pub obstacle: Option<Error>,
}

impl Flow {
    pub fn new(relay: RelayUrl) -> Self {
        let (in_flight, paused_until, pauses) = (VecDeque::new(), Duration::ZERO, AFTER_REFUSAL);
        Self {
            relay,
            in_flight,
            needs_link: false,
            keeps_link: false,
            resend: Resend::default(),
            needs_mail: false,
            answer_at: None,
            paused_until,
            pauses,
            wake_at: None,
            obstacle: None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Ready,
    Fetch,
}

struct Waiter {
    goal: Goal,
    deadline: Duration,
    received_before: u64,
    reply: oneshot::Sender<Result<Fetched>>,
}

/// What the app has asked of the follower. It is all that outlasts a suspension.
pub(in crate::client) struct Orders {
    started: bool,
    dialler: Dialler,
    cover: Cover,
}

#[derive(Default)]
pub(crate) struct Follower {
    /// By `network.start`. A fetch keeps the follower running too.
    started: bool,
    pub(super) dialler: Dialler,
    /// The account's own come first, and home is the first of those.
    pub(super) relays: Vec<RelayLink>,
    pub(super) flows: BTreeMap<Address, Flow>,
    pub(in crate::client) lanes: Lanes,
    pub(in crate::client) cards: Cards,
    /// Whether files are on their way. They have links of their own, which end when this token is cancelled.
    pub(in crate::client) has_transfers: bool,
    /// The same, or waiting to be.
    pub(in crate::client) has_unfinished_transfers: bool,
    transfer_links: CancellationToken,
    errands: Errands,
    pub(super) cover: cover::State,
    /// Contacts to look at before this transaction ends.
    pub(super) attention: BTreeSet<Address>,
    /// When to read from the store which contacts and topics are busy.
    pub(super) reload_at: Option<Duration>,
    pub(super) commands: Vec<Command>,
    /// Live frames that leave once their links have been dialled.
    passes: Vec<(RelayUrl, Pass)>,
    pub(super) quarantine: HashSet<Culprit>,
    /// Events that must reach the app even if the transaction is rolled back.
    pub(in crate::client) alarms: Vec<Event>,
    waiters: Vec<Waiter>,
    received: u64,
    pub(super) last_id: u64,
    reported: (bool, Option<Error>),
}

impl Follower {
    pub fn new(own: Vec<RelayUrl>) -> Self {
        Self { relays: own.into_iter().map(|url| RelayLink::new(url, true)).collect(), ..Self::default() }
    }

    pub fn is_running(&self) -> bool {
        self.started || self.waiters.iter().any(|waiter| waiter.goal == Goal::Fetch)
    }

    pub(super) fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Whatever was damaged of this contact has been deleted.
    pub fn forgive(&mut self, address: &Address) {
        self.quarantine.remove(&Culprit::Contact(*address));
    }

    pub fn has_frames(&self) -> bool {
        self.commands.iter().any(|command| matches!(command, Command::Send(..) | Command::Pass(..) | Command::Carry(_)))
    }

    pub fn count_received(&mut self) {
        self.received += 1;
    }

    fn own_relays(&self) -> impl Iterator<Item = &RelayLink> {
        self.relays.iter().take_while(|relay| relay.followed)
    }

    /// Those of the account's own links that lead to Ixian clients.
    pub(super) fn ixian_links(&self) -> impl Iterator<Item = LinkId> {
        self.own_relays().filter_map(RelayLink::ixian_link)
    }

    pub(super) fn push_link(&self) -> Option<LinkId> {
        self.own_relays().find(|relay| relay.url.is_push())?.up().map(|(id, _)| id)
    }

    /// Where to look for an Ixian peer that has written through the push service.
    pub(super) fn ixian_relay(&self) -> Option<&RelayUrl> {
        let own = |fits: fn(&RelayLink) -> bool| self.own_relays().find(|relay| fits(relay));
        let found = own(|relay| relay.url.is_ixian()).or(own(|relay| relay.ixian_link().is_some()));
        found.or(self.relays.first()).map(|relay| &relay.url)
    }

    pub fn set_push_service(&mut self, url: Option<RelayUrl>) {
        if self.relays.iter().map(|relay| &relay.url).find(|url| url.is_push()) != url.as_ref() {
            self.relays.extract_if(.., |relay| relay.url.is_push()).for_each(|mut old| old.reset(&mut self.commands));
            let place = self.own_relays().count();
            self.relays.splice(place..place, url.map(|url| RelayLink::new(url, true)));
            self.forget_flows(Duration::ZERO);
        }
    }

    /// No link outlasts a change of it.
    pub fn set_proxy(&mut self, proxy: Option<Proxy>) {
        if self.dialler.proxy.as_deref() != proxy.as_ref() {
            (self.dialler.proxy, self.errands) = (proxy.map(Into::into), Errands::default());
            self.restart();
        }
    }

    pub fn new_errand(&self) -> (Dialler, Errand) {
        (self.dialler.clone(), self.errands.begin())
    }

    pub fn command(&mut self, command: Command) {
        self.commands.push(command);
    }

    /// If it is up, and has a mailbox.
    pub fn home_link(&self) -> Option<LinkId> {
        self.relays.first().filter(|home| !home.url.is_ixian())?.up().map(|(id, _)| id)
    }

    /// Links that are up or being dialled, contacts that are being sent to, topics, errands, and cover traffic.
    pub fn counts(&self) -> [usize; 5] {
        let links = self
            .relays
            .iter()
            .chain(self.lanes.links())
            .filter(|relay| self.is_running() && (relay.followed || relay.id().is_some()));
        let sending = self.flows.values().filter(|flow| flow.needs_link).count();
        let is_covering = self.is_running() && self.cover.settings.enabled;
        [links.count(), sending, self.lanes.count(), self.errands.count(), is_covering.into()]
    }

    /// Sends a live frame, and returns false if the network is stopped or the relay is known to be down.
    pub fn pass(&mut self, relay: &RelayUrl, pass: Pass, now: Duration) -> bool {
        if !self.is_running() {
            return false;
        }
        self.need(relay, now);
        let is_usable = self.link_to(relay).is_some_and(|link| link.error.is_none());
        self.passes.extend(is_usable.then(|| (relay.clone(), pass)));
        is_usable
    }

    /// Sends what a topic's other readers get now or never.
    pub fn signal(&mut self, link: LinkId, key: TopicKey, bytes: Vec<u8>) {
        debug_assert!(bytes.len() <= SIGNAL_BYTES);
        self.commands.push(Command::Send(link, ClientFrame::Signal { key, bytes: bytes.into() }));
    }

    /// `None` while it is stopped.
    pub fn links_token(&self) -> Option<&CancellationToken> {
        self.is_running().then_some(&self.transfer_links)
    }

    /// Its number, what stops it, and how it dials.
    pub fn new_job(&mut self) -> (u64, CancellationToken, Dialler) {
        (self.next_id(), self.transfer_links.child_token(), self.dialler.clone())
    }

    /// The largest file that a relay takes, if a link to it is up.
    pub fn file_bytes(&self, url: &RelayUrl) -> Option<u64> {
        self.relays.iter().chain(self.lanes.links()).filter(|relay| relay.url == *url).find_map(|relay| {
            match relay.state {
                LinkState::Up { welcome, .. } => welcome.file_bytes,
                _ => None,
            }
        })
    }

    /// The links that are up.
    pub fn links(&self) -> impl Iterator<Item = (&RelayUrl, LinkId)> + Clone {
        self.relays.iter().filter_map(|relay| Some((&relay.url, relay.up()?.0)))
    }

    fn health(&self) -> (bool, Option<Error>) {
        self.relays.first().map_or((false, None), |home| (home.up().is_some(), home.error.clone()))
    }

    pub(super) fn is_caught_up(&self) -> bool {
        self.relays.first().is_some_and(|home| home.caught_up)
    }

    pub(super) fn status(&self) -> NetworkStatus {
        let relay = |relay: &RelayLink| RelayStatus {
            url: relay.url.to_string(),
            connected: relay.up().is_some(),
            error: relay.error.clone(),
        };
        let state = if self.is_running() { NetworkState::Running } else { NetworkState::Stopped };
        NetworkStatus { state, healthy: self.health().0, relays: self.own_relays().map(relay).collect() }
    }

    pub(super) fn start(&mut self) {
        if !self.is_running() {
            self.restart();
        }
        self.started = true;
    }

    pub(in crate::client) fn orders(&self) -> Orders {
        Orders { started: self.started, dialler: self.dialler.clone(), cover: self.cover.settings.clone() }
    }

    /// Carries on where `earlier` was suspended. Its links' ids stay used.
    pub(in crate::client) fn succeed(&mut self, earlier: &Self, orders: &Orders) {
        // Another process may have changed the proxy.
        self.dialler = Dialler { proxy: self.dialler.proxy.take(), ..orders.dialler.clone() };
        (self.last_id, self.cover.settings) = (earlier.last_id, orders.cover.clone());
        if orders.started {
            self.start();
        }
    }

    /// Ends every wait with `why`.
    pub(in crate::client) fn dismiss(&mut self, why: &Error) {
        self.waiters.drain(..).for_each(|waiter| drop(waiter.reply.send(Err(why.clone()))));
    }

    /// `why` is the answer to any fetch that is under way.
    pub(super) fn stop(&mut self, why: Error) {
        (self.started, self.errands) = Default::default();
        for fetch in self.waiters.extract_if(.., |waiter| waiter.goal == Goal::Fetch) {
            let _ = fetch.reply.send(Err(why.clone()));
        }
        self.restart();
    }

    /// Drops every link. If the follower is running, it dials again at once.
    pub(super) fn restart(&mut self) {
        self.relays.iter_mut().for_each(|relay| relay.reset(&mut self.commands));
        self.relays.retain(|relay| relay.followed);
        self.forget_side_links();
        self.forget_flows(Duration::ZERO);
    }

    /// After a rollback nothing of that transaction may leave, and the relays must send again.
    pub fn recover(&mut self, failure: &Error, now: Now) {
        self.commands.retain(|command| matches!(command, Command::Close(_)));
        if self.is_running() {
            self.relays.iter_mut().for_each(|relay| relay.fail(failure.clone(), now.steady, &mut self.commands));
        }
        self.forget_side_links();
        self.forget_flows(now.steady + RECOVERY_PAUSE);
    }

    fn forget_side_links(&mut self) {
        std::mem::take(&mut self.transfer_links).cancel();
        self.lanes.clear(&mut self.commands);
        self.cards = Cards::default();
    }

    fn forget_flows(&mut self, reload_at: Duration) {
        self.flows.clear();
        self.passes.clear();
        self.attention.clear();
        self.reload_at = Some(reload_at);
    }

    pub(super) fn wait_for(&mut self, goal: Goal, deadline: Duration) -> oneshot::Receiver<Result<Fetched>> {
        // A phone that has slept cannot trust its sockets.
        if goal == Goal::Fetch {
            self.restart();
        }
        let (reply, answer) = oneshot::channel();
        self.waiters.push(Waiter { goal, deadline, received_before: self.received, reply });
        answer
    }

    pub(super) fn link_to(&self, url: &RelayUrl) -> Option<&RelayLink> {
        self.relays.iter().find(|relay| relay.url == *url)
    }

    /// Has a link to a contact's relay made or kept.
    pub(super) fn need(&mut self, url: &RelayUrl, now: Duration) {
        match self.relays.iter_mut().find(|relay| relay.url == *url) {
            Some(relay) => relay.last_needed = now,
            None => {
                let mut relay = RelayLink::new(url.clone(), false);
                relay.last_needed = now;
                self.relays.push(relay);
            }
        }
    }

    /// Dials what is due, and lets go of links that no contact needs.
    pub(super) fn tend_links(&mut self, keys: &Keys, switchboard: &Switchboard, now: Duration) {
        let Self { relays, flows, commands, passes, last_id, dialler, .. } = self;
        relays.retain_mut(|relay| {
            if !relay.followed && now >= relay.last_needed + IDLE_LINK {
                let is_needed =
                    flows.values().any(|flow| (flow.needs_link || flow.keeps_link) && flow.relay == relay.url);
                if !switchboard.take_use(&relay.url) && !is_needed {
                    relay.reset(commands);
                    return false;
                }
                relay.last_needed = now;
            }
            if relay.dial_at().is_some_and(|at| at <= now) {
                *last_id += 1;
                relay.state = LinkState::Dialling(*last_id);
                let login = (relay.followed || relay.url.is_ixian()).then(|| keys.credentials(&relay.url));
                commands.push(Command::Dial(
                    *last_id,
                    Box::new(Dial { url: relay.url.clone(), login, dialler: dialler.clone() }),
                ));
            }
            true
        });
        let id = |url: RelayUrl| relays.iter().find(|relay| relay.url == url)?.id();
        commands.extend(passes.drain(..).filter_map(|(url, pass)| Some(Command::Pass(id(url)?, pass))));
    }

    pub fn deadline(&self) -> Option<Duration> {
        let waiters = self.waiters.iter().map(|waiter| waiter.deadline).min();
        if !self.is_running() {
            return waiters;
        }
        let idle_at = |relay: &RelayLink| (!relay.followed).then_some(relay.last_needed + IDLE_LINK);
        let links = self.relays.iter().flat_map(|relay| [relay.dial_at(), idle_at(relay)]);
        let flows = self.flows.values().map(|flow| flow.wake_at);
        links
            .chain(flows)
            .chain([self.lanes.deadline(), self.cover.deadline(), self.reload_at, waiters])
            .flatten()
            .min()
    }

    /// The waiter's answer, once it has one.
    fn verdict(&self, waiter: &Waiter, now: Duration) -> Option<Result<Fetched>> {
        let sending = || self.flows.values().filter(|flow| flow.needs_link);
        let (reached, settled) = match waiter.goal {
            Goal::Ready => (self.health().0, true),
            Goal::Fetch => {
                let fetched = self.own_relays().all(|relay| relay.caught_up || relay.error.is_some());
                let sent = sending().all(|flow| flow.obstacle.is_some()) && !self.has_transfers;
                (
                    self.is_caught_up(),
                    fetched && sent && self.reload_at.is_none() && self.lanes.is_settled() && !self.cards.is_claiming(),
                )
            }
        };
        match (reached, now >= waiter.deadline) {
            (true, late) if settled || late => Some(Ok(Fetched {
                received: self.received - waiter.received_before,
                unsent: sending().next().is_some() || self.lanes.has_unsent() || self.has_unfinished_transfers,
            })),
            (false, true) => Some(Err(Error::new(ErrorCode::Timeout, self.explain_delay()))),
            _ => None,
        }
    }

    fn explain_delay(&self) -> String {
        match self.health() {
            _ if !self.is_running() => "the network is stopped; call `network.start` first".into(),
            (_, Some(failure)) => format!("the home relay was not reached in time: {failure}"),
            (true, None) => "the time ran out before the mailbox was empty; what arrived is stored".into(),
            (false, None) => "the home relay has not answered yet".into(),
        }
    }

    /// Ends a step: answers waiters, reports the health, and hands the commands over.
    pub(in crate::client) fn conclude(&mut self, now: Now, effects: &mut Effects) {
        let was_running = self.is_running();
        let verdicts: Vec<_> = self.waiters.iter().map(|waiter| self.verdict(waiter, now.steady)).collect();
        for (waiter, verdict) in std::mem::take(&mut self.waiters).into_iter().zip(verdicts) {
            match verdict {
                Some(verdict) => effects.replies.push(Box::new(move || drop(waiter.reply.send(verdict)))),
                None if waiter.reply.is_closed() => {}
                None => self.waiters.push(waiter),
            }
        }
        if was_running && !self.is_running() {
            self.restart();
        }

        effects.events.append(&mut self.alarms);
        let health = self.health();
        if health != self.reported {
            effects.events.push(Event::NetworkHealth { healthy: health.0, error: health.1.clone() });
            self.reported = health;
        }
        effects.commands = std::mem::take(&mut self.commands);
    }
}
