//! An account's encrypted SQLite file: opening, sealing, transactions and migrations. Features bring
//! their own SQL. Values are sealed here, before SQLite sees them, so it does not matter which
//! SQLite the host program links.

mod header;

use std::{
    cell::Cell,
    path::{Path, PathBuf},
};

use rusqlite::{Connection, OptionalExtension, Params, Row};
use serde::{Serialize, de::DeserializeOwned};
use zeroize::Zeroizing;

use crate::{
    crypto::seal::Key,
    error::{Error, ErrorCode, Result},
    runtime,
    sqlite::{self, Folder, Format, Log},
    wire::pack,
};
pub(crate) use header::Secret;

static FORMAT: Format =
    Format { name: "account", id: i32::from_be_bytes(*b"hwAC"), migrations: &[include_str!("migrations/0001.sql")] };

/// A keyed hash to look a row up by.
pub(crate) type Tag = [u8; 16];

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
        self.values.seal(&[column.0.as_bytes(), row].join(&0), &Zeroizing::new(pack::encode(value)?))
    }

    pub fn open_at<T: DeserializeOwned>(&self, column: Column, row: &[u8], sealed: &[u8]) -> Result<T> {
        let opened = self.values.open(&[column.0.as_bytes(), row].join(&0), sealed);
        opened
            .and_then(|bytes| pack::decode(&bytes).ok())
            .ok_or_else(|| Error::damaged(format_args!("a value in {}", column.0)))
    }

    fn put_setting(&self, db: &Connection, name: &[&[u8]], value: &impl Serialize) -> Result<()> {
        let tag = self.tag(name);
        let sql = "INSERT INTO settings VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2";
        db.prepare_cached(sql)?.execute((tag, self.seal_at(SETTING, &tag, value)?))?;
        Ok(())
    }
}

/// A folder that is locked and holds no account yet.
pub(crate) struct Vacancy(Folder);

impl Vacancy {
    pub fn claim(path: &Path) -> Result<Self> {
        let taken = || {
            let detail = format!("{} already holds an account; open it, or choose another folder", path.display());
            Error::new(ErrorCode::AlreadyExists, detail)
        };
        match FORMAT.lock(path) {
            Ok(folder) if !folder.holds_store() => Ok(Self(folder)),
            Err(failure) if failure.code != ErrorCode::Busy || !FORMAT.exists_in(path) => Err(failure),
            _ => Err(taken()),
        }
    }

    /// Creates the store with its first setting in it.
    pub fn create(self, secret: &Secret, name: &[&[u8]], value: &impl Serialize) -> Result<Store> {
        let data_key = Key::random();
        let header = header::wrap(&data_key, secret)?;
        self.0.create(|db| {
            db.execute("INSERT INTO header VALUES (1, ?)", [header])?;
            Keys::new(&data_key).put_setting(db, name, value)
        })?;
        Store::start(self.0, |_| Ok(Keys::new(&data_key)))
    }
}

pub(crate) struct Store {
    db: Connection,
    log: Log,
    pub keys: Keys,
    counters: Cell<[u64; 3]>,
    /// As they are on disk.
    saved_counters: Cell<[u64; 3]>,
    /// Last, so that the lock outlives the connection.
    folder: Folder,
}

/// A store with no file open and no lock held, and what it takes to open it again.
pub(crate) struct Released {
    path: PathBuf,
    keys: Keys,
}

impl Released {
    /// Refuses a store that lacks the setting `proof` under these keys: it is another account's.
    pub fn reopen(&self, proof: &[&[u8]]) -> Result<Store> {
        Store::start(lock_account(&self.path)?, |db| {
            if !db.prepare("SELECT 1 FROM settings WHERE tag = ?")?.exists([self.keys.tag(proof)])? {
                let detail = format!("{} now holds another account; close this client", self.path.display());
                return Err(Error::new(ErrorCode::NotFound, detail));
            }
            Ok(self.keys.clone())
        })
    }
}

fn lock_account(path: &Path) -> Result<Folder> {
    if !FORMAT.exists_in(path) {
        let detail = format!("there is no account in {}; check the path, or create one", path.display());
        return Err(Error::new(ErrorCode::NotFound, detail));
    }
    FORMAT.lock(path)
}

impl Store {
    pub fn open(path: &Path, secret: &Secret) -> Result<Self> {
        Self::start(lock_account(path)?, |db| Ok(Keys::new(&data_key(db, secret)?)))
    }

    /// Absolute.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Closes every file.
    pub fn release(self) -> Released {
        Released { path: self.folder.path().into(), keys: self.keys }
    }

    fn start(folder: Folder, unlock: impl FnOnce(&Connection) -> Result<Keys>) -> Result<Self> {
        let (db, log, keys) = folder.open(unlock)?;
        // Old ratchet states and deleted texts must really go.
        db.execute_batch("PRAGMA secure_delete = ON")?;
        let sql = "SELECT last_row, last_sequence, last_revision FROM counters";
        let counters = Cell::new(db.query_row(sql, [], |row| Ok([row.get(0)?, row.get(1)?, row.get(2)?]))?);
        Ok(Self { db, log, keys, saved_counters: counters.clone(), counters, folder })
    }

    /// Wraps the same data key anew.
    pub fn change_secret(&self, old: &Secret, new: &Secret) -> Result<()> {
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
        self.log.sync(&self.db)
    }

    #[cfg(test)]
    pub fn is_synced(&self) -> bool {
        self.log.is_synced(&self.db)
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
        let tag = self.keys.tag(name);
        self.first("SELECT value FROM settings WHERE tag = ?", [tag], |row| {
            self.keys.open_at(SETTING, &tag, &row.get::<_, Vec<u8>>(0)?)
        })
    }

    pub fn put_setting(&self, name: &[&[u8]], value: &impl Serialize) -> Result<()> {
        self.keys.put_setting(&self.db, name, value)
    }

    pub fn delete_setting(&self, name: &[&[u8]]) -> Result<()> {
        self.execute("DELETE FROM settings WHERE tag = ?", [self.keys.tag(name)]).map(drop)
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
