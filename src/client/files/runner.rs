//! Which transfers run now, and when the app hears of their progress. None of it is stored.

use std::{collections::HashMap, fs::File, sync::Arc, time::Duration};

use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    TransferState,
    carrier::{Done, Fault, Job, Report, Task, expired},
    disk::Source,
    packets, rules,
    sql::{self, Place, Record, Way},
};
use crate::{
    backoff::Backoff,
    client::network::follower::Command,
    client::{Account, events::Event},
    error::{Error, ErrorCode, Result},
    limits::{RETENTION, RUNNING_TRANSFERS},
    wire::file::{Cursor, Layout},
};

const RETRY: Backoff = Backoff::new(Duration::from_millis(100), Duration::from_secs(30));
/// A link's expiry is by its sender's clock.
const CLOCK_SKEW_MS: u64 = 24 * 3600 * 1000;
/// In the place of a transfer's row, for the job that deletes a blob.
const DISCARDING: u64 = 0;

pub(crate) type Descriptors = HashMap<u64, Arc<File>>;

#[derive(Default)]
pub(crate) struct Runner {
    /// By the transfer's row. They outlast a suspension.
    pub descriptors: Descriptors,
    jobs: HashMap<u64, Running>,
    pauses: HashMap<u64, (Duration, Backoff)>,
    /// When the next `file.progress` may be raised, and whether one is owed.
    progress: HashMap<u64, (Duration, bool)>,
    /// The follower's, which cancels it when it drops its links.
    links: Option<CancellationToken>,
    /// When to look at the store's running transfers.
    due_at: Option<Duration>,
    rests_until: Option<Duration>,
}

struct Running {
    number: u64,
    is_upload: bool,
    under_way: u64,
    _stop: DropGuard,
}

impl Runner {
    pub fn count(&self) -> usize {
        self.jobs.len()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.progress
            .values()
            .filter(|(_, is_owed)| *is_owed)
            .map(|(at, _)| *at)
            .chain(self.rests_until.or(self.due_at))
            .min()
    }

    /// After a rollback. Nothing starts again before `until`, so that a full disk is not tried in a tight loop.
    pub fn recover(&mut self, until: Duration) {
        *self =
            Self { descriptors: std::mem::take(&mut self.descriptors), rests_until: Some(until), ..Self::default() };
    }

    pub(super) fn look_at(&mut self, at: Duration) {
        self.due_at = Some(self.due_at.map_or(at, |due| due.min(at)));
    }

    /// Ends its job. If it is still running, it starts again at once.
    pub(super) fn stop(&mut self, row: u64) {
        self.jobs.remove(&row);
        self.pauses.remove(&row);
        self.look_at(Duration::ZERO);
    }

    pub(super) fn pause(&mut self, row: u64, until: Duration) {
        self.pauses.entry(row).or_insert((until, RETRY)).0 = until;
        self.look_at(until);
    }

    fn back_off(&mut self, row: u64, now: Duration) {
        let (until, pauses) = self.pauses.entry(row).or_insert((now, RETRY));
        *until = now + pauses.next();
    }

    /// How far what has been sent or asked for reaches.
    pub(super) fn under_way(&self, row: u64) -> Option<u64> {
        self.jobs.get(&row).map(|job| job.under_way)
    }
}

/// Raises `file.progress` now, or when its period is over.
pub(super) fn note_progress(account: &mut Account, record: &Record) {
    let now = account.now.steady;
    let (next_at, is_owed) = account.transfers.progress.entry(record.row).or_default();
    *is_owed = *next_at > now;
    if !*is_owed {
        *next_at = now + Duration::from_millis(record.period_ms);
        account.events.push(Event::FileProgress { transfer: record.outline(&account.store) });
    }
}

/// Before a change of state, so that no progress is lost and none follows it.
pub(super) fn flush_progress(account: &mut Account, record: &Record) {
    if account.transfers.progress.remove(&record.row).is_some_and(|(_, is_owed)| is_owed) {
        account.events.push(Event::FileProgress { transfer: record.outline(&account.store) });
    }
}

