//! Groups through the C ABI, over real relays.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn members_of_three_relays_talk_and_one_is_removed_and_no_relay_reads_any_of_it() {
    let relays = [Relay::start(), Relay::start(), Relay::start()];
    let [ann, ben, mut cy] = [0, 1, 2].map(|who| User::online(who, &relays[who].url));
    ann.connect(&ben);
    ann.connect(&cy);
    cy.close();
    let params =
        json!({"name": "Night shift", "members": [ben.address, cy.contact], "openingMessage": "bring a torch"});
    let group = ann.ok("groups.create", params);
    let id = &group["id"];
    let first = ann.post(id, "gate opens at ten");
    let joined = ben.join_next();
    assert_eq!(
        (&joined["members"], &joined["name"], &joined["state"]),
        (&group["members"], &group["name"], &json!("joined"))
    );
    assert_eq!(ben.receive()["id"], first);
    let second = ben.post(id, "on my way");
    ben.wait_status(&second, "delivered");

    cy.open();
    cy.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}));
    assert_eq!(cy.join_next()["openingMessage"], "bring a torch");
    cy.start();
    assert_eq!([cy.receive()["id"].take(), cy.receive()["sender"].take()], [first, json!(ben.address)]);
    assert_eq!(ben.ok("messages.typing", json!({"conversation": id}))["sent"], true);
    assert_eq!(cy.event("message.typing")["sender"], ben.address);
    assert_error(&error(ben.handle, "groups.remove", json!({"id": id, "address": cy.address})), "not_allowed", "admin");

    ann.ok("groups.remove", json!({"id": id, "address": cy.address}));
    let last = ann.post(id, "just the two of us");
    cy.group_where(|group| group["state"] == "removed");
    ben.group_where(|group| group["members"].as_array().unwrap().len() == 2);
    assert_eq!(ben.receive()["id"], last);
    ann.wait_status(&last, "delivered");
    assert_eq!((ann.timeline(id), cy.timeline(id)), (ben.timeline(id), ben.timeline(id)[..2].to_vec()));

    let id_bytes = hex::decode(id.as_str().unwrap()).unwrap();
    for secret in [&b"gate opens"[..], b"Night shift", b"bring a torch", &id_bytes] {
        assert!(!relays.iter().any(|relay| holds(relay.dir.path(), secret)) && !holds(ann.dir.path(), secret));
    }
}

#[test]
fn writers_who_race_with_changes_lose_nothing() {
    let relay = Relay::start();
    let users = [4, 5, 6].map(|who| User::online(who, &relay.url));
    let [ann, ben, cy] = &users;
    ann.connect(ben);
    ann.connect(cy);
    let id = &ann.ok("groups.create", json!({"name": "0", "members": [ben.address, cy.address]}))["id"];
    ann.ok("groups.setAdmin", json!({"id": id, "address": ben.address, "admin": true}));
    cy.join_next();
    ben.join_next();
    ben.group_where(|group| group["admins"].as_array().unwrap().len() == 2);
    std::thread::scope(|threads| {
        for user in &users {
            threads.spawn(move || {
                for number in 0..100 {
                    user.post(id, &number.to_string());
                    if number % 10 == 0 && user.address != cy.address {
                        user.ok("groups.rename", json!({"id": id, "name": format!("{} {number}", user.handle)}));
                    }
                }
            });
        }
    });
    let is_whole = |timeline: &Vec<(u64, Value)>| timeline.len() == 300;
    let timelines =
        users.each_ref().map(|user| eventually("all messages", || Some(user.timeline(id)).filter(is_whole)));
    assert!(timelines[0] == timelines[1] && timelines[1] == timelines[2]);
    let groups =
        users.each_ref().map(|user| with(user.ok("groups.get", json!({"id": id})), json!({"invitedBy": null})));
    assert!(groups[0] == groups[1] && groups[1] == groups[2] && groups[0]["epoch"] == 22, "{groups:?}");
}

#[test]
fn one_who_is_away_for_longer_than_the_relay_keeps_the_log_is_told_and_added_again() {
    let mut relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    let id = &ann.ok("groups.create", json!({"name": "old", "members": [ben.address]}))["id"];
    ben.join_next();
    ben.ok("network.stop", json!({}));
    ann.ok("groups.rename", json!({"id": id, "name": "new"}));
    ann.group_where(|group| group["name"] == "new");
    relay.expire_all();

    ben.start();
    assert_eq!(ben.event("conversation.missed")["conversation"], *id);
    ben.group_where(|group| group["state"] == "lapsed");
    ann.ok("groups.add", json!({"id": id, "members": [ben.address]}));
    assert_eq!(ben.join_next()["name"], "new");
    let back = ben.post(id, "back");
    assert_eq!(ann.receive()["id"], back);
}

#[test]
fn each_mistake_is_named() {
    let (ann, ben) =
        (User::offline(4, "hushwire://127.0.0.1:1"), User::offline(5, "ixian://127.0.0.1:1?network=regtest"));
    let new = |members: Value| json!({"name": "crew", "members": members});
    assert_error(&error(ben.handle, "groups.create", new(json!([]))), "unsupported", "hushwire relay");
    assert_error(
        &error(ann.handle, "groups.create", new(json!([ben.address]))),
        "not_found",
        "members[0]: that address is not a contact",
    );
    ann.ok("contacts.add", json!({"contact": ben.address}));
    let group = ann.ok("groups.create", new(json!([ann.address])));
    let id = &group["id"];
    for (method, params, code, cause) in [
        ("groups.create", new(json!([ben.address])), "not_allowed", "contact.connected"),
        ("groups.create", new(json!(["nobody"])), "invalid_argument", "members[0]"),
        ("groups.create", new(json!(vec![&ben.address; 1001])), "too_large", "limit is 1000"),
        ("groups.create", json!({"name": " ", "members": []}), "invalid_argument", "name is empty"),
        (
            "groups.create",
            with(new(json!([])), json!({"openingMessage": "x".repeat(1025)})),
            "too_large",
            "openingMessage",
        ),
        ("groups.rename", json!({"id": id, "name": "x".repeat(257)}), "too_large", "name"),
        ("groups.join", json!({"id": "00".repeat(16)}), "not_found", "no group"),
        ("groups.get", json!({"id": "crew"}), "invalid_argument", "not a group's id"),
        ("groups.decline", json!({"id": id}), "not_allowed", "groups.leave"),
        ("groups.remove", json!({"id": id, "address": ann.address}), "invalid_argument", "groups.leave"),
        ("groups.remove", json!({"id": id, "address": ben.address}), "not_found", "not a member"),
        ("groups.setAdmin", json!({"id": id, "address": ann.address, "admin": false}), "not_allowed", "needs an admin"),
    ] {
        assert_error(&error(ann.handle, method, params), code, cause);
    }
    assert_eq!(ann.ok("groups.list", json!({}))["groups"], json!([group]));
}
