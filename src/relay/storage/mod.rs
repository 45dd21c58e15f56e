//! What a relay needs from the place where mail, topics, cards, blobs, the directory and push tokens are kept.

#[cfg(feature = "nats")]
mod holding;
#[cfg(feature = "nats")]
pub(super) mod nats;
mod rules;
pub(super) mod sqlite;

use serde_bytes::ByteBuf;

use super::peers::Peers;
use crate::{
    crypto::{address::Address, random, seal::Key},
    error::Result,
    wire::directory::{Entry, FactDigest, Listing},
    wire::link::{
        Deposit, Generation, Mail, Position, Receipt,
        blob::{BlobId, BlobReply, Pool},
        token::TokenId,
        topic::{Append, Appended, Card, Claim, PackageId, Page, Publish, Read, TopicId},
        wake::{Bell, Hint},
    },
};

pub(super) use rules::{Quotas, Room, Usage};

/// What a phone is woken for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    Mailbox(Address),
    Bell(Bell),
}

/// It fits a signed integer.
fn new_generation() -> Generation {
    u64::from_le_bytes(random()) >> 1
}

/// A future is ready only once its change is durable. Work may begin when a method is called, so that several calls share
/// a sync, or when its future is first polled; so a caller awaits in the order of its calls where the order matters.
pub(super) trait Storage: Peers + Send + Sync + 'static {
    fn generation(&self) -> Generation;

    /// It fails if the store cannot serve.
    fn room(&self) -> impl Future<Output = Result<Room>> + Send;

    fn is_claimed(&self, owner: Address) -> impl Future<Output = Result<bool>> + Send;

    /// Records that the owner has logged in, and the key that checks its deposit tokens.
    fn claim(&self, owner: Address, token_key: Key) -> impl Future<Output = Result<()>> + Send;

    /// Replaces the mailbox's list of revoked tokens.
    fn revoke(&self, owner: Address, tokens: Vec<TokenId>) -> impl Future<Output = Result<()>> + Send;

    /// Stores envelopes in order and gives one receipt per deposit. A repeat of one of the mailbox's latest envelopes
    /// counts as stored. After a refusal nothing more of this call goes into that mailbox.
    fn deposit(&self, deposits: Vec<Deposit>) -> impl Future<Output = Result<Vec<Receipt>>> + Send;

    /// One batch of the entries after the one that was last read, which is the default at first.
    fn read(&self, owner: Address, after: Position) -> impl Future<Output = Result<Mail>> + Send;

    /// The same, but it waits until there is at least one.
    fn wait(&self, owner: Address, after: Position) -> impl Future<Output = Result<Mail>> + Send;

    /// Deletes the entries up to `position`, if that very entry is there.
    fn ack(&self, owner: Address, position: Position) -> impl Future<Output = Result<()>> + Send;

    fn append(&self, append: Append) -> impl Future<Output = Result<Appended>> + Send;

    /// One page, at once. It holds only what is durable.
    fn read_topic(&self, read: Read) -> impl Future<Output = Result<Page>> + Send;

    /// Ready once `after` is not the topic's end.
    fn wait_for_topic(&self, topic: TopicId, after: Position) -> impl Future<Output = Result<()>> + Send;

    /// Changes a card, and gives the packages that it then has.
    fn publish(&self, owner: Address, publish: Publish) -> impl Future<Output = Result<Vec<PackageId>>> + Send;

    /// Only the package of last resort is ever given twice.
    fn take_package(&self, claim: Claim) -> impl Future<Output = Result<Card>> + Send;

    /// Makes a blob unless it is there, and says how much of it is.
    fn open_blob(&self, id: BlobId, pool: Pool, size: u64) -> impl Future<Output = Result<BlobReply>> + Send;

    /// Stores pieces one behind the other.
    fn put_blob(&self, id: BlobId, offset: u64, pieces: Vec<ByteBuf>)
    -> impl Future<Output = Result<BlobReply>> + Send;

    fn get_blob(&self, id: BlobId, offset: u64, length: usize) -> impl Future<Output = Result<BlobReply>> + Send;

    fn delete_blob(&self, id: BlobId) -> impl Future<Output = Result<()>> + Send;

    /// Says why `enlist` would refuse an email address or a phone number.
    fn may_enlist(&self, owner: Address, digest: FactDigest) -> impl Future<Output = Result<()>> + Send;

    /// A fact has one owner, and an account has one username, which comes before its other facts.
    fn enlist(&self, owner: Address, entry: Entry, username: Option<String>)
    -> impl Future<Output = Result<()>> + Send;

    /// Removes one fact other than the username, or all of them.
    fn delist(&self, owner: Address, digest: Option<FactDigest>) -> impl Future<Output = Result<()>> + Send;

    fn look_up(&self, addresses: Vec<Address>) -> impl Future<Output = Result<Vec<Listing>>> + Send;

    fn search(&self, digests: Vec<FactDigest>) -> impl Future<Output = Result<Vec<Listing>>> + Send;

    /// Keeps, renews or withdraws a push token, and returns false if there is no room. A mailbox has one.
    fn subscribe(
        &self,
        subject: Subject,
        hint: Hint,
        token: Option<String>,
    ) -> impl Future<Output = Result<bool>> + Send;

    fn subscribers(&self, subject: Subject) -> impl Future<Output = Result<Vec<(Hint, String)>>> + Send;

    /// Withdraws a token, unless another has taken its place.
    fn drop_token(&self, subject: Subject, hint: Hint, token: String) -> impl Future<Output = Result<()>> + Send;

    /// Like `read`, but from a position, which counts only if that very entry is there.
    fn peek(&self, owner: Address, after: Option<Position>) -> impl Future<Output = Result<Mail>> + Send;

    /// Deletes what was stored before `cutoff`, in Unix milliseconds, abandoned uploads and abandoned push tokens.
    fn expire(&self, cutoff: u64) -> impl Future<Output = Result<()>> + Send;

    /// Finishes what is queued and lets go of the store.
    fn close(&self) -> impl Future<Output = ()> + Send;
}
