//! Channels through the C ABI, over real relays.

use serde_json::{Value, json};

use crate::support::*;

fn create(user: &User, level: &str) -> Value {
    user.ok("channels.create", json!({"name": "Tide_tables", "description": "High | low", "level": level}))
}

#[test]
fn a_link_leads_to_the_channel_from_another_relay_and_neither_learns_who_or_what() {
    let (home, away) = (Relay::start(), Relay::start());
    let (ann, mut ben) = (User::online(4, &home.url), User::online(5, &away.url));
    let channel = create(&ann, "secret");
    let (id, link) = (&channel["id"], ann.ok("channels.share", json!({"id": channel["id"]})));
    assert_eq!(ann.event("channel.joined")["channel"], channel);
    assert_eq!(ok(0, "channels.inspect", json!({"invite": channel["invite"]}))["id"], *id);
    let first = ann.post(id, "spring tide at noon");
    ann.wait_status(&first, "delivered");

    let wrong = error(ben.handle, "channels.join", json!({"invite": link["url"], "password": "guess"}));
    assert_error(&wrong, "wrong_password", "password is wrong");
    let joined = ben.ok("channels.join", json!({"invite": link["url"], "password": link["password"]}));
    assert_eq!(
        (&joined["relay"], &joined["admin"], &joined["invite"]),
        (&json!(home.url), &json!(false), &channel["invite"])
    );
    let message = ben.receive();
    assert_eq!((&message["id"], &message["author"], &message["conversation"]), (&first, &channel["identity"], id));
    assert_eq!(ok(0, "channels.describeIdentity", json!({"identity": message["sender"]})), channel["identity"]);
    ben.ok("messages.react", json!({"conversation": id, "id": first, "emoji": "❤️"}));
    assert_eq!(ann.event("message.updated")["message"]["reactions"][0]["sender"], joined["identity"]["id"]);
    assert!(![&link, &message, &joined].iter().any(|shown| shown.to_string().contains(&ann.address)));

    ben.close();
    let second = ann.post(id, "neap tide at dusk");
    ann.wait_status(&second, "delivered");
    ben.open();
    let reply = ben.post(id, "thanks");
    assert_eq!(
        ben.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()})),
        json!({"received": 1, "unsent": false})
    );
    assert_eq!(ann.receive()["id"], reply);
    assert_eq!(ann.timeline(id), ben.timeline(id));

    let ben_bytes = bs58::decode(&ben.address).into_vec().unwrap();
    for secret in [&b"spring tide"[..], b"Tide_tables", &unbase64(&message["sender"]), &unbase64(id), &ben_bytes[..30]]
    {
        assert!(!holds(home.dir.path(), secret) && !holds(ann.dir.path(), secret));
    }
}

#[test]
fn an_identity_and_an_admin_key_move_to_another_device_under_a_password() {
    let relay = Relay::start();
    let (ann, ben) = (User::online(4, &relay.url), User::online(5, &relay.url));
    let channel = create(&ann, "public");
    let id = &channel["id"];
    let key = ann.ok("channels.exportAdminKey", json!({"id": id, "password": "pässword"}))["text"].take();
    let import = |password: &str| json!({"text": key, "password": password});
    assert_error(&error(ben.handle, "channels.importAdminKey", import("pässword")), "not_found", "channels.join");
    ben.ok("channels.join", json!({"invite": channel["invite"]}));
    assert_error(
        &error(ben.handle, "channels.exportAdminKey", json!({"id": id, "password": "x"})),
        "not_allowed",
        "admin key",
    );
    assert_error(&error(ben.handle, "channels.importAdminKey", import("other")), "wrong_password", "password is wrong");
    assert_error(
        &error(ben.handle, "channels.importIdentity", import("pässword")),
        "invalid_argument",
        "xxChannelIdentity",
    );
    assert_eq!(ben.ok("channels.importAdminKey", import("pässword"))["admin"], true);
    let notice = ben.ok("messages.send", json!({"conversation": id, "text": "notice", "asAdmin": true}))["id"].take();
    ben.ok("channels.pin", json!({"id": id, "message": notice}));
    assert_eq!(ann.receive()["sender"], "admin");
    assert_eq!(ann.event("channel.updated")["channel"]["pinned"][0]["message"], notice);

    let identity = ann.ok("channels.exportIdentity", json!({"password": "word"}))["text"].take();
    assert_eq!(ben.ok("channels.importIdentity", json!({"text": identity, "password": "word"})), channel["identity"]);
    assert_eq!(ben.ok("channels.identities", json!({}))["identities"].as_array().unwrap().len(), 2);
}

