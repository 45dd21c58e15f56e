//! A file that only its owner can read, and that appears whole or not at all.

use std::{
    fs::{self, File, OpenOptions},
    io,
    path::PathBuf,
};

use crate::error::{Error, Result};

/// It lies beside its place until it is whole, and goes if it is dropped before that.
pub(crate) struct Draft {
    pub file: File,
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    /// Reads a caller's `path`.
    pub fn place(target: &str) -> Result<PathBuf> {
        let place = std::path::absolute(target).ok().filter(|path| !target.ends_with('/') && !path.is_dir());
        place.ok_or_else(|| Error::invalid("path must name a file"))
    }

    pub fn create(target: PathBuf) -> Result<Self> {
        let name = format!(".hushwire-{:016x}.part", getrandom::u64().map_err(Error::internal)?);
        let (path, mut options) = (target.with_file_name(name), OpenOptions::new());
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.write(true).create_new(true).open(&path);
        Ok(Self {
            file: file.map_err(|cause| Error::invalid(format!("path cannot be written: {cause}")))?,
            path,
            target,
        })
    }

    /// Takes the place, whatever is there, and gives its size.
    pub fn replace(&self) -> io::Result<u64> {
        self.publish(|| fs::rename(&self.path, &self.target))
    }

    /// The same if the place is free, and otherwise `AlreadyExists`.
    pub fn add(&self) -> io::Result<u64> {
        // Unlike renaming, linking replaces nothing. Android and FAT have no links.
        self.publish(|| match fs::hard_link(&self.path, &self.target) {
            Err(_) if self.target.symlink_metadata().is_ok() => Err(io::ErrorKind::AlreadyExists.into()),
            Err(_) => fs::rename(&self.path, &self.target),
            linked => linked,
        })
    }

    fn publish(&self, put: impl FnOnce() -> io::Result<()>) -> io::Result<u64> {
        self.file.sync_all()?;
        put()?;
        // Not every folder that can be written can be opened.
        let _ = self.target.parent().map(|parent| File::open(parent).and_then(|parent| parent.sync_all()));
        Ok(self.file.metadata()?.len())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
