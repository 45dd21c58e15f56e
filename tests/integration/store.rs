//! An account's folder: what opens it, what is in it, and what becomes of it when things go wrong.

use std::{fs, path::Path};

use rusqlite::Connection;
use serde_json::{Value, json};

use crate::support::{abi::*, process::Host, *};

const NOWHERE: &str = "hushwire://127.0.0.1:1";

fn database(user: &User) -> std::path::PathBuf {
    user.dir.path().join("account.db")
}

/// With a contact who never answers, and a message to it.
fn account_with_a_message() -> (User, User) {
    let (ann, ben) = (User::offline(4, NOWHERE), User::offline(5, NOWHERE));
    ann.ok("contacts.add", json!({"contact": ben.contact}));
    ann.send(&ben, "kept");
    (ann, ben)
}

#[test]
fn a_password_opens_the_store_in_any_composition_and_can_be_changed() {
    let mut user = User::create(4, NOWHERE, json!({"key": null, "password": "caf\u{E9}"}));
    let open = |secret: Value| call(0, "client.open", with(json!({"dataDir": user.dir.path()}), secret));
    user.close();
    let before = fs::read(database(&user)).unwrap();
    assert_error(&open(json!({"password": "cafe"}))["error"], "wrong_password", "password is wrong");
    assert_error(&open(json!({"key": store_key()}))["error"], "wrong_password", "opens with a password");
    assert_error(&open(json!({}))["error"], "invalid_argument", "exactly one of password and key");
    assert_error(&open(json!({"key": base64([0; 31])}))["error"], "invalid_argument", "must be 32");
    assert_eq!(fs::read(database(&user)).unwrap(), before);
    let old_header: Vec<u8> =
        Connection::open(database(&user)).unwrap().query_row("SELECT value FROM header", [], |row| row.get(0)).unwrap();

    let client = open(json!({"password": "cafe\u{301}"}))["result"]["handle"].as_u64().unwrap();
    assert_error(
        &error(client, "client.changePassword", json!({"password": "guess", "newPassword": "x"})),
        "wrong_password",
        "wrong",
    );
    assert!(holds(user.dir.path(), &old_header));
    ok(client, "client.changePassword", json!({"password": "caf\u{E9}", "newKey": store_key()}));
    assert!(!holds(user.dir.path(), &old_header[old_header.len() - 40..]));
    ok(client, "handle.close", json!({}));

    assert_error(&open(json!({"password": "caf\u{E9}"}))["error"], "wrong_password", "opens with a key");
    user.open();
    assert_eq!(user.ok("identity.get", json!({}))["address"], user.address);
}

#[test]
fn a_second_opener_is_told_busy_until_the_first_is_closed_or_dead() {
    let mut user = User::offline(4, NOWHERE);
    let mut other = Host::start();
    assert_error(&error(0, "client.open", user.open_params()), "busy", "already open");
    let refused = other.call(0, "client.open", user.open_params());
    assert_error(&refused["error"], "busy", "another process");
    assert_eq!(refused["error"]["retryable"], true);

    user.close();
    other.ok(0, "client.open", user.open_params());
    assert_error(&error(0, "client.open", user.open_params()), "busy", "already open");
    other.kill();
    user.open();
}

#[test]
fn creating_never_touches_an_account_and_a_failure_leaves_none() {
    let (mut ann, _ben) = account_with_a_message();
    let again = new_account(ann.dir.path(), 6, NOWHERE);
    assert_error(&error(0, "client.create", again.clone()), "already_exists", "already holds an account");
    ann.close();
    assert_error(&error(0, "client.create", again), "already_exists", "already holds an account");
    ann.open();
    assert_eq!(ann.history("text"), ["kept"]);

    let folder = tempfile::tempdir().unwrap();
    for (mistake, code, cause) in [
        (json!({"relays": []}), "invalid_argument", "relays is empty"),
        (json!({"relays": ["relay.example:1"]}), "invalid_argument", "relays[0]"),
        (json!({"relays": ["ixian://127.0.0.1:1?network=devnet"]}), "invalid_argument", "regtest"),
        (json!({"privateKey": base64([1; 100])}), "invalid_argument", "privateKey"),
        (json!({"key": null, "password": ""}), "invalid_argument", "password is empty"),
        (json!({"dataDir": ""}), "invalid_argument", "dataDir"),
        (json!({"dataDir": database(&ann)}), "storage", "writable folder"),
    ] {
        assert_error(&error(0, "client.create", with(new_account(folder.path(), 6, NOWHERE), mistake)), code, cause);
    }
    assert_error(
        &error(0, "client.open", json!({"dataDir": folder.path(), "key": store_key()})),
        "not_found",
        "no account",
    );
}

