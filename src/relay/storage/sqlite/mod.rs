//! The SQLite back end: one thread that puts all waiting writes into one transaction and one sync.

mod backup;
mod blobs;
mod cards;
mod directory;
#[cfg(feature = "nats")]
mod export;
mod mailboxes;
mod subscriptions;
mod tables;
mod topics;

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::mpsc,
};

use rusqlite::Connection;
use serde_bytes::ByteBuf;
use tokio::sync::oneshot;

use super::{Quotas, Room, Storage, Subject, new_generation};
use crate::{
    crypto::{address::Address, seal::Key},
    error::{Error, ErrorCode, Result, guard},
    relay::peers::Peers,
    runtime,
    sqlite::{Folder, Format, Log},
    wire::directory::{Entry, FactDigest, Listing},
    wire::link::{
        Deposit, Generation, Mail, Position, Receipt,
        blob::{BlobId, BlobReply, Pool},
        token::TokenId,
        topic::{self, Append, Appended, Card, Claim, PackageId, Page, Publish, TopicId},
        wake::Hint,
    },
};
pub(in crate::relay) use backup::back_up;
use tables::Tables;

static FORMAT: Format = Format {
    name: "relay",
    id: i32::from_be_bytes(*b"hwRL"),
    migrations: &[include_str!("0001.sql")],
    // Each deposit changes its mailbox's page of the index, and in a short log few of those come twice.
    busy_log_pages: 32_000,
};

/// A file in the folder, once what the store there holds has been moved to a cluster.
pub(in crate::relay) const MOVED: &str = "moved";

/// Such a store is out of date, and must not be served or copied by mistake.
pub(in crate::relay) fn check_unmoved(folder: &Path) -> Result<()> {
    if folder.join(MOVED).exists() {
        let detail =
            format!("this relay's mail is in a NATS cluster, and of {} only the identity counts", folder.display());
        return Err(Error::new(ErrorCode::NotAllowed, detail));
    }
    Ok(())
}

/// Bounds how long the first write of a group waits for the last.
const GROUP_JOBS: usize = 512;

