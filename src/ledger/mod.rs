//! Ixian's ledger: wallets, transactions, names, blocks, and a node's JSON-RPC. It needs no account.
//!
//! Each folder has its public records in `types.rs` and its operations in `ops.rs`.

pub(crate) mod amount;
pub(crate) mod block;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
pub(crate) mod json;
pub(crate) mod names;
pub(crate) mod node;
mod party;
pub(crate) mod transaction;
pub(crate) mod wallet;

use crate::{
    crypto::{address::Address, hash},
    error::{Error, Result},
    wire::link::url::pasted,
};

/// Hex as people paste it: in either case, wrapped or spaced, with or without `0x`.
fn unhex(text: &str, name: &str, limit: usize) -> Result<Vec<u8>> {
    let text = pasted(text);
    let bytes = const_hex::decode(text).or_else(|_| const_hex::decode(text.split_whitespace().collect::<String>()));
    let bytes = bytes.map_err(|cause| match cause {
        const_hex::FromHexError::OddLength => {
            Error::invalid(format!("{name} has an odd number of digits; copy all of it"))
        }
        _ => Error::invalid(format!("{name} has a character that is no hex digit")),
    })?;
    Error::check_size(name, bytes.len(), limit).map(|()| bytes)
}

pub(crate) fn address(text: &str, name: &str) -> Result<Address> {
    Address::parse(pasted(text)).map_err(|failure| failure.at(name))
}

/// The hash of the old transactions and blocks of `version`.
fn legacy_hash(version: u8, data: &[u8]) -> Vec<u8> {
    match version {
        ..=2 => hash::sha512_fourfold(data)[..hash::TRUNCATED_FOURFOLD].to_vec(),
        _ => hash::sha512_twice(data)[..hash::TRUNCATED].to_vec(),
    }
}
