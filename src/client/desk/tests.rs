//! What a relay sees of a single-use request, and what it can do to one. A tap ends TLS in the relay's place.

use std::{collections::HashSet, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::{
    crypto::{address::Address, tunnel::Door},
    net::{dialler::Dialler, pipes::Pipe, tls},
    relay::tls as relay_tls,
    testing,
    wire::{
        link::{
            socket::Socket,
            url::{RelayKind, RelayUrl, contact_string},
        },
        peer::new_id,
        service::{Card, Conduit, Purpose, Request, Target},
    },
    *,
};

struct Scene {
    dir: tempfile::TempDir,
    relay: Relay,
    url: RelayUrl,
    ben: Client,
    address: Address,
    _listener: Listener,
}

/// One link: TLS's first message, and what was inside TLS towards the relay and back.
type Recording = Arc<Mutex<[Vec<u8>; 3]>>;

async fn account(dir: &tempfile::TempDir, who: usize, relay: &Relay) -> Client {
    let data_dir = dir.path().join(who.to_string()).to_str().unwrap().into();
    let (key, private_key) = (Some([7; 32].into()), Some(testing::private_key(who)));
    client_create(CreateParams { data_dir, relays: vec![relay.url().into()], key, private_key, ..Default::default() })
        .await
        .unwrap()
}

impl Scene {
    async fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        let data_dir = dir.path().join("relay").to_str().unwrap().into();
        let relay = relay_start(RelayParams { data_dir, ..Default::default() }).await.unwrap();
        let ben = account(&dir, 0, &relay).await;
        let _listener = ben.requests_listen(ListenRequestsParams { tag: "the tides".into() }).await.unwrap();
        ben.network_start().await.unwrap();
        let address = Address::parse(&ben.identity_get().await.unwrap().address).unwrap();
        Self { url: RelayUrl::parse(relay.url()).unwrap(), dir, relay, ben, address, _listener }
    }

    /// The id and the payload of the next request.
    async fn next(&self) -> (String, Bytes) {
        loop {
            let event =
                self.ben.events_next(WaitParams { timeout_ms: 60_000 }).await.unwrap().expect("no request came");
            if let Event::RequestReceived { id, payload, .. } = event {
                return (id, payload);
            }
        }
    }

    async fn ask(&self, asker: &Client, through: &RelayUrl, payload: &[u8]) {
        let (contact, tag) = (contact_string(&self.address, through), "the tides".into());
        let ask =
            asker.requests_send(SendRequestParams { contact, tag, payload: payload.into(), ..Default::default() });
        let answer = async {
            let (id, payload) = self.next().await;
            self.ben.requests_respond(RespondParams { id, payload }).await
        };
        assert_eq!(*tokio::try_join!(ask, answer).unwrap().0.payload, *payload);
    }

    async fn tap(&self) -> (RelayUrl, Arc<Mutex<Vec<Recording>>>) {
        let (acceptor, pin) = relay_tls::acceptor(relay_tls::new_key().unwrap()).unwrap();
        let (listener, links) =
            (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::<Mutex<Vec<Recording>>>::default());
        let url = RelayUrl {
            port: listener.local_addr().unwrap().port(),
            kind: RelayKind::Hushwire { pin: Some(pin) },
            ..self.url.clone()
        };
        let (relay, recorded) = (self.url.clone(), links.clone());
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let mut hello = vec![0; 4096];
                let length = socket.peek(&mut hello).await.unwrap();
                let link = Recording::new([hello[..length].to_vec(), Vec::new(), Vec::new()].into());
                recorded.lock().push(link.clone());
                let mut near = acceptor.accept(socket).await.unwrap();
                let far = Socket::new(TcpStream::connect(relay.authority()).await.unwrap()).unwrap();
                let mut far = tls::connect(&relay, far).await.unwrap();
                tokio::spawn(async move {
                    let (mut up, mut down) = ([0; 4096], [0; 4096]);
                    loop {
                        tokio::select! {
                            Ok(length @ 1..) = near.read(&mut up) => {
                                link.lock()[1].extend(&up[..length]);
                                let _ = far.write_all(&up[..length]).await.and(far.flush().await);
                            }
                            Ok(length @ 1..) = far.read(&mut down) => {
                                link.lock()[2].extend(&down[..length]);
                                let _ = near.write_all(&down[..length]).await.and(near.flush().await);
                            }
                            else => break,
                        }
                    }
                });
            }
        });
        (url, links)
    }
}

/// A link's frames without their random bytes: the pipe's id, the throw-away key and the ciphertext.
fn skeleton(stream: &[u8], frames: usize, random: &mut Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    use crate::wire::{
        link::{
            ClientFrame, RelayFrame,
            pipe::{PipeNews, PipeRequest},
        },
        pack,
    };
    let mut rest = stream;
    let mut next = || {
        let (length, tail) = rest.split_first_chunk().unwrap();
        let frame;
        (frame, rest) = tail.split_at(u32::from_be_bytes(*length) as usize);
        let secrets = match (pack::decode(frame), pack::decode(frame)) {
            (Ok(ClientFrame::Pipe(PipeRequest::Data { id, bytes })), _) => vec![id.to_vec(), bytes.to_vec()],
            (_, Ok(RelayFrame::Pipe(PipeNews::Opened { id, .. }))) => vec![id.to_vec()],
            _ => Vec::new(),
        };
        let mut frame = frame.to_vec();
        for secret in secrets {
            let start = frame.windows(secret.len()).position(|window| window == secret).unwrap();
            frame[start..][..secret.len()].fill(0);
            random.push(secret);
        }
        frame
    };
    (0..frames).map(|_| next()).collect()
}

