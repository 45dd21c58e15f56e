//! Who is let in, and how fast: the limits on links, source addresses and senders, and the access tokens. Each relay
//! counts for itself, in memory.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::pace::{Pace, source_key};
use crate::{
    crypto::seal::Key,
    wire::link::{Deposit, access},
};

const MINUTE: Duration = Duration::from_secs(60);
/// What a frame costs besides its bytes, so that small ones count too.
const FRAME_COST: usize = 1024;
/// What is stored is counted in these, and a small item takes about as much with its indexes.
const STORED_UNIT: usize = 1024;

#[derive(Clone, Copy)]
pub(super) struct Limit {
    pub value: u64,
    /// A default does: behind a proxy on this machine, all clients come from there.
    pub spares_loopback: bool,
}

impl Limit {
    fn at(self, source: IpAddr) -> Option<u64> {
        (!self.spares_loopback || !source.to_canonical().is_loopback()).then_some(self.value)
    }

    /// This many at once, and as many in a minute.
    fn pace(self, what: &'static str) -> Pace {
        let burst = self.value.try_into().unwrap_or(u32::MAX);
        Pace::new(what, burst, MINUTE / burst)
    }
}

/// Lets a second's worth through at once, and then holds to its rate.
struct Throttle {
    bytes_per_second: u64,
    paid_until: Mutex<Instant>,
}

impl Throttle {
    fn new(bytes_per_second: u64) -> Self {
        Self { bytes_per_second, paid_until: Instant::now().into() }
    }

    fn delay(&self, bytes: usize, now: Instant) -> Duration {
        let mut paid_until = self.paid_until.lock();
        *paid_until = now.max(*paid_until) + Duration::from_secs_f64(bytes as f64 / self.bytes_per_second as f64);
        paid_until.saturating_duration_since(now + Duration::from_secs(1))
    }
}

#[derive(Default)]
struct Inside {
    links: u64,
    /// The links of each source, and what they share.
    sources: HashMap<Vec<u8>, (u64, Option<Arc<Throttle>>)>,
}

pub(super) struct Limits {
    pub links: u64,
    pub source_links: Limit,
    pub source_bytes_per_second: Limit,
    pub source_bytes_per_day: Limit,
    pub link_bytes_per_second: Limit,
    pub sender_messages_per_minute: Limit,
}

pub(super) struct Gate {
    limits: Limits,
    dials: Pace,
    messages: Pace,
    stored: Pace,
    /// Without them anybody gets a mailbox.
    access_tokens: Option<Vec<Key>>,
    inside: Arc<Mutex<Inside>>,
}

/// A link's place, until it is dropped.
pub(super) struct Pass {
    pub source: IpAddr,
    inside: Arc<Mutex<Inside>>,
    own: Option<Throttle>,
    shared: Option<Arc<Throttle>>,
}

impl Gate {
    pub fn new(limits: Limits, access_tokens: Option<Vec<Key>>) -> Self {
        let day = (limits.source_bytes_per_day.value / STORED_UNIT as u64).clamp(1, u32::MAX.into()) as u32;
        Self {
            dials: limits.source_links.pace("links"),
            messages: limits.sender_messages_per_minute.pace("messages"),
            stored: Pace::new("KiB", day, 24 * 60 * MINUTE / day),
            limits,
            access_tokens,
            inside: Arc::default(),
        }
    }

    /// The last tenth of the places is for links that log in.
    pub fn has_room_for_guest(&self) -> bool {
        self.links() <= self.limits.links - self.limits.links / 10
    }

    pub fn links(&self) -> u64 {
        self.inside.lock().links
    }

    pub fn enter(&self, source: IpAddr, now: Instant) -> Option<Pass> {
        let (key, (limit, pace), mut inside) =
            (source_key(source), (self.limits.source_links, &self.dials), self.inside.lock());
        let held = inside.sources.get(&key).map_or(0, |(held, _)| *held);
        if inside.links >= self.limits.links
            || limit.at(source).is_some_and(|most| held >= most || !pace.allows(&key, 1, now))
        {
            return None;
        }
        inside.links += 1;
        let throttle = || (0, self.limits.source_bytes_per_second.at(source).map(Throttle::new).map(Arc::new));
        let (held, shared) = inside.sources.entry(key).or_insert_with(throttle);
        *held += 1;
        let own = self.limits.link_bytes_per_second.at(source).map(Throttle::new);
        Some(Pass { source, inside: self.inside.clone(), own, shared: shared.clone() })
    }

