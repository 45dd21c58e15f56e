//! `channels.openCipher` and `cipher.*`.

use super::{CipherOutput, OpenCipherParams, RowParams};
use crate::{
    client::Account,
    crypto::{seal::Key, xx::rows::RowCipher},
    error::{Error, Result},
};

/// Encrypts the rows of an app's own database as xx does: padded to one length, and authenticated. It needs its client
/// no longer once it is open.
pub struct Cipher(RowCipher);

pub(crate) fn open(account: &mut Account, params: OpenCipherParams) -> Result<Cipher> {
    if params.password.as_ref().is_some_and(|password| password.is_empty()) {
        return Err(Error::invalid("password is empty; leave it out instead"));
    }
    let [Key(password), Key(salt)] = &account.keys.row_secrets();
    let (password, salt) = (params.password.as_deref().unwrap_or(password), params.salt.as_deref().unwrap_or(salt));
    RowCipher::new(password, salt, params.block_size as usize).map(Cipher)
}

pub(crate) fn encrypt(cipher: &Cipher, params: RowParams) -> Result<CipherOutput> {
    Ok(CipherOutput { data: cipher.0.encrypt(&params.data)?.into() })
}

pub(crate) fn decrypt(cipher: &Cipher, params: RowParams) -> Result<CipherOutput> {
    Ok(CipherOutput { data: cipher.0.decrypt(&params.data)? })
}
