//! The ways in which a store comes to be, opens and closes.

use std::{
    cell::Cell,
    fs,
    path::{Path, PathBuf},
};

use rusqlite::Connection;
use zeroize::Zeroizing;

use super::{Keys, Secret, Store, data_key, header};
use crate::{
    crypto::seal::Key,
    error::{Error, ErrorCode, Result},
    sqlite::{Folder, Format, Log, removed},
    wire::pack,
};

static FORMAT: Format = Format {
    name: "account",
    id: i32::from_be_bytes(*b"hwAC"),
    migrations: &[include_str!("migrations/0001.sql")],
    busy_log_pages: 4000,
};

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
    pub fn create(self, secret: &Secret, name: &[&[u8]], value: &impl serde::Serialize) -> Result<Store> {
        let data_key = Key::random();
        let (header, keys) = (header::wrap(&data_key, secret)?, Keys::new(&data_key));
        self.0.create(|db| {
            db.execute("INSERT INTO header VALUES (1, ?)", [header])?;
            keys.put_setting(db, keys.tag(name), &Zeroizing::new(pack::encode(value)?))
        })?;
        Store::start(self.0, |_| Ok(keys))
    }

    /// Has `build` make a store in a folder of its own, and then moves that here. So it is here whole or not at all.
    pub fn fill(self, build: impl FnOnce(Self) -> Result<Store>) -> Result<Store> {
        let draft = self.0.path().join("account.draft");
        removed(&draft, fs::remove_dir_all(&draft))?;
        let built = Self::claim(&draft).and_then(build).and_then(|store| store.scrub().map(|()| store.keys));
        let moved = built.and_then(|keys| self.0.adopt(&draft).map(|()| keys));
        let _ = fs::remove_dir_all(&draft);
        let keys = moved?;
        Store::start(self.0, |_| Ok(keys))
    }
}

/// A store with no file open and no lock held, and what it takes to open it again.
pub(crate) struct Released {
    path: PathBuf,
    keys: Keys,
    /// One that is in memory has nothing to let go.
    kept: Cell<Option<Box<Store>>>,
}

impl Released {
    /// Refuses a store that lacks the setting `proof` under these keys: it is another account's.
    pub fn reopen(&self, proof: &[&[u8]]) -> Result<Store> {
        if let Some(store) = self.kept.take() {
            return Ok(*store);
        }
        Store::start(lock_account(&self.path)?, |db| {
            if !db.prepare("SELECT 1 FROM settings WHERE tag = ?")?.exists([self.keys.tag(proof)])? {
                let detail = format!("{} now holds another account; close this client", self.path.display());
                return Err(Error::new(ErrorCode::NotFound, detail));
            }
            Ok(self.keys.clone())
        })
    }
}

fn check_exists(path: &Path) -> Result<()> {
    if !FORMAT.exists_in(path) {
        let detail = format!("there is no account in {}; check the path, or create one", path.display());
        return Err(Error::new(ErrorCode::NotFound, detail));
    }
    Ok(())
}

fn lock_account(path: &Path) -> Result<Folder> {
    check_exists(path).and_then(|()| FORMAT.lock(path))
}

impl Store {
    pub fn open(path: &Path, secret: &Secret) -> Result<Self> {
        Self::start(lock_account(path)?, |db| Ok(Keys::new(&data_key(db, secret)?)))
    }

    pub fn in_memory() -> Result<Self> {
        Self::new(FORMAT.in_memory()?, Keys::new(&Key::random()), "/".into(), None)
    }

    /// A store in memory that stands on one in a folder, which it opens read-only, whoever else has that open. It has
    /// that one's settings, and the rows that `copy_rows` gives it. Each read is brief, so the writer is not held up.
    pub fn scratch(path: &Path, secret: &Secret) -> Result<Self> {
        let db = check_exists(path).and_then(|()| FORMAT.open_read_only(path))?;
        let keys = Keys::new(&data_key(&db, secret)?);
        let (base, store) = (Self::new(db, keys.clone(), "/".into(), None)?, Self::in_memory()?);
        // Its own rows are numbered far above any that the writer can reach meanwhile.
        store.counters.set(base.counters.get().map(|counter| counter + (1 << 40)));
        Ok(Self { keys, base: Some(base.into()), ..store })
    }

    /// Deletes a folder with the account in it, unless that is open.
    pub fn destroy(path: &Path) -> Result<()> {
        let _lock = path.exists().then(|| FORMAT.lock(path)).transpose()?;
        removed(path, fs::remove_dir_all(path))
    }

    /// Closes every file.
    pub fn release(self) -> Released {
        let (path, keys) = (self.path.clone(), self.keys.clone());
        Released { path, keys, kept: Cell::new(self.is_in_memory().then(|| self.into())) }
    }

    fn start(folder: Folder, unlock: impl FnOnce(&Connection) -> Result<Keys>) -> Result<Self> {
        let (db, log, keys) = folder.open(unlock)?;
        // Old ratchet states and deleted texts must really go.
        db.execute_batch("PRAGMA secure_delete = ON")?;
        Self::new(db, keys, folder.path().into(), Some((log, folder)))
    }

    fn new(db: Connection, keys: Keys, path: PathBuf, disk: Option<(Log, Folder)>) -> Result<Self> {
        let sql = "SELECT last_row, last_sequence, last_revision FROM counters";
        let counters = Cell::new(db.query_row(sql, [], |row| Ok([row.get(0)?, row.get(1)?, row.get(2)?]))?);
        let (watched, is_touched) = Default::default();
        Ok(Self { db, keys, saved_counters: counters.clone(), counters, watched, is_touched, base: None, path, disk })
    }
}
