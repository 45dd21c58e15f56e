use std::fs;

use sha2::Digest;

use super::*;

fn open(bytes: &[u8], password: &Value) -> Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let reply = call(0, "wallet.open", json!({"path": file.path(), "password": password}));
    assert_eq!(fs::read(&file).unwrap(), bytes);
    reply
}

fn file(case: &Value) -> Vec<u8> {
    hex::decode(case["file"].as_str().unwrap()).unwrap()
}

fn addresses(result: &Value) -> Value {
    list(&result["addresses"]).iter().map(|entry| entry["address"].clone()).collect()
}

#[test]
fn wallets_open_as_in_the_reference_and_lose_no_address_by_an_export() {
    for case in cases("wallets", "wallets") {
        let (reply, expected, note) =
            (open(&file(&case), &case["password"]), &case["result"], case["note"].as_str().unwrap());
        if expected.is_null() {
            let code = match note {
                // Ixian cannot open its own export.
                _ if note.contains("no version field") => None,
                _ if note.contains("version 3") || note.contains("version 6") => Some("unsupported"),
                "empty file" => Some("invalid_argument"),
                _ => Some("wrong_password"),
            };
            assert_eq!(reply["error"]["code"].as_str(), code, "{note}");
            continue;
        }
        let (opened, known) = (&reply["result"], addresses(expected));
        assert_eq!(
            [&opened["address"], &opened["addresses"], &opened["viewOnly"]],
            [&expected["primary_address"], &known, &expected["viewing"]],
            "{note}"
        );
        let (wallet, count) = (opened["handle"].as_u64().unwrap(), list(&known).len());
        if !expected["next"].is_null() {
            let next = json!({"address": expected["next"]["address"], "nonce": from_hex(&expected["next"]["nonce"]), "publicKey": from_hex(&expected["public_key"])});
            assert_eq!(ok(wallet, "wallet.deriveAddress", json!({"index": count})), next);
        }
        for view_only in [false, true] {
            let reply = call(wallet, "wallet.export", json!({"password": WALLET_PASSWORD, "viewOnly": view_only}));
            if expected["version"] == 1 && view_only {
                assert_error(&reply["error"], "unsupported", "version 1");
                continue;
            }
            let text = reply["result"]["text"].as_str().unwrap();
            assert_eq!(text.starts_with("IXIHEX05000000"), expected["version"] == 5 || count == 1);
            let copy = open(text.as_bytes(), &json!(WALLET_PASSWORD))["result"].take();
            assert_eq!(
                (&copy["addresses"], copy["viewOnly"] == true),
                (&known, view_only || expected["viewing"] == true)
            );
        }
    }
}

#[test]
fn an_export_has_the_references_plaintext() {
    let case = case("wallets", "wallets", "version 5, non-ASCII password, 4 derived addresses");
    let wallet = open(&file(&case), &case["password"])["result"]["handle"].as_u64().unwrap();
    let ours = ok(wallet, "wallet.export", json!({"password": case["password"]}));
    let [ours, theirs] = [hex::decode(&ours["text"].as_str().unwrap()[6..]).unwrap(), file(&case)].map(|file| {
        let plain =
            ok(0, "crypto.decryptWithPassword", json!({"password": case["password"], "data": base64(&file[4..])}));
        (file[..4].to_vec(), unbase64(&plain["data"]))
    });
    assert_eq!(ours, theirs);
    assert_eq!(hex::encode(sha2::Sha256::digest(&ours.1[73..73 + 2344])), case["result"]["private_key_sha256"]);
}

