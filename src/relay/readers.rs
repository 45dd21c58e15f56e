//! Who is following which mailbox on this relay right now.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::crypto::address::Address;

#[derive(Default)]
pub(super) struct Readers(Mutex<HashMap<Address, Arc<Notify>>>);

/// A link's place among the readers, until it is dropped.
pub(super) struct Reader<'a> {
    readers: &'a Readers,
    address: Address,
    /// Another link has taken over the mailbox.
    pub replaced: Arc<Notify>,
}

impl Readers {
    /// The newest link wins, since the older one is often dead without anyone knowing.
    pub fn enter(&self, address: Address) -> Reader<'_> {
        let replaced = Arc::<Notify>::default();
        if let Some(older) = self.0.lock().insert(address, replaced.clone()) {
            older.notify_one();
        }
        Reader { readers: self, address, replaced }
    }

    /// The newest link is at another relay.
    pub fn dismiss(&self, address: &Address) {
        self.0.lock().get(address).inspect(|reader| reader.notify_one());
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        let mut readers = self.readers.0.lock();
        if readers.get(&self.address).is_some_and(|current| Arc::ptr_eq(current, &self.replaced)) {
            readers.remove(&self.address);
        }
    }
}
