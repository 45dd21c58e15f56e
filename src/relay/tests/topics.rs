//! Topics: one order, the conditional append, expiry, restores, quotas and signals.

use super::*;
use crate::{
    limits::{SIGNAL_BYTES, TOPIC_BATCH_BYTES, TOPIC_BATCH_ITEMS, TOPIC_ENTRY_BYTES, TOPICS_PER_LINK},
    wire::link::topic::{Append, NewEntry, Page, Read, TopicId, TopicKey},
};

const KEY: TopicKey = TopicKey(serde_bytes::ByteArray::new([1; 32]));

/// One that begins with `!` is a barrier.
fn entry(bytes: &[u8]) -> NewEntry {
    NewEntry { bytes: bytes.to_vec().into(), mark: None, barrier: bytes.starts_with(b"!") }
}

fn read_of(topic: TopicId, after: Position, wait: bool) -> ClientFrame {
    ClientFrame::Read(Read { id: 3, topic, after, wait })
}

fn entries(page: &Page) -> Vec<&[u8]> {
    page.entries.iter().map(|entry| &entry.bytes[..]).collect()
}

impl Link {
    pub(super) async fn append_as(
        &mut self,
        key: TopicKey,
        after: Option<u64>,
        entries: &[&[u8]],
    ) -> (usize, Option<Refusal>) {
        let (topic, entries) = (key.id(), entries.iter().map(|bytes| entry(bytes)).collect());
        self.send(ClientFrame::Append(Append { bell: None, id: 7, key, unless_barrier_after: after, entries })).await;
        let RelayFrame::Appended(appended) = self.answer().await else { panic!("expected a receipt") };
        assert_eq!((appended.id, appended.topic), (7, topic));
        (appended.stored, appended.refusal)
    }

    async fn append(&mut self, entries: &[&[u8]]) -> (usize, Option<Refusal>) {
        self.append_as(KEY, None, entries).await
    }

    async fn page(&mut self) -> Page {
        let RelayFrame::Page(page) = self.answer().await else { panic!("expected a page") };
        page
    }

    async fn read(&mut self, after: Position) -> Page {
        self.send(read_of(KEY.id(), after, false)).await;
        self.page().await
    }

    async fn read_all(&mut self) -> Page {
        self.read(Position::default()).await
    }

    /// Reads and signals are dealt with in order, so this page comes after whatever those before it caused.
    async fn hears_nothing(&mut self) {
        let other = TopicId::new([0; 32]);
        self.send(read_of(other, Position::default(), false)).await;
        assert_eq!(self.page().await.topic, other);
    }
}

async fn entries_are_kept_once_and_in_one_order_through_a_restart(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    assert_eq!(Link::guest(&relay).await.append(&[b"a", b"b"]).await, (2, None));
    let first = Link::guest(&relay).await.read_all().await;
    relay.shutdown().await;

    let relay = site.start(RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    assert_eq!(link.append(&[b"b", b"c", b"c"]).await, (3, None));
    let all = link.read_all().await;
    assert_eq!(entries(&all), [b"a", b"b", b"c"]);
    assert!(all.entries.is_sorted_by(|one, next| one.number < next.number));
    let rest = link.read(first.position).await;
    assert_eq!((entries(&rest), rest.rewound, rest.expired), (vec![&b"c"[..]], false, false));
}

async fn knowing_a_topics_id_does_not_let_one_write_to_it(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    link.append_as(TopicKey(KEY.id()), None, &[b"junk"]).await;
    assert!(link.read_all().await.entries.is_empty());
}

async fn of_two_racing_barriers_one_is_stored_and_the_other_writer_must_read_it_first(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut ann, mut ben) = (Link::guest(&relay).await, Link::guest(&relay).await);
    // Other entries hold nobody up.
    ann.append(&[b"text"]).await;
    let (first, second) =
        tokio::join!(ann.append_as(KEY, Some(0), &[b"!ann"]), ben.append_as(KEY, Some(0), &[b"!ben"]));
    let behind = (0, Some(Refusal::Behind));
    assert!([[(1, None), behind], [behind, (1, None)]].contains(&[first, second]));
    assert_eq!(ann.append_as(KEY, Some(0), &[b"late text"]).await, behind);

    let page = ann.read_all().await;
    // The winner may have missed its receipt.
    assert_eq!(ben.append_as(KEY, Some(0), &entries(&page)[1..]).await, (1, None));
    assert_eq!(ann.append_as(KEY, Some(page.position.number), &[b"!again"]).await, (1, None));
    assert_eq!(ann.read_all().await.entries.len(), 3);
}

