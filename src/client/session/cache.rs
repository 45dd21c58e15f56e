//! Peers in memory. Changed ones are written once per transaction, and a rollback discards them all.

use std::{
    collections::{BTreeSet, HashMap, hash_map::Entry},
    time::Duration,
};

use super::{BLOCKED, Batch, Context, Line, Notice, Peer, Standing, Unanswered, sql};
use crate::{
    backoff::Backoff,
    client::Account,
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    store::{Counter, Store},
    wire::{
        ixian::handshake::{CAPABILITIES, PUSH_CAPABILITY},
        link::{
            Deposit,
            url::{RelayUrl, parse_contact},
        },
        peer::Item,
    },
};

/// Peers kept between transactions at most.
const CACHED_PEERS: usize = 256;
/// Anyone can forge an envelope that does not open, and each new handshake costs RSA operations.
const HEALING_PACE: Backoff = Backoff::new(Duration::from_secs(1), LONGEST_HEALING_PAUSE);
const LONGEST_HEALING_PAUSE: Duration = Duration::from_secs(600);

/// Each handshake step that a peer sends costs RSA operations too. It may send this many at once,
/// and then one per interval.
const STEP_BURST: u32 = 20;
const STEP_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Sessions {
    peers: HashMap<Address, Peer>,
    /// Addresses as text, which takes as long to make as storing a message does.
    names: HashMap<Address, String>,
    changed: BTreeSet<Address>,
    changes: u64,
    notices: Vec<Notice>,
    revocations_changed: bool,
    /// Whether something has changed that a backup holds.
    kept_changed: bool,
    /// When each peer may next be healed.
    healing: HashMap<Address, (Duration, Backoff)>,
    /// When each peer's allowance of handshake steps is whole again.
    steps: HashMap<Address, Duration>,
}

impl Sessions {
    pub fn changes(&self) -> u64 {
        self.changes
    }

    pub fn name(&mut self, address: &Address) -> String {
        if self.names.len() > CACHED_PEERS {
            self.names.clear();
        }
        self.names.entry(*address).or_insert_with(|| address.to_string()).clone()
    }

    /// The address that has lately been given this name.
    pub fn named(&self, text: &str) -> Option<Address> {
        self.names.iter().find_map(|(address, name)| (name == text).then_some(*address))
    }

    /// The peers that this transaction has changed.
    pub fn changed(&self) -> impl Iterator<Item = Address> {
        self.changed.iter().copied()
    }

    pub(in crate::client) fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        self.notices.push(notice);
    }

    pub fn take_revocations_changed(&mut self) -> bool {
        std::mem::take(&mut self.revocations_changed)
    }

    pub fn take_kept_changed(&mut self) -> bool {
        std::mem::take(&mut self.kept_changed)
    }

    pub fn save(&mut self, store: &Store) -> Result<()> {
        for peer in std::mem::take(&mut self.changed).iter().filter_map(|address| self.peers.get(address)) {
            sql::save_peer(store, peer)?;
        }
        if self.peers.len() > CACHED_PEERS {
            self.peers.clear();
        }
        Ok(())
    }

    pub fn discard(&mut self) {
        self.peers.clear();
        self.changed.clear();
        self.notices.clear();
    }

    pub(super) fn admit_step(&mut self, address: Address, now: Duration) -> bool {
        self.steps.retain(|_, whole_at| *whole_at > now);
        let whole_at = self.steps.entry(address).or_insert(now);
        let admitted = *whole_at < now + STEP_BURST * STEP_INTERVAL;
        if admitted {
            *whole_at += STEP_INTERVAL;
        }
        admitted
    }

    /// The earliest time for the next handshake that a failure starts.
    pub fn may_heal_at(&self, address: &Address) -> Duration {
        self.healing.get(address).map_or(Duration::ZERO, |(at, _)| *at)
    }

    pub fn healed(&mut self, address: Address, now: Duration) {
        self.healing.retain(|_, (at, _)| now < *at + LONGEST_HEALING_PAUSE);
        let (at, pace) = self.healing.entry(address).or_insert((now, HEALING_PACE));
        *at = now + pace.next();
    }
}

fn load<'a>(peers: &'a mut HashMap<Address, Peer>, store: &Store, address: &Address) -> Result<Option<&'a mut Peer>> {
    Ok(match peers.entry(*address) {
        Entry::Occupied(cached) => Some(cached.into_mut()),
        Entry::Vacant(slot) => sql::load_peer(store, address)?.map(|peer| slot.insert(peer)),
    })
}

fn unknown() -> Error {
    Error::new(ErrorCode::NotFound, "that address is not a contact; add it with `contacts.add`")
}

impl Account {
    pub(in crate::client) fn find_peer(&mut self, address: &Address) -> Result<Option<&Peer>> {
        Ok(load(&mut self.sessions.peers, &self.store, address)?.map(|peer| &*peer))
    }

    pub(in crate::client) fn peer(&mut self, address: &Address) -> Result<&Peer> {
        self.find_peer(address)?.ok_or_else(unknown)
    }

