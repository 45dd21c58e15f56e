//! Blobs: who can write, what can be read, and what a restart finds.

use super::*;
use crate::{
    limits::PIECE_BYTES,
    wire::link::blob::{BlobKey, BlobReply, BlobRequest},
};

const KEY: BlobKey = BlobKey(serde_bytes::ByteArray::new([1; 32]));

impl Link {
    /// How long it is kept is left out.
    async fn blob(&mut self, request: BlobRequest) -> BlobReply {
        self.send(ClientFrame::Blob(request)).await;
        match self.answer().await {
            RelayFrame::Blob(BlobReply::Stored { bytes, .. }) => stored(bytes),
            RelayFrame::Blob(reply) => reply,
            other => panic!("expected a blob's answer: {other:?}"),
        }
    }
}

fn stored(bytes: u64) -> BlobReply {
    BlobReply::Stored { bytes, kept_ms: 0 }
}

fn open(size: u64) -> BlobRequest {
    BlobRequest::Open { key: KEY, pool: [0; 16].into(), size }
}

fn put(offset: u64, bytes: &[u8]) -> BlobRequest {
    BlobRequest::Put { key: KEY, offset, bytes: bytes.to_vec().into() }
}

fn get(offset: u64, length: usize) -> BlobRequest {
    BlobRequest::Get { id: KEY.id(), offset, length }
}

#[tokio::test]
async fn a_blob_is_written_in_order_by_its_key_and_read_when_it_is_whole() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    for (request, reply) in [
        (put(0, b"ab"), BlobReply::Gone),
        (open(u64::MAX), BlobReply::TooLarge { limit: 4 << 30 }),
        (open(6), stored(0)),
        (put(0, b"ab"), stored(2)),
        (get(0, 1), BlobReply::Gone),
        (put(3, b"d"), BlobReply::Gone),
        (put(2, b"cdefg"), BlobReply::Gone),
        (put(u64::MAX, b"x"), BlobReply::Gone),
        (open(7), BlobReply::Gone),
        (open(6), stored(2)),
        (put(1, b"bcdef"), stored(6)),
        (put(0, b"XX"), stored(6)),
        (BlobRequest::Delete(BlobKey(KEY.id())), BlobReply::Gone),
        (get(0, 6), BlobReply::Piece(b"abcdef".to_vec().into())),
        (get(4, 3), BlobReply::Gone),
        (get(u64::MAX, 1), BlobReply::Gone),
        (BlobRequest::Delete(KEY), BlobReply::Gone),
        (get(0, 6), BlobReply::Gone),
    ] {
        assert_eq!(link.blob(request.clone()).await, reply, "{request:?}");
    }
    assert_eq!(fs::read_dir(dir.path().join("blobs")).unwrap().count(), 0);
    link.send(ClientFrame::Blob(get(0, PIECE_BYTES + 1))).await;
    assert!(link.bye().await.contains("too large"));
}

#[tokio::test]
async fn a_restart_clears_away_stray_files_and_forgets_bytes_that_are_missing() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    assert_eq!([link.blob(open(6)).await, link.blob(put(0, b"abcd")).await], [stored(0), stored(4)]);
    relay.shutdown().await;
    let [own, stray, foreign] =
        [hex::encode(*KEY.id()), "00".repeat(32), "notes".into()].map(|name| dir.path().join("blobs").join(name));
    [&own, &stray, &foreign].iter().for_each(|path| fs::write(path, "a").unwrap());

    let relay = start(dir.path(), RelayParams::default()).await;
    assert_eq!([own, stray, foreign].map(|path| path.exists()), [true, false, true]);
    assert_eq!(Link::guest(&relay).await.blob(open(6)).await, stored(0));
}
