//! What the account store and the relay's store have in common: a locked private folder, a durable
//! SQLite file in it, and numbered migrations. It knows no table.

mod log;

use std::{
    fs::{self, File, OpenOptions},
    io,
    path::{Path, PathBuf},
};

use fs4::{FileExt, TryLockError};
use rusqlite::{Connection, OpenFlags, config::DbConfig};

use crate::error::{Error, ErrorCode, Result};
pub(crate) use log::{Log, truncate_log};

/// One kind of store.
pub(crate) struct Format {
    /// The files are `<name>.db` and `<name>.lock`.
    pub name: &'static str,
    /// SQLite's `application_id`.
    pub id: i32,
    /// Append-only. The format's version is their number.
    pub migrations: &'static [&'static str],
    /// How long its write-ahead log grows under load.
    pub busy_log_pages: u32,
}

/// The right to write a store, held against every other opener in any process.
pub(crate) struct Folder {
    format: &'static Format,
    database: PathBuf,
    lock: File,
}

impl Format {
    pub fn exists_in(&self, folder: &Path) -> bool {
        self.file(folder, "db").exists()
    }

    fn file(&self, folder: &Path, extension: &str) -> PathBuf {
        folder.join(self.name).with_extension(extension)
    }

    /// A store that never touches a disk.
    pub fn in_memory(&self) -> Result<Connection> {
        let db = Connection::open_in_memory()?;
        db.execute_batch("PRAGMA temp_store = MEMORY")?;
        self.migrate(&db).map(|()| db)
    }

    /// For a reader beside the store's writer. It takes no lock of ours, and cannot migrate.
    pub fn open_read_only(&self, folder: &Path) -> Result<Connection> {
        let path = std::path::absolute(self.file(folder, "db")).map_err(|cause| file_error(folder, &cause))?;
        let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
        db.execute_batch("PRAGMA cache_size = -256")?;
        if self.check(&db)? < self.migrations.len() {
            return Err(Error::new(
                ErrorCode::Unsupported,
                "the store has an older format; open it once to bring it up to date",
            ));
        }
        Ok(db)
    }

    /// Gives the store's version.
    fn check(&self, db: &Connection) -> Result<usize> {
        let id: i32 = db.pragma_query_value(None, "application_id", |row| row.get(0))?;
        if id != self.id {
            return Err(Error::damaged(format_args!("{}.db is empty or is not hushwire's", self.name)));
        }
        let (found, known) = (version(db)?, self.migrations.len());
        if found > known {
            return Err(Error::new(
                ErrorCode::Unsupported,
                format!("the store has format {found} and this hushwire reads up to {known}; use a newer hushwire"),
            ));
        }
        Ok(found)
    }

    fn migrate(&self, db: &Connection) -> Result<()> {
        for (index, migration) in self.migrations.iter().enumerate().skip(version(db)?) {
            let transaction = db.unchecked_transaction()?;
            transaction.execute_batch(migration)?;
            transaction.pragma_update(None, "user_version", index + 1)?;
            transaction.commit()?;
        }
        Ok(())
    }

    /// Makes the folder if need be, and locks it.
    pub fn lock(&'static self, folder: &Path) -> Result<Folder> {
        if folder.as_os_str().is_empty() || folder.as_os_str().as_encoded_bytes().contains(&0) {
            return Err(Error::invalid("dataDir is empty or holds a NUL; give the path of a folder"));
        }
        // SQLite reads a name that begins with `file:` as a URI; an absolute path never does.
        let folder = &std::path::absolute(folder).map_err(|cause| file_error(folder, &cause))?;
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(folder).map_err(|cause| file_error(folder, &cause))?;

        let lock = private_file(&self.file(folder, "lock"))?;
        match FileExt::try_lock(&lock) {
            Ok(()) => Ok(Folder { format: self, database: self.file(folder, "db"), lock }),
            Err(TryLockError::WouldBlock) => Err(Error::new(
                ErrorCode::Busy,
                format!(
                    "the {} in {} is already open, here or in another process; close it first",
                    self.name,
                    folder.display()
                ),
            )),
            Err(TryLockError::Error(cause)) => Err(file_error(folder, &cause)),
        }
    }
}

impl Folder {
    /// The folder's absolute path.
    pub fn path(&self) -> &Path {
        self.database.parent().unwrap_or(&self.database)
    }

    pub fn holds_store(&self) -> bool {
        self.database.exists()
    }

    /// Builds a new store under another name and then moves it into place, so that a crash leaves
    /// either a whole store or none.
    pub fn create(&self, fill: impl FnOnce(&Connection) -> Result<()>) -> Result<()> {
        let draft = self.database.with_extension("new");
        self.clear()?;
        let file = private_file(&draft)?;
        let db = connect(&draft)?;
        db.execute_batch("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF")?;
        db.pragma_update(None, "application_id", self.format.id)?;
        self.format.migrate(&db)?;
        fill(&db)?;
        db.close().map_err(|(_, cause)| cause)?;
        self.publish(&file, &draft)
    }

    /// The same for a copy of another store as it is at one moment. `complete` runs before the copy is moved into place.
    #[cfg(feature = "relay")]
    pub fn copy_of(&self, source: &Connection, complete: impl FnOnce() -> Result<()>) -> Result<()> {
        let draft = self.database.with_extension("new");
        self.clear()?;
        let (file, name) =
            (private_file(&draft)?, draft.to_str().ok_or_else(|| Error::invalid("the path is not UTF-8"))?);
        source.execute_batch("PRAGMA cache_size = -32768")?;
        source.execute("VACUUM INTO ?", [name])?;
        complete()?;
        self.publish(&file, &draft)
    }