/// Does its work, and returns what tells the caller once the fate of the transaction is known.
type Work = Box<dyn FnOnce(&Tables<'_>) -> (Result<()>, Reply) + Send>;
type Reply = Box<dyn FnOnce(Result<()>)>;

pub(in crate::relay) type KeyMaker = fn() -> Result<Vec<u8>>;

enum Job {
    Read(Read),
    Look(Box<dyn FnOnce(&Tables<'_>) + Send>),
    Watch(TopicId, Position, oneshot::Sender<Result<()>>),
    Write(Work),
    Close(oneshot::Sender<()>),
}

struct Read {
    owner: Address,
    after: u64,
    waits: bool,
    reply: oneshot::Sender<Result<Mail>>,
}

/// Reads that wait for mail. They live on the store's thread so that mail leaves straight after its commit.
#[derive(Default)]
struct Waiting {
    reads: HashMap<Address, Vec<Read>>,
    /// When there are this many mailboxes, those whose readers have gone are cleared out.
    sweep_at: usize,
}

impl Waiting {
    fn serve(&mut self, tables: &Tables<'_>, read: Read) {
        let mail = guard(|| tables.read(&read.owner, read.after));
        if !read.waits || !mail.as_ref().is_ok_and(|mail| mail.envelopes.is_empty()) {
            return drop(read.reply.send(mail));
        }
        let reads = self.reads.entry(read.owner).or_default();
        reads.retain(|read| !read.reply.is_closed());
        reads.push(read);
        if self.reads.len() >= self.sweep_at {
            self.reads.retain(|_, reads| reads.iter().any(|read| !read.reply.is_closed()));
            self.sweep_at = 2 * self.reads.len() + 1;
        }
    }

    fn wake(&mut self, tables: &Tables<'_>) {
        for owner in tables.filled.take() {
            self.reads.remove(&owner).into_iter().flatten().for_each(|read| self.serve(tables, read));
        }
    }
}

/// Readers that wait for a topic to grow.
#[derive(Default)]
struct Watching {
    topics: HashMap<TopicId, Vec<oneshot::Sender<Result<()>>>>,
    /// After this many more, the readers that have gone are cleared out.
    until_sweep: usize,
}

impl Watching {
    fn add(&mut self, topic: TopicId, reader: oneshot::Sender<Result<()>>) {
        self.topics.entry(topic).or_default().push(reader);
        self.until_sweep = self.until_sweep.checked_sub(1).unwrap_or_else(|| {
            self.topics.values_mut().for_each(|readers| readers.retain(|reader| !reader.is_closed()));
            self.topics.retain(|_, readers| !readers.is_empty());
            self.topics.values().map(Vec::len).sum()
        });
    }

    fn wake(&mut self, topic: &TopicId) {
        self.topics.remove(topic).into_iter().flatten().for_each(|reader| drop(reader.send(Ok(()))));
    }
}

pub(in crate::relay) struct SqliteStorage {
    jobs: mpsc::Sender<Job>,
    generation: Generation,
    /// The folder of their bytes.
    blobs: PathBuf,
}

impl SqliteStorage {
    /// Opens or creates the store, and returns it with one private key for each of `makers`. Each is made once.
    pub fn open(path: &Path, quotas: Quotas, makers: &[KeyMaker]) -> Result<(Self, Vec<Vec<u8>>)> {
        let folder = FORMAT.lock(path)?;
        if !folder.holds_store() {
            folder.create(|_| Ok(()))?;
        }
        let (db, log, ()) = folder.open(|_| Ok(()))?;
        let key = |(id, make): (u64, &KeyMaker)| {
            if !db.prepare("SELECT 1 FROM identity WHERE id = ?")?.exists([id])? {
                db.execute("INSERT INTO identity VALUES (?, ?)", (id, make()?))?;
            }
            Ok(db.query_row("SELECT private_key FROM identity WHERE id = ?", [id], |row| row.get(0))?)
        };
        let keys = (1..).zip(makers).map(key).collect::<Result<_>>()?;
        log.sync(&db)?;
        let blobs = folder.path().join("blobs");
        blobs::sweep(&db, &blobs)?;
        db.execute_batch("PRAGMA secure_delete = FAST; PRAGMA cache_size = -32768")?;

        let generation = new_generation();
        let (jobs, queue) = mpsc::channel();
        runtime::thread("hushwire-relay", move || run(db, &log, folder, &queue, quotas, generation))?;
        Ok((Self { jobs, generation, blobs }, keys))
    }

    /// `give` is called on the store's thread, which does nothing else meanwhile.
    #[cfg(feature = "nats")]
    pub(super) fn export(
        &self,
        give: impl Fn(u64, super::holding::Holding) -> Result<()> + Send + 'static,
    ) -> impl Future<Output = Result<()>> {
        let blobs = self.blobs.clone();
        self.look(move |tables| tables.export(&blobs, give))
    }

    fn submit<T>(&self, job: impl FnOnce(oneshot::Sender<Result<T>>) -> Job) -> impl Future<Output = Result<T>> {
        let (sender, reply) = oneshot::channel();
        let _ = self.jobs.send(job(sender));
        async { reply.await.unwrap_or_else(|_| Err(Error::network("the relay's store is not available"))) }
    }

    /// It sees only what is durable, and waits for no sync of its own.
    fn look<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Tables<'_>) -> Result<T> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        self.submit(|reply| Job::Look(Box::new(move |tables| drop(reply.send(guard(|| work(tables)))))))
    }

    fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Tables<'_>) -> Result<T> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        self.submit(|reply| {
            Job::Write(Box::new(move |tables| {
                let result = guard(|| work(tables));
                let outcome = result.as_ref().map(drop).map_err(Error::clone);
                (outcome, Box::new(move |committed| drop(reply.send(committed.and(result)))))
            }))
        })
    }
}

