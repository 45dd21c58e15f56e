//! The work of one transfer, on a thread and a link of its own, so that neither the disk nor the cipher holds up chat.
//! It ends at the first fault, and the account starts another from the last report.

use std::{
    collections::VecDeque,
    fs::File,
    os::unix::fs::FileExt,
    sync::Arc,
    time::{Duration, Instant},
};

use serde_bytes::ByteArray;
use tokio_util::sync::CancellationToken;

use super::{
    disk::{Source, TARGET, changed, explain},
    sql::{Discarded, Upload},
};
use crate::{
    crypto::{seal::Key, sized},
    error::{Error, ErrorCode, Result, guard},
    limits::PIECE_BYTES,
    net::{blobs::BlobLink, dialler::Dialler},
    wire::{
        file::{Cursor, FileLink, Layout, PART_OVERHEAD, PartCipher},
        link::{
            blob::{BlobReply, BlobRequest},
            url::RelayUrl,
        },
    },
};

/// Pieces under way at most, and so what a broken link costs: 3 MiB.
const WINDOW_PIECES: u64 = 12;
/// Progress is reported after this many bytes or this long, whichever comes first.
const REPORT_EVERY: (u64, Duration) = (1 << 20, Duration::from_millis(20));
/// A download is synced after this many parts. One large sync at its end would hold up the store's on the same disk.
const SYNC_EVERY_PARTS: u64 = 16;
/// Under a cap, a piece is this share of a second's bytes.
const PIECES_PER_SECOND: u64 = 8;

pub(crate) struct Job {
    pub row: u64,
    /// Never reused, so that reports of a job that was stopped are recognised.
    pub number: u64,
    pub stop: CancellationToken,
    pub(super) task: Task,
    pub(super) dialler: Dialler,
    pub(super) layout: Layout,
    pub(super) from: Cursor,
    pub(super) bytes_per_second: Option<u64>,
}

pub(super) enum Task {
    Upload(Upload, Source),
    /// The second file is the target itself, which may be whole already.
    Download(FileLink, Arc<File>, Option<File>),
    /// All parts have been written, and have the job's digest.
    Verify(Arc<File>, Option<File>),
    Discard(Discarded),
}

pub(crate) enum Report {
    Progress { done: Cursor, transferred: u64, under_way: u64 },
    Ended(Result<Done, Fault>),
}

pub(crate) enum Done {
    Uploaded {
        digest: ByteArray<32>,
        kept_ms: u64,
    },
    /// The draft is verified and synced.
    Fetched,
    /// The target was whole already.
    Found,
    Discarded,
}

pub(crate) enum Fault {
    /// It is tried again after a pause.
    Passing(Error),
    Final(Error),
    /// What has been done is of no use.
    Spoiled(Error),
}

type Outcome<T> = Result<T, Fault>;

/// What a link's own errors are.
impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        if error.code == ErrorCode::Network { Self::Passing(error) } else { Self::Final(error) }
    }
}

pub(super) fn expired() -> Error {
    Error::new(ErrorCode::NotFound, "the link has expired, or the sender has taken the file back; ask for it again")
}

fn refusal(reply: BlobReply) -> Fault {
    let (code, detail) = match reply {
        BlobReply::TooLarge { limit } => (ErrorCode::TooLarge, format!("the relay takes files of up to {limit} bytes")),
        BlobReply::PoolFull { limit } => (
            ErrorCode::RateLimited,
            format!("the quota of {limit} bytes for files at the relay is full; `files.cancel` frees an earlier one's"),
        ),
        BlobReply::RelayFull => (ErrorCode::RateLimited, "the relay's store is full".into()),
        BlobReply::Gone => (ErrorCode::Network, "the relay has lost the upload, and it starts over".into()),
        BlobReply::Unavailable => (ErrorCode::Network, "the relay cannot serve files at the moment".into()),
        BlobReply::Stored { .. } | BlobReply::Piece(_) => {
            (ErrorCode::Network, "garbage on the link: an answer out of turn".into())
        }
    };
    Error::new(code, detail).into()
}

struct Carrier<'a, R> {
    job: &'a Job,
    report: R,
    reported: (u64, Instant),
    /// When the next piece may go.
    next_at: Instant,
}

