//! The checked-in files that are made from the source. `HUSHWIRE_REGENERATE=1` rewrites them.

use std::fs;

use serde_json::json;

use crate::support::*;

fn check(name: &str, fresh: &str) {
    if std::env::var_os("HUSHWIRE_REGENERATE").is_some() {
        fs::write(repository(name), fresh).unwrap();
    }
    let stale = fs::read_to_string(repository(name)).unwrap() != fresh;
    assert!(!stale, "{name} is stale; run scripts/regenerate");
}

#[test]
fn the_c_header_is_fresh() {
    let config = cbindgen::Config::from_file(repository("cbindgen.toml")).unwrap();
    let mut header = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(repository("src/ffi/c.rs"))
        .generate()
        .unwrap()
        .write(&mut header);
    check("include/hushwire.h", &String::from_utf8(header).unwrap());
}

#[test]
fn the_schema_is_fresh_and_its_references_resolve() {
    let schema = ok(0, "library.schema", json!({}));
    let text = serde_json::to_string_pretty(&schema).unwrap() + "\n";
    check("include/openrpc.json", &text);
    let references: Vec<_> = text.split("\"$ref\": \"#").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert!(!references.is_empty() && references.iter().all(|path| schema.pointer(path).is_some()));
}
