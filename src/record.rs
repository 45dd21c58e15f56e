//! How the public types are declared, so that each has the same shape in Rust, JSON, the schema
//! and the UniFFI bindings.

use std::{borrow::Cow, fmt, ops::Deref};

use base64::{Engine as _, engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};
use zeroize::Zeroize;

/// The largest integer that every host's JSON keeps exact.
pub(crate) const MAX_JSON_INTEGER: u64 = (1 << 53) - 1;

/// Declares a result record, which only this crate can build, so that it can gain fields. One that is an input too
/// is declared with `fields!`. A field with `= value` may be left out; the value must be its type's default.
macro_rules! record {
    ($(#[$meta:meta])* pub struct $name:ident $fields:tt) => {
        $crate::record::fields! {
            [Debug, PartialEq, Eq, serde::Serialize]
            #[non_exhaustive]
            $(#[$meta])* pub struct $name $fields
        }
    };
}

/// Declares a parameter record. It has no `Debug`, since many hold a password or a text.
macro_rules! params {
    ($(#[$meta:meta])* pub struct $name:ident $fields:tt) => {
        $crate::record::fields! {
            [Default, serde::Deserialize]
            #[serde(deny_unknown_fields)]
            $(#[$meta])* pub struct $name $fields
        }
    };
}

macro_rules! fields {
    (
        [$($derive:path),*]
        $(#[$meta:meta])* pub struct $name:ident {
            $($(#[$field_meta:meta])* $field:ident: $type:ty $(= $default:tt)?,)*
        }
    ) => {
        #[derive(Clone, schemars::JsonSchema, $($derive),*)]
        #[cfg_attr(feature = "uniffi", derive(uniffi::Record))]
        #[serde(rename_all = "camelCase")]
        $(#[$meta])*
        pub struct $name {
            $(
                $(#[$field_meta])*
                $(#[serde(default)] #[cfg_attr(feature = "uniffi", uniffi(default = $default))])?
                pub $field: $type,
            )*
        }
    };
}

/// Declares an enum whose members are plain names.
macro_rules! choice {
    ($(#[$meta:meta])* pub enum $name:ident $members:tt) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[cfg_attr(feature = "uniffi", derive(uniffi::Enum))]
        $(#[$meta])*
        pub enum $name $members
    };
}

pub(crate) use {choice, fields, params, record};

/// A byte string: base64 in JSON, the language's own bytes in the bindings. Many are keys, so it
/// prints only its length and is wiped when dropped.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Bytes(Vec<u8>);

impl<T: Into<Vec<u8>>> From<T> for Bytes {
    fn from(bytes: T) -> Self {
        Self(bytes.into())
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Bytes {
    fn drop(&mut self) {
        // As slices, since a `Vec` is wiped a byte at a time.
        self.0.as_mut_slice().zeroize();
        self.0.spare_capacity_mut().zeroize();
    }
}

impl fmt::Debug for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{} bytes>", self.0.len())
    }
}

/// Base64 in JSON, raw in the binary encoding of links and stored values.
impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&BASE64.encode(&self.0))
        } else {
            serializer.serialize_bytes(&self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return serde_bytes::deserialize(deserializer).map(Self);
        }
        let text = zeroize::Zeroizing::new(String::deserialize(deserializer)?);
        BASE64.decode(text.trim()).map(Self).map_err(|_| D::Error::custom("expected standard base64"))
    }
}

impl schemars::JsonSchema for Bytes {
    fn schema_name() -> Cow<'static, str> {
        "Bytes".into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({"type": "string", "contentEncoding": "base64"})
    }
}

#[cfg(feature = "uniffi")]
uniffi::custom_type!(Bytes, Vec<u8>, {
    lower: |bytes| bytes.to_vec(),
    try_lift: |bytes| Ok(Bytes(bytes)),
});
