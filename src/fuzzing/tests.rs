//! The property tests of every parser: seeds from our own encoders, changed at random. With `HUSHWIRE_CORPUS` set, the
//! seeds are also written to that folder for the fuzzer.

use std::{collections::BTreeSet, fs, path::Path, sync::LazyLock};

use proptest::{
    prelude::*,
    sample::Index,
    test_runner::{Config, TestRunner},
};
use serde::Serialize;
use serde_bytes::ByteBuf;

use super::{TARGETS, check, formats};
use crate::{
    crypto::{
        device::{DeviceKey, Prover},
        rsa::PrivateKey,
        seal::Key,
        tunnel::Door,
    },
    error::Error,
    testing,
    wire::{
        backup,
        directory::{Answer, Entry, Listing, Query},
        fact::{Fact, FactKind, contact_with},
        file::{FileLink, Offer},
        group::{Charter, EntryKind, GroupEntry, Invitation, Typing, WelcomeEntry},
        ixian::{
            frame::Frame,
            hello::Hello as IxianHello,
            network::IxianNetwork,
            presence::{KeepAlive, Node, Presence},
            spixi::SpixiMessage,
        },
        link::{
            ClientFrame, Deposit, Hello, Login, Mail, Parcel, Position, Receipt, Refusal, RelayFrame,
            blob::{BlobKey, BlobReply, BlobRequest},
            framing,
            pipe::{PipeNews, PipeRequest},
            token::Token,
            topic::{self, Append, NewEntry, Page, Publish, Read, TopicKey},
            url::RelayUrl,
            wake::Subscribe,
        },
        pack,
        peer::{AcceptTail, EnvelopeTail, Grant, Inner, Item, KeysTail, RequestTail, new_id},
        relay_list::List,
        saying::{Act, Saying},
        service::{Card, Message, Purpose, Request, Response, RestMethod, Target},
        xx,
    },
};

/// Of each parser.
const SEEDS: usize = 40;
const LONGEST_SEED: usize = 16 << 10;

fn packed(value: &impl Serialize) -> Vec<u8> {
    pack::encode(value).unwrap()
}

fn link_frames(prover: &Prover, token: Token) -> Vec<Vec<u8>> {
    let (to, bytes, position) = (prover.address, ByteBuf::from("bytes"), Position { generation: 1 << 40, number: 7 });
    let (key, id, mark) = (TopicKey([1; 32].into()), [2; 16].into(), Some([3; 8].into()));
    let package = topic::Package { id, bytes: bytes.clone(), last_resort: true };
    let requests = [
        ClientFrame::Ping,
        ClientFrame::Deposit(Deposit {
            id: 1,
            to,
            token: Some(token),
            resume: true,
            envelopes: vec![Parcel { bytes: bytes.clone(), wake: true, mark }],
        }),
        ClientFrame::Follow { after: Some(position) },
        ClientFrame::Revoke(vec![1, -1]),
        ClientFrame::Live { to, token, envelope: bytes.clone() },
        ClientFrame::Append(Append {
            id: 1,
            key: key.clone(),
            unless_barrier_after: Some(1),
            entries: vec![NewEntry { bytes: bytes.clone(), mark, barrier: true }],
            bell: Some(key.id()),
        }),
        ClientFrame::Read(Read { id: 1, topic: key.id(), after: position, wait: true }),
        ClientFrame::Publish(Publish { withdraw: vec![id], packages: vec![package] }),
        ClientFrame::Blob(BlobRequest::Put { key: BlobKey(key.0), offset: 9, bytes: bytes.clone() }),
        ClientFrame::Pipe(PipeRequest::Open { to: Some(to) }),
        ClientFrame::Subscribe(Subscribe { bell: None, hint: id, token: Some("phone".into()) }),
    ];
    let answers = [
        RelayFrame::Welcome { generation: 1, ixian: None, file_bytes: Some(9) },
        RelayFrame::Receipt(Receipt { id: 1, stored: 2, refusal: Some(Refusal::Held) }),
        RelayFrame::Mail(Mail { envelopes: vec![bytes.clone()], position: Some(position), more: true, expired: true }),
        RelayFrame::Page(Page {
            entries: vec![topic::Entry { number: 1, stored_at: 2, bytes: bytes.clone() }],
            ..Page::default()
        }),
        RelayFrame::Blob(BlobReply::Stored { bytes: 1, kept_ms: 2 }),
        RelayFrame::Pipe(PipeNews::Data { id, bytes }),
        RelayFrame::Bye { reason: "why".into() },
    ];
    let certificate = prover.certificate.clone();
    let login =
        Login { certificate, signature: [1; 64], token_key: Key([1; 32]), is_visitor: true, access: vec![key.id()] };
    let streams = [framing::encode(&requests).unwrap(), framing::encode(&answers).unwrap()];
    let hello = packed(&Hello { keep_alive_ms: 1, login: Some(login) });
    requests.iter().map(packed).chain(answers.iter().map(packed)).chain(streams).chain([hello]).collect()
}

