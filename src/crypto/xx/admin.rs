//! A channel's admin key. It is RSA, since the channel's id holds the hash of an RSA key.

use ::rsa::{
    BoxedUint,
    pkcs1::{DecodeRsaPrivateKey, EncodeRsaPrivateKey, LineEnding},
    traits::PublicKeyParts,
};
use sha2::Sha512;
use tokio_util::sync::CancellationToken;

use super::hash;
use crate::{
    crypto::rsa,
    error::{Error, Result},
    limits::RSA_MIN_BITS,
    record::Bytes,
};

/// What xx gives a new channel.
pub(crate) const ADMIN_KEY_BYTES: usize = 368;
/// The largest in xx's published channels has 7,424.
const MAX_BITS: usize = 8192;

pub(crate) struct AdminKey(::rsa::PrivateKey);

pub(crate) struct AdminPublicKey {
    /// Big-endian, without leading zeros.
    pub modulus: Vec<u8>,
    pub exponent: u32,
}

impl AdminKey {
    pub fn generate(cancel: &CancellationToken) -> Result<Self> {
        rsa::generate(8 * ADMIN_KEY_BYTES, cancel).map(Self)
    }

    pub fn from_pem(pem: &[u8]) -> Result<Self> {
        let key = str::from_utf8(pem).ok().and_then(|pem| ::rsa::PrivateKey::from_pkcs1_pem(pem).ok());
        let fits = |key: &::rsa::PrivateKey| {
            (RSA_MIN_BITS as usize..=MAX_BITS).contains(&(key.n().bit_width() as usize))
                && key.e().bit_width() <= u32::BITS
        };
        let malformed = || Error::invalid(format!("the admin key is no RSA key of {RSA_MIN_BITS} to {MAX_BITS} bits"));
        key.filter(fits).map(Self).ok_or_else(malformed)
    }

    /// PKCS#1, without the last line's end, as xx writes it.
    pub fn to_pem(&self) -> Result<Bytes> {
        Ok(self.0.to_pkcs1_pem(LineEnding::LF).map_err(Error::internal)?.trim_end().as_bytes().into())
    }

    pub fn public(&self) -> AdminPublicKey {
        let exponent = self.0.e().to_be_bytes().iter().fold(0, |high, &low| high << 8 | u32::from(low));
        AdminPublicKey { modulus: self.0.n().to_be_bytes_trimmed_vartime().into(), exponent }
    }

    pub fn sign(&self, data: &[u8]) -> Result<Vec<u8>> {
        self.0.pkcs1v15_sign_with_rng::<Sha512, _>(&mut getrandom::SysRng, data).map_err(Error::internal)
    }
}

impl AdminPublicKey {
    pub fn hash(&self) -> [u8; 32] {
        hash(&[&self.modulus, &self.exponent.to_be_bytes()])
    }

    pub fn verify(&self, data: &[u8], signature: &[u8]) -> bool {
        let key = || {
            let modulus = Some(&self.modulus).filter(|modulus| (1..=MAX_BITS / 8).contains(&modulus.len()))?;
            let modulus = BoxedUint::from_be_slice(modulus, modulus.len() as u32 * 8).ok()?;
            ::rsa::PublicKey::new_with_size_limits(modulus, self.exponent.into(), RSA_MIN_BITS as usize..=MAX_BITS).ok()
        };
        key().is_some_and(|key| signature.len() == key.size() && key.pkcs1v15_verify::<Sha512>(data, signature).is_ok())
    }
}
