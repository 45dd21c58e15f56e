//! The relay through real TLS links, frame by frame. What `on_both!` names is the conformance suite of the back ends.

mod blobs;
mod cards;
mod live;
mod operation;
mod pipes;
mod push;
mod site;
mod topics;

use std::{fs, path::Path, time::Duration};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf},
    net::TcpStream,
};
use tokio_rustls::client::TlsStream;

use super::{Relay, RelayParams};
use crate::{
    crypto::{address::Address, device::DeviceKey, rsa::PrivateKey, seal::Key},
    limits::{BATCH_ITEMS, ENVELOPE_BYTES, FRAME_BYTES, HELLO_FRAME_BYTES},
    net::{
        dialler::Dialler,
        hushwire,
        link::{Credentials, Dial},
        tls,
    },
    testing,
    wire::link::{
        ClientFrame, Deposit, Hello, Login, Mail, Parcel, Position, Refusal, RelayFrame,
        framing::{self, FrameReader},
        socket::Socket,
        token::Token,
        url::RelayUrl,
    },
};
use site::{Door, Site, on_both};

pub(super) const TOKEN_KEY: Key = Key([9; 32]);

pub(super) async fn start(dir: &Path, params: RelayParams) -> Relay {
    super::start(RelayParams { data_dir: dir.to_str().unwrap().into(), ..params }).await.unwrap()
}

pub(super) fn identity(who: usize) -> PrivateKey {
    PrivateKey::parse(&testing::private_key(who)).unwrap()
}

pub(super) fn address(who: usize) -> Address {
    identity(who).public().address().unwrap()
}

fn credentials(who: usize) -> Credentials {
    let device = DeviceKey::from_seed(&[who as u8; 32]);
    Credentials {
        certificate: device.certify(&identity(who)).unwrap(),
        device,
        token_key: TOKEN_KEY,
        private_key: testing::private_key(who),
        ixian_device: [0; 16],
    }
}

async fn connect(relay: &impl Door) -> TlsStream<Socket> {
    let url = RelayUrl::parse(relay.next_url()).unwrap();
    tls::connect(&url, Socket::new(TcpStream::connect(url.authority()).await.unwrap()).unwrap()).await.unwrap()
}

pub(super) struct Link(FrameReader<ReadHalf<TlsStream<Socket>>>, WriteHalf<TlsStream<Socket>>);

impl Link {
    async fn dial(relay: &impl Door, login: Option<Credentials>) -> crate::Result<Self> {
        let dial = Dial { url: RelayUrl::parse(relay.next_url()).unwrap(), login, dialler: Dialler::default() };
        hushwire::open(&dial).await.map(|opened| Self(opened.reader, opened.writer))
    }

    pub(super) async fn guest(relay: &impl Door) -> Self {
        Self::dial(relay, None).await.unwrap()
    }

    /// Logs in as the user 0, and returns the first mail.
    pub(super) async fn follow(relay: &impl Door, after: Option<Position>) -> (Self, Mail) {
        let mut link = Self::dial(relay, Some(credentials(0))).await.unwrap();
        link.send(ClientFrame::Follow { after }).await;
        let mail = link.mail().await;
        (link, mail)
    }

    /// With TLS, and nothing said yet.
    async fn raw(relay: &impl Door) -> Self {
        let (reader, writer) = tokio::io::split(connect(relay).await);
        Self(FrameReader::new(reader), writer)
    }

    pub(super) async fn send(&mut self, frame: impl serde::Serialize) {
        framing::write(&mut self.1, &[frame]).await.unwrap();
    }

    pub(super) async fn next(&mut self) -> RelayFrame {
        tokio::time::timeout(Duration::from_secs(30), self.0.next(FRAME_BYTES)).await.unwrap().unwrap()
    }

    /// The next frame that is no `Pong`.
    async fn answer(&mut self) -> RelayFrame {
        loop {
            match self.next().await {
                RelayFrame::Pong => {}
                other => return other,
            }
        }
    }

