//! A listener's keys. They are in memory only and change with use. So a thief of the store opens no request, and the
//! greetings that one key has taken are few enough to remember: none counts twice, whatever the clocks say.

use std::{
    collections::HashSet,
    sync::Arc,
    time::{Duration, Instant},
};

use serde_bytes::ByteBuf;

use crate::{
    crypto::{address::Address, device::Prover, hash, tunnel::Door},
    error::Result,
    wire::service::Card,
};

const GREETINGS_PER_KEY: usize = if cfg!(test) { 8 } else { 50_000 };
const KEY_AGE: Duration = Duration::from_secs(3600);
/// How long the last key still opens, for those who had been shown it.
const GRACE: Duration = Duration::from_secs(300);

struct Doorway {
    door: Arc<Door>,
    card: ByteBuf,
    made_at: Instant,
    seen: HashSet<[u8; 16]>,
}

impl Doorway {
    fn new(owner: &Prover) -> Result<Self> {
        let door = Arc::new(Door::random());
        Ok(Self { card: Card::encode(&door, Some(owner))?.into(), door, made_at: Instant::now(), seen: HashSet::new() })
    }
}

pub(super) struct Doors {
    owner: Prover,
    current: Doorway,
    last: Option<Doorway>,
}

impl Doors {
    pub fn new(owner: Prover) -> Result<Self> {
        Ok(Self { current: Doorway::new(&owner)?, last: None, owner })
    }

    pub fn card(&self) -> ByteBuf {
        self.current.card.clone()
    }

    /// The owner, and the keys to try.
    pub fn keys(&mut self) -> (Address, Vec<Arc<Door>>) {
        self.last.take_if(|last| self.current.made_at.elapsed() >= GRACE || last.seen.len() >= 2 * GREETINGS_PER_KEY);
        (self.owner.address, [&self.current].into_iter().chain(&self.last).map(|way| way.door.clone()).collect())
    }

    /// Returns whether the greeting is new.
    pub fn admit(&mut self, door: &Arc<Door>, binding: &[u8]) -> bool {
        let way = [&mut self.current].into_iter().chain(&mut self.last).find(|way| Arc::ptr_eq(&way.door, door));
        way.is_some_and(|way| way.seen.insert(hash::digest(&[b"greeting", binding])))
    }

    /// Returns whether there is a new card to show.
    pub fn renew(&mut self) -> Result<bool> {
        let is_due = self.current.seen.len() >= GREETINGS_PER_KEY || self.current.made_at.elapsed() >= KEY_AGE;
        if is_due {
            self.last = Some(std::mem::replace(&mut self.current, Doorway::new(&self.owner)?));
        }
        Ok(is_due)
    }
}
