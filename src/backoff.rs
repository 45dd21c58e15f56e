//! Waiting longer after each failure.

use std::time::Duration;

#[derive(Clone, Copy)]
pub(crate) struct Backoff {
    first: Duration,
    longest: Duration,
    failures: u32,
}

impl Backoff {
    pub const fn new(first: Duration, longest: Duration) -> Self {
        Self { first, longest, failures: 0 }
    }

    /// The wait after one more failure. Up to a quarter is taken off at random, so that the
    /// clients of a restarted relay do not all come back at once.
    pub fn next(&mut self) -> Duration {
        let wait = self.first.saturating_mul(2u32.saturating_pow(self.failures)).min(self.longest);
        self.failures = self.failures.saturating_add(1);
        wait - wait * (getrandom::u32().unwrap_or(0) % 256) / 1024
    }

    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_the_longest_and_start_again_after_a_reset() {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(30));
        for expected in [1, 2, 4, 8, 16].into_iter().chain([30; 60]).map(Duration::from_secs) {
            assert!((expected * 3 / 4..=expected).contains(&backoff.next()));
        }
        backoff.reset();
        assert!(backoff.next() <= Duration::from_secs(1));
    }
}