    async fn mail(&mut self) -> Mail {
        let RelayFrame::Mail(mail) = self.next().await else { panic!("expected mail") };
        mail
    }

    async fn bye(&mut self) -> String {
        let RelayFrame::Bye { reason } = self.answer().await else { panic!("expected the link to end") };
        reason
    }

    /// Returns once the relay has dealt with all that was sent before. It may answer a ping ahead of
    /// frames that came with it, but not of those that came before.
    pub(super) async fn flush(&mut self) {
        for _ in 0..2 {
            self.send(ClientFrame::Ping).await;
            while self.next().await != RelayFrame::Pong {}
        }
    }

    /// Deposits for the user 0.
    pub(super) async fn deposit(
        &mut self,
        token: Option<Token>,
        resume: bool,
        envelopes: &[&[u8]],
    ) -> (usize, Option<Refusal>) {
        let envelopes =
            envelopes.iter().map(|bytes| Parcel { bytes: bytes.to_vec().into(), wake: true, mark: None }).collect();
        self.send(ClientFrame::Deposit(Deposit { id: 5, to: address(0), token, resume, envelopes })).await;
        let RelayFrame::Receipt(receipt) = self.answer().await else { panic!("expected a receipt") };
        assert_eq!(receipt.id, 5);
        (receipt.stored, receipt.refusal)
    }
}

fn contents(mail: &Mail) -> Vec<&[u8]> {
    mail.envelopes.iter().map(|envelope| &envelope[..]).collect()
}

async fn mail_is_kept_in_order_and_once_until_it_is_acknowledged(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    assert_eq!(Link::guest(&relay).await.deposit(None, true, &[b"a", b"b"]).await, (2, None));
    let (_, first) = Link::follow(&relay, None).await;
    relay.shutdown().await;

    let url = relay.0[0].url().to_owned();
    let relay = site
        .start(RelayParams { listen: Some(RelayUrl::parse(&url).unwrap().authority()), ..Default::default() })
        .await;
    assert_eq!(relay.0[0].url(), url);
    assert_eq!(Link::guest(&relay).await.deposit(None, true, &[b"b", b"c"]).await, (2, None));
    assert_eq!(contents(&Link::follow(&relay, None).await.1), [b"a", b"b", b"c"]);

    let (mut owner, rest) = Link::follow(&relay, first.position).await;
    assert_eq!(contents(&rest), [b"c"]);
    owner.send(ClientFrame::Ack(rest.position.unwrap())).await;
    owner.flush().await;
    assert_eq!(Link::follow(&relay, None).await.1, Mail::default());
}

async fn a_restored_relay_does_not_skip_mail_with_a_reused_number(mut site: Site) {
    site.start(RelayParams::default()).await.shutdown().await;
    let backup = site.restored();
    let relay = site.start(RelayParams::default()).await;
    Link::guest(&relay).await.deposit(None, true, &[b"before"]).await;
    let position = Link::follow(&relay, None).await.1.position;

    let restored = backup.start(RelayParams::default()).await;
    Link::guest(&restored).await.deposit(None, true, &[b"after"]).await;
    let mail = Link::follow(&restored, position).await.1;
    assert_eq!((contents(&mail), mail.position.unwrap().number), (vec![&b"after"[..]], position.unwrap().number));
}