    /// Whether a source may store items of these sizes.
    pub fn may_store(&self, sizes: impl Iterator<Item = usize>, source: IpAddr, now: Instant) -> bool {
        self.limits.source_bytes_per_day.at(source).is_none_or(|_| {
            self.stored.allows(
                &source_key(source),
                sizes.map(|size| size.div_ceil(STORED_UNIT).max(1) as u32).sum(),
                now,
            )
        })
    }

    /// A sender is whoever has one deposit token, or else the source address. A token that is made up escapes that limit,
    /// and meets the source's and the strangers' quota.
    pub fn admits(&self, deposit: &Deposit, source: IpAddr, now: Instant) -> bool {
        self.limits.sender_messages_per_minute.at(source).is_none_or(|_| {
            let sender = deposit.token.map_or_else(|| source_key(source), |token| token.secret().into());
            self.messages.allows(&sender, deposit.envelopes.len() as u32, now)
        }) && self.may_store(deposit.envelopes.iter().map(|parcel| parcel.bytes.len()), source, now)
    }

    /// Whether a login may have a new mailbox.
    pub fn invites(&self, proofs: &[access::Proof], challenge: &[u8]) -> bool {
        let is_proven =
            |keys: &Vec<Key>| !proofs.is_empty() && keys.iter().any(|key| access::is_proven(key, challenge, proofs));
        self.access_tokens.as_ref().is_none_or(is_proven)
    }
}

impl Pass {
    /// How long to hold back a frame that moves this many bytes.
    pub fn delay(&self, bytes: usize, now: Instant) -> Duration {
        let throttles = self.own.iter().chain(self.shared.as_deref());
        throttles.map(|throttle| throttle.delay(bytes + FRAME_COST, now)).max().unwrap_or_default()
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        let (mut inside, key) = (self.inside.lock(), source_key(self.source));
        inside.links -= 1;
        if let Some((held @ 2.., shared)) = inside.sources.remove(&key) {
            inside.sources.insert(key, (held - 1, shared));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gate(links: u64, source_links: u64) -> Gate {
        let limit = |value| Limit { value, spares_loopback: true };
        let limits = Limits {
            links,
            source_links: limit(source_links),
            source_bytes_per_second: limit(30_000),
            source_bytes_per_day: limit(24 << 10),
            link_bytes_per_second: limit(20_000),
            sender_messages_per_minute: limit(10),
        };
        Gate::new(limits, None)
    }

    #[test]
    fn one_source_can_neither_take_every_place_nor_dial_without_end() {
        let (gate, start) = (gate(10, 3), Instant::now());
        let fill = |source: [u8; 4], now| std::iter::from_fn(|| gate.enter(source.into(), now)).collect::<Vec<_>>();
        let places = [[192, 0, 2, 1], [127, 0, 0, 1], [192, 0, 2, 2]].map(|source| fill(source, start));
        assert_eq!(places.map(|places| places.len()), [3, 7, 0]);
        assert!(gate.links() == 0 && gate.inside.lock().sources.is_empty());
        assert_eq!([0, 20, 200].map(|later| fill([192, 0, 2, 1], start + Duration::from_secs(later)).len()), [0, 1, 3]);
    }

    #[test]
    fn what_a_source_may_store_comes_back_over_a_day() {
        let (gate, start) = (gate(1, 1), Instant::now());
        let stores = |source: [u8; 4], hours: u32| {
            (0..100).take_while(|_| gate.may_store([1].into_iter(), source.into(), start + hours * 60 * MINUTE)).count()
        };
        assert_eq!([0, 1, 100].map(|hours| stores([192, 0, 2, 1], hours)), [24, 1, 24]);
        assert_eq!([stores([192, 0, 2, 2], 100), stores([127, 0, 0, 1], 100)], [24, 100]);
    }

    #[test]
    fn a_link_and_all_links_of_a_source_are_each_held_to_their_rate() {
        let (gate, now) = (gate(10, 10), Instant::now() + MINUTE);
        let [one, other, apart, local] = [[192, 0, 2, 1], [192, 0, 2, 1], [192, 0, 2, 2], [127, 0, 0, 1]]
            .map(|source| gate.enter(source.into(), now).unwrap());
        let delay = |pass: &Pass, bytes: usize| pass.delay(bytes - FRAME_COST, now).as_millis();
        assert_eq!([delay(&one, 20_000), delay(&one, 10_000), delay(&other, 15_000)], [0, 500, 500]);
        assert_eq!([delay(&apart, 20_000), delay(&local, 1 << 30)], [0, 0]);
    }
}
