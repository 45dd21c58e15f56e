//! The store's header: the data key, wrapped by a password or a raw key.

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::{
    crypto::{hash, password::Argon2id, random, seal::Key, sized},
    error::{Error, ErrorCode, Result},
    record::Bytes,
    wire::pack,
};

const AAD: &[u8] = b"hushwire data key";

/// What opens a store.
pub(crate) enum Secret {
    /// In NFC, since keyboards differ in how they compose accents.
    Password(Zeroizing<String>),
    Key(Key),
}

impl Secret {
    /// `names` are the two parameters, for the error.
    pub fn new(password: Option<String>, key: Option<Bytes>, names: [&str; 2]) -> Result<Self> {
        let [password_name, key_name] = names;
        match (password.map(Zeroizing::new), key) {
            (Some(password), None) if password.is_empty() => Err(Error::invalid(format!("{password_name} is empty"))),
            (Some(password), None) => Ok(Self::Password(Zeroizing::new(password.nfc().collect()))),
            (None, Some(key)) => Ok(Self::Key(Key(sized(&key, key_name)?))),
            _ => Err(Error::invalid(format!("give exactly one of {password_name} and {key_name}"))),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Header {
    /// Absent with a raw key.
    argon2id: Option<Cost>,
    data_key: Bytes,
}

#[derive(Serialize, Deserialize)]
struct Cost {
    memory_kib: u32,
    passes: u32,
    #[serde(with = "serde_bytes")]
    salt: [u8; 16],
}

impl Cost {
    fn stretch(&self, password: &str) -> Result<Key> {
        Argon2id { memory_kib: self.memory_kib, passes: self.passes, lanes: 1 }.stretch(
            password,
            &self.salt,
            "the store",
        )
    }
}

/// A checksum ends the header, so that damage is not reported as a wrong password.
fn checksum(header: &[u8]) -> [u8; 8] {
    hash::digest(&[b"store header", header])
}

pub(super) fn wrap(data_key: &Key, secret: &Secret) -> Result<Vec<u8>> {
    let (wrapping, argon2id) = match secret {
        Secret::Key(key) => (key.clone(), None),
        Secret::Password(password) => {
            let cost = Cost { memory_kib: Argon2id::OWN.memory_kib, passes: Argon2id::OWN.passes, salt: random() };
            (cost.stretch(password)?, Some(cost))
        }
    };
    let header = pack::encode(&Header { argon2id, data_key: wrapping.seal(AAD, &data_key.0)?.into() })?;
    Ok([&header[..], &checksum(&header)].concat())
}

pub(super) fn unwrap(stored: &[u8], secret: &Secret) -> Result<Key> {
    let intact = stored.split_last_chunk().filter(|(header, found)| checksum(header) == **found);
    let header: Header =
        intact.and_then(|(header, _)| pack::decode(header).ok()).ok_or_else(|| Error::damaged("its header"))?;
    let wrong = |detail| Error::new(ErrorCode::WrongPassword, detail);
    let (wrapping, complaint) = match (secret, &header.argon2id) {
        (Secret::Password(password), Some(cost)) => (cost.stretch(password)?, "the password is wrong"),
        (Secret::Key(key), None) => (key.clone(), "the key is wrong"),
        (Secret::Key(_), Some(_)) => return Err(wrong("this account opens with a password, not a key")),
        (Secret::Password(_), None) => return Err(wrong("this account opens with a key, not a password")),
    };
    let data_key = wrapping.open(AAD, &header.data_key).ok_or_else(|| wrong(complaint))?;
    Ok(Key(sized(&data_key, "the data key")?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn password() -> Secret {
        Secret::new(Some("word".into()), None, ["password", "key"]).unwrap()
    }

    #[test]
    fn damage_is_told_from_a_wrong_key() {
        let secret = Secret::Key(Key([1; 32]));
        let stored = wrap(&Key::random(), &secret).unwrap();
        for index in 0..stored.len() {
            let mut damaged = stored.clone();
            damaged[index] ^= 1;
            assert_eq!(unwrap(&damaged, &secret).err().unwrap().code, ErrorCode::Storage);
        }
        assert_eq!(unwrap(&stored, &Secret::Key(Key([2; 32]))).err().unwrap().code, ErrorCode::WrongPassword);
    }

    #[test]
    fn a_header_cannot_ask_for_unbounded_work() {
        for (memory_kib, passes) in [(u32::MAX, 1), (8, u32::MAX)] {
            let argon2id = Some(Cost { memory_kib, passes, salt: [0; 16] });
            let header = pack::encode(&Header { argon2id, data_key: Bytes::default() }).unwrap();
            let stored = [&header[..], &checksum(&header)].concat();
            assert_eq!(unwrap(&stored, &password()).err().unwrap().code, ErrorCode::TooLarge);
        }
    }
}
