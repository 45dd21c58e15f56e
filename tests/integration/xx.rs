//! Channel strings and share URLs against the vectors. `HUSHWIRE_XX_VECTORS` names a fuller file of them.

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
        return assert_eq!(reply["result"], channel, "{}: {reply}", case["id"]);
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
