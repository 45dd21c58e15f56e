//! JSON in and out: limits, errors that name the parameter, and the shape of a reply.

use std::any::TypeId;

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    error::{Error, ErrorCode, Result},
    limits::{JSON_BYTES, JSON_DEPTH},
};

/// The parameters of an operation that takes none, and the result of one that gives none.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Empty {}

pub(super) fn is_nothing<T: 'static>() -> bool {
    TypeId::of::<T>() == TypeId::of::<()>()
}

#[inline(never)]
pub(super) fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    let mut reader = serde_json::Deserializer::from_str(object(json)?);
    let params = serde_path_to_error::deserialize(&mut reader).map_err(locate)?;
    reader.end().map_err(|cause| explain(&cause, None)).map(|()| params)
}

fn locate(cause: serde_path_to_error::Error<serde_json::Error>) -> Error {
    explain(cause.inner(), Some(cause.path().to_string()).filter(|path| path != "."))
}

/// The text, if it is within the limits and begins as an object.
fn object(json: &str) -> Result<&str> {
    if json.len() > JSON_BYTES {
        return Err(Error::new(
            ErrorCode::TooLarge,
            format!("the parameters are over the limit of {JSON_BYTES} bytes"),
        ));
    }
    if is_too_deep(json) {
        return Err(Error::new(
            ErrorCode::TooLarge,
            format!("the parameters are nested deeper than {JSON_DEPTH} levels"),
        ));
    }
    let json = json.strip_prefix('\u{FEFF}').unwrap_or(json);
    if !json.trim_start().starts_with('{') {
        return Err(Error::invalid("the parameters must be a JSON object; for none, give {}"));
    }
    Ok(json)
}

fn is_too_deep(json: &str) -> bool {
    // Counting is many times quicker than the walk below, and settles most calls.
    if json.matches('{').chain(json.matches('[')).nth(JSON_DEPTH).is_none() {
        return false;
    }
    let (mut depth, mut in_string, mut bytes) = (0usize, false, json.bytes());
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => drop(bytes.next()),
            (b'"', _) => in_string = !in_string,
            (b'{' | b'[', false) if depth == JSON_DEPTH => return true,
            (b'{' | b'[', false) => depth += 1,
            (b'}' | b']', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

/// serde quotes the value that it refuses, and that may be a password, so only what it expected is kept.
fn explain(cause: &serde_json::Error, path: Option<String>) -> Error {
    if !cause.is_data() {
        return Error::invalid(format!("the parameters are not valid JSON: {cause}"));
    }
    let (text, path) = (cause.to_string(), path.map(|path| shorten(&path)));
    let text = text.rsplit_once(" at line ").map_or(&text[..], |(complaint, _)| complaint);
    let expected = text.rsplit_once(", expected ").map(|(_, expected)| expected);
    Error::invalid(match (path, expected) {
        (Some(path), Some(known)) if text.starts_with("unknown field") => {
            format!("unknown parameter `{path}`; expected {known}")
        }
        (Some(path), None) if text.starts_with("unknown field") => {
            format!("unknown parameter `{path}`; this method takes none")
        }
        (Some(path), Some(expected)) => format!("`{path}` has the wrong type or value; expected {expected}"),
        (Some(path), None) => format!("`{path}`: {text}"),
        (None, _) => text.replacen(" field ", " parameter ", 1),
    })
}

/// A caller's word, cut to fit into a detail.
pub(super) fn shorten(word: &str) -> String {
    word.chars().take(64).flat_map(char::escape_debug).collect()
}

pub(super) fn success<T: Serialize + 'static>(result: T) -> Result<String> {
    #[derive(Serialize)]
    struct Reply<T> {
        result: T,
    }

    let reply = if is_nothing::<T>() {
        serde_json::to_string(&Reply { result: Empty {} })
    } else {
        serde_json::to_string(&Reply { result })
    };
    reply.map_err(Error::internal)
}

pub(super) fn failure(error: &Error) -> String {
    serde_json::json!({ "error": error }).to_string()
}
