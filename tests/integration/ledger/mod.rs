//! The ledger against what Ixian's reference computed, and against a recorded node.

mod blocks;
mod names;
mod node;
mod transactions;
mod wallets;

use serde_json::{Value, json};

use crate::support::*;

fn cases(file: &str, name: &str) -> Vec<Value> {
    Some(list(&vectors(file)[name])).filter(|cases| !cases.is_empty()).unwrap()
}

fn case(file: &str, name: &str, note: &str) -> Value {
    cases(file, name).into_iter().find(|case| case["note"] == note).unwrap()
}

fn network(lock: &Value) -> &'static str {
    match lock.as_str() {
        Some("IxiTest") => "testnet",
        Some("IxiReg") => "regtest",
        _ => "mainnet",
    }
}

/// The place in `keys.json` of the key that has this name, address, or public half.
fn identity(known_by: &Value) -> usize {
    cases("keys", "keys")
        .iter()
        .position(|key| ["name", "address", "public"].iter().any(|field| key[field] == *known_by))
        .unwrap()
}

fn public_key(known_by: &Value) -> Value {
    from_hex(&cases("keys", "keys")[identity(known_by)]["public"])
}

/// The result, or null for a refusal that blames the input.
fn outcome(handle: u64, method: &str, params: Value) -> Value {
    let mut reply = call(handle, method, params);
    assert_ne!(reply["error"]["code"], "internal", "{reply}");
    reply["result"].take()
}

/// Every start of `hex`, and `hex` with each byte changed in turn, gets a result or a refusal.
fn survives_damage(method: &str, hex: &Value, more: &Value) {
    let bytes = hex::decode(hex.as_str().unwrap()).unwrap();
    for place in 0..bytes.len().min(400) {
        let changed = [&bytes[..place], &[[0, 0xFE, 0xFA, 0x7F][place % 4]], &bytes[place + 1..]].concat();
        for damaged in [&bytes[..place], &changed] {
            outcome(0, method, with(json!({"hex": hex::encode(damaged)}), more.clone()));
        }
    }
}
