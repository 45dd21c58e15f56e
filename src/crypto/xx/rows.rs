//! xx's cipher for the rows of an app's own database. Every ciphertext has the same length.

use zeroize::Zeroizing;

use super::hash;
use crate::{
    crypto::{seal::Key, undecryptable},
    error::{Error, Result},
    limits::CIPHER_BLOCK_BYTES,
    record::Bytes,
};

/// It holds the length as LEB128, and is filled with a zero.
const SLOT_BYTES: usize = 2;

pub(crate) struct RowCipher {
    key: Key,
    block_size: usize,
}

impl RowCipher {
    pub fn new(password: &[u8], salt: &[u8], block_size: usize) -> Result<Self> {
        Error::check_size("blockSize", block_size, CIPHER_BLOCK_BYTES)?;
        if block_size == 0 {
            return Err(Error::invalid("blockSize must be at least 1"));
        }
        Ok(Self { key: Key(hash(&[&Key(hash(&[password, salt])).0])), block_size })
    }

    pub fn encrypt(&self, data: &[u8]) -> Result<Vec<u8>> {
        Error::check_size("data", data.len(), self.block_size)?;
        let (low, high) = (data.len() as u8 & 0x7f, (data.len() >> 7) as u8);
        let mut padded = Zeroizing::new(vec![0; SLOT_BYTES + self.block_size]);
        padded[..SLOT_BYTES].copy_from_slice(&[if high > 0 { low | 0x80 } else { low }, high]);
        padded[SLOT_BYTES..][..data.len()].copy_from_slice(data);
        self.key.seal(&[], &padded)
    }

    pub fn decrypt(&self, sealed: &[u8]) -> Result<Bytes> {
        let unpad = |padded: Bytes| {
            let (&[low, high], rest) = padded.split_first_chunk::<SLOT_BYTES>()?;
            let high = if low & 0x80 == 0 { 0 } else { usize::from(high) };
            rest.get(..high << 7 | usize::from(low & 0x7f)).map(Bytes::from)
        };
        self.key.open(&[], sealed).and_then(unpad).ok_or_else(undecryptable)
    }
}
