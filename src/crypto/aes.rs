//! AES as Ixian uses it: CBC or GCM with the IV in front, under a key or a password.

use aes::{
    Aes128, Aes192, Aes256,
    cipher::{
        BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit,
        block_padding::Pkcs7,
        consts::{U12, U16},
    },
};
use aes_gcm::{AesGcm, aead::Aead};
use zeroize::Zeroizing;

use super::{random, undecryptable};
use crate::{
    error::{Error, ErrorCode, Result},
    record::choice,
};

const SALT_BYTES: usize = 16;
const PBKDF2_ROUNDS: u32 = 10_000;

choice! {
    /// A mode of AES.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum AesMode {
        /// Authenticated.
        #[default]
        Gcm,
        /// Not authenticated: changed data may decrypt to nonsense. For Ixian's old formats.
        Cbc,
    }
}

/// Evaluates `$work` with `$cipher` naming the AES that fits the key.
macro_rules! with_cipher {
    ($key:ident, $cipher:ident => $work:expr) => {
        match $key.len() {
            16 => with_cipher!(@ $cipher = Aes128, $work),
            24 => with_cipher!(@ $cipher = Aes192, $work),
            32 => with_cipher!(@ $cipher = Aes256, $work),
            length => Err(Error::invalid(format!("the AES key is {length} bytes; it must be 16, 24 or 32"))),
        }
    };
    (@ $cipher:ident = $size:ty, $work:expr) => {{
        type $cipher = $size;
        $work
    }};
}

pub(crate) fn encrypt(mode: AesMode, key: &[u8], plaintext: &[u8]) -> Result<Vec<u8>> {
    with_cipher!(key, Aes => match mode {
        AesMode::Cbc => {
            let iv = random::<16>();
            let cipher = cbc::Encryptor::<Aes>::new_from_slices(key, &iv).map_err(Error::internal)?;
            Ok([&iv[..], &cipher.encrypt_padded_vec::<Pkcs7>(plaintext)].concat())
        }
        AesMode::Gcm => {
            let iv = random::<12>();
            let cipher = AesGcm::<Aes, U12>::new_from_slice(key).map_err(Error::internal)?;
            Ok([&iv[..], &cipher.encrypt(&iv.into(), plaintext).map_err(Error::internal)?].concat())
        }
    })
}

pub(crate) fn decrypt(mode: AesMode, key: &[u8], data: &[u8]) -> Result<Vec<u8>> {
    with_cipher!(key, Aes => match mode {
        AesMode::Cbc => data.split_at_checked(16).and_then(|(iv, ciphertext)| {
            cbc::Decryptor::<Aes>::new_from_slices(key, iv).ok()?.decrypt_padded_vec::<Pkcs7>(ciphertext).ok()
        }),
        // Old data has a 16-byte IV, and only trying tells.
        AesMode::Gcm => open::<AesGcm<Aes, U12>>(key, 12, data).or_else(|| open::<AesGcm<Aes, U16>>(key, 16, data)),
    }
    .ok_or_else(undecryptable))
}

fn open<Cipher: KeyInit + Aead>(key: &[u8], iv_bytes: usize, data: &[u8]) -> Option<Vec<u8>> {
    let (iv, ciphertext) = data.split_at_checked(iv_bytes)?;
    Cipher::new_from_slice(key).ok()?.decrypt(iv.try_into().ok()?, ciphertext).ok()
}

pub(crate) fn encrypt_with_password(mode: AesMode, password: &str, plaintext: &[u8]) -> Result<Vec<u8>> {
    let salt = random::<SALT_BYTES>();
    Ok([&salt[..], &encrypt(mode, &*password_key(password, &salt), plaintext)?].concat())
}

pub(crate) fn decrypt_with_password(mode: AesMode, password: &str, data: &[u8]) -> Result<Vec<u8>> {
    let (salt, data) = data.split_at_checked(SALT_BYTES).ok_or_else(|| Error::invalid("the data is cut short"))?;
    decrypt(mode, &*password_key(password, salt), data)
        .map_err(|_| Error::new(ErrorCode::WrongPassword, "the password is wrong, or the data was changed"))
}

/// Ixian does not normalise the password, so neither can we.
fn password_key(password: &str, salt: &[u8]) -> Zeroizing<[u8; 16]> {
    Zeroizing::new(pbkdf2::pbkdf2_hmac_array::<sha1::Sha1, 16>(password.as_bytes(), salt, PBKDF2_ROUNDS))
}
