//! An account's encrypted SQLite file: opening, sealing, transactions and migrations. Features bring
//! their own SQL. Values are sealed here, before SQLite sees them, so it does not matter which
//! SQLite the host program links.

mod header;
mod opening;

use std::{
    cell::{Cell, RefCell},
    collections::HashSet,
    path::{Path, PathBuf},
};

use rusqlite::{Connection, OptionalExtension, Params, Row, params_from_iter, types::Value};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    crypto::seal::Key,
    error::{Error, ErrorCode, Result},
    record::Bytes,
    runtime,
    sqlite::{self, Folder, Log},
    wire::pack,
};
pub(crate) use header::Secret;
pub(crate) use opening::{Released, Vacancy};

/// A keyed hash to look a row up by.
pub(crate) type Tag = [u8; 16];

/// The parts of a setting's name.
pub(crate) type SettingName = Vec<Bytes>;

pub(crate) fn name_of(parts: &[&[u8]]) -> SettingName {
    parts.iter().map(|&part| part.into()).collect()
}

pub(crate) fn parts_of(name: &SettingName) -> Vec<&[u8]> {
    name.iter().map(|part| &part[..]).collect()
}

/// Numbers that only rise.
#[derive(Clone, Copy)]
pub(crate) enum Counter {
    /// For rows whose id must be known before their value is sealed.
    Row,
    Sequence,
    Revision,
}

