//! The NATS JetStream back end. A relay keeps nothing of its own, so any number can share one cluster.

mod blobs;
mod bus;
mod cards;
mod connect;
mod directory;
mod import;
mod jet;
mod log;
mod mailboxes;
mod subscriptions;
mod topics;
mod values;
mod wire;

use std::{
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    sync::{Arc, atomic::AtomicU64},
    time::{Duration, Instant},
};

use futures_util::future::try_join_all;
use serde_bytes::ByteBuf;
use tokio::sync::{Mutex, MutexGuard, Notify};
use tokio_util::task::AbortOnDropHandle;

use super::{Quotas, Room, Storage, Subject, new_generation};
use crate::{
    crypto::{address::Address, seal::Key},
    error::{Error, Result},
    relay::peers::{GuestWire, HostWire, Note, Peers},
    wire::{
        directory::{Entry, FactDigest, Listing},
        link::{
            Deposit, Generation, Mail, Position, Receipt,
            blob::{BlobId, BlobReply, Pool},
            token::TokenId,
            topic::{Append, Appended, Card, Claim, PackageId, Page, Publish, Read, TopicId},
            wake::Hint,
        },
    },
};
use bus::Bus;
use jet::{CHUNKS, FILES, Jet, Place, STREAMS};

/// For this long a relay goes by the size that it has measured, and what it has written itself since.
const MEASUREMENT_LIFE: Duration = Duration::from_secs(2);
const TURNS: usize = 4096;

pub(in crate::relay) struct NatsStorage {
    jet: Jet,
    bus: Arc<Bus>,
    quotas: Quotas,
    generation: Generation,
    room: parking_lot::Mutex<(Room, Option<Instant>)>,
    measuring: Mutex<()>,
    turns: (RandomState, Vec<Mutex<()>>),
    /// Up to this sequence, blobs have been looked through for abandoned uploads.
    swept: AtomicU64,
    _waker: AbortOnDropHandle<()>,
}

impl NatsStorage {
    /// `authority` is a file of the certificates that the servers' are checked against.
    pub async fn open(urls: &[String], authority: Option<&str>, quotas: Quotas) -> Result<Arc<Self>> {
        let reconnected = Arc::<Notify>::default();
        let client = connect::connect(urls, authority, reconnected.clone()).await?;
        let (jet, bus) = (Jet::new(client.clone()), Arc::new(Bus::new(client)));
        let waker = AbortOnDropHandle::new(tokio::spawn(bus.clone().follow(reconnected).await?));
        try_join_all(STREAMS.map(|stream| jet.provide(stream))).await?;
        Ok(Arc::new(Self {
            jet,
            bus,
            quotas,
            generation: new_generation(),
            room: Default::default(),
            measuring: Mutex::default(),
            turns: (RandomState::new(), (0..TURNS).map(|_| Mutex::default()).collect()),
            swept: 1.into(),
            _waker: waker,
        }))
    }

    async fn turn(&self, place: &Place) -> MutexGuard<'_, ()> {
        self.turns.1[self.turns.0.hash_one(&place.subject) as usize % TURNS].lock().await
    }

    async fn measure(&self) -> Result<Room> {
        let mut room = Room { cap: self.quotas.relay_bytes, ..Room::default() };
        let sizes = try_join_all(STREAMS.map(|stream| self.jet.size(stream))).await?;
        for (stream, size) in STREAMS.into_iter().zip(sizes) {
            room.used += size.bytes;
            room.blobs += if [FILES, CHUNKS].contains(&stream) { size.bytes } else { 0 };
        }
        *self.room.lock() = (room, Some(Instant::now()));
        Ok(room)
    }

    /// One stream's election holds up no other: while a measurement is slow or fails, the last one counts.
    async fn measured(&self) -> Result<Room> {
        let (room, at) = *self.room.lock();
        match (at, self.measuring.try_lock()) {
            (None, _) => self.measure().await,
            (Some(at), Ok(_turn)) if at.elapsed() > MEASUREMENT_LIFE => {
                let measured = tokio::time::timeout(MEASUREMENT_LIFE / 4, self.measure()).await;
                self.room.lock().1 = Some(Instant::now());
                Ok(measured.ok().and_then(Result::ok).unwrap_or(room))
            }
            _ => Ok(room),
        }
    }

    /// For after a deletion that makes room.
    fn remeasure(&self) {
        let at = &mut self.room.lock().1;
        *at = at.map(|at| at.checked_sub(MEASUREMENT_LIFE).unwrap_or(at));
    }

    fn spend(&self, bytes: usize, is_blob: bool) {
        let (room, _) = &mut *self.room.lock();
        *room = Room { blobs: room.blobs + if is_blob { bytes as u64 } else { 0 }, ..room.less(bytes) };
    }
}

/// For a change of several steps, which must not stop halfway when its link goes.
fn finished<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> impl Future<Output = Result<T>> {
    let task = tokio::spawn(work);
    async { task.await.map_err(Error::internal)? }
}

/// The futures are boxed, so that a link holds only those that it is using.
impl Storage for Arc<NatsStorage> {
    fn generation(&self) -> Generation {
        self.generation
    }

    async fn room(&self) -> Result<Room> {
        self.measure().await
    }

    async fn is_claimed(&self, owner: Address) -> Result<bool> {
        Ok(Box::pin(self.account(&owner)).await?.is_some())
    }

    async fn claim(&self, owner: Address, token_key: Key) -> Result<()> {
        Box::pin(self.claim_mailbox(&owner, &token_key)).await
    }