    /// A failure in here spoils the transaction, so callers check their input first.
    pub(in crate::client) fn change_peer<T>(
        &mut self,
        address: &Address,
        change: impl FnOnce(&mut Peer, &mut Context<'_>) -> Result<T>,
    ) -> Result<T> {
        let Sessions { peers, changed, changes, notices, revocations_changed, kept_changed, .. } = &mut self.sessions;
        let peer = load(peers, &self.store, address)?.ok_or_else(unknown)?;
        changed.insert(*address);
        *changes += 1;
        let capabilities = CAPABILITIES | if self.settings.ixian_push_url.is_some() { PUSH_CAPABILITY } else { 0 };
        let (store, keys, now) = (&self.store, &self.keys, self.now);
        let before = self.backups.is_running().then(|| peer.kept());
        let outcome = change(peer, &mut Context { store, keys, now, capabilities, notices, revocations_changed });
        *kept_changed |= before.is_some_and(|before| before != peer.kept());
        outcome
    }

    /// The contact that the parameter `name` names, if things may be sent to it.
    pub(in crate::client) fn recipient(&mut self, name: &str, text: &str) -> Result<&Peer> {
        self.unblocked(&parse_contact(text).map_err(|failure| failure.at(name))?.0)
    }

    pub(in crate::client) fn unblocked(&mut self, address: &Address) -> Result<&Peer> {
        let peer = self.peer(address)?;
        match peer.standing {
            Standing::Blocked { .. } => Err(Error::new(ErrorCode::NotAllowed, BLOCKED)),
            _ => Ok(peer),
        }
    }

    /// The same for what a room does not have.
    pub(in crate::client) fn person(&mut self, name: &str, text: &str) -> Result<&Peer> {
        let peer = self.recipient(name, text)?;
        if peer.is_room() {
            return Err(Error::new(
                ErrorCode::Unsupported,
                format!("{name} is a room; this works only with a contact"),
            ));
        }
        Ok(peer)
    }

    /// Has something delivered whose progress is not reported.
    pub(in crate::client) fn enqueue(&mut self, to: &Address, code: i32, data: &[u8], channel: i32) -> Result<()> {
        let item = Item { channel, ..Item::new(code, data, self.now.unix_ms) };
        self.change_peer(to, |peer, cx| peer.enqueue(item, None, cx))
    }

    /// The same, in the place of an earlier item with this code if that can still be taken back.
    pub(in crate::client) fn enqueue_latest(&mut self, to: &Address, code: i32, data: &[u8]) -> Result<()> {
        let item = Item::new(code, data, self.now.unix_ms);
        self.change_peer(to, |peer, cx| peer.enqueue_latest(item, cx))
    }

    pub(in crate::client) fn line(&mut self, address: &Address) -> Result<Option<Line>> {
        Ok(load(&mut self.sessions.peers, &self.store, address)?.and_then(|peer| peer.line(&self.keys)))
    }

    pub(in crate::client) fn unanswered(&mut self, address: &Address) -> Result<Unanswered> {
        load(&mut self.sessions.peers, &self.store, address)?.ok_or_else(unknown)?.unanswered(&self.store)
    }

    pub(in crate::client) fn window_room(&mut self, address: &Address, cursor: u64, size: u64) -> Result<u64> {
        load(&mut self.sessions.peers, &self.store, address)?.ok_or_else(unknown)?.window_room(
            &self.store,
            cursor,
            size,
        )
    }

    pub(in crate::client) fn add_peer(&mut self, address: Address, relay: RelayUrl, standing: Standing) -> Result<()> {
        let peer = Peer::new(self.store.next(Counter::Row), address, relay, standing, self.now.unix_ms);
        sql::save_peer(&self.store, &peer)?;
        self.sessions.kept_changed |= peer.kept().is_some();
        self.sessions.peers.insert(address, peer);
        Ok(())
    }

    pub(in crate::client) fn remove_peer(&mut self, address: &Address) -> Result<()> {
        match self.find_peer(address) {
            // Removing a contact is the way out when its record is damaged.
            Err(failure) if !failure.retryable => tracing::warn!("removing a contact without reading it: {failure}"),
            _ => self.change_peer(address, |peer, cx| peer.end(cx))?,
        }
        self.sessions.peers.remove(address);
        self.sessions.kept_changed = true;
        self.follower.forgive(address);
        sql::delete_peer(&self.store, address)
    }

    /// A peer's parcels after the row `after`, as one deposit.
    pub(in crate::client) fn next_deposit(
        &mut self,
        address: &Address,
        id: u64,
        after: u64,
    ) -> Result<Option<(Deposit, Batch)>> {
        load(&mut self.sessions.peers, &self.store, address)?.ok_or_else(unknown)?.deposit(&self.store, id, after)
    }

    /// Shows each peer to `view`, oldest first.
    pub(in crate::client) fn view_peers<T>(&self, view: impl Fn(&Peer) -> T) -> Result<Vec<T>> {
        sql::all_peers(&self.store, |stored| view(self.sessions.peers.get(&stored.address).unwrap_or(stored)))
    }
}
