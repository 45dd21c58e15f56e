//! Rate limits, in memory.

use std::{
    collections::HashMap,
    net::IpAddr,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use crate::{
    crypto::seal::Key,
    error::{Error, ErrorCode, Result},
};

/// Those whose allowance is not whole. While there are this many, no other is let in.
const TRACKED: usize = 1_000_000;

/// Each key may spend `burst` at once, and gets one back with every `interval`.
pub(super) struct Pace {
    what: &'static str,
    burst: u32,
    interval: Duration,
    salt: Key,
    /// When each allowance is whole again, and when those that are will be cleared out.
    state: Mutex<(HashMap<[u8; 16], Instant>, Instant)>,
}

impl Pace {
    pub fn new(what: &'static str, burst: u32, interval: Duration) -> Self {
        Self { what, burst, interval, salt: Key::random(), state: (HashMap::new(), Instant::now()).into() }
    }

    pub fn spend(&self, key: &[u8], cost: u32, now: Instant) -> Result<()> {
        if cost > self.burst {
            return Err(Error::new(
                ErrorCode::TooLarge,
                format!("this relay takes {} {} at once", self.burst, self.what),
            ));
        }
        let ((spent, sweep_at), key) = (&mut *self.state.lock(), self.salt.hash(&[key]));
        if *sweep_at <= now {
            spent.retain(|_, whole_at| *whole_at > now);
            *sweep_at = now + Duration::from_secs(60);
        }
        let whole_at = spent.get(&key).map_or(now, |&at| at.max(now)) + self.interval * cost;
        let wait = whole_at.saturating_duration_since(now + self.interval * self.burst);
        if !wait.is_zero() || (spent.len() >= TRACKED && !spent.contains_key(&key)) {
            let detail = format!("too many {}; try again in {} seconds", self.what, wait.as_secs() + 1);
            return Err(Error::new(ErrorCode::RateLimited, detail));
        }
        spent.insert(key, whole_at);
        Ok(())
    }

    /// For a limit that had better lapse than keep everybody out when too many are tracked. What costs more than a
    /// burst takes a whole one.
    pub fn allows(&self, key: &[u8], cost: u32, now: Instant) -> bool {
        self.spend(key, cost.min(self.burst), now).is_ok() || self.state.lock().0.len() >= TRACKED
    }

    /// For one that was spent on nothing.
    pub fn refund(&self, key: &[u8]) {
        if let Some(whole_at) = self.state.lock().0.get_mut(&self.salt.hash(&[key])) {
            *whole_at = whole_at.checked_sub(self.interval).unwrap_or(*whole_at);
        }
    }
}

/// One subscriber has a whole /64 of IPv6.
pub(super) fn source_key(source: IpAddr) -> Vec<u8> {
    match source.to_canonical() {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets()[..8].into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowance_comes_back_with_time_and_is_each_keys_own() {
        let (pace, start, minute) =
            (Pace::new("tries", 3, Duration::from_secs(60)), Instant::now(), Duration::from_secs(60));
        pace.spend(b"a", 2, start).unwrap();
        assert!(pace.spend(b"a", 2, start).unwrap_err().detail.contains("61 seconds"));
        pace.spend(b"a", 1, start).unwrap();
        pace.spend(b"b", 3, start).unwrap();
        pace.refund(b"b");
        pace.spend(b"b", 1, start).unwrap();
        pace.spend(b"a", 1, start + minute).unwrap();
        assert_eq!(pace.spend(b"a", 1, start + minute).unwrap_err().code, ErrorCode::RateLimited);
    }

    #[test]
    fn addresses_of_one_ipv6_subscriber_count_as_one() {
        let key = |text: &str| source_key(text.parse().unwrap());
        assert_eq!(key("2001:db8::1"), key("2001:db8::ffff:2"));
        assert_ne!(key("::ffff:192.0.2.1"), key("::ffff:192.0.2.2"));
    }
}
