//! What the app has said that it wants to hear of.

use std::{
    collections::BTreeMap,
    sync::{Arc, Weak},
};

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
pub struct Listener {
    number: u64,
    table: Weak<Table>,
}

impl Listeners {
    pub fn add(&self, interest: Interest) -> Listener {
        let (last, interests) = &mut *self.0.lock();
        *last += 1;
        interests.insert(*last, interest);
        Listener { number: *last, table: Arc::downgrade(&self.0) }
    }

    pub fn find<T>(&self, fits: impl FnMut(&Interest) -> Option<T>) -> Option<T> {
        self.0.lock().1.values().find_map(fits)
    }

    pub fn all(&self) -> Vec<Interest> {
        self.0.lock().1.values().cloned().collect()
    }
}

impl Listener {
    /// Ends the listening. Calling it again is harmless.
    pub fn shutdown(&self) {
        if let Some(table) = self.table.upgrade().filter(|_| crate::runtime::check_process().is_ok()) {
            table.lock().1.remove(&self.number);
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.shutdown();
    }
}
