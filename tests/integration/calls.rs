//! JSON calls: bad input, and what the library says about itself.

use serde_json::{Value, json};

use crate::support::{abi::*, *};

#[test]
fn bad_calls_get_a_code_and_a_cause_and_the_client_goes_on() {
    let user = User::offline(4, "hushwire://127.0.0.1:1");
    let huge = format!(r#"{{"contact":"{}"}}"#, "x".repeat(5 << 20));
    let deep = format!(r#"{{"contact":{}}}"#, "[".repeat(100_000));
    let brackets = format!(r#"{{"contact":"\"{}"}}"#, "[".repeat(70));
    let add = |params: Option<&[u8]>| call_raw(user.handle, Some(b"contacts.add"), params)["error"].take();
    for (params, code, cause) in [
        (&b"{\"contact\":"[..], "invalid_argument", "not valid JSON"),
        (b"{\"contact\":\"a\"} {}", "invalid_argument", "not valid JSON"),
        (b"", "invalid_argument", "JSON object"),
        (b"[\"a\"]", "invalid_argument", "JSON object"),
        (b"{}", "invalid_argument", "missing parameter `contact`"),
        (b"{\"contact\":\"a\",\"contcat\":1}", "invalid_argument", "unknown parameter `contcat`"),
        (b"{\"contact\":\"a\",\"contact\":\"b\"}", "invalid_argument", "duplicate parameter `contact`"),
        (b"{\"contact\":5}", "invalid_argument", "`contact` has the wrong type"),
        (b"{\"contact\":\"\\ud83e\"}", "invalid_argument", "not valid JSON"),
        (b"{\"contact\":\"\xed\xa0\xbe\xed\xb6\x80\"}", "invalid_argument", "not UTF-8"),
        (b"{\"contact\":\"hushwire://127.0.0.1:1\"}", "invalid_argument", "not a contact string"),
        (b"{\"contact\":\"1CUWnyrCbZH3KgQPVGDsHnd8SArtTp4Ye2pAjHq6AwZMgML4f\"}", "invalid_argument", "checksum"),
        (brackets.as_bytes(), "invalid_argument", "base58"),
        (huge.as_bytes(), "too_large", "4194304 bytes"),
        (deep.as_bytes(), "too_large", "64 levels"),
    ] {
        assert_error(&add(Some(params)), code, cause);
    }
    assert_error(&add(None), "invalid_argument", "params_json is NULL");
    assert_error(&call_raw(0, None, Some(b"{}"))["error"], "invalid_argument", "method is NULL");

    for (handle, method, code, cause) in [
        (0, "no.such", "unknown_method", "`no.such`"),
        (0, "identity.get", "unknown_method", "a client's handle"),
        (user.handle, "library.version", "unknown_method", "handle 0"),
        (0, "handle.close", "invalid_handle", "cannot be closed"),
        (1 << 52, "identity.get", "invalid_handle", "never existed"),
    ] {
        assert_error(&error(handle, method, json!({})), code, cause);
    }
    assert_error(&error(user.handle, "identity.get", json!({"extra": 1})), "invalid_argument", "`extra`");
    assert_eq!(user.ok("contacts.list", json!({})), json!({"contacts": []}));
}

#[test]
fn an_error_does_not_quote_a_secret() {
    for params in [json!({"password": 31_415_926}), json!({"key": "31415926!"}), json!({"key": ["31415926"]})] {
        let failure = error(0, "client.open", with(json!({"dataDir": "x"}), params));
        assert!(failure["code"] == "invalid_argument" && !failure.to_string().contains("31415926"), "{failure}");
    }
}

#[test]
fn null_callbacks_and_stale_call_handles_are_harmless() {
    let (ann, ben) = (User::offline(4, "hushwire://127.0.0.1:1"), User::offline(5, "hushwire://127.0.0.1:1"));
    let params = std::ffi::CString::new(json!({"contact": ben.contact}).to_string()).unwrap();
    let call = unsafe {
        hushwire_string_free(std::ptr::null_mut());
        assert_eq!(hushwire_subscribe(ann.handle, None, std::ptr::null_mut(), None), 0);
        hushwire_call_async(ann.handle, c"contacts.add".as_ptr(), params.as_ptr(), None, std::ptr::null_mut())
    };
    for handle in [0, call, ann.handle, u64::MAX] {
        hushwire_cancel(handle);
    }
    assert_eq!(ann.ok("contacts.list", json!({}))["contacts"][0]["address"], ben.address);
}

/// Values at the edges of a parameter's type.
fn extremes(schema: &Value) -> Vec<Value> {
    match schema.to_string() {
        text if text.contains("\"array\"") => vec![json!([]), json!([""])],
        text if text.contains("IxianNetwork") => vec![json!("mainnet")],
        text if text.contains("base64") => [0, 1, 32, 66, 523, 3168].map(|length| base64(vec![0xFF; length])).into(),
        text if text.contains("\"integer\"") => vec![json!(0), json!(3), json!(u32::MAX), json!(u64::MAX)],
        text if text.contains("\"boolean\"") => vec![json!(true)],
        _ => vec![json!(""), json!("\0"), json!("_"), json!("🦀".repeat(300)), json!("sha256")],
    }
}

#[test]
fn every_method_of_the_schema_exists_and_none_breaks_on_extreme_input() {
    let (user, other) = (User::offline(4, "hushwire://127.0.0.1:1"), User::offline(5, "hushwire://127.0.0.1:1"));
    let cipher = user.ok("channels.openCipher", json!({"blockSize": 64}))["handle"].as_u64().unwrap();
    let node =
        ok(0, "node.open", json!({"url": node::Recording::start().url, "network": "regtest"}))["handle"].as_u64();
    let (wallet, node) = (wallet(5), node.unwrap());
    let shared = [
        user.ok("groups.create", json!({"name": "crew", "members": []}))["id"].take(),
        user.ok("channels.create", json!({"name": "news", "description": "", "level": "secret"}))["id"].take(),
    ];
    // These would wait, make a folder, take seconds, or end something that other tests need.
    let only_named = [
        "events.next",
        "network.waitReady",
        "network.fetch",
        "relay.start",
        "relay.backUp",
        "client.create",
        "crypto.generateKeys",
        "crypto.deriveChildKey",
        "wallet.deriveChildKey",
        "wallet.create",
        "wallet.export",
        "channels.create",
        "identities.create",
        "backup.export",
        "library.setClock",
        // Any number may be a descriptor of another test.
        "files.send",
        "channels.leave",
        "groups.leave",
        "library.stopCallbacks",
        "handle.close",
    ];
    for method in ok(0, "library.schema", json!({}))["methods"].as_array().unwrap() {
        let name = method["name"].as_str().unwrap();
        let handle = match method["x-handle"].as_str().unwrap() {
            "library" => 0,
            "cipher" => cipher,
            "wallet" => wallet,
            "node" => node,
            _ => user.handle,
        };
        assert_error(&error(handle, name, json!({"noSuchParameter": 1})), "invalid_argument", "noSuchParameter");
        assert!(method["description"].as_str().unwrap().len() > 10);
        for _ in 0..if only_named.contains(&name) { 0 } else { 40 } {
            let given = method["params"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|param| param["required"] == true || param["name"] == "timeoutMs" || fastrand::bool());
            let pick = |param: &Value| match param["name"].as_str().unwrap() {
                name @ ("conversation" | "address" | "contact") if fastrand::bool() => {
                    (name.to_owned(), json!(other.address))
                }
                name @ ("conversation" | "id" | "to") if fastrand::u8(..4) > 0 => {
                    (name.to_owned(), shared[fastrand::usize(..2)].clone())
                }
                name @ "timeoutMs" => (name.to_owned(), json!(fastrand::u8(..2))),
                name => (name.to_owned(), fastrand::choice(extremes(&param["schema"])).unwrap()),
            };
            let params = Value::Object(given.map(pick).collect());
            let reply = call(handle, name, params.clone());
            assert!(
                !["internal", "storage"].contains(&reply["error"]["code"].as_str().unwrap_or("")),
                "{name} {params}: {reply}"
            );
        }
    }
}

#[test]
fn the_library_reports_its_version_and_the_limits_that_it_enforces() {
    assert_eq!(ok(0, "library.version", json!({})), json!({"version": env!("CARGO_PKG_VERSION")}));
    let (ann, ben) = (User::offline(4, "hushwire://127.0.0.1:1"), User::offline(5, "hushwire://127.0.0.1:1"));
    ann.ok("contacts.add", json!({"contact": ben.contact}));
    let longest = "\0".repeat(ok(0, "library.limits", json!({}))["textBytes"].as_u64().unwrap() as usize);
    ann.send(&ben, &longest);
    assert_error(
        &error(ann.handle, "messages.send", json!({"conversation": ben.address, "text": longest + "x"})),
        "too_large",
        "65537",
    );
}
