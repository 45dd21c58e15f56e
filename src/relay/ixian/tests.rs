//! The Ixian side, and the way between it and the TLS side, through real sockets.

use std::{sync::Arc, time::Duration};

use tokio::{
    io::AsyncWriteExt,
    net::{
        TcpSocket,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
};

use crate::{
    crypto::rsa::PublicKey,
    limits::FRAME_BYTES,
    relay::{
        Relay, RelayParams,
        tests::{Link, TOKEN_KEY, address, identity, start},
    },
    runtime::unix_seconds,
    wire::{
        ixian::{
            frame::{Frame, bye},
            hello::Hello,
            network::IxianNetwork::{self, Mainnet, Regtest, Testnet},
            presence::{CLIENT, KeepAlive, Node, Presence},
            stream::{KIND_DATA, KIND_ERROR, StreamMessage},
            transport::Receiver,
        },
        link::{ClientFrame, RelayFrame, token::Token, url::RelayUrl},
    },
};

async fn relay(dir: &tempfile::TempDir, network: IxianNetwork) -> Relay {
    let ixian_listen = Some(vec!["127.0.0.1:0".into(); 2]);
    start(dir.path(), RelayParams { ixian_listen, ixian_network: Some(network), ..RelayParams::default() }).await
}

fn node(who: usize) -> Node {
    Node { network: Regtest, address: address(who), key: Arc::new(identity(who)), device: vec![7], node_type: CLIENT }
}

fn hello(node: &Node, host: &str, time: u64) -> Vec<u8> {
    let challenge = fastrand::u64(..1 << 31);
    Frame::Hello { hello: Hello::signed(node, host, 0, challenge, time).unwrap(), challenge }.encode()
}

fn envelope(from: usize, to: usize, id: u8) -> Vec<u8> {
    StreamMessage::new(&[id], KIND_DATA, address(from), address(to), vec![1], 0).encode()
}

struct Client(Receiver<OwnedReadHalf>, OwnedWriteHalf);

impl Client {
    /// Dials from the address `127.0.0.source`, and gives the answer to `hello`.
    async fn greet(relay: &Relay, source: u8, hello: &[u8]) -> (Self, Frame) {
        let (socket, place) =
            (TcpSocket::new_v4().unwrap(), RelayUrl::parse(&relay.ixian_urls()[0]).unwrap().authority());
        socket.bind(([127, 0, 0, source], 0).into()).unwrap();
        let (reader, writer) = socket.connect(place.parse().unwrap()).await.unwrap().into_split();
        let mut client = Self(Receiver::new(reader), writer);
        client.1.write_all(hello).await.unwrap();
        let answer = client.next().await;
        (client, answer)
    }

    async fn of(relay: &Relay, who: usize) -> Self {
        Self::greet(relay, 1, &hello(&node(who), "", unix_seconds())).await.0
    }

    async fn send(&mut self, frame: Frame) {
        self.1.write_all(&frame.encode()).await.unwrap();
    }

    async fn next(&mut self) -> Frame {
        let (code, payload) =
            tokio::time::timeout(Duration::from_secs(30), self.0.next(FRAME_BYTES)).await.unwrap().unwrap();
        Frame::decode(code, payload).unwrap()
    }

    /// All that the relay has for it, once what it has sent is dealt with.
    async fn drain(&mut self) -> Vec<Frame> {
        self.send(Frame::GetSector { prefix: vec![1], wanted: 6 }).await;
        let mut frames = Vec::new();
        loop {
            match self.next().await {
                Frame::Sector { .. } => return frames,
                frame => frames.push(frame),
            }
        }
    }

    /// The ids of the envelopes among those. An error counts as 0.
    async fn ids(&mut self) -> Vec<u8> {
        let id = |frame| match frame {
            Frame::Data(bytes) => {
                StreamMessage::decode(&bytes).map(|data| if data.kind == KIND_ERROR { 0 } else { data.id[0] }).ok()
            }
            _ => None,
        };
        self.drain().await.into_iter().filter_map(id).collect()
    }

    async fn presence_of(&mut self, who: usize) -> Option<String> {
        self.send(Frame::get_presence(&address(who))).await;
        let host = |frame| {
            if let Frame::Presence(presence) = frame { presence.newest(Regtest, unix_seconds()).cloned() } else { None }
        };
        self.drain().await.into_iter().find_map(host).map(|keep_alive| keep_alive.host)
    }
}

#[tokio::test]
async fn each_endpoint_is_a_relay_that_keeps_its_identity_and_its_network() {
    let (dir, mut seen) = (tempfile::tempdir().unwrap(), Vec::new());
    for network in [Regtest, Testnet, Mainnet] {
        let relay = relay(&dir, network).await;
        let (mut client, answer) =
            Client::greet(&relay, 1, &hello(&Node { network, ..node(0) }, "", unix_seconds())).await;
        assert!(matches!(answer, Frame::HelloData { height: 0, .. }));
        client.send(Frame::GetSector { prefix: vec![9; 10], wanted: 6 }).await;
        let Frame::Sector { prefix, relays } = client.next().await else { panic!("expected a sector") };
        let url = |relay: &Presence| {
            format!("ixian://{}?network={}", relay.newest(network, unix_seconds()).unwrap().host, network.name())
        };
        assert_eq!((prefix, &relays.iter().map(url).collect::<Vec<_>>()[..]), (vec![9; 10], relay.ixian_urls()));
        seen.push([relays[0].address, relays[1].address]);

        let other = Node { network: if network == Mainnet { Testnet } else { Mainnet }, ..node(0) };
        let impostor = Node { network, address: address(1), ..node(0) };
        for (node, expected) in [(other, bye::WRONG_NETWORK), (impostor, bye::WRONG_KEY)] {
            let (_, answer) = Client::greet(&relay, 1, &hello(&node, "", unix_seconds())).await;
            assert!(matches!(answer, Frame::Bye { reason, .. } if reason == expected));
        }
        relay.shutdown().await;
    }
    assert!(seen[0][0] != seen[0][1] && seen.iter().all(|addresses| *addresses == seen[0]));
}

#[tokio::test]
async fn a_link_that_only_claims_an_address_gets_nothing_and_blocks_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let (relay, now) = (relay(&dir, Regtest).await, unix_seconds());
    let unsigned = || {
        let mut hello = Hello::signed(&node(1), "", 0, 5, now).unwrap();
        hello.signature.clear();
        Frame::Hello { hello, challenge: 5 }.encode()
    };
    let genuine = hello(&node(1), "", now);
    let mut claimants = vec![Client::greet(&relay, 1, &unsigned()).await.0];
    let (mut ben, mut ann) = (Client::greet(&relay, 1, &genuine).await.0, Client::of(&relay, 0).await);
    for claim in [unsigned(), genuine, hello(&node(1), "", now - 1000), hello(&node(1), "", now + 1000)] {
        claimants.push(Client::greet(&relay, 1, &claim).await.0);
    }
    // A keep-alive is public, and so proves nothing of the link that shows it.
    for claimant in &mut claimants {
        claimant.send(Frame::KeepAlive(KeepAlive::signed(&node(1), "127.0.0.9:9", now).unwrap())).await;
        claimant.send(Frame::Data(envelope(1, 0, 9))).await;
        claimant.drain().await;
    }
    // A hello that was overheard at another relay passes, and gets a copy.
    let mut eavesdropper = Client::greet(&relay, 2, &hello(&node(1), "", now)).await.0;
    eavesdropper.drain().await;

    ann.send(Frame::Data(envelope(0, 1, 1))).await;
    assert_eq!((ann.ids().await, ann.presence_of(1).await), (vec![], None));
    assert_eq!((ben.ids().await, eavesdropper.ids().await), (vec![1], vec![1]));

    // From Ben's own IP address it gets the first copy, and he the one that Ann sends for lack of an answer.
    let mut neighbour = Client::of(&relay, 1).await;
    neighbour.drain().await;
    for expected in [vec![], vec![2]] {
        ann.send(Frame::Data(envelope(0, 1, 2))).await;
        ann.drain().await;
        assert_eq!((ben.ids().await, neighbour.ids().await), (expected, vec![2]));
    }
    // The others are sent nothing until they are cut off.
    for mut claimant in claimants {
        assert!(claimant.0.next(FRAME_BYTES).await.unwrap_err().detail.contains("closed"));
    }
}

