//! `library.*`: what the library says about itself.

use serde::{Serialize, Serializer, ser::Error as _};
use serde_json::value::RawValue;

use crate::{
    client::events::LogLevel,
    error::Result,
    limits::{self, Limits},
    record::{params, record},
};

record! {
    /// The library's version.
    pub struct Version {
        /// As in semantic versioning.
        version: String,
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

pub(super) fn limits() -> Result<Limits> {
    Ok(limits::report())
}

pub(super) fn schema() -> Result<Schema> {
    Ok(Schema { json: super::schema::document().to_string() })
}
