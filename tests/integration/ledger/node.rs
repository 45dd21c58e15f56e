use super::*;
use crate::support::node::{Params, Recording, babbler, read_call, recording, way_to};

const BEN: &str = "16NBHjLGJnmWGWjoRj1Tz5TebgwhAtN2ewDThrDp1HfKuhJBo";

fn open(url: &str, more: Value) -> u64 {
    ok(0, "node.open", with(way_to(url), more))["handle"].as_u64().unwrap()
}

fn recorded_node() -> u64 {
    open(&Recording::start().url, json!({}))
}

/// A recorded call's parameters and result.
fn recorded(note: &str) -> (Params, Value) {
    let exchange =
        list(&recording("dlt-rpc")["exchanges"]).into_iter().find(|exchange| exchange["note"] == note).unwrap();
    let (request, response) = (&exchange["request"], exchange["response"]["body"].as_str().unwrap());
    let (_, params) =
        read_call(request["target"].as_str().unwrap(), request["body"].as_str().unwrap_or_default()).unwrap();
    (params, serde_json::from_str::<Value>(response).unwrap()["result"].take())
}

#[test]
fn a_transaction_is_built_sent_once_and_found() {
    let (node, wallet) = (recorded_node(), recording("dlt-rpc")["node_address"].take());
    assert_eq!(ok(node, "node.blockHeight", json!({})), json!({"height": 11}));
    assert_eq!(ok(node, "node.getBalance", json!({"address": wallet}))["amount"], "100000000.00000000");
    let pay = |amount: &str| json!([{"address": BEN, "amount": amount}]);
    let built = ok(node, "node.createRawTransaction", json!({"wallet": wallet, "to": pay("100")}));
    assert_eq!(built["hex"], recorded("createRawTransaction: unsigned hex").1);
    let from = json!({"to": pay("5"), "from": [{"address": wallet, "amount": "5"}]});
    assert_eq!(ok(node, "node.createRawTransaction", from)["transaction"]["totalAmount"], "5.01000000");
    assert_error(
        &error(node, "node.createRawTransaction", json!({"to": pay("999999999999")})),
        "not_allowed",
        "too little money",
    );

    let send = |hex: &str| call(node, "node.sendRawTransaction", json!({"hex": hex}));
    let sent = |note| send(&recorded(note).0["transaction"]);
    assert_error(&sent("sendRawTransaction: unsigned")["error"], "invalid_argument", "not signed");
    assert_error(
        &sent("sendRawTransaction: built offline for the main network")["error"],
        "invalid_argument",
        "not for regtest",
    );
    for was_known in [false, true] {
        assert_eq!(sent("sendRawTransaction")["result"], json!({"id": built["id"], "wasKnown": was_known}));
    }
    let found = ok(node, "node.getTransaction", json!({"id": built["id"]}));
    assert_eq!([&found["transaction"], &found["applied"]], [&recorded("getTransaction: applied").1, &json!(13)]);
    assert_error(
        &error(node, "node.getTransaction", json!(recorded("getTransaction: not found").0)),
        "not_found",
        "(-8)",
    );
}

#[test]
fn what_is_built_here_is_what_the_node_took() {
    let (params, taken) = recorded("sendRawTransaction: built offline from the format description with key v1_a");
    let to = json!([{"address": "1EXSqPpj49ZmKiWF8stsMsMXVnSfkee7EzTaBakwNn9sJdaWm", "amount": "1", "data": base64("memo")}]);
    let order = json!({"network": "regtest", "publicKey": public_key(&json!("v1_a")), "blockHeight": 13, "to": to, "nonce": 18224});
    let built = ok(0, "transaction.build", order);
    let signed = ok(
        wallet(identity(&json!("v1_a"))),
        "wallet.signTransaction",
        json!({"hex": built["hex"], "network": "regtest"}),
    );
    assert_eq!(signed["hex"], params["transaction"]);
    assert_eq!(ok(recorded_node(), "node.sendRawTransaction", json!({"hex": signed["hex"]}))["id"], taken["id"]);
}

