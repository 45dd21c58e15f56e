use super::*;

const BEN: &str = "16NBHjLGJnmWGWjoRj1Tz5TebgwhAtN2ewDThrDp1HfKuhJBo";

#[test]
fn every_version_reads_as_in_the_reference() {
    for case in cases("transactions", "transactions") {
        let as_node = if case["bytes_v7_layout"].is_null() { &case["bytes"] } else { &case["bytes_v7_layout"] };
        let key = if case["key"].is_null() { Value::Null } else { public_key(&case["key"]) };
        let more = json!({"network": network(&case["lock"]), "publicKey": key});
        for hex in [&case["bytes"], as_node] {
            let read = ok(0, "transaction.decode", with(json!({"hex": hex}), more.clone()));
            assert_eq!(
                [&read["transaction"], &read["signatureValid"], &read["hex"]],
                [&case["json"], &case["signature_valid"], as_node],
                "{}",
                case["note"]
            );
            assert!(case["fields"]["version"] != 7 || read["minimumFee"] == case["minimum_fee"]);
        }
        assert_eq!(
            ok(0, "transaction.id", json!({"hex": as_node, "network": more["network"]}))["id"],
            case["json"]["id"]
        );
        survives_damage("transaction.decode", &case["bytes"], &json!({"network": "mainnet"}));
    }
    for case in cases("transactions", "malformed").into_iter().chain(cases("transactions", "api_documents")) {
        let hex = if case["hex"].is_null() { &case["bytes"] } else { &case["hex"] };
        let read = outcome(0, "transaction.decode", json!({"hex": hex, "network": "mainnet"}));
        assert!(read["id"] == case["id"] || (read.is_null() && case["note"].as_str().unwrap().starts_with("lax:")));
    }
}

#[test]
fn the_json_form_keeps_the_references_order() {
    #[derive(serde::Deserialize)]
    struct Case {
        bytes: String,
        lock: Value,
        json: Box<serde_json::value::RawValue>,
    }
    #[derive(serde::Deserialize)]
    struct File {
        transactions: Vec<Case>,
    }
    let file = std::fs::read(repository("tests/vectors/ixian/transactions.json")).unwrap();
    for case in serde_json::from_slice::<File>(&file).unwrap().transactions {
        let params = hushwire::DecodeTransactionParams {
            hex: case.bytes,
            network: network(&case.lock).parse().unwrap(),
            public_key: None,
        };
        let ours = pollster::block_on(hushwire::transaction_decode(params)).unwrap().transaction.json;
        assert_eq!(ours, case.json.get().split_whitespace().collect::<String>());
    }
}

#[test]
fn hex_is_read_as_people_paste_it() {
    let case = case("transactions", "transactions", "the same, signed");
    let decode = |hex: &str| call(0, "transaction.decode", json!({"hex": hex, "network": "mainnet"}));
    let clean = case["bytes"].as_str().unwrap();
    let wrapped = clean.as_bytes().chunks(75).map(String::from_utf8_lossy).collect::<Vec<_>>().join("\r\n");
    for hex in [clean.to_uppercase(), format!("\u{FEFF} {wrapped}\n"), format!("0x{clean}")] {
        assert_eq!(decode(&hex), decode(clean));
    }
    assert_error(&decode(&clean[..200])["error"], "invalid_argument", "cut short");
    assert_error(&decode(&"07".repeat(512_001))["error"], "too_large", "512000");
}

