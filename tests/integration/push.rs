//! Push: from a message to the operator's webhook, and from there to what an extension shows.

use serde_json::{Value, json};

use crate::support::{process::Host, web::Web, *};

struct Scene {
    ann: User,
    ben: User,
    relay: Relay,
    web: Web,
}

fn inspect_params(user: &User, call: &Value) -> Value {
    with(user.open_params(), json!({"push": call["push"]}))
}

fn inspect(user: &User, call: &Value) -> Value {
    ok(0, "push.inspect", inspect_params(user, call))
}

impl Scene {
    /// Ben is woken for his mailbox.
    fn new() -> Self {
        let web = Web::hook();
        let relay = Relay::start_with(json!({"pushWebhook": web.url}));
        let (ann, ben) = User::pair(&relay.url, &relay.url);
        ann.ok("profile.set", json!({"nickname": "Annie"}));
        ben.event("contact.updated");
        Self { ann, ben, relay, web }.registered(json!({"token": "phone"}))
    }

    fn registered(self, params: Value) -> Self {
        self.ben.ok("push.register", params);
        self
    }

    fn tokens(&self) -> usize {
        let db = rusqlite::Connection::open(self.relay.dir.path().join("relay.db")).unwrap();
        db.query_row("SELECT count(*) FROM subscriptions", [], |row| row.get(0)).unwrap()
    }
}

#[test]
fn an_extension_shows_each_pushs_own_message_and_changes_nothing() {
    let Scene { ann, mut ben, relay: _relay, web } = Scene::new();
    ben.close();
    let sent = ["first", "second"].map(|text| (ann.send(&ben, text), text, web.next()));
    let database = || {
        files(ben.dir.path()).into_iter().filter(|(path, bytes)| !bytes.is_empty() && !path.ends_with("account.db-shm"))
    };
    let before: Vec<_> = database().collect();
    for (id, text, call) in &sent {
        assert_eq!(*call, json!({"token": "phone", "push": call["push"]}));
        assert_eq!(call["push"].as_str().unwrap().len(), 32);
        let expected = json!({
            "forAccount": true, "kind": "message", "conversation": ann.address, "conversationName": null,
            "sender": ann.address, "senderName": "Annie", "id": id, "text": text, "fileName": null,
        });
        assert_eq!(inspect(&ben, call), expected);
        assert_eq!(inspect(&ann, call)["forAccount"], false);
    }
    assert!(before == database().collect::<Vec<_>>());

    let params = inspect_params(&ben, &sent[0].2);
    assert_error(
        &error(0, "push.inspect", with(params.clone(), json!({"key": base64([1; 32])}))),
        "wrong_password",
        "key",
    );
    assert_error(&error(0, "push.inspect", with(params, json!({"push": "junk"}))), "invalid_argument", "push");
    ben.open();
    ben.start();
    assert_eq!([ben.receive()["text"].take(), ben.receive()["text"].take()], ["first", "second"]);
}

#[test]
fn an_extension_in_another_process_works_beside_the_running_app_and_takes_nothing_from_it() {
    let Scene { ann, ben, relay: _relay, web } = Scene::new();
    let mut extension = Host::start();
    for number in 0..20 {
        ann.send(&ben, &number.to_string());
        assert_eq!(extension.ok(0, "push.inspect", inspect_params(&ben, &web.next()))["text"], number.to_string());
        let next =
            ben.event_where(|event| ["message.received", "network.health"].contains(&event["type"].as_str().unwrap()));
        assert_eq!(next["message"]["text"], number.to_string());
    }
    assert_eq!(ann.ok("messages.typing", json!({"conversation": ben.address}))["sent"], true);
    ben.event("message.typing");
}

