//! A file between hushwire peers: the offer that goes in a message, and the parts that go in a blob.

use ring::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use super::link::{blob::BlobId, url::RelayUrl};
use crate::{
    crypto::seal::Key,
    error::{Error, Result},
    record::Bytes,
};

pub(crate) const PART_BYTES: u64 = 256 * 1024;
/// A tag and a nonce.
pub(crate) const PART_OVERHEAD: u64 = 16 + NONCE_LEN as u64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Offer {
    pub name: String,
    pub kind: String,
    pub size: u64,
    pub preview: Bytes,
    /// What its sender says with it.
    pub text: String,
    pub link: FileLink,
}

/// All that it takes to fetch and check a file. It does not let its holder change the blob.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FileLink {
    pub relay: RelayUrl,
    pub blob: BlobId,
    pub key: Bytes,
    /// Every recipient has the key, so only this ties the parts to the sender.
    pub digest: ByteArray<32>,
    /// By the sender's clock.
    pub expires_at: u64,
}

/// How a file is cut. An empty one has one empty part.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub size: u64,
    pub part_bytes: u64,
}

impl Layout {
    pub fn parts(self) -> u64 {
        self.size.div_ceil(self.part_bytes).max(1)
    }

    /// Where a part begins, and so how much lies before it.
    pub fn start(self, part: u64) -> u64 {
        part.saturating_mul(self.part_bytes).min(self.size)
    }

    pub fn length(self, part: u64) -> usize {
        (self.start(part.saturating_add(1)) - self.start(part)) as usize
    }

    /// The same in the blob.
    pub fn sealed_start(self, part: u64) -> u64 {
        self.start(part) + part * PART_OVERHEAD
    }

    pub fn sealed_size(self) -> u64 {
        self.sealed_start(self.parts())
    }

    /// How much of the file the first bytes of its blob stand for.
    pub fn plain_bytes(self, sealed: u64) -> u64 {
        sealed.saturating_sub(sealed / (self.part_bytes + PART_OVERHEAD) * PART_OVERHEAD).min(self.size)
    }
}

/// A number of parts from the start, and their digest. Each part is hashed under the digest so far, so hashing can be
/// taken up again from these 40 bytes.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub parts: u64,
    pub digest: ByteArray<32>,
}

impl Cursor {
    pub fn then(self, part: &[u8]) -> Self {
        Self { parts: self.parts + 1, digest: ByteArray::new(blake3::keyed_hash(&self.digest, part).into()) }
    }
}

/// AES-256-GCM, binding each part's number.
pub(crate) struct PartCipher {
    cipher: LessSafeKey,
    nonces: Key,
}

impl PartCipher {
    pub fn new(key: &Key) -> Result<Self> {
        let cipher = UnboundKey::new(&AES_256_GCM, &key.derive(&[b"file parts"]).0).map_err(Error::internal)?;
        Ok(Self { cipher: LessSafeKey::new(cipher), nonces: key.derive(&[b"file nonces"]) })
    }

    /// `after` is the cursor behind this part. The nonce follows from it, so a part that goes again has the same
    /// bytes, and one that has changed meanwhile has another nonce.
    pub fn seal(&self, after: Cursor, part: &mut Vec<u8>) -> Result<()> {
        let (nonce, aad) = (self.nonces.hash(&[&after.digest[..]]), Aad::from((after.parts - 1).to_le_bytes()));
        self.cipher
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), aad, part)
            .map_err(Error::internal)?;
        part.extend(nonce);
        Ok(())
    }

    pub fn open<'a>(&self, number: u64, sealed: &'a mut [u8]) -> Option<&'a [u8]> {
        let (rest, nonce) = sealed.split_last_chunk_mut()?;
        let opened =
            self.cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(number.to_le_bytes()), rest);
        opened.ok().map(|part| &*part)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_opens_only_unchanged_and_in_its_place() {
        let cipher = PartCipher::new(&Key::random()).unwrap();
        let seal = |before: Cursor, part: &[u8]| {
            let mut sealed = part.to_vec();
            cipher.seal(before.then(part), &mut sealed).map(|()| sealed).unwrap()
        };
        let second = Cursor::default().then(b"first");
        let sealed = seal(second, b"second");
        assert_eq!(
            (sealed.len(), cipher.open(1, &mut sealed.clone())),
            (6 + PART_OVERHEAD as usize, Some(&b"second"[..]))
        );
        assert!(cipher.open(0, &mut sealed.clone()).is_none() && cipher.open(1, &mut sealed.clone()[1..]).is_none());
        for index in 0..sealed.len() {
            let mut damaged = sealed.clone();
            damaged[index] ^= 1;
            assert!(cipher.open(1, &mut damaged).is_none());
        }
        assert_eq!(seal(second, b"second"), sealed);
        assert_ne!(seal(second, b"secont").last_chunk::<NONCE_LEN>(), sealed.last_chunk());
    }
}
