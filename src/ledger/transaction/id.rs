//! A transaction's id, as bytes and as text.

use std::fmt;

use num_bigint::BigUint;

use crate::{
    error::{Error, Result},
    wire::{
        ixian::codec::{Reader, Writer},
        link::url::pasted,
    },
};

/// With any length allowed, the ids in a leaf of an inclusion tree could be split anew.
const HASH_BYTES: [usize; 2] = [32, 44];
/// Base58 takes quadratic time, so text is measured before it is decoded.
const MAX_TEXT: usize = 140;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct TransactionId {
    pub(super) is_reward: bool,
    pub height: u64,
    pub(super) hash: Vec<u8>,
}

fn malformed() -> Error {
    Error::invalid("not a transaction's id, which looks like 68896-24JTma…")
}

impl TransactionId {
    pub fn parse(text: &str) -> Result<Self> {
        let parse = || {
            let text = Some(pasted(text)).filter(|text| text.len() <= MAX_TEXT)?;
            // The first number of a reward's id follows from the second.
            let reward = text.strip_prefix("stk-").and_then(|rest| rest.split_once('-'));
            let (height, hash) = reward.map_or(text, |(_, rest)| rest).split_once('-')?;
            let hash = bs58::decode(hash).into_vec().ok().filter(|hash| HASH_BYTES.contains(&hash.len()))?;
            Some(Self { is_reward: reward.is_some(), height: height.parse().ok()?, hash })
        };
        parse().ok_or_else(malformed)
    }

    /// Blocks hash these bytes, so only the one way to write them is taken.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader(bytes);
        let id = Self { is_reward: reader.u8()? == 0, height: reader.var()?, hash: reader.0.to_vec() };
        (HASH_BYTES.contains(&id.hash.len()) && id.encode() == bytes).then_some(id).ok_or_else(malformed)
    }

    pub fn encode(&self) -> Vec<u8> {
        Writer::with_capacity(64).raw(&[u8::from(!self.is_reward)]).var(self.height).raw(&self.hash).0
    }
}

impl fmt::Display for TransactionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_reward {
            write!(f, "stk-{}-", self.height.wrapping_sub(5))?;
        }
        write!(f, "{}-{}", self.height, base58(&self.hash))
    }
}

/// `bs58` divides a byte at a time, which costs as much as hashing the transaction.
fn base58(bytes: &[u8]) -> String {
    const ALPHABET: &[u8; 58] = b"123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
    let zeros = bytes.iter().copied().take_while(|&byte| byte == 0);
    let digits = BigUint::from_bytes_be(bytes).to_radix_be(58).into_iter().skip_while(|&digit| digit == 0);
    zeros.chain(digits).map(|digit| char::from(ALPHABET[usize::from(digit)])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{unhex, vectors};

    proptest::proptest! {
        #[test]
        fn base58_is_the_librarys(zeros in 0..4usize, rest: Vec<u8>) {
            for bytes in [vec![0; zeros], [vec![0; zeros], rest].concat()] {
                assert_eq!(base58(&bytes), bs58::encode(&bytes).into_string());
            }
        }
    }

    #[test]
    fn ids_are_the_references() {
        for case in vectors("ixian/transactions.json")["ids"].as_array().unwrap() {
            let id = TransactionId::parse(case["text"].as_str().unwrap()).ok();
            assert_eq!(id.as_ref().map(ToString::to_string).as_deref(), case["canonical"].as_str());
            assert_eq!(id.as_ref().map(TransactionId::encode).unwrap_or_default(), unhex(&case["bytes"]));
            assert!(id == TransactionId::decode(&unhex(&case["bytes"])).ok());
        }
    }
}