impl<R: Fn(Report)> Carrier<'_, R> {
    fn piece_bytes(&self) -> usize {
        self.job.bytes_per_second.map_or(PIECE_BYTES, |cap| (cap / PIECES_PER_SECOND).min(PIECE_BYTES as u64) as usize)
    }

    /// A stall earns no burst afterwards.
    async fn pace(&mut self, bytes: usize) {
        if let Some(cap) = self.job.bytes_per_second {
            let cost = Duration::from_secs_f64(bytes as f64 / cap as f64);
            self.next_at = (self.next_at + cost).max(Instant::now());
            tokio::time::sleep_until(self.next_at.into()).await;
        }
    }

    /// Both are offsets in the blob.
    fn progress(&mut self, done: Cursor, arrived: u64, under_way: u64) {
        if arrived.abs_diff(self.reported.0) >= REPORT_EVERY.0 || self.reported.1.elapsed() >= REPORT_EVERY.1 {
            self.reported = (arrived, Instant::now());
            let [transferred, under_way] = [arrived, under_way].map(|offset| self.job.layout.plain_bytes(offset));
            (self.report)(Report::Progress { done, transferred, under_way });
        }
    }

    fn check_stop(&self) -> Result<()> {
        if self.job.stop.is_cancelled() { Err(Error::cancelled()) } else { Ok(()) }
    }

    async fn dial(&self, relay: &RelayUrl) -> Result<BlobLink> {
        BlobLink::open(relay, &self.job.dialler)
            .await
            .map_err(|failure| failure.at(format_args!("relay {}", relay.authority())))
    }

    async fn upload(&mut self, upload: &Upload, source: &Source) -> Outcome<Done> {
        let (layout, key) = (self.job.layout, &upload.write_key);
        let (size, cipher, mut link) =
            (layout.sealed_size(), PartCipher::new(&upload.key)?, self.dial(&upload.relay).await?);
        link.send(BlobRequest::Open { key: key.clone(), pool: upload.pool, size }).await?;
        let state = |reply| match reply {
            BlobReply::Stored { bytes, kept_ms } if bytes <= size => Ok((bytes, kept_ms)),
            other => Err(refusal(other)),
        };
        let (mut stored, mut kept_ms) = state(link.next().await?)?;

        // The relay may have more than was noted here, or less. A copy of the source must prove that it is one.
        let (from, is_replaced) = (self.job.from, stored > 0 && source.is_replaced());
        let mut read =
            Some(from).filter(|from| !is_replaced && layout.sealed_start(from.parts) <= stored).unwrap_or_default();
        let mut is_proven = !is_replaced;
        while read.parts < layout.parts() && layout.sealed_start(read.parts + 1) <= stored {
            self.check_stop()?;
            read = read.then(&source.read(layout, read.parts, 0)?);
            is_proven |= read == from;
        }
        if !is_proven {
            return Err(Fault::Spoiled(changed()));
        }
        let (mut done, mut unconfirmed) = (read, VecDeque::new());
        let (mut sent, mut part, mut part_start) = (stored, Vec::new(), 0);
        while stored < size {
            self.check_stop()?;
            let has_room = sent < size && sent.saturating_sub(stored) < WINDOW_PIECES * self.piece_bytes() as u64;
            if has_room {
                if sent >= part_start + part.len() as u64 {
                    (part_start, part) =
                        (layout.sealed_start(read.parts), source.read(layout, read.parts, PART_OVERHEAD as usize)?);
                    read = read.then(&part);
                    cipher.seal(read, &mut part)?;
                    unconfirmed.push_back(read);
                }
                let rest = &part[(sent - part_start) as usize..];
                let piece = rest[..rest.len().min(self.piece_bytes())].to_vec();
                let (offset, length) = (sent, piece.len());
                self.pace(length).await;
                link.send(BlobRequest::Put { key: key.clone(), offset, bytes: piece.into() }).await?;
                sent += length as u64;
            }
            let mut reply = if has_room { link.arrived()? } else { Some(link.next().await?) };
            while let Some(answer) = reply {
                // A link from before a break may still be writing the same bytes.
                (stored, kept_ms) = state(answer).map(|(bytes, kept_ms)| (bytes.min(sent), kept_ms))?;
                while let Some(part) = unconfirmed.pop_front_if(|part| layout.sealed_start(part.parts) <= stored) {
                    done = part;
                }
                self.progress(done, stored, sent);
                reply = link.arrived()?;
            }
        }
        Ok(Done::Uploaded { digest: read.digest, kept_ms })
    }

    /// Whether the file has just these bytes.
    fn holds(&self, file: &File, digest: ByteArray<32>) -> Result<bool> {
        let (layout, unreadable) = (self.job.layout, |cause| explain(TARGET, &cause));
        if file.metadata().map_err(unreadable)?.len() != layout.size {
            return Ok(false);
        }
        let (mut cursor, mut part) = (Cursor::default(), vec![0; layout.length(0)]);
        while cursor.parts < layout.parts() {
            self.check_stop()?;
            part.truncate(layout.length(cursor.parts));
            file.read_exact_at(&mut part, layout.start(cursor.parts)).map_err(unreadable)?;
            cursor = cursor.then(&part);
        }
        Ok(cursor.digest == digest)
    }

    fn is_found(&self, published: Option<&File>, digest: ByteArray<32>) -> Result<bool> {
        published.map_or(Ok(false), |file| self.holds(file, digest))
    }

    /// What has been written is read again: a power cut or another program may have spoiled it.
    fn finish(&self, draft: &File, digest: ByteArray<32>) -> Outcome<Done> {
        draft
            .set_len(self.job.layout.size)
            .and_then(|()| draft.sync_data())
            .map_err(|cause| explain(TARGET, &cause))?;
        if !self.holds(draft, digest)? {
            let detail = "the partial file was damaged on this disk; `files.retry` fetches it anew";
            return Err(Fault::Spoiled(Error::new(ErrorCode::Storage, detail).passing()));
        }
        Ok(Done::Fetched)
    }

    async fn download(&mut self, from: &FileLink, draft: &File) -> Outcome<Done> {
        let (layout, mut done, mut part) = (self.job.layout, self.job.from, Vec::new());
        let (size, cipher) = (layout.sealed_size(), PartCipher::new(&Key(sized(&from.key, "the file's key")?))?);
        let (mut asked, mut lengths) = (layout.sealed_start(done.parts), VecDeque::new());
        let mut link = if done.parts < layout.parts() { Some(self.dial(&from.relay).await?) } else { None };
        while let Some(link) = link.as_mut().filter(|_| done.parts < layout.parts()) {
            self.check_stop()?;
            let has_room = asked < size && (lengths.len() as u64) < WINDOW_PIECES;
            if has_room {
                let part_end = layout.sealed_start(asked / (layout.part_bytes + PART_OVERHEAD) + 1);
                let length = ((part_end - asked) as usize).min(self.piece_bytes());
                self.pace(length).await;
                link.send(BlobRequest::Get { id: from.blob, offset: asked, length }).await?;
                asked += length as u64;
                lengths.push_back(length);
            }
            let piece = match if has_room { link.arrived()? } else { Some(link.next().await?) } {
                None => continue,
                Some(BlobReply::Piece(piece)) if Some(piece.len()) == lengths.pop_front() => piece.into_vec(),
                Some(BlobReply::Gone) => return Err(expired().into()),
                Some(other) => return Err(refusal(other)),
            };
            if part.is_empty() {
                part = piece
            } else {
                part.extend(piece)
            }
            if part.len() == layout.length(done.parts) + PART_OVERHEAD as usize {
                let damaged =
                    || Fault::Final(Error::network(format!("part {} of the file is damaged at the relay", done.parts)));
                let plain = cipher.open(done.parts, &mut part).ok_or_else(damaged)?;
                draft.write_all_at(plain, layout.start(done.parts)).map_err(|cause| explain(TARGET, &cause))?;
                done = done.then(plain);
                part.clear();
                if done.parts.is_multiple_of(SYNC_EVERY_PARTS) {
                    draft.sync_data().map_err(|cause| explain(TARGET, &cause))?;
                }
            }
            self.progress(done, layout.sealed_start(done.parts) + part.len() as u64, asked);
        }
        drop(link);
        if done.digest != from.digest {
            return Err(Fault::Spoiled(Error::network("the file is not the one that its sender has announced")));
        }
        (self.report)(Report::Progress { done, transferred: layout.size, under_way: layout.size });
        self.finish(draft, from.digest)
    }

    async fn carry(&mut self) -> Outcome<Done> {
        match &self.job.task {
            Task::Upload(upload, source) => self.upload(upload, source).await,
            Task::Download(from, _, published) if self.is_found(published.as_ref(), from.digest)? => Ok(Done::Found),
            Task::Download(from, draft, _) => self.download(from, draft).await,
            Task::Verify(_, published) if self.is_found(published.as_ref(), self.job.from.digest)? => Ok(Done::Found),
            Task::Verify(draft, _) => self.finish(draft, self.job.from.digest),
            // Uploads wait for it.
            Task::Discard(blob) => {
                let delete = async {
                    let mut link = self.dial(&blob.relay).await?;
                    link.send(BlobRequest::Delete(blob.key.clone())).await?;
                    link.next().await
                };
                let reply = tokio::time::timeout(self.job.dialler.timeout, delete)
                    .await
                    .unwrap_or(Ok(BlobReply::Unavailable))?;
                if reply == BlobReply::Gone { Ok(Done::Discarded) } else { Err(refusal(reply)) }
            }
        }
    }
}

impl Job {
    /// It blocks. Once it has been stopped, it reports no end.
    pub fn run(&self, report: impl Fn(Report)) {
        let mut carrier =
            Carrier { job: self, report: &report, reported: (0, Instant::now()), next_at: Instant::now() };
        let ended = guard(|| {
            let no_runtime = |cause| Error::network(format!("cannot start the transfer: {cause}"));
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(no_runtime)?;
            let ended = runtime.block_on(self.stop.run_until_cancelled(carrier.carry()));
            // A look-up of a name cannot be stopped.
            runtime.shutdown_background();
            Ok(ended)
        });
        if let Some(ended) = ended.unwrap_or_else(|failure| Some(Err(failure.into())))
            && !self.stop.is_cancelled()
        {
            report(Report::Ended(ended));
        }
    }
}
