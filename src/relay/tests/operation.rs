//! What an operator sets and sees: access tokens, limits, a certificate, the monitor, stopping, and slow clients.

use tokio::time::{sleep, timeout};

use super::*;
use crate::wire::link::{
    access,
    topic::{Read, TopicKey},
    url::pin_of,
};

async fn get(relay: &Relay, path: &str) -> String {
    let place = relay.monitor_url().unwrap().strip_prefix("http://").unwrap();
    let (mut socket, mut answer) = (TcpStream::connect(place).await.unwrap(), String::new());
    socket.write_all(format!("GET {path} HTTP/1.1\r\nHost: relay\r\n\r\n").as_bytes()).await.unwrap();
    socket.read_to_string(&mut answer).await.unwrap();
    answer
}

async fn metric(relay: &Relay, name: &str) -> u64 {
    let metrics = get(relay, "/metrics").await;
    metrics.lines().find_map(|line| line.strip_prefix(&format!("hushwire_{name} "))).unwrap().parse().unwrap()
}

fn monitored() -> RelayParams {
    RelayParams { monitor_listen: Some("127.0.0.1:0".into()), ..Default::default() }
}

async fn a_new_mailbox_needs_an_access_token_and_an_old_one_does_not(site: Site) {
    let tokens = ["the first access token", "the second access token"].map(String::from);
    let relay = site.start(RelayParams { access_tokens: Some(tokens.into()), ..Default::default() }).await;
    let log_in = async |who, tokens: &[&str]| {
        let dialler = Dialler {
            access: tokens.iter().map(|token| access::key_of(token).unwrap()).collect(),
            ..Dialler::default()
        };
        let dial = Dial { url: RelayUrl::parse(relay.next_url()).unwrap(), login: Some(credentials(who)), dialler };
        hushwire::open(&dial).await.map(drop).map_err(|failure| failure.detail.contains("access token"))
    };
    // Mail that waits for an address does not make it a mailbox.
    assert_eq!(Link::guest(&relay).await.deposit(None, true, &[b"early"]).await, (1, None));
    assert_eq!([log_in(0, &[]).await, log_in(0, &["some other access token"]).await], [Err(true); 2]);
    assert_eq!(log_in(0, &["some other access token", " the second access token\r\n"]).await, Ok(()));
    assert_eq!([log_in(0, &[]).await, log_in(1, &[]).await], [Ok(()), Err(true)]);

    relay.shutdown().await;
    let closed = site.start(RelayParams { access_tokens: Some(Vec::new()), ..Default::default() }).await;
    assert!(
        Link::dial(&closed, Some(credentials(0))).await.is_ok()
            && Link::dial(&closed, Some(credentials(1))).await.is_err()
    );
}

async fn the_monitor_counts_and_names_nobody(site: Site) {
    let relays = site.start(monitored()).await;
    let relay = &relays.0[0];
    let ((mut owner, _), mut sender) = (Link::follow(relay, None).await, Link::guest(relay).await);
    sender.deposit(None, true, &[b"one", b"two"]).await;
    sender.deposit(None, true, &[&vec![0; ENVELOPE_BYTES + 1]]).await;
    owner.mail().await;
    for (name, value) in [
        ("links", 2),
        ("logins", 1),
        ("envelopes_stored_total", 2),
        ("envelopes_delivered_total", 2),
        ("deposits_refused_total", 1),
        ("store_up", 1),
    ] {
        assert_eq!(metric(relay, name).await, value, "{name}");
    }
    assert!(metric(relay, "store_bytes").await > 0 && metric(relay, "received_bytes_total").await > 1 << 20);
    assert!(!get(relay, "/metrics").await.contains('{'));
    assert!(
        get(relay, "/health").await.starts_with("HTTP/1.1 200") && get(relay, "/").await.starts_with("HTTP/1.1 404")
    );
}

async fn a_stopping_relay_answers_what_it_has_read_and_says_goodbye(site: Site) {
    let relays = site.start(monitored()).await;
    let (relay, mut sender) = (&relays.0[0], Link::guest(&relays.0[0]).await);
    let deposit = |id: u64| {
        let envelopes = vec![Parcel { bytes: id.to_le_bytes().to_vec().into(), wake: false, mark: None }];
        ClientFrame::Deposit(Deposit { id, to: address(0), token: None, resume: true, envelopes })
    };
    framing::write(&mut sender.1, &(0..400).map(deposit).collect::<Vec<_>>()).await.unwrap();
    assert!(matches!(sender.answer().await, RelayFrame::Receipt(_)));
    let count = async {
        let mut receipts = 1;
        loop {
            match sender.answer().await {
                RelayFrame::Receipt(receipt) => receipts += receipt.stored,
                other => break assert_eq!(other, RelayFrame::Bye { reason: "the relay is stopping".into() }),
            }
        }
        receipts
    };
    let (receipts, ()) = tokio::join!(count, relay.shutdown());
    let relays = site.start(RelayParams::default()).await;
    assert_eq!(Link::follow(&relays, None).await.1.envelopes.len(), receipts);
}