#[test]
fn open_if_exists_takes_the_account_that_is_there_but_not_for_another_identity_or_key() {
    let (ann, _ben) = account_with_a_message();
    let again = with(new_account(ann.dir.path(), 4, "hushwire://127.0.0.1:2"), json!({"openIfExists": true}));
    assert_error(&error(0, "client.create", again.clone()), "busy", "already open");
    ann.close();
    for (change, code, cause) in [
        (json!({"privateKey": private_key(6)}), "already_exists", "already holds an account"),
        (json!({"key": base64([9; 32])}), "wrong_password", ""),
    ] {
        assert_error(&error(0, "client.create", with(again.clone(), change)), code, cause);
    }
    for identity in [json!({}), json!({"privateKey": null})] {
        let handle = ok(0, "client.create", with(again.clone(), identity))["handle"].as_u64().unwrap();
        assert_eq!(ok(handle, "identity.get", json!({}))["contact"], ann.contact);
        assert_eq!(ok(handle, "messages.list", json!({}))["messages"][0]["text"], "kept");
        ok(handle, "handle.close", json!({}));
    }
}

#[test]
fn a_folder_can_be_moved_to_any_name() {
    let (ann, _ben) = account_with_a_message();
    ann.close();
    let parent = tempfile::tempdir().unwrap();
    let moved = parent.path().join("file:ü '?mode=ro%20.d");
    fs::rename(ann.dir.path(), &moved).unwrap();
    let client = ok(0, "client.open", json!({"dataDir": moved, "key": store_key()}))["handle"].as_u64().unwrap();
    assert_eq!(ok(client, "messages.list", json!({}))["messages"][0]["text"], "kept");
    ok(client, "handle.close", json!({}));
}

#[test]
fn a_damaged_or_newer_store_is_refused_untouched() {
    let (mut ann, _ben) = account_with_a_message();
    ann.close();
    let (path, sound) = (database(&ann), fs::read(database(&ann)).unwrap());
    let sql = |sql: &'static str| move |path: &Path| Connection::open(path).unwrap().execute_batch(sql).unwrap();
    let cut = |length: usize| move |path: &Path| fs::write(path, &fs::read(path).unwrap()[..length]).unwrap();
    type Damage<'a> = &'a dyn Fn(&Path);
    let damages: [(Damage, _, _); 6] = [
        (&cut(0), "storage", "damaged"),
        (&cut(5000), "storage", "damaged"),
        (&|path| fs::write(path, [0x55; 9000]).unwrap(), "storage", "damaged"),
        (&sql("UPDATE header SET value = substr(value, 2)"), "storage", "header"),
        (&sql("UPDATE settings SET value = zeroblob(500)"), "storage", "damaged"),
        (&sql("PRAGMA user_version = 99"), "unsupported", "newer hushwire"),
    ];
    for (damage, code, cause) in damages {
        damage(&path);
        let damaged = fs::read(&path).unwrap();
        assert_error(&error(0, "client.open", ann.open_params()), code, cause);
        assert_eq!(fs::read(&path).unwrap(), damaged);
        fs::write(&path, &sound).unwrap();
    }
    ann.open();
    assert_eq!(ann.history("text"), ["kept"]);
}

#[test]
fn a_row_that_was_swapped_is_reported_and_the_client_goes_on() {
    let (mut ann, ben) = account_with_a_message();
    ann.send(&ben, "second");
    ann.close();
    let swap = "UPDATE messages SET body = (SELECT body FROM messages WHERE sequence = 2) WHERE sequence = 1";
    Connection::open(database(&ann)).unwrap().execute_batch(swap).unwrap();
    ann.open();
    assert_error(&error(ann.handle, "messages.list", json!({})), "storage", "messages.body");
    ann.send(&ben, "third");
    assert_eq!(ann.ok("messages.list", json!({"after": 1}))["messages"].as_array().unwrap().len(), 2);
}

#[test]
fn a_full_disk_fails_sends_delays_mail_and_loses_nothing() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    ben.close();
    let mut host = Host::start();
    let client = host.run(ben.open_params());
    host.ok(client, "network.waitReady", json!({"timeoutMs": 60_000}));

    host.ok(0, "limitFiles", json!(1));
    let id = ann.send(&ben, "while the disk is full");
    host.wait_until(|host| host.events.iter().any(|event| event["error"]["code"] == "storage"));
    let refused = host.call(client, "messages.send", json!({"conversation": ann.address, "text": "refused"}));
    assert_error(&refused["error"], "storage", "disk");
    assert_eq!(refused["error"]["retryable"], true);
    assert_ne!(ann.history("status"), ["delivered"]);

    host.ok(0, "limitFiles", json!(0));
    ann.wait_status(&id, "delivered");
    host.ok(client, "messages.send", json!({"conversation": ann.address, "text": "accepted"}));
    assert_eq!(ann.receive()["text"], "accepted");
    assert_eq!(host.ok(client, "messages.list", json!({}))["messages"].as_array().unwrap().len(), 2);
}

