//! What the app has said that it wants to hear of.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;

#[derive(Clone)]
pub(in crate::client) enum Interest {
    /// A mini-app's data, even outside a session.
    App {
        name: String,
        id: Vec<u8>,
    },
    Protocol {
        name: String,
        id: Vec<u8>,
    },
    /// Channel messages of a custom type.
    Custom(u16),
    /// `None` stands for any.
    Payloads {
        sender: Option<String>,
        kind: Option<u32>,
    },
}

type Table = Mutex<(u64, BTreeMap<u64, Interest>)>;

#[derive(Default)]
pub(in crate::client) struct Listeners(Arc<Table>);

/// While it exists, the client raises the events that it was made for. It is not stored, and ends with its client.
#[must_use = "dropping it ends the listening"]
pub struct Listener(Mutex<Option<Box<dyn FnOnce() + Send>>>);

impl Listeners {
    pub fn add(&self, interest: Interest) -> Listener {
        let (last, interests) = &mut *self.0.lock();
        *last += 1;
        interests.insert(*last, interest);
        let (number, table) = (*last, Arc::downgrade(&self.0));
        Listener::new(move || drop(table.upgrade().map(|table| table.lock().1.remove(&number))))
    }

    pub fn find<T>(&self, fits: impl FnMut(&Interest) -> Option<T>) -> Option<T> {
        self.0.lock().1.values().find_map(fits)
    }

    pub fn all(&self) -> Vec<Interest> {
        self.0.lock().1.values().cloned().collect()
    }
}

impl Listener {
    pub(in crate::client) fn new(end: impl FnOnce() + Send + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(end))))
    }

    /// Ends the listening. Calling it again is harmless.
    pub fn shutdown(&self) {
        let end = crate::runtime::check_process().ok().and_then(|()| self.0.lock().take());
        end.into_iter().for_each(|end| end());
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.shutdown();
    }
}