async fn a_read_waits_for_news_until_it_is_ended(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut reader, mut writer) = (Link::guest(&relay).await, Link::guest(&relay).await);
    // The second takes the place of the first.
    for _ in 0..2 {
        reader.send(read_of(KEY.id(), Position::default(), true)).await;
    }
    reader.hears_nothing().await;
    writer.append(&[b"news"]).await;
    let page = reader.page().await;
    assert_eq!(entries(&page), [b"news"]);

    reader.send(read_of(KEY.id(), page.position, true)).await;
    reader.send(ClientFrame::Unread(KEY.id())).await;
    reader.hears_nothing().await;
    writer.append(&[b"unheard"]).await;
    writer.read_all().await;
    reader.hears_nothing().await;
}

async fn a_page_is_bounded_in_count_and_bytes_and_holds_at_least_one_entry(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    let mut written: Vec<_> = (0..=TOPIC_BATCH_ITEMS).map(|index| index.to_string().into_bytes()).collect();
    written.extend([vec![1; TOPIC_ENTRY_BYTES], vec![2; TOPIC_BATCH_BYTES / 2], vec![3; TOPIC_BATCH_BYTES / 2]]);
    let written: Vec<_> = written.iter().map(Vec::as_slice).collect();
    let (small, rest) = written.split_at(TOPIC_BATCH_ITEMS);
    for batch in [small].into_iter().chain(rest.chunks(1)) {
        assert_eq!(link.append(batch).await, (batch.len(), None));
    }

    let mut pages = vec![link.read_all().await];
    while let Some(Page { more: true, position, .. }) = pages.last() {
        pages.push(link.read(*position).await);
    }
    assert_eq!(pages.iter().map(|page| page.entries.len()).collect::<Vec<_>>(), [TOPIC_BATCH_ITEMS, 1, 1, 2]);
    assert!(pages.iter().flat_map(entries).eq(written));
}

