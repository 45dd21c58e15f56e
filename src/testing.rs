//! What the unit tests share: the vectors, and ready-made identities.

use serde_json::Value;

use crate::{
    crypto::xx::admin::AdminKey,
    record::Bytes,
    wire::xx::{channel::Definition, export},
};

pub fn vector_file(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/vectors/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn vectors(name: &str) -> Value {
    serde_json::from_str(&vector_file(name)).unwrap()
}

/// Every string in a file of vectors, and the bytes of each that is hex.
pub fn strings(name: &str) -> Vec<Vec<u8>> {
    let (mut found, mut values) = (Vec::new(), vec![vectors(name)]);
    while let Some(value) = values.pop() {
        match value {
            Value::String(text) => found.extend(hex::decode(&text).into_iter().chain([text.into_bytes()])),
            Value::Array(items) => values.extend(items),
            Value::Object(fields) => values.extend(fields.into_values()),
            _ => {}
        }
    }
    found
}

/// Null counts as empty.
pub fn unhex(value: &Value) -> Vec<u8> {
    if value.is_null() { Vec::new() } else { hex::decode(value.as_str().unwrap()).unwrap() }
}

/// One of eight RSA keys. The first four have 2,048 bits, and their addresses have the versions 0, 1, 2 and 2.
pub fn private_key(index: usize) -> Bytes {
    let mut keys = vectors("ixian/keys.json")["keys"].as_array().unwrap().clone();
    keys.sort_by_key(|key| key["bits"] != 2048);
    unhex(&keys[index]["private"]).into()
}

/// `HUSHWIRE_XX_VECTORS` names a fuller file of them.
pub fn xx_cases(kind: &str) -> Vec<Value> {
    let file = match std::env::var_os("HUSHWIRE_XX_VECTORS") {
        Some(path) => serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap(),
        None => vectors("xx.json"),
    };
    let cases: Vec<_> =
        file["vectors"].as_array().unwrap().iter().filter(|case| case["kind"] == kind).cloned().collect();
    assert!(!cases.is_empty(), "no vectors of the kind {kind}");
    cases
}

/// One of two channels whose admin keys are known.
pub fn xx_admin_channel(index: usize) -> (Definition, AdminKey) {
    static PEMS: [std::sync::OnceLock<Bytes>; 2] = [const { std::sync::OnceLock::new() }; 2];
    let case = &xx_cases("admin_key_export")[index];
    let [text, password] = ["text", "password"].map(|field| case["input"][field].as_str().unwrap());
    let pem = PEMS[index].get_or_init(|| export::read_admin_key(text, password).unwrap().1);
    (Definition::parse(case["expect"]["pretty"].as_str().unwrap()).unwrap(), AdminKey::from_pem(pem).unwrap())
}
