//! What the SQL of all services shares: the connection, the quotas, and the room that is left.

use std::cell::{Cell, RefCell};

use rusqlite::{Connection, Params};

use super::Quotas;
use crate::{
    crypto::address::Address,
    error::Result,
    wire::link::{Generation, topic::TopicId},
};

/// Entries that one transaction expires, so that deposits are not kept waiting.
pub(super) const EXPIRY_STEP: usize = 1000;

pub(super) struct Tables<'a> {
    pub db: &'a Connection,
    pub quotas: Quotas,
    pub generation: Generation,
    /// What the store may still grow by: measured between transactions, and counted down within one.
    pub room: Cell<u64>,
    /// What the blobs took at that time.
    blob_bytes: Cell<u64>,
    /// The mailboxes that have got mail.
    pub filled: RefCell<Vec<Address>>,
    /// The topics that have got entries.
    pub grown: RefCell<Vec<TopicId>>,
}

impl<'a> Tables<'a> {
    pub fn new(db: &'a Connection, quotas: Quotas, generation: Generation) -> Self {
        let tables = Self {
            db,
            quotas,
            generation,
            room: 0.into(),
            blob_bytes: 0.into(),
            filled: RefCell::default(),
            grown: RefCell::default(),
        };
        tables.measure_room();
        tables
    }

    /// Anyone can write to any address and make any number of topics, and must not fill the store for everybody.
    pub fn room_for_strangers(&self) -> u64 {
        self.room.get().saturating_sub(self.quotas.relay_bytes.saturating_sub(self.blob_bytes.get()) / 2)
    }

    /// Blobs take half of the store at most, and the other rules apply to what they leave.
    pub fn room_for_blobs(&self) -> u64 {
        (self.quotas.relay_bytes / 2).saturating_sub(self.blob_bytes.get()).min(self.room.get())
    }

    pub fn execute(&self, sql: &str, params: impl Params) -> Result<usize> {
        Ok(self.db.prepare_cached(sql)?.execute(params)?)
    }

    pub fn exists(&self, sql: &str, params: impl Params) -> Result<bool> {
        Ok(self.db.prepare_cached(sql)?.exists(params)?)
    }

    /// It counts pages, so every table and index is included.
    pub fn measure_room(&self) {
        let pragma = |sql| self.db.prepare_cached(sql)?.query_row([], |row| row.get::<_, u64>(0));
        let used = || -> Result<u64> {
            self.blob_bytes.set(pragma("SELECT total FROM blob_bytes")?);
            Ok(self.blob_bytes.get()
                + pragma("PRAGMA page_count")?.saturating_sub(pragma("PRAGMA freelist_count")?)
                    * pragma("PRAGMA page_size")?)
        };
        match used() {
            Ok(used) => self.room.set(self.quotas.relay_bytes.saturating_sub(used)),
            Err(failure) => tracing::error!("cannot measure the store: {failure}"),
        }
    }
}
