use super::*;

fn block(note: &str) -> Value {
    case("blocks", "blocks", note)
}

fn on(hex: &Value, more: Value) -> Value {
    with(json!({"hex": hex, "network": "mainnet"}), more)
}

fn chain(case: &Value) -> Value {
    let work = list(&case["fields"]["signatures"]).into_iter().map(|signature| signature["pow"].clone());
    let blocks = work
        .filter(|work| !work["block_checksum"].is_null())
        .map(|work| json!({"number": work["block_number"], "checksum": work["block_checksum"]}));
    let keys: Value = cases("blocks", "known_keys").iter().map(public_key).collect();
    json!({"chain": {"publicKeys": keys, "blocks": blocks.collect::<Value>(), "minimumDifficulty": vectors("blocks")["minimum_signer_difficulty"]}})
}

fn column(rows: &Value, field: &str) -> Vec<Value> {
    list(rows).iter().map(|row| row[field].clone()).collect()
}

#[test]
fn every_version_is_read_checked_and_written_as_in_the_reference() {
    for case in cases("blocks", "blocks") {
        let (read, fields, note) =
            (ok(0, "block.decode", on(&case["bytes"], json!({}))), &case["fields"], &case["note"]);
        for (ours, theirs) in [
            (&read["version"], &fields["version"]),
            (&read["number"], &fields["number"]),
            (&read["checksum"], &case["checksum"]),
            (&read["signatureChecksum"], &case["signature_checksum"]),
            (&read["compacted"], &case["compacted"]),
            (&read["transactions"], &fields["transactions"]),
            (&read["transactionCount"], &fields["tx_count"]),
            (&read["header"]["segments"], &fields["segments"]),
            (&read["header"]["difficulty"], &fields["difficulty"]),
        ] {
            assert_eq!(ours, theirs, "{note}");
        }
        assert_eq!(column(&read["signers"], "address"), column(&fields["signatures"], "address"));
        assert_eq!(read["signatureCount"].as_u64().unwrap_or(0), fields["signature_count"]);
        let written = ok(0, "block.encode", on(&case["bytes"], json!({"asNode": case["layout"] == "v10"})));
        assert_eq!(written["hex"], case["bytes"], "{note}");
        let as_node = ok(0, "block.encode", on(&case["bytes"], json!({"asNode": true})));
        assert_eq!(ok(0, "block.decode", on(&as_node["hex"], json!({})))["checksum"], case["checksum"], "{note}");
        if case["compacted"] == false {
            let verdict = ok(0, "block.verify", on(&case["bytes"], chain(&case)));
            let valid: Vec<_> =
                column(&verdict["signatures"], "valid").iter().map(|valid| Value::from(*valid == true)).collect();
            assert_eq!(valid, column(&fields["signatures"], "valid"), "{note}");
            assert!(
                verdict["validCount"] != fields["signature_count"]
                    || verdict["validDifficulty"] == fields["total_signer_difficulty"]
            );
        }
        survives_damage("block.decode", &case["bytes"], &json!({"network": "mainnet"}));
    }
    for case in cases("blocks", "rejected") {
        assert!(outcome(0, "block.decode", on(&case["bytes"], json!({}))).is_null(), "{}", case["note"]);
    }
    for case in cases("blocks", "signer_bits") {
        let expected = json!({"bits": case["bits"], "difficulty": case["difficulty_from_bits"]});
        assert_eq!(ok(0, "block.signerBits", json!({"difficulty": case["difficulty"]})), expected);
    }
}

/// Without signatures.
fn rebuilt(case: &Value) -> Value {
    let read = ok(0, "block.decode", on(&case["bytes"], json!({})));
    let params =
        ["version", "number", "header", "transactions"].into_iter().map(|name| (name.to_owned(), read[name].clone()));
    ok(0, "block.build", with(Value::Object(params.collect()), json!({"network": "mainnet"})))["hex"].take()
}

fn signed(hex: &Value, signature: &Value) -> Value {
    let work = &signature["pow"];
    let more = match work {
        Value::Null => json!({"byAddress": signature["signer"].as_str().unwrap().len() < 100}),
        _ => {
            json!({"work": {"block": work["block_number"], "solution": from_hex(&work["solution"]), "signingKey": private_key(identity(&work["signing_key"]))}})
        }
    };
    ok(wallet(identity(&signature["address"])), "wallet.signBlock", on(hex, more))["hex"].take()
}

