//! hushwire's own formats. What travels sealed is given in clear, as a peer that has the key could make it.

use std::{fmt::Debug, sync::LazyLock};

use serde::{Serialize, de::DeserializeOwned};

use super::Parser;
use crate::{
    crypto::{device::Certificate, seal::Key, tunnel::Door},
    limits::FRAME_BYTES,
    wire::{
        backup::{BackupKey, Reader, Writer},
        directory::{Answer, Entry, Query},
        file::{Offer, PartCipher},
        group::{Charter, GroupEntry, Invitation, Typing, WelcomeEntry},
        link::{
            ClientFrame, Hello, RelayFrame,
            framing::{self, FrameReader},
        },
        pack,
        peer::{AcceptTail, EnvelopeTail, Inner, KeysTail, RequestTail},
        saying::Saying,
        service::{Card, Conduit, Message, Purpose},
    },
};

fn record<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> Option<Vec<u8>> {
    Some(pack::encode(&pack::decode::<T>(bytes).ok()?).unwrap())
}

fn comparable<T: Serialize + DeserializeOwned + PartialEq + Debug>(bytes: &[u8]) -> Option<Vec<u8>> {
    record::<T>(bytes).inspect(|written| assert_eq!(pack::decode::<T>(written).unwrap(), pack::decode(bytes).unwrap()))
}

fn stream<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut reader = FrameReader::new(bytes);
    let frames: Vec<T> = std::iter::from_fn(|| pollster::block_on(reader.next(FRAME_BYTES)).ok()).collect();
    (!frames.is_empty()).then(|| framing::encode(&frames).unwrap())
}

pub(super) const LINK: &[Parser] = &[
    comparable::<ClientFrame>,
    comparable::<RelayFrame>,
    record::<Hello>,
    stream::<ClientFrame>,
    stream::<RelayFrame>,
];

pub(super) const RECORDS: &[Parser] = &[
    record::<RequestTail>,
    record::<AcceptTail>,
    record::<KeysTail>,
    record::<EnvelopeTail>,
    record::<Inner>,
    comparable::<Saying>,
    comparable::<Offer>,
    record::<GroupEntry>,
    record::<WelcomeEntry>,
    record::<Typing>,
    record::<Invitation>,
    record::<Charter>,
    record::<Purpose>,
    record::<Message>,
    record::<Query>,
    record::<Answer>,
    |bytes| record::<Entry>(bytes).inspect(|_| _ = pack::decode::<Entry>(bytes).unwrap().owner()),
    |bytes| {
        record::<Certificate>(bytes).inspect(|_| _ = pack::decode::<Certificate>(bytes).unwrap().owner_of(&[0; 32]))
    },
    |bytes| Card::key_of(bytes, None).ok().map(|_| bytes.into()),
    // No made-up input gets through these two, and none may do harm.
    |bytes| Some(bytes.into()).filter(|_| Conduit::accept(&Door::random(), None, bytes).is_err()),
    |bytes| {
        Some(bytes.into()).filter(|_| PartCipher::new(&Key([0; 32])).unwrap().open(0, &mut bytes.to_vec()).is_none())
    },
];

/// The cheapest that Argon2 takes, since the key is given and the header's recipe is not used.
pub(super) static BACKUP_KEY: LazyLock<BackupKey> = LazyLock::new(|| {
    let key = serde_json::json!({"recipe": {"memory_kib": 8, "passes": 1, "salt": vec![0; 16]}, "key": vec![0; 32]});
    serde_json::from_value(key).unwrap()
});

pub(super) fn backup_of(records: &[u8]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), &BACKUP_KEY).unwrap();
    writer.write(records).unwrap();
    writer.finish().unwrap()
}

fn read_backup(file: &[u8]) -> Option<()> {
    let mut reader = Reader::new(file, &BACKUP_KEY).ok()?;
    while reader.next::<serde::de::IgnoredAny>().ok()?.is_some() {}
    Some(())
}

pub(super) const BACKUP: &[Parser] = &[
    |file| read_backup(file).map(|()| file.into()),
    |records| read_backup(&backup_of(records)).map(|()| records.into()),
];
