//! What defines a channel, its id, and its string: `<Speakeasy-v3:…>`.

use std::fmt::Write as _;

use serde::{Deserialize, Serialize};

use super::{base64, from_base64, text};
use crate::{
    crypto::{
        random,
        seal::Key,
        sized,
        xx::{
            admin::{ADMIN_KEY_BYTES, AdminPublicKey},
            derive, hash,
        },
    },
    error::{Error, Result},
    record::{Bytes, choice},
};

const OPENING: &str = "<Speakeasy-v";
const VERSION: &str = "3:";
const INFO: &[u8] = b"XX_Network_Broadcast_Channel_HKDF_Blake2b";
/// The last byte of an id says what it names.
const ID_TYPE: u8 = 3;
const LEVELS: [(ChannelLevel, &str); 3] =
    [(ChannelLevel::Public, "Public"), (ChannelLevel::Private, "Private"), (ChannelLevel::Secret, "Secret")];

pub(crate) type ChannelId = [u8; 33];

choice! {
    /// What a channel's share URL shows without its password. The channel string always holds everything.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum ChannelLevel {
        /// All of it. There is no password.
        #[default]
        Public,
        /// The name and the description.
        Private,
        /// Nothing.
        Secret,
    }
}

impl ChannelLevel {
    pub(super) fn word(self) -> &'static str {
        LEVELS[self as usize].1
    }

    pub(super) fn from_word(word: &str) -> Result<Self> {
        let found = LEVELS.iter().find(|(_, known)| *known == word);
        found.map(|(level, _)| *level).ok_or_else(|| Error::invalid("the level is not Public, Private or Secret"))
    }

    pub(super) fn from_byte(byte: u8) -> Option<Self> {
        LEVELS.get(usize::from(byte)).map(|(level, _)| *level)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Definition {
    pub name: String,
    pub description: String,
    pub level: ChannelLevel,
    pub created_ns: i64,
    pub salt: Bytes,
    pub admin_key_hash: Bytes,
    /// These two only tell xx how to cut its packets.
    pub admin_key_bytes: i64,
    pub sub_payloads: i64,
    pub secret: Bytes,
}

pub(super) fn number(text: &str, what: &str) -> Result<i64> {
    text.parse().map_err(|_| Error::invalid(format!("{what} is not a number")))
}

/// Expands each `__0x<hex>__`.
fn unescape(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some((before, rest)) = text.split_once("__0x") {
        let code = rest.split_once("__").filter(|(digits, _)| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        let escaped =
            code.and_then(|(digits, rest)| Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest)));
        let _ = match escaped {
            Some((character, _)) => write!(plain, "{before}{character}"),
            None => write!(plain, "{before}__0x"),
        };
        text = escaped.map_or(rest, |(_, rest)| rest);
    }
    plain + text
}

fn escape(text: &str) -> String {
    text.replace('|', "__0x7c__")
}

/// Refuses what a new channel cannot have.
pub(crate) fn check_texts(name: &str, description: &str) -> Result<()> {
    text::check_name(name)?;
    text::check_description(description)?;
    match [("name", name), ("description", description)].iter().find(|(_, text)| unescape(&escape(text)) != *text) {
        Some((what, _)) => Err(Error::invalid(format!(
            "the {what} has a sequence like __0x41__, which a channel string cannot carry; take it out"
        ))),
        None => Ok(()),
    }
}

/// Whether a text is a channel's id in base64.
pub(crate) fn is_channel_id(text: &str) -> bool {
    text.len() == 44 && from_base64(text, "").is_ok_and(|id| id.get(32) == Some(&ID_TYPE))
}

impl Definition {
    pub fn new(name: String, description: String, level: ChannelLevel, admin: &AdminPublicKey, unix_ms: u64) -> Self {
        Self {
            name,
            description,
            level,
            created_ns: unix_ms.cast_signed().saturating_mul(1_000_000),
            salt: random::<32>().into(),
            admin_key_hash: admin.hash().into(),
            admin_key_bytes: ADMIN_KEY_BYTES as i64,
            sub_payloads: 1,
            secret: random::<32>().into(),
        }
    }

    pub fn key(&self) -> Result<Key> {
        derive(&self.secret, &self.intermediary(), INFO)
    }

    pub(super) fn intermediary(&self) -> [u8; 32] {
        let Self { name, description, level, created_ns, salt, admin_key_hash, secret, .. } = self;
        let (level, created, secret) = ([*level as u8], created_ns.to_le_bytes(), hash(&[secret]));
        hash(&[name.as_bytes(), description.as_bytes(), &level, &created, admin_key_hash, &secret, salt])
    }

    pub fn id(&self) -> Result<ChannelId> {
        let key = derive(&self.intermediary(), &self.salt, INFO)?;
        Ok(std::array::from_fn(|index| key.0.get(index).copied().unwrap_or(ID_TYPE)))
    }

    /// xx leaves the last two lengths unchecked, and such a channel is of no use there either.
    pub(super) fn checked(self) -> Result<Self> {
        text::check_name(&self.name)?;
        text::check_description(&self.description)?;
        sized::<32>(&self.salt, "the salt")?;
        sized::<32>(&self.admin_key_hash, "the hash of the admin key")?;
        sized::<32>(&self.secret, "the secret")?;
        Ok(self)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let inside = text.strip_prefix(OPENING).and_then(|text| text.strip_suffix('>'));
        let inside = inside.ok_or_else(|| {
            Error::invalid(format!("a channel string begins with {OPENING}{VERSION} and ends with >; copy all of it"))
        })?;
        let inside = inside
            .strip_prefix(VERSION)
            .ok_or_else(|| Error::invalid("the channel string's version is not 3, which is the only one in use"))?;
        let fields: Vec<_> = inside.split('|').collect();
        let [name, description, level, created, salt, hash, key_bytes, sub_payloads, secret] = fields[..] else {
            return Err(Error::invalid(format!("the channel string has {} fields; it must have 9", fields.len())));
        };
        let [description, level, created, salt] =
            [(description, "description:"), (level, "level:"), (created, "created:"), (salt, "secrets:")]
                .map(|(field, label)| field.strip_prefix(label).unwrap_or(field));
        let definition = Self {
            name: unescape(name),
            description: unescape(description),
            level: ChannelLevel::from_word(level)?,
            created_ns: number(created, "the time of creation")?,
            salt: from_base64(salt, "the salt")?.into(),
            admin_key_hash: from_base64(hash, "the hash of the admin key")?.into(),
            admin_key_bytes: number(key_bytes, "the length of the admin key")?,
            sub_payloads: number(sub_payloads, "the count of sub-payloads")?,
            secret: from_base64(secret, "the secret")?.into(),
        };
        definition.checked()
    }

    /// It holds the secret.
    pub fn string(&self) -> String {
        let Self { created_ns, admin_key_bytes, sub_payloads, .. } = self;
        let [name, description] = [&self.name, &self.description].map(|text| escape(text));
        let [salt, hash, secret] = [&self.salt, &self.admin_key_hash, &self.secret].map(|bytes| base64(bytes));
        format!(
            "{OPENING}{VERSION}{name}|description:{description}|level:{}|created:{created_ns}|secrets:{salt}|{hash}|\
             {admin_key_bytes}|{sub_payloads}|{secret}>",
            self.level.word()
        )
    }
}
