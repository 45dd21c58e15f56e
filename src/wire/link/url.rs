//! Relay URLs, `hushwire://host:port?pin=…`, and contact strings, which put `address@` before the host.

use std::fmt::{self, Display};

use rustls::pki_types::{CertificateDer, ServerName};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::URL_BYTES,
};

const SCHEME: &str = "hushwire";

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
    /// Without one, the certificate must be good under WebPKI.
    pub pin: Option<Pin>,
}

/// Text as people paste it: with white space, a byte-order mark or a zero-width space around it.
pub(crate) fn pasted(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}'))
}

fn malformed(problem: &str) -> Error {
    Error::invalid(format!("{problem}; a relay's URL looks like {SCHEME}://host:port?pin=…"))
}

/// What follows the scheme.
fn after_scheme(text: &str) -> Result<&str> {
    match text.split_once("://") {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case(SCHEME) => Ok(rest),
        Some((scheme, _)) if scheme.eq_ignore_ascii_case("ixian") => Err(Error::new(
            ErrorCode::Unsupported,
            format!("this version cannot use ixian:// relays; use a {SCHEME}:// one"),
        )),
        _ => Err(malformed("the scheme is missing or wrong")),
    }
}

impl RelayUrl {
    pub fn new(host: &str, port: u16, pin: Option<Pin>) -> Result<Self> {
        if ServerName::try_from(host).is_err() {
            return Err(malformed("the host is neither a DNS name in ASCII nor an IP address"));
        }
        Ok(Self { host: host.to_ascii_lowercase(), port, pin })
    }

    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_location(after_scheme(pasted(text))?)
    }

    fn parse_location(text: &str) -> Result<Self> {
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
            None if host.contains(':') => return Err(malformed("an IPv6 address needs brackets")),
            inside => inside.unwrap_or(host),
        };
        // A mistyped parameter must not turn a pinned URL into one that trusts WebPKI.
        let pin = match query.strip_prefix("pin=") {
            Some(pin) => Some(hex::FromHex::from_hex(pin).map_err(|_| malformed("the pin is not 64 hex digits"))?),
            None if query.is_empty() => None,
            None => return Err(malformed("the only parameter is pin")),
        };
        Self::new(host, port, pin)
    }

    /// One relay can go by several URLs.
    pub fn is_same_relay(&self, other: &Self) -> bool {
        (&self.host, self.port) == (&other.host, other.port) || (self.pin.is_some() && self.pin == other.pin)
    }

    /// `host:port`, for messages.
    pub fn authority(&self) -> String {
        let Self { host, port, .. } = self;
        if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }

    fn location(&self) -> String {
        self.authority() + &self.pin.map(|pin| format!("?pin={}", hex::encode(pin))).unwrap_or_default()
    }
}

impl Display for RelayUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{SCHEME}://{}", self.location())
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
    format!("{SCHEME}://{address}@{}", relay.location())
}

/// Reads a contact string, or a bare address.
pub(crate) fn parse_contact(text: &str) -> Result<(Address, Option<RelayUrl>)> {
    let text = pasted(text);
    if !text.contains("://") {
        return Ok((Address::parse(text)?, None));
    }
    let (address, location) = after_scheme(text)?
        .split_once('@')
        .ok_or_else(|| Error::invalid("this is a relay's URL, not a contact string; `identity.get` gives one"))?;
    Ok((Address::parse(address)?, Some(RelayUrl::parse_location(location)?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_written_canonically() {
        let pin = "aB".repeat(32);
        for (text, canonical) in [
            (" HUSHWIRE://Relay.Example:443/\r\n".to_owned(), "hushwire://relay.example:443".to_owned()),
            (
                format!("\u{FEFF}hushwire://[::1]:7/?pin={pin}"),
                format!("hushwire://[::1]:7?pin={}", pin.to_lowercase()),
            ),
        ] {
            assert_eq!(RelayUrl::parse(&text).unwrap().to_string(), canonical);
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
        ] {
            let detail = RelayUrl::parse(text).unwrap_err().detail;
            assert!(detail.contains(complaint), "{text}: {detail}");
        }
    }
}