#[test]
fn a_link_opens_as_mail_and_chat_leave_it() {
    let ann = User::offline(4, "hushwire://127.0.0.1:1");
    let channel = create(&ann, "private");
    let link = ann.ok("channels.share", json!({"id": channel["id"], "host": "https://example.org/join"}));
    let [url, password] = ["url", "password"].map(|field| link[field].as_str().unwrap());
    let wrapped: Vec<_> = url.as_bytes().chunks(7).map(|line| str::from_utf8(line).unwrap()).collect();
    for pasted in [
        format!("<{url}>"),
        format!("“{url}”"),
        format!("Join at {url}. See you!"),
        url.replace('&', "&amp;"),
        url.replace("%2B", "+"),
        wrapped.join("\r\n"),
    ] {
        let typed = password[..1].to_uppercase() + &password[1..].replace(' ', "  ");
        let opened = ok(0, "channels.inspect", json!({"invite": pasted, "password": typed}));
        assert_eq!((&opened["id"], &opened["relay"]), (&channel["id"], &channel["relay"]), "{pasted}");
    }
}

#[test]
fn each_mistake_is_named() {
    let ann = User::offline(4, "hushwire://127.0.0.1:1");
    let new = |name: &str, description: &str| json!({"name": name, "description": description, "level": "private"});
    let channel = ann.ok("channels.create", new("fine", ""));
    let (id, invite) = (&channel["id"], channel["invite"].as_str().unwrap());
    let unknown = format!("{}D", "A".repeat(43));
    for (method, params, code, cause) in [
        ("channels.create", new("two words", ""), "invalid_argument", "character 4 of the name"),
        ("channels.create", new("ab", ""), "invalid_argument", "3 to 24"),
        ("channels.create", new("abc", &"x".repeat(145)), "invalid_argument", "limit is 144"),
        ("channels.create", new("abc", "__0x41__"), "invalid_argument", "cannot carry"),
        ("channels.create", with(new("abc", ""), json!({"level": "open"})), "invalid_argument", "level"),
        (
            "channels.create",
            with(new("abc", ""), json!({"relay": "ixian://127.0.0.1:1?network=regtest"})),
            "unsupported",
            "hushwire relay",
        ),
        ("channels.join", json!({"invite": &invite[1..]}), "invalid_argument", "neither a channel string"),
        ("channels.join", json!({"invite": invite.replace("Private", "private")}), "invalid_argument", "level"),
        ("channels.join", json!({"invite": invite}), "already_exists", "already"),
        ("channels.join", json!({"invite": invite, "relay": "here"}), "invalid_argument", "relay"),
        ("channels.get", json!({"id": "news"}), "invalid_argument", "not a channel's id"),
        ("channels.leave", json!({"id": unknown}), "not_found", "not in that channel"),
        ("channels.share", json!({"id": id, "host": "a b"}), "invalid_argument", "host"),
        ("channels.share", json!({"id": id, "maxUses": 70_000}), "invalid_argument", "maxUses"),
        ("channels.setNickname", json!({"id": id, "nickname": "ab"}), "invalid_argument", "nickname has 2"),
        ("channels.sendCustom", json!({"id": id, "type": 101, "data": ""}), "invalid_argument", "built in"),
        (
            "channels.sendCustom",
            json!({"id": id, "type": 4, "data": "", "disappearAfterMs": 0}),
            "invalid_argument",
            "disappearAfterMs",
        ),
        ("channels.invite", json!({"id": id, "conversation": "news"}), "invalid_argument", "conversation is not"),
        ("channels.pin", json!({"id": id, "message": "00".repeat(16)}), "not_found", "message"),
        ("channels.mute", json!({"id": id, "identity": "AAAA"}), "invalid_argument", "message's `sender`"),
        ("channels.exportIdentity", json!({"password": ""}), "invalid_argument", "password is empty"),
        ("channels.openCipher", json!({"blockSize": 0}), "invalid_argument", "blockSize"),
        ("channels.openCipher", json!({"blockSize": 16_384}), "too_large", "blockSize"),
        ("messages.send", json!({"conversation": unknown, "text": ""}), "not_found", "no group or channel"),
        (
            "messages.send",
            json!({"conversation": ann.address, "text": "", "asAdmin": true}),
            "invalid_argument",
            "asAdmin",
        ),
        ("conversations.setTimer", json!({"conversation": id}), "unsupported", "no timer"),
    ] {
        assert_error(&error(ann.handle, method, params), code, cause);
    }
    assert_eq!(ann.ok("channels.list", json!({}))["channels"], json!([channel]));
}