fn descriptor(account: &Account, record: &Record) -> Result<Arc<File>> {
    let detail = "the file descriptor was closed with the client; give a new one to `files.retry`";
    account.transfers.descriptors.get(&record.row).cloned().ok_or_else(|| Error::new(ErrorCode::NotFound, detail))
}

pub(super) fn open_source(account: &Account, record: &Record) -> Result<Source> {
    Ok(match &record.place {
        Some(Place::Path(path)) => Source::File(path.open_source(account.store.folder())?.into(), record.stamp),
        Some(Place::Data) => Source::Data(sql::data(&account.store, record.row)?),
        _ => Source::File(descriptor(account, record)?, record.stamp),
    })
}

/// The draft, and the target if that may be whole already. If the draft lacks what was fetched, that is forgotten.
pub(super) fn open_target(account: &Account, record: &mut Record) -> Result<(Arc<File>, Option<File>)> {
    let (folder, layout) = (account.store.folder(), record.layout());
    let (published, draft) = match &record.place {
        Some(Place::Path(path)) => (path.open_published(folder), path.open_draft(folder)?.into()),
        _ => (None, descriptor(account, record)?),
    };
    if published.is_none() && !draft.metadata().is_ok_and(|found| found.len() >= layout.start(record.done.parts)) {
        (record.done, record.transferred) = Default::default();
    }
    Ok((draft, published))
}

fn start(account: &mut Account, row: u64, task: Task, layout: Layout, from: Cursor, bytes_per_second: Option<u64>) {
    let (number, stop, dialler) = account.follower.new_job();
    account.transfers.jobs.insert(
        row,
        Running { number, is_upload: matches!(task, Task::Upload(..)), under_way: 0, _stop: stop.clone().drop_guard() },
    );
    let job = Job { row, number, stop, task, dialler, layout, from, bytes_per_second };
    account.follower.command(Command::Carry(job.into()));
}

fn advance(account: &mut Account, record: &mut Record) -> Result<()> {
    let is_whole = record.done.parts == record.layout().parts();
    let alike = account.transfers.jobs.values().filter(|job| job.is_upload == record.outgoing).count();
    let task = match record.way.clone() {
        Some(Way::Packets(_)) if record.outgoing || !is_whole => return packets::advance(account, record),
        _ if alike >= RUNNING_TRANSFERS => return Ok(()),
        // The room that it frees may be what this one needs.
        Some(Way::Up(..))
            if account.transfers.jobs.contains_key(&DISCARDING)
                && !account.transfers.pauses.contains_key(&DISCARDING) =>
        {
            return Ok(());
        }
        Some(Way::Up(upload, _)) => Task::Upload(upload, open_source(account, record)?),
        Some(Way::Down(link)) => {
            open_target(account, record).map(|(draft, found)| Task::Download(link, draft, found))?
        }
        Some(Way::Packets(_)) => match open_target(account, record)? {
            (draft, found) if record.done.parts > 0 => Task::Verify(draft, found),
            _ => return packets::advance(account, record),
        },
        None => return Ok(()),
    };
    start(account, record.row, task, record.layout(), record.done, record.bytes_per_second);
    Ok(())
}

