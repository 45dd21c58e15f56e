//! How many links the Ixian side has, in all and from each IP address.

use std::{collections::HashMap, net::IpAddr};

use parking_lot::Mutex;

use crate::limits::{IXIAN_LINKS, IXIAN_LINKS_PER_SOURCE};

#[derive(Default)]
pub(super) struct Doors(Mutex<(usize, HashMap<IpAddr, usize>)>);

/// A link's place, until it is dropped.
pub(super) struct Place<'a>(&'a Doors, IpAddr);

impl Doors {
    pub fn enter(&self, source: IpAddr) -> Option<Place<'_>> {
        let (all, by_source) = &mut *self.0.lock();
        let has_room =
            source.is_loopback() || by_source.get(&source).is_none_or(|&count| count < IXIAN_LINKS_PER_SOURCE);
        (has_room && *all < IXIAN_LINKS).then(|| {
            *all += 1;
            *by_source.entry(source).or_default() += 1;
            Place(self, source)
        })
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let (all, by_source) = &mut *self.0.0.lock();
        *all -= 1;
        if let Some(left) = by_source.remove(&self.1).map(|count| count - 1).filter(|&left| left > 0) {
            by_source.insert(self.1, left);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_source_cannot_take_every_place_and_places_come_back() {
        let doors = Doors::default();
        let fill = |source: [u8; 4]| std::iter::from_fn(|| doors.enter(source.into())).collect::<Vec<_>>();
        for _ in 0..2 {
            let places = [fill([192, 0, 2, 1]), fill([127, 0, 0, 1]), fill([192, 0, 2, 2])];
            assert_eq!(
                places.map(|places| places.len()),
                [IXIAN_LINKS_PER_SOURCE, IXIAN_LINKS - IXIAN_LINKS_PER_SOURCE, 0]
            );
        }
        assert!(doors.0.lock().1.is_empty());
    }
}