fn records(prover: &Prover, token: Token, relay: &RelayUrl, fact: &Fact) -> Vec<Vec<u8>> {
    let (id, key, bytes) = (new_id(), Key([1; 32]), || crate::record::Bytes::from("bytes"));
    let grant = || Grant { relay: relay.clone(), token, ticket: bytes() };
    let link =
        FileLink { relay: relay.clone(), blob: [1; 32].into(), key: bytes(), digest: [2; 32].into(), expires_at: 3 };
    let offer = Offer { name: "a".into(), kind: "b".into(), size: 1, preview: bytes(), text: "c".into(), link };
    let entry = Entry::new(fact, relay, prover);
    let target = Target::Route { method: RestMethod::Post, uri: "/a".into(), headers: Vec::new() };
    let acts = [
        Act::Text { text: "hello".into(), reply_to: Some(id), subchannel: 1 },
        Act::File { offer: offer.clone().into(), reply_to: None },
        Act::React { target: id, emoji: "👍".into() },
        Act::Mute { identity: [1; 32].into(), undo: true },
        Act::Custom { kind: 500, data: bytes() },
    ];
    let sayings = acts.map(|act| Saying::new(act, 1));
    let mut records = vec![
        packed(&RequestTail { request: id, attempt: id, relay: relay.clone(), facts: vec![fact.clone()] }),
        packed(&AcceptTail {
            request: id,
            offer: id,
            crossed: Some(id),
            identity_key: bytes(),
            one_time_key: bytes(),
            grant: grant(),
        }),
        packed(&KeysTail { offer: id, pre_key: bytes(), grant: grant() }),
        packed(&EnvelopeTail { public_key: Some(bytes()), ticket: Some(bytes()) }),
        packed(&Inner { item: Some(Item::new(0, "hello", 1)), next_live_key: Some(key.clone()), ..Inner::default() }),
        packed(&Inner { item: Some(Item::new(0, "b", 2)), earlier: vec![Item::new(0, "a", 1)], ..Inner::default() }),
        packed(&offer),
        packed(&GroupEntry::new("mls".as_bytes().to_vec().into(), id, 1, EntryKind::Commit, &key)),
        packed(&WelcomeEntry { welcome: ByteBuf::from("a"), tree: ByteBuf::from("b") }),
        packed(&Typing { leaf: 1, at: 2, signature: ByteBuf::from("c") }),
        packed(&Invitation { group: id, name: "a".into(), relay: relay.clone(), secret: key, epoch: 1, position: 2 }),
        packed(&Charter { admins: vec![prover.address], ..Charter::default() }),
        packed(&Purpose::Ask(Request { id, target, content: bytes(), max_response_bytes: 1 })),
        packed(&Message::Reply(id, Ok(Response::default()))),
        packed(&Message::Directory(Err(Error::invalid("why")))),
        packed(&Query::Register { username: "ann".into(), entry: entry.clone(), facts: vec![entry.digest] }),
        packed(&Answer::Listings(vec![Listing { username: "ann".into(), entry: entry.clone(), matches: Vec::new() }])),
        packed(&entry),
        packed(&prover.certificate),
        Card::encode(&Door::random(), Some(prover)).unwrap(),
    ];
    records.extend(sayings.iter().map(packed));
    records.extend(sayings.iter().filter_map(xx::encode_message));
    let stream: Vec<_> = sayings.iter().flat_map(|saying| backup::record(saying).unwrap().to_vec()).collect();
    records.extend([formats::backup_of(&stream), stream]);
    records
}