async fn strangers_and_contacts_have_separate_quotas(site: Site) {
    let relay =
        site.start(RelayParams { stranger_messages: Some(1), mailbox_bytes: Some(10), ..Default::default() }).await;
    let (mut owner, _) = Link::follow(&relay, None).await;
    owner.send(ClientFrame::Revoke(vec![2])).await;
    owner.flush().await;
    let mut sender = Link::guest(&relay).await;
    let full = Some(Refusal::MailboxFull);
    assert_eq!(sender.deposit(None, true, &[b"s1", b"s2"]).await, (1, full));
    for useless in [Token::issue(&TOKEN_KEY, 2), Token::issue(&Key::random(), 1)] {
        assert_eq!(sender.deposit(Some(useless), true, &[b"s2"]).await, (0, full));
    }

    let token = Some(Token::issue(&TOKEN_KEY, 1));
    assert_eq!(sender.deposit(token, true, &[b"12345", b"abcdef"]).await, (1, full));
    // This one would fit, but must not overtake.
    assert_eq!(sender.deposit(token, false, &[b"x"]).await, (0, Some(Refusal::Held)));

    let (mut owner, mail) = Link::follow(&relay, None).await;
    owner.send(ClientFrame::Ack(mail.position.unwrap())).await;
    owner.send(ClientFrame::Revoke(vec![])).await;
    owner.flush().await;
    assert_eq!(sender.deposit(Some(Token::issue(&TOKEN_KEY, 2)), true, &[b"abcdef", b"x"]).await, (2, None));
    assert_eq!(sender.deposit(None, false, &[b"s2"]).await, (1, None));
}

async fn the_whole_store_and_each_envelope_have_a_cap(site: Site) {
    let relay = site.start(RelayParams { relay_bytes: Some(660_000), ..Default::default() }).await;
    let mut sender = Link::guest(&relay).await;
    assert_eq!(sender.deposit(None, true, &[&vec![0; ENVELOPE_BYTES + 1]]).await, (0, Some(Refusal::TooLarge)));
    assert_eq!(sender.deposit(None, true, &[&[1; 200_000], &[2; 200_000]]).await, (1, Some(Refusal::RelayFull)));
    assert_eq!(sender.deposit(None, true, &[&[2; 200_000]]).await, (0, Some(Refusal::RelayFull)));

    // The other half is for contacts.
    drop(Link::follow(&relay, None).await);
    let token = Some(Token::issue(&TOKEN_KEY, 1));
    // SQLite's empty tables take room too.
    let last = vec![3; if site.is_cluster() { 270_000 } else { 200_000 }];
    assert_eq!(sender.deposit(token, true, &[&[2; 200_000], &last]).await, (1, Some(Refusal::RelayFull)));

    let envelopes = vec![Parcel { bytes: vec![1].into(), wake: false, mark: None }; BATCH_ITEMS + 1];
    sender.send(ClientFrame::Deposit(Deposit { id: 1, to: address(0), token, resume: true, envelopes })).await;
    assert!(sender.bye().await.contains("too many"));
}

async fn old_mail_expires_frees_its_room_and_the_reader_is_told(site: Site) {
    let relay =
        site.start(RelayParams { retention_ms: Some(100), stranger_messages: Some(1), ..Default::default() }).await;
    drop(Link::follow(&relay, None).await);
    let mut sender = Link::guest(&relay).await;
    sender.deposit(None, true, &[b"old"]).await;
    while sender.deposit(None, true, &[b"new"]).await.0 == 0 {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let mail = Link::follow(&relay, None).await.1;
    assert!(mail.expired && !contents(&mail).contains(&&b"old"[..]));
}

async fn only_the_owner_reads_or_acknowledges_a_mailbox(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    Link::guest(&relay).await.deposit(None, true, &[b"private"]).await;
    let position = Link::follow(&relay, None).await.1.position.unwrap();

    for frame in [ClientFrame::Follow { after: None }, ClientFrame::Ack(position), ClientFrame::Revoke(vec![])] {
        let mut guest = Link::guest(&relay).await;
        guest.send(frame).await;
        assert!(guest.bye().await.contains("logged in"));
    }
    let mut other = Link::dial(&relay, Some(credentials(1))).await.unwrap();
    other.send(ClientFrame::Follow { after: Some(position) }).await;
    assert_eq!(other.mail().await, Mail::default());

    let stolen_certificate = Credentials { certificate: credentials(0).certificate, ..credentials(1) };
    let mut claimed_key = credentials(1);
    claimed_key.certificate.public_key = credentials(0).certificate.public_key;
    for forged in [stolen_certificate, claimed_key] {
        assert!(Link::dial(&relay, Some(forged)).await.err().unwrap().detail.contains("signature"));
    }
    assert_eq!(contents(&Link::follow(&relay, None).await.1), [b"private"]);
}

#[tokio::test]
async fn a_login_is_good_for_one_tls_session_only() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
    let first = connect(&relay).await;
    let Credentials { certificate, device, token_key, .. } = credentials(0);
    let signature = device.sign(&crate::wire::link::login_challenge(first.get_ref().1).unwrap());

    let mut second = Link::raw(&relay).await;
    second
        .send(Hello {
            keep_alive_ms: 1000,
            login: Some(Login { is_visitor: false, access: Vec::new(), certificate, signature, token_key }),
        })
        .await;
    assert!(second.bye().await.contains("signature"));
}