/// Ben runs in a host that has an `sqlite3_open_v2` of its own.
#[test]
fn no_file_and_no_log_holds_a_text_a_key_or_a_contact() {
    ok(0, "library.setLogLevel", json!({"level": "trace"}));
    let (subscription, log) = listen(0);
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    ben.close();
    let secret = "the treasure is under the oak";
    ann.wait_status(&ann.send(&ben, secret), "sent");
    assert!(!holds(relay.dir.path(), secret.as_bytes()));
    let mut host = Host::start();
    host.run(ben.open_params());
    host.wait_until(|host| host.events.iter().any(|event| event["message"]["text"] == secret));

    let raw = |hex: &Value| hex::decode(hex.as_str().unwrap()).unwrap();
    let keys = vectors("keys");
    let bytes_of = |user: &User| bs58::decode(&user.address).into_vec().unwrap()[..33].to_vec();
    assert!(holds(relay.dir.path(), &bytes_of(&ben)), "the search cannot find what is there");
    for (user, other, identity) in [(&ann, &ben, 4), (&ben, &ann, 5)] {
        let prime = raw(&keys["keys"][identity]["private"])[300..332].to_vec();
        let needles = [
            secret.into(),
            other.address.clone().into(),
            bytes_of(other),
            prime,
            vec![7; 32],
            authority(&relay.url).into(),
        ];
        assert!(needles.iter().all(|needle: &Vec<u8>| !holds(user.dir.path(), needle)));
    }

    let mut lines = Vec::new();
    while !lines.iter().any(|line: &Value| line["level"] == "trace") {
        lines.push(log.recv_timeout(PATIENCE).unwrap());
    }
    ok(subscription, "handle.close", json!({}));
    let text = Value::from_iter(lines.into_iter().chain(log)).to_string();
    for needle in [secret, &ann.address, &ben.address, store_key().as_str().unwrap(), "7, 7, 7"] {
        assert!(!text.contains(needle), "{needle}");
    }
}

#[test]
fn a_deleted_text_and_an_old_ratchet_leave_the_files() {
    let relay = Relay::start();
    let (mut ann, ben) = User::pair(&relay.url, &relay.url);
    let id = ann.send(&ben, &"regret ".repeat(2000));
    ann.wait_status(&id, "delivered");
    ann.close();
    let fragments = |sql: &str| {
        let sealed: Vec<u8> = Connection::open(database(&ann)).unwrap().query_row(sql, [], |row| row.get(0)).unwrap();
        let found: Vec<_> = sealed
            .chunks_exact(32)
            .step_by(sealed.len() / 256)
            .map(<[u8]>::to_vec)
            .filter(|part| holds(ann.dir.path(), part))
            .collect();
        assert!(found.len() > 4);
        found
    };
    let (text, ratchet) = (fragments("SELECT body FROM messages"), fragments("SELECT record FROM peers"));

    ann.open();
    ann.ok("messages.deleteForMe", json!({"conversation": ben.address, "id": id}));
    assert!(text.iter().all(|part| !holds(ann.dir.path(), part)));
    ann.start();
    ann.wait_status(&ann.send(&ben, "moves the ratchet"), "delivered");
    ann.ok("network.stop", json!({}));
    assert!(ratchet.iter().all(|part| !holds(ann.dir.path(), part)));
}

#[test]
fn nothing_is_written_after_stop_or_close_returns() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    for method in ["network.stop", "handle.close"] {
        ben.start();
        let send = || call_async(ann.handle, "messages.send", json!({"conversation": ben.address, "text": "burst"})).1;
        let replies: Vec<_> = std::iter::repeat_with(send).take(500).collect();
        ben.receive();
        ben.ok(method, json!({}));
        let frozen = files(ben.dir.path());
        assert!(frozen.iter().all(|(path, bytes)| !path.ends_with("account.db-wal") || bytes.is_empty()));
        replies.into_iter().for_each(|reply| drop(reply.recv().unwrap()));
        ann.wait_status(&ann.send(&ben, "after"), "sent");
        assert!(files(ben.dir.path()) == frozen, "the folder changed after {method}");
    }
}
