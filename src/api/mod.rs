//! The outer API. `table` declares each operation once; `typed`, `dispatch` and `schema` make the
//! Rust methods, the JSON calls and the OpenRPC document from it, and `ffi` the UniFFI exports.

pub(crate) mod callbacks;
pub(crate) mod dispatch;
pub(crate) mod handles;
mod json;
pub(crate) mod library;
pub(crate) mod log;
mod schema;
pub(crate) mod stateless;
pub(crate) mod subscriptions;
pub(crate) mod table;
pub(crate) mod typed;
pub mod untyped;
pub(crate) mod wording;

/// The parameters of a JSON call.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz_parameters(bytes: &[u8]) -> Option<Vec<u8>> {
    json::parse::<crate::SendParams>(str::from_utf8(bytes).ok()?).ok().map(|_| bytes.into())
}
