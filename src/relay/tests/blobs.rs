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

async fn a_blob_is_written_in_order_by_its_key_and_read_when_it_is_whole(site: Site) {
    let relay = site.start(RelayParams::default()).await;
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
    assert_eq!(fs::read_dir(site.dir.path().join("blobs")).map_or(0, Iterator::count), 0);
    #[cfg(feature = "nats")]
    if let Some(cluster) = &site.cluster {
        let is_empty =
            |stream: &serde_json::Value| stream["name"] == "hushwire_chunks" && stream["state"]["messages"] == 0;
        assert!((0..3).any(|server| cluster.streams(server).iter().any(is_empty)));
    }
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

async fn pieces_of_any_size_are_read_back_at_any_offset_through_another_link(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut writer, mut reader) = (Link::guest(&relay).await, Link::guest(&relay).await);
    let bytes: Vec<_> = (0..900_001u32).map(|index| (index % 251) as u8).collect();
    assert_eq!(writer.blob(open(900_001)).await, stored(0));
    for (from, to) in
        [(0, 1), (1, PIECE_BYTES), (200_000, 460_000), (460_000, 524_288), (524_288, 700_000), (700_000, 900_001)]
    {
        assert_eq!(writer.blob(put(from as u64, &bytes[from..to])).await, stored(to as u64));
    }
    for (from, length) in [(0, 0), (0, PIECE_BYTES), (262_143, PIECE_BYTES), (524_288, 1), (900_000, 1), (900_001, 0)] {
        assert!(
            reader.blob(get(from as u64, length)).await == BlobReply::Piece(bytes[from..][..length].to_vec().into())
        );
    }
}

async fn a_pool_gets_its_room_back_when_a_blob_is_deleted_or_expires(site: Site) {
    let params = RelayParams { file_quota_bytes: Some(1000), ..Default::default() };
    let relay = site.start(params.clone()).await;
    let (mut one, mut other) = (Link::guest(&relay).await, Link::guest(&relay).await);
    let second = |pool| BlobRequest::Open { key: BlobKey([2; 32].into()), pool: [pool; 16].into(), size: 600 };
    assert_eq!([one.blob(open(600)).await, one.blob(open(600)).await], [stored(0), stored(0)]);
    assert_eq!(other.blob(second(0)).await, BlobReply::PoolFull { limit: 1000 });
    for link in [&mut one, &mut other] {
        link.blob(BlobRequest::Delete(KEY)).await;
    }
    assert_eq!(other.blob(second(0)).await, stored(0));
    assert_eq!(one.blob(open(600)).await, BlobReply::PoolFull { limit: 1000 });
    relay.shutdown().await;

    let relay = site.start(RelayParams { retention_ms: Some(100), ..params }).await;
    let mut link = Link::guest(&relay).await;
    while link.blob(open(600)).await != stored(0) {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

on_both! {
    a_blob_is_written_in_order_by_its_key_and_read_when_it_is_whole,
    pieces_of_any_size_are_read_back_at_any_offset_through_another_link,
    a_pool_gets_its_room_back_when_a_blob_is_deleted_or_expires,
}
