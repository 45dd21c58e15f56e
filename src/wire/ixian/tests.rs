//! Ixian's formats against what its reference implementation computed and sent.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use proptest::prelude::*;
use serde_json::Value;

use super::{
    bot::{BotAction, BotInfo},
    codec::{Reader, Writer},
    frame::Frame,
    handshake::{Accept, Keys},
    network::IxianNetwork::{Mainnet, Regtest},
    payload::Payload,
    presence::Presence,
    spixi::SpixiMessage,
    stream::{Encryption, StreamMessage},
    transport::Receiver,
};
use crate::{
    crypto::{
        address::Address,
        exchange,
        rsa::PrivateKey,
        spixi::{MessageKey, SessionKeys},
    },
    testing::{unhex, vector_file, vectors},
};

fn cases(file: &str, name: &str) -> Vec<Value> {
    let cases = vectors(file)[name].as_array().unwrap().clone();
    assert!(!cases.is_empty());
    cases
}

#[test]
fn integers_and_byte_strings_match_the_reference() {
    let number = |value: &Value| value.as_str().map(|text| text.parse::<u64>().unwrap());
    for case in cases("ixian/encoding.json", "varuint") {
        assert_eq!(Writer::default().var(number(&case["value"]).unwrap()).0, unhex(&case["bytes"]));
    }
    for case in cases("ixian/encoding.json", "varint_decode") {
        let bytes = unhex(&case["bytes"]);
        let mut reader = Reader(&bytes);
        let read = reader.var().ok().map(|value| (value, (bytes.len() - reader.0.len()) as u64));
        assert_eq!(read, number(&case["unsigned"]["value"]).zip(case["unsigned"]["read"].as_u64()), "{case}");
    }
    for case in cases("ixian/encoding.json", "ixibytes") {
        assert_eq!(Writer::default().bytes(&unhex(&case["data"])).0, unhex(&case["bytes"]));
    }
    for case in cases("ixian/encoding.json", "ixibytes_decode") {
        let expected = (!case["result"].is_null()).then(|| unhex(&case["result"]["data"]));
        assert_eq!(Reader(&unhex(&case["bytes"])).bytes().ok(), expected.as_deref(), "{case}");
    }
}

#[test]
fn the_spixi2_key_schedule_matches_the_reference() {
    for case in cases("ixian/message_crypto.json", "spixi2_key_schedule") {
        let derived = MessageKey::derive(&unhex(&case["base_key"]).try_into().unwrap(), &unhex(&case["message_nonce"]));
        assert_eq!((derived.key.to_vec(), derived.iv.to_vec()), (unhex(&case["key"]), unhex(&case["iv"])));
    }
}