/// With their headers, and as a code and a payload.
fn ixian_frames(key: PrivateKey) -> Vec<Vec<u8>> {
    let (public, address) = (key.public().clone(), key.public().address().unwrap());
    let node = Node { key: key.into(), address, device: vec![1; 16], node_type: b'C', network: IxianNetwork::Regtest };
    let (keep_alive, hello) = (KeepAlive::signed(&node, "10.0.0.1:1", 1).unwrap(), || {
        IxianHello::signed(&node, "10.0.0.1", 1, 2, 3).unwrap()
    });
    let mut seeds = vec![keep_alive.encode()];
    for frame in [
        Frame::Hello { hello: hello(), challenge: 1 },
        Frame::HelloData { hello: hello(), height: 1, block_hash: vec![1], block_version: 2, seen_as: "a".into() },
        Frame::bye(200, "bye"),
        Frame::Sector { prefix: vec![1], relays: vec![Presence::new(keep_alive.clone(), &public)] },
        Frame::KeepAlive(keep_alive),
    ] {
        let whole = frame.encode();
        seeds.extend([[&whole[1..2], &whole[12..]].concat(), whole]);
    }
    seeds
}

/// What a parser may take: values of our own, and whatever is in the references' vectors.
static POOL: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let (key, device) = (PrivateKey::parse(&testing::private_key(1)).unwrap(), DeviceKey::from_seed(&[1; 32]));
    let (address, certificate) = (key.public().address().unwrap(), device.certify(&key).unwrap());
    let (prover, token) = (Prover { address, device, certificate }, Token::issue(&Key([1; 32]), 5));
    let relay = RelayUrl::parse(&format!("hushwire://relay.example:7447?pin={}", "ab".repeat(32))).unwrap();
    let fact = Fact { kind: FactKind::Email, value: "ann@example.org".into() };
    let list = List { relays: vec![relay.clone()], directory: None, issued_at: 1, expires_at: Some(2) };
    let texts = [
        relay.to_string(),
        contact_with(&address, Some(&relay), std::slice::from_ref(&fact)),
        list.sign(&prover.device).unwrap(),
        fact.value.clone(),
        "ixian://10.0.0.1:1?network=regtest".into(),
        "https://push.example/v2".into(),
        "socks5://ann:p%40ss@[::1]:9050".into(),
        "+44 20 7946 0018".into(),
        "A".repeat(32),
        r#"{"conversation": "a", "text": "b\u00e9"}"#.into(),
    ];
    let mut pool = [link_frames(&prover, token), records(&prover, token, &relay, &fact), ixian_frames(key)].concat();
    pool.extend(texts.map(String::into_bytes));
    pool.extend(crate::ledger::fuzzing::seeds());
    pool.push(testing::xx_admin_channel(0).1.to_pem().unwrap().to_vec());
    pool
});

/// The vectors' files for each target.
fn sources(target: &str) -> &'static [&'static str] {
    match target {
        "texts" => &["ixian/addresses.json"],
        "xx" => &["xx.json"],
        "ixian" => &["ixian/addresses.json"],
        "keys" => &["ixian/keys.json"],
        "transactions" => &["ixian/transactions.json", "ixian/names.json"],
        "blocks" => &["ixian/blocks.json", "ixian/inclusion_tree.json"],
        _ => &[],
    }
}

