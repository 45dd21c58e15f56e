//! Sources and targets in the file system, and finding them again after the app's folder has moved.

use std::{
    fs::{self, File, Metadata, OpenOptions},
    io,
    os::{
        fd::BorrowedFd,
        unix::fs::{FileExt, MetadataExt},
    },
    path::{Path, PathBuf},
    sync::Arc,
};

use rustix::fs::OFlags;
use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, ErrorCode, Result},
    limits::FILE_NAME_BYTES,
    record::Bytes,
    wire::{file::Layout, ixian::payload::clipped, peer::new_id},
};

/// Paths are the user's own, so an error that may be logged holds none.
pub(super) fn explain(what: &str, cause: &io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, NotFound, QuotaExceeded, StorageFull};
    match cause.kind() {
        NotFound => Error::new(ErrorCode::NotFound, format!("{what} is missing")),
        StorageFull | QuotaExceeded | FileTooLarge => {
            Error::new(ErrorCode::Storage, format!("the disk is full ({cause}); make room for the file")).passing()
        }
        _ => Error::new(ErrorCode::Storage, format!("cannot use {what}: {cause}")).passing(),
    }
}

const SOURCE: &str = "the source file";
pub(super) const TARGET: &str = "the target file";

/// A sender's name for a file, fit to be shown. It is never part of a path here, and safe for an app that makes it one.
pub(super) fn clean_name(name: &str) -> String {
    let last = name.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or_default();
    // The marks that turn text around can disguise an extension.
    let is_hidden = |c: &char| {
        c.is_control() || matches!(c, '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
    };
    let name: String = last.chars().filter(|c| !is_hidden(c)).map(|c| if c == ':' { '_' } else { c }).collect();
    match clipped(name.as_bytes(), FILE_NAME_BYTES) {
        name if name.trim_matches(|c: char| c == '.' || c.is_whitespace()).is_empty() => "file".into(),
        name => name,
    }
}

/// A path, as seen from the account's folder. iOS moves an app's whole container with each update.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Location {
    /// How many folders to go up, and the way down from there.
    up: usize,
    down: PathBuf,
    /// For when the account has moved alone. One inside its folder has none.
    absolute: Option<PathBuf>,
    /// A target's draft lies beside it under this name.
    draft: Option<String>,
}

impl Location {
    fn new(folder: &Path, path: &str, draft: Option<String>) -> Result<Self> {
        let unfit = || Error::invalid("path must name a file");
        let absolute = std::path::absolute(path).ok().filter(|_| !path.contains('\0') && !path.ends_with('/'));
        let path = absolute.filter(|path| path.file_name().is_some() && path.to_str().is_some()).ok_or_else(unfit)?;
        let mut shared =
            folder.ancestors().enumerate().filter_map(|(up, base)| Some((up, path.strip_prefix(base).ok()?.into())));
        let (up, down) = shared.next().ok_or_else(unfit)?;
        Ok(Self { up, down, absolute: (up > 0).then_some(path), draft })
    }

    pub fn of_source(folder: &Path, path: &str) -> Result<Self> {
        Self::new(folder, path, None)
    }

