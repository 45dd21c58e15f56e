//! Share URLs.

use std::collections::BTreeMap;

use zeroize::Zeroizing;

use super::{
    base64,
    channel::{ChannelLevel, Definition, number},
    from_base64,
    identity::words,
};
use crate::{
    crypto::{random, seal::Key, xx::hash},
    error::{Error, ErrorCode, Result},
    wire::link::url::RelayUrl,
};

/// Our own key of the query, which xx ignores.
const RELAY: &str = "r";
/// All the keys that a reader looks at.
const KEYS: [&str; 13] = ["0Name", "1Description", "2Level", "3Created", "d", "e", "k", "l", "m", "p", RELAY, "s", "v"];
const PASSWORD_WORDS: usize = 8;

/// A share URL that has not been opened.
pub(crate) struct Link {
    query: BTreeMap<String, String>,
    level: ChannelLevel,
}

/// The key until June 2023, and the one since. The version in the URL does not tell them apart.
pub(super) fn password_keys(password: &str) -> [Key; 2] {
    let first = hash(&[password.as_bytes()]);
    [Key(first), Key(hash(&[&first]))]
}

fn query_of(url: &str) -> &str {
    let before_fragment = url.split('#').next().unwrap_or_default();
    before_fragment.split_once('?').map_or("", |(_, query)| query)
}

fn take_u16(rest: &mut &[u8]) -> Option<u16> {
    Some(u16::from_le_bytes(rest.split_off(..2)?.try_into().ok()?))
}

impl Link {
    pub fn parse(url: &str) -> Result<Self> {
        // As mail and chat leave it: wrapped, in HTML, in brackets or quotes, or at the end of a sentence.
        let url = url.replace(['\r', '\n', '\t'], "").replace("&amp;", "&");
        let mut query = BTreeMap::new();
        for (key, value) in form_urlencoded::parse(query_of(&url).as_bytes()) {
            query.entry(key.into_owned()).or_insert_with(|| value.into_owned());
        }
        if let Some(version) = query.get_mut("v") {
            version.truncate(version.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(version.len()));
        }
        let marks = [("s", ChannelLevel::Public), ("0Name", ChannelLevel::Private), ("d", ChannelLevel::Secret)];
        let level = marks.into_iter().find(|(key, _)| query.contains_key(*key)).map(|(_, level)| level);
        match (level, query.get("v").map(String::as_str)) {
            (None, _) => Err(Error::invalid("this is neither a channel string (<Speakeasy-v3:…>) nor a share URL")),
            (Some(level), Some("1")) => Ok(Self { query, level }),
            (Some(_), None) => Err(Error::invalid("the URL lacks its version, v=1; copy all of it")),
            (Some(_), Some(_)) => Err(Error::invalid("the URL's version is not 1, which is the only one in use")),
        }
    }

    fn get(&self, key: &str) -> Result<&str> {
        let missing = || Error::invalid(format!("the URL lacks its parameter {key}; copy all of it"));
        self.query.get(key).map(String::as_str).ok_or_else(missing)
    }

    /// A URL that has been decoded once too often has spaces for its plus signs.
    fn bytes(&self, key: &str, what: &str) -> Result<Vec<u8>> {
        from_base64(&self.get(key)?.replace(' ', "+"), what)
    }

    pub fn relay(&self) -> Result<Option<RelayUrl>> {
        self.query
            .get(RELAY)
            .map(|url| RelayUrl::parse(url).map_err(|failure| failure.at("the URL's relay")))
            .transpose()
    }

    pub fn max_uses(&self) -> Result<i64> {
        number(self.get("m")?, "the limit of uses")
    }

    fn clear_part(&self) -> Result<(String, String, i64)> {
        let description = self.get("1Description").unwrap_or_default();
        Ok((self.get("0Name")?.into(), description.into(), number(self.get("3Created")?, "the time of creation")?))
    }

    pub fn open(&self, password: &str) -> Result<Definition> {
        let max_uses = self.max_uses()?;
        if self.level == ChannelLevel::Public {
            let (name, description, created_ns) = self.clear_part()?;
            let bytes = |key, what| self.bytes(key, what).map(Into::into);
            let definition = Definition {
                name,
                description,
                level: ChannelLevel::from_word(self.get("2Level")?)?,
                created_ns,
                salt: bytes("s", "the salt")?,
                admin_key_hash: bytes("k", "the hash of the admin key")?,
                admin_key_bytes: number(self.get("l")?, "the length of the admin key")?,
                sub_payloads: number(self.get("p")?, "the count of sub-payloads")?,
                secret: bytes("e", "the secret")?,
            };
            return definition.checked();
        }

        let wrong = |detail| Error::new(ErrorCode::WrongPassword, detail);
        if password.is_empty() {
            return Err(wrong("this URL needs the password that came with it"));
        }
        let sealed = self.bytes("d", "the URL's encrypted part")?;
        // The words are drawn in lower case, and a keyboard may have added capitals or spaces.
        let tidied = password.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let opened =
            [password, &tidied].map(password_keys).as_flattened().iter().find_map(|key| key.open(&[], &sealed));
        let opened = opened.ok_or_else(|| wrong("the password is wrong, or the URL was changed"))?;
        let clear = (self.level == ChannelLevel::Private).then(|| self.clear_part()).transpose()?;
        let (definition, sealed_uses) =
            read_sealed(&opened, clear).ok_or_else(|| Error::invalid("the URL's encrypted part is malformed"))?;
        if i64::from(sealed_uses) != max_uses {
            return Err(Error::invalid("the URL's limit of uses was changed"));
        }
        definition.checked()
    }
}

