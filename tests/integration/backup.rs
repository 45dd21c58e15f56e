//! Backups and restoring.

use std::fs;

use serde_json::{Value, json};

use crate::support::*;

const PASSPHRASE: &str = "correct horse";

fn restore(source: Value) -> User {
    let dir = tempfile::tempdir().unwrap();
    let params = json!({"dataDir": dir.path(), "key": store_key(), "passphrase": PASSPHRASE});
    User::of(&ok(0, "client.restore", with(params, source)), dir)
}

fn export(user: &User, options: Value) -> Value {
    json!({"backup": user.ok("backup.export", with(json!({"passphrase": PASSPHRASE}), options))["backup"]})
}

#[test]
fn a_restored_account_has_what_it_had_and_its_sessions_and_groups_come_back() {
    let relay = Relay::start();
    let ((ann, ben), cy) = (User::pair(&relay.url, &relay.url), User::online(6, &relay.url));
    ben.connect(&cy);
    ben.ok("contacts.block", json!({"address": cy.address}));
    ben.ok("profile.set", json!({"nickname": "Benno", "avatar": base64("face")}));
    ben.ok("settings.set", json!({"typing": false}));
    ben.ok("directory.register", json!({"username": "benno"}));
    ben.ok("backup.setJson", json!({"json": r#"{"theme": "dark"}"#}));
    ok(
        ben.listen("identities.create", json!({"name": "work", "privateKey": private_key(7)})),
        "handle.close",
        json!({}),
    );
    let channel = &ben.ok("channels.create", json!({"name": "Tides", "description": "", "level": "secret"}))["id"];
    ben.ok("channels.createIdentity", json!({"id": channel}));
    ben.ok("channels.setNickname", json!({"id": channel, "nickname": "Skipper"}));
    let post = ben.post(channel, "high at noon");
    ben.wait_status(&post, "delivered");
    let group = &ann.ok("groups.create", json!({"name": "Crew", "members": [ben.address]}))["id"];
    ben.join_next();
    ann.wait_status(&ann.send(&ben, "before"), "delivered");

    let views = [
        "identity.get",
        "profile.get",
        "settings.get",
        "directory.get",
        "channels.list",
        "channels.identities",
        "identities.list",
    ];
    let (before, backup) = (views.map(|view| ben.ok(view, json!({}))), export(&ben, json!({})));
    ben.close();
    ann.wait_status(&ann.send(&ben, "meanwhile"), "sent");
    let ben = restore(backup);
    assert_eq!(views.map(|view| ben.ok(view, json!({}))), before);
    let status = ben.ok("backup.status", json!({}));
    let groups = json!([{"id": group, "name": "Crew", "admins": [ann.address]}]);
    let report = json!({"contacts": [ann.address], "channels": [channel], "groups": groups, "messages": 0});
    let report = with(report, json!({"createdAt": status["restored"]["createdAt"]}));
    assert_eq!(status, json!({"running": false, "json": r#"{"theme": "dark"}"#, "restored": report}));
    assert_eq!(ben.ok("contacts.get", json!({"address": cy.address}))["state"], "blocked");

    ben.send(&ann, "back");
    ben.start();
    assert_eq!(ann.receive()["text"], "back");
    eventually("the messages", || Some(ben.history("text")).filter(|texts| texts.len() == 3));
    assert!(["meanwhile", "high at noon"].iter().all(|text| ben.history("text").contains(&json!(text))));
    ben.ok("channels.pin", json!({"id": channel, "message": post}));
    ben.event("channel.updated");

    ben.fails("messages.send", json!({"conversation": group, "text": "?"}), "not_allowed", "add it again");
    ann.ok("groups.add", json!({"id": group, "members": [ben.address]}));
    ann.post(group, "welcome back");
    ben.join_next();
    assert_eq!(ben.receive()["text"], "welcome back");
    assert_eq!(
        User::of(&ben.ok("identities.open", json!({"name": "work"})), tempfile::tempdir().unwrap()).history("id").len(),
        0
    );
}

#[test]
fn the_history_comes_back_on_request_but_for_what_was_to_disappear() {
    let relay = Relay::start();
    let ((ann, ben), dir) = (User::pair(&relay.url, &relay.url), tempfile::tempdir().unwrap());
    let read = ann.send(&ben, "read");
    ben.receive();
    ben.ok("messages.markRead", json!({"conversation": ann.address}));
    ben.ok("messages.react", json!({"conversation": ann.address, "id": read, "emoji": "👍"}));
    ann.ok("messages.delete", json!({"conversation": ben.address, "id": ann.send(&ben, "deleted")}));
    ann.ok("messages.send", json!({"conversation": ben.address, "text": "fleeting", "disappearAfterMs": 3_600_000}));
    let file =
        ann.ok("files.send", json!({"conversation": ben.address, "path": repository("LICENSE-MIT")}))["id"].take();
    ben.event("file.offered");
    let long: Vec<_> = (0..50).map(|number| ann.send(&ben, &format!("{number:>65000}"))).collect();
    ann.wait_status(&long[49], "delivered");
    ben.ok("network.stop", json!({}));
    ben.send(&ann, "queued");

    let (path, params) = (dir.path().join("ben.backup"), json!({"passphrase": PASSPHRASE, "history": true}));
    ben.fails("backup.export", params.clone(), "too_large", "path");
    for unfit in [dir.path().to_owned(), dir.path().join("no/such"), ben.dir.path().join("account.db")] {
        ben.fails("backup.export", with(params.clone(), json!({"path": unfit})), "invalid_argument", "path");
    }
    let size = ben.ok("backup.export", with(params, json!({"path": path})))["size"].take();
    assert_eq!((size, files(dir.path()).len()), (json!(fs::metadata(&path).unwrap().len()), 1));
    let history = |user: &User| {
        let mut messages = user.ok("messages.list", json!({}))["messages"].as_array().unwrap().clone();
        for message in &mut messages {
            let name = message["transfer"]["name"].clone();
            *message = with(message.take(), json!({"sequence": 0, "revision": 0, "transfer": name}));
        }
        messages
    };
    let (mut expected, unread) =
        (history(&ben), ben.ok("conversations.list", json!({}))["conversations"][0]["unread"].take());
    ben.close();
    expected.retain(|message| message["text"] != "fleeting");
    expected.last_mut().unwrap()["status"] = "failed".into();

    let ben = restore(json!({"path": path}));
    assert!(history(&ben) == expected && expected.len() == 54);
    assert_eq!(ben.ok("conversations.list", json!({}))["conversations"][0]["unread"], unread.as_u64().unwrap() - 1);
    ben.start();
    ben.ok("files.accept", json!({"id": file, "path": dir.path().join("copy")}));
    ben.event("file.completed");
    assert_eq!(fs::read(dir.path().join("copy")).unwrap(), fs::read(repository("LICENSE-MIT")).unwrap());
}

#[test]
fn a_restored_channel_shows_what_a_muted_member_had_said_before() {
    let relay = Relay::start();
    let (ann, ben) = (User::online(4, &relay.url), User::online(5, &relay.url));
    let channel = ben.ok("channels.create", json!({"name": "Tides", "description": "", "level": "public"}));
    let id = &ann.ok("channels.join", json!({"invite": channel["invite"]}))["id"];
    ann.post(id, "before");
    ben.ok("channels.mute", json!({"id": id, "identity": ben.receive()["sender"]}));
    let muted = ben.event("channel.updated")["channel"]["muted"].take();
    let backup = export(&ben, json!({}));
    ben.close();

    let ben = restore(backup);
    ben.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}));
    assert_eq!(
        (ben.history("text"), ben.ok("channels.get", json!({"id": id}))["muted"].take()),
        (vec![json!("before")], muted)
    );
}

#[test]
fn a_wrong_passphrase_or_a_spoilt_backup_leaves_nothing_and_no_account_is_replaced() {
    let (ann, dir) = (User::offline(4, "hushwire://127.0.0.1:1"), tempfile::tempdir().unwrap());
    let backup = export(&ann, json!({}));
    let (bytes, folder) = (unbase64(&backup["backup"]), dir.path().join("new"));
    let params = with(json!({"dataDir": folder, "key": store_key(), "passphrase": PASSPHRASE}), backup);
    let mut changed = bytes.clone();
    changed[bytes.len() / 2] ^= 1;
    for (spoilt, code, cause) in [
        (json!({"passphrase": "wrong"}), "wrong_password", "passphrase"),
        (json!({"backup": base64(&bytes[..bytes.len() - 44])}), "invalid_argument", "truncated"),
        (json!({"backup": base64(changed)}), "invalid_argument", "damaged"),
        (json!({"backup": base64("XXACCTBK\0 and more")}), "unsupported", "xx"),
        (json!({"backup": base64("a shopping list")}), "invalid_argument", "not a hushwire backup"),
        (json!({"backup": null, "path": dir.path()}), "not_found", "path"),
        (json!({"dataDir": ann.dir.path()}), "already_exists", "account"),
    ] {
        assert_error(&error(0, "client.restore", with(params.clone(), spoilt)), code, cause);
        assert!(!folder.exists());
    }
    ann.fails("backup.export", json!({}), "invalid_argument", "passphrase");
    ann.fails("backup.export", json!({"passphrase": ""}), "invalid_argument", "passphrase");
    ann.fails("backup.setJson", json!({"json": "{oops"}), "invalid_argument", "JSON");
}

#[test]
fn automatic_backups_follow_each_change_and_go_on_after_a_restart() {
    let relay = Relay::start();
    let (ann, mut ben) = User::pair(&relay.url, &relay.url);
    let next = |ben: &User| restore(json!({"backup": ben.event("backup.updated")["backup"]}));
    ben.ok("backup.start", json!({"passphrase": PASSPHRASE}));
    assert_eq!(next(&ben).address, ben.address);

    // Chat, and setting the same JSON again, make none: the next one has the change behind them.
    ann.wait_status(&ann.send(&ben, "chat"), "delivered");
    ben.ok("backup.setJson", json!({"json": null}));
    std::thread::sleep(std::time::Duration::from_millis(400));
    ben.ok("directory.register", json!({"username": "benno"}));
    assert_eq!(next(&ben).ok("directory.get", json!({}))["facts"][0]["value"], "benno");
    ann.ok("profile.set", json!({"nickname": "Annie"}));
    assert_eq!(next(&ben).ok("contacts.list", json!({}))["contacts"][0]["nickname"], "Annie");

    ben.close();
    assert!(!holds(ben.dir.path(), PASSPHRASE.as_bytes()));
    ben.open();
    ben.event("backup.updated");
    ben.ok("backup.setJson", json!({"json": "[1]"}));
    assert_eq!(next(&ben).ok("backup.status", json!({}))["json"], "[1]");
    ben.ok("contacts.remove", json!({"address": ann.address}));
    assert_eq!(next(&ben).ok("contacts.list", json!({}))["contacts"], json!([]));
    assert_eq!(restore(json!({"backup": ben.ok("backup.export", json!({}))["backup"]})).address, ben.address);

    assert_eq!(ben.ok("backup.stop", json!({}))["running"], false);
    ben.close();
    ben.open();
    ben.ok("backup.setJson", json!({"json": "[2]"}));
    assert_eq!(ben.ok("events.next", json!({"timeoutMs": 500})), Value::Null);
}