    /// The same for a store that has been built and closed in another folder of this disk.
    pub fn adopt(&self, folder: &Path) -> Result<()> {
        let draft = self.format.file(folder, "db");
        if draft.with_extension("db-wal").exists() {
            return Err(disk_error("its write-ahead log was not emptied"));
        }
        self.clear()?;
        self.publish(&private_file(&draft)?, &draft)
    }

    fn clear(&self) -> Result<()> {
        for leftover in ["new", "db-wal", "db-shm"].map(|extension| self.database.with_extension(extension)) {
            removed(&leftover, fs::remove_file(&leftover))?;
        }
        Ok(())
    }

    fn publish(&self, file: &File, draft: &Path) -> Result<()> {
        let publish = || {
            file.sync_all()?;
            fs::rename(draft, &self.database)?;
            #[cfg(unix)]
            File::open(self.path())?.sync_all()?;
            Ok(())
        };
        publish().map_err(|cause| file_error(&self.database, &cause))
    }

    /// Opens the store and brings it up to date. `admit` sees it first, and whatever it or the
    /// version check refuses is left untouched.
    pub fn open<T>(&self, admit: impl FnOnce(&Connection) -> Result<T>) -> Result<(Connection, Log, T)> {
        let db = connect(&self.database)?;
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        self.format.check(&db)?;
        let admitted = admit(&db)?;

        db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
        db.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY",
        )?;
        db.set_prepared_statement_cache_capacity(128);
        // Otherwise SQLite compiles a statement anew whenever its LIMIT is bound.
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        self.format.migrate(&db)?;
        Ok((db, Log::open(&self.database, self.format.busy_log_pages)?, admitted))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Closing is not enough: a child that the host has forked shares the descriptor.
        let _ = FileExt::unlock(&self.lock);
    }
}

/// What was not there counts as removed.
pub(crate) fn removed(path: &Path, outcome: io::Result<()>) -> Result<()> {
    outcome
        .or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(file_error(path, &cause)) })
}

fn version(db: &Connection) -> Result<usize> {
    Ok(db.pragma_query_value(None, "user_version", |row| row.get(0))?)
}

fn connect(path: &Path) -> Result<Connection> {
    Ok(Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?)
}

fn private_file(path: &Path) -> Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create(true).truncate(false).open(path).map_err(|cause| file_error(path, &cause))
}

fn file_error(path: &Path, cause: &io::Error) -> Error {
    Error::new(ErrorCode::Storage, format!("cannot use {}: {cause}; dataDir must be a writable folder", path.display()))
}

fn disk_error(cause: impl std::fmt::Display) -> Error {
    let detail = format!("cannot use the store: {cause}; check the disk's space and permissions");
    Error::new(ErrorCode::Storage, detail).passing()
}

/// A fault of the disk may pass, so it is retryable. A fault in the data is not.
#[doc(hidden)]
impl From<rusqlite::Error> for Error {
    fn from(cause: rusqlite::Error) -> Self {
        use rusqlite::ErrorCode as Sqlite;
        match cause.sqlite_error_code() {
            Some(Sqlite::DatabaseBusy | Sqlite::DatabaseLocked) => {
                Self::new(ErrorCode::Busy, "another program is writing to the store; close it")
            }
            Some(
                Sqlite::DiskFull
                | Sqlite::SystemIoFailure
                | Sqlite::OutOfMemory
                | Sqlite::CannotOpen
                | Sqlite::ReadOnly
                | Sqlite::PermissionDenied,
            ) => disk_error(cause),
            _ => Self::damaged(cause),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: &str = "CREATE TABLE notes (text TEXT)";
    pub(super) static OLD: Format = Format { name: "test", id: 7, migrations: &[FIRST], busy_log_pages: 1000 };
    static NEW: Format = Format { migrations: &[FIRST, "ALTER TABLE notes ADD stars DEFAULT 3"], ..OLD };
    static BROKEN: Format = Format { migrations: &[FIRST, "DELETE FROM notes; nonsense"], ..OLD };

    pub(super) fn old_store() -> tempfile::TempDir {
        let dir = tempfile::tempdir().unwrap();
        let fill = |db: &Connection| Ok(db.execute_batch("INSERT INTO notes VALUES ('kept')")?);
        OLD.lock(dir.path()).unwrap().create(fill).unwrap();
        dir
    }

    fn query(format: &'static Format, dir: &Path, sql: &str) -> Result<String> {
        let folder = format.lock(dir)?;
        let (db, _, ()) = folder.open(|_| Ok(()))?;
        Ok(db.query_row(sql, [], |row| row.get(0))?)
    }

    #[test]
    fn an_old_store_is_migrated_and_then_refused_untouched_by_the_old_code() {
        let dir = old_store();
        assert_eq!(query(&NEW, dir.path(), "SELECT text || stars FROM notes").unwrap(), "kept3");

        let before = fs::read(dir.path().join("test.db")).unwrap();
        assert_eq!(query(&OLD, dir.path(), "SELECT text FROM notes").unwrap_err().code, ErrorCode::Unsupported);
        assert_eq!(fs::read(dir.path().join("test.db")).unwrap(), before);
    }

    #[test]
    fn a_failed_migration_changes_nothing() {
        let dir = old_store();
        assert!(query(&BROKEN, dir.path(), "SELECT 'x'").is_err());
        assert_eq!(query(&OLD, dir.path(), "SELECT text FROM notes").unwrap(), "kept");
    }

    #[test]
    fn a_failed_creation_leaves_no_store() {
        let dir = tempfile::tempdir().unwrap();
        let folder = OLD.lock(dir.path()).unwrap();
        assert!(folder.create(|_| Err(Error::cancelled())).is_err());
        assert!(!folder.holds_store());
        folder.create(|_| Ok(())).unwrap();
        assert!(folder.holds_store());
    }
}
