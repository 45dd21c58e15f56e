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

#[derive(Clone, Default)]
struct QueueState {
    events: VecDeque<Arc<Event>>,
    /// How many events have left the queue, by being read or dropped.
    passed: u64,
    text_bytes: usize,
    dropped: u64,
    closed: bool,
}

/// One reader's queue of a client's events.
pub struct Events {
    queue: Arc<Queue>,
    /// The queue that this one began as a copy of. What is read here counts as read there.
    origin: Weak<Queue>,
}

fn text_bytes(event: &Event) -> usize {
    match event {
        Event::MessageReceived { message }
        | Event::MessageUpdated { message }
        | Event::MessageQueued { message }
        | Event::ChannelCustom { message } => {
            let invitation = message.invitation.iter().map(|invitation| invitation.url.len()).sum::<usize>();
            let preview = message.transfer.as_ref().map_or(0, |transfer| transfer.preview.len());
            message.text.len() + preview + invitation + message.data.as_ref().map_or(0, |data| data.len())
        }
        Event::FileOffered { transfer }
        | Event::FileCompleted { transfer }
        | Event::FileFailed { transfer }
        | Event::FileUpdated { transfer } => transfer.preview.len(),
        Event::GroupInvited { group } | Event::GroupUpdated { group } => group.members.iter().map(String::len).sum(),
        Event::ChannelUpdated { channel } => channel.muted.iter().map(|mute| mute.identity.len()).sum(),
        Event::AppData { data, .. } | Event::AppProtocolData { data, .. } => data.len(),
        Event::AppRequested { session } | Event::AppUpdated { session } => session.data.len(),
        Event::AppProtocols { protocols, .. } => {
            protocols.iter().map(|protocol| size_of_val(protocol) + protocol.id.len()).sum()
        }
        Event::CallAudio { packets, .. } => packets.iter().map(|packet| size_of_val(packet) + packet.len()).sum(),
        Event::PayloadReceived { payload } => payload.data.len(),
        Event::RequestReceived { payload, .. } => payload.len(),
        Event::ConnectionReceived { message } => message.payload.len(),
        Event::RestReceived { request } => {
            let headers =
                request.headers.iter().map(|header| size_of_val(header) + header.name.len() + header.value.len());
            request.content.len() + request.uri.len() + headers.sum::<usize>()
        }
        // However large it is, it must not overflow the queue by itself.
        Event::BackupUpdated { backup } => backup.len().min(EVENT_QUEUE_BYTES / 4),
        Event::RoomUpdated { room } => {
            room.description.len() + room.subchannels.iter().map(|channel| channel.name.len()).sum::<usize>()
        }
        _ => 0,
    }
}

impl QueueState {
    fn pop(&mut self) -> Option<Arc<Event>> {
        let event = self.events.pop_front()?;
        self.text_bytes -= text_bytes(&event);
        self.passed += 1;
        Some(event)
    }