#[tokio::test]
async fn the_relay_sees_nothing_of_the_asker_and_nothing_that_ties_two_requests() {
    let scene = Scene::new().await;
    let ((tap, links), ann, cy) =
        (scene.tap().await, account(&scene.dir, 1, &scene.relay).await, account(&scene.dir, 2, &scene.relay).await);
    ann.network_configure(ConfigureNetworkParams { keep_alive_ms: Some(12_345), ..Default::default() }).await.unwrap();
    ann.network_start().await.unwrap();
    let question = b"when is high water at the harbour?";
    for (asker, payload) in [(&ann, &question[..]), (&ann, question), (&cy, &[1; 1500]), (&cy, &[1; 3000])] {
        scene.ask(asker, &tap, payload).await;
    }
    let links: Vec<_> = links.lock().iter().map(|link| link.lock().clone()).collect();
    assert_eq!(links.len(), 4);

    let prover = ann.run(|account| Ok(account.keys.prover())).await.unwrap();
    let (address, key) = (prover.address.to_string(), &prover.certificate.public_key);
    let secrets =
        [prover.address.as_bytes(), address.as_bytes(), &key[20..52], &prover.device.public(), question, b"the tides"];
    let holds =
        |secret: &[u8]| links.iter().flatten().any(|seen| seen.windows(secret.len()).any(|window| window == secret));
    assert!(holds(scene.address.as_bytes()) && !secrets.into_iter().any(holds));

    // All that is not random is the same for another asker's other question, up to the size class.
    let mut random = vec![Vec::new(); links.len()];
    let shapes: Vec<_> = (links.iter().zip(&mut random))
        .map(|([hello, up, down], random)| (hello.len(), skeleton(up, 3, random), skeleton(down, 3, random)))
        .collect();
    assert!(shapes[0] == shapes[1] && shapes[0] == shapes[2] && shapes[2] != shapes[3]);
    // And no part of what is random comes twice.
    let pieces = |link: usize| random[link].iter().flat_map(|bytes| bytes.windows(8)).collect::<HashSet<_>>();
    assert!(pieces(0).len() > 4000 && pieces(0).is_disjoint(&pieces(1)));
}

fn greeting(scene: &Scene, card: &[u8], payload: &str) -> Vec<u8> {
    let key = Card::key_of(card, Some(&scene.address)).unwrap();
    let request = Request {
        id: new_id(),
        target: Target::Tag("the tides".into()),
        content: payload.into(),
        max_response_bytes: 9,
    };
    Conduit::greet(&key, Some(&scene.address), None, Purpose::Ask(request)).unwrap().1
}

/// Returns once the listener has closed the pipe without a word.
async fn assert_dropped(scene: &Scene, greeting: Vec<u8>) {
    let (mut pipe, _link, _) = Pipe::open(&scene.url, Some(scene.address), &Dialler::default(), || ()).await.unwrap();
    pipe.send(greeting).unwrap();
    assert!(tokio::time::timeout(Duration::from_secs(60), pipe.next()).await.unwrap().is_err());
}

#[tokio::test]
async fn a_replayed_or_changed_request_is_dropped_through_every_change_of_keys() {
    let scene = Scene::new().await;
    let ann = account(&scene.dir, 1, &scene.relay).await;
    let (mut pipe, _link, card) =
        Pipe::open(&scene.url, Some(scene.address), &Dialler::default(), || ()).await.unwrap();
    let first = greeting(&scene, &card, "once");
    pipe.send(first.clone()).unwrap();
    let (id, payload) = scene.next().await;
    scene.ben.requests_respond(RespondParams { id, payload }).await.unwrap();
    pipe.next().await.unwrap();

    for round in 0..20 {
        assert_dropped(&scene, first.clone()).await;
        // X25519 ignores a key's last bit.
        let mut respelled = first.clone();
        respelled[31] ^= 0x80;
        assert_dropped(&scene, respelled).await;
        scene.ask(&ann, &scene.url, &[round]).await;
    }
    assert_dropped(&scene, greeting(&scene, &card, "under a key that has been given up")).await;
    assert_dropped(&scene, Vec::new()).await;
    scene.ask(&ann, &scene.url, b"still there").await;
}

#[tokio::test]
async fn a_relay_cannot_show_a_key_of_its_own() {
    let scene = Scene::new().await;
    let other = account(&scene.dir, 1, &scene.relay).await.run(|account| Ok(account.keys.prover())).await.unwrap();
    for card in [Card::encode(&Door::random(), None), Card::encode(&Door::random(), Some(&other))] {
        assert!(Card::key_of(&card.unwrap(), Some(&scene.address)).unwrap_err().detail.contains("not signed"));
    }
}