#[tokio::test]
async fn a_client_of_another_relay_is_proved_by_its_presence_and_speaks_only_for_itself() {
    let dir = tempfile::tempdir().unwrap();
    let (relay, now, elsewhere) = (relay(&dir, Regtest).await, unix_seconds(), "127.0.0.9:9");
    let (mut ann, mut ben) =
        (Client::of(&relay, 0).await, Client::greet(&relay, 1, &hello(&node(1), elsewhere, now)).await.0);
    assert!(matches!(ben.next().await, Frame::GetPresence(_)));
    ann.send(Frame::Data(envelope(0, 1, 1))).await;
    assert_eq!(ann.ids().await, [0]);

    let presence = |signer: &Node, key: &PublicKey| {
        Frame::Presence(Presence::new(KeepAlive::signed(signer, elsewhere, now).unwrap(), key))
    };
    ben.send(presence(&node(1), identity(1).public())).await;
    ben.send(presence(&Node { address: address(2), ..node(1) }, identity(1).public())).await;
    ben.send(presence(&node(3), identity(3).public())).await;
    let forged_error = StreamMessage::new(&[4], KIND_ERROR, address(1), address(0), vec![1], 0).encode();
    for data in [envelope(2, 0, 3), forged_error, vec![1, 2, 3], envelope(1, 0, 2)] {
        ben.send(Frame::Other { code: 999, payload: data.clone() }).await;
        ben.send(Frame::Data(data)).await;
    }
    ben.drain().await;
    assert_eq!(ann.ids().await, [2]);
    assert_eq!(
        [ann.presence_of(1).await, ann.presence_of(2).await, ann.presence_of(3).await],
        [Some(elsewhere.into()), None, None]
    );
}