    /// Makes the draft, so that a folder which cannot take it fails the call.
    pub fn of_target(folder: &Path, path: &str, replaces: bool) -> Result<Self> {
        let target = Self::new(folder, path, Some(format!(".hushwire-{}.part", hex::encode(*new_id()))))?;
        match fs::symlink_metadata(target.resolve(folder)) {
            Ok(found) if found.is_dir() => Err(Error::invalid("path is a folder; name a file in it")),
            Ok(_) if !replaces => Err(taken()),
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                Err(Error::invalid(format!("path cannot be used: {cause}")))
            }
            _ => target.open_draft(folder).map(|_| target),
        }
    }

    /// It counts as moved only if its draft shows that, or its old folder is gone. Another file may have that name.
    pub fn resolve(&self, folder: &Path) -> PathBuf {
        let moved = folder.ancestors().nth(self.up).map(|base| base.join(&self.down));
        let has_draft = |path: &PathBuf| self.draft.as_ref().is_some_and(|draft| path.with_file_name(draft).exists());
        match (moved, &self.absolute) {
            (Some(moved), Some(old))
                if moved != *old && !has_draft(&moved) && old.parent().is_some_and(Path::exists) =>
            {
                old.clone()
            }
            (moved, old) => moved.or_else(|| old.clone()).unwrap_or_default(),
        }
    }

    fn draft_path(&self, folder: &Path) -> PathBuf {
        self.resolve(folder).with_file_name(self.draft.as_deref().unwrap_or_default())
    }

    pub fn open_source(&self, folder: &Path) -> Result<File> {
        let path = self.resolve(folder);
        // Opening a pipe would wait for its other end.
        check_regular(fs::metadata(&path), "path", SOURCE)?;
        File::open(path).map_err(|cause| explain(SOURCE, &cause))
    }

    pub fn open_draft(&self, folder: &Path) -> Result<File> {
        let opened =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(self.draft_path(folder));
        opened.map_err(|cause| explain("the target's folder", &cause))
    }

    /// The target itself if there is no draft, as after a crash between moving it into place and noting that.
    pub fn open_published(&self, folder: &Path) -> Option<File> {
        self.open_source(folder).ok().filter(|_| !self.draft_path(folder).exists())
    }

    /// Keeps what has been fetched if both lie on one file system, and returns whether they do.
    pub fn move_draft(&self, folder: &Path, to: &Self) -> bool {
        fs::rename(self.draft_path(folder), to.draft_path(folder)).is_ok()
    }

    pub fn remove_draft(&self, folder: &Path) {
        if self.draft.is_some() {
            let _ = fs::remove_file(self.draft_path(folder));
        }
    }

    /// The draft has been verified and synced.
    pub fn publish(&self, folder: &Path, replaces: bool) -> Result<()> {
        let (draft, target) = (self.draft_path(folder), self.resolve(folder));
        let identity = |path: &Path| fs::symlink_metadata(path).ok().map(|found| (found.dev(), found.ino()));
        // Unlike renaming, linking replaces nothing. Android and FAT have no links.
        let is_linked = !replaces && (fs::hard_link(&draft, &target).is_ok() || identity(&draft) == identity(&target));
        let moved = match () {
            () if is_linked => fs::remove_file(&draft),
            () if !replaces && identity(&target).is_some() => return Err(taken()),
            () => {
                // What only its owner could read stays so.
                let _ = fs::metadata(&target).and_then(|old| fs::set_permissions(&draft, old.permissions()));
                fs::rename(&draft, &target)
            }
        };
        moved.map_err(|cause| explain("the partial file, which `files.retry` fetches anew,", &cause))?;
        // Not every folder that can be written can be opened.
        let _ = target.parent().map(|parent| File::open(parent).and_then(|parent| parent.sync_all()));
        Ok(())
    }
}

fn taken() -> Error {
    Error::new(ErrorCode::AlreadyExists, "there is a file at path; choose another, or give `replace`")
}

fn check_regular(metadata: io::Result<Metadata>, name: &str, what: &str) -> Result<()> {
    match metadata.map_err(|cause| explain(what, &cause))? {
        found if found.is_file() => Ok(()),
        found if found.is_dir() => Err(Error::invalid(format!("{name} is a folder, and not a regular file"))),
        _ => Err(Error::invalid(format!("{name} is not a regular file; copy a stream into one first"))),
    }
}

pub(super) fn duplicate(fd: i32, is_target: bool) -> Result<File> {
    let closed = || Error::invalid("fd is not an open file descriptor");
    // SAFETY: It is not -1, and it is used only by this call, which fails if it is not open.
    let borrowed = (fd >= 0).then(|| unsafe { BorrowedFd::borrow_raw(fd) }).ok_or_else(closed)?;
    let file = File::from(borrowed.try_clone_to_owned().map_err(|_| closed())?);
    check_regular(file.metadata(), "fd", "the file")?;
    let flags = rustix::fs::fcntl_getfl(&file).map_err(|_| closed())?;
    match (flags & OFlags::ACCMODE, is_target) {
        (OFlags::RDWR, true) if !flags.contains(OFlags::APPEND) => Ok(file),
        (OFlags::RDWR | OFlags::RDONLY, false) => Ok(file),
        (_, true) => Err(Error::invalid("fd must be open to read and write, and not to append")),
        (_, false) => Err(Error::invalid("fd must be open to read")),
    }
}

