//! Stores that an earlier build has left in the middle of a conversation. `tests/frozen/README.md` says how they are kept.

use std::{fs, path::Path, process::Command};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

/// It is in the accounts' URLs, and below the ports that the system or any other test picks.
const LISTEN: &str = "127.0.0.1:9447";
const PASSPHRASE: &str = "a frozen passphrase";
const DAY_MS: u64 = 24 * 3600 * 1000;

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    assert!(Command::new("cp").arg("-R").arg(from.join(".")).arg(to).status().unwrap().success());
}

fn file() -> Vec<u8> {
    (0..5000u32).map(|index| (index % 251) as u8).collect()
}

fn texts(user: &User, conversation: &Value) -> Vec<Value> {
    let messages = list(&user.ok("messages.list", json!({"conversation": conversation}))["messages"]);
    messages.into_iter().filter(|message| message["kind"] == "text").map(|mut message| message["text"].take()).collect()
}

/// Ben is away. Mail, a file, entries and a change of keys wait for him at the relay, and more in Ann's outbox. Cy has asked
/// Ann for contact, who has not answered.
#[test]
#[ignore = "it adds a set of stores, which is done once for each new format"]
fn freeze() {
    let (to, scratch) =
        (repository("tests/frozen").join(std::env::var("HUSHWIRE_FREEZE").unwrap()), TempDir::new().unwrap());
    fs::create_dir(&to).unwrap();
    let relay = Relay::start_with(json!({"listen": LISTEN}));
    let ((ann, ben), cy) = (User::pair(&relay.url, &relay.url), User::online(6, &relay.url));
    ann.ok("directory.register", json!({"username": "annie"}));
    let group = ann.ok("groups.create", json!({"name": "crew", "members": [ben.address]}))["id"].take();
    ben.join_next();
    let channel = ann.ok("channels.create", json!({"name": "news", "description": "Tides", "level": "public"}));
    ben.ok("channels.join", json!({"invite": channel["invite"]}));
    let conversations = [json!(ben.address), group.clone(), channel["id"].clone()];
    for conversation in &conversations {
        ann.wait_status(&ann.post(conversation, "read"), "delivered");
        ben.receive();
    }
    ben.close();
    cy.ok("contacts.add", json!({"contact": ann.contact}));
    ann.event("contact.requested");
    let wait_for_relay =
        |id: Value| ann.event_where(|event| event["type"] == "message.status" && event["id"] == id)["id"].take();
    conversations.iter().for_each(|conversation| drop(wait_for_relay(ann.post(conversation, "at the relay"))));
    ann.ok("groups.rename", json!({"id": group, "name": "watch"}));
    ann.group_where(|group| group["name"] == "watch");
    let path = scratch.path().join("chart");
    fs::write(&path, file()).unwrap();
    let transfer =
        wait_for_relay(ann.ok("files.send", json!({"conversation": ben.address, "path": path}))["id"].take());
    ann.ok("network.stop", json!({}));
    conversations.iter().for_each(|conversation| drop(ann.post(conversation, "in the outbox")));
    ann.ok("backup.export", json!({"passphrase": PASSPHRASE, "history": true, "path": to.join("ann.backup")}));

    for (name, user) in [("ann", &ann), ("ben", &ben), ("cy", &cy)] {
        call(user.handle, "handle.close", json!({}));
        fs::create_dir(to.join(name))
            .and_then(|()| fs::copy(user.dir.path().join("account.db"), to.join(name).join("account.db")))
            .unwrap();
    }
    relay.stop();
    copy(relay.dir.path(), &to.join("relay"));
    fs::remove_file(to.join("relay/relay.lock")).unwrap();
    let now = ok(0, "library.clock", json!({}))["nowMs"].take();
    let facts = json!({"at": now, "url": relay.url, "group": group, "channel": channel["id"], "transfer": transfer});
    fs::write(to.join("facts.json"), format!("{facts:#}\n")).unwrap();
}

fn carry_on(from: &Path) {
    let facts: Value = serde_json::from_slice(&fs::read(from.join("facts.json")).unwrap()).unwrap();
    ok(0, "library.setClock", json!({"nowMs": facts["at"].as_u64().unwrap() + DAY_MS}));
    let thaw = |name: &str| {
        let dir = TempDir::new().unwrap();
        copy(&from.join(name), dir.path());
        dir
    };
    let (folder, scratch) = (thaw("relay"), TempDir::new().unwrap());
    assert_eq!(ok(0, "relay.start", json!({"dataDir": folder.path(), "listen": LISTEN}))["url"], facts["url"]);
    let [ann, ben, cy] = ["ann", "ben", "cy"]
        .map(thaw)
        .map(|dir| User::of(&ok(0, "client.open", json!({"dataDir": dir.path(), "key": store_key()})), dir));
    let conversations = |other: &User| [json!(other.address), facts["group"].clone(), facts["channel"].clone()];
    let expect = |user: &User, other: &User, expected: &[&str]| {
        for conversation in conversations(other) {
            let all = || Some(texts(user, &conversation)).filter(|texts| texts.len() >= expected.len());
            assert_eq!(eventually("the messages", all), expected);
        }
    };

    // Ann is still away, so this is the relay's store alone.
    ben.start();
    expect(&ben, &ann, &["read", "at the relay"]);
    let path = scratch.path().join("chart");
    eventually("the offer", || {
        call(ben.handle, "files.accept", json!({"id": facts["transfer"], "path": path})).get("result").map(drop)
    });
    ben.event("file.completed");
    assert_eq!(fs::read(path).unwrap(), file());
    let found = ben.ok("directory.search", json!({"facts": [{"kind": "username", "value": "annie"}]}));
    assert_eq!(found["entries"][0]["address"], ann.address);

    ann.start();
    let mut said = vec!["read", "at the relay", "in the outbox"];
    expect(&ben, &ann, &said);
    conversations(&ann).iter().for_each(|conversation| drop(ben.post(conversation, "thawed")));
    said.push("thawed");
    expect(&ann, &ben, &said);
    assert_eq!(ben.ok("groups.get", json!({"id": facts["group"]}))["name"], "watch");
    cy.start();
    ann.ok("contacts.accept", json!({"address": cy.address}));
    ann.event("contact.connected");
    ann.ok("groups.add", json!({"id": facts["group"], "members": [cy.address]}));
    assert_eq!(cy.join_next()["name"], "watch");

    let dir = TempDir::new().unwrap();
    let params =
        json!({"dataDir": dir.path(), "key": store_key(), "passphrase": PASSPHRASE, "path": from.join("ann.backup")});
    let restored = User::of(&ok(0, "client.restore", params), dir);
    assert_eq!((&restored.address, texts(&restored, &json!(ben.address))), (&ann.address, list(&json!(said[..3]))));
}

/// Each set gets a process of its own, whose clock can be put back to the day after it was frozen.
#[test]
fn every_frozen_conversation_carries_on() {
    if let Some(set) = std::env::var_os("HUSHWIRE_THAW") {
        return carry_on(set.as_ref());
    }
    let sets: Vec<_> = fs::read_dir(repository("tests/frozen"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    assert!(!sets.is_empty());
    for set in sets {
        let mut test = Command::new(std::env::current_exe().unwrap());
        let output = test
            .args(["--exact", "frozen::every_frozen_conversation_carries_on"])
            .env("HUSHWIRE_THAW", &set)
            .output()
            .unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && report.contains("1 passed"), "{}: {report}", set.display());
    }
}
