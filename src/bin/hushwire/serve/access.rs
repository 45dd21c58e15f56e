//! Who may call: a program that has the login, and no web page.

use std::{
    fs,
    io::Write,
    net::{IpAddr, SocketAddr},
    path::Path,
};

use base64::{Engine as _, engine::general_purpose::STANDARD as BASE64};
use hyper::{HeaderMap, header, http::uri::Authority};

use crate::{
    Outcome,
    terminal::{remark, variable},
};

const VARIABLE: &str = "HUSHWIRE_API_AUTH";
const FILE: &str = "api-auth";
/// A browser sends one of these with a page's request, and with the visit on which it would ask for the login and
/// remember it. No page can leave them out.
const BROWSER_HEADERS: [&str; 4] = ["origin", "referer", "sec-fetch-site", "upgrade-insecure-requests"];

pub struct Access {
    /// Comparing these takes constant time.
    login: blake3::Hash,
    is_on_loopback: bool,
}

fn checked(login: &str, source: &str) -> Outcome<String> {
    let login = login.trim_matches(['\u{FEFF}', '\r', '\n']);
    let is_whole = login.split_once(':').is_some_and(|(name, password)| !name.is_empty() && !password.is_empty());
    if is_whole { Ok(login.into()) } else { Err(format!("{source} must be user:password").into()) }
}

pub fn given_login() -> Outcome<Option<String>> {
    variable(VARIABLE)?.map(|login| checked(&login, VARIABLE)).transpose()
}

fn stored_login(data_dir: &Path) -> Outcome<String> {
    let path = data_dir.join(FILE);
    if !path.exists() {
        let (mut secret, mut draft) = ([0; 24], tempfile::NamedTempFile::new_in(data_dir)?);
        getrandom::fill(&mut secret).map_err(|cause| cause.to_string())?;
        writeln!(draft, "hushwire:{}", hex::encode(secret))?;
        draft.as_file().sync_all()?;
        draft.persist_noclobber(&path)?;
    }
    remark(format_args!("the login is in {}", path.display()));
    checked(&fs::read_to_string(&path).map_err(|cause| format!("cannot read {FILE}: {cause}"))?, FILE)
}

impl Access {
    pub fn new(login: Option<String>, data_dir: &Path, listen: SocketAddr) -> Outcome<Self> {
        let login = login.map_or_else(|| stored_login(data_dir), Ok)?;
        Ok(Self { login: blake3::hash(login.as_bytes()), is_on_loopback: listen.ip().is_loopback() })
    }

    /// A page can also point a name of its own at loopback.
    pub fn is_from_browser(&self, headers: &HeaderMap) -> bool {
        let is_local = |host: Authority| {
            host.host().eq_ignore_ascii_case("localhost")
                || host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        };
        let is_rebound = headers.get(header::HOST).is_some_and(|host| !host.as_bytes().try_into().is_ok_and(is_local));
        (self.is_on_loopback && is_rebound) || BROWSER_HEADERS.iter().any(|name| headers.contains_key(*name))
    }

    pub fn is_logged_in(&self, headers: &HeaderMap) -> bool {
        let given = || {
            let (scheme, login) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
            BASE64.decode(login.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))
        };
        given().is_some_and(|login| blake3::hash(&login) == self.login)
    }
}
