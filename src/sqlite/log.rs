//! A store's write-ahead log: when it is synced, how long it grows, and emptying it.

use std::{
    cell::Cell,
    fs::{File, OpenOptions},
    path::Path,
};

use rusqlite::Connection;

use super::{disk_error, file_error};
use crate::error::{Error, ErrorCode, Result};

/// A sync is quicker when the log is overwritten than when it grows, so under light use it is kept
/// short. Under load a long one saves checkpoints.
const QUIET_LOG_PAGES: u32 = 200;
/// The rows per sync from which a store counts as under load.
const BUSY_ROWS: u64 = 64;

/// Makes commits durable. SQLite could sync each one itself, but only the caller knows which are about
/// to be promised to somebody. A commit that is not synced survives a kill, but not a power cut.
pub(crate) struct Log {
    file: File,
    /// The connection's count of changes at the last sync. A killed process may have left commits
    /// unsynced, so it begins as unknown.
    synced_at: Cell<Option<u64>>,
    /// The length at which SQLite starts the log over.
    pages: Cell<u32>,
    busy_pages: u32,
}

impl Log {
    /// SQLite holds no lock on this file, so a second descriptor is safe. It keeps the same file for
    /// as long as the connection is open, and syncs it itself around checkpoints.
    pub(super) fn open(database: &Path, busy_pages: u32) -> Result<Self> {
        let path = database.with_extension("db-wal");
        let file = OpenOptions::new().write(true).open(&path).map_err(|cause| file_error(&path, &cause))?;
        Ok(Self { file, synced_at: Cell::new(None), pages: Cell::new(0), busy_pages })
    }

    pub fn is_synced(&self, db: &Connection) -> bool {
        self.synced_at.get() == Some(db.total_changes())
    }

    /// On Apple's systems this is a full sync, through the drive's cache.
    pub fn sync(&self, db: &Connection) -> Result<()> {
        if !self.is_synced(db) {
            self.file.sync_data().map_err(disk_error)?;
            let rows = db.total_changes() - self.synced_at.replace(Some(db.total_changes())).unwrap_or(0);
            let pages = if rows < BUSY_ROWS { QUIET_LOG_PAGES } else { self.busy_pages };
            if self.pages.replace(pages) != pages {
                db.pragma_update(None, "wal_autocheckpoint", pages)?;
            }
        }
        Ok(())
    }
}

/// Moves the write-ahead log into the database and empties it, which removes old versions of rows.
pub(crate) fn truncate_log(db: &Connection) -> Result<()> {
    let blocked: bool = db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0))?;
    if blocked {
        return Err(Error::new(ErrorCode::Busy, "another program is reading the store; close it"));
    }
    Ok(())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::sqlite::tests::{OLD, old_store};

    #[test]
    fn the_file_that_is_synced_is_the_one_that_commits_go_to() {
        let dir = old_store();
        let folder = OLD.lock(dir.path()).unwrap();
        let (db, log, ()) = folder.open(|_| Ok(())).unwrap();
        for _ in 0..2 {
            truncate_log(&db).unwrap();
            assert_eq!(log.file.metadata().unwrap().len(), 0);
            db.execute_batch("INSERT INTO notes VALUES ('new')").unwrap();
            assert!(log.file.metadata().unwrap().len() > 0 && !log.is_synced(&db));
            log.sync(&db).unwrap();
            assert!(log.is_synced(&db));
        }
    }
}
