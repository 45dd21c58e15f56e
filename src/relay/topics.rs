//! One link's reading of topics, and the signals that pass between a topic's readers without being stored.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use parking_lot::Mutex;
use serde_bytes::ByteBuf;
use tokio::{
    sync::mpsc,
    task::{AbortHandle, JoinSet},
};

use super::{peers::Note, server::Shared, storage::Storage};
use crate::{
    error::{Error, ErrorCode, Result},
    limits::TOPICS_PER_LINK,
    wire::link::{
        RelayFrame,
        topic::{Read, TopicId},
    },
};

/// Signals that wait for one link. More are dropped.
const WAITING_SIGNALS: usize = 64;

/// The queues of the links that listen to one topic.
type Listeners = HashMap<u64, mpsc::Sender<Box<RelayFrame>>>;

/// The links that read each topic.
#[derive(Default)]
pub(super) struct Audiences {
    links: Mutex<HashMap<TopicId, Listeners>>,
    last_link: AtomicU64,
}

impl Audiences {
    pub fn signal(&self, topic: TopicId, bytes: &ByteBuf, from: Option<u64>) {
        for (_, link) in self.links.lock().get(&topic).into_iter().flatten().filter(|(link, _)| Some(**link) != from) {
            let _ = link.try_send(RelayFrame::Signal { topic, bytes: bytes.clone() }.into());
        }
    }

    fn leave(&self, topic: &TopicId, link: u64) {
        let mut links = self.links.lock();
        if links.get_mut(topic).is_some_and(|audience| audience.remove(&link).is_some() && audience.is_empty()) {
            links.remove(topic);
        }
    }
}

/// A read waits without a page, and pages are fetched one at a time, so a link that takes none holds only one.
pub(super) struct Reading<S> {
    shared: Arc<Shared<S>>,
    link: u64,
    reads: HashMap<TopicId, AbortHandle>,
    due: JoinSet<Result<Read>>,
    signals: (mpsc::Sender<Box<RelayFrame>>, mpsc::Receiver<Box<RelayFrame>>),
}

pub(super) enum News {
    Due(Read),
    Signal(RelayFrame),
}

impl<S: Storage> Reading<S> {
    pub fn new(shared: Arc<Shared<S>>) -> Self {
        let link = shared.audiences.last_link.fetch_add(1, Ordering::Relaxed);
        Self { shared, link, reads: HashMap::new(), due: JoinSet::new(), signals: mpsc::channel(WAITING_SIGNALS) }
    }

    pub fn read(&mut self, read: Read) -> Result<()> {
        let (shared, topic) = (self.shared.clone(), read.topic);
        if !self.reads.contains_key(&topic) {
            if self.reads.len() >= TOPICS_PER_LINK {
                return Err(Error::new(ErrorCode::RateLimited, "too many topics on one link"));
            }
            shared.audiences.links.lock().entry(topic).or_default().insert(self.link, self.signals.0.clone());
        }
        let task = self.due.spawn(async move {
            if read.wait {
                shared.storage.wait_for_topic(read.topic, read.after).await?;
            }
            Ok(read)
        });
        self.reads.insert(topic, task).inspect(AbortHandle::abort);
        Ok(())
    }

    pub fn unread(&mut self, topic: &TopicId) {
        self.reads.remove(topic).inspect(AbortHandle::abort);
        self.shared.audiences.leave(topic, self.link);
    }

    pub async fn signal(&self, topic: TopicId, bytes: ByteBuf) {
        self.shared.audiences.signal(topic, &bytes, Some(self.link));
        self.shared.storage.tell(None, Note::Signal { topic, bytes }).await;
    }

    /// It loses nothing when cancelled.
    pub async fn next(&mut self, takes_signals: bool) -> Result<News> {
        loop {
            tokio::select! {
                Some(due) = self.due.join_next() => if let Ok(read) = due {
                    return read.map(News::Due);
                },
                Some(signal) = self.signals.1.recv(), if takes_signals => return Ok(News::Signal(*signal)),
                else => std::future::pending().await,
            }
        }
    }
}

impl<S> Drop for Reading<S> {
    fn drop(&mut self) {
        self.reads.keys().for_each(|topic| self.shared.audiences.leave(topic, self.link));
    }
}