fn run(db: Connection, log: &Log, folder: Folder, queue: &mpsc::Receiver<Job>, quotas: Quotas, generation: Generation) {
    let (mut closers, mut waiting) = (Vec::new(), Waiting::default());
    let (tables, mut watching) = (Tables::new(&db, quotas, generation), Watching::default());
    while closers.is_empty()
        && let Ok(first) = queue.recv()
    {
        let mut writes = Vec::new();
        for job in std::iter::once(first).chain(queue.try_iter().take(GROUP_JOBS)) {
            match job {
                // Reads come before the transaction, so they wait for no sync.
                Job::Read(read) => waiting.serve(&tables, read),
                Job::Look(look) => look(&tables),
                Job::Watch(topic, after, reply) => match guard(|| tables.has_moved(&topic, after)) {
                    Ok(false) => watching.add(topic, reply),
                    moved => drop(reply.send(moved.map(drop))),
                },
                Job::Write(work) => writes.push(work),
                Job::Close(closer) => closers.push(closer),
            }
        }
        if !writes.is_empty() {
            let mut replies = Vec::new();
            let committed = commit(&tables, writes, &mut replies);
            // Mail need not wait for the sync; only its receipt is a promise. If the power fails in between,
            // the sender deposits it again and the recipient drops the repeat.
            waiting.wake(&tables);
            let durable = committed.and_then(|()| log.sync(&db));
            replies.into_iter().for_each(|reply| reply(durable.clone()));
            *tables.last_write.borrow_mut() = durable;
            // A topic's readers do wait for it: one that had merged a commit which is then lost would be cut off.
            tables.grown.take().iter().for_each(|topic| watching.wake(topic));
            tables.measure_room();
        }
    }
    drop(db);
    drop(folder);
    drop(closers);
}

/// Each write has a savepoint, so that one damaged mailbox does not fail the others.
fn commit(tables: &Tables<'_>, writes: Vec<Work>, replies: &mut Vec<Reply>) -> Result<()> {
    let execute = |sql| Ok(tables.db.prepare_cached(sql)?.execute([]).map(drop)?);
    let committed = execute("BEGIN").and_then(|()| {
        for write in writes {
            execute("SAVEPOINT job")?;
            let (outcome, reply) = write(tables);
            replies.push(reply);
            if let Err(failure) = outcome {
                execute("ROLLBACK TO job").map_err(|_: Error| failure)?;
            }
            execute("RELEASE job")?;
        }
        execute("COMMIT")
    });
    if !tables.db.is_autocommit() {
        let _ = execute("ROLLBACK");
    }
    committed
}

impl Peers for SqliteStorage {}

impl Storage for SqliteStorage {
    fn generation(&self) -> Generation {
        self.generation
    }

    fn room(&self) -> impl Future<Output = Result<Room>> + Send {
        self.look(|tables| tables.last_write.borrow().clone().map(|()| tables.room.get()))
    }

    fn is_claimed(&self, owner: Address) -> impl Future<Output = Result<bool>> + Send {
        self.look(move |tables| Ok(tables.find(&owner)?.is_some_and(|mailbox| mailbox.token_key.is_some())))
    }

    fn claim(&self, owner: Address, token_key: Key) -> impl Future<Output = Result<()>> + Send {
        self.write(move |tables| tables.claim(&owner, &token_key))
    }

    fn revoke(&self, owner: Address, tokens: Vec<TokenId>) -> impl Future<Output = Result<()>> + Send {
        self.write(move |tables| tables.revoke(&owner, &tokens))
    }

    fn deposit(&self, deposits: Vec<Deposit>) -> impl Future<Output = Result<Vec<Receipt>>> + Send {
        self.write(move |tables| tables.deposit_all(&deposits))
    }

    fn read(&self, owner: Address, after: Position) -> impl Future<Output = Result<Mail>> + Send {
        self.submit(move |reply| Job::Read(Read { owner, after: after.number, waits: false, reply }))
    }

    fn wait(&self, owner: Address, after: Position) -> impl Future<Output = Result<Mail>> + Send {
        self.submit(move |reply| Job::Read(Read { owner, after: after.number, waits: true, reply }))
    }

