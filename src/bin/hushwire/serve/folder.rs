//! The one folder in which callers may name files.

use std::{
    fs::DirBuilder,
    path::{Path, PathBuf},
};

use super::rpc::{Answer, Fault};
use crate::Outcome;

pub struct Folder(PathBuf);

impl Folder {
    pub fn new(given: Option<PathBuf>, data_dir: &Path) -> Outcome<Self> {
        let (path, mut builder) = (given.unwrap_or_else(|| data_dir.join("files")), DirBuilder::new());
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let made = builder.recursive(true).create(&path).and_then(|()| path.canonicalize());
        let path = made.map_err(|cause| format!("--files-dir cannot be used: {cause}"))?;
        if data_dir.canonicalize()?.starts_with(&path) {
            return Err("--files-dir must not hold --data-dir, or callers could overwrite the account".into());
        }
        Ok(Self(path))
    }

    /// A relative path starts in the folder. Links are followed, and count where they lead.
    pub fn resolve(&self, given: &str) -> Answer<String> {
        // With a `/` at its end, a link to a file would pass for a name that is free.
        let path: PathBuf = self.0.join(given).components().collect();
        let real = match path.symlink_metadata() {
            Ok(_) => path.canonicalize().ok(),
            Err(_) => path
                .parent()
                .and_then(|parent| parent.canonicalize().ok())
                .zip(path.file_name())
                .map(|(parent, name)| parent.join(name)),
        };
        let inside = real.filter(|real| real.starts_with(&self.0) && *real != self.0);
        let outside =
            || Fault::params("a path must name a file under the gateway's --files-dir, in a folder that exists");
        inside.and_then(|real| real.into_os_string().into_string().ok()).ok_or_else(outside)
    }
}
