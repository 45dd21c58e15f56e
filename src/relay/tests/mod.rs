//! The relay through real TLS links, frame by frame.

mod blobs;
mod cards;
mod pipes;
mod push;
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

async fn connect(relay: &Relay) -> TlsStream<Socket> {
    let url = RelayUrl::parse(relay.url()).unwrap();
    tls::connect(&url, Socket::new(TcpStream::connect(url.authority()).await.unwrap()).unwrap()).await.unwrap()
}

pub(super) struct Link(FrameReader<ReadHalf<TlsStream<Socket>>>, WriteHalf<TlsStream<Socket>>);

impl Link {
    async fn dial(relay: &Relay, login: Option<Credentials>) -> crate::Result<Self> {
        let dial = Dial { url: RelayUrl::parse(relay.url()).unwrap(), login, dialler: Dialler::default() };
        hushwire::open(&dial).await.map(|opened| Self(opened.reader, opened.writer))
    }

    pub(super) async fn guest(relay: &Relay) -> Self {
        Self::dial(relay, None).await.unwrap()
    }

    /// Logs in as the user 0, and returns the first mail.
    pub(super) async fn follow(relay: &Relay, after: Option<Position>) -> (Self, Mail) {
        let mut link = Self::dial(relay, Some(credentials(0))).await.unwrap();
        link.send(ClientFrame::Follow { after }).await;
        let mail = link.mail().await;
        (link, mail)
    }

    /// With TLS, and nothing said yet.
    async fn raw(relay: &Relay) -> Self {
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

#[tokio::test]
async fn mail_is_kept_in_order_and_once_until_it_is_acknowledged() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
    assert_eq!(Link::guest(&relay).await.deposit(None, true, &[b"a", b"b"]).await, (2, None));
    let (_, first) = Link::follow(&relay, None).await;
    relay.shutdown().await;

    let url = relay.url().to_owned();
    let relay = start(
        dir.path(),
        RelayParams { listen: Some(RelayUrl::parse(&url).unwrap().authority()), ..Default::default() },
    )
    .await;
    assert_eq!(relay.url(), url);
    assert_eq!(Link::guest(&relay).await.deposit(None, true, &[b"b", b"c"]).await, (2, None));
    assert_eq!(contents(&Link::follow(&relay, None).await.1), [b"a", b"b", b"c"]);

    let (mut owner, rest) = Link::follow(&relay, first.position).await;
    assert_eq!(contents(&rest), [b"c"]);
    owner.send(ClientFrame::Ack(rest.position.unwrap())).await;
    owner.flush().await;
    assert_eq!(Link::follow(&relay, None).await.1, Mail::default());
}

#[tokio::test]
async fn a_restored_relay_does_not_skip_mail_with_a_reused_number() {
    let (dir, backup) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    start(dir.path(), RelayParams::default()).await.shutdown().await;
    fs::copy(dir.path().join("relay.db"), backup.path().join("relay.db")).unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
    Link::guest(&relay).await.deposit(None, true, &[b"before"]).await;
    let position = Link::follow(&relay, None).await.1.position;

    let restored = start(backup.path(), RelayParams::default()).await;
    Link::guest(&restored).await.deposit(None, true, &[b"after"]).await;
    let mail = Link::follow(&restored, position).await.1;
    assert_eq!((contents(&mail), mail.position.unwrap().number), (vec![&b"after"[..]], position.unwrap().number));
}

#[tokio::test]
async fn strangers_and_contacts_have_separate_quotas() {
    let dir = tempfile::tempdir().unwrap();
    let relay =
        start(dir.path(), RelayParams { stranger_messages: Some(1), mailbox_bytes: Some(10), ..Default::default() })
            .await;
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

#[tokio::test]
async fn the_whole_store_and_each_envelope_have_a_cap() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams { relay_bytes: Some(660_000), ..Default::default() }).await;
    let mut sender = Link::guest(&relay).await;
    assert_eq!(sender.deposit(None, true, &[&vec![0; ENVELOPE_BYTES + 1]]).await, (0, Some(Refusal::TooLarge)));
    assert_eq!(sender.deposit(None, true, &[&[1; 200_000], &[2; 200_000]]).await, (1, Some(Refusal::RelayFull)));
    assert_eq!(sender.deposit(None, true, &[&[2; 200_000]]).await, (0, Some(Refusal::RelayFull)));

    // The other half is for contacts.
    drop(Link::follow(&relay, None).await);
    let token = Some(Token::issue(&TOKEN_KEY, 1));
    assert_eq!(sender.deposit(token, true, &[&[2; 200_000], &[3; 200_000]]).await, (1, Some(Refusal::RelayFull)));

    let envelopes = vec![Parcel { bytes: vec![1].into(), wake: false, mark: None }; BATCH_ITEMS + 1];
    sender.send(ClientFrame::Deposit(Deposit { id: 1, to: address(0), token, resume: true, envelopes })).await;
    assert!(sender.bye().await.contains("too many"));
}

#[tokio::test]
async fn old_mail_expires_frees_its_room_and_the_reader_is_told() {
    let dir = tempfile::tempdir().unwrap();
    let relay =
        start(dir.path(), RelayParams { retention_ms: Some(100), stranger_messages: Some(1), ..Default::default() })
            .await;
    drop(Link::follow(&relay, None).await);
    let mut sender = Link::guest(&relay).await;
    sender.deposit(None, true, &[b"old"]).await;
    while sender.deposit(None, true, &[b"new"]).await.0 == 0 {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let mail = Link::follow(&relay, None).await.1;
    assert!(mail.expired && !contents(&mail).contains(&&b"old"[..]));
}

#[tokio::test]
async fn only_the_owner_reads_or_acknowledges_a_mailbox() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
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
            login: Some(Login { is_visitor: false, certificate, signature, token_key }),
        })
        .await;
    assert!(second.bye().await.contains("signature"));
}

#[tokio::test]
async fn a_newer_link_takes_the_mailbox_over() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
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
