//! `crypto.*` and `address.*` against what Ixian's reference computed.

use serde_json::{Value, json};

use crate::support::*;

fn cases(file: &str, name: &str) -> Vec<Value> {
    let cases = vectors(file)[name].as_array().unwrap().clone();
    assert!(!cases.is_empty());
    cases
}

fn key(name: &Value, half: &str) -> Value {
    from_hex(&cases("keys", "keys").iter().find(|key| key["name"] == *name).unwrap()[half])
}

/// Malformed input that only the reference accepts. We refuse it.
fn is_lax(case: &Value) -> bool {
    case["note"].as_str().is_some_and(|note| note.starts_with("lax:"))
}

/// The result, or null for a refusal.
fn outcome(method: &str, params: Value) -> Value {
    let mut reply = call(0, method, params);
    assert!(
        reply["error"].is_null()
            || ["invalid_argument", "wrong_password", "too_large"].contains(&reply["error"]["code"].as_str().unwrap()),
        "{reply}"
    );
    reply["result"].take()
}

/// Decrypts the case's ciphertext, and if it has a plaintext, takes that through our encryption too.
fn check_cipher(suffix: &str, case: &Value, encrypt_with: Value, decrypt_with: Value) {
    let decrypt = |data: Value| {
        outcome(&format!("crypto.decrypt{suffix}"), with(json!({"data": data}), decrypt_with.clone()))["data"].clone()
    };
    let ciphertext =
        &hex::decode(case["ciphertext"].as_str().unwrap()).unwrap()[case["offset"].as_u64().unwrap_or(0) as usize..];
    let plaintext = if is_lax(case) { Value::Null } else { from_hex(&case["plaintext"]) };
    assert_eq!(decrypt(base64(ciphertext)), plaintext, "{suffix}: {}", case["note"]);
    if !plaintext.is_null() {
        let ours = ok(0, &format!("crypto.encrypt{suffix}"), with(json!({"data": plaintext}), encrypt_with));
        assert_eq!(decrypt(ours["data"].clone()), plaintext);
    }
}

fn check_symmetric(suffix: &str, case: &Value, params: Value) {
    check_cipher(suffix, case, params.clone(), params);
}

fn check_rsa(suffix: &str, case: &Value, more: Value) {
    let (public, private) =
        (json!({"publicKey": key(&case["key"], "public")}), json!({"privateKey": key(&case["key"], "private")}));
    check_cipher(suffix, case, with(public, more.clone()), with(private, more));
}

#[test]
fn hashes() {
    for case in cases("hashes", "hashes") {
        for (name, expected) in case.as_object().unwrap().iter().filter(|(name, _)| *name != "input") {
            let params = json!({"algorithm": name.trim_end_matches("Trunc"), "truncate": name.ends_with("Trunc"), "data": from_hex(&case["input"])});
            assert_eq!(ok(0, "crypto.hash", params)["data"], from_hex(expected), "{name}");
        }
    }
    for case in cases("hashes", "hkdf") {
        let [secret, salt, info] = ["secret", "salt", "info"].map(|field| from_hex(&case[field]));
        let derived =
            ok(0, "crypto.deriveKey", json!({"secret": secret, "salt": salt, "info": info, "length": case["length"]}));
        assert_eq!(derived["data"], from_hex(&case["output"]));
    }
    for case in cases("hashes", "merkle") {
        let leaves: Vec<_> = case["leaves"].as_array().unwrap().iter().map(from_hex).collect();
        assert_eq!(outcome("crypto.merkleRoot", json!({"leaves": leaves}))["data"], from_hex(&case["root"]));
    }
}

#[test]
fn signatures() {
    for (cases, data) in [(cases("crypto", "sign"), "data"), (cases("crypto", "rpc_sign"), "signed_bytes")] {
        for case in cases {
            let signed = ok(
                0,
                "crypto.sign",
                json!({"privateKey": key(&case["key"], "private"), "data": from_hex(&case[data])}),
            );
            assert_eq!(signed["signature"], from_hex(&case["signature"]));
        }
    }
    for case in cases("crypto", "verify") {
        let [key, data, signature] = ["public_key", "data", "signature"].map(|field| from_hex(&case[field]));
        assert_eq!(
            ok(0, "crypto.verify", json!({"publicKey": key, "data": data, "signature": signature}))["valid"],
            case["valid"],
            "{}",
            case["note"]
        );
    }
}

/// Where the reference throws, we answer false or refuse the sample.
#[test]
fn key_self_test() {
    for case in cases("crypto", "test_keys") {
        let (public, private) = (key(&case["public_of"], "public"), key(&case["private_of"], "private"));
        let valid = &outcome(
            "crypto.testKeys",
            json!({"publicKey": public, "privateKey": private, "sample": from_hex(&case["sample"])}),
        )["valid"];
        assert_eq!(*valid == true, case["result"] == true);
    }
}

#[test]
fn new_keys_have_ixians_format() {
    for (params, version, public_bytes, private_bytes) in
        [(json!({}), 1, 528, 2344), (json!({"bits": 2048, "addressVersion": 2}), 2, 272, 1192)]
    {
        let pair = ok(0, "crypto.generateKeys", params);
        let length = |half: &str| pair[half].as_str().unwrap().trim_end_matches('=').len() * 3 / 4;
        assert_eq!((length("publicKey"), length("privateKey")), (public_bytes, private_bytes));
        assert_eq!(ok(0, "address.fromKey", json!({"publicKey": pair["publicKey"]}))["version"], version);
        assert_eq!(ok(0, "crypto.testKeys", pair)["valid"], true);
    }
    assert_error(&error(0, "crypto.generateKeys", json!({"bits": 1024})), "invalid_argument", "bits");
}

