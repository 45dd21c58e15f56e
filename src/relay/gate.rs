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

pub(super) struct Gate {
    links: u64,
    source_links: (Limit, Pace),
    source_bytes: Limit,
    link_bytes: Limit,
    sender_messages: (Limit, Pace),
    access_tokens: Vec<Key>,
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
    pub fn new(
        links: u64,
        source_links: Limit,
        source_bytes: Limit,
        link_bytes: Limit,
        sender_messages: Limit,
        access_tokens: Vec<Key>,
    ) -> Self {
        Self {
            links,
            source_links: (source_links, source_links.pace("links")),
            source_bytes,
            link_bytes,
            sender_messages: (sender_messages, sender_messages.pace("messages")),
            access_tokens,
            inside: Arc::default(),
        }
    }

    pub fn links(&self) -> u64 {
        self.inside.lock().links
    }

    pub fn enter(&self, source: IpAddr, now: Instant) -> Option<Pass> {
        let (key, (limit, pace), mut inside) = (source_key(source), &self.source_links, self.inside.lock());
        let held = inside.sources.get(&key).map_or(0, |(held, _)| *held);
        if inside.links >= self.links || limit.at(source).is_some_and(|most| held >= most || !pace.allows(&key, 1, now))
        {
            return None;
        }
        inside.links += 1;
        let throttle = || (0, self.source_bytes.at(source).map(Throttle::new).map(Arc::new));
        let (held, shared) = inside.sources.entry(key).or_insert_with(throttle);
        *held += 1;
        let own = self.link_bytes.at(source).map(Throttle::new);
        Some(Pass { source, inside: self.inside.clone(), own, shared: shared.clone() })
    }

    /// A sender is whoever has one deposit token for one mailbox, or else the source address.
    pub fn admits(&self, deposit: &Deposit, source: IpAddr, now: Instant) -> bool {
        let (limit, pace) = &self.sender_messages;
        limit.at(source).is_none_or(|_| {
            let sender = deposit.token.map_or_else(|| source_key(source), |token| token.secret().into());
            pace.allows(&sender, deposit.envelopes.len() as u32, now)
        })
    }

    /// Whether a login may have a new mailbox.
    pub fn invites(&self, proofs: &[access::Proof], challenge: &[u8]) -> bool {
        self.access_tokens.is_empty()
            || (!proofs.is_empty() && self.access_tokens.iter().any(|key| access::is_proven(key, challenge, proofs)))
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
        Gate::new(links, limit(source_links), limit(30_000), limit(20_000), limit(10), Vec::new())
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
    fn a_link_and_all_links_of_a_source_are_each_held_to_their_rate() {
        let (gate, now) = (gate(10, 10), Instant::now() + MINUTE);
        let [one, other, apart, local] = [[192, 0, 2, 1], [192, 0, 2, 1], [192, 0, 2, 2], [127, 0, 0, 1]]
            .map(|source| gate.enter(source.into(), now).unwrap());
        let delay = |pass: &Pass, bytes: usize| pass.delay(bytes - FRAME_COST, now).as_millis();
        assert_eq!([delay(&one, 20_000), delay(&one, 10_000), delay(&other, 15_000)], [0, 500, 500]);
        assert_eq!([delay(&apart, 20_000), delay(&local, 1 << 30)], [0, 0]);
    }
}
