//! `library.*`: what the library says about itself.

use std::{ops::Range, sync::atomic::Ordering, time::Duration};

use serde::{Serialize, Serializer, ser::Error as _};
use serde_json::value::RawValue;

use crate::{
    client::{events::LogLevel, network::cover},
    error::{Error, Result},
    limits::{self, Limits},
    record::{params, record},
    runtime,
};

record! {
    /// The library's version.
    pub struct Version {
        /// As in semantic versioning.
        version: String,
    }
}

record! {
    /// How the library was built.
    pub struct BuildInfo {
        /// The git commit that it was built from, with `-dirty` if files had been changed. Null outside a checkout.
        commit: Option<String>,
        /// The platform that it was built for, as Rust names it.
        target: String,
        /// Its cargo features.
        features: Vec<String>,
        /// The packages in its source's `Cargo.lock`, each as a name and a version. A build uses those that it needs.
        dependencies: Vec<String>,
    }
}

record! {
    /// What is used where a parameter is left out. `library.limits` has a relay's defaults.
    pub struct Defaults {
        /// `keepAliveMs` of `network.configure`.
        keep_alive_ms: u64,
        /// Its `timeoutMs`.
        link_timeout_ms: u64,
        /// `timeoutMs` of requests, connections, the directory and relay lists.
        request_timeout_ms: u64,
        /// `maxResponseBytes` of requests.
        max_response_bytes: u64,
        /// `idleMs` of connections.
        connection_idle_ms: u64,
        /// `timeoutMs` of `push.inspect`.
        push_timeout_ms: u64,
        /// `limit` of a page.
        page_items: u64,
        /// The time between two `file.progress`.
        file_progress_ms: u64,
        /// `maxMessages` of `cover.set`.
        cover_max_messages: u32,
        /// Its `averageMs`.
        cover_average_ms: u64,
        /// Its `rangeMs`.
        cover_range_ms: u64,
    }
}

record! {
    /// The clock of every client and relay in this process.
    pub struct LibraryClock {
        /// The time by it.
        now_ms: u64,
        /// How far it is ahead of the system's.
        offset_ms: i64,
    }
}

params! {
    /// A correction of the clock. With neither, the clock is the system's again.
    pub struct SetClockParams {
        /// The time now, by the app's own source. The default is the system's.
        now_ms: Option<u64> = None,
        /// What to add to that.
        offset_ms: Option<i64> = None,
    }
}

/// An OpenRPC document.
#[derive(Clone, Debug, PartialEq, Eq, schemars::JsonSchema)]
#[cfg_attr(feature = "uniffi", derive(uniffi::Record))]
#[schemars(transparent)]
pub struct Schema {
    /// The document as JSON text. A JSON call's result is the document itself.
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    pub json: String,
}

impl Serialize for Schema {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(&self.json).map_err(S::Error::custom)?.serialize(serializer)
    }
}

params! {
    /// How much to log.
    pub struct LogLevelParams {
        /// The level. It starts as `info`.
        level: LogLevel,
    }
}

pub(super) fn version() -> Result<Version> {
    Ok(Version { version: env!("CARGO_PKG_VERSION").into() })
}

pub(super) fn build() -> Result<BuildInfo> {
    let list =
        |text: &str| -> Vec<String> { text.split(',').filter(|item| !item.is_empty()).map(String::from).collect() };
    Ok(BuildInfo {
        commit: list(env!("HUSHWIRE_COMMIT")).pop(),
        target: env!("HUSHWIRE_TARGET").into(),
        features: list(env!("HUSHWIRE_FEATURES")),
        dependencies: list(env!("HUSHWIRE_DEPENDENCIES")),
    })
}

pub(super) fn defaults() -> Result<Defaults> {
    let (ms, (cover_max_messages, cover_average_ms, cover_range_ms)) =
        (|time: Duration| time.as_millis() as u64, cover::DEFAULTS);
    Ok(Defaults {
        keep_alive_ms: ms(limits::DEFAULT_KEEP_ALIVE),
        link_timeout_ms: ms(limits::DEFAULT_LINK_TIMEOUT),
        request_timeout_ms: ms(limits::DEFAULT_REQUEST_TIMEOUT),
        max_response_bytes: limits::PAYLOAD_BYTES as u64,
        connection_idle_ms: ms(limits::DEFAULT_CONNECTION_IDLE),
        push_timeout_ms: ms(limits::DEFAULT_PUSH_TIMEOUT),
        page_items: limits::DEFAULT_PAGE_ITEMS.into(),
        file_progress_ms: limits::DEFAULT_PROGRESS_MS,
        cover_max_messages,
        cover_average_ms,
        cover_range_ms,
    })
}

pub(super) fn clock() -> Result<LibraryClock> {
    Ok(LibraryClock { now_ms: runtime::unix_ms(), offset_ms: runtime::CLOCK_OFFSET_MS.load(Ordering::Relaxed) })
}

pub(super) fn set_clock(SetClockParams { now_ms, offset_ms }: SetClockParams) -> Result<LibraryClock> {
    /// From 2020 to 2100. A time in seconds or microseconds is outside.
    const PLAUSIBLE: Range<u64> = 1_577_836_800_000..4_102_444_800_000;
    let system = runtime::system_ms();
    let now = now_ms.unwrap_or(system).saturating_add_signed(offset_ms.unwrap_or(0));
    if now != system && !PLAUSIBLE.contains(&now) {
        return Err(Error::invalid(
            "the clock would be outside the years 2020 to 2099; nowMs and offsetMs are milliseconds",
        ));
    }
    runtime::CLOCK_OFFSET_MS.store(now.cast_signed() - system.cast_signed(), Ordering::Relaxed);
    clock()
}

pub(super) fn limits() -> Result<Limits> {
    Ok(limits::report())
}

pub(super) fn schema() -> Result<Schema> {
    Ok(Schema { json: super::schema::document().to_string() })
}