/// Where a sealed value belongs. It opens nowhere else.
#[derive(Clone, Copy)]
pub(crate) struct Column(pub &'static str);

impl Column {
    fn damaged(self) -> Error {
        Error::damaged(format_args!("a value in {}", self.0))
    }
}

const SETTING: Column = Column("settings.value");

/// Seals values and makes tags.
#[derive(Clone)]
pub(crate) struct Keys {
    values: Key,
    tags: Key,
}

impl Keys {
    fn new(data_key: &Key) -> Self {
        Self { values: data_key.derive(&[b"values"]), tags: data_key.derive(&[b"tags"]) }
    }

    /// The first part names the purpose.
    pub fn tag(&self, parts: &[&[u8]]) -> Tag {
        self.tags.hash(parts)
    }

    pub fn seal(&self, column: Column, row: u64, value: &impl Serialize) -> Result<Vec<u8>> {
        self.seal_at(column, &row.to_le_bytes(), value)
    }

    pub fn open<T: DeserializeOwned>(&self, column: Column, row: u64, sealed: &[u8]) -> Result<T> {
        self.open_at(column, &row.to_le_bytes(), sealed)
    }

    /// For a row that is known by its tag.
    pub fn seal_at(&self, column: Column, row: &[u8], value: &impl Serialize) -> Result<Vec<u8>> {
        self.seal_packed(column, row, &Bytes::from(pack::encode(value)?))
    }

    fn seal_packed(&self, column: Column, row: &[u8], packed: &[u8]) -> Result<Vec<u8>> {
        self.values.seal(&[column.0.as_bytes(), row].join(&0), packed)
    }

    fn open_packed(&self, column: Column, row: &[u8], sealed: &[u8]) -> Result<Bytes> {
        self.values.open(&[column.0.as_bytes(), row].join(&0), sealed).ok_or_else(|| column.damaged())
    }

    pub fn open_at<T: DeserializeOwned>(&self, column: Column, row: &[u8], sealed: &[u8]) -> Result<T> {
        pack::decode(&self.open_packed(column, row, sealed)?).map_err(|_| column.damaged())
    }

    fn put_setting(&self, db: &Connection, tag: Tag, packed: &[u8]) -> Result<()> {
        let sql = "INSERT INTO settings VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2";
        db.prepare_cached(sql)?.execute((tag, self.seal_packed(SETTING, &tag, packed)?))?;
        Ok(())
    }
}

pub(crate) struct Store {
    db: Connection,
    pub keys: Keys,
    counters: Cell<[u64; 3]>,
    /// As they are on disk.
    saved_counters: Cell<[u64; 3]>,
    /// Settings, and whether one of them has been written.
    watched: RefCell<HashSet<Tag>>,
    is_touched: Cell<bool>,
    /// What a scratch store stands on.
    base: Option<Box<Store>>,
    path: PathBuf,
    /// Last, so that the lock outlives the connection.
    disk: Option<(Log, Folder)>,
}

impl Store {
    /// Absolute. It is the root for a store in memory.
    pub fn folder(&self) -> &Path {
        &self.path
    }

    pub fn is_in_memory(&self) -> bool {
        self.disk.is_none()
    }

    /// What a scratch store stands on, or else this one.
    pub fn base(&self) -> &Self {
        self.base.as_deref().unwrap_or(self)
    }

    /// Gives a scratch store rows that it lacks. The table and the condition are the caller's own SQL.
    pub fn copy_rows(&self, table: &'static str, condition: &'static str, params: impl Params) -> Result<()> {
        self.base().scan(&format!("SELECT * FROM {table} WHERE {condition}"), params, |row| {
            let columns = row.as_ref().column_count();
            let values: Result<Vec<_>, _> = (0..columns).map(|index| row.get::<_, Value>(index)).collect();
            let sql = format!("INSERT OR IGNORE INTO {table} VALUES ({})", vec!["?"; columns].join(","));
            self.execute(&sql, params_from_iter(values?)).map(|_| true)
        })
    }

    /// Wraps the same data key anew.
    pub fn change_secret(&self, old: &Secret, new: &Secret) -> Result<()> {
        if self.is_in_memory() {
            return Err(Error::new(ErrorCode::NotAllowed, "this identity is in memory only, and has no password"));
        }
        self.execute("UPDATE header SET value = ?", [header::wrap(&data_key(&self.db, old)?, new)?]).map(drop)
    }

    pub fn begin(&self) -> Result<()> {
        self.execute("BEGIN", []).map(drop)
    }

    /// The transaction now survives a kill, and after `sync` a power cut.
    pub fn commit(&self) -> Result<()> {
        let counters = self.counters.get();
        if counters != self.saved_counters.get() {
            self.execute("UPDATE counters SET last_row = ?, last_sequence = ?, last_revision = ?", counters)?;
        }
        self.execute("COMMIT", [])?;
        self.saved_counters.set(counters);
        Ok(())
    }

    /// It costs nothing if nothing was written since the last one.
    pub fn sync(&self) -> Result<()> {
        self.disk.as_ref().map_or(Ok(()), |(log, _)| log.sync(&self.db))
    }

    #[cfg(test)]
    pub fn is_synced(&self) -> bool {
        self.disk.as_ref().is_none_or(|(log, _)| log.is_synced(&self.db))
    }

    pub fn rollback(&self) {
        // After some faults SQLite has rolled back by itself.
        if self.in_transaction()
            && let Err(failure) = self.execute("ROLLBACK", [])
        {
            tracing::error!("cannot roll back: {failure}");
        }
        self.counters.set(self.saved_counters.get());
    }

    pub fn in_transaction(&self) -> bool {
        !self.db.is_autocommit()
    }

    /// Rises with every row that is written.
    pub fn changes(&self) -> u64 {
        self.db.total_changes()
    }

    /// Removes what was overwritten or deleted from the files. Call it between transactions.
    pub fn scrub(&self) -> Result<()> {
        sqlite::truncate_log(&self.db)
    }

    pub fn next(&self, counter: Counter) -> u64 {
        let mut counters = self.counters.get();
        counters[counter as usize] += 1;
        self.counters.set(counters);
        counters[counter as usize]
    }

    /// Returns the number of rows changed.
    pub fn execute(&self, sql: &str, params: impl Params) -> Result<usize> {
        runtime::make_way();
        Ok(self.db.prepare_cached(sql)?.execute(params)?)
    }

    pub fn first<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnOnce(&Row<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.db.prepare_cached(sql)?.query(params)?.next()?.map(read).transpose()
    }

    pub fn all<T>(&self, sql: &str, params: impl Params, read: impl FnMut(&Row<'_>) -> Result<T>) -> Result<Vec<T>> {
        self.db.prepare_cached(sql)?.query_and_then(params, read)?.collect()
    }

    /// Reads rows for as long as `read` returns true.
    pub fn scan(&self, sql: &str, params: impl Params, mut read: impl FnMut(&Row<'_>) -> Result<bool>) -> Result<()> {
        let mut statement = self.db.prepare_cached(sql)?;
        let mut rows = statement.query(params)?;
        while let Some(row) = rows.next()?
            && read(row)?
        {
            runtime::make_way();
        }
        Ok(())
    }

    /// Opens the sealed value at `index` of a row whose first column is its id.
    pub fn unseal<T: DeserializeOwned>(&self, column: Column, row: &Row<'_>, index: usize) -> Result<T> {
        self.keys.open(column, row.get(0)?, row.get_ref(index)?.as_blob().map_err(Error::damaged)?)
    }

    pub fn setting<T: DeserializeOwned>(&self, name: &[&[u8]]) -> Result<Option<T>> {
        self.packed_setting(name)?.map(|packed| pack::decode(&packed).map_err(|_| SETTING.damaged())).transpose()
    }

    /// As it is encoded, for a backup.
    pub fn packed_setting(&self, name: &[&[u8]]) -> Result<Option<Bytes>> {
        let tag = self.keys.tag(name);
        let read = |row: &Row<'_>| self.keys.open_packed(SETTING, &tag, &row.get::<_, Vec<u8>>(0)?);
        match (self.first("SELECT value FROM settings WHERE tag = ?", [tag], read)?, &self.base) {
            (None, Some(base)) => base.packed_setting(name),
            (found, _) => Ok(found),
        }
    }

    pub fn put_setting(&self, name: &[&[u8]], value: &impl Serialize) -> Result<()> {
        self.put_packed_setting(name, &Bytes::from(pack::encode(value)?))
    }

    pub fn put_packed_setting(&self, name: &[&[u8]], packed: &[u8]) -> Result<()> {
        self.keys.put_setting(&self.db, self.touch(name), packed)
    }

    pub fn delete_setting(&self, name: &[&[u8]]) -> Result<()> {
        self.execute("DELETE FROM settings WHERE tag = ?", [self.touch(name)]).map(drop)
    }

    /// `None` deletes it.
    pub fn set_setting(&self, name: &[&[u8]], value: Option<&impl Serialize>) -> Result<()> {
        value.map_or_else(|| self.delete_setting(name), |value| self.put_setting(name, value))
    }

    fn touch(&self, name: &[&[u8]]) -> Tag {
        let tag = self.keys.tag(name);
        self.is_touched.set(self.is_touched.get() || self.watched.borrow().contains(&tag));
        tag
    }

    /// Has `take_touched` tell when one of these settings is written or deleted, and no longer those before.
    pub fn watch(&self, names: &[SettingName]) {
        self.watched.replace(names.iter().map(|name| self.keys.tag(&parts_of(name))).collect());
    }

    pub fn take_touched(&self) -> bool {
        self.is_touched.take()
    }
}

fn data_key(db: &Connection, secret: &Secret) -> Result<Key> {
    let stored: Option<Vec<u8>> = db.query_row("SELECT value FROM header", [], |row| row.get(0)).optional()?;
    header::unwrap(&stored.unwrap_or_default(), secret)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_where_it_was_put() {
        let keys = Keys::new(&Key::random());
        let (here, there) = (Column("a.b"), Column("a.c"));
        let sealed = keys.seal(here, 1, &"text").unwrap();
        assert_eq!(keys.open::<String>(here, 1, &sealed).unwrap(), "text");
        assert_eq!(keys.open::<String>(here, 2, &sealed).unwrap_err().code, ErrorCode::Storage);
        assert_eq!(keys.open::<String>(there, 1, &sealed).unwrap_err().code, ErrorCode::Storage);
        assert_ne!(keys.seal(here, 1, &"text").unwrap(), sealed);
    }
}
