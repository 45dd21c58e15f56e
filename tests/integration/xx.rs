//! Channel strings, share URLs, exports and the cipher against the vectors. `HUSHWIRE_XX_VECTORS` names a fuller file of them.

use std::{env, fs};

use serde_json::{Value, json};

use crate::support::*;

fn cases(kind: &str) -> Vec<Value> {
    let path = env::var_os("HUSHWIRE_XX_VECTORS").map_or_else(|| repository("tests/vectors/xx.json"), Into::into);
    let file: Value = serde_json::from_str(&fs::read_to_string(path).unwrap()).unwrap();
    let cases: Vec<_> =
        file["vectors"].as_array().unwrap().iter().filter(|case| case["kind"] == kind).cloned().collect();
    assert!(!cases.is_empty());
    cases
}

fn inspect(invite: &str, password: &Value) -> Value {
    call(0, "channels.inspect", json!({"invite": invite, "password": password}))
}

fn check(case: &Value, field: &str) {
    let (invite, password) = (case["input"][field].as_str().unwrap(), &case["input"]["password"]);
    let (reply, expect) = (inspect(invite, password), &case["expect"]);
    assert_eq!(inspect(&format!("\u{FEFF} {invite}\r\n"), password), reply);
    let Some(reason) = case["error"].as_str() else {
        let level = ["public", "private", "secret"][expect["level"].as_u64().unwrap() as usize];
        let channel = json!({
            "id": expect["channel_id"], "name": expect["name"], "description": expect["description"],
            "level": level, "invite": expect["pretty"],
        });
        return assert_eq!(with(reply["result"].clone(), channel), reply["result"], "{}: {reply}", case["id"]);
    };
    let (code, words) = match reason {
        "decrypt" => ("wrong_password", "password is wrong"),
        "password_missing" => ("wrong_password", "needs the password"),
        "field_count" => ("invalid_argument", "fields"),
        "framing" => ("invalid_argument", "ends with >"),
        "max_uses_mismatch" => ("invalid_argument", "limit of uses"),
        "max_uses_missing" => ("invalid_argument", "parameter m"),
        word => ("invalid_argument", word),
    };
    let error = &reply["error"];
    assert!(error["code"] == code && error["detail"].as_str().unwrap().contains(words), "{}: {reply}", case["id"]);
}

#[test]
fn channel_strings() {
    cases("channel_pretty").iter().for_each(|case| check(case, "text"));
}

#[test]
fn share_urls() {
    cases("share_url").iter().for_each(|case| check(case, "url"));
}

#[test]
fn channel_names() {
    let good = cases("channel_pretty").into_iter().find(|case| case["error"].is_null()).unwrap();
    let (_, rest) = good["input"]["text"].as_str().unwrap().split_once('|').unwrap();
    for case in cases("channel_name") {
        let reply = inspect(&format!("<Speakeasy-v3:{}|{rest}", case["input"]["text"].as_str().unwrap()), &Value::Null);
        assert_eq!(
            reply["result"]["name"] == case["input"]["text"],
            case["expect"]["valid"],
            "{}: {reply}",
            case["id"]
        );
    }
}

#[test]
fn an_invitation_that_is_cut_short_gets_an_error_and_never_another_channel() {
    for (kind, field) in [("channel_pretty", "text"), ("share_url", "url")] {
        for case in cases(kind).iter().filter(|case| case["error"].is_null()) {
            let invite = case["input"][field].as_str().unwrap();
            for (end, _) in invite.char_indices() {
                let reply = inspect(&invite[..end], &case["input"]["password"]);
                let is_same = reply["result"]["id"] == case["expect"]["channel_id"];
                assert!(is_same || reply["error"]["code"] == "invalid_argument", "{} to {end}: {reply}", case["id"]);
            }
        }
    }
    assert_eq!(inspect(&"x".repeat(40_000), &Value::Null)["error"]["code"], "too_large");
}

fn account() -> User {
    User::offline(4, "hushwire://127.0.0.1:1")
}

#[test]
fn identity_exports() {
    let user = account();
    for case in cases("identity_export") {
        let (reply, expect) = (call(user.handle, "channels.importIdentity", case["input"].clone()), &case["expect"]);
        match case["error"].as_str() {
            Some("decrypt") => assert_error(&reply["error"], "wrong_password", "password is wrong"),
            Some(_) => assert_error(&reply["error"], "invalid_argument", "copy all of it"),
            None => {
                let identity =
                    json!({"id": expect["public_key"], "extension": expect["extension"], "codeset": expect["codeset"]});
                assert_eq!(with(reply["result"].clone(), identity), user.ok("channels.identity", json!({})));
            }
        }
    }
}

#[test]
fn admin_key_exports() {
    let user = account();
    for case in cases("admin_key_export") {
        assert_eq!(user.ok("channels.join", json!({"invite": case["expect"]["pretty"]}))["admin"], false);
        let channel = user.ok("channels.importAdminKey", case["input"].clone());
        assert_eq!((&channel["id"], &channel["admin"]), (&case["expect"]["channel_id"], &json!(true)));
    }
}

#[test]
fn database_rows() {
    let user = account();
    for case in cases("db_cipher") {
        let input = &case["input"];
        let params =
            json!({"blockSize": input["block_size"], "password": input["password_bytes"], "salt": input["salt"]});
        let cipher = user.ok("channels.openCipher", params)["handle"].as_u64().unwrap();
        assert_eq!(
            ok(cipher, "cipher.decrypt", json!({"data": input["ciphertext"]}))["data"],
            case["expect"]["plaintext"]
        );
    }
}
