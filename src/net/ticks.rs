//! A beat that wakes the process once each time. A long timer of tokio's also wakes it twice on the way there, to move
//! down its wheel.

use std::time::{Duration, Instant};

use futures_timer::Delay;

pub(super) struct Ticks {
    period: Duration,
    due: Instant,
    delay: Delay,
}

impl Ticks {
    /// Those with the same start and period keep in step.
    pub fn new(start: Instant, period: Duration) -> Self {
        let due = start + period;
        Self { period, due, delay: Delay::new(due.saturating_duration_since(Instant::now())) }
    }

    /// Several that were missed count as one. It loses nothing when cancelled.
    pub async fn next(&mut self) {
        (&mut self.delay).await;
        let now = Instant::now();
        let missed = now.saturating_duration_since(self.due).div_duration_f64(self.period) as u32;
        self.due += self.period.saturating_mul(missed.saturating_add(1));
        self.delay.reset(self.due.saturating_duration_since(now));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missed_ticks_count_as_one_and_the_beat_stays() {
        let period = Duration::from_secs(4);
        let start = Instant::now() - period * 7 / 2;
        let mut ticks = Ticks::new(start, period);
        pollster::block_on(ticks.next());
        assert_eq!(ticks.due, start + period * 4);
    }
}
