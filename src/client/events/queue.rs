//! Bounded queues of events. A publisher never waits for a reader.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Event;
use crate::limits::{EVENT_QUEUE_BYTES, EVENT_QUEUE_ITEMS};

/// Gives each event to every queue.
#[derive(Default)]
pub(crate) struct Hub(Mutex<HubState>);

#[derive(Default)]
struct HubState {
    queues: Vec<Weak<Queue>>,
    closed: bool,
}

#[derive(Default)]
struct Queue {
    state: Mutex<QueueState>,
    changed: Notify,
}

#[derive(Default)]
struct QueueState {
    events: VecDeque<Arc<Event>>,
    text_bytes: usize,
    dropped: u64,
    closed: bool,
}

/// One reader's queue of a client's events.
pub struct Events(Arc<Queue>);

fn text_bytes(event: &Event) -> usize {
    match event {
        Event::MessageReceived { message } | Event::MessageUpdated { message } => message.text.len(),
        _ => 0,
    }
}

impl QueueState {
    fn pop(&mut self) -> Option<Arc<Event>> {
        self.events.pop_front().inspect(|event| self.text_bytes -= text_bytes(event))
    }

    fn push(&mut self, event: &Arc<Event>) {
        self.text_bytes += text_bytes(event);
        self.events.push_back(event.clone());
        while self.events.len() > EVENT_QUEUE_ITEMS || self.text_bytes > EVENT_QUEUE_BYTES {
            self.pop();
            self.dropped += 1;
        }
    }
}

impl Hub {
    pub fn subscribe(&self) -> Events {
        let mut hub = self.0.lock();
        let queue = Arc::<Queue>::default();
        queue.state.lock().closed = hub.closed;
        hub.queues.retain(|queue| queue.strong_count() > 0);
        hub.queues.push(Arc::downgrade(&queue));
        Events(queue)
    }

    pub fn publish(&self, events: Vec<Event>) {
        if !events.is_empty() {
            let events: Vec<_> = events.into_iter().map(Arc::new).collect();
            self.change_all(|queue| events.iter().for_each(|event| queue.push(event)));
        }
    }

    /// Readers get what is queued, and then the end.
    pub fn close(&self) {
        self.0.lock().closed = true;
        self.change_all(|queue| queue.closed = true);
    }

    /// Wakers can be the host's code, so none runs under a lock.
    fn change_all(&self, change: impl Fn(&mut QueueState)) {
        let queues: Vec<_> = self.0.lock().queues.iter().filter_map(Weak::upgrade).collect();
        for queue in queues {
            change(&mut queue.state.lock());
            queue.changed.notify_one();
        }
    }
}

impl Events {
    /// The next event, or `None` once the client is closed and the queue is empty. Dropping the
    /// future loses no event.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            {
                let mut queue = self.0.state.lock();
                if queue.dropped > 0 {
                    return Some(Event::EventsLagged { dropped: std::mem::take(&mut queue.dropped) });
                }
                match queue.pop() {
                    Some(event) => return Some(Arc::unwrap_or_clone(event)),
                    None if queue.closed => return None,
                    None => {}
                }
            }
            self.0.changed.notified().await;
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_executor::block_on;

    use super::*;

    fn numbered(number: usize) -> Event {
        Event::ContactRequested { address: number.to_string() }
    }

    #[test]
    fn an_overflow_drops_the_oldest_and_says_how_many() {
        let hub = Hub::default();
        let mut slow = hub.subscribe();
        hub.publish((0..EVENT_QUEUE_ITEMS + 3).map(numbered).collect());
        hub.close();
        let events: Vec<_> = std::iter::from_fn(|| block_on(slow.next())).collect();
        assert_eq!(events[0], Event::EventsLagged { dropped: 3 });
        assert_eq!(events[1..], (3..EVENT_QUEUE_ITEMS + 3).map(numbered).collect::<Vec<_>>());
        assert_eq!(block_on(hub.subscribe().next()), None);
    }
}