#[test]
fn requests_and_first_messages_are_shown_and_what_is_deleted_or_blocked_is_not() {
    let Scene { ann, ben, relay, web } = Scene::new();
    ben.ok("network.stop", json!({}));
    let id = ann.send(&ben, "oops");
    let call = web.next();
    ann.ok("messages.delete", json!({"conversation": ben.address, "id": id}));
    ann.wait_status(&ann.send(&ben, "behind it"), "sent");
    let behind = web.next();
    assert_eq!([inspect(&ben, &call)["kind"].take(), inspect(&ben, &behind)["kind"].take()], ["nothing", "message"]);
    ben.ok("contacts.block", json!({"address": ann.address}));
    assert_eq!(inspect(&ben, &behind)["kind"], "nothing");

    let cy = User::online(6, &relay.url);
    cy.ok("contacts.add", json!({"contact": ben.contact}));
    let call = web.next();
    let di = User::online(7, &relay.url);
    di.ok("contacts.add", json!({"contact": ben.contact}));
    let later = web.next();
    for _ in 0..2 {
        for (asker, call) in [(&cy, &call), (&di, &later)] {
            let notice = inspect(&ben, call);
            assert_eq!((&notice["kind"], &notice["sender"]), (&json!("request"), &json!(asker.address)));
        }
        ben.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}));
    }
    // The session's keys are still at the relay when this one's push comes.
    cy.ok("network.stop", json!({}));
    cy.send(&ben, "behind the keys");
    ben.ok("contacts.accept", json!({"address": cy.address}));
    ben.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}));
    cy.start();
    while inspect(&ben, &web.next())["text"] != "behind the keys" {}

    let eve = User::online(0, &relay.url);
    ben.ok("contacts.add", json!({"contact": eve.contact}));
    ben.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}));
    eve.ok("contacts.accept", json!({"address": eve.event("contact.requested")["address"]}));
    let notice = inspect(&ben, &web.next());
    assert_eq!((&notice["kind"], &notice["sender"]), (&json!("connected"), &json!(eve.address)));
}

#[test]
fn only_others_messages_wake_and_only_until_the_token_is_withdrawn() {
    let scene = Scene::new();
    let Scene { ann, ben, web, .. } = &scene;
    let own = ben.send(ann, "mine");
    ann.receive();
    ann.ok("messages.markRead", json!({"conversation": ben.address}));
    ann.ok("messages.react", json!({"conversation": ben.address, "id": own, "emoji": "👍"}));
    ann.ok("messages.typing", json!({"conversation": ben.address}));
    ben.event("message.updated");
    ann.send(ben, "wakes");
    assert_eq!(inspect(ben, &web.next())["text"], "wakes");

    ben.ok("push.withdraw", json!({}));
    assert_eq!((ben.ok("push.list", json!({}))["registrations"].take(), scene.tokens()), (json!([]), 0));
    ann.wait_status(&ann.send(ben, "silent"), "delivered");
    ben.ok("push.register", json!({"token": "new phone"}));
    ann.send(ben, "again");
    let call = web.next();
    assert_eq!((&call["token"], inspect(ben, &call)["text"].take()), (&json!("new phone"), json!("again")));
    ben.fails("push.register", json!({"token": "x".repeat(1025)}), "too_large", "token");
    ben.fails("push.register", json!({"conversation": ann.address}), "invalid_argument", "mailbox");

    let plain = Relay::start();
    let cy = User::offline(6, &plain.url);
    cy.fails("push.register", json!({"token": "t"}), "unsupported", "webhook");
    assert_eq!(cy.ok("push.list", json!({}))["registrations"], json!([]));
}

#[test]
fn a_restored_account_can_take_back_the_old_devices_tokens() {
    let scene = Scene::new();
    let id = &scene.ben.ok("groups.create", json!({"name": "Notes", "members": []}))["id"];
    let scene = scene.registered(json!({"conversation": id}));
    let (backup, dir) =
        (scene.ben.ok("backup.export", json!({"passphrase": "p"}))["backup"].take(), tempfile::tempdir().unwrap());
    scene.ben.close();
    let ben = User::of(
        &ok(
            0,
            "client.restore",
            json!({"dataDir": dir.path(), "key": store_key(), "passphrase": "p", "backup": backup}),
        ),
        dir,
    );
    assert_eq!(scene.tokens(), 2);
    ben.ok("push.withdraw", json!({"conversation": id}));
    assert_eq!(scene.tokens(), 1);
    ben.start();
    eventually("the mailbox's token to go", || (scene.tokens() == 0).then_some(()));
}