#[test]
fn what_is_built_has_the_references_bytes() {
    let notes = [
        "the same, signed",
        "test network",
        "version 0 key without header",
        "sender given as address, with data",
        "negative nonce",
        "name: register",
        "name: extend",
        "three inputs, three outputs, data on later outputs, applied",
    ];
    for case in notes.map(|note| case("transactions", "transactions", note)) {
        let (fields, network) = (&case["fields"], network(&case["lock"]));
        let output =
            |to: &Value| json!({"address": to["address"], "amount": to["amount"], "data": from_hex(&to["data"])});
        let input = |from: &Value| json!({"nonce": from_hex(&from["nonce"]), "amount": from["amount"]});
        let params = json!({
            "network": network,
            "publicKey": public_key(&case["key"]),
            "byAddress": fields["sender"].as_str().unwrap().len() < 100,
            "blockHeight": fields["block_height"].as_str().unwrap().parse::<u64>().unwrap(),
            "to": list(&fields["to"]).iter().map(output).collect::<Value>(),
            "from": list(&fields["from"]).iter().map(input).collect::<Value>(),
            "fee": case["json"]["fee"],
            "nonce": fields["nonce"],
        });
        let built = ok(0, "transaction.build", params);
        let signed = ok(
            wallet(identity(&case["key"])),
            "wallet.signTransaction",
            json!({"hex": built["hex"], "network": network}),
        );
        assert_eq!(signed["transaction"], with(case["json"].clone(), json!({"applied": "0"})));
        assert!(case["json"]["applied"] != "0" || signed["hex"] == case["bytes"]);
    }
}

fn order(more: Value) -> Value {
    with(
        json!({"network": "mainnet", "publicKey": public_key(&json!("v1_a")), "blockHeight": 9, "to": [{"address": BEN, "amount": "5"}]}),
        more,
    )
}

#[test]
fn the_fee_is_the_least_that_the_signed_transaction_needs() {
    let (wallet, mut fees) = (wallet(identity(&json!("v1_a"))), Vec::new());
    for length in 880..905 {
        let to = json!([{"address": BEN, "amount": "5", "data": base64(vec![1; length])}]);
        let built = ok(0, "transaction.build", order(json!({"to": to, "nonce": 1})));
        let signed = ok(wallet, "wallet.signTransaction", json!({"hex": built["hex"], "network": "mainnet"}));
        assert_eq!(signed["fee"], signed["minimumFee"]);
        fees.push(signed["fee"].clone());
    }
    fees.dedup();
    assert_eq!(fees, ["0.01000000", "0.01500000"]);

    let from =
        json!([{"amount": "5"}, {"amount": "0", "nonce": base64([1; 16])}, {"amount": "9", "nonce": base64([2; 16])}]);
    let built = ok(0, "transaction.build", order(json!({"from": from, "pricePerKb": "0.02"})));
    assert_eq!(
        built["transaction"]["from"],
        json!({"1": "5.00000000", bs58::encode([2; 16]).into_string(): "0.04000000"})
    );
}

#[test]
fn what_a_node_would_refuse_is_refused_by_name() {
    let pay = |amount: &str| json!({"to": [{"address": BEN, "amount": amount}]});
    let own = &cases("keys", "keys")[identity(&json!("v1_a"))]["address"];
    for (more, code, cause) in [
        (pay("1,5"), "invalid_argument", "to[0].amount: the amount has a comma"),
        (pay("1.000000001"), "invalid_argument", "more than eight decimals"),
        (pay("1e3"), "invalid_argument", "not a decimal number"),
        (pay("-1"), "invalid_argument", "below zero"),
        (pay("0.009"), "invalid_argument", "below 0.01"),
        (json!({"to": [{"address": BEN, "amount": 1.5}]}), "invalid_argument", "expected a string"),
        (json!({"to": []}), "invalid_argument", "no recipient"),
        (
            json!({"to": [{"address": BEN, "amount": "1"}, {"address": BEN, "amount": "2"}]}),
            "invalid_argument",
            "twice",
        ),
        (json!({"to": [{"address": own, "amount": "1"}]}), "invalid_argument", "among the addresses that pay"),
        (json!({"from": [{"amount": "5"}]}), "not_allowed", "too little money"),
        (json!({"fee": "0.005"}), "invalid_argument", "fee is below 0.01"),
        (json!({"pricePerKb": "0.001"}), "invalid_argument", "pricePerKb is below"),
        (json!({"blockHeight": 0}), "invalid_argument", "blockHeight"),
    ] {
        assert_error(&error(0, "transaction.build", order(more)), code, cause);
    }
    let params = json!({"hex": ok(0, "transaction.build", order(json!({})))["hex"], "network": "mainnet"});
    assert_error(&error(wallet(5), "wallet.signTransaction", params), "not_allowed", "not this wallet");
}