    /// Forgets the first `passed` events, which another reader has read or knows to be dropped.
    fn pass(&mut self, passed: u64) {
        self.dropped = self.dropped.min(self.passed.saturating_sub(passed));
        while self.passed < passed && self.pop().is_some() {}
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

impl HubState {
    fn add(&mut self, state: QueueState) -> Arc<Queue> {
        let queue = Arc::new(Queue { state: state.into(), changed: Notify::new() });
        self.queues.retain(|queue| queue.strong_count() > 0);
        self.queues.push(Arc::downgrade(&queue));
        queue
    }
}

impl Hub {
    /// A queue of every event from now on.
    pub fn subscribe(&self) -> Events {
        let mut hub = self.0.lock();
        let state = QueueState { closed: hub.closed, ..QueueState::default() };
        Events { queue: hub.add(state), origin: Weak::new() }
    }

    /// A queue that begins with what `origin` holds.
    pub fn follow(&self, origin: &Events) -> Events {
        let mut hub = self.0.lock();
        let state = origin.queue.state.lock().clone();
        Events { queue: hub.add(state), origin: Arc::downgrade(&origin.queue) }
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

    /// A copy is made before a change or after it, never in between. Wakers can be the host's code,
    /// so none runs under a lock.
    fn change_all(&self, change: impl Fn(&mut QueueState)) {
        let hub = self.0.lock();
        let queues: Vec<_> = hub.queues.iter().filter_map(Weak::upgrade).collect();
        queues.iter().for_each(|queue| change(&mut queue.state.lock()));
        drop(hub);
        queues.iter().for_each(|queue| queue.changed.notify_waiters());
    }
}

impl Events {
    /// The next event, or `None` once the client is closed and the queue is empty. Dropping the
    /// future loses no event.
    pub async fn next(&self) -> Option<Event> {
        while self.ready().await {
            if let Some(event) = self.try_next() {
                return Some(event);
            }
        }
        None
    }

    /// The next event, if one is waiting.
    pub fn try_next(&self) -> Option<Event> {
        let mut queue = self.queue.state.lock();
        let event = match std::mem::take(&mut queue.dropped) {
            0 => queue.pop()?,
            dropped => Arc::new(Event::EventsLagged { dropped }),
        };
        let passed = queue.passed;
        drop(queue);
        if let Some(origin) = self.origin.upgrade() {
            origin.state.lock().pass(passed);
        }
        Some(Arc::unwrap_or_clone(event))
    }

    /// Waits until an event is there, and takes none. False means that no more will come.
    pub(crate) async fn ready(&self) -> bool {
        loop {
            let changed = self.queue.changed.notified();
            {
                let queue = self.queue.state.lock();
                let waiting = queue.dropped > 0 || !queue.events.is_empty();
                if waiting || queue.closed {
                    return waiting;
                }
            }
            changed.await;
        }
    }
}

#[cfg(test)]
mod tests {
    use pollster::block_on;

    use super::*;

    fn numbered(number: usize) -> Event {
        Event::ContactRequested { address: number.to_string() }
    }

    #[test]
    fn an_overflow_drops_the_oldest_and_says_how_many() {
        let hub = Hub::default();
        let slow = hub.subscribe();
        hub.publish((0..EVENT_QUEUE_ITEMS + 3).map(numbered).collect());
        hub.close();
        let events: Vec<_> = std::iter::from_fn(|| block_on(slow.next())).collect();
        assert_eq!(events[0], Event::EventsLagged { dropped: 3 });
        assert_eq!(events[1..], (3..EVENT_QUEUE_ITEMS + 3).map(numbered).collect::<Vec<_>>());
        assert_eq!(block_on(hub.subscribe().next()), None);
    }

    fn drain(events: &Events) -> Vec<Event> {
        std::iter::from_fn(|| events.try_next()).collect()
    }

    #[test]
    fn a_stream_begins_with_the_oldest_unread_event_and_then_gets_them_all() {
        let hub = Hub::default();
        let (unread, listener) = (hub.subscribe(), hub.subscribe());
        hub.publish((0..3).map(numbered).collect());
        let first = hub.follow(&unread);
        assert_eq!(first.try_next(), Some(numbered(0)));

        let second = hub.follow(&unread);
        hub.publish(vec![numbered(3)]);
        assert_eq!(drain(&second), [1, 2, 3].map(numbered));
        hub.publish(vec![numbered(4)]);
        assert_eq!(first.try_next(), Some(numbered(1)));
        assert_eq!(drain(&unread), [numbered(4)]);
        assert_eq!(drain(&first), [2, 3, 4].map(numbered));
        assert_eq!(drain(&hub.follow(&unread)), []);
        assert_eq!(drain(&listener), [0, 1, 2, 3, 4].map(numbered));
    }

    #[test]
    fn a_stream_hears_of_an_overflow_that_no_other_has_read_through() {
        let hub = Hub::default();
        let unread = hub.subscribe();
        hub.publish((0..EVENT_QUEUE_ITEMS + 2).map(numbered).collect());
        let first = hub.follow(&unread);
        assert_eq!(first.try_next(), Some(Event::EventsLagged { dropped: 2 }));
        assert_eq!(hub.follow(&unread).try_next(), Some(numbered(2)));

        hub.publish((0..3).map(numbered).collect());
        assert_eq!(hub.follow(&unread).try_next(), Some(Event::EventsLagged { dropped: 2 }));
    }
}
