//! Who is following which mailbox on this relay right now.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::crypto::address::Address;

#[derive(Default)]
pub(super) struct Readers(Mutex<HashMap<Address, Arc<Signals>>>);

#[derive(Default)]
pub(super) struct Signals {
    pub mail: Notify,
    /// Another link has taken over the mailbox.
    pub replaced: Notify,
}

/// A link's place among the readers, until it is dropped.
pub(super) struct Reader<'a> {
    readers: &'a Readers,
    address: Address,
    pub signals: Arc<Signals>,
}

impl Readers {
    /// The newest link wins, since the older one is often dead without anyone knowing.
    pub fn enter(&self, address: Address) -> Reader<'_> {
        let signals = Arc::<Signals>::default();
        if let Some(older) = self.0.lock().insert(address, signals.clone()) {
            older.replaced.notify_one();
        }
        Reader { readers: self, address, signals }
    }

    pub fn wake(&self, address: &Address) {
        if let Some(signals) = self.0.lock().get(address) {
            signals.mail.notify_one();
        }
    }
}

impl Drop for Reader<'_> {
    fn drop(&mut self) {
        let mut readers = self.readers.0.lock();
        if readers.get(&self.address).is_some_and(|current| Arc::ptr_eq(current, &self.signals)) {
            readers.remove(&self.address);
        }
    }
}