#[test]
fn pages_names_wallets_and_blocks_come_as_recorded() {
    let node = recorded_node();
    let heights = |params| -> Vec<_> {
        list(&ok(node, "node.listTransactions", params)["transactions"])
            .iter()
            .map(|found| found["blockHeight"].clone())
            .collect()
    };
    assert_eq!(heights(json!({"set": "applied", "limit": 3})), ["1", "11", "12"]);
    assert_eq!(heights(json!({"set": "applied", "offset": 3, "limit": 3})).len(), 3);
    assert_eq!(heights(json!({"set": "pending", "offset": 1, "limit": 1})), ["12"]);
    assert!(heights(json!({"offset": 100_000, "limit": 50})).is_empty());

    let name = json!({"name": "My-Cool-Name"});
    assert_error(&error(node, "node.getRegName", name.clone()), "not_found", "does not exist");
    assert_eq!(ok(node, "node.getRegName", name)["record"], recorded("getRegName: no records yet").1);
    let parent = ok(node, "node.getRegName", json!({"name": "www.my-cool-name", "orParent": true}));
    assert_eq!(parent["record"], recorded("getRegName: two records").1);
    for (params, instruction) in ["decodeNameData: register", "decodeNameData: updateRecord"].map(recorded) {
        for (handle, method) in [(node, "node.decodeNameData"), (0, "names.decodeData")] {
            assert_eq!(ok(handle, method, json!({"hex": params["data"]}))["instruction"], instruction);
        }
    }
    assert_error(&error(node, "node.decodeNameData", json!({"hex": "07"})), "invalid_argument", "no such");

    assert_error(
        &error(node, "node.loadWallet", json!(recorded("loadWallet: wrong password").0)),
        "wrong_password",
        "(-4)",
    );
    assert_eq!(ok(node, "node.loadWallet", json!(recorded("loadWallet").0))["address"], recorded("loadWallet").1);
    let (params, verdict) = recorded("verify: good");
    let [key, signature] = ["publicKey", "signature"].map(|name| from_hex(&json!(params[name])));
    let signed = json!({"publicKey": key, "signature": signature, "message": params["message"]});
    assert_eq!(ok(node, "node.verify", signed.clone()), json!({"valid": true, "address": verdict["address"]}));
    assert_error(
        &error(node, "node.verify", with(signed, json!({"publicKey": private_key(5)}))),
        "invalid_argument",
        "public key",
    );

    let [block, earlier] = [13, 5].map(|height| ok(node, "node.getBlock", json!({"height": height})));
    assert_eq!(block["checksum"], recorded("getBlock").1["Block Checksum"]);
    let chain = json!({"blocks": [{"number": "5", "checksum": earlier["checksum"]}], "minimumDifficulty": "10000"});
    assert_eq!(
        ok(0, "block.verify", json!({"hex": block["hex"], "network": "regtest", "chain": chain}))["validCount"],
        1
    );
    assert_error(&error(node, "node.getBlock", json!({"height": 999_999})), "not_found", "Block not found");
    assert_eq!(ok(node, "node.ask", json!({"method": "status"}))["result"], recorded("status").1);
}

#[test]
fn a_node_that_is_wrong_down_silent_or_babbling_gets_a_clear_error() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let (recording, silent_url) = (Recording::start().url, format!("http://{}", silent.local_addr().unwrap()));
    for (url, more, code, cause) in [
        (recording.clone(), json!({"password": "wrong"}), "wrong_password", "username and password"),
        (recording, json!({"network": "mainnet"}), "invalid_argument", "the node is on regtest"),
        ("http://127.0.0.1:1".into(), json!({}), "network", "cannot be reached"),
        (silent_url, json!({"timeoutMs": 50}), "timeout", "did not answer"),
        (babbler(200, "<html>"), json!({}), "network", "without JSON-RPC"),
        (babbler(200, ""), json!({}), "network", "does not allow"),
        (babbler(502, r#"{"result":1}"#), json!({}), "network", "HTTP 502"),
        (babbler(200, r#"{"result":{"Network type":"reg"}}"#), json!({}), "network", "not that of blockHeight"),
        (babbler(500, r#"{"result":null,"error":{"code":-28,"message":"a\u001bb"}}"#), json!({}), "busy", "a b"),
    ] {
        assert_error(&error(open(&url, more), "node.blockHeight", json!({})), code, cause);
    }
}
