//! Ixian's own JSON objects. The order of their keys counts, and their numbers can be of any size.

use serde::{Deserialize, Deserializer, Serialize, Serializer, ser::Error as _};
use serde_json::value::RawValue;

/// JSON in Ixian's own form.
#[derive(Clone, Debug, Default, PartialEq, Eq, schemars::JsonSchema)]
#[cfg_attr(feature = "uniffi", derive(uniffi::Record))]
#[schemars(transparent)]
pub struct IxianJson {
    /// As text. A JSON call has the value itself in its place.
    #[schemars(with = "serde_json::Value")]
    pub json: String,
}

impl Serialize for IxianJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(&self.json).map_err(S::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for IxianJson {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Box::<RawValue>::deserialize(deserializer).map(|raw| Self { json: raw.get().into() })
    }
}

/// An object that keeps its keys in the order in which they are put.
#[derive(Default)]
pub(super) struct Object(Vec<String>);

impl Object {
    /// Only a map with odd keys could fail to be written, and none gets here.
    pub fn put(mut self, key: &str, value: impl Serialize) -> Self {
        let value = serde_json::to_string(&value).unwrap_or_else(|_| "null".into());
        self.0.push(format!("{}:{value}", serde_json::Value::from(key)));
        self
    }

    pub fn text(self, key: &str, value: impl ToString) -> Self {
        self.put(key, value.to_string())
    }

    pub fn end(self) -> IxianJson {
        IxianJson { json: format!("{{{}}}", self.0.join(",")) }
    }
}
