//! Imports point down the list in `ARCHITECTURE.md`, never up.

use std::{
    fs,
    path::{Path, PathBuf},
};

/// From the top down. A module may use those of later rows. Of its own row it may use only itself, but for the base.
const LAYERS: &[&[&str]] = &[
    &["ffi"],
    &["fuzzing"],
    &["api"],
    &["client"],
    &["relay", "ledger"],
    &["store"],
    &["net"],
    &["wire"],
    &["crypto"],
    BASE,
];
const BASE: &[&str] = &["backoff", "draft", "error", "limits", "record", "runtime", "sqlite"];

/// The root names everything, and only tests have `testing`. `bin` is another crate, which the compiler keeps to the
/// public API.
const UNCHECKED: &[&str] = &["lib", "testing", "bin"];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|row| row.contains(&module))
}

/// Why the top-level module `from` must not name `path`, which starts at the crate's root.
fn objection(from: &str, path: &[&str]) -> Option<&'static str> {
    let to = *path.first()?;
    match (from, path) {
        _ if from == to || to == "testing" => None,
        // These two name the whole public API, all of which is in `api` or below it.
        ("ffi" | "api", _) if layer(to).is_none() => None,
        _ if layer(to).is_none() => Some("is no layer; name the module that defines it"),
        _ if BASE.contains(&to) => None,
        _ if layer(to) <= layer(from) => Some("is not below"),
        ("relay", ["net", "dialler" | "http", ..]) => None,
        ("relay", ["net" | "store", ..]) => Some("is the client's"),
        ("client", ["relay", ..]) => Some("is the server's"),
        _ => None,
    }
}

/// What is wrong with one file, given by its path within `src/`.
fn violations(file: &str, source: &str) -> Vec<String> {
    let module: Vec<_> = file.trim_end_matches(".rs").split('/').filter(|name| *name != "mod").collect();
    let from = module[0];
    if UNCHECKED.contains(&from) {
        return Vec::new();
    }
    if layer(from).is_none() {
        return vec![format!("{file}: `{from}` has no place in LAYERS")];
    }
    // A layer's own `fuzzing` is a part of the table that needs its private items, and is in no ordinary build.
    if module[1..].iter().any(|name| ["tests", "fuzzing"].contains(name)) {
        return Vec::new();
    }
    let complaint = |(start, path): (&str, Vec<&str>)| {
        let objection = objection(from, &path)?;
        let line = source[..start.as_ptr().addr() - source.as_ptr().addr()].split('\n').count();
        Some(format!("{file}:{line}: `crate::{}` {objection}", path.join("::")))
    };
    paths(&module, &tokens(source)).into_iter().filter_map(complaint).collect()
}

/// Each path from `crate` or `super`, outside `mod tests`: its first token, and what it names from the root.
fn paths<'a>(module: &[&'a str], mut rest: &[&'a str]) -> Vec<(&'a str, Vec<&'a str>)> {
    let mut found = Vec::new();
    loop {
        rest = match rest {
            [] => return found,
            ["mod", name, "{", after @ ..] => {
                let (body, after) = block(after);
                if *name != "tests" {
                    found.extend(paths(&[module, &[name]].concat(), body));
                }
                after
            }
            [start @ ("crate" | "super"), "::" | "as", ..] => {
                let (named, after) = tree(module.to_vec(), rest);
                found.extend(named.into_iter().map(|path| (*start, path)));
                after
            }
            [_, after @ ..] => after,
        }
    }
}

/// Follows a path from `path` on, into all of its groups. Returns where its branches end, and the tokens after it.
fn tree<'a, 't>(mut path: Vec<&'a str>, tokens: &'t [&'a str]) -> (Vec<Vec<&'a str>>, &'t [&'a str]) {
    let [first, rest @ ..] = tokens else { return (Vec::new(), tokens) };
    match *first {
        "{" => {
            let (mut group, after) = block(rest);
            let mut named = Vec::new();
            while !group.is_empty() {
                let (branch, others) = tree(path.clone(), group);
                named.extend(branch);
                group = others.iter().position(|token| *token == ",").map_or(&[], |comma| &others[comma + 1..]);
            }
            return (named, after);
        }
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        "self" => {}
        name => path.push(name),
    }
    match rest {
        ["::", rest @ ..] => tree(path, rest),
        // Another name for the root would hide what is reached through it.
        _ if path.is_empty() => (vec![vec!["self"]], rest),
        _ => (vec![path], rest),
    }
}

/// Splits what follows a `{` at the `}` that closes it.
fn block<'a, 't>(tokens: &'t [&'a str]) -> (&'t [&'a str], &'t [&'a str]) {
    let mut depth = 1;
    let closes = |token: &&str| {
        depth += i32::from(*token == "{") - i32::from(*token == "}");
        depth == 0
    };
    let end = tokens.iter().position(closes).expect("braces are balanced");
    (&tokens[..end], &tokens[end + 1..])
}