#[test]
fn ciphers() {
    for case in cases("crypto", "rsa_oaep") {
        check_rsa("Rsa", &case, json!({}));
    }
    // The reference no longer decrypts this padding either.
    for case in cases("crypto", "rsa_pkcs1_2019") {
        check_rsa("Rsa", &with(case, json!({"plaintext": null})), json!({}));
    }
    for case in cases("crypto", "aes") {
        check_symmetric("Aes", &case, json!({"key": from_hex(&case["key"]), "mode": case["mode"]}));
    }
    for case in cases("crypto", "password") {
        check_symmetric("WithPassword", &case, json!({"password": case["password"], "mode": case["mode"]}));
    }
    for case in cases("crypto", "chacha") {
        check_symmetric("Chacha", &case, json!({"key": from_hex(&case["key"])}));
    }
    for case in cases("crypto", "chacha_poly1305") {
        let [key, nonce, aad] = ["key", "nonce", "aad"].map(|field| from_hex(&case[field]));
        check_symmetric("ChachaPoly", &case, json!({"key": key, "nonce": nonce, "aad": aad}));
    }
}

#[test]
fn message_encryption() {
    for case in cases("message_crypto", "messages") {
        let [aes, chacha, aad] = ["aes_key", "chacha_key", "aad"].map(|field| from_hex(&case[field]));
        match case["scheme"].as_str().unwrap() {
            "rsa" => check_rsa("Rsa", &case, json!({})),
            "rsa2" => check_rsa("Rsa2", &case, json!({"aad": aad})),
            scheme => check_symmetric(
                "Spixi",
                &case,
                json!({"scheme": scheme, "aesKey": aes, "chachaKey": chacha, "aad": aad}),
            ),
        }
    }
}

#[test]
fn key_exchanges() {
    let ecdh = |private: &Value, public: &Value| {
        ok(0, "crypto.ecdh", json!({"privateKey": private, "publicKey": public}))["data"].take()
    };
    for case in cases("crypto", "ecdh") {
        for (private, public) in [("private_a", "public_b"), ("private_b", "public_a")] {
            assert_eq!(ecdh(&from_hex(&case[private]), &from_hex(&case[public])), from_hex(&case["shared"]));
        }
    }
    let [one, other] = [(); 2].map(|()| ok(0, "crypto.generateEcdhKeys", json!({})));
    assert_eq!(ecdh(&one["privateKey"], &other["publicKey"]), ecdh(&other["privateKey"], &one["publicKey"]));

    let decapsulate = |private: &Value, data: &Value| {
        ok(0, "crypto.decapsulate", json!({"privateKey": private, "data": data}))["data"].take()
    };
    for case in cases("crypto", "ml_kem") {
        assert_eq!(decapsulate(&from_hex(&case["private"]), &from_hex(&case["ciphertext"])), from_hex(&case["shared"]));
    }
    let pair = ok(0, "crypto.generateKemKeys", json!({}));
    let sent = ok(0, "crypto.encapsulate", json!({"publicKey": pair["publicKey"]}));
    assert_eq!(decapsulate(&pair["privateKey"], &sent["ciphertext"]), sent["secret"]);
}

fn check_address(found: &Value, case: &Value) {
    let expected = if is_lax(case) { &Value::Null } else { &case["address"] };
    let fields = [&found["address"], &found["version"], &found["bytes"], &found["sectorPrefix"]];
    assert_eq!(
        fields,
        [&expected["base58"], &expected["version"], &from_hex(&expected["raw"]), &from_hex(&expected["sector_prefix"])],
        "{case}"
    );
}

#[test]
fn addresses() {
    for case in cases("keys", "keys") {
        assert_eq!(
            ok(0, "address.fromKey", json!({"publicKey": from_hex(&case["public"])}))["address"],
            case["address"]
        );
    }
    for case in cases("addresses", "from_key") {
        check_address(
            &ok(
                0,
                "address.fromKey",
                json!({"publicKey": key(&case["key"], "public"), "nonce": from_hex(&case["nonce"])}),
            ),
            &case,
        );
    }
    for case in cases("addresses", "from_bytes") {
        check_address(&outcome("address.fromBytes", json!({"bytes": from_hex(&case["bytes"])})), &case);
    }
    for case in cases("addresses", "from_text") {
        let found = outcome("address.parse", json!({"text": case["text"]}));
        // Unlike the reference, we take text as people paste it.
        if case["note"] == "leading space" {
            assert_eq!(found["address"], case["text"].as_str().unwrap().trim());
        } else {
            check_address(&found, &case);
        }
    }
}

#[test]
fn extended_addresses() {
    for case in cases("addresses", "extended") {
        let parsed = ok(0, "address.parse", json!({"text": case["text"]}));
        let tag = from_hex(&json!(case["tag"].as_str().unwrap_or("")));
        assert_eq!(
            [&parsed["address"], &parsed["routing"], &parsed["flag"], &parsed["tag"]],
            [&case["payment"], &case["routing"], &case["flag"], &tag]
        );
        let routing = (case["flag"] == 3).then(|| &case["routing"]);
        let built = ok(
            0,
            "address.extend",
            json!({"address": case["payment"], "flag": case["flag"], "routing": routing, "tag": tag}),
        );
        assert_eq!(built["extended"], case["text"]);
    }
    for case in cases("addresses", "extended_from_text") {
        assert!(case["result"].is_null() || is_lax(&case));
        assert_eq!(outcome("address.parse", json!({"text": case["text"]})), Value::Null, "{}", case["note"]);
    }
}