#[test]
fn a_failing_webhook_is_tried_again_and_one_that_says_gone_loses_the_token() {
    let scene = Scene::new();
    let Scene { ann, ben, web, .. } = &scene;
    web.statuses.lock().extend([503, 429, 200, 400, 410]);
    ann.send(ben, "retried");
    let calls = [(); 3].map(|()| web.next());
    assert!(calls.iter().all(|call| *call == calls[0]));
    for text in ["refused", "gone"] {
        assert_eq!(scene.tokens(), 1);
        ann.send(ben, text);
        assert_eq!(inspect(ben, &web.next())["text"], text);
    }
    eventually("the token's removal", || (scene.tokens() == 0).then_some(()));
    assert_eq!([(); 3].map(|()| ben.receive()["text"].take()), ["retried", "refused", "gone"]);
}

#[test]
fn a_sleeping_member_is_woken_across_changes_of_a_groups_keys() {
    let scene = Scene::new();
    let id = &scene.ann.ok("groups.create", json!({"name": "Crew", "members": [scene.ben.address]}))["id"];
    scene.ben.join_next();
    let scene = scene.registered(json!({"conversation": id}));
    let Scene { ann, ben, web, .. } = &scene;
    ben.wait_status(&ben.post(id, "mine"), "delivered");
    ben.ok("client.suspend", json!({}));
    for name in ["Crew 2", "Crew 3"] {
        ann.ok("groups.rename", json!({"id": id, "name": name}));
    }
    ann.post(id, "two epochs on");
    let notice = inspect(ben, &web.next());
    let shown = ["text", "conversation", "conversationName", "senderName"].map(|field| &notice[field]);
    assert_eq!(shown, [&json!("two epochs on"), id, &json!("Crew 3"), &json!("Annie")]);

    ben.ok("client.resume", json!({}));
    assert_eq!(ben.receive()["text"], "two epochs on");
    assert_eq!(scene.tokens(), 2);
    ben.ok("groups.leave", json!({"id": id}));
    let listed = || ben.ok("push.list", json!({}))["registrations"].as_array().unwrap().len();
    eventually("the withdrawal", || ((scene.tokens(), listed()) == (1, 1)).then_some(()));
}

#[test]
fn a_chosen_channel_wakes_with_its_own_token_and_one_left_offline_stops_later() {
    let scene = Scene::new();
    let channel = scene.ann.ok("channels.create", json!({"name": "Tides", "description": "", "level": "public"}));
    let id = &scene.ben.ok("channels.join", json!({"invite": channel["invite"]}))["id"];
    scene.ann.post(id, "not chosen yet");
    scene.ben.receive();
    scene.ben.ok("network.stop", json!({}));
    let scene = scene.registered(json!({"conversation": id, "token": "other"}));
    let Scene { ann, ben, web, .. } = &scene;
    ann.ok("channels.sendCustom", json!({"id": id, "type": 4, "data": ""}));
    ann.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}));
    ann.post(id, "high at noon");
    let call = web.next();
    let notice = inspect(ben, &call);
    let shown = [&call["token"], &notice["text"], &notice["conversationName"], &notice["senderName"]];
    assert_eq!(shown, [&json!("other"), &json!("high at noon"), &json!("Tides"), &channel["identity"]["codename"]]);

    ben.ok("channels.leave", json!({"id": id, "deleteHistory": true}));
    assert_eq!((scene.tokens(), inspect(ben, &call)["kind"].take()), (2, json!("nothing")));
    ben.start();
    eventually("the withdrawal", || (scene.tokens() == 1).then_some(()));
}