/// The end of every transaction, before the follower's part.
pub(in crate::client) fn tend(account: &mut Account) -> Result<()> {
    let (runner, now) = (&mut account.transfers, account.now.steady);
    let owed: Vec<_> =
        runner.progress.iter().filter(|(_, (at, is_owed))| *is_owed && *at <= now).map(|(row, _)| *row).collect();
    for row in owed {
        account.transfers.progress.remove(&row);
        sql::get(&account.store, row)?.inspect(|record| note_progress(account, record));
    }

    let (runner, links) = (&mut account.transfers, account.follower.links_token());
    runner.rests_until.take_if(|until| *until <= now);
    if runner.rests_until.is_some() {
        return Ok(());
    }
    if runner.links.as_ref().is_none_or(CancellationToken::is_cancelled) {
        runner.jobs.clear();
        runner.pauses.clear();
        (runner.due_at, runner.links) = (links.is_some().then_some(now), links.cloned());
    }
    if runner.due_at.take_if(|at| *at <= now).is_some() {
        let running = sql::running(&account.store)?;
        account.follower.has_unfinished_transfers = !running.is_empty();
        for row in std::iter::once(DISCARDING).chain(running) {
            match account.transfers.pauses.get(&row) {
                _ if account.transfers.jobs.contains_key(&row) => {}
                Some(&(until, _)) if until > now => account.transfers.look_at(until),
                _ => tend_one(account, row)?,
            }
        }
    }
    account.follower.has_transfers = !account.transfers.jobs.is_empty();
    Ok(())
}

fn tend_one(account: &mut Account, row: u64) -> Result<()> {
    let found = match row {
        DISCARDING => sql::discarded(&account.store).map(|blobs| {
            let start = |blob| {
                start(account, row, Task::Discard(blob), Layout { size: 0, part_bytes: 1 }, Cursor::default(), None)
            };
            blobs.into_iter().take(1).for_each(start);
            None
        }),
        _ => sql::get(&account.store, row),
    };
    match found {
        Ok(Some(mut record)) => rules::or_fail(account, &mut record, advance),
        Err(failure) if failure.retryable => Err(failure),
        Err(failure) => {
            tracing::error!("setting a transfer aside: {failure}");
            Ok(())
        }
        Ok(None) => Ok(()),
    }
}

fn on_discarded(account: &mut Account, ended: Result<Done, Fault>) -> Result<()> {
    let (mut blobs, now) = (sql::discarded(&account.store)?, account.now);
    let first = blobs.drain(..blobs.len().min(1)).next();
    account.transfers.stop(DISCARDING);
    if ended.is_err() {
        blobs.extend(first.filter(|blob| u128::from(now.unix_ms.abs_diff(blob.at)) < RETENTION.as_millis()));
        account.transfers.pause(DISCARDING, now.steady + Duration::from_secs(30));
    }
    sql::put_discarded(&account.store, &blobs)
}

pub(in crate::client) fn on_report(account: &mut Account, row: u64, number: u64, report: Report) -> Result<()> {
    let runner = &mut account.transfers;
    let Some(job) = runner.jobs.get_mut(&row).filter(|job| job.number == number) else { return Ok(()) };
    let (report, record) = match report {
        Report::Ended(ended) if row == DISCARDING => return on_discarded(account, ended),
        report => (report, sql::get(&account.store, row)?.filter(|record| record.state == TransferState::Running)),
    };
    let Some(mut record) = record else { return Ok(()) };
    match report {
        Report::Progress { done, transferred, under_way } => {
            job.under_way = under_way;
            if done.parts > record.done.parts {
                runner.pauses.remove(&row);
            }
            rules::progress(account, &mut record, done, transferred)
        }
        Report::Ended(ended) => {
            runner.jobs.remove(&row);
            runner.look_at(Duration::ZERO);
            let is_long_expired =
                record.link().is_some_and(|link| link.expires_at + CLOCK_SKEW_MS < account.now.unix_ms);
            match ended {
                Ok(done) => {
                    rules::or_fail(account, &mut record, |account, record| rules::complete(account, record, done))
                }
                Err(Fault::Passing(_)) if is_long_expired => rules::fail(account, &mut record, expired()),
                Err(Fault::Passing(error)) => {
                    runner.back_off(row, account.now.steady);
                    rules::hold_up(account, &mut record, Some(error))
                }
                Err(Fault::Spoiled(error)) => {
                    (record.done, record.transferred, record.stamp) = Default::default();
                    rules::fail(account, &mut record, error)
                }
                Err(Fault::Final(error)) => rules::fail(account, &mut record, error),
            }
        }
    }
}