/// Words and punctuation, with each comment and literal left out or kept whole. Unlike a parser, this sees into macros.
fn tokens(mut source: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while !source.is_empty() {
        let (token, rest) = source.split_at(token_length(source).expect("comments and literals end"));
        if !(token.trim().is_empty() || token.starts_with("//") || token.starts_with("/*")) {
            tokens.push(token);
        }
        source = rest;
    }
    tokens
}

fn token_length(text: &str) -> Option<usize> {
    let past = |start: usize, end: &str| Some(start + text[start..].find(end)? + end.len());
    let word = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
    let hashes = text[word..].bytes().take_while(|byte| *byte == b'#').count();
    if matches!(&text[..word], "r" | "br" | "cr") && text[word + hashes..].starts_with('"') {
        return past(word + hashes + 1, &format!("\"{}", "#".repeat(hashes)));
    }
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        _ if word > 0 => Some(word),
        [':', ':', ..] => Some(2),
        ['/', '/', ..] => past(2, "\n").or(Some(text.len())),
        ['/', '*', ..] => past(2, "*/"),
        ['\'', '\\', _] => past(3, "'"),
        ['\'', character, '\''] => Some(character.len_utf8() + 2),
        ['"', ..] => {
            let mut end = 1;
            while *text.as_bytes().get(end)? != b'"' {
                end += if text.as_bytes()[end] == b'\\' { 2 } else { 1 };
            }
            Some(end + 1)
        }
        _ => text.chars().next().map(char::len_utf8),
    }
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() {
        fs::read_dir(path).unwrap().flat_map(|entry| sources(entry.unwrap().path())).collect()
    } else {
        Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then_some(path))
    }
}

#[test]
fn imports_point_down() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for module in LAYERS.concat() {
        assert!(src.join(module).is_dir() || src.join(format!("{module}.rs")).is_file(), "`{module}` is gone");
    }
    let mut found = Vec::new();
    for path in sources(src.clone()) {
        let file = path.strip_prefix(&src).unwrap().to_str().unwrap().replace('\\', "/");
        found.extend(violations(&file, &fs::read_to_string(&path).unwrap()));
    }
    found.sort();
    assert!(found.is_empty(), "against the order in ARCHITECTURE.md:\n{}", found.join("\n"));
}

#[test]
fn each_form_of_a_wrong_import_is_caught() {
    let wrong = [
        ("wire/a.rs", "use crate::client::Client;"),
        ("wire/a.rs", "use crate::{crypto::{hash, seal::Key as K}, error, net::{self as n}};"),
        ("wire/a.rs", "fn f() { crate::store::open::<u8>() }"),
        ("wire/a.rs", "macro_rules! m { () => { $crate::api::f() } }"),
        ("wire/a.rs", "use crate::Message;"),
        ("wire/a.rs", "use crate::*;"),
        ("wire/a.rs", "use crate as root;"),
        ("wire/a.rs", "use crate::{self as root};"),
        ("wire/a.rs", "use super::super::net;"),
        ("wire/a.rs", "use super::{b, super::net};"),
        ("wire/a.rs", "mod tests { fn f() { g('}', \"}\") } } use crate::net;"),
        ("wire/a.rs", r##"fn f<'a>() { g('"', '\'', "\\", "//", r#"""#, r"\"); crate::net::f() }"##),
        ("wire/mod.rs", "use super::net;"),
        ("wire/mod.rs", "mod inner { use super::super::net; }"),
        ("error.rs", "use super::crypto;"),
        ("api/a.rs", "use crate::ffi::c;"),
        ("ledger/a.rs", "use crate::relay::Relay;"),
        ("client/a.rs", "use crate::relay::Relay;"),
        ("relay/a.rs", "use crate::store::Store;"),
        ("relay/a.rs", "use crate::net::{http, link};"),
        ("novel/mod.rs", ""),
        ("novel.rs", ""),
    ];
    for (file, source) in wrong {
        assert_eq!(violations(file, source).len(), 1, "{file}: {source}");
    }
    let right = [
        ("wire/a.rs", "use crate::{crypto::hash, error::Error, wire::b}; pub(crate) fn f() {} pub(super) fn g() {}"),
        ("wire/a/b.rs", "use super::super::client;"),
        ("wire/mod.rs", "mod inner { use super::client; }"),
        ("wire/a.rs", "// crate::net\n/* crate::net */ const A: &str = \"\\\" crate::net\";"),
        ("wire/a.rs", "#[cfg(test)] mod tests { use crate::client; }"),
        ("api/a.rs", "use crate::{Message, *};"),
        ("wire/tests.rs", "use crate::client;"),
        ("relay/a.rs", "use crate::net::http::{self, Url};"),
        ("sqlite/mod.rs", "use crate::error::Error;"),
    ];
    for (file, source) in right {
        assert_eq!(violations(file, source), [""; 0], "{file}: {source}");
    }
    assert_eq!(violations("wire/a.rs", "\nuse crate::net::link;"), ["wire/a.rs:2: `crate::net::link` is not below"]);
}