#[test]
fn the_cipher_gives_rows_of_one_length_that_open_after_a_restart() {
    let mut ann = User::offline(4, "hushwire://127.0.0.1:1");
    let open = |user: &User, params| user.ok("channels.openCipher", params)["handle"].as_u64().unwrap();
    let cipher = open(&ann, json!({"blockSize": 300}));
    let rows = [0, 1, 127, 128, 300].map(|length| json!({"data": base64(vec![9; length])}));
    let sealed = rows.clone().map(|row| ok(cipher, "cipher.encrypt", row));
    assert!(sealed.iter().all(|row| unbase64(&row["data"]).len() == 342));
    assert_error(&error(cipher, "cipher.encrypt", json!({"data": base64([9; 301])})), "too_large", "limit is 300");
    assert_error(&error(ann.handle, "cipher.encrypt", rows[0].clone()), "unknown_method", "cipher's handle");
    ok(cipher, "handle.close", json!({}));
    assert_eq!(error(cipher, "cipher.decrypt", sealed[0].clone())["code"], "invalid_handle");

    ann.close();
    ann.open();
    let [same, other] =
        [json!({"blockSize": 300}), json!({"blockSize": 300, "password": "AA=="})].map(|params| open(&ann, params));
    assert_error(&error(other, "cipher.decrypt", sealed[0].clone()), "invalid_argument", "cannot decrypt");
    assert_eq!(sealed.map(|row| ok(same, "cipher.decrypt", row)), rows);
}

#[test]
fn a_history_of_many_pages_arrives_whole_and_in_order_across_a_restart_of_the_relay() {
    let mut relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    let channel = create(&ann, "public");
    let ids: Vec<_> = (0..2500).map(|number| ann.post(&channel["id"], &number.to_string())).collect();
    ann.start();
    ann.wait_status(&ids[1100], "sent");
    relay.stop();
    relay.resume();
    ann.wait_status(&ids[2499], "delivered");
    ben.ok("channels.join", json!({"invite": channel["invite"]}));
    assert!(ids.iter().all(|id| ben.receive()["id"] == *id));
}

#[test]
fn a_files_idempotency_key_outlasts_a_change_of_identity() {
    let ann = User::offline(4, "hushwire://127.0.0.1:1");
    let id = &create(&ann, "public")["id"];
    let send = json!({"conversation": id, "data": base64("chart"), "name": "chart", "idempotencyKey": "once"});
    let first = ann.ok("files.send", send.clone());
    ann.ok("channels.createIdentity", json!({"id": id}));
    assert_eq!((ann.ok("files.send", send), ann.history("id").len()), (first, 1));
}
