//! A copy of a relay's folder, made while the relay runs.

use std::{fs, io, path::Path};

use super::{FORMAT, check_unmoved};
use crate::error::{Error, ErrorCode, Result};

/// The store is the last thing to appear in `to`, so a copy that was cut short has none and is not taken for whole.
pub(in crate::relay) fn back_up(from: &Path, to: &Path, is_identity_only: bool) -> Result<()> {
    if !FORMAT.exists_in(from) {
        return Err(Error::new(ErrorCode::NotFound, format!("there is no relay in {}", from.display())));
    }
    if FORMAT.exists_in(to) {
        return Err(Error::new(ErrorCode::AlreadyExists, format!("{} holds a relay; name a new folder", to.display())));
    }
    if !is_identity_only {
        check_unmoved(from)?;
    }
    let (source, folder) = (FORMAT.open_read_only(from)?, FORMAT.lock(to).map_err(|failure| failure.at("path"))?);
    if is_identity_only {
        let mut keys = source.prepare("SELECT id, private_key FROM identity")?;
        return folder.create(|db| {
            keys.query_map([], |row| <(u64, Vec<u8>)>::try_from(row))?
                .try_for_each(|key| Ok(db.execute("INSERT INTO identity VALUES (?, ?)", key?).map(drop)?))
        });
    }
    let failed = |cause| Error::new(ErrorCode::Storage, format!("cannot copy the files to {}: {cause}", to.display()));
    // Blobs only grow, so one that is copied after the store has all that its row says.
    folder.copy_of(&source, || copy_blobs(&from.join("blobs"), &folder.path().join("blobs")).map_err(failed))
}

fn copy_blobs(from: &Path, to: &Path) -> io::Result<()> {
    let is_gone = |cause: &io::Error| cause.kind() == io::ErrorKind::NotFound;
    let files = match fs::read_dir(from) {
        Err(cause) if is_gone(&cause) => return Ok(()),
        files => files?,
    };
    fs::create_dir_all(to)?;
    for file in files {
        let name = file?.file_name();
        match fs::File::open(from.join(&name)) {
            // It has expired meanwhile.
            Err(cause) if is_gone(&cause) => {}
            blob => {
                let mut copy = fs::File::create(to.join(&name))?;
                io::copy(&mut blob?, &mut copy)?;
                copy.sync_all()?;
            }
        }
    }
    fs::File::open(to)?.sync_all()
}