async fn a_newer_link_takes_the_mailbox_over(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut older, _) = Link::follow(&relay, None).await;
    let (mut newer, _) = Link::follow(&relay, None).await;
    assert!(older.bye().await.contains("took over"));
    Link::guest(&relay).await.deposit(None, true, &[b"live"]).await;
    assert_eq!(contents(&newer.mail().await), [b"live"]);
}

#[tokio::test]
async fn garbage_ends_its_own_link_and_no_other() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
    let mut bystander = Link::guest(&relay).await;

    let mut plain = TcpStream::connect(RelayUrl::parse(relay.url()).unwrap().authority()).await.unwrap();
    plain.write_all(b"GET / HTTP/1.1\r\n\r\n").await.unwrap();
    assert!(plain.read_to_end(&mut Vec::new()).await.is_ok_and(|alert| alert < 10));

    let announce = |length: usize| (length as u32).to_be_bytes().to_vec();
    for (greeted, garbage) in
        [(false, announce(HELLO_FRAME_BYTES + 1)), (true, announce(FRAME_BYTES + 1)), (true, vec![0, 0, 0, 1, 0xC1])]
    {
        let mut link = if greeted { Link::guest(&relay).await } else { Link::raw(&relay).await };
        link.1.write_all(&garbage).await.unwrap();
        assert!(link.bye().await.contains("garbage"));
    }
    assert_eq!(bystander.deposit(None, true, &[b"still served"]).await, (1, None));
}

async fn writers_at_once_keep_their_order_and_the_quota_to_the_message(site: Site) {
    let relay = site.start(RelayParams { stranger_messages: Some(100), ..Default::default() }).await;
    let write = async |writer: u8| {
        let (mut link, mut stored) = (Link::guest(&relay).await, 0);
        while link.deposit(None, true, &[&[writer, stored]]).await == (1, None) {
            stored += 1;
        }
        stored
    };
    let stored: [u8; 4] = tokio::join!(write(0), write(1), write(2), write(3)).into();
    let mail = Link::follow(&relay, None).await.1;
    assert_eq!((stored.iter().sum::<u8>(), mail.envelopes.len()), (100, 100));
    for (writer, stored) in (0..).zip(stored) {
        assert!(contents(&mail).iter().filter(|bytes| bytes[0] == writer).map(|bytes| bytes[1]).eq(0..stored));
    }
}

async fn the_largest_envelopes_and_a_long_backlog_come_whole_and_in_order(site: Site) {
    let relay = site.start(RelayParams { stranger_messages: Some(2000), ..Default::default() }).await;
    let large = |fill: usize| (0..ENVELOPE_BYTES).map(|index| (index / 1000 + fill) as u8).collect::<Vec<_>>();
    let small = (0..1200).map(|number: u32| number.to_le_bytes().to_vec());
    let sent: Vec<_> = [large(0)].into_iter().chain(small).chain([large(1), large(2)]).collect();
    let mut sender = Link::guest(&relay).await;
    for batch in sent.chunk_by(|one, next| one.len() == 4 && next.len() == 4 && next[0] % 4 != 0) {
        assert_eq!(
            sender.deposit(None, true, &batch.iter().map(Vec::as_slice).collect::<Vec<_>>()).await,
            (batch.len(), None)
        );
    }
    let (mut owner, mut mail) = Link::follow(&relay, None).await;
    let mut received = Vec::new();
    loop {
        assert!(mail.envelopes.len() <= BATCH_ITEMS);
        received.extend(mail.envelopes.into_iter().map(|envelope| envelope.into_vec()));
        if !mail.more {
            break assert!(received == sent);
        }
        mail = owner.mail().await;
    }
}

