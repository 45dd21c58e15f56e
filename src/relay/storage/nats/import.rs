//! Taking over what a relay has kept in SQLite. A move that was cut short can be run again: entries keep their numbers
//! and are not taken twice, and recipients drop mail that is.

use std::{fs::File, os::unix::fs::FileExt, path::Path, sync::Arc};

use futures_util::future::try_join_all;
use tokio::sync::mpsc;

use super::{
    NatsStorage,
    jet::failed,
    log::{Draft, Tally},
    mailboxes::mailbox,
    topics::topic,
};
use crate::{
    error::{Error, ErrorCode, Result},
    relay::storage::{holding::Holding, sqlite::SqliteStorage},
    runtime,
    wire::link::{
        blob::{BlobId, BlobReply},
        topic::Publish,
    },
};

/// Holdings that are under way at once.
const LANES: usize = 32;
const PIECE_BYTES: u64 = 1 << 20;

impl NatsStorage {
    pub(in crate::relay) async fn import(&self, from: &SqliteStorage) -> Result<()> {
        let (lanes, queues): (Vec<_>, Vec<_>) = (0..LANES).map(|_| mpsc::channel(1)).unzip();
        let exported = from.export(move |lane, holding| {
            lanes[lane as usize % LANES].blocking_send(holding).map_err(|_| Error::cancelled())
        });
        let work = |mut queue: mpsc::Receiver<Holding>| async move {
            while let Some(holding) = queue.recv().await {
                self.take_over(holding).await?;
            }
            Ok::<_, Error>(())
        };
        try_join_all(queues.into_iter().map(work)).await?;
        exported.await
    }

    async fn take_over(&self, holding: Holding) -> Result<()> {
        match holding {
            Holding::Account { owner, token_key, revoked, packages } => {
                // One that has logged in at the cluster has given it newer ones.
                if self.account(&owner).await?.is_none() {
                    self.change_card(&owner, &Publish { withdraw: Vec::new(), packages }).await?;
                    self.claim_mailbox(&owner, &token_key).await?;
                    self.revoke_tokens(&owner, revoked).await?;
                }
            }
            Holding::Mail(owner, batch) => {
                let drafts: Vec<_> = (batch.iter())
                    .map(|kept| Draft {
                        bytes: &kept.bytes,
                        from_contact: kept.is_marked,
                        is_barrier: false,
                        origin: None,
                    })
                    .collect();
                self.extend(&mailbox(&owner), &drafts, |_, _| None).await?;
            }
            Holding::Topic { topic: id, last, expired, barrier } => {
                // Old entries cannot go in front of new ones.
                if self.head(&topic(&id)).await?.tally.number > last {
                    return Err(Error::new(
                        ErrorCode::AlreadyExists,
                        "the cluster has served clients before this folder was moved there; stop its relays, delete its \
                         streams and start this relay first, or give this one a folder with the identity only",
                    ));
                }
                if expired > 0 {
                    self.bury_topic(topic(&id).place.name(), Tally { number: expired, barrier, ..Tally::default() })
                        .await?;
                }
            }
            Holding::Entries(id, batch) => {
                let drafts: Vec<_> = (batch.iter())
                    .map(|kept| Draft {
                        bytes: &kept.bytes,
                        from_contact: false,
                        is_barrier: kept.is_marked,
                        origin: Some((kept.number, kept.stored_at)),
                    })
                    .collect();
                self.extend(&topic(&id), &drafts, |_, _| None).await?;
            }
            Holding::Fact { owner, entry, username } => match self.add_fact(owner, entry, username).await {
                Err(failure) if matches!(failure.code, ErrorCode::AlreadyExists | ErrorCode::NotAllowed) => {
                    tracing::warn!("left out a fact of the directory: {failure}");
                }
                added => added?,
            },
            Holding::Subscription { subject, hint, token } => drop(self.keep_token(subject, hint, Some(token)).await?),
            Holding::Blob { id, pool, size, stored, file } => {
                if let BlobReply::Stored { bytes, .. } = self.open_file(&id, pool, size, true).await? {
                    self.upload(&id, &file, bytes..stored).await?;
                }
            }
        }
        Ok(())
    }

    async fn upload(&self, id: &BlobId, path: &Path, range: std::ops::Range<u64>) -> Result<()> {
        let path: Arc<Path> = path.into();
        for offset in range.clone().step_by(PIECE_BYTES as usize) {
            let (path, mut piece) = (path.clone(), vec![0; PIECE_BYTES.min(range.end - offset) as usize]);
            let read =
                move || Ok(File::open(path).and_then(|file| file.read_exact_at(&mut piece, offset)).map(|()| piece));
            match runtime::blocking(read).await? {
                Ok(piece) => drop(self.write_file(id, offset, &piece, true).await?),
                // It was left out of a backup.
                Err(cause)
                    if matches!(cause.kind(), std::io::ErrorKind::NotFound | std::io::ErrorKind::UnexpectedEof) =>
                {
                    break;
                }
                Err(cause) => return Err(failed(format_args!("cannot read a blob to move it there: {cause}"))),
            }
        }
        Ok(())
    }
}
