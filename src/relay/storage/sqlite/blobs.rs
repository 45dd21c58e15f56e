//! Blobs in the SQLite back end. A row says how much of each is durable, and a file holds the bytes, which never pass
//! through the store's thread and so never hold up mail.

use std::{
    fs::{self, File, OpenOptions},
    io,
    os::unix::fs::{DirBuilderExt, FileExt},
    path::{Path, PathBuf},
};

use rusqlite::{Connection, OptionalExtension};
use serde_bytes::ByteBuf;

use super::{
    SqliteStorage,
    tables::{EXPIRY_STEP, Tables},
};
use crate::{
    error::{Error, ErrorCode, Result},
    limits::ABANDONED_UPLOAD,
    runtime,
    wire::link::blob::{BlobId, BlobReply, Pool},
};

#[derive(Clone, Copy)]
struct Blob {
    size: u64,
    stored: u64,
    touched_at: u64,
}

impl Tables<'_> {
    fn blob(&self, id: &BlobId) -> Result<Option<Blob>> {
        let mut statement = self.db.prepare_cached("SELECT size, stored, touched_at FROM blobs WHERE name = ?")?;
        let found = statement.query_row([&id[..]], |row| row.try_into()).optional()?;
        Ok(found.map(|(size, stored, touched_at)| Blob { size, stored, touched_at }))
    }

    fn state(&self, blob: Blob) -> BlobReply {
        self.quotas.blob_state(blob.stored, blob.touched_at)
    }

    /// A file that is shorter than its row says was left out of a backup.
    fn open_blob(&self, id: &BlobId, pool: &Pool, size: u64, on_disk: u64) -> Result<BlobReply> {
        match self.blob(id)? {
            Some(blob) if blob.size != size => return Ok(BlobReply::Gone),
            Some(blob) if blob.stored <= on_disk => return Ok(self.state(blob)),
            Some(_) => drop(self.execute("DELETE FROM blobs WHERE name = ?", [&id[..]])?),
            None => {}
        }
        let sql = "SELECT total(size) FROM blobs WHERE pool = ?";
        let pooled = self.db.prepare_cached(sql)?.query_row([&pool[..]], |row| row.get::<_, f64>(0))? as u64;
        if let Some(refusal) = self.quotas.refuse_blob(size, pooled, self.room.get()) {
            return Ok(refusal);
        }
        let touched_at = runtime::unix_ms();
        self.execute("INSERT INTO blobs VALUES (?, ?, ?, 0, ?)", (&id[..], &pool[..], size, touched_at))?;
        Ok(self.state(Blob { size, stored: 0, touched_at }))
    }

    fn grow_blob(&self, id: &BlobId, from: u64, to: u64) -> Result<BlobReply> {
        let sql = "UPDATE blobs SET stored = ?3, touched_at = ?4 WHERE name = ?1 AND stored >= ?2 AND stored < ?3";
        self.execute(sql, (&id[..], from, to, runtime::unix_ms()))?;
        Ok(self.blob(id)?.map_or(BlobReply::Gone, |blob| self.state(blob)))
    }

    fn expire_some_blobs(&self, cutoff: u64) -> Result<Vec<BlobId>> {
        let abandoned = cutoff.max(runtime::unix_ms().saturating_sub(ABANDONED_UPLOAD.as_millis() as u64));
        let sql = "DELETE FROM blobs WHERE name IN (
                       SELECT name FROM blobs WHERE (stored = size) = 1 AND touched_at < ?
                       UNION ALL SELECT name FROM blobs WHERE (stored = size) = 0 AND touched_at < ? LIMIT ?
                   ) RETURNING name";
        let mut statement = self.db.prepare_cached(sql)?;
        let names = statement.query_map((cutoff, abandoned, EXPIRY_STEP), |row| row.get(0).map(BlobId::new))?;
        Ok(names.collect::<Result<_, _>>()?)
    }
}

fn failed(cause: io::Error) -> Error {
    Error::new(ErrorCode::Storage, format!("cannot use the folder of blobs: {cause}")).passing()
}

fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })
}

/// A row is deleted before its file, so a crash can leave files that have none.
pub(super) fn sweep(db: &Connection, folder: &Path) -> Result<()> {
    let Ok(files) = fs::read_dir(folder) else { return Ok(()) };
    for file in files.flatten() {
        let name: Option<[u8; 32]> = hex::FromHex::from_hex(file.file_name().as_encoded_bytes()).ok();
        if let Some(name) = name
            && !db.prepare_cached("SELECT 1 FROM blobs WHERE name = ?")?.exists([name])?
        {
            remove(&file.path()).map_err(failed)?;
        }
    }
    Ok(())
}

