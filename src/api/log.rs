//! The library's `tracing` events, as `log` events for hosts that have no `tracing`.

use std::{
    fmt::{self, Write as _},
    sync::{
        LazyLock,
        atomic::{AtomicU8, Ordering},
    },
};

use once_cell::sync::OnceCell;
use tracing::{Level, Metadata, Subscriber, field::Field, span};

use super::library::LogLevelParams;
use crate::{
    client::events::{Event, Events, Hub, LogLevel},
    error::{Error, ErrorCode, Result},
    runtime,
};

static LEVEL: AtomicU8 = AtomicU8::new(LogLevel::Info as u8);
static LINES: LazyLock<Hub> = LazyLock::new(Hub::default);

/// The library's log from now on, as [`Event::Log`]. It becomes the global `tracing` subscriber, so
/// a program that has its own reads the log there instead.
pub fn log_events() -> Result<Events> {
    static INSTALLED: OnceCell<()> = OnceCell::new();
    runtime::check_process()?;
    INSTALLED.get_or_try_init(|| tracing::subscriber::set_global_default(Forwarder)).map_err(|_| {
        Error::new(ErrorCode::AlreadyExists, "the program has a `tracing` subscriber, and the log goes there")
    })?;
    Ok(LINES.subscribe())
}

pub(super) fn set_level(params: LogLevelParams) -> Result<()> {
    LEVEL.store(params.level as u8, Ordering::Relaxed);
    tracing::callsite::rebuild_interest_cache();
    Ok(())
}

fn level_of(metadata: &Metadata<'_>) -> LogLevel {
    match *metadata.level() {
        Level::ERROR => LogLevel::Error,
        Level::WARN => LogLevel::Warn,
        Level::INFO => LogLevel::Info,
        Level::DEBUG => LogLevel::Debug,
        Level::TRACE => LogLevel::Trace,
    }
}

/// Takes only our own events: we cannot vouch that other crates log no secrets.
struct Forwarder;

impl Subscriber for Forwarder {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event()
            && metadata.target().starts_with("hushwire::")
            && level_of(metadata) as u8 <= LEVEL.load(Ordering::Relaxed)
    }

    fn event(&self, event: &tracing::Event<'_>) {
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn fmt::Debug| {
            let _ = write!(text, "{value:?}");
        });
        LINES.publish(vec![Event::Log {
            level: level_of(event.metadata()),
            target: event.metadata().target().into(),
            text,
        }]);
    }

    // Spans are never enabled, so the rest is not called.

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
