use super::*;

#[test]
fn ids_and_values_are_the_references() {
    for case in cases("names", "name_ids") {
        let ours = outcome(0, "names.id", json!({"name": case["name"], "network": network(&case["lock"])}));
        assert_eq!([&ours["id"], &ours["ascii"]], [&from_hex(&case["id"]), &case["ascii"]], "{}", case["name"]);
    }
    for case in cases("names", "record_values") {
        let of = |more| with(json!({"name": case["name"], "key": case["key"]}), more);
        assert_eq!(
            ok(0, "names.id", of(json!({"network": network(&case["lock"])})))["recordKey"],
            from_hex(&case["key_hash"])
        );
        let plain = json!({"data": from_hex(&case["plaintext"])});
        assert_eq!(ok(0, "names.decryptValue", of(json!({"data": from_hex(&case["ciphertext"])}))), plain);
        let ours = ok(0, "names.encryptValue", of(plain.clone()));
        assert_eq!(ok(0, "crypto.decryptAes", with(ours, json!({"key": from_hex(&case["aes_key"])}))), plain);
    }
}

#[test]
fn instructions_and_records_read_as_in_the_reference() {
    for case in cases("names", "instructions") {
        let expected = if case["note"] == "lax: trailing byte" { &Value::Null } else { &case["json"] };
        assert_eq!(
            &outcome(0, "names.decodeData", json!({"hex": case["data"]}))["instruction"],
            expected,
            "{}",
            case["note"]
        );
        survives_damage("names.decodeData", &case["data"], &json!({}));
    }
    for case in cases("names", "records") {
        let expected = with(case["json"].clone(), json!({"dataRecords": []}));
        assert_eq!(ok(0, "names.decodeRecord", json!({"hex": case["bytes"]}))["record"], expected);
    }
    let name = case("names", "records", "after changeCapacity");
    let mut records: Vec<_> = cases("names", "data_records").iter().map(|record| from_hex(&record["bytes"])).collect();
    assert_eq!(
        ok(0, "names.decodeRecord", json!({"hex": name["bytes"], "dataRecords": records}))["record"],
        name["json"]
    );
    records.reverse();
    assert_error(
        &error(0, "names.decodeRecord", json!({"hex": name["bytes"], "dataRecords": records})),
        "invalid_argument",
        "not all",
    );
}

#[test]
fn a_names_whole_life_is_built_with_the_references_bytes() {
    let (instructions, states) = (cases("names", "instructions"), cases("names", "records"));
    let address = |json: &Value| json["base58Address"].clone();
    let check = |built: Value, expected: &Value, price: &str| {
        assert_eq!(
            [&built["instruction"], &built["output"]["data"]],
            [&expected["json"], &from_hex(&expected["data"])]
        );
        assert_eq!(built["output"]["amount"], price);
    };
    let [owner, recovery] = ["nextPkHash", "recoveryHash"].map(|field| address(&instructions[0]["json"][field]));
    let register =
        json!({"name": "FXCLSIK", "network": "mainnet", "blocks": 518_400, "owner": owner, "recovery": recovery});
    check(ok(0, "names.register", register.clone()), &instructions[0], "30000.00000000");
    check(
        ok(0, "names.extend", json!({"record": states[0]["json"], "blocks": 604_800})),
        &instructions[1],
        "35000.00000000",
    );
    for (more, cause) in [
        (json!({"blocks": 518_401}), "blocks"),
        (json!({"capacity": 9}), "capacity"),
        (json!({"name": "a.b.c"}), "label"),
    ] {
        assert_error(&error(0, "names.register", with(register.clone(), more)), "invalid_argument", cause);
    }

    for (before, expected) in states.iter().zip(&instructions[2..7]) {
        let json = &expected["json"];
        let update = |record: &Value| {
            json!({
                "recordKey": record["name"], "data": record["data"], "ttlSeconds": record["ttl"],
                "replaces": record["checksum"],
            })
        };
        let (change, price) = match json["instruction"].as_u64().unwrap() {
            2 => (json!({"records": list(&json["records"]).iter().map(update).collect::<Value>()}), "0.00000000"),
            4 => (json!({"capacity": json["newCapacity"], "blockHeight": 663_278}), "725000.00000000"),
            5 => (json!({"recovery": address(&json["newRecoveryHash"])}), "0.00000000"),
            _ => (
                json!({"subnames": {"allow": true, "price": "6207.10097436", "recipient": address(&json["feeRecipientAddress"])}}),
                "0.00000000",
            ),
        };
        let params = with(change, json!({"record": before["json"], "owner": address(&json["nextPkHash"])}));
        assert_error(&error(wallet(4), "wallet.changeName", params.clone()), "not_allowed", "not the name's");
        let signer = wallet(identity(&hex::encode(unbase64(&json["signaturePk"])).into()));
        check(ok(signer, "wallet.changeName", params), expected, price);
    }
}