async fn a_reader_is_told_what_has_expired_and_whether_a_barrier_was_in_it(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    link.append(&[b"!commit"]).await;
    let middle = link.read_all().await.position;
    link.append(&[b"text"]).await;
    let end = link.read_all().await.position;
    relay.shutdown().await;

    let params = RelayParams { retention_ms: Some(100), topic_entries: Some(2), ..Default::default() };
    let relay = site.start(params).await;
    let mut link = Link::guest(&relay).await;
    while !link.read_all().await.entries.is_empty() {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    for (after, expected) in [(Position::default(), (true, true)), (middle, (true, false)), (end, (false, false))] {
        let page = link.read(after).await;
        assert_eq!(((page.expired, page.expired_barrier), page.rewound), (expected, false));
        assert_eq!(page.position.number, end.number);
    }
    assert_eq!(link.append_as(KEY, Some(0), &[b"stale"]).await, (0, Some(Refusal::Behind)));
    assert_eq!(link.append(&[b"room", b"again"]).await, (2, None));
}

async fn a_restored_relay_says_so_and_goes_on_from_the_last_shared_entry(mut site: Site) {
    let relay = site.start(RelayParams::default()).await;
    Link::guest(&relay).await.append(&[b"kept"]).await;
    relay.shutdown().await;
    let backup = site.restored();
    let relay = site.start(RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    link.append(&[b"lost"]).await;
    let position = link.read_all().await.position;

    let restored = backup.start(RelayParams::default()).await;
    let mut link = Link::guest(&restored).await;
    link.send(read_of(KEY.id(), position, true)).await;
    assert!(link.page().await.rewound);
    link.append(&[b"new"]).await;
    let page = link.read(position).await;
    // The run that wrote "lost" left nothing in the backup, so SQLite gives all again. A cluster goes by the numbers.
    assert_eq!((&entries(&page)[..], page.rewound), (&[&b"kept"[..], b"new"][usize::from(site.is_cluster())..], true));
    assert!(link.read(Position { generation: u64::MAX, number: u64::MAX }).await.rewound);
}

async fn a_topic_an_entry_an_append_and_a_link_each_have_a_cap(site: Site) {
    let params =
        RelayParams { topic_entries: Some(3), topic_bytes: Some(10), relay_bytes: Some(600_000), ..Default::default() };
    let relay = site.start(params).await;
    let mut link = Link::guest(&relay).await;
    assert_eq!(link.append(&[&vec![0; TOPIC_ENTRY_BYTES + 1]]).await, (0, Some(Refusal::TooLarge)));
    assert_eq!(link.append(&[&vec![0; 300_000]]).await, (0, Some(Refusal::RelayFull)));
    assert_eq!(link.append(&[b"12345", b"abcdef", b"x"]).await, (1, Some(Refusal::TopicFull)));
    assert_eq!(link.append(&[b"x", b"y", b"z"]).await, (2, Some(Refusal::TopicFull)));

    let entries = vec![entry(b"x"); TOPIC_BATCH_ITEMS + 1];
    link.send(ClientFrame::Append(Append { bell: None, id: 1, key: KEY, unless_barrier_after: None, entries })).await;
    assert!(link.bye().await.contains("too many items"));

    let mut link = Link::guest(&relay).await;
    for index in 0..=TOPICS_PER_LINK {
        let topic = TopicId::new(*blake3::hash(&index.to_le_bytes()).as_bytes());
        link.send(read_of(topic, Position::default(), true)).await;
    }
    assert!(link.bye().await.contains("too many topics"));
}

async fn a_signal_reaches_the_other_readers_and_is_not_stored(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut ann, mut ben, mut gone) =
        (Link::guest(&relay).await, Link::guest(&relay).await, Link::guest(&relay).await);
    for link in [&mut ann, &mut ben, &mut gone] {
        link.read_all().await;
    }
    gone.send(ClientFrame::Unread(KEY.id())).await;
    gone.hears_nothing().await;

    for bytes in [vec![0; SIGNAL_BYTES + 1], b"typing".into()] {
        ann.send(ClientFrame::Signal { key: KEY, bytes: bytes.into() }).await;
    }
    assert_eq!(ben.answer().await, RelayFrame::Signal { topic: KEY.id(), bytes: b"typing".to_vec().into() });
    gone.hears_nothing().await;
    assert!(ann.read_all().await.entries.is_empty());
}

#[cfg(feature = "nats")]
#[tokio::test]
async fn after_a_move_to_a_cluster_a_reader_goes_on_from_any_old_position() {
    let mut site = Site::sqlite();
    let relay = site.start(RelayParams::default()).await;
    let (mut link, mut positions) = (Link::guest(&relay).await, vec![Position::default()]);
    let written: Vec<_> = (0..12).map(|index| vec![if index == 5 { b'!' } else { index }; 100_000]).collect();
    for entry in &written {
        link.append(&[entry]).await;
        positions.push(link.read(*positions.last().unwrap()).await.position);
    }
    relay.shutdown().await;

    site.cluster = Site::nats().cluster;
    // As if the first move had been cut short at its very end.
    site.start(RelayParams::default()).await.shutdown().await;
    fs::remove_file(site.dir.path().join("moved")).unwrap();
    let relay = site.start(RelayParams::default()).await;
    let mut link = Link::guest(&relay).await;
    for (index, &position) in positions.iter().enumerate() {
        let (mut page, mut rest) = (Page { position, more: true, ..Page::default() }, Vec::new());
        while page.more {
            page = link.read(page.position).await;
            assert!(!page.rewound && !page.expired);
            rest.extend(page.entries.iter().map(|entry| (entry.number, entry.bytes.to_vec())));
        }
        let numbers = positions[index + 1..].iter().map(|position| position.number);
        assert!(rest.into_iter().eq(numbers.zip(written[index..].iter().cloned())), "{index}");
    }
    assert_eq!(link.append_as(KEY, Some(positions[5].number), &[b"late"]).await, (0, Some(Refusal::Behind)));
    assert_eq!(link.append_as(KEY, Some(positions[6].number), &[b"in time"]).await, (1, None));

    let mut params = RelayParams { data_dir: site.dir.path().to_str().unwrap().into(), ..Default::default() };
    assert!(crate::relay::start(params.clone()).await.err().unwrap().detail.contains("only the identity counts"));
    fs::remove_file(site.dir.path().join("moved")).unwrap();
    params.nats = site.cluster.as_ref().map(|cluster| cluster.urls());
    assert!(crate::relay::start(params).await.err().unwrap().detail.contains("has served clients"));
}

on_both! {
    entries_are_kept_once_and_in_one_order_through_a_restart,
    knowing_a_topics_id_does_not_let_one_write_to_it,
    of_two_racing_barriers_one_is_stored_and_the_other_writer_must_read_it_first,
    a_read_waits_for_news_until_it_is_ended,
    a_page_is_bounded_in_count_and_bytes_and_holds_at_least_one_entry,
    a_reader_is_told_what_has_expired_and_whether_a_barrier_was_in_it,
    a_restored_relay_says_so_and_goes_on_from_the_last_shared_entry,
    a_topic_an_entry_an_append_and_a_link_each_have_a_cap,
    a_signal_reaches_the_other_readers_and_is_not_stored,
}
