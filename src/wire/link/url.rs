//! Relay URLs, `hushwire://host:port?pin=…` and `ixian://host:port?network=…`, and contact strings, which put
//! `address@` before the host.

use std::fmt::{self, Display};

use rustls::pki_types::{CertificateDer, ServerName};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    crypto::address::Address,
    error::{Error, Result},
    limits::URL_BYTES,
    wire::ixian::network::IxianNetwork,
};

const HUSHWIRE: &str = "hushwire";
const IXIAN: &str = "ixian";

/// SHA-256 of a certificate's SubjectPublicKeyInfo, so it outlives a renewal with the same key.
pub(crate) type Pin = [u8; 32];

pub(crate) fn pin_of(certificate: &CertificateDer<'_>) -> Result<Pin, rustls::Error> {
    let parsed = rustls::server::ParsedCertificate::try_from(certificate)?;
    Ok(Sha256::digest(parsed.subject_public_key_info()).into())
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct RelayUrl {
    /// In lower case, and without the brackets of an IPv6 address.
    pub host: String,
    pub port: u16,
    pub kind: RelayKind,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum RelayKind {
    /// Without a pin, the certificate must be good under WebPKI.
    Hushwire { pin: Option<Pin> },
    /// A way into an Ixian network. It stores nothing.
    Ixian(IxianNetwork),
    /// Ixian's offline push service, over HTTP. Only `RelayUrl::parse_push` gives one, so no peer can name one.
    Push { tls: bool, path: String },
}

/// Text as people paste it: with white space, a byte-order mark or a zero-width space around it.
pub(crate) fn pasted(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}'))
}

/// Editors save UTF-16 too, with a byte-order mark or without.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&rest.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into(),
    }
}

pub(crate) fn authority(host: &str, port: u16) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

fn malformed(problem: &str) -> Error {
    let forms = format!("{HUSHWIRE}://host:port?pin=… or {IXIAN}://host:port?network=…");
    Error::invalid(format!("{problem}; a relay's URL looks like {forms}"))
}

/// The scheme, and what follows it.
fn split_scheme(text: &str) -> Result<(&'static str, &str)> {
    let known = |(scheme, rest): (&str, _)| {
        [HUSHWIRE, IXIAN].into_iter().find(|known| scheme.eq_ignore_ascii_case(known)).map(|known| (known, rest))
    };
    text.split_once("://").and_then(known).ok_or_else(|| malformed("the scheme is missing or wrong"))
}

impl RelayUrl {
    pub fn new(host: &str, port: u16, kind: RelayKind) -> Result<Self> {
        if ServerName::try_from(host).is_err() {
            return Err(malformed("the host is neither a DNS name in ASCII nor an IP address"));
        }
        Ok(Self { host: host.to_ascii_lowercase(), port, kind })
    }

    pub fn parse(text: &str) -> Result<Self> {
        let (scheme, location) = split_scheme(pasted(text))?;
        Self::parse_location(scheme, location)
    }

    fn parse_location(scheme: &str, text: &str) -> Result<Self> {
        if text.len() > URL_BYTES {
            return Err(Error::too_large("the relay's URL", text.len(), URL_BYTES));
        }
        if text.contains('@') {
            return Err(malformed("it has an @, as a contact string does"));
        }
        let (authority, query) = text.split_once('?').unwrap_or((text, ""));
        let (host, port) =
            authority.trim_end_matches('/').rsplit_once(':').ok_or_else(|| malformed("the port is missing"))?;
        let port =
            port.parse().ok().filter(|&port| port != 0).ok_or_else(|| malformed("the port is not 1 to 65535"))?;
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(_) if scheme == IXIAN => return Err(malformed("Ixian has no IPv6")),
            None if host.contains(':') => return Err(malformed("an IPv6 address needs brackets")),
            inside => inside.unwrap_or(host),
        };
        // A mistyped parameter must not turn a pinned URL into one that trusts WebPKI, or a private
        // network into the public one.
        let kind = match (scheme, query.split_once('=').unwrap_or((query, ""))) {
            (IXIAN, ("", "")) => RelayKind::Ixian(IxianNetwork::default()),
            (IXIAN, ("network", name)) => RelayKind::Ixian(name.parse()?),
            (IXIAN, _) => return Err(malformed("the only parameter is network")),
            (_, ("", "")) => RelayKind::Hushwire { pin: None },
            (_, ("pin", pin)) => RelayKind::Hushwire {
                pin: Some(hex::FromHex::from_hex(pin).map_err(|_| malformed("the pin is not 64 hex digits"))?),
            },
            _ => return Err(malformed("the only parameter is pin")),
        };
        Self::new(host, port, kind)
    }

    /// Plain HTTP would show the service's credentials, so it is taken only on this machine.
    pub fn parse_push(text: &str) -> Result<Self> {
        let text = pasted(text);
        let parse = || {
            let uri: hyper::Uri =
                text.parse().ok().filter(|_| text.len() <= URL_BYTES && !text.contains(['@', '?']))?;
            let host = uri.host()?.trim_matches(['[', ']']);
            let is_local = host.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback());
            let (tls, port) = match uri.scheme_str()? {
                "https" => (true, 443),
                "http" if is_local => (false, 80),
                _ => return None,
            };
            let path = uri.path().trim_end_matches('/').into();
            Self::new(host, uri.port_u16().unwrap_or(port), RelayKind::Push { tls, path }).ok()
        };
        parse().ok_or_else(|| Error::invalid("not a URL like https://host/path; http:// needs a loopback IP address"))
    }

    pub fn pin(&self) -> Option<Pin> {
        if let RelayKind::Hushwire { pin } = self.kind { pin } else { None }
    }

    pub fn is_ixian(&self) -> bool {
        matches!(self.kind, RelayKind::Ixian(_))
    }

    pub fn is_push(&self) -> bool {
        matches!(self.kind, RelayKind::Push { .. })
    }

    /// One relay can go by several URLs.
    pub fn is_same_relay(&self, other: &Self) -> bool {
        (&self.host, self.port) == (&other.host, other.port) || (self.pin().is_some() && self.pin() == other.pin())
    }

    /// `host:port`, for messages.
    pub fn authority(&self) -> String {
        authority(&self.host, self.port)
    }

    /// `user` goes in front of the host.
    fn with_user(&self, user: &str) -> String {
        let (scheme, rest) = match &self.kind {
            RelayKind::Hushwire { pin: None } => (HUSHWIRE, String::new()),
            RelayKind::Hushwire { pin: Some(pin) } => (HUSHWIRE, format!("?pin={}", hex::encode(pin))),
            RelayKind::Ixian(network) => (IXIAN, format!("?network={}", network.name())),
            RelayKind::Push { tls, path } => (if *tls { "https" } else { "http" }, path.clone()),
        };
        format!("{scheme}://{user}{}{rest}", self.authority())
    }
}

