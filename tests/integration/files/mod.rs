//! Files through the C ABI, over real relays.

mod conversations;
mod faults;
mod restarts;

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

const PART: usize = 256 * 1024;
const MIB: usize = 1 << 20;
/// Slow enough that a test can act while a few MiB are on their way.
const SLOW: u64 = 512 * 1024;

/// Ann and Ben, their relay, and a folder for files.
struct Scene {
    ann: User,
    ben: User,
    relay: Relay,
    dir: TempDir,
}

fn write_random(path: &Path, size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    blake3::Hasher::new().update(&fastrand::u64(..).to_le_bytes()).finalize_xof().fill(&mut bytes);
    fs::write(path, &bytes).unwrap();
    bytes
}

fn names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|file| file.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

impl User {
    /// Gives the transfer.
    #[track_caller]
    fn file_event(&self, kind: &str, id: &Value) -> Value {
        let is_end = |event: &Value| event["type"] == "file.failed" || event["type"] == "file.completed";
        let mut event =
            self.event_where(|event| event["transfer"]["id"] == *id && (event["type"] == kind || is_end(event)));
        assert_eq!(event["type"], kind, "{event}");
        event["transfer"].take()
    }

    #[track_caller]
    fn wait_for_bytes(&self, id: &Value, bytes: usize) {
        while self.file_event("file.progress", id)["transferred"].as_u64().unwrap() < bytes as u64 {}
    }

    fn on_file(&self, method: &str, id: &Value) -> Value {
        self.ok(method, json!({"id": id}))
    }

    fn unleash(&self, id: &Value) {
        self.ok("files.configure", json!({"id": id, "bytesPerSecond": 0}));
    }

    #[track_caller]
    fn fetch_file(&self, id: &Value, target: &Path) -> Vec<u8> {
        self.ok("files.accept", json!({"id": id, "path": target}));
        assert_eq!(self.file_event("file.completed", id)["path"], json!(target));
        fs::read(target).unwrap()
    }
}

impl Scene {
    fn new() -> Self {
        Self::with(json!({}))
    }

    fn with(relay_options: Value) -> Self {
        let relay = Relay::start_with(relay_options);
        let (ann, ben) = User::pair(&relay.url, &relay.url);
        Self { ann, ben, relay, dir: tempfile::tempdir().unwrap() }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// Gives the transfer's id and the file's bytes.
    fn send(&self, name: &str, size: usize, options: Value) -> (Value, Vec<u8>) {
        let bytes = write_random(&self.path(name), size);
        let params = with(json!({"conversation": self.ben.address, "path": self.path(name)}), options);
        (self.ann.ok("files.send", params)["id"].take(), bytes)
    }

    /// The same, once Ben has the offer.
    fn offer(&self, name: &str, size: usize) -> (Value, Vec<u8>) {
        let (id, bytes) = self.send(name, size, json!({}));
        self.ann.file_event("file.completed", &id);
        self.ben.file_event("file.offered", &id);
        (id, bytes)
    }

    fn blobs(&self) -> Vec<PathBuf> {
        let folder = self.relay.dir.path().join("blobs");
        names(&folder).iter().map(|name| folder.join(name)).collect()
    }

    fn wait_for_no_blobs(&self) {
        eventually("the blobs to go", || self.blobs().is_empty().then_some(()));
    }
}
