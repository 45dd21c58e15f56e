//! What needs no account: relay lists, the clock, error texts, secrets, defaults and the version. And the page that maps
//! xx's client onto all of it.

use std::fs;

use serde_json::{Value, json};

use crate::support::{process::Host, web::Web, *};

const HOUR_MS: u64 = 3_600_000;

fn now() -> u64 {
    ok(0, "library.clock", json!({}))["nowMs"].as_u64().unwrap()
}

#[test]
fn a_relay_list_counts_only_under_its_key_and_in_its_time() {
    let (relays, expires_at) =
        (json!(["hushwire://a.example:1", "ixian://10.0.0.1:2?network=regtest"]), now() + HOUR_MS);
    let sign = |key: Value| {
        ok(
            0,
            "relays.signList",
            json!({"privateKey": key, "relays": relays, "directory": relays[0], "expiresAt": expires_at}),
        )
    };
    let (signed, other) = (sign(store_key()), sign(base64([8; 32])));
    let (text, key) = (signed["text"].as_str().unwrap(), &signed["publicKey"]);
    let list = ok(0, "relays.readList", json!({"text": text, "publicKey": key}));
    assert_eq!(
        list,
        json!({"relays": relays, "directory": relays[0], "expiresAt": expires_at, "issuedAt": list["issuedAt"]})
    );

    let windows = format!("\u{FEFF}{}\r\n", text.replace('\n', "\r\n"));
    for body in [text.into(), windows.encode_utf16().flat_map(u16::to_le_bytes).collect(), windows.into_bytes()] {
        assert_eq!(ok(0, "relays.readList", json!({"url": Web::serving(body).url, "publicKey": key})), list);
    }
    let mut changed: Value = serde_json::from_str(text).unwrap();
    changed["list"] = base64(String::from_utf8(unbase64(&changed["list"])).unwrap().replace("a.example", "b.example"));
    let (moved, endless) = (Web::hook(), Web::serving(vec![b' '; 1 << 20]));
    moved.statuses.lock().push_back(302);
    for (params, code, cause) in [
        (json!({"text": other["text"]}), "not_allowed", "not signed"),
        (json!({"text": changed.to_string()}), "not_allowed", "changed"),
        (json!({"text": text, "notBefore": now() + 1}), "not_allowed", "older"),
        (json!({"text": "<html>"}), "invalid_argument", "not a signed"),
        (json!({"url": moved.url}), "network", "302"),
        (json!({"url": endless.url}), "too_large", "list"),
    ] {
        assert_error(&error(0, "relays.readList", with(params, json!({"publicKey": key}))), code, cause);
    }
    let mut later = Host::start();
    later.ok(0, "library.setClock", json!({"offsetMs": 2 * HOUR_MS}));
    assert_error(
        &later.call(0, "relays.readList", json!({"text": text, "publicKey": key}))["error"],
        "not_allowed",
        "expired",
    );
}

#[test]
fn the_apps_time_is_on_its_messages() {
    let (mut host, dir, then) = (Host::start(), tempfile::tempdir().unwrap(), 2_000_000_000_000_u64);
    assert_error(
        &host.call(0, "library.setClock", json!({"nowMs": then / 1000}))["error"],
        "invalid_argument",
        "milliseconds",
    );
    host.ok(0, "library.setClock", json!({"nowMs": then + HOUR_MS, "offsetMs": -(HOUR_MS as i64)}));
    let ann =
        host.ok(0, "client.create", new_account(dir.path(), 4, "hushwire://127.0.0.1:1"))["handle"].as_u64().unwrap();
    let group = host.ok(ann, "groups.create", json!({"name": "Notes", "members": []}))["id"].take();
    host.ok(ann, "messages.send", json!({"conversation": group, "text": "when?"}));
    let sent_at = host.ok(ann, "messages.list", json!({}))["messages"][0]["sentAt"].as_u64().unwrap();
    assert!((then..then + HOUR_MS / 2).contains(&sent_at), "{sent_at}");
    assert_eq!(host.ok(0, "library.setClock", json!({}))["offsetMs"], 0);
}

#[test]
fn the_closest_of_an_apps_texts_describes_an_error() {
    let mut host = Host::start();
    let failure = host.call(0, "crypto.generateSecret", json!({"length": 31}))["error"].take();
    let mut after = |params: Value| {
        host.call(0, "errors.setTexts", params);
        host.ok(0, "errors.describe", failure.clone())["text"].take()
    };
    let built_in = after(json!({"texts": [{"code": "timeout", "text": "Zu spät"}]}));
    assert!(built_in.as_str().unwrap().contains("not right"));
    assert_eq!(after(json!({"texts": [{"code": "invalid_argument", "text": "a"}, {"text": "for nothing"}]})), built_in);
    assert_eq!(after(json!({"texts": [{"code": "invalid_argument", "text": "Ungültig"}]})), "Ungültig");
    assert_eq!(
        after(json!({"texts": [{"contains": "least 32", "text": "Zu kurz"}, {"contains": "32", "text": "b"}]})),
        "Zu kurz"
    );
    assert_eq!(after(json!({"texts": [], "replace": true})), built_in);
}

#[test]
fn secrets_defaults_and_the_build_are_reported() {
    let secret = |params| unbase64(&ok(0, "crypto.generateSecret", params)["data"]);
    assert_ne!(secret(json!({})), secret(json!({})));
    assert_eq!([secret(json!({})).len(), secret(json!({"length": 100})).len()], [32, 100]);

    let (ann, defaults) = (User::offline(4, "hushwire://127.0.0.1:1"), ok(0, "library.defaults", json!({})));
    let cover = ann.ok("cover.get", json!({}));
    assert_eq!((&cover["enabled"], &cover["averageMs"]), (&json!(false), &defaults["coverAverageMs"]));
    assert_eq!(ann.ok("client.tasks", json!({}))["tasks"], json!([]));
    ann.ok("network.start", json!({}));
    assert_eq!(ann.ok("client.tasks", json!({}))["tasks"], json!([{"name": "links", "count": 1}]));

    let version = ok(0, "library.build", json!({}));
    assert!(version["features"].as_array().unwrap().contains(&json!("relay")));
    assert!(version["target"].as_str().unwrap().starts_with(std::env::consts::ARCH));
    assert!(version["dependencies"].as_array().unwrap().contains(&json!("petname 3.2.0")));
    assert_eq!(version["commit"].as_str().is_some_and(|commit| commit.len() >= 40), repository(".git").exists());
}

#[test]
fn every_method_and_event_that_the_page_on_xxdk_names_exists() {
    let schema = ok(0, "library.schema", json!({}));
    let methods = schema["methods"].as_array().unwrap().iter().map(|method| &method["name"]);
    let events = schema["components"]["schemas"]["Event"]["anyOf"]
        .as_array()
        .or(schema["components"]["schemas"]["Event"]["oneOf"].as_array());
    let known: Vec<_> =
        methods.chain(events.unwrap().iter().map(|event| &event["properties"]["type"]["const"])).collect();

    let page = fs::read_to_string(repository("docs/coming-from-xxdk.md")).unwrap();
    // xx's names begin with a capital, and ours have a dot.
    let ours =
        page.split('`').skip(1).step_by(2).filter(|name| name.starts_with(char::is_lowercase) && name.contains('.'));
    let (named, unknown): (Vec<_>, Vec<_>) = ours.partition(|name| known.iter().any(|known| known == name));
    assert_eq!(unknown, [""; 0]);
    assert!(named.len() > 100, "{}", named.len());
}
