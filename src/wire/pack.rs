//! The encoding of all that hushwire itself defines, on a link, inside the ratchet and in the store:
//! MessagePack with named fields. A reader skips fields it does not know, so a record can grow; the
//! names of fields and variants are part of the format.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// Deeper than any record of ours, and bounds the stack that skipping an unknown field takes.
const MAX_DEPTH: usize = 32;

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(512);
    append(&mut bytes, value).map(|()| bytes)
}

pub(crate) fn append(bytes: &mut Vec<u8>, value: &impl Serialize) -> Result<()> {
    rmp_serde::encode::write_named(bytes, value).map_err(Error::internal)
}

/// The error quotes nothing of the input.
pub(crate) fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    let mut decoder = rmp_serde::Deserializer::from_read_ref(bytes);
    decoder.set_max_depth(MAX_DEPTH);
    T::deserialize(&mut decoder).map_err(|_| Error::invalid("a record is malformed or of an unknown kind"))
}

/// For fields that are left out while they have their default.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