fn read_sealed(mut rest: &[u8], clear: Option<(String, String, i64)>) -> Option<(Definition, u16)> {
    let rest = &mut rest;
    let level = ChannelLevel::from_byte(*rest.split_off_first()?)?;
    let (name, description, created_ns) = match clear {
        Some(clear) => clear,
        None => {
            let lengths = [take_u16(rest)?, take_u16(rest)?];
            let [name, description] =
                lengths.map(|length| String::from_utf8(rest.split_off(..length.into())?.into()).ok());
            (name?, description?, i64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?))
        }
    };
    let (salt, admin_key_hash) = (rest.split_off(..32)?.into(), rest.split_off(..32)?.into());
    let (admin_key_bytes, sub_payloads) = (take_u16(rest)?.into(), take_u16(rest)?.into());
    let secret = rest.split_off(..32)?.into();
    let definition = Definition {
        name,
        description,
        level,
        created_ns,
        salt,
        admin_key_hash,
        admin_key_bytes,
        sub_payloads,
        secret,
    };
    Some((definition, take_u16(rest)?))
}

/// The password is not stretched, so it is drawn: eight words have over 90 bits.
pub(crate) fn new_password() -> String {
    let words = words().concat();
    let word = |_| words[(u64::from_le_bytes(random()) % words.len() as u64) as usize];
    std::array::from_fn::<_, PASSWORD_WORDS, _>(word).join(" ")
}

fn write_sealed(channel: &Definition, max_uses: u16) -> Result<Zeroizing<Vec<u8>>> {
    let Definition { name, description, level, created_ns, salt, admin_key_hash, secret, .. } = channel;
    let short = |number: i64| {
        let unfit = |_| Error::invalid("the channel's key length does not fit a share URL; share its channel string");
        u16::try_from(number).map(u16::to_le_bytes).map_err(unfit)
    };
    let mut bytes = Zeroizing::new(Vec::with_capacity(1024));
    bytes.push(*level as u8);
    if *level == ChannelLevel::Secret {
        let lengths = [short(name.len() as i64)?, short(description.len() as i64)?];
        bytes.extend(
            [lengths.as_flattened(), name.as_bytes(), description.as_bytes(), &created_ns.to_le_bytes()].concat(),
        );
    }
    let sizes = [short(channel.admin_key_bytes)?, short(channel.sub_payloads)?];
    for part in [salt, admin_key_hash, sizes.as_flattened(), secret, &max_uses.to_le_bytes()] {
        bytes.extend(part);
    }
    Ok(bytes)
}

/// As Go does it, which differs from browsers in two characters.
fn escape(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('*', "%2A").replace("%7E", "~")
}

/// A query on `host` is kept, but for the keys that a share URL has.
pub(crate) fn write(
    channel: &Definition,
    host: &str,
    max_uses: u16,
    password: &str,
    relay: Option<&RelayUrl>,
) -> Result<String> {
    let mut query: Vec<(String, String)> = form_urlencoded::parse(query_of(host).as_bytes()).into_owned().collect();
    query.retain(|(key, _)| !KEYS.contains(&key.as_str()));
    let mut set = |key: &str, value: String| query.push((key.into(), value));
    if channel.level != ChannelLevel::Secret {
        set("0Name", channel.name.clone());
        set("1Description", channel.description.clone());
        set("3Created", channel.created_ns.to_string());
    }
    if channel.level == ChannelLevel::Public {
        set("2Level", channel.level.word().into());
        set("e", base64(&channel.secret));
        set("k", base64(&channel.admin_key_hash));
        set("l", channel.admin_key_bytes.to_string());
        set("p", channel.sub_payloads.to_string());
        set("s", base64(&channel.salt));
    } else {
        let [_, key] = password_keys(password);
        set("d", base64(&key.seal(&[], &write_sealed(channel, max_uses)?)?));
    }
    set("m", max_uses.to_string());
    set("v", "1".into());
    relay.inspect(|relay| set(RELAY, relay.to_string()));

    query.sort_by(|one, other| one.0.cmp(&other.0));
    let query: Vec<_> = query.iter().map(|(key, value)| format!("{}={}", escape(key), escape(value))).collect();
    let (base, fragment) = host.split_at(host.find('#').unwrap_or(host.len()));
    Ok(format!("{}?{}{fragment}", base.split('?').next().unwrap_or_default(), query.join("&")))
}
