//! The directory, and facts on contact strings and requests.

use serde_json::{Value, json};

use crate::support::{web::Web, *};

fn fact(kind: &str, value: &str) -> Value {
    json!({"kind": kind, "value": value})
}

fn registered(identity: usize, relay: &Relay, username: &str) -> User {
    let user = User::offline(identity, &relay.url);
    user.ok("directory.register", json!({"username": username}));
    user
}

/// The parameters of `directory.confirmFact`.
fn propose(user: &User, web: &Web, fact: &Value) -> Value {
    json!({"id": user.ok("directory.addFact", json!({"fact": fact}))["id"], "code": web.next()["code"]})
}

fn search(user: &User, facts: Value) -> Value {
    user.ok("directory.search", json!({"facts": facts}))["entries"].take()
}

fn rows(relay: &Relay) -> Vec<(Vec<u8>, Vec<u8>)> {
    let db = rusqlite::Connection::open(relay.dir.path().join("relay.db")).unwrap();
    db.prepare("SELECT digest, entry FROM facts")
        .unwrap()
        .query_map([], |row| row.try_into())
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn an_account_is_found_by_its_name_and_its_confirmed_facts_until_it_removes_them() {
    let web = Web::hook();
    let options = json!({"codeWebhook": web.url, "webhookSecret": "s3cret"});
    let (mut relay, away) = (Relay::start_with(options.clone()), Relay::start());
    let (mut ann, ben) = (User::online(4, &away.url), User::online(5, &relay.url));
    let (name, email, phone) =
        (fact("username", "Ann_1"), fact("email", "Ann@example.org"), fact("phone", "2079460018GB"));
    ann.fails("directory.addFact", json!({"fact": email}), "not_allowed", "directory.register");
    ann.ok("directory.register", json!({"username": " Ann_1\n", "relay": relay.url}));

    let id = ann.ok("directory.addFact", json!({"fact": fact("phone", "020 7946 0018 gb")}))["id"].take();
    let (head, body) = web.requests.recv().unwrap();
    assert!(head.starts_with("POST /hook?v=1 ") && head.contains("authorization: Bearer s3cret"), "{head}");
    assert_eq!(body, json!({"kind": "phone", "to": "+442079460018", "code": body["code"]}));
    assert_eq!(search(&ben, json!([phone])), json!([]));
    // The user goes to fetch the code, and meanwhile everything restarts.
    ann.close();
    relay.stop();
    relay.resume_with(options);
    ann.open();
    let code = body["code"].as_str().unwrap();
    ann.ok("directory.confirmFact", json!({"id": id, "code": format!("{} {}", &code[..3], &code[3..])}));
    let registration = ann.ok("directory.confirmFact", propose(&ann, &web, &email));
    assert_eq!(registration, json!({"relay": relay.url, "facts": [name, phone, email]}));
    assert_eq!(ann.ok("directory.get", json!({})), registration);
    assert!(["nn@example", "NN@EXAMPLE", "2079460018"].iter().all(|clear| !holds(relay.dir.path(), clear.as_bytes())));

    let found = search(
        &ben,
        json!([fact("phone", "+44 20 7946 0018"), fact("username", "ANN_1"), fact("email", "x@example.org")]),
    );
    let mut matched = found[0]["facts"].as_array().unwrap().clone();
    matched.sort_by_key(Value::to_string);
    assert_eq!(
        (found.as_array().unwrap().len(), &found[0]["address"], matched),
        (1, &json!(ann.address), vec![phone.clone(), name.clone()])
    );
    let looked_up = ben.ok("directory.lookUp", json!({"addresses": [ann.contact, ben.address, ann.address]}));
    let entry = json!({"address": ann.address, "contact": format!("{}#username=Ann_1", ann.contact), "username": "Ann_1", "facts": [name]});
    assert_eq!(looked_up, json!({"entries": [entry], "missing": [ben.address]}));
    ann.start();
    assert_eq!(ben.ok("contacts.add", json!({"contact": entry["contact"]}))["facts"], json!([name]));
    assert_eq!(ann.event("contact.requested")["address"], ben.address);

    assert_eq!(
        ann.ok("directory.removeFact", json!({"fact": fact("email", "ann@EXAMPLE.org")}))["facts"],
        json!([name, phone])
    );
    assert_eq!(search(&ben, json!([email])), json!([]));
    ann.fails("directory.removeFact", json!({"fact": name}), "invalid_argument", "directory.delete");
    ann.fails("directory.delete", json!({"username": "other"}), "invalid_argument", "username");
    ann.ok("directory.delete", json!({"username": "ann_1"}));
    assert_eq!((ann.ok("directory.get", json!({})), rows(&relay)), (json!({"relay": null, "facts": []}), Vec::new()));
    ben.ok("directory.register", json!({"username": "ann_1"}));
}

#[test]
fn a_taken_name_or_fact_and_a_wrong_code_are_refused_and_change_nothing() {
    let web = Web::hook();
    let relay = Relay::start_with(json!({"codeWebhook": web.url}));
    let (ann, ben, email) =
        (registered(4, &relay, "anna"), User::offline(5, &relay.url), fact("email", "a@example.org"));
    let before = rows(&relay);
    ben.fails("directory.register", json!({"username": "ANNA"}), "already_exists", "taken");
    for name in ["abc", "_abc", "a b c", "änna", &"a".repeat(33)] {
        ben.fails("directory.register", json!({"username": name}), "invalid_argument", "4 to 32");
    }
    ann.fails("directory.register", json!({"username": "anna2"}), "already_exists", "another username");
    ann.ok("directory.register", json!({"username": "anna"}));

    let right = propose(&ann, &web, &email);
    for _ in 0..5 {
        ann.fails(
            "directory.confirmFact",
            with(right.clone(), json!({"code": "wrong"})),
            "wrong_password",
            "code is wrong",
        );
    }
    ann.fails("directory.confirmFact", right, "rate_limited", "new one");
    assert_eq!((rows(&relay), ben.ok("directory.get", json!({}))["facts"].take()), (before, json!([])));
    assert_eq!(ann.ok("directory.get", json!({}))["facts"], json!([fact("username", "anna")]));

    ben.ok("directory.register", json!({"username": "benno"}));
    let (first, second) = (propose(&ann, &web, &email), propose(&ben, &web, &email));
    ann.fails("directory.addFact", json!({"fact": email}), "rate_limited", "codes to that address");
    ben.fails("directory.confirmFact", first.clone(), "invalid_argument", "this account");
    ann.ok("directory.confirmFact", first);
    ben.fails("directory.confirmFact", second, "already_exists", "another account");
    ben.fails("directory.addFact", json!({"fact": email}), "already_exists", "another account");
    ben.ok("directory.removeFact", json!({"fact": email}));
    assert_eq!(search(&ben, json!([email]))[0]["address"], ann.address);

    ben.ok("directory.confirmFact", propose(&ben, &web, &fact("email", "a@ma\u{131}l.example")));
    assert_eq!(search(&ann, json!([fact("email", "a@mail.example")])), json!([]));
}

#[test]
fn a_dead_webhook_is_tried_three_times_and_costs_the_user_nothing() {
    let web = Web::hook();
    let (relay, plain) = (Relay::start_with(json!({"codeWebhook": web.url})), Relay::start());
    let (ann, add) = (registered(4, &relay, "anna"), json!({"fact": fact("email", "a@example.org")}));
    let before = rows(&relay);
    for (statuses, code) in
        [(&[503; 3][..], "network"), (&[400], "not_allowed"), (&[404], "not_allowed"), (&[301], "not_allowed")]
    {
        web.statuses.lock().extend(statuses);
        ann.fails("directory.addFact", add.clone(), code, "code");
        assert_eq!((web.requests.try_iter().count(), &rows(&relay)), (statuses.len(), &before));
    }
    web.statuses.lock().push_back(500);
    let id = ann.ok("directory.addFact", add.clone())["id"].take();
    let [first, second] = [web.next(), web.next()];
    assert_eq!(first, second);
    ann.ok("directory.confirmFact", json!({"id": id, "code": second["code"]}));

    registered(5, &plain, "benno").fails("directory.addFact", add, "unsupported", "no codes");
    let bad = json!({"dataDir": plain.dir.path().join("new"), "codeWebhook": "hooks.example"});
    assert_error(&error(0, "relay.start", bad), "invalid_argument", "codeWebhook");
}

#[test]
fn registering_again_drops_only_the_facts_that_the_directory_has_lost() {
    let web = Web::hook();
    let relay = Relay::start_with(json!({"codeWebhook": web.url}));
    let (ann, kept) = (registered(4, &relay, "anna"), fact("email", "a@example.org"));
    for email in [&kept, &fact("email", "b@example.org")] {
        ann.ok("directory.confirmFact", propose(&ann, &web, email));
    }
    let db = rusqlite::Connection::open(relay.dir.path().join("relay.db")).unwrap();
    db.execute("DELETE FROM facts WHERE rowid = (SELECT max(rowid) FROM facts)", []).unwrap();
    assert_eq!(
        ann.ok("directory.register", json!({"username": "anna"}))["facts"],
        json!([fact("username", "anna"), kept])
    );
}

#[test]
fn searches_are_limited_by_the_fact_whoever_asks() {
    let relay = Relay::start_with(json!({"searchesPerMinute": 2}));
    let (ann, ben) = (User::offline(4, &relay.url), User::offline(5, &relay.url));
    let names =
        |count: usize| json!({"facts": (0..count).map(|n| fact("username", &format!("name{n}"))).collect::<Vec<_>>()});
    ann.fails("directory.search", names(11), "too_large", "facts");
    ann.fails("directory.search", json!({"facts": [fact("nickname", "Annie")]}), "invalid_argument", "facts[0]");
    ann.fails("directory.search", names(3), "too_large", "2 searches at once");
    ann.ok("directory.search", names(2));
    ben.fails("directory.search", names(2), "rate_limited", "seconds");
}

#[test]
fn facts_ride_on_a_contact_string_and_on_a_request() {
    let relay = Relay::start();
    let (ann, ben) = (User::online(4, &relay.url), User::online(5, &relay.url));
    let facts = json!([fact("nickname", "Ann & #1, é"), fact("phone", "8005559486US")]);
    let card = ok(0, "contacts.withFacts", json!({"contact": ann.contact, "facts": facts}));
    assert_eq!(card, json!({"contact": card["contact"], "address": ann.address, "relay": relay.url, "facts": facts}));
    assert_eq!(
        ok(0, "contacts.inspect", json!({"contact": format!(" {}\r\n", card["contact"].as_str().unwrap())})),
        card
    );
    assert_eq!(ok(0, "contacts.withFacts", json!({"contact": card["contact"], "facts": []}))["contact"], ann.contact);

    ann.fails(
        "contacts.add",
        json!({"contact": ben.contact, "facts": [fact("email", "no")]}),
        "invalid_argument",
        "facts[0]",
    );
    assert_eq!(ann.ok("contacts.list", json!({}))["contacts"], json!([]));
    ann.ok("contacts.add", json!({"contact": ben.contact, "facts": facts}));
    ben.event("contact.requested");
    assert_eq!(ben.ok("contacts.accept", json!({"address": card["contact"]}))["facts"], facts);
}