/// A missing file or a full disk is the client's to know, and anything else the operator's.
async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<Result<T, BlobReply>> {
    runtime::blocking(move || match work() {
        Ok(done) => Ok(Ok(done)),
        Err(cause) => match cause.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::UnexpectedEof => Ok(Err(BlobReply::Gone)),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Ok(Err(BlobReply::RelayFull)),
            _ => Err(failed(cause)),
        },
    })
    .await
}

impl SqliteStorage {
    fn path_of(&self, id: &BlobId) -> PathBuf {
        self.blobs.join(hex::encode(**id))
    }

    pub(super) async fn open_file(&self, id: BlobId, pool: Pool, size: u64) -> Result<BlobReply> {
        let (folder, path, measured) = (self.blobs.clone(), self.path_of(&id), self.path_of(&id));
        let length = on_disk(move || fs::metadata(measured)).await?.map_or(0, |file| file.len());
        let reply = self.write(move |tables| tables.open_blob(&id, &pool, size, length)).await?;
        if !matches!(reply, BlobReply::Stored { bytes: 0, .. }) {
            return Ok(reply);
        }
        let create = move || {
            fs::DirBuilder::new().mode(0o700).recursive(true).create(&folder)?;
            OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
            File::open(folder)?.sync_all()
        };
        Ok(on_disk(create).await?.err().unwrap_or(reply))
    }

    pub(super) async fn write_file(&self, id: BlobId, offset: u64, pieces: Vec<ByteBuf>) -> Result<BlobReply> {
        let end = offset.saturating_add(pieces.iter().map(|piece| piece.len() as u64).sum());
        let check = move |tables: &Tables<'_>| {
            Ok(match tables.blob(&id)?.filter(|blob| offset <= blob.stored && end <= blob.size) {
                None => Some(BlobReply::Gone),
                Some(blob) if end <= blob.stored => Some(tables.state(blob)),
                Some(blob) => (end - blob.stored > tables.room.get().for_blobs()).then_some(BlobReply::RelayFull),
            })
        };
        if let Some(reply) = self.look(check).await? {
            return Ok(reply);
        }
        let path = self.path_of(&id);
        let write = move || {
            let file = OpenOptions::new().write(true).open(path)?;
            pieces
                .iter()
                .try_fold(offset, |at, piece| file.write_all_at(piece, at).map(|()| at + piece.len() as u64))?;
            file.sync_data()
        };
        match on_disk(write).await? {
            Ok(()) => self.write(move |tables| tables.grow_blob(&id, offset, end)).await,
            Err(reply) => Ok(reply),
        }
    }

    pub(super) async fn read_file(&self, id: BlobId, offset: u64, length: usize) -> Result<BlobReply> {
        let is_there = |blob: Blob| blob.stored == blob.size && offset.saturating_add(length as u64) <= blob.size;
        if !self.look(move |tables| tables.blob(&id)).await?.is_some_and(is_there) {
            return Ok(BlobReply::Gone);
        }
        let (path, mut piece) = (self.path_of(&id), vec![0; length]);
        let read = move || File::open(path)?.read_exact_at(&mut piece, offset).map(|()| BlobReply::Piece(piece.into()));
        Ok(on_disk(read).await?.unwrap_or_else(|reply| reply))
    }

    async fn remove_files(&self, ids: &[BlobId]) -> Result<()> {
        let paths: Vec<_> = ids.iter().map(|id| self.path_of(id)).collect();
        runtime::blocking(move || paths.iter().try_for_each(|path| remove(path)).map_err(failed)).await
    }

    pub(super) async fn delete_file(&self, id: BlobId) -> Result<()> {
        self.write(move |tables| tables.execute("DELETE FROM blobs WHERE name = ?", [&id[..]])).await?;
        self.remove_files(&[id]).await
    }

    pub(super) async fn expire_files(&self, cutoff: u64) -> Result<()> {
        while let expired = self.write(move |tables| tables.expire_some_blobs(cutoff)).await?
            && !expired.is_empty()
        {
            self.remove_files(&expired).await?;
        }
        Ok(())
    }
}
