//! A signer's proof of work, and the difficulty that it reaches.

use num_bigint::BigInt;

use crate::{
    crypto::{address::Address, hash::sha3_twice},
    error::{Error, Result},
    ledger::amount::Amount,
    wire::ixian::codec::{Reader, Writer},
};

const SOLUTION_BYTES: usize = 64;
const KEY_BYTES: usize = 300;
/// A target's bits are seven bytes, and how many bytes they are shifted up.
const MANTISSA_BYTES: usize = 7;
const MAX_SHIFT: usize = 57;

/// On the public networks.
pub(super) fn least_difficulty() -> Amount {
    Amount::whole(10_000_000)
}

#[derive(Clone)]
pub(super) struct Work {
    /// The earlier block that it builds on.
    pub block: u64,
    pub solution: Vec<u8>,
    /// It signs in place of the wallet's. A short entry has its hash.
    pub key: Vec<u8>,
}

impl Work {
    pub fn new(block: u64, solution: &[u8], key: &[u8]) -> Result<Self> {
        if !(1..=SOLUTION_BYTES).contains(&solution.len()) || key.len() > KEY_BYTES {
            return Err(Error::invalid("a signer's solution must have 1 to 64 bytes, and its key 2,048 bits"));
        }
        Ok(Self { block, solution: solution.into(), key: key.into() })
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Reader::whole(bytes, |reader| Self::new(reader.var()?, reader.bytes()?, reader.bytes()?))
    }

    pub fn encode(&self) -> Vec<u8> {
        Writer::default().var(self.block).bytes(&self.solution).bytes(&self.key).0
    }

    pub fn shortened(&self) -> Self {
        let key = if self.key.len() > 64 { sha3_twice(&self.key).into() } else { self.key.clone() };
        Self { key, ..self.clone() }
    }

    /// `checksum` is that of the block that it builds on.
    pub fn difficulty(&self, signer: &Address, checksum: &[u8]) -> Amount {
        let challenge =
            Writer::default().var(self.block).raw(checksum).raw(signer.as_bytes()).raw(&self.shortened().key);
        invert(&Amount(BigInt::from_signed_bytes_le(&sha3_twice(&challenge.raw(&self.solution).0))))
    }

    /// What its key signs for a block.
    pub fn signed(&self, checksum: &[u8]) -> Vec<u8> {
        sha3_twice(&[checksum, &self.solution].concat()).into()
    }
}

/// From a hash or a target to its difficulty, and back.
fn invert(number: &Amount) -> Amount {
    let easiest = Amount(BigInt::from((1u64 << 56) - 1) << (8 * MAX_SHIFT));
    easiest.divide(number).filter(|inverse| !inverse.is_negative()).unwrap_or_default()
}

pub(super) fn bits_to_difficulty(bits: u64) -> Option<Amount> {
    let (mantissa, shift) = (bits & ((1 << 56) - 1), (bits >> 56) as usize);
    (shift <= MAX_SHIFT && mantissa > 0).then(|| invert(&Amount(BigInt::from(mantissa) << (8 * shift))))
}

pub(super) fn difficulty_to_bits(difficulty: &Amount) -> u64 {
    let target = invert(difficulty).0.to_bytes_le().1;
    let (shift, mut bits) = (target.len().saturating_sub(MANTISSA_BYTES), [0; 8]);
    bits[..target.len() - shift].copy_from_slice(&target[shift..]);
    bits[MANTISSA_BYTES] = shift as u8;
    u64::from_le_bytes(bits)
}