async fn a_repeat_of_mail_that_was_acknowledged_is_delivered_again(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let mut sender = Link::guest(&relay).await;
    sender.deposit(None, true, &[b"first"]).await;
    let first = Link::follow(&relay, None).await.1.position;
    sender.deposit(None, true, &[b"second"]).await;
    sender.deposit(None, true, &[b"third"]).await;
    drop(Link::follow(&relay, first).await);
    assert_eq!(sender.deposit(None, true, &[b"first", b"second"]).await, (2, None));
    assert_eq!(contents(&Link::follow(&relay, None).await.1), [&b"second"[..], b"third", b"first"]);
}

async fn each_token_of_a_long_revoked_list_is_refused_and_no_other(site: Site) {
    let relay = site.start(RelayParams { stranger_messages: Some(1), ..Default::default() }).await;
    let ((mut owner, _), mut sender) = (Link::follow(&relay, None).await, Link::guest(&relay).await);
    sender.deposit(None, true, &[b"fills the strangers' share"]).await;
    for (round, count) in [(0, 2000), (1, 600), (2, 0)] {
        owner.send(ClientFrame::Revoke((0..count).rev().map(|id| 2 * id).collect())).await;
        owner.flush().await;
        for id in [-1, 0, 1, 1022, 1023, 1024, 1198, 1200, 3998, 3999, 4000] {
            let envelope = format!("{round} {id}");
            let (stored, _) = sender.deposit(Some(Token::issue(&TOKEN_KEY, id)), true, &[envelope.as_bytes()]).await;
            assert_eq!(stored == 0, id % 2 == 0 && id < 2 * count, "{envelope}");
        }
    }
}

async fn a_flood_from_strangers_leaves_room_for_contacts(site: Site) {
    let relay = site.start(RelayParams { relay_bytes: Some(2 << 20), ..Default::default() }).await;
    drop(Link::follow(&relay, None).await);
    let mut link = Link::guest(&relay).await;
    let mut refusals = Vec::new();
    for round in 0..60u8 {
        // Half goes to the victim, and half to addresses that nobody has.
        let to = if round % 2 == 0 { address(0) } else { Address::random(1).unwrap() };
        let envelopes =
            (0..50).map(|index| Parcel { bytes: [round, index].repeat(500).into(), wake: false, mark: None });
        link.send(ClientFrame::Deposit(Deposit {
            id: 1,
            to,
            token: None,
            resume: true,
            envelopes: envelopes.collect(),
        }))
        .await;
        let RelayFrame::Receipt(receipt) = link.answer().await else { panic!("expected a receipt") };
        refusals.extend(receipt.refusal);
    }
    assert!(refusals.len() > 30);
    assert_eq!(link.deposit(Some(Token::issue(&TOKEN_KEY, 1)), true, &[&[7; 500_000]]).await, (1, None));
}

on_both! {
    mail_is_kept_in_order_and_once_until_it_is_acknowledged,
    a_restored_relay_does_not_skip_mail_with_a_reused_number,
    strangers_and_contacts_have_separate_quotas,
    the_whole_store_and_each_envelope_have_a_cap,
    old_mail_expires_frees_its_room_and_the_reader_is_told,
    only_the_owner_reads_or_acknowledges_a_mailbox,
    a_newer_link_takes_the_mailbox_over,
    writers_at_once_keep_their_order_and_the_quota_to_the_message,
    the_largest_envelopes_and_a_long_backlog_come_whole_and_in_order,
    a_repeat_of_mail_that_was_acknowledged_is_delivered_again,
    each_token_of_a_long_revoked_list_is_refused_and_no_other,
    a_flood_from_strangers_leaves_room_for_contacts,
}
