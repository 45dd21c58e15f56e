//! A call and its answer, as Ixian's programs write them.

use std::{collections::BTreeMap, str::FromStr};

use hushwire::ErrorCode;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use serde_json::{Value, value::RawValue};

pub const INVALID_REQUEST: i32 = -32600;
const UNKNOWN_METHOD: i32 = -32601;
pub const INVALID_PARAMS: i32 = -32602;
/// What Ixian gives for anything that it cannot read or do.
pub const INTERNAL: i32 = -32603;

#[derive(Serialize)]
pub struct Fault {
    pub code: i32,
    pub message: String,
    /// The library's own error, for its own methods.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data: Option<hushwire::Error>,
}

pub type Answer<T = Box<RawValue>> = Result<T, Fault>;

impl Fault {
    pub fn new(code: i32, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), data: None }
    }

    pub fn params(message: impl Into<String>) -> Self {
        Self::new(INVALID_PARAMS, message)
    }

    pub fn unknown(method: &str) -> Self {
        Self::new(UNKNOWN_METHOD, format!("Unknown API request '{}'", method.chars().take(64).collect::<String>()))
    }

    pub fn own(failure: hushwire::Error) -> Self {
        let code = match failure.code {
            ErrorCode::InvalidArgument => INVALID_PARAMS,
            ErrorCode::UnknownMethod => UNKNOWN_METHOD,
            ErrorCode::Internal => INTERNAL,
            _ => -32000,
        };
        Self { code, message: failure.detail.clone(), data: Some(failure) }
    }
}

impl From<hushwire::Error> for Fault {
    fn from(failure: hushwire::Error) -> Self {
        Self::new(INTERNAL, failure.detail)
    }
}

pub fn answer(result: impl Serialize) -> Answer {
    serde_json::value::to_raw_value(&result).map_err(|cause| Fault::new(INTERNAL, cause.to_string()))
}

/// Numbers stay as they were written, so that no amount passes through a float.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Call {
    pub method: String,
    pub id: Option<Box<RawValue>>,
    /// Of an object that an earlier call has opened.
    pub handle: Option<u64>,
    params: Option<BTreeMap<String, Box<RawValue>>>,
    /// Its parameters are all strings, whatever they stand for.
    #[serde(skip)]
    pub is_query: bool,
}

fn decoded(text: &str) -> Answer<String> {
    let text = percent_decode_str(&text.replace('+', " ")).decode_utf8().map(Into::into);
    text.map_err(|_| Fault::new(INTERNAL, "the path or the query is not UTF-8"))
}

impl Call {
    /// A body decides everything. Without one, the path has the method and the query the parameters.
    pub fn parse(uri: &hyper::Uri, body: &[u8]) -> Answer<Self> {
        let call = if body.is_empty() {
            let pair = |pair: &str| {
                let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
                Ok((decoded(name)?, answer(decoded(value)?)?))
            };
            let params = uri
                .query()
                .unwrap_or_default()
                .split('&')
                .filter(|pair| !pair.is_empty())
                .map(pair)
                .collect::<Answer<_>>()?;
            let method = decoded(uri.path().split('/').nth(1).unwrap_or_default())?;
            Self { method, params: Some(params), is_query: true, ..Self::default() }
        } else {
            let body = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body).trim_ascii_start();
            let unfit = |place: String| {
                Fault::new(
                    INTERNAL,
                    format!("the body must be one JSON object with `method`, and `params` by name{place}"),
                )
            };
            if !body.starts_with(b"{") {
                return Err(unfit(String::new()));
            }
            serde_json::from_slice(body)
                .map_err(|cause| unfit(format!("; see line {}, column {}", cause.line(), cause.column())))?
        };
        if call.method.is_empty() { Err(Fault::new(INVALID_REQUEST, "Unknown action.")) } else { Ok(call) }
    }

    pub fn params(&self) -> impl Iterator<Item = (&str, &RawValue)> {
        self.params.iter().flatten().map(|(name, value)| (&**name, &**value))
    }

    /// A string, or a number or a switch as it was written. Null counts as missing.
    pub fn text(&self, name: &str) -> Answer<Option<String>> {
        let Some((_, raw)) = self.params().find(|(given, _)| *given == name) else { return Ok(None) };
        match serde_json::from_str(raw.get()) {
            Ok(Value::Null) => Ok(None),
            Ok(Value::String(text)) => Ok(Some(text)),
            Ok(Value::Number(_) | Value::Bool(_)) => Ok(Some(raw.get().into())),
            _ => Err(Fault::new(INTERNAL, format!("{name} must be a string or a number"))),
        }
    }

    /// `code` is for its absence, on which Ixian's methods differ.
    pub fn required(&self, name: &str, code: i32) -> Answer<String> {
        let missing = || Fault::new(code, format!("{name} parameter is missing"));
        match self.params {
            None => Err(Fault { code: INTERNAL, ..missing() }),
            Some(_) => self.text(name)?.ok_or_else(missing),
        }
    }

    /// A node takes a switch that is there as on, even with `false`. Here that is off.
    pub fn switch(&self, name: &str) -> Answer<bool> {
        Ok(self.text(name)?.is_some_and(|value| !value.eq_ignore_ascii_case("false") && value != "0"))
    }
}

pub fn number<T: FromStr>(text: &str, name: &str) -> Answer<T> {
    text.trim().parse().map_err(|_| Fault::new(INTERNAL, format!("{name} is not a whole number in its range")))
}

pub fn unhex(text: &str, name: &str) -> Answer<Vec<u8>> {
    let digits: String = text.trim_start_matches('\u{FEFF}').split_whitespace().collect();
    hex::decode(digits).map_err(|_| Fault::new(INTERNAL, format!("{name} is not hex")))
}
