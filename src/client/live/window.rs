//! Telling a live frame from its repeats, in memory.

use std::collections::BTreeSet;

use crate::{limits::LIVE_SKEW, wire::peer::Id};

/// Frames remembered of one sender. Past that the oldest go, and all that is no newer is refused.
const REMEMBERED: usize = 4096;

#[derive(Default)]
pub(super) struct Window {
    seen: BTreeSet<(u64, Id)>,
    floor: Option<(u64, Id)>,
}

impl Window {
    /// Times are Unix seconds.
    pub fn admit(&mut self, time: u64, id: Id, now: u64) -> bool {
        let is_new =
            time.abs_diff(now) <= LIVE_SKEW.as_secs() && Some((time, id)) > self.floor && self.seen.insert((time, id));
        if self.seen.len() > REMEMBERED {
            self.floor = self.seen.pop_first();
        }
        is_new
    }

    /// Whether all that it remembers would be refused for its time alone.
    pub fn is_spent(&self, now: u64) -> bool {
        self.seen.last().is_none_or(|(time, _)| time + LIVE_SKEW.as_secs() < now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_counts_once_however_many_follow_and_only_near_its_time() {
        let (mut window, id) = (Window::default(), |number: u128| Id::new(number.to_be_bytes()));
        let all = || (0..3 * REMEMBERED as u128).map(|number| id(number ^ 1));
        assert!(all().all(|id| window.admit(1000, id, 1000)));
        assert!(!all().any(|id| window.admit(1000, id, 1000)));
        assert_eq!(window.seen.len(), REMEMBERED);

        let timely = [1879, 1880, 2120, 2121].map(|time| window.admit(time, id(0), 2000));
        assert_eq!(timely, [false, true, true, false]);
        assert_eq!([2240, 2241].map(|now| window.is_spent(now)), [false, true]);
    }
}
