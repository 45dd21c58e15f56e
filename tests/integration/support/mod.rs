//! Accounts and relays in this process, driven through the C ABI.

pub mod abi;
pub mod nats;
pub mod node;
pub mod process;
pub mod proxy;
pub mod web;

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};
use tempfile::TempDir;

pub use abi::{call, error, ok};

/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn vectors(name: &str) -> Value {
    serde_json::from_str(&fs::read_to_string(repository(&format!("tests/vectors/ixian/{name}.json"))).unwrap()).unwrap()
}

pub fn base64(bytes: impl AsRef<[u8]>) -> Value {
    STANDARD.encode(bytes).into()
}

pub fn unbase64(text: &Value) -> Vec<u8> {
    STANDARD.decode(text.as_str().unwrap()).unwrap()
}

/// From the vectors' hex to the API's base64.
pub fn from_hex(hex: &Value) -> Value {
    hex.as_str().map_or(Value::Null, |hex| base64(hex::decode(hex).unwrap()))
}

pub fn store_key() -> Value {
    base64([7; 32])
}

pub fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

/// The parameters of `client.create`, with one of eight ready-made identities. The first four are RSA-4096.
pub fn new_account(folder: &Path, identity: usize, relay: &str) -> Value {
    json!({"dataDir": folder, "key": store_key(), "relays": [relay], "privateKey": private_key(identity)})
}

pub fn private_key(identity: usize) -> Value {
    from_hex(&vectors("keys")["keys"][identity]["private"])
}

pub const WALLET_PASSWORD: &str = "a long wallet password";

/// Writes a wallet with one of the ready-made identities, and gives what `wallet.create` does.
pub fn new_wallet(path: &Path, identity: usize) -> Value {
    ok(0, "wallet.create", json!({"path": path, "password": WALLET_PASSWORD, "privateKey": private_key(identity)}))
}

/// An open wallet.
pub fn wallet(identity: usize) -> u64 {
    new_wallet(&tempfile::tempdir().unwrap().path().join("wallet"), identity)["handle"].as_u64().unwrap()
}

pub fn list(value: &Value) -> Vec<Value> {
    value.as_array().unwrap().clone()
}

pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Every file of a folder, by name.
pub fn files(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.is_file());
    paths.sort();
    // Closing any descriptor of a file drops the locks that SQLite holds on it in this process, so
    // another process does the reading.
    let read = |path: &Path| std::process::Command::new("cat").arg(path).output().unwrap().stdout;
    paths.into_iter().map(|path| (path.clone(), read(&path))).collect()
}

pub fn holds(folder: &Path, needle: &[u8]) -> bool {
    files(folder).iter().any(|(_, bytes)| bytes.windows(needle.len()).any(|window| window == needle))
}

#[track_caller]
pub fn assert_error(error: &Value, code: &str, cause: &str) {
    assert!(
        error["code"] == code && error["detail"].as_str().unwrap().contains(cause),
        "expected {code} naming {cause:?}: {error}"
    );
}

pub struct Relay {
    pub handle: u64,
    pub url: String,
    pub ixian_urls: Vec<String>,
    pub dir: TempDir,
}

impl Relay {
    pub fn start() -> Self {
        Self::start_with(json!({}))
    }

    pub fn start_with(options: Value) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let started = ok(0, "relay.start", with(json!({"dataDir": dir.path()}), options));
        let ixian_urls = serde_json::from_value(started["ixianUrls"].clone()).unwrap();
        Self {
            handle: started["handle"].as_u64().unwrap(),
            url: started["url"].as_str().unwrap().into(),
            ixian_urls,
            dir,
        }
    }

    pub fn with_ixian_side(network: &str) -> Self {
        Self::start_with(json!({"ixianListen": ["127.0.0.1:0", "127.0.0.1:0"], "ixianNetwork": network}))
    }

    pub fn stop(&self) {
        ok(self.handle, "handle.close", json!({}));
    }

    /// Makes what the relay holds in its topics too old to keep, and waits until it has cleared that away.
    pub fn expire_all(&mut self) {
        self.stop();
        let file = files(self.dir.path()).into_iter().find(|(_, bytes)| bytes.starts_with(b"SQLite format")).unwrap().0;
        let db = rusqlite::Connection::open(file).unwrap();
        assert!(db.execute("UPDATE topic_entries SET stored_at = 0", []).unwrap() > 0);
        self.resume();
        let is_left = || db.prepare("SELECT 1 FROM topic_entries WHERE stored_at = 0").unwrap().exists([]).unwrap();
        eventually("the expiry", || (!is_left()).then_some(()));
    }

    pub fn resume(&mut self) {
        self.resume_with(json!({}));
    }

    pub fn resume_with(&mut self, options: Value) {
        let ixian: Vec<_> = self.ixian_urls.iter().map(|url| authority(url)).collect();
        let started = ok(
            0,
            "relay.start",
            with(
                json!({"dataDir": self.dir.path(), "listen": authority(&self.url), "ixianListen": ixian, "ixianNetwork": "regtest"}),
                options,
            ),
        );
        assert_eq!(started["url"], self.url);
        self.handle = started["handle"].as_u64().unwrap();
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        call(self.handle, "handle.close", json!({}));
    }
}

pub fn authority(url: &str) -> &str {
    url.split_once("://").unwrap().1.split('?').next().unwrap()
}