fn records() -> Vec<Value> {
    vector_file("s2/frames.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

struct Recording {
    secrets: Value,
    parties: HashMap<Address, (String, PrivateKey)>,
    /// Each s2data frame's description and envelope.
    frames: Vec<(Value, StreamMessage)>,
}

impl Recording {
    fn load() -> Self {
        let secrets = vectors("s2/keys.json");
        let party = |(name, party): (&String, &Value)| {
            let key = PrivateKey::parse(&unhex(&party["private_key"])).unwrap();
            assert_eq!(key.public().address().unwrap().to_string(), party["base58"]);
            (key.public().address().unwrap(), (name.clone(), key))
        };
        let parties = secrets["clients"].as_object().unwrap().iter().map(party).collect();

        let records = records();
        let frames = records.iter().filter(|record| record["name"] == "s2data").map(|record| {
            let record = record["same_as"].as_u64().map_or(record, |earlier| &records[earlier as usize]);
            let frame = unhex(&record["hex"]);
            let payload = &frame[12..];
            let envelope = StreamMessage::decode(payload).unwrap();
            assert_eq!(envelope.encode(), payload, "frame {}", record["seq"]);
            (record.clone(), envelope)
        });
        Self { frames: frames.collect(), secrets, parties }
    }

    fn name(&self, address: &Address) -> &str {
        &self.parties[address].0
    }

    fn handshake_payload(&self, from: &Value, to: &Value, id: u8) -> Vec<u8> {
        let is_step = |envelope: &StreamMessage| {
            envelope.id == [id] && self.name(&envelope.sender) == from && self.name(&envelope.recipient) == to
        };
        let (_, envelope) = self.frames.iter().find(|(_, envelope)| is_step(envelope)).unwrap();
        let plaintext = envelope.open_rsa2(&self.parties[&envelope.recipient].1).unwrap();
        SpixiMessage::decode(&plaintext).unwrap().data.to_vec()
    }

    /// From the recorded acceptAdd2 and keys2, and the private halves of their exchange keys.
    fn derive_keys(&self, session: &Value) -> SessionKeys {
        let accept = self.handshake_payload(&session["acceptor"], &session["requester"], 1);
        let keys = self.handshake_payload(&session["requester"], &session["acceptor"], 2);
        let (accept, keys) = (Accept::decode(&accept).unwrap(), Keys::decode(&keys).unwrap());
        let ecdh = exchange::ecdh(&unhex(&session["acceptor_ecdh_private"]), keys.ecdh_key).unwrap();
        assert_eq!(exchange::ecdh(&unhex(&session["requester_ecdh_private"]), accept.ecdh_key).unwrap(), ecdh);
        let kem = exchange::decapsulate(&unhex(&session["acceptor_mlkem_private"]), keys.kem_ciphertext).unwrap();
        let derived = SessionKeys::derive(&ecdh, &kem, accept.aes_salt, keys.chacha_salt).unwrap();
        assert_eq!(
            (derived.aes.to_vec(), derived.chacha.to_vec()),
            (unhex(&session["aes_key"]), unhex(&session["chacha_key"]))
        );
        derived
    }
}

#[test]
fn every_recorded_envelope_decodes_verifies_and_decrypts() {
    let recording = Recording::load();
    let mut sessions = HashMap::new();
    for session in recording.secrets["sessions"].as_array().unwrap() {
        let (one, other) = (session["requester"].as_str().unwrap(), session["acceptor"].as_str().unwrap());
        let keys = recording.derive_keys(session);
        sessions.extend([((one, other), keys.clone()), ((other, one), keys)]);
    }

    assert_eq!(recording.frames.len(), 328);
    let mut structured = BTreeSet::new();
    for (record, envelope) in &recording.frames {
        let (sender, recipient) = (&recording.parties[&envelope.sender], &recording.parties[&envelope.recipient]);
        let stream = &record["stream"];
        let decoded = serde_json::json!([
            envelope.version,
            hex::encode(&envelope.id),
            envelope.kind,
            envelope.encryption as u8,
            sender.0,
            recipient.0,
            envelope.time,
            envelope.wants_ack,
            !envelope.signature.is_empty()
        ]);
        let fields =
            ["version", "id", "type", "encryption", "sender", "recipient", "timestamp", "require_ack", "signed"];
        assert_eq!(decoded, fields.iter().map(|&field| stream[field].clone()).collect::<Value>());

        let plaintext = match envelope.encryption {
            Encryption::None => envelope.data.clone(),
            Encryption::Rsa => recipient.1.decrypt(&envelope.data).unwrap(),
            Encryption::Rsa2 => envelope.open_rsa2(&recipient.1).unwrap(),
            Encryption::Spixi2 => envelope.open_spixi2(&sessions[&(&sender.0[..], &recipient.0[..])]).unwrap(),
            Encryption::Spixi1 => panic!("the recording has no spixi1"),
        };
        let signed = if envelope.version == 0 {
            StreamMessage { data: plaintext.clone(), ..envelope.clone() }
        } else {
            envelope.clone()
        };
        assert_eq!(signed.is_signed_by(sender.1.public()), stream["signed"] == true, "frame {}", record["seq"]);
        assert!(!StreamMessage { time: signed.time + 1, ..signed }.is_signed_by(sender.1.public()));

        if envelope.kind == 0 {
            assert_eq!(plaintext, unhex(&stream["error_data"]));
            continue;
        }
        let (message, expected) = (SpixiMessage::decode(&plaintext).unwrap(), &record["spixi"]);
        let (code, channel) = (expected["code"].as_i64().unwrap() as i32, expected["channel"].as_i64().unwrap() as i32);
        assert_eq!(
            message,
            SpixiMessage { code, data: &unhex(&expected["data"]), channel, tail: &unhex(&expected["tail"]) }
        );
        assert_eq!(message.encode(), plaintext);
        let payload = Payload::decode(message.code, message.data).unwrap();
        assert_eq!(payload.encode(), message.data, "frame {}", record["seq"]);
        if !matches!(payload, Payload::Bare(_)) {
            structured.insert(message.code);
        }
    }
    assert_eq!(Vec::from_iter(structured), [10, 11, 12, 13, 21, 22, 28, 31, 34, 40, 41, 42, 44, 45, 49, 52]);
}

#[tokio::test]
async fn every_recorded_frame_parses_verifies_and_encodes_to_the_same_bytes() {
    let (records, secrets) = (records(), vectors("s2/keys.json"));
    let parties = Recording::load().parties;
    let (mut challenges, mut counts) = (HashMap::new(), BTreeMap::new());
    let bytes =
        |record: &Value| unhex(&record["same_as"].as_u64().map_or(record, |earlier| &records[earlier as usize])["hex"]);
    // All of it in one stream, with the pings and the clock readings between the frames.
    let stream: Vec<u8> = records.iter().flat_map(bytes).collect();
    let mut receiver = Receiver::new(&stream[..]);

    for record in records.iter().filter(|record| record["kind"] == "frame") {
        let (code, payload) = receiver.next(1 << 20).await.unwrap();
        let frame = Frame::decode(code, payload).unwrap();
        let connection = record["conn"].to_string();
        // The recording's stand-in for a chain node writes an absent proof of work shorter than Ixian does.
        match (&frame, Frame::decode(code, frame.encode().split_off(12)).unwrap()) {
            (Frame::Sector { relays, .. }, Frame::Sector { relays: again, .. })
                if secrets["connections"][&connection]["server"] == "directory" =>
            {
                assert_eq!(*relays, again)
            }
            _ => assert!(frame.encode() == bytes(record), "frame {}", record["seq"]),
        }

        let now = secrets["started_unix"].as_u64().unwrap() + record["ms"].as_u64().unwrap() / 1000;
        let is_valid = |presence: &Presence| {
            [(Regtest, now), (Mainnet, now), (Regtest, now + 400)]
                .map(|(network, now)| presence.newest(network, now).is_some())
                == [true, false, false]
        };
        let sound = match &frame {
            Frame::Hello { hello, challenge } => {
                challenges.insert(connection, *challenge);
                let host = if hello.port == 0 { "" } else { secrets["relay"]["host"].as_str().unwrap() };
                hello.is_signed_by(&hello.claim().unwrap().1, Regtest, host, *challenge)
            }
            Frame::HelloData { hello, .. } => {
                let host = secrets["connections"][&connection]["dialled"].as_str().unwrap();
                hello.is_signed_by(&hello.claim().unwrap().1, Regtest, host, challenges[&connection])
            }
            Frame::KeepAlive(keep_alive) => {
                is_valid(&Presence::new(keep_alive.clone(), parties[&keep_alive.address].1.public()))
            }
            Frame::Presence(presence) => {
                let stranger =
                    parties.values().find(|(_, key)| key.public().as_bytes() != presence.public_key).unwrap();
                let mut adopted = presence.clone();
                adopted.public_key = stranger.1.public().as_bytes().into();
                is_valid(presence) && adopted.newest(Regtest, now).is_none()
            }
            Frame::Sector { relays, .. } => relays.iter().all(is_valid),
            // Only those about the chain stay bytes.
            Frame::Other { code, .. } => [30, 31, 40, 41, 49, 59].contains(code),
            Frame::Bye { .. } | Frame::GetSector { .. } | Frame::Data(_) | Frame::GetPresence(_) => true,
        };
        assert!(sound, "frame {}", record["seq"]);
        *counts.entry(code).or_insert(0) += 1;
    }
    assert_eq!((counts.len(), counts.values().sum::<usize>()), (15, 550));
}

#[test]
fn payloads_that_were_not_recorded_have_ixians_layout() {
    let info = BotInfo {
        version: 1,
        name: "n",
        description: "d",
        cost: "0",
        settings_time: 2,
        admin: true,
        default_group: 3,
        default_channel: 4,
        rest: &[9],
    };
    for (code, hex, payload) in [
        (7, "01000000 aa 01000000 bb", Payload::OldKeys { aes: &[0xAA], chacha: &[0xBB] }),
        (14, "0102", Payload::Bare(&[1, 2])),
        (17, "", Payload::Bare(&[])),
        (
            32,
            "0100 1a000000 0100 016e 0164 0130 0200000000000000 01 03000000 04000000 09",
            Payload::Bot(BotAction::Info(info)),
        ),
        (
            32,
            "0700 09000000 01000000 016e 0130 01",
            Payload::Bot(BotAction::Group { index: 1, name: "n", cost: "0", admin: true }),
        ),
        (46, "0105 0106 00", Payload::TransactionSendRequest { amount: &[5], tag: &[6], note: &[] }),
        (47, "0101 020203", Payload::TransactionSendResponse { request: &[1], instructions: &[2, 3] }),
        (48, "0101 0102 00", Payload::TransactionSend { transaction: &[1], request: &[2], sender_key: &[] }),
    ] {
        let bytes = hex::decode(hex.replace(' ', "")).unwrap();
        assert_eq!((&Payload::decode(code, &bytes).unwrap(), &payload.encode()), (&payload, &bytes));
    }
}

#[test]
fn an_envelope_that_is_cut_short_is_refused() {
    for (_, envelope) in Recording::load().frames.iter().step_by(10) {
        let bytes = envelope.encode();
        // Version 0 may lack its last byte.
        let needed = bytes.len() - usize::from(envelope.version == 0);
        assert!((0..needed).all(|length| StreamMessage::decode(&bytes[..length]).is_err()));
    }
}

proptest! {
    #[test]
    fn integers_and_byte_strings_round_trip(shift in 0..64u32, value: u64, bytes: Vec<u8>) {
        let written = Writer::default().var(value >> shift).bytes(&bytes).bytes32(&bytes).0;
        let mut reader = Reader(&written);
        prop_assert_eq!((reader.var()?, reader.bytes()?, reader.bytes32()?), (value >> shift, &bytes[..], &bytes[..]));
        prop_assert!(reader.0.is_empty());
    }

    #[test]
    fn texts_round_trip(text in ".{0,300}") {
        let written = Writer::default().text(&text).0;
        prop_assert_eq!(Reader(&written).text()?, text);
    }

    /// Lengths and counts of every size, in front of few bytes.
    #[test]
    fn what_decodes_is_no_larger_than_what_came(
        bytes in prop::collection::vec(prop::sample::select(vec![0u8, 0, 1, 2, 0x7F, 0x80, 0xFC, 0xFD, 0xFE, 0xFF]), 0..60),
    ) {
        for code in 0..60 {
            if let Ok(payload) = Payload::decode(code.into(), &bytes) {
                prop_assert!(payload.encode().len() <= bytes.len() + 1);
            }
            if let Ok(frame) = Frame::decode(code, bytes.clone()) {
                prop_assert!(frame.encode().len() <= 2 * bytes.len() + 20);
            }
        }
    }
}