on_both! {
    a_new_mailbox_needs_an_access_token_and_an_old_one_does_not,
    the_monitor_counts_and_names_nobody,
    a_stopping_relay_answers_what_it_has_read_and_says_goodbye,
}

#[cfg(feature = "nats")]
#[tokio::test]
async fn a_relay_whose_cluster_is_down_is_not_healthy() {
    let mut site = Site::nats();
    let relays = site.start(monitored()).await;
    [1, 2].into_iter().for_each(|server| site.cluster.as_mut().unwrap().kill(server));
    assert!(get(&relays.0[1], "/health").await.starts_with("HTTP/1.1 503"));
    assert_eq!(metric(&relays.0[1], "store_up").await, 0);
}

#[tokio::test]
async fn a_sender_over_its_rate_is_refused_in_order_and_another_is_not() {
    let site = Site::sqlite();
    let relay = site.start(RelayParams { sender_messages_per_minute: Some(2), ..Default::default() }).await;
    let (mut link, [one, other]) = (Link::guest(&relay).await, [1, 2].map(|id| Some(Token::issue(&TOKEN_KEY, id))));
    assert_eq!(link.deposit(one, true, &[b"a", b"b"]).await, (2, None));
    assert_eq!(link.deposit(one, true, &[b"c"]).await, (0, Some(Refusal::TooFast)));
    assert_eq!(link.deposit(other, false, &[b"d"]).await, (0, Some(Refusal::Held)));
    assert_eq!(link.deposit(other, true, &[b"d"]).await, (1, None));
}

#[tokio::test]
async fn a_source_that_has_stored_its_days_share_is_refused_whatever_token_it_makes_up() {
    let site = Site::sqlite();
    let relay = site.start(RelayParams { source_bytes_per_day: Some(3 << 10), ..Default::default() }).await;
    let (mut link, made_up) = (Link::guest(&relay).await, || Some(Token::issue(&Key::random(), 1)));
    assert_eq!(link.deposit(made_up(), true, &[&[1; 1500], b"b"]).await, (2, None));
    assert_eq!(link.deposit(made_up(), true, &[b"c"]).await, (0, Some(Refusal::TooFast)));
    assert_eq!(link.append_as(TopicKey([1; 32].into()), None, &[b"d"]).await, (0, Some(Refusal::TooFast)));
}

#[tokio::test]
async fn the_last_places_are_for_logins() {
    let site = Site::sqlite();
    let (relay, mut guests) = (site.start(RelayParams { links: Some(20), ..Default::default() }).await, Vec::new());
    while let Ok(guest) = Link::dial(&relay, None).await {
        guests.push(guest);
    }
    assert_eq!(guests.len(), 18);
    Link::follow(&relay, None).await;
}

#[tokio::test]
async fn a_link_over_the_limit_is_turned_away_until_another_has_gone() {
    let site = Site::sqlite();
    let relay = start(site.dir.path(), RelayParams { links: Some(2), ..monitored() }).await;
    let links = [Link::guest(&relay).await, Link::guest(&relay).await];
    assert!(Link::dial(&relay, None).await.is_err());
    assert_eq!(metric(&relay, "links_refused_total").await, 1);
    drop(links);
    while Link::dial(&relay, None).await.is_err() {
        sleep(Duration::from_millis(10)).await;
    }
}