#[test]
fn a_backup_opens_however_it_was_saved() {
    let case = case("wallets", "wallets", "backup text (IXIHEX) with a trailing newline");
    let clean = String::from_utf8(file(&case)).unwrap();
    let wrapped = clean.as_bytes().chunks(64).map(String::from_utf8_lossy).collect::<Vec<_>>().join("\r\n");
    for text in [clean.to_uppercase(), format!("\u{FEFF}{clean}"), format!("\u{FEFF} \r\n{wrapped}\t"), wrapped] {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(open(&bytes, &case["password"])["result"]["addresses"], addresses(&case["result"]));
        }
    }
    assert_error(&open(&clean.as_bytes()[..1001], &case["password"])["error"], "invalid_argument", "odd number");
    assert_error(&open(&[5; 70_000], &case["password"])["error"], "too_large", "no wallet");
    assert_error(&error(0, "wallet.open", json!({"path": "/", "password": ""})), "not_found", "no regular file");
}

#[test]
fn a_wallet_is_private_and_replaces_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("wallet");
    let (wallet, before) = (new_wallet(&path, 5)["handle"].as_u64().unwrap(), files(dir.path()));
    assert_eq!(std::os::unix::fs::PermissionsExt::mode(&path.metadata().unwrap().permissions()) & 0o777, 0o600);
    let params = json!({"path": path, "password": WALLET_PASSWORD});
    assert_error(&error(wallet, "wallet.export", params.clone()), "already_exists", "choose another");
    assert_error(
        &error(0, "wallet.create", with(params, json!({"privateKey": private_key(6)}))),
        "already_exists",
        "path",
    );
    assert_error(
        &error(wallet, "wallet.export", json!({"path": dir.path().join("b"), "password": "short"})),
        "invalid_argument",
        "10",
    );
    assert_eq!(files(dir.path()), before);
}

#[test]
fn an_account_is_made_from_a_wallet_and_gives_it_back() {
    let (dir, case) = (tempfile::tempdir().unwrap(), case("wallets", "wallets", "version 2, 3 derived addresses"));
    let path = dir.path().join("wallet");
    fs::write(&path, file(&case)).unwrap();
    let from = |password: &Value| json!({"privateKey": null, "wallet": {"path": path, "password": password}});
    let refused = with(new_account(&dir.path().join("account"), 5, "hushwire://127.0.0.1:1"), from(&json!("wrong")));
    assert_error(&error(0, "client.create", refused), "wrong_password", "wallet");
    assert!(!dir.path().join("account").exists());

    let mut user = User::create(5, "hushwire://127.0.0.1:1", from(&case["password"]));
    assert_eq!(user.address, case["result"]["primary_address"]);
    user.close();
    user.open();
    assert_eq!(user.ok("identity.openWallet", json!({}))["addresses"], addresses(&case["result"]));
    let viewing = user.listen("identity.openWallet", json!({"viewOnly": true}));
    assert_error(&error(viewing, "wallet.sign", json!({"message": "x"})), "not_allowed", "viewing wallet");
}

#[test]
fn messages_are_signed_as_by_a_node() {
    for case in cases("crypto", "rpc_sign") {
        let what = if case["param"] == "hash" {
            json!({"hash": from_hex(&case["value"])})
        } else {
            json!({"message": case["value"]})
        };
        let signed = ok(wallet(identity(&case["key"])), "wallet.sign", what.clone());
        assert_eq!(signed["signature"], from_hex(&case["signature"]));
        assert_eq!(
            ok(0, "wallet.verify", with(signed.clone(), what)),
            json!({"valid": true, "address": case["verify_result"]["address"]})
        );
        assert_eq!(ok(0, "wallet.verify", with(signed, json!({"message": "another"})))["valid"], false);
    }
    assert_error(&error(wallet(5), "wallet.sign", json!({"message": "Ixian\u{7}\0"})), "not_allowed", "transaction");
}

#[test]
fn child_keys_are_the_references() {
    for (place, case) in cases("crypto", "child_keys").iter().enumerate() {
        let (parent, index) = (identity(&case["parent"]), &case["index"]);
        let child = match place {
            0 => ok(wallet(parent), "wallet.deriveChildKey", json!({"index": index})),
            _ => ok(0, "crypto.deriveChildKey", json!({"privateKey": private_key(parent), "index": index})),
        };
        assert!(child["privateKey"] == from_hex(&case["child_private"]), "{index}");
    }
}