    async fn revoke(&self, owner: Address, tokens: Vec<TokenId>) -> Result<()> {
        Box::pin(self.revoke_tokens(&owner, tokens)).await
    }

    async fn deposit(&self, deposits: Vec<Deposit>) -> Result<Vec<Receipt>> {
        let this = self.clone();
        finished(async move { this.deposit_all(&deposits).await }).await
    }

    async fn read(&self, owner: Address, after: Position) -> Result<Mail> {
        let expired = after.number == 0 && Box::pin(self.has_lapsed(&owner)).await?;
        Ok(Mail { expired, ..Box::pin(self.mail(&owner, after)).await? })
    }

    async fn wait(&self, owner: Address, after: Position) -> Result<Mail> {
        let mut watch = self.bus.watch(&mailboxes::mailbox(&owner).place);
        loop {
            match Box::pin(self.mail(&owner, after)).await? {
                Mail { position: None, .. } => watch.wait().await,
                mail => return Ok(mail),
            }
        }
    }

    async fn peek(&self, owner: Address, after: Option<Position>) -> Result<Mail> {
        Box::pin(self.mail(&owner, after.unwrap_or_default())).await
    }

    async fn ack(&self, owner: Address, position: Position) -> Result<()> {
        if Box::pin(self.holds(&owner, position)).await? {
            Box::pin(self.jet.purge(&mailboxes::mailbox(&owner).place, Some(position.number))).await?;
        }
        Ok(())
    }

    async fn append(&self, append: Append) -> Result<Appended> {
        let this = self.clone();
        finished(async move { this.append_entries(&append).await }).await
    }

    async fn read_topic(&self, read: Read) -> Result<Page> {
        Box::pin(self.page(&read)).await
    }

    async fn wait_for_topic(&self, topic: TopicId, after: Position) -> Result<()> {
        let log = topics::topic(&topic);
        let mut watch = self.bus.watch(&log.place);
        while Box::pin(self.head(&log)).await?.tally.number == after.number {
            watch.wait().await;
        }
        Ok(())
    }

    async fn publish(&self, owner: Address, publish: Publish) -> Result<Vec<PackageId>> {
        Box::pin(self.change_card(&owner, &publish)).await
    }

    async fn take_package(&self, claim: Claim) -> Result<Card> {
        Box::pin(self.draw(&claim)).await
    }

    async fn open_blob(&self, id: BlobId, pool: Pool, size: u64) -> Result<BlobReply> {
        let this = self.clone();
        finished(async move { this.open_file(&id, pool, size, false).await }).await
    }

    async fn put_blob(&self, id: BlobId, offset: u64, pieces: Vec<ByteBuf>) -> Result<BlobReply> {
        let bytes = pieces.into_iter().map(ByteBuf::into_vec).collect::<Vec<_>>().concat();
        let this = self.clone();
        finished(async move { this.write_file(&id, offset, &bytes, false).await }).await
    }

    async fn get_blob(&self, id: BlobId, offset: u64, length: usize) -> Result<BlobReply> {
        Box::pin(self.read_file(&id, offset, length)).await
    }

    async fn delete_blob(&self, id: BlobId) -> Result<()> {
        let this = self.clone();
        finished(async move { this.delete_blob_now(&id).await }).await
    }

    async fn may_enlist(&self, owner: Address, digest: FactDigest) -> Result<()> {
        self.check_fact(&owner, &digest, false).await.map(drop)
    }

    async fn enlist(&self, owner: Address, entry: Entry, username: Option<String>) -> Result<()> {
        self.add_fact(owner, entry, username).await
    }

    async fn delist(&self, owner: Address, digest: Option<FactDigest>) -> Result<()> {
        self.remove_facts(owner, digest).await
    }

    async fn look_up(&self, addresses: Vec<Address>) -> Result<Vec<Listing>> {
        self.listings(&addresses).await
    }

    async fn search(&self, digests: Vec<FactDigest>) -> Result<Vec<Listing>> {
        self.matches(&digests).await
    }

    async fn subscribe(&self, subject: Subject, hint: Hint, token: Option<String>) -> Result<bool> {
        Box::pin(self.keep_token(subject, hint, token)).await
    }

    async fn subscribers(&self, subject: Subject) -> Result<Vec<(Hint, String)>> {
        Box::pin(self.tokens(subject)).await
    }

    async fn drop_token(&self, subject: Subject, hint: Hint, token: String) -> Result<()> {
        self.forget_token(subject, hint, &token).await
    }

    /// Every relay does it, and none minds another having been first.
    async fn expire(&self, cutoff: u64) -> Result<()> {
        self.expire_mail(cutoff).await.and(self.expire_entries(cutoff).await).and(self.expire_files(cutoff).await)
    }

    async fn close(&self) {
        let _ = tokio::time::timeout(jet::ATTEMPT, self.jet.client.drain()).await;
    }
}

impl Peers for Arc<NatsStorage> {
    async fn tell(&self, to: Option<Address>, note: Note) {
        Box::pin(self.bus.tell(to.as_ref(), &note)).await;
    }

    async fn hear(&self, to: Option<Address>, take: impl Fn(Note) + Send) -> Result<()> {
        Box::pin(self.bus.hear(to.as_ref(), take)).await
    }

    async fn call(&self, to: Address, source: IpAddr) -> Result<GuestWire> {
        wire::call(&self.jet.client, &to, source).await
    }

    async fn answer_calls(&self, listener: Address, take: impl Fn(IpAddr, HostWire) + Send) -> Result<()> {
        wire::answer_calls(&self.jet.client, &listener, take).await
    }
}