/// For each parser, as our encoder writes them.
fn seeds(target: &str) -> Vec<Vec<Vec<u8>>> {
    let mut pool: Vec<_> =
        sources(target).iter().flat_map(|name| testing::strings(name)).collect::<BTreeSet<_>>().into_iter().collect();
    if target == "ixian" {
        // The recorded envelopes, and the payload of each behind its code and without.
        let mut codes = BTreeSet::new();
        for line in testing::vector_file("s2/frames.jsonl").lines() {
            let record: serde_json::Value = serde_json::from_str(line).unwrap();
            if let Some(code) = record["spixi"]["code"].as_u64().filter(|&code| codes.insert(code)) {
                let (frame, data) = (testing::unhex(&record["hex"]), testing::unhex(&record["spixi"]["data"]));
                let message = SpixiMessage::new(code as i32, &data).encode();
                pool.extend([
                    frame.get(12..).unwrap_or_default().into(),
                    [&[code as u8], &data[..]].concat(),
                    message,
                    data,
                ]);
            }
        }
        pool.extend((0..=60).map(|code| [&[code][..], &[0; 40]].concat()));
    }
    let (_, parsers) = TARGETS.iter().find(|(name, _)| *name == target).unwrap();
    let of_parser = |(index, parser): (usize, &super::Parser)| {
        let taken = |pool: &[Vec<u8>]| {
            pool.iter()
                .filter(|bytes| bytes.len() <= LONGEST_SEED)
                .filter_map(|bytes| parser(bytes))
                .collect::<Vec<_>>()
        };
        let mut seeds = taken(&pool);
        // The longest tell the most.
        seeds.sort_by_key(|seed| std::cmp::Reverse(seed.len()));
        let step = seeds.len().div_ceil(if target == "ixian" { 4 * SEEDS } else { SEEDS }).max(1);
        let seeds: BTreeSet<_> = seeds.into_iter().step_by(step).chain(taken(&POOL)).collect();
        assert!(!seeds.is_empty(), "the parser {index} of {target} takes no seed");
        seeds.into_iter().map(|seed| [&[index as u8], &seed[..]].concat()).collect()
    };
    parsers.iter().enumerate().map(of_parser).collect()
}

fn holds_under_changes(target: &str, cases: u32) {
    let seeds = seeds(target);
    for (number, seed) in seeds.iter().flatten().enumerate() {
        assert!(check(target, seed), "{target} refuses what it has written: {}", hex::encode(seed));
        if let Some(folder) = std::env::var_os("HUSHWIRE_CORPUS").map(|corpus| Path::new(&corpus).join(target)) {
            fs::create_dir_all(&folder).and_then(|()| fs::write(folder.join(format!("seed-{number}")), seed)).unwrap();
        }
    }
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&[0, 1, 0x7F, 0x80, 0xC6, 0xDD, 0xFC, 0xFE, 0xFF][..])];
    let changes = prop::collection::vec((any::<Index>(), 0..3usize, prop::collection::vec(byte, 0..3)), 1..4);
    let mut runner = TestRunner::new(Config { cases, failure_persistence: None, ..Config::default() });
    let outcome = runner.run(&(any::<Index>(), any::<Index>(), changes), |(parser, seed, changes)| {
        let mut input = seed.get::<Vec<u8>>(parser.get::<Vec<_>>(&seeds)).clone();
        for (at, removed, added) in changes {
            let at = 1 + at.index(input.len());
            input.splice(at..(at + removed).min(input.len()), added);
        }
        let checked = std::panic::catch_unwind(|| check(target, &input));
        prop_assert!(checked.is_ok(), "{target} fails on {}", hex::encode(&input));
        Ok(())
    });
    outcome.unwrap();
}

macro_rules! properties {
    ($($target:ident: $cases:literal,)*) => {
        mod holds_under_changes {
            $(#[test] fn $target() { super::holds_under_changes(stringify!($target), $cases); })*
        }

        #[test]
        fn each_target_has_a_property_test_and_a_fuzzer() {
            assert_eq!(TARGETS.map(|(name, _)| name), [$(stringify!($target)),*]);
            let manifest = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/Cargo.toml")).unwrap();
            assert!(TARGETS.iter().all(|(name, _)| manifest.contains(&format!("name = \"{name}\""))));
        }
    };
}

properties! {
    link: 3000,
    records: 5000,
    backup: 1000,
    texts: 5000,
    xx: 2000,
    ixian: 10_000,
    keys: 100,
    transactions: 5000,
    blocks: 1000,
    wallets: 50,
}
