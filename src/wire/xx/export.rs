//! A channel identity or an admin key under a password: `<TAG(0)…TAG>`.

use zeroize::Zeroizing;

use super::{base64, channel::ChannelId, from_base64, identity::CODESET};
use crate::{
    crypto::{device::DeviceKey, password::Argon2id, random, seal::Key, xx::hash},
    error::{Error, ErrorCode, Result},
    limits::PASTED_BYTES,
    record::Bytes,
};

pub(crate) const IDENTITY: &str = "xxChannelIdentity";
const ADMIN_KEY: &str = "xxChannelPrivateKey";
const VERSION: u8 = 0;
/// What xx writes.
const COST: Argon2id = Argon2id { memory_kib: 64 * 1024, passes: 1, lanes: 4 };

fn key(cost: &Argon2id, password: &str, salt: &[u8; 16]) -> Result<Key> {
    Ok(Key(hash(&[&cost.stretch(password, salt, "the export")?.0])))
}

fn seal(tag: &str, parts: &[&[u8]], password: &str) -> Result<String> {
    if password.is_empty() {
        return Err(Error::invalid("password is empty"));
    }
    let (salt, plaintext) = (random(), Zeroizing::new([&[&[VERSION][..]], parts].concat().concat()));
    let sealed = key(&COST, password, &salt)?.seal(&[], &plaintext)?;
    let body = [&salt[..], &COST.passes.to_le_bytes(), &COST.memory_kib.to_le_bytes(), &[COST.lanes], &sealed].concat();
    Ok(format!("<{tag}({VERSION}){}{tag}>", base64(&body)))
}

/// Text around the tags is ignored, and so are the line breaks and marks of quotation that mail puts in. Gives the salt, the
/// cost and what is sealed.
pub(crate) fn unpack(tag: &str, text: &str) -> Result<([u8; 16], Argon2id, Vec<u8>)> {
    Error::check_size("text", text.len(), PASTED_BYTES)?;
    let text: String = text.lines().flat_map(|line| line.trim_start_matches("> ").split_whitespace()).collect();
    let (other, method) = if tag == IDENTITY { (ADMIN_KEY, "importAdminKey") } else { (IDENTITY, "importIdentity") };
    if text.contains(other) && !text.contains(tag) {
        return Err(Error::invalid(format!("the export is no {tag}; give it to `channels.{method}`")));
    }
    let inside = text.split_once(&format!("<{tag}(")).and_then(|(_, rest)| rest.split_once(&format!("{tag}>")));
    let (inside, _) = inside.ok_or_else(|| {
        Error::invalid(format!("the export begins with <{tag}(0) and ends with {tag}>; copy all of it"))
    })?;
    let body = inside.strip_prefix("0)").ok_or_else(unknown_version)?;
    let body = from_base64(body, "the export")?;
    let read = || {
        let (salt, rest) = body.split_first_chunk()?;
        let (passes, rest) = rest.split_first_chunk()?;
        let (memory, rest) = rest.split_first_chunk()?;
        let (&lanes, sealed) = rest.split_first()?;
        let (passes, memory_kib) = (u32::from_le_bytes(*passes), u32::from_le_bytes(*memory));
        Some((*salt, Argon2id { memory_kib, passes, lanes }, sealed.into()))
    };
    read().ok_or_else(malformed)
}

fn open(tag: &str, text: &str, password: &str) -> Result<Bytes> {
    let (salt, cost, sealed) = unpack(tag, text)?;
    let wrong = || Error::new(ErrorCode::WrongPassword, "the password is wrong, or the export was changed");
    let opened = key(&cost, password, &salt)?.open(&[], &sealed).ok_or_else(wrong)?;
    opened.strip_prefix(&[VERSION]).map(Bytes::from).ok_or_else(unknown_version)
}

fn unknown_version() -> Error {
    Error::invalid("the export's version is not 0, which is the only one in use")
}

fn malformed() -> Error {
    Error::invalid("the export is malformed")
}

pub(crate) fn write_identity(seed: &Key, password: &str) -> Result<String> {
    let public = DeviceKey::from_seed(&seed.0).public();
    seal(IDENTITY, &[&[CODESET], &seed.0, &public, &public], password)
}

pub(crate) fn read_identity(text: &str, password: &str) -> Result<Key> {
    let bytes = open(IDENTITY, text, password)?;
    let bytes = bytes.strip_prefix(&[CODESET]).ok_or_else(|| Error::invalid("the identity's codeset is not 0"))?;
    let (seed, rest) = bytes.split_first_chunk().ok_or_else(malformed)?;
    let is_whole = rest == [DeviceKey::from_seed(seed).public(); 2].as_flattened();
    if is_whole { Ok(Key(*seed)) } else { Err(malformed()) }
}

pub(crate) fn write_admin_key(channel: &ChannelId, pem: &[u8], password: &str) -> Result<String> {
    seal(ADMIN_KEY, &[channel, pem], password)
}

/// The channel, and the key in PEM.
pub(crate) fn read_admin_key(text: &str, password: &str) -> Result<(ChannelId, Bytes)> {
    let bytes = open(ADMIN_KEY, text, password)?;
    bytes.split_first_chunk().map(|(channel, pem)| (*channel, pem.into())).ok_or_else(malformed)
}