#[test]
fn what_is_built_and_signed_has_the_references_bytes() {
    let mut versions = Vec::new();
    for case in cases("blocks", "blocks") {
        let (fields, signatures) = (&case["fields"], list(&case["fields"]["signatures"]));
        let is_whole = fields["tx_count"] == list(&fields["transactions"]).len() && case["compacted"] == false;
        if !is_whole || signatures.iter().any(|signature| signature["valid"] == false) {
            continue;
        }
        let unsigned = rebuilt(&case);
        assert_eq!(ok(0, "block.decode", on(&unsigned, json!({})))["checksum"], case["checksum"]);
        // Most signers with work have an address whose key is not among the vectors.
        if signatures
            .iter()
            .all(|signature| column(&vectors("keys")["keys"], "address").contains(&signature["address"]))
        {
            assert_eq!(signatures.iter().fold(unsigned, |hex, signature| signed(&hex, signature)), case["bytes"]);
            versions.push(fields["version"].as_u64().unwrap());
        }
    }
    assert!([2, 3, 4, 5, 6, 7, 8, 9, 13].iter().all(|version| versions.contains(version)), "{versions:?}");
    let misplaced =
        json!({"network": "mainnet", "version": 9, "number": "5", "header": {"createdAt": 0, "totalFee": "1"}});
    assert_error(&error(0, "block.build", misplaced), "invalid_argument", "header.totalFee");
}

#[test]
fn a_signature_with_work_replaces_only_one_with_less() {
    let (case, wallet) = (block("version 13, two signers"), wallet(5));
    let (unsigned, work) = (rebuilt(&case), &case["fields"]["signatures"][0]["pow"]);
    assert_error(&error(wallet, "wallet.signBlock", on(&unsigned, json!({}))), "invalid_argument", "needs work");
    let mut facts = chain(&case);
    facts["chain"]["minimumDifficulty"] = "1".into();
    let attempt = |solution: u8| {
        let work = json!({"work": {"block": work["block_number"], "solution": base64([solution]), "signingKey": private_key(6)}});
        let hex = ok(wallet, "wallet.signBlock", on(&unsigned, work))["hex"].take();
        let verdict = ok(0, "block.verify", on(&hex, facts.clone()));
        (verdict["validCount"] == 1)
            .then(|| (verdict["validDifficulty"].as_str().unwrap().replace('.', "").parse::<u64>().unwrap(), hex))
    };
    let mut found: Vec<_> = (0..).filter_map(attempt).take(2).collect();
    found.sort_by_key(|(difficulty, _)| *difficulty);
    for (present, offered) in [(0, 1), (1, 0)] {
        let merged =
            ok(0, "block.merge", on(&found[present].1, with(facts.clone(), json!({"other": found[offered].1}))));
        assert_eq!(merged["hex"], found[1].1);
    }
}

#[test]
fn blocks_are_merged_compared_pruned_and_compacted() {
    let (case, mixed) = (
        block("version 13, two signers"),
        block("version 4, signers by address: good, changed signature, key unknown"),
    );
    let merge = |case: &Value, other: &Value| {
        call(0, "block.merge", on(&rebuilt(case), with(chain(case), json!({"other": other}))))
    };
    assert_eq!(merge(&case, &case["bytes"])["result"]["hex"], case["bytes"]);
    assert_eq!(merge(&mixed, &mixed["bytes"])["result"]["added"], json!([mixed["fields"]["signatures"][0]["address"]]));
    assert_error(&merge(&case, &mixed["bytes"])["error"], "invalid_argument", "different blocks");

    let equal = |one: &Value, other: &Value| ok(0, "block.compare", on(one, json!({"other": other})))["equal"] == true;
    assert!(!equal(&case["bytes"], &rebuilt(&case)));
    for (whole, pruned) in
        [(&case, "the same with short signatures"), (&block("version 4"), "version 4 with signature bytes pruned")]
    {
        let ours = ok(0, "block.encode", on(&whole["bytes"], json!({"prune": true})))["hex"].take();
        assert!(ours == block(pruned)["bytes"] && equal(&ours, &whole["bytes"]), "{pruned}");
    }
    let compacted = ok(0, "block.compact", on(&case["bytes"], chain(&case)));
    assert_eq!(compacted["hex"], block("the same after compaction")["bytes"]);
    assert_error(&error(0, "block.compact", on(&case["bytes"], json!({}))), "invalid_argument", "chain.blocks");
    assert_error(&error(0, "block.verify", on(&compacted["hex"], json!({}))), "not_allowed", "compacted");
    assert_eq!(
        column(&ok(0, "block.verify", on(&case["bytes"], json!({})))["signatures"], "valid"),
        [Value::Null, Value::Null]
    );
}

#[test]
fn a_header_proves_its_transactions_and_no_others() {
    let (header, other) = (block("the same, header only"), block("version 11"));
    for (case, header) in [(block("version 13, two signers"), header), (block("version 7"), block("version 7"))] {
        for id in list(&case["fields"]["transactions"]) {
            let proof = ok(0, "block.prove", json!({"hex": case["bytes"], "transactions": [id]}));
            let check = |block: &Value| ok(0, "block.checkProof", with(proof.clone(), json!({"hex": block["bytes"]})));
            assert!(check(&header)["valid"] == true && list(&check(&header)["transactions"]).contains(&id));
            assert_eq!(check(&other), json!({"valid": false, "transactions": []}));
            assert_error(
                &error(0, "block.prove", json!({"hex": other["bytes"], "transactions": [id]})),
                "not_found",
                "not in the block",
            );
        }
    }
}
