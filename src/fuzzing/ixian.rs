//! Ixian's messages and keys.

use std::sync::LazyLock;

use super::{Parser, round_trip};
use crate::{
    crypto::{
        address::Address,
        aes::{self, AesMode},
        rsa::{PrivateKey, PublicKey},
        spixi::SessionKeys,
        xx::admin::AdminKey,
    },
    wire::ixian::{
        encryption,
        frame::Frame,
        handshake::{Accept, Keys, Request},
        payload::{Payload, decode_audio, encode_audio},
        presence::KeepAlive,
        spixi::SpixiMessage,
        stream::StreamMessage,
        transport::Receiver,
    },
};

/// A frame's header, which the fuzzer could not give its checksums.
const HEADER_BYTES: usize = 12;

/// The frames that are in a stream.
fn transport(bytes: &[u8]) -> Option<Vec<u8>> {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> =
        LazyLock::new(|| tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap());
    let mut receiver = Receiver::new(bytes);
    let frames = std::iter::from_fn(|| RUNTIME.block_on(receiver.next(1000)).ok());
    Some(frames.flat_map(|(code, payload)| Frame::Other { code, payload }.encode()).collect::<Vec<_>>())
        .filter(|all| !all.is_empty())
}

pub(super) const MESSAGES: &[Parser] = &[
    transport,
    |bytes| {
        let (&code, payload) = bytes.split_first()?;
        let frame = Frame::decode(code.into(), payload.into()).ok()?;
        if let Frame::Hello { hello, .. } | Frame::HelloData { hello, .. } = &frame {
            let _ = hello.claim();
        }
        Some([&[code], &frame.encode()[HEADER_BYTES..]].concat())
    },
    |bytes| {
        let (&code, data) = bytes.split_first()?;
        let payload = Payload::decode(code.into(), data).ok()?;
        let written = payload.encode();
        assert_eq!(Payload::decode(code.into(), &written).unwrap(), payload);
        Some([&[code], &written[..]].concat())
    },
    |bytes| round_trip!(bytes, StreamMessage::decode),
    |bytes| round_trip!(bytes, SpixiMessage::decode),
    |bytes| round_trip!(bytes, Request::decode),
    |bytes| round_trip!(bytes, Accept::decode),
    |bytes| round_trip!(bytes, Keys::decode),
    |bytes| round_trip!(bytes, KeepAlive::decode),
    |bytes| decode_audio(bytes, 1000).map(|packets| encode_audio(&packets)),
    |bytes| Address::from_bytes(bytes).ok().map(|address| address.with_checksum()),
    |bytes| {
        let keys = SessionKeys::new(&[1; 32], &[2; 32]).unwrap();
        let _ = (encryption::decrypt_spixi2(&keys, b"", bytes), keys.decrypt_legacy(bytes));
        let _ = [AesMode::Cbc, AesMode::Gcm].map(|mode| aes::decrypt(mode, &[1; 32], bytes));
        Some(bytes.into())
    },
];

pub(super) const KEYS: &[Parser] = &[
    |bytes| {
        let key = PublicKey::parse(bytes).ok()?;
        let _ = (key.address(), key.encrypt(b"text"), key.verify(b"text", &vec![1; key.signature_bytes()]));
        Some(key.as_bytes().into())
    },
    |bytes| {
        let key = PrivateKey::parse(bytes).ok()?;
        let _ = (key.sign(b"text"), encryption::decrypt_rsa2(&key, b"", bytes));
        Some(bytes.into())
    },
    |bytes| AdminKey::from_pem(bytes).ok().map(|key| key.to_pem().unwrap().to_vec()),
];
