//! Blobs, as they are on a link. A blob is a string of bytes that is written once, from its start to its end.

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteArray, ByteBuf};

use crate::crypto::hash;

/// Whoever knows it can read the blob's ciphertext.
pub(crate) type BlobId = ByteArray<32>;
/// The blobs that name one pool share a quota.
pub(crate) type Pool = ByteArray<16>;

/// Whoever has it can write the blob, and delete it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct BlobKey(pub ByteArray<32>);

impl std::fmt::Debug for BlobKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("BlobKey")
    }
}

impl BlobKey {
    pub fn id(&self) -> BlobId {
        BlobId::new(hash::digest(&[b"blob", &self.0[..]]))
    }
}

/// They are answered in order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum BlobRequest {
    /// Makes the blob unless it is there.
    Open {
        key: BlobKey,
        pool: Pool,
        size: u64,
    },
    /// It may overlap what is stored, but leave no gap. Several in a row can share one answer.
    Put {
        key: BlobKey,
        offset: u64,
        bytes: ByteBuf,
    },
    /// Of a blob that is whole.
    Get {
        id: BlobId,
        offset: u64,
        length: usize,
    },
    Delete(BlobKey),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum BlobReply {
    /// This many bytes are on disk. Once that is all of them, they are kept for `kept_ms`.
    Stored {
        bytes: u64,
        kept_ms: u64,
    },
    Piece(ByteBuf),
    /// It has expired or was deleted, or never was.
    Gone,
    /// `limit` is for the file, without what encryption adds.
    TooLarge {
        limit: u64,
    },
    PoolFull {
        limit: u64,
    },
    RelayFull,
    /// The relay's own store failed, or the reason is newer than this reader.
    #[serde(other)]
    Unavailable,
}