impl Display for RelayUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.with_user(""))
    }
}

impl TryFrom<String> for RelayUrl {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text)
    }
}

impl From<RelayUrl> for String {
    fn from(url: RelayUrl) -> Self {
        url.to_string()
    }
}

pub(crate) fn contact_string(address: &Address, relay: &RelayUrl) -> String {
    relay.with_user(&format!("{address}@"))
}

/// A contact string without its facts, and those.
pub(crate) fn split_facts(text: &str) -> (&str, &str) {
    pasted(text).split_once('#').unwrap_or((pasted(text), ""))
}

/// Reads a contact string, or a bare address.
pub(crate) fn parse_contact(text: &str) -> Result<(Address, Option<RelayUrl>)> {
    let (text, _) = split_facts(text);
    if !text.contains("://") {
        return Ok((Address::parse(text)?, None));
    }
    let (scheme, rest) = split_scheme(text)?;
    let (address, location) = rest
        .split_once('@')
        .ok_or_else(|| Error::invalid("this is a relay's URL, not a contact string; `identity.get` gives one"))?;
    Ok((Address::parse(address)?, Some(RelayUrl::parse_location(scheme, location)?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_written_canonically() {
        let pin = "aB".repeat(32);
        for (text, canonical) in [
            (" HUSHWIRE://Relay.Example:443/\r\n".to_owned(), "hushwire://relay.example:443".to_owned()),
            ("Ixian://S2.example:10235".to_owned(), "ixian://s2.example:10235?network=mainnet".to_owned()),
            ("ixian://10.0.0.1:1/?network=RegTest".to_owned(), "ixian://10.0.0.1:1?network=regtest".to_owned()),
            (
                format!("\u{FEFF}hushwire://[::1]:7/?pin={pin}"),
                format!("hushwire://[::1]:7?pin={}", pin.to_lowercase()),
            ),
        ] {
            assert_eq!(RelayUrl::parse(&text).unwrap().to_string(), canonical);
        }
    }

    #[test]
    fn the_push_service_needs_tls_unless_it_is_local() {
        let parse = |text| RelayUrl::parse_push(text).map(|url| url.to_string()).ok();
        assert_eq!(parse(" https://Push.example/v2/\n").unwrap(), "https://push.example:443/v2");
        assert_eq!(parse("http://127.0.0.1:8").unwrap(), "http://127.0.0.1:8");
        for refused in ["http://push.example/v2", "push.example", "https://a@b/", "https://a/?b", "https://a/b c"] {
            assert_eq!(parse(refused), None, "{refused}");
        }
    }

    #[test]
    fn each_mistake_is_named() {
        for (text, complaint) in [
            ("relay.example:1", "scheme"),
            ("https://relay.example:1", "scheme"),
            ("hushwire://relay.example", "port is missing"),
            ("hushwire://relay.example:0", "port is not"),
            ("hushwire://relay.example:65536", "port is not"),
            ("hushwire://::1:5", "brackets"),
            ("hushwire://a b:5", "host"),
            ("hushwire://a\nb:5", "host"),
            ("hushwire://a:5?pin=12", "64 hex digits"),
            ("hushwire://a:5?pim=12", "only parameter"),
            ("hushwire://x@a:5", "contact string"),
            ("ixian://a:5?network=devnet", "mainnet, testnet or regtest"),
            ("ixian://a:5?net=regtest", "only parameter"),
            ("ixian://[::1]:5", "IPv6"),
        ] {
            let detail = RelayUrl::parse(text).unwrap_err().detail;
            assert!(detail.contains(complaint), "{text}: {detail}");
        }
    }
}
