//! The SQLite back end: one thread that puts all waiting writes into one transaction and one sync.

use std::{path::Path, sync::mpsc};

use rusqlite::Connection;
use tokio::sync::oneshot;

use super::{Quotas, Storage, mailboxes::Mailboxes};
use crate::{
    crypto::{address::Address, random, seal::Key},
    error::{Error, Result, guard},
    runtime,
    sqlite::{Folder, Format},
    wire::link::{Deposit, Generation, Mail, Position, Receipt, token::TokenId},
};

static FORMAT: Format =
    Format { name: "relay", id: i32::from_be_bytes(*b"hwRe"), migrations: &[include_str!("0001.sql")] };

/// Bounds how long the first write of a group waits for the last.
const GROUP_JOBS: usize = 512;

/// Does its work, and returns what tells the caller once the fate of the transaction is known.
type Work = Box<dyn FnOnce(&Mailboxes<'_>) -> (Result<()>, Reply) + Send>;
type Reply = Box<dyn FnOnce(Result<()>)>;

enum Job {
    Read(Work),
    Write(Work),
    Close(oneshot::Sender<()>),
}

pub(in crate::relay) struct SqliteStorage {
    jobs: mpsc::Sender<Job>,
    generation: Generation,
}

impl SqliteStorage {
    /// Opens or creates the store, and returns it with the relay's private key.
    pub fn open(path: &Path, quotas: Quotas, new_key: fn() -> Result<Vec<u8>>) -> Result<(Self, Vec<u8>)> {
        let folder = FORMAT.lock(path)?;
        if !folder.holds_store() {
            folder.create(|db| Ok(db.execute("INSERT INTO identity VALUES (1, ?)", [new_key()?]).map(drop)?))?;
        }
        let (db, key) =
            folder.open(|db| Ok(db.query_row("SELECT private_key FROM identity", [], |row| row.get(0))?))?;
        db.execute_batch("PRAGMA secure_delete = FAST; PRAGMA cache_size = -32768")?;

        // SQLite's integers are signed.
        let generation = u64::from_le_bytes(random()) >> 1;
        let (jobs, queue) = mpsc::channel();
        runtime::thread("hushwire-relay", move || run(db, folder, &queue, quotas, generation))?;
        Ok((Self { jobs, generation }, key))
    }

    fn submit<T, F>(&self, kind: fn(Work) -> Job, work: F) -> impl Future<Output = Result<T>> + Send + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&Mailboxes<'_>) -> Result<T> + Send + 'static,
    {
        let (sender, reply) = oneshot::channel();
        let _ = self.jobs.send(kind(Box::new(move |mailboxes| {
            let result = guard(|| work(mailboxes));
            let outcome = result.as_ref().map(drop).map_err(Error::clone);
            (outcome, Box::new(move |committed| drop(sender.send(committed.and(result)))))
        })));
        async { reply.await.unwrap_or_else(|_| Err(Error::network("the relay's store is not available"))) }
    }
}

fn run(db: Connection, folder: Folder, queue: &mpsc::Receiver<Job>, quotas: Quotas, generation: Generation) {
    let mut closers = Vec::new();
    while closers.is_empty()
        && let Ok(first) = queue.recv()
    {
        let mailboxes = Mailboxes { db: &db, quotas, generation, now: runtime::unix_ms() };
        let mut writes = Vec::new();
        for job in std::iter::once(first).chain(queue.try_iter().take(GROUP_JOBS)) {
            match job {
                // Reads come before the transaction, so they see only what is synced and wait for nothing.
                Job::Read(work) => work(&mailboxes).1(Ok(())),
                Job::Write(work) => writes.push(work),
                Job::Close(closer) => closers.push(closer),
            }
        }
        if !writes.is_empty() {
            commit(&mailboxes, writes);
        }
    }
    drop(db);
    drop(folder);
    drop(closers);
}

/// Each write has a savepoint, so that one damaged mailbox does not fail the others.
fn commit(mailboxes: &Mailboxes<'_>, writes: Vec<Work>) {
    let execute = |sql| Ok(mailboxes.db.prepare_cached(sql)?.execute([]).map(drop)?);
    let mut replies = Vec::new();
    let committed: Result<()> = execute("BEGIN").and_then(|()| {
        for write in writes {
            execute("SAVEPOINT job")?;
            let (outcome, reply) = write(mailboxes);
            replies.push(reply);
            if let Err(failure) = outcome {
                execute("ROLLBACK TO job").map_err(|_: Error| failure)?;
            }
            execute("RELEASE job")?;
        }
        execute("COMMIT")
    });
    if !mailboxes.db.is_autocommit() {
        let _ = execute("ROLLBACK");
    }
    for reply in replies {
        reply(committed.clone());
    }
}

impl Storage for SqliteStorage {
    fn generation(&self) -> Generation {
        self.generation
    }

    fn claim(&self, owner: Address, token_key: Key) -> impl Future<Output = Result<()>> + Send {
        self.submit(Job::Write, move |mailboxes| mailboxes.claim(&owner, &token_key))
    }

    fn revoke(&self, owner: Address, tokens: Vec<TokenId>) -> impl Future<Output = Result<()>> + Send {
        self.submit(Job::Write, move |mailboxes| mailboxes.revoke(&owner, &tokens))
    }

    fn deposit(&self, deposits: Vec<Deposit>) -> impl Future<Output = Result<Vec<Receipt>>> + Send {
        self.submit(Job::Write, move |mailboxes| mailboxes.deposit_all(&deposits))
    }

    fn read(&self, owner: Address, after: u64) -> impl Future<Output = Result<Mail>> + Send {
        self.submit(Job::Read, move |mailboxes| mailboxes.read(&owner, after))
    }

    fn ack(&self, owner: Address, position: Position) -> impl Future<Output = Result<()>> + Send {
        self.submit(Job::Write, move |mailboxes| mailboxes.ack(&owner, position))
    }

    async fn expire(&self, cutoff: u64) -> Result<()> {
        while self.submit(Job::Write, move |mailboxes| mailboxes.expire_some(cutoff)).await? {}
        Ok(())
    }

    async fn close(&self) {
        let (closer, closed) = oneshot::channel();
        let _ = self.jobs.send(Job::Close(closer));
        let _ = closed.await;
    }
}
