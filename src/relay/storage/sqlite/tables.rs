//! What the SQL of all services shares: the connection, the quotas, and the room that is left.

use std::cell::{Cell, RefCell};

use rusqlite::{Connection, Params};

use crate::{
    crypto::address::Address,
    error::Result,
    relay::storage::{Quotas, Room},
    wire::link::{Generation, topic::TopicId},
};

/// Entries that one transaction expires, so that deposits are not kept waiting.
pub(super) const EXPIRY_STEP: usize = 1000;

pub(super) struct Tables<'a> {
    pub db: &'a Connection,
    pub quotas: Quotas,
    pub generation: Generation,
    /// It is measured between transactions, and counted on within one.
    pub room: Cell<Room>,
    /// How the last transaction has ended.
    pub last_write: RefCell<Result<()>>,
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
            room: Cell::default(),
            last_write: Ok(()).into(),
            filled: RefCell::default(),
            grown: RefCell::default(),
        };
        tables.measure_room();
        tables
    }

    pub fn spend(&self, size: usize) {
        self.room.set(self.room.get().less(size));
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
        let measure = || -> Result<Room> {
            let blobs = pragma("SELECT total FROM blob_bytes")?;
            let pages = pragma("PRAGMA page_count")?.saturating_sub(pragma("PRAGMA freelist_count")?);
            Ok(Room { cap: self.quotas.relay_bytes, used: blobs + pages * pragma("PRAGMA page_size")?, blobs })
        };
        match measure() {
            Ok(room) => self.room.set(room),
            Err(failure) => tracing::error!("cannot measure the store: {failure}"),
        }
    }
}