    fn ack(&self, owner: Address, position: Position) -> impl Future<Output = Result<()>> + Send {
        self.write(move |tables| tables.ack(&owner, position))
    }

    fn append(&self, append: Append) -> impl Future<Output = Result<Appended>> + Send {
        self.write(move |tables| tables.append(&append))
    }

    fn read_topic(&self, read: topic::Read) -> impl Future<Output = Result<Page>> + Send {
        self.look(move |tables| tables.read_topic(&read))
    }

    fn wait_for_topic(&self, topic: TopicId, after: Position) -> impl Future<Output = Result<()>> + Send {
        self.submit(move |reply| Job::Watch(topic, after, reply))
    }

    fn publish(&self, owner: Address, publish: Publish) -> impl Future<Output = Result<Vec<PackageId>>> + Send {
        self.write(move |tables| tables.publish(&owner, &publish))
    }

    fn take_package(&self, claim: Claim) -> impl Future<Output = Result<Card>> + Send {
        self.write(move |tables| tables.take_package(&claim))
    }

    async fn open_blob(&self, id: BlobId, pool: Pool, size: u64) -> Result<BlobReply> {
        self.open_file(id, pool, size).await
    }

    async fn put_blob(&self, id: BlobId, offset: u64, pieces: Vec<ByteBuf>) -> Result<BlobReply> {
        self.write_file(id, offset, pieces).await
    }

    async fn get_blob(&self, id: BlobId, offset: u64, length: usize) -> Result<BlobReply> {
        self.read_file(id, offset, length).await
    }

    async fn delete_blob(&self, id: BlobId) -> Result<()> {
        self.delete_file(id).await
    }

    fn may_enlist(&self, owner: Address, digest: FactDigest) -> impl Future<Output = Result<()>> + Send {
        self.look(move |tables| tables.may_enlist(&owner, &digest, false))
    }

    fn enlist(
        &self,
        owner: Address,
        entry: Entry,
        username: Option<String>,
    ) -> impl Future<Output = Result<()>> + Send {
        self.write(move |tables| tables.enlist(&owner, &entry, username.as_deref()))
    }

    fn delist(&self, owner: Address, digest: Option<FactDigest>) -> impl Future<Output = Result<()>> + Send {
        self.write(move |tables| tables.delist(&owner, digest.as_ref()))
    }

    fn look_up(&self, addresses: Vec<Address>) -> impl Future<Output = Result<Vec<Listing>>> + Send {
        self.look(move |tables| tables.look_up(&addresses))
    }

    fn search(&self, digests: Vec<FactDigest>) -> impl Future<Output = Result<Vec<Listing>>> + Send {
        self.look(move |tables| tables.search(&digests))
    }

    fn subscribe(
        &self,
        subject: Subject,
        hint: Hint,
        token: Option<String>,
    ) -> impl Future<Output = Result<bool>> + Send {
        self.write(move |tables| tables.subscribe(&subject, &hint, token.as_deref()))
    }

    fn subscribers(&self, subject: Subject) -> impl Future<Output = Result<Vec<(Hint, String)>>> + Send {
        self.look(move |tables| tables.subscribers(&subject))
    }

    fn drop_token(&self, subject: Subject, hint: Hint, token: String) -> impl Future<Output = Result<()>> + Send {
        self.write(move |tables| tables.drop_token(&subject, &hint, &token))
    }

    fn peek(&self, owner: Address, after: Option<Position>) -> impl Future<Output = Result<Mail>> + Send {
        self.look(move |tables| tables.peek(&owner, after))
    }

    async fn expire(&self, cutoff: u64) -> Result<()> {
        while self.write(move |tables| tables.expire_some(cutoff)).await? {}
        while self.write(move |tables| tables.expire_some_entries(cutoff)).await? {}
        while self.write(|tables| tables.expire_some_subscriptions()).await? {}
        self.expire_files(cutoff).await
    }

    async fn close(&self) {
        let (closer, closed) = oneshot::channel();
        let _ = self.jobs.send(Job::Close(closer));
        let _ = closed.await;
    }
}
