//! A bound on the live traffic that waits in a queue. What does not fit is dropped.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::limits::{LIVE_QUEUE_BYTES, LIVE_QUEUE_ITEMS};

#[derive(Clone, Debug)]
pub(crate) struct Allowance(Arc<Semaphore>);

/// A value that uses up part of an allowance until it is dropped.
pub(crate) struct Metered<T> {
    pub value: T,
    _permit: Option<OwnedSemaphorePermit>,
}

impl<T> From<T> for Metered<T> {
    /// For what is bounded in another way.
    fn from(value: T) -> Self {
        Self { value, _permit: None }
    }
}

impl Default for Allowance {
    fn default() -> Self {
        Self::of(LIVE_QUEUE_BYTES)
    }
}

impl Allowance {
    pub fn of(bytes: usize) -> Self {
        Self(Semaphore::new(bytes).into())
    }

    fn cost(bytes: usize) -> u32 {
        bytes.clamp(LIVE_QUEUE_BYTES / LIVE_QUEUE_ITEMS, LIVE_QUEUE_BYTES) as u32
    }

    /// For a reader that holds up nothing else by waiting.
    pub async fn wait(&self, bytes: usize) -> Option<OwnedSemaphorePermit> {
        self.0.clone().acquire_many_owned(Self::cost(bytes)).await.ok()
    }

    #[cfg(feature = "relay")]
    pub async fn meter<T>(&self, bytes: usize, value: T) -> Metered<T> {
        Metered { value, _permit: self.wait(bytes).await }
    }

    pub fn take(&self, bytes: usize) -> Option<OwnedSemaphorePermit> {
        let permit = self.0.clone().try_acquire_many_owned(Self::cost(bytes));
        permit.inspect_err(|_| tracing::debug!("dropped a frame: its queue is full")).ok()
    }

    pub fn admit<T>(&self, bytes: usize, value: T) -> Option<Metered<T>> {
        self.take(bytes).map(|permit| Metered { value, _permit: Some(permit) })
    }
}
