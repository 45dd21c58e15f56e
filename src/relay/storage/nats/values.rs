//! Subjects that hold one value each, changed by compare-and-set. An empty message stands for none.

use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};

use super::jet::{Attempts, Jet, Place, Published};
use crate::{
    crypto::hash,
    error::{Error, Result},
    wire::pack,
};

pub(super) enum Change<T> {
    Keep,
    Put(T),
    /// The server removes it after this many milliseconds.
    PutFor(T, u64),
    Remove,
}

/// A token of a subject. Hashing keeps it short, since the servers hold every subject in memory.
pub(super) fn name(id: &[u8]) -> String {
    hex::encode(hash::digest::<16>(&[b"subject", id]))
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    pack::decode(bytes).map_err(|_| Error::damaged("a message in the NATS cluster"))
}

pub(super) fn value<T: DeserializeOwned>(bytes: &[u8]) -> Result<Option<T>> {
    (!bytes.is_empty()).then(|| decode(bytes)).transpose()
}

impl Jet {
    pub async fn value<T: DeserializeOwned>(&self, place: &Place) -> Result<Option<T>> {
        self.last(place).await?.map_or(Ok(None), |stored| value(&stored.bytes))
    }

    /// `decide` is asked again whenever another writer was first.
    pub async fn change<T: Serialize + DeserializeOwned, Outcome>(
        &self,
        place: &Place,
        mut decide: impl FnMut(Option<T>) -> Result<(Change<T>, Outcome)>,
    ) -> Result<Outcome> {
        let mut attempts = Attempts::new();
        loop {
            let (sequence, bytes) = self.last(place).await?.map(|last| (last.sequence, last.bytes)).unwrap_or_default();
            let (change, outcome) = decide(value(&bytes)?)?;
            let (new, life) = match change {
                Change::Keep => return Ok(outcome),
                Change::Put(value) => (pack::encode(&value)?, None),
                Change::PutFor(value, life) => (pack::encode(&value)?, Some(Duration::from_millis(life))),
                Change::Remove => (Vec::new(), Some(Duration::ZERO)),
            };
            let is_done = new == bytes
                || match self.publish(place, sequence, life, &new).await? {
                    Published::As(_) => true,
                    Published::Overtaken => false,
                    Published::Unsure => self.last(place).await?.map(|last| last.bytes).unwrap_or_default() == new,
                };
            if is_done {
                return Ok(outcome);
            }
            attempts.after("too many writers at one subject").await?;
        }
    }

    pub async fn set<T: Serialize + DeserializeOwned>(&self, place: &Place, to: impl Fn() -> Change<T>) -> Result<()> {
        self.change(place, |_| Ok((to(), ()))).await
    }

    /// Removes the value if it `fits`, and gives it.
    pub async fn take<T: Serialize + DeserializeOwned>(
        &self,
        place: &Place,
        fits: impl Fn(&T) -> bool,
    ) -> Result<Option<T>> {
        let take = |found: Option<T>| {
            Ok(found.filter(&fits).map_or((Change::Keep, None), |found| (Change::Remove, Some(found))))
        };
        self.change(place, take).await
    }
}