#[tokio::test]
async fn the_ixian_side_reaches_a_login_and_never_its_mailbox() {
    let dir = tempfile::tempdir().unwrap();
    let relay = relay(&dir, Regtest).await;
    let (mut guest, mut namesake, mut ben) =
        (Link::guest(&relay).await, Client::of(&relay, 0).await, Client::of(&relay, 1).await);
    assert_eq!(guest.deposit(None, true, &[b"mail"]).await, (1, None));
    assert_eq!(namesake.ids().await, [0; 0]);

    let (mut ann, mail) = Link::follow(&relay, None).await;
    assert_eq!(mail.envelopes.len(), 1);
    ben.send(Frame::Data(envelope(1, 0, 1))).await;
    assert_eq!(ann.next().await, RelayFrame::Live(envelope(1, 0, 1).into()));

    let keep_alive = KeepAlive::signed(&node(0), "127.0.0.1:1", unix_seconds()).unwrap().encode();
    guest.send(ClientFrame::Ixian(envelope(0, 1, 2).into())).await;
    guest.flush().await;
    for frame in [ClientFrame::KeepAlive(keep_alive.into()), ClientFrame::Ixian(envelope(2, 1, 3).into())] {
        ann.send(frame).await;
    }
    ann.send(ClientFrame::Ixian(envelope(0, 1, 4).into())).await;
    ann.flush().await;
    assert_eq!((ben.ids().await, namesake.ids().await), (vec![4], vec![]));
    assert_eq!(ben.presence_of(0).await.unwrap(), "127.0.0.1:1");
}

#[tokio::test]
async fn a_live_frame_needs_a_token_that_is_not_revoked() {
    let dir = tempfile::tempdir().unwrap();
    let relay = start(dir.path(), RelayParams::default()).await;
    let ((mut ann, _), mut guest) = (Link::follow(&relay, None).await, Link::guest(&relay).await);
    ann.send(ClientFrame::Revoke(vec![2])).await;
    ann.flush().await;
    let wrong_key = crate::crypto::seal::Key([1; 32]);
    for (number, token) in
        [(1, Token::issue(&wrong_key, 1)), (2, Token::issue(&TOKEN_KEY, 2)), (3, Token::issue(&TOKEN_KEY, 3))]
    {
        guest.send(ClientFrame::Live { to: address(0), token, envelope: vec![number].into() }).await;
    }
    assert_eq!(ann.next().await, RelayFrame::Live(vec![3].into()));
}