/// What shows that a file has changed.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub size: u64,
    modified: (i64, i64),
    /// Another is a copy, or another file that looks alike.
    inode: u64,
}

impl Stamp {
    pub fn of(file: &File) -> Result<Self> {
        let found = file.metadata().map_err(|cause| explain(SOURCE, &cause))?;
        Ok(Self { size: found.len(), modified: (found.mtime(), found.mtime_nsec()), inode: found.ino() })
    }

    pub fn fits(&self, earlier: Option<Self>) -> bool {
        earlier.is_some_and(|earlier| (earlier.size, earlier.modified) == (self.size, self.modified))
    }
}

pub(super) enum Source {
    File(Arc<File>, Option<Stamp>),
    Data(Bytes),
}

pub(super) fn changed() -> Error {
    Error::invalid("the source file changed while it was being sent")
}

impl Source {
    /// Whether it is not the very file that the transfer began with.
    pub fn is_replaced(&self) -> bool {
        matches!(self, Self::File(file, Some(first)) if Stamp::of(file).is_ok_and(|now| now.inode != first.inode))
    }

    pub fn read(&self, layout: Layout, part: u64, spare: usize) -> Result<Vec<u8>> {
        let (start, length) = (layout.start(part), layout.length(part));
        let mut bytes = vec![0; length + spare];
        bytes.truncate(length);
        match self {
            Self::Data(data) => {
                let part = data.get(start as usize..start as usize + length);
                bytes.copy_from_slice(part.ok_or_else(|| Error::damaged("a file's bytes are too few"))?);
            }
            Self::File(file, stamp) => {
                let read = file.read_exact_at(&mut bytes, start);
                if !Stamp::of(file)?.fits(*stamp) {
                    return Err(changed());
                }
                read.map_err(|cause| explain(SOURCE, &cause))?;
            }
        }
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_cleaned_of_all_that_could_lead_elsewhere() {
        for (name, clean) in [
            ("../../etc/passwd", "passwd"),
            ("/root/", "root"),
            ("C:\\Windows\\x.dll", "x.dll"),
            ("C:x", "C_x"),
            ("a/..", "file"),
            (".\0.", "file"),
            ("", "file"),
            ("photo\u{202E}gpj.exe\n\u{1b}", "photogpj.exe"),
            (".profile", ".profile"),
            ("Grüße 🦀.tar.gz", "Grüße 🦀.tar.gz"),
        ] {
            assert_eq!(clean_name(name), clean);
        }
        assert_eq!(clean_name(&"é".repeat(200)), "é".repeat(127));
    }

    #[test]
    fn a_file_is_found_whether_it_has_moved_with_the_account_or_not() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        fs::create_dir_all(at("old/library/account")).unwrap();
        fs::write(at("old/video"), "").unwrap();
        fs::write(at("outside"), "").unwrap();
        let folder = at("old/library/account");
        let [inside, outside] =
            ["old/video", "outside"].map(|path| Location::of_source(&folder, at(path).to_str().unwrap()).unwrap());
        let target = Location::of_target(&folder, at("old/library/copy").to_str().unwrap(), false).unwrap();

        let alone = at("elsewhere/a/b/account");
        fs::create_dir_all(&alone).unwrap();
        ["elsewhere/a/video", "elsewhere/a/b/copy"].iter().for_each(|namesake| fs::write(at(namesake), "").unwrap());
        assert_eq!([&inside, &target].map(|place| place.resolve(&alone)), [at("old/video"), at("old/library/copy")]);
        fs::create_dir(at("deeper")).unwrap();
        fs::rename(at("old"), at("deeper/new")).unwrap();
        let found = [inside, outside, target].map(|place| place.resolve(&at("deeper/new/library/account")));
        assert_eq!(found, [at("deeper/new/video"), at("outside"), at("deeper/new/library/copy")]);
    }
}
