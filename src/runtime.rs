//! The library's own threads. Nothing starts until something needs it, and the futures that the
//! API hands out work on any executor, because whatever needs tokio is spawned here.

use std::{
    cell::Cell,
    sync::atomic::{AtomicI64, AtomicU32, AtomicU64, Ordering},
    time::{Duration, SystemTime},
};

use once_cell::sync::OnceCell;
use tokio::{
    runtime::{Builder, Runtime},
    sync::oneshot,
};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

use crate::error::{Error, ErrorCode, Result};

/// The process that started our first thread, or 0.
static OWNER: AtomicU32 = AtomicU32::new(0);

/// Fails in a forked child, which has the parent's locks and ratchets but none of its threads.
/// Call it before taking any lock.
pub(crate) fn check_process() -> Result<()> {
    match OWNER.load(Ordering::Relaxed) {
        0 => Ok(()),
        owner if owner == std::process::id() => Ok(()),
        _ => Err(Error::new(
            ErrorCode::NotAllowed,
            "this process was forked after hushwire had started its threads; \
             fork before the first use, or start a new process",
        )),
    }
}

fn claim_process() -> Result<()> {
    check_process()?;
    OWNER.store(std::process::id(), Ordering::Relaxed);
    Ok(())
}

fn no_threads(cause: std::io::Error) -> Error {
    Error::new(ErrorCode::Busy, format!("cannot start a thread: {cause}"))
}

/// The NATS client writes with `writev`, which raises SIGPIPE on a closed connection, and that ends a C or Swift program.
fn block_sigpipe() {
    #[cfg(feature = "nats")]
    {
        let mut signals = std::mem::MaybeUninit::uninit();
        // SAFETY: `sigemptyset` fills the set before it is read, and only this thread's mask changes.
        unsafe {
            libc::sigemptyset(signals.as_mut_ptr());
            libc::sigaddset(signals.as_mut_ptr(), libc::SIGPIPE);
            libc::pthread_sigmask(libc::SIG_BLOCK, signals.as_ptr(), std::ptr::null_mut());
        }
    }
}

pub(crate) fn get() -> Result<&'static Runtime> {
    static RUNTIME: OnceCell<Runtime> = OnceCell::new();
    claim_process()?;
    RUNTIME.get_or_try_init(|| {
        // The workers only move bytes through TLS, so half of the cores are left to the stores' threads.
        let workers = (std::thread::available_parallelism().map_or(1, usize::from) / 2).clamp(1, 4);
        Builder::new_multi_thread()
            .worker_threads(workers)
            .thread_name("hushwire-net")
            .on_thread_start(block_sigpipe)
            .enable_all()
            .build()
            .map_err(no_threads)
    })
}

/// Starts a thread that is never joined, so that dropping its owner blocks nowhere.
pub(crate) fn thread(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    claim_process()?;
    std::thread::Builder::new().name(name.into()).spawn(work).map(drop).map_err(no_threads)
}

/// Runs slow, blocking work off the caller's thread.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    /// Not generic, or the library would hold a copy of tokio's task for each caller.
    fn start(work: Box<dyn FnOnce() + Send>) -> Result<()> {
        get().map(|runtime| drop(runtime.spawn_blocking(work)))
    }

    let (sender, result) = oneshot::channel();
    start(Box::new(move || drop(sender.send(work()))))?;
    result.await.map_err(|_| Error::internal("a background task panicked"))?
}

/// Runs work that needs tokio, for as long as the caller waits.
pub(crate) async fn spawned<T: Send + 'static>(work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
    AbortOnDropHandle::new(get()?.spawn(work)).await.map_err(|_| Error::internal("a background task panicked"))?
}

/// Like `blocking`, for work that should end early when the caller stops waiting.
pub(crate) async fn cancellable<T: Send + 'static>(
    work: impl FnOnce(&CancellationToken) -> Result<T> + Send + 'static,
) -> Result<T> {
    let cancel = CancellationToken::new();
    let _cancel_on_drop = cancel.clone().drop_guard();
    blocking(move || work(&cancel)).await
}

/// Waits for `future`, or gives `None` after `limit`. A future that is ready wins, even at zero.
///
/// The timer is a task, since entering the runtime panics on a thread whose thread-local storage is
/// gone, as in a C++ program's static destructors.
pub(crate) async fn within<T>(limit: Duration, future: impl Future<Output = T>) -> Result<Option<T>> {
    let timer =
        async { Ok(AbortOnDropHandle::new(get()?.spawn(async move { tokio::time::sleep(limit).await })).await) };
    tokio::select! {
        biased;
        output = future => Ok(Some(output)),
        ended = timer => ended.map(|_| None),
    }
}

/// Until when, by the wall clock, live frames count as flowing in this process.
static LIVE_UNTIL: AtomicU64 = AtomicU64::new(0);

pub(crate) fn note_live_frame() {
    LIVE_UNTIL.store(system_ms() + 1000, Ordering::Relaxed);
}

/// For a store's thread, between its statements. When all cores are busy, a thread that wakes to pass a live
/// frame on would otherwise wait out a time slice of several milliseconds.
pub(crate) fn make_way() {
    const STINT: Duration = Duration::from_micros(100);
    thread_local!(static YIELDED_AT: Cell<Duration> = const { Cell::new(Duration::ZERO) });
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    if now.as_millis() < LIVE_UNTIL.load(Ordering::Relaxed).into() && now.abs_diff(YIELDED_AT.get()) >= STINT {
        std::thread::yield_now();
        YIELDED_AT.set(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
    }
}

/// What the app has said must be added to the system's clock.
pub(crate) static CLOCK_OFFSET_MS: AtomicI64 = AtomicI64::new(0);

pub(crate) fn system_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| u64::try_from(since.as_millis()).unwrap_or(0))
}

/// The wall clock in Unix milliseconds. It can jump, so nothing is ordered by it.
pub(crate) fn unix_ms() -> u64 {
    system_ms().saturating_add_signed(CLOCK_OFFSET_MS.load(Ordering::Relaxed))
}

/// The same in seconds, as Ixian counts.
pub(crate) fn unix_seconds() -> u64 {
    unix_ms() / 1000
}
