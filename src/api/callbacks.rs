//! The one way into the host's code: with no lock held, off the runtime's workers, and never after
//! the host has said that it is going away.

use std::{
    cell::Cell,
    sync::{
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
        mpsc,
    },
    time::{Duration, Instant},
};

use once_cell::sync::OnceCell;

use crate::{
    error::{Result, guard},
    runtime,
};

const STOP_PATIENCE: Duration = Duration::from_secs(2);

static STOPPED: AtomicBool = AtomicBool::new(false);
static RUNNING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The callbacks that this thread is inside of.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// Runs host code on this thread. Once callbacks are stopped it is leaked instead, since dropping
/// it could call the host too.
pub(super) fn run(callback: impl FnOnce()) {
    RUNNING.fetch_add(1, SeqCst);
    if STOPPED.load(SeqCst) {
        std::mem::forget(callback);
    } else {
        DEPTH.set(DEPTH.get() + 1);
        let _ = guard(|| {
            callback();
            Ok(())
        });
        DEPTH.set(DEPTH.get() - 1);
    }
    RUNNING.fetch_sub(1, SeqCst);
}

pub(super) fn is_inside() -> bool {
    DEPTH.get() > 0
}

pub(super) fn stop() -> Result<()> {
    STOPPED.store(true, SeqCst);
    let started = Instant::now();
    while RUNNING.load(SeqCst) > DEPTH.get() && started.elapsed() < STOP_PATIENCE {
        std::thread::sleep(Duration::from_millis(1));
    }
    Ok(())
}

/// The thread on which calls complete, one at a time.
pub(crate) struct CallbackThread(mpsc::Sender<Box<dyn FnOnce() + Send>>);

pub(crate) fn thread() -> Result<&'static CallbackThread> {
    static THREAD: OnceCell<CallbackThread> = OnceCell::new();
    runtime::check_process()?;
    THREAD.get_or_try_init(|| {
        let (callbacks, queue) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        runtime::thread("hushwire-done", move || queue.into_iter().for_each(run))?;
        Ok(CallbackThread(callbacks))
    })
}

impl CallbackThread {
    pub fn defer(&self, callback: impl FnOnce() + Send + 'static) {
        let _ = self.0.send(Box::new(callback));
    }
}