#[tokio::test]
async fn a_renewed_certificate_serves_without_a_restart_and_a_broken_one_does_not() {
    let site = Site::sqlite();
    let [certificate_file, key_file] = ["chain.pem", "key.pem"].map(|name| site.dir.path().join(name));
    let pem = |label, der: &[u8]| {
        let text = base64::Engine::encode(&base64::engine::general_purpose::STANDARD, der);
        format!("\u{FEFF}-----BEGIN {label}-----\r\n{text}\r\n-----END {label}-----\r\n")
    };
    let issue = || {
        let key = rcgen::KeyPair::generate().unwrap();
        let certificate = rcgen::CertificateParams::default().self_signed(&key).unwrap();
        let pin = hex::encode(pin_of(certificate.der()).unwrap());
        (pem("CERTIFICATE", certificate.der()), pem("PRIVATE KEY", &key.serialize_der()), pin)
    };
    let (first, second) = (issue(), issue());
    let [chain, key] = [&certificate_file, &key_file].map(|path| Some(path.to_str().unwrap().to_owned()));
    let data_dir = site.dir.path().to_str().unwrap().into();
    let params = RelayParams { data_dir, certificate_file: chain, key_file: key, ..Default::default() };
    let complaint = async || crate::relay::start(params.clone()).await.err().unwrap().detail;
    assert!(complaint().await.contains("cannot read"));
    fs::write(&certificate_file, &first.0).and(fs::write(&key_file, &second.1)).unwrap();
    assert!(complaint().await.contains("does not fit"));
    fs::write(&key_file, &first.1).unwrap();

    let relay = crate::relay::start(params).await.unwrap();
    let serves = async |pin: &str| {
        let url = RelayUrl::parse(&format!("{}?pin={pin}", relay.url())).unwrap();
        let opened = hushwire::open(&Dial { url, login: None, dialler: Dialler::default() }).await;
        opened.ok().map(|opened| Link(opened.reader, opened.writer))
    };
    let mut early = serves(&first.2).await.unwrap();
    fs::write(&certificate_file, &second.0).unwrap();
    for _ in 0..10 {
        sleep(Duration::from_millis(20)).await;
        assert!(serves(&first.2).await.is_some());
    }
    fs::write(&key_file, &second.1).unwrap();
    while serves(&second.2).await.is_none() {
        sleep(Duration::from_millis(10)).await;
    }
    assert!(serves(&first.2).await.is_none());
    assert_eq!(early.deposit(None, true, &[b"still linked"]).await, (1, None));
}

async fn greeted(relay: &Relay, keep_alive_ms: u64) -> Link {
    let mut link = Link::raw(relay).await;
    link.send(Hello { keep_alive_ms, login: None }).await;
    link.next().await;
    link
}

/// Asks for far more than the sockets hold, reads none of it, and goes on sending. Gives the MiB that the relay has taken.
async fn play_deaf(relay: &Relay, link: &mut Link) -> usize {
    let key = TopicKey([1; 32].into());
    Link::guest(relay).await.append_as(key.clone(), None, &[&vec![0; 1 << 20]]).await;
    let read = Read { id: 1, topic: key.id(), after: Position::default(), wait: false };
    let envelopes = vec![Parcel { bytes: vec![0; ENVELOPE_BYTES + 1].into(), wake: false, mark: None }];
    let deposit = Deposit { id: 1, to: address(0), token: None, resume: true, envelopes };
    let frames = framing::encode(&[ClientFrame::Read(read), ClientFrame::Deposit(deposit)]).unwrap();
    for round in 0..200 {
        if !matches!(timeout(Duration::from_secs(3), framing::write_encoded(&mut link.1, &frames)).await, Ok(Ok(()))) {
            return round;
        }
    }
    panic!("the relay reads on")
}

#[tokio::test]
async fn a_client_that_never_reads_is_read_no_further() {
    let site = Site::sqlite();
    let relay = start(site.dir.path(), RelayParams::default()).await;
    // What the sockets of both ends hold is part of it.
    assert!(play_deaf(&relay, &mut greeted(&relay, u64::MAX).await).await < 64);
    assert_eq!(Link::guest(&relay).await.deposit(None, true, &[b"still served"]).await, (1, None));
}

#[tokio::test]
async fn a_client_that_is_silent_slow_or_deaf_loses_its_link() {
    let site = Site::sqlite();
    let relay = start(site.dir.path(), monitored()).await;
    let _without_tls = TcpStream::connect(RelayUrl::parse(relay.url()).unwrap().authority()).await.unwrap();
    let (_without_hello, mut deaf) = (Link::raw(&relay).await, greeted(&relay, 1000).await);
    play_deaf(&relay, &mut deaf).await;
    let (mut slow, mut idle) = (greeted(&relay, 1000).await, greeted(&relay, 500).await);
    slow.1.write_all(&1_000_000u32.to_be_bytes()).await.unwrap();
    let trickle = async {
        while metric(&relay, "links").await > 0 {
            let _ = framing::write_encoded(&mut slow.1, &[0]).await;
            let _ = framing::write(&mut idle.1, &[ClientFrame::Ping]).await;
            sleep(Duration::from_millis(100)).await;
        }
    };
    timeout(Duration::from_secs(60), trickle).await.unwrap();
}
