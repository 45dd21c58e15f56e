//! The two key exchanges of Ixian's handshake: ECDH on P-521, and ML-KEM-1024.

use ml_kem::{Decapsulate, Encapsulate, KeyExport, MlKem1024, TryKeyInit};
use p521::elliptic_curve::{Generate, sec1::ToSec1Point};

use super::{random, rng};
use crate::{
    error::{Error, Result},
    record::Bytes,
};

const SCALAR_BYTES: usize = 66;

/// A private key and its public key.
pub(crate) fn ecdh_keys() -> (Bytes, Bytes) {
    let private = p521::SecretKey::generate_from_rng(&mut rng());
    (stripped(&private.to_bytes()), private.public_key().to_sec1_point(true).as_bytes().into())
}

pub(crate) fn ecdh(private: &[u8], public: &[u8]) -> Result<Bytes> {
    let malformed = || Error::invalid("not a P-521 private key");
    let padding = SCALAR_BYTES.checked_sub(private.len()).ok_or_else(malformed)?;
    let padded = Bytes::from([&[0; SCALAR_BYTES][..padding], private].concat());
    let private = p521::SecretKey::from_slice(&padded).map_err(|_| malformed())?;
    let public = p521::PublicKey::from_sec1_bytes(public).map_err(|_| Error::invalid("not a point on P-521"))?;
    Ok(stripped(p521::ecdh::diffie_hellman(private.to_nonzero_scalar(), public.as_affine()).raw_secret_bytes()))
}

/// Ixian drops leading zero bytes, from about half of all secrets, and the key schedule shows it.
fn stripped(number: &[u8]) -> Bytes {
    number[number.iter().take_while(|&&byte| byte == 0).count()..].into()
}

/// A private key, as its 64-byte seed, and its public key.
pub(crate) fn kem_keys() -> (Bytes, Bytes) {
    let seed = zeroize::Zeroizing::new(random::<64>());
    let private = ml_kem::DecapsulationKey::<MlKem1024>::from_seed((*seed).into());
    (seed[..].into(), private.encapsulation_key().to_bytes()[..].into())
}

/// A ciphertext and the secret in it.
pub(crate) fn encapsulate(public: &[u8]) -> Result<(Bytes, Bytes)> {
    let public = ml_kem::EncapsulationKey::<MlKem1024>::new_from_slice(public)
        .map_err(|_| Error::invalid("not an ML-KEM-1024 public key"))?;
    let (ciphertext, secret) = public.encapsulate_with_rng(&mut rng());
    Ok((ciphertext[..].into(), secret[..].into()))
}

/// `private` is a seed, or the expanded form that Ixian keeps.
pub(crate) fn decapsulate(private: &[u8], ciphertext: &[u8]) -> Result<Bytes> {
    type Key = ml_kem::DecapsulationKey<MlKem1024>;
    #[expect(deprecated, reason = "Ixian's keys exist only in the expanded form")]
    let expanded = || Key::from_expanded(private.try_into().ok()?).ok();
    let key = private.try_into().ok().map(Key::from_seed).or_else(expanded);
    let key = key.ok_or_else(|| Error::invalid("not an ML-KEM-1024 private key"))?;
    let ciphertext = ciphertext.try_into().map_err(|_| Error::invalid("not an ML-KEM-1024 ciphertext"))?;
    Ok(key.decapsulate(ciphertext)[..].into())
}
