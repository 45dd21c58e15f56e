//! What the relays of a cluster tell each other without storing it. Any of it can be lost.

use std::{
    collections::{HashMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use async_nats::{Client, Subscriber, connection::State};
use futures_util::StreamExt;
use parking_lot::Mutex;
use serde_bytes::{ByteBuf, Bytes};
use tokio::{
    sync::{Notify, watch},
    time::timeout,
};

use super::{
    jet::{ATTEMPT, PART_BYTES, Place, failed},
    values::name,
};
use crate::{
    crypto::{address::Address, random, random_below},
    error::Result,
    relay::peers::Note,
    wire::pack,
};

/// Every relay hears of every log that grows, which is cheaper than a subscription for each reader and cannot race with
/// one. An empty message has all readers look again.
const GROWN: &str = "hushwire.bus.grown";
/// A reader looks again after five to ten minutes, in case a notice was lost between two servers.
const SHORTEST_SLEEP_MS: u64 = 300_000;
/// Split notes that one listener puts together at once.
const UNFINISHED_NOTES: usize = 4;

pub(super) struct Bus {
    client: Client,
    /// The readers that wait, by the subject of their log.
    readers: Mutex<HashMap<String, watch::Sender<()>>>,
}

/// Remembers any growth from when it was made.
pub(super) struct Watch<'a> {
    bus: &'a Bus,
    subject: String,
    growth: watch::Receiver<()>,
}

impl Watch<'_> {
    pub async fn wait(&mut self) {
        let sleep = Duration::from_millis(SHORTEST_SLEEP_MS + random_below(SHORTEST_SLEEP_MS));
        let _ = timeout(sleep, self.growth.changed()).await;
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        let mut readers = self.bus.readers.lock();
        self.growth = watch::channel(()).1;
        if readers.get(&self.subject).is_some_and(|growth| growth.receiver_count() == 0) {
            readers.remove(&self.subject);
        }
    }
}

fn subject(to: Option<&Address>) -> String {
    to.map_or("hushwire.bus.all".into(), |to| format!("hushwire.bus.to.{}", name(to.as_bytes())))
}

impl Bus {
    pub fn new(client: Client) -> Self {
        Self { client, readers: Mutex::default() }
    }

    pub fn watch(&self, log: &Place) -> Watch<'_> {
        let growth = self.readers.lock().entry(log.subject.clone()).or_default().subscribe();
        Watch { bus: self, subject: log.subject.clone(), growth }
    }

    fn wake(&self, subject: &str) {
        let readers = self.readers.lock();
        match subject {
            "" => readers.values().for_each(|growth| growth.send_replace(())),
            _ => readers.get(subject).into_iter().for_each(|growth| growth.send_replace(())),
        }
    }

    /// While there is no connection, nothing piles up and nobody waits.
    async fn publish(&self, subject: String, bytes: Vec<u8>) {
        if self.client.connection_state() == State::Connected {
            let _ = timeout(ATTEMPT, self.client.publish(subject, bytes.into())).await;
        }
    }

    pub async fn announce(&self, log: &Place) {
        self.wake(&log.subject);
        self.publish(GROWN.into(), log.subject.clone().into()).await;
    }

    /// The future wakes this relay's readers, until it is dropped.
    pub async fn follow(self: Arc<Self>, reconnected: Arc<Notify>) -> Result<impl Future<Output = ()>> {
        let mut grown = self.client.subscribe(GROWN).await.map_err(failed)?;
        // The first connection has missed nothing.
        let _ = timeout(ATTEMPT, reconnected.notified()).await;
        Ok(async move {
            loop {
                tokio::select! {
                    Some(notice) = grown.next() => self.wake(&String::from_utf8_lossy(&notice.payload)),
                    // Notices from this relay may have been lost as well as those to it.
                    () = reconnected.notified() => {
                        tracing::info!("connected to NATS again");
                        let _ = self.client.flush().await;
                        self.wake("");
                        let _ = self.client.publish(GROWN, Vec::new().into()).await;
                    }
                }
            }
        })
    }

    pub async fn tell(&self, to: Option<&Address>, note: &Note) {
        let Ok(bytes) = pack::encode(note) else { return };
        let (id, count) = (u64::from_le_bytes(random()), bytes.len().div_ceil(PART_BYTES));
        for (index, part) in bytes.chunks(PART_BYTES).enumerate() {
            if let Ok(part) = pack::encode(&(id, index, count, Bytes::new(part))) {
                self.publish(subject(to), part).await;
            }
        }
    }

    pub async fn hear(&self, to: Option<&Address>, take: impl Fn(Note)) -> Result<()> {
        let mut parts: Subscriber = self.client.subscribe(subject(to)).await.map_err(failed)?;
        let mut unfinished = VecDeque::<(u64, Vec<u8>)>::new();
        while let Some(part) = parts.next().await {
            let Ok((id, index, count, bytes)) = pack::decode::<(u64, usize, usize, ByteBuf)>(&part.payload) else {
                continue;
            };
            let earlier = unfinished.iter().position(|(known, _)| *known == id).and_then(|at| unfinished.remove(at));
            let mut note = earlier.map(|(_, note)| note).unwrap_or_default();
            if Some(note.len()) != index.checked_mul(PART_BYTES) {
                continue;
            }
            note.extend_from_slice(&bytes);
            if index + 1 < count {
                unfinished.push_front((id, note));
                unfinished.truncate(UNFINISHED_NOTES);
            } else if let Ok(note) = pack::decode(&note) {
                take(note);
            }
        }
        Err(failed("the connection is closed"))
    }
}
