//! `relays.*`: a list of relays that an app can fetch from anywhere, since it is checked against a key in the app.

pub(crate) mod types;

use std::time::Duration;

use crate::{
    crypto::{device::DeviceKey, seal::Key, sized},
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_REQUEST_TIMEOUT, RELAY_LIST_BYTES},
    net::{
        dialler::{Dialler, Proxy},
        http::WebUrl,
    },
    record::MAX_JSON_INTEGER,
    runtime,
    wire::{
        link::url::{RelayUrl, decode_text},
        relay_list::List,
    },
};
use types::{ReadRelayListParams, RelayList, SignRelayListParams, SignedRelayList};

pub(crate) fn sign_list(params: SignRelayListParams) -> Result<SignedRelayList> {
    let (key, issued_at) =
        (DeviceKey::from_seed(&Key(sized(&params.private_key, "privateKey")?).0), runtime::unix_ms());
    let parse = |(index, url): (usize, &String)| {
        RelayUrl::parse(url).map_err(|failure| failure.at(format_args!("relays[{index}]")))
    };
    let relays: Vec<_> = params.relays.iter().enumerate().map(parse).collect::<Result<_>>()?;
    let directory =
        params.directory.as_deref().map(RelayUrl::parse).transpose().map_err(|failure| failure.at("directory"))?;
    if relays.is_empty() {
        return Err(Error::invalid("relays is empty"));
    }
    if params.expires_at.is_some_and(|at| at <= issued_at || at > MAX_JSON_INTEGER) {
        return Err(Error::invalid("expiresAt must be a time to come, in Unix milliseconds"));
    }
    let text = List { relays, directory, issued_at, expires_at: params.expires_at }.sign(&key)?;
    Error::check_size("the list", text.len(), RELAY_LIST_BYTES)?;
    Ok(SignedRelayList { text, public_key: key.public().into() })
}

async fn fetch(url: &str, proxy: Option<&str>, wait: Duration) -> Result<String> {
    let url = WebUrl::parse(url).map_err(|failure| failure.at("url"))?;
    let proxy = proxy.map(Proxy::parse).transpose().map_err(|failure| failure.at("proxy"))?;
    let dialler = Dialler { proxy: proxy.map(Into::into), ..Dialler::default() };
    let get = runtime::spawned(async move {
        url.send(&dialler, hyper::Request::builder(), Vec::new(), RELAY_LIST_BYTES + 1).await
    });
    let late = || Error::new(ErrorCode::Timeout, format!("the list did not arrive within {wait:?}"));
    match runtime::within(wait, get).await?.ok_or_else(late)?? {
        (status, _) if !status.is_success() => {
            Err(Error::network(format!("the list's server answered {status}; check the URL")))
        }
        (_, body) => Error::check_size("the list", body.len(), RELAY_LIST_BYTES).map(|()| decode_text(&body)),
    }
}

pub(crate) async fn read_list(params: ReadRelayListParams) -> Result<RelayList> {
    let public_key = sized(&params.public_key, "publicKey")?;
    let wait = params.timeout_ms.map_or(DEFAULT_REQUEST_TIMEOUT, Duration::from_millis);
    let text = match (params.url, params.text) {
        (Some(url), None) => fetch(&url, params.proxy.as_deref(), wait).await?,
        (None, Some(text)) => Error::check_size("text", text.len(), RELAY_LIST_BYTES).map(|()| text)?,
        _ => return Err(Error::invalid("give exactly one of url and text")),
    };
    let List { relays, directory, issued_at, expires_at } = List::verify(&text, &public_key)?;
    if expires_at.is_some_and(|at| at <= runtime::unix_ms()) {
        return Err(Error::new(ErrorCode::NotAllowed, "the list has expired; check the clock, or get a newer list"));
    }
    if params.not_before.is_some_and(|at| issued_at < at) {
        return Err(Error::new(ErrorCode::NotAllowed, "the list is older than notBefore"));
    }
    Ok(RelayList {
        relays: relays.into_iter().map(String::from).collect(),
        directory: directory.map(String::from),
        issued_at,
        expires_at,
    })
}
