//! The quotas, and what they refuse. Both back ends go by these.

use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, ErrorCode, Result},
    limits::{ENVELOPE_BYTES, FACTS, TOPIC_ENTRY_BYTES},
    wire::link::{Refusal, blob::BlobReply},
};

/// A repeat is dropped if it is among this many of the latest items, or in the last batch. Recipients drop the others.
pub(super) const RECENT: usize = 16;
pub(super) const DAY_MS: u64 = 24 * 3600 * 1000;
/// How long an empty topic is remembered, to tell a reader who comes back what it has missed.
pub(super) const TOMBSTONE_MS: u64 = 400 * DAY_MS;
/// A client renews its push tokens with every link. One that has not for this long is gone.
pub(super) const TOKEN_LIFETIME_MS: u64 = 180 * DAY_MS;
/// A renewal is written this often at most, so most cost no sync.
pub(super) const TOKEN_RENEWAL_MS: u64 = DAY_MS;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "(u64, u64)", into = "(u64, u64)")]
pub(in crate::relay) struct Usage {
    pub items: u64,
    pub bytes: u64,
}

impl From<(u64, u64)> for Usage {
    fn from((items, bytes): (u64, u64)) -> Self {
        Self { items, bytes }
    }
}

impl From<Usage> for (u64, u64) {
    fn from(usage: Usage) -> Self {
        (usage.items, usage.bytes)
    }
}

impl Usage {
    pub(super) fn add(&mut self, size: usize) {
        *self = Self { items: self.items + 1, bytes: self.bytes + size as u64 };
    }

    /// What is empty takes any one item, or one over the quota would block its sender for good.
    fn takes(self, size: usize, quota: Self) -> bool {
        self.items < quota.items && (self.items == 0 || self.bytes + size as u64 <= quota.bytes)
    }
}

#[derive(Clone, Copy)]
pub(in crate::relay) struct Quotas {
    pub contacts: Usage,
    pub strangers: Usage,
    pub topic: Usage,
    pub file_bytes: u64,
    pub file_quota_bytes: u64,
    pub relay_bytes: u64,
    pub retention_ms: u64,
}

/// How full the whole store is, in bytes.
#[derive(Clone, Copy, Default)]
pub(in crate::relay) struct Room {
    pub cap: u64,
    pub used: u64,
    /// The part of `used` that is blobs.
    pub blobs: u64,
}

impl Room {
    pub(super) fn left(self) -> u64 {
        self.cap.saturating_sub(self.used)
    }

    /// Anyone can write to any address and make any number of topics, and must not fill the store for everybody.
    pub(super) fn for_strangers(self) -> u64 {
        self.left().saturating_sub(self.cap.saturating_sub(self.blobs) / 2)
    }

    /// Blobs take half of the store at most, and the other rules apply to what they leave.
    pub(super) fn for_blobs(self) -> u64 {
        (self.cap / 2).saturating_sub(self.blobs).min(self.left())
    }

    pub(super) fn less(self, size: usize) -> Self {
        Self { used: self.used + size as u64, ..self }
    }

    pub(super) fn check_new_mailbox(self) -> Result<()> {
        match self.left() {
            0 => Err(Error::new(ErrorCode::RateLimited, "the relay is full and takes no new mailbox")),
            _ => Ok(()),
        }
    }

    /// `held` is how many facts the account has, and `is_own` is there if somebody has this one.
    pub(super) fn check_fact(self, is_username: bool, held: usize, is_own: Option<bool>) -> Result<()> {
        let (code, detail) = match is_own {
            Some(true) => return Ok(()),
            _ if is_username && held > 0 => {
                (ErrorCode::AlreadyExists, "this account has another username there; call `directory.delete` first")
            }
            _ if !is_username && held == 0 => {
                (ErrorCode::NotAllowed, "this account has no username there; call `directory.register` first")
            }
            Some(false) if is_username => (ErrorCode::AlreadyExists, "the username is taken; choose another"),
            Some(false) => (ErrorCode::AlreadyExists, "another account has that address or number"),
            None if held >= FACTS => {
                (ErrorCode::TooLarge, "this account has as many facts as a directory takes; remove one")
            }
            None if self.for_strangers() == 0 => (ErrorCode::RateLimited, "the relay's store is full"),
            None => return Ok(()),
        };
        Err(Error::new(code, detail))
    }
}

impl Quotas {
    /// `usage` is that of the mailbox's contacts, or of its strangers.
    pub(super) fn refuse_envelope(&self, from_contact: bool, usage: Usage, size: usize, room: Room) -> Option<Refusal> {
        let (quota, room) =
            if from_contact { (self.contacts, room.left()) } else { (self.strangers, room.for_strangers()) };
        match () {
            () if size > ENVELOPE_BYTES => Some(Refusal::TooLarge),
            () if !usage.takes(size, quota) => Some(Refusal::MailboxFull),
            () => (size as u64 >= room).then_some(Refusal::RelayFull),
        }
    }

    pub(super) fn refuse_entry(&self, is_behind: bool, usage: Usage, size: usize, room: Room) -> Option<Refusal> {
        match () {
            () if is_behind => Some(Refusal::Behind),
            () if size > TOPIC_ENTRY_BYTES => Some(Refusal::TooLarge),
            () if !usage.takes(size, self.topic) => Some(Refusal::TopicFull),
            () => (size as u64 >= room.for_strangers()).then_some(Refusal::RelayFull),
        }
    }

    /// The pool is charged for the whole size at once, so an upload that cannot end does not begin.
    pub(super) fn refuse_blob(&self, size: u64, pooled: u64, room: Room) -> Option<BlobReply> {
        // The limits are for files, and this is room for what encryption adds.
        let with_overhead = |limit: u64| limit.saturating_add(limit / 4096 + 64);
        if size > with_overhead(self.file_bytes) {
            Some(BlobReply::TooLarge { limit: self.file_bytes })
        } else if pooled.saturating_add(size) > with_overhead(self.file_quota_bytes) {
            Some(BlobReply::PoolFull { limit: self.file_quota_bytes })
        } else {
            (size >= room.for_blobs() || room.for_strangers() == 0).then_some(BlobReply::RelayFull)
        }
    }

    pub(super) fn blob_state(&self, stored: u64, touched_at: u64) -> BlobReply {
        let age = crate::runtime::unix_ms().saturating_sub(touched_at);
        BlobReply::Stored { bytes: stored, kept_ms: self.retention_ms.saturating_sub(age) }
    }
}
