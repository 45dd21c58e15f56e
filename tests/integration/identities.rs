//! Further identities, stored and in memory.

use serde_json::{Value, json};

use crate::support::*;

fn open(owner: &User, method: &str, params: Value) -> User {
    User::of(&owner.ok(method, params), tempfile::tempdir().unwrap())
}

fn contacts(user: &User) -> usize {
    user.ok("contacts.list", json!({}))["contacts"].as_array().unwrap().len()
}

#[test]
fn a_stored_identity_has_its_own_mailbox_and_contacts_until_it_is_deleted() {
    let relay = Relay::start();
    let (mut ann, ben, name) = (User::offline(4, &relay.url), User::online(5, &relay.url), json!({"name": "../work"}));
    let work = open(&ann, "identities.create", with(name.clone(), json!({"privateKey": private_key(6)})));
    ann.fails("identities.create", name.clone(), "already_exists", "name");
    ann.fails("identities.create", json!({"privateKey": private_key(4)}), "already_exists", "privateKey");
    work.start();
    work.connect(&ben);
    ann.fails("identities.delete", name.clone(), "busy", "open");
    work.close();
    ann.close();
    ben.send(&work, "for work");

    ann.open();
    let listed = json!([{"name": "../work", "address": work.address, "contact": work.contact}]);
    assert_eq!((ann.ok("identities.list", json!({}))["identities"].take(), contacts(&ann)), (listed, 0));
    let blank = open(&ann, "identities.open", with(name.clone(), json!({"inMemory": true})));
    assert_eq!((&blank.address, contacts(&blank)), (&work.address, 0));
    let work = open(&ann, "identities.open", name.clone());
    work.start();
    assert_eq!(work.receive()["text"], "for work");
    work.close();

    ann.ok("identities.delete", name.clone());
    ann.fails("identities.open", name, "not_found", "identities.list");
    assert_eq!(std::fs::read_dir(ann.dir.path().join("identities")).unwrap().count(), 0);
}

#[test]
fn an_identity_follows_the_accounts_proxy_until_it_has_its_own() {
    let (ann, name) = (User::offline(4, "hushwire://127.0.0.1:1"), json!({"name": "work"}));
    drop(open(&ann, "identities.create", with(name.clone(), json!({"privateKey": private_key(6)}))));
    let [first, second] = ["socks5://127.0.0.1:2", "socks5://127.0.0.1:3"];
    for (accounts, expected) in [(first, first), (second, second), (first, second)] {
        ann.ok("settings.set", json!({"proxy": accounts}));
        let work = open(&ann, "identities.open", name.clone());
        assert_eq!(work.ok("settings.get", json!({}))["proxy"], expected);
        if accounts == second {
            work.ok("settings.set", json!({"proxy": second}));
        }
    }
}

#[test]
fn an_identity_in_memory_does_all_that_an_account_does_and_writes_nothing() {
    let relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    let before = files(ann.dir.path());
    let ghost = open(&ann, "identities.create", json!({"privateKey": private_key(6)}));
    ghost.start();
    ghost.connect(&ben);
    ghost.ok("client.suspend", json!({}));
    ben.ok("files.send", json!({"conversation": ghost.address, "path": repository("LICENSE-MIT")}));
    ghost.ok("client.resume", json!({}));
    let (id, path) = (ghost.event("file.offered")["transfer"]["id"].take(), ghost.dir.path().join("copy"));
    ghost.ok("files.accept", json!({"id": id, "path": path}));
    assert_eq!(ghost.event("file.completed")["transfer"]["path"], json!(path));
    ghost.close();
    assert_eq!(ann.ok("identities.list", json!({}))["identities"], json!([]));
    assert!(files(ann.dir.path()) == before && !ann.dir.path().join("identities").exists());
}