pub struct User {
    pub handle: u64,
    pub address: String,
    pub contact: String,
    pub dir: TempDir,
}

impl User {
    pub fn offline(identity: usize, relay: &str) -> Self {
        Self::create(identity, relay, json!({}))
    }

    pub fn create(identity: usize, relay: &str, options: Value) -> Self {
        let dir = tempfile::tempdir().unwrap();
        Self::of(&ok(0, "client.create", with(new_account(dir.path(), identity, relay), options)), dir)
    }

    /// `opened` is what a call that opens a client has given.
    pub fn of(opened: &Value, dir: TempDir) -> Self {
        let handle = opened["handle"].as_u64().unwrap();
        let identity = ok(handle, "identity.get", json!({}));
        let [address, contact] = ["address", "contact"].map(|field| identity[field].as_str().unwrap().to_owned());
        Self { handle, address, contact, dir }
    }

    pub fn online(identity: usize, relay: &str) -> Self {
        let user = Self::offline(identity, relay);
        user.start();
        user
    }

    /// Two contacts.
    pub fn pair(ann_relay: &str, ben_relay: &str) -> (Self, Self) {
        let (ann, ben) = (Self::online(4, ann_relay), Self::online(5, ben_relay));
        ann.connect(&ben);
        (ann, ben)
    }

    pub fn connect(&self, other: &Self) {
        self.ok("contacts.add", json!({"contact": other.contact}));
        assert_eq!(other.event("contact.requested")["address"], self.address);
        other.ok("contacts.accept", json!({"address": self.address}));
        assert_eq!(self.event("contact.connected")["address"], other.address);
        assert_eq!(other.event("contact.connected")["address"], self.address);
    }

    #[track_caller]
    pub fn ok(&self, method: &str, params: Value) -> Value {
        ok(self.handle, method, params)
    }

    #[track_caller]
    pub fn fails(&self, method: &str, params: Value, code: &str, cause: &str) {
        assert_error(&error(self.handle, method, params), code, cause);
    }

    /// Gives the listener's handle.
    #[track_caller]
    pub fn listen(&self, method: &str, params: Value) -> u64 {
        self.ok(method, params)["handle"].as_u64().unwrap()
    }

    /// A call that waits for another party.
    pub fn spawn(&self, method: &'static str, params: Value) -> std::thread::JoinHandle<Value> {
        let handle = self.handle;
        std::thread::spawn(move || call(handle, method, params))
    }

    #[track_caller]
    pub fn join_next(&self) -> Value {
        self.ok("groups.join", json!({"id": self.event("group.invited")["group"]["id"]}))
    }

    #[track_caller]
    pub fn group_where(&self, fits: impl Fn(&Value) -> bool) -> Value {
        self.event_where(|event| event["type"] == "group.updated" && fits(&event["group"]))["group"].take()
    }

    pub fn start(&self) {
        self.ok("network.start", json!({}));
        self.ok("network.waitReady", json!({"timeoutMs": PATIENCE.as_millis()}));
    }

    pub fn close(&self) {
        self.ok("handle.close", json!({}));
    }

    pub fn open_params(&self) -> Value {
        json!({"dataDir": self.dir.path(), "key": store_key()})
    }

    pub fn open(&mut self) {
        self.handle = ok(0, "client.open", self.open_params())["handle"].as_u64().unwrap();
    }

    /// Skips events until one fits.
    #[track_caller]
    pub fn event_where(&self, fits: impl Fn(&Value) -> bool) -> Value {
        loop {
            let event = self.ok("events.next", json!({"timeoutMs": PATIENCE.as_millis()}));
            assert!(!event.is_null(), "the event never came");
            if fits(&event) {
                return event;
            }
        }
    }

    #[track_caller]
    pub fn event(&self, kind: &str) -> Value {
        self.event_where(|event| event["type"] == kind)
    }

    pub fn send(&self, to: &Self, text: &str) -> Value {
        self.ok("messages.send", json!({"conversation": to.address, "text": text}))["id"].take()
    }

    #[track_caller]
    pub fn post(&self, conversation: &Value, text: &str) -> Value {
        self.ok("messages.send", json!({"conversation": conversation, "text": text}))["id"].take()
    }

    /// The positions and ids of a conversation's messages that have one, in that order.
    pub fn timeline(&self, conversation: &Value) -> Vec<(u64, Value)> {
        let page = self.ok("messages.list", json!({"conversation": conversation, "limit": 1000}));
        let placed = |message: &Value| Some((message["position"].as_u64()?, message["id"].clone()));
        let mut timeline: Vec<_> = page["messages"].as_array().unwrap().iter().filter_map(placed).collect();
        timeline.sort_by_key(|(position, _)| *position);
        timeline
    }

    #[track_caller]
    pub fn receive(&self) -> Value {
        self.event("message.received")["message"].take()
    }

    #[track_caller]
    pub fn wait_status(&self, id: &Value, status: &str) {
        self.event_where(|event| event["type"] == "message.status" && event["id"] == *id && event["status"] == status);
    }

    pub fn history(&self, field: &str) -> Vec<Value> {
        self.ok("messages.list", json!({"limit": 1000}))["messages"]
            .as_array()
            .unwrap()
            .iter()
            .map(|message| message[field].clone())
            .collect()
    }
}

impl Drop for User {
    fn drop(&mut self) {
        call(self.handle, "handle.close", json!({}));
    }
}
