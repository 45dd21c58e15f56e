//! What the unit tests share: the vectors, and ready-made identities.

use serde_json::Value;

use crate::record::Bytes;

pub fn vector_file(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/vectors/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn vectors(name: &str) -> Value {
    serde_json::from_str(&vector_file(name)).unwrap()
}

/// Null counts as empty.
pub fn unhex(value: &Value) -> Vec<u8> {
    if value.is_null() { Vec::new() } else { hex::decode(value.as_str().unwrap()).unwrap() }
}

/// One of four RSA-2048 keys. Their addresses have the versions 0, 1, 2 and 2.
pub fn private_key(index: usize) -> Bytes {
    let keys = vectors("ixian/keys.json");
    unhex(&keys["keys"].as_array().unwrap().iter().filter(|key| key["bits"] == 2048).nth(index).unwrap()["private"])
        .into()
}
