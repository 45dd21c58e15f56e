//! RSA in Ixian's key format: PKCS#1 v1.5 signatures with SHA-512, and OAEP with SHA-1.

use std::io;

use ::rsa::{
    BoxedUint,
    rand_core::{TryCryptoRng, TryRng},
    traits::{PrivateKeyParts, PublicKeyParts},
};
use sha1::Sha1;
use sha2::Sha512;
use tokio_util::sync::CancellationToken;
use zeroize::Zeroizing;

use super::{address::Address, undecryptable};
use crate::{
    error::{Error, Result},
    limits::{RSA_MAX_BITS, RSA_MIN_BITS},
};

/// What Ixian's wallets have.
pub(crate) const DEFAULT_BITS: u32 = 4096;
pub(crate) const DEFAULT_ADDRESS_VERSION: u8 = 1;

/// A key's first byte is its address version, and four zero bytes follow. Only the length tells
/// that a key lacks this header.
pub(super) const HEADER_BYTES: usize = 5;
pub(super) const BARE_PUBLIC_BYTES: usize = 523;
const BARE_PRIVATE_BYTES: usize = 2339;

#[derive(Clone)]
pub(crate) struct PublicKey {
    encoded: Vec<u8>,
    key: ::rsa::PublicKey,
}

pub(crate) struct PrivateKey {
    public: PublicKey,
    key: ::rsa::PrivateKey,
}

impl PublicKey {
    pub fn parse(encoded: &[u8]) -> Result<Self> {
        let parse = || {
            let header = if encoded.len() == BARE_PUBLIC_BYTES { 0 } else { HEADER_BYTES };
            let mut rest = encoded.get(header..)?;
            let (modulus, exponent) = (integer(&mut rest)?, integer(&mut rest)?);
            let sizes = RSA_MIN_BITS as usize..=RSA_MAX_BITS as usize;
            rest.is_empty().then(|| ::rsa::PublicKey::new_with_size_limits(modulus, exponent, sizes).ok())?
        };
        let key = parse().ok_or_else(|| malformed("public"))?;
        Ok(Self { encoded: encoded.to_vec(), key })
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.encoded
    }

    pub fn address(&self) -> Result<Address> {
        Address::of_key(&self.encoded)
    }

    pub fn signature_bytes(&self) -> usize {
        self.key.size()
    }

    pub fn verify(&self, data: &[u8], signature: &[u8]) -> bool {
        signature.len() == self.key.size() && self.key.pkcs1v15_verify::<Sha512>(data, signature).is_ok()
    }

    pub fn encrypt(&self, plaintext: &[u8]) -> Result<Vec<u8>> {
        // OAEP takes two SHA-1 hashes and two bytes of the block.
        let room = self.key.size() - 42;
        if plaintext.len() > room {
            return Err(Error::too_large("the plaintext for one RSA block", plaintext.len(), room));
        }
        self.key.oaep_encrypt::<Sha1>(plaintext).map_err(Error::internal)
    }
}

impl PrivateKey {
    /// Makes a key and returns it encoded. It can take many seconds, so it gives up when cancelled.
    pub fn generate(bits: u32, address_version: u8, cancel: &CancellationToken) -> Result<Zeroizing<Vec<u8>>> {
        if !(RSA_MIN_BITS..=RSA_MAX_BITS).contains(&bits) || !bits.is_multiple_of(128) {
            return Err(Error::invalid(format!(
                "bits must be a multiple of 128 from {RSA_MIN_BITS} to {RSA_MAX_BITS}"
            )));
        }
        Address::length_of(address_version)?;
        let key = generate(bits as usize, cancel)?;
        let ([p, q], Some(dp), Some(dq), Some(qinv)) = (key.primes(), key.dp(), key.dq(), key.qinv()) else {
            return Err(Error::internal("a new RSA key lacks its factors"));
        };

        let qinv = Zeroizing::new(qinv.retrieve());
        let parts: [&BoxedUint; 8] = [key.n(), key.e(), p, q, dp, dq, &qinv, key.d()];
        Ok(encode(address_version, key.size(), parts.map(|part| part.to_be_bytes().into())))
    }

    pub fn parse(encoded: &[u8]) -> Result<Self> {
        let parse = || {
            let header = if encoded.len() == BARE_PRIVATE_BYTES { 0 } else { HEADER_BYTES };
            let mut rest = encoded.get(header..)?;
            let (modulus, exponent) = (integer(&mut rest)?, integer(&mut rest)?);
            let public = PublicKey::parse(&encoded[..encoded.len() - rest.len()]).ok()?;
            let primes = vec![integer(&mut rest)?, integer(&mut rest)?];
            // dp, dq and qinv follow from the other parts, and the library computes them afresh.
            for _ in 0..3 {
                field(&mut rest)?;
            }
            let d = integer(&mut rest)?;
            let key =
                rest.is_empty().then(|| ::rsa::PrivateKey::from_components(modulus, exponent, d, primes).ok())??;
            Some(Self { public, key })
        };
        parse().ok_or_else(|| malformed("private"))
    }

    pub fn public(&self) -> &PublicKey {
        &self.public
    }

    pub fn sign(&self, data: &[u8]) -> Result<Vec<u8>> {
        self.key.pkcs1v15_sign_with_rng::<Sha512, _>(&mut getrandom::SysRng, data).map_err(Error::internal)
    }

    pub fn decrypt(&self, ciphertext: &[u8]) -> Result<Vec<u8>> {
        self.key.oaep_decrypt_with_rng::<Sha1, _>(&mut getrandom::SysRng, ciphertext).map_err(|_| undecryptable())
    }

    /// Ixian's self-test: whether `public` is this key's other half, for encryption and signatures.
    pub fn matches(&self, public: &PublicKey, sample: &[u8]) -> Result<bool> {
        let decrypts = self.decrypt(&public.encrypt(sample)?).is_ok_and(|opened| opened == sample);
        Ok(decrypts && public.verify(sample, &self.sign(sample)?))
    }
}

/// `parts` are n, e, p, q, dp, dq, qinv and d, big-endian, and `whole` is the length of n.
pub(super) fn encode(address_version: u8, whole: usize, parts: [Vec<u8>; 8]) -> Zeroizing<Vec<u8>> {
    let (half, mut encoded) = (whole / 2, Zeroizing::new(Vec::with_capacity(5 * whole)));
    encoded.extend([address_version, 0, 0, 0, 0]);
    for (bytes, length) in parts.map(Zeroizing::new).iter().zip([whole, 3, half, half, half, half, half, whole]) {
        encoded.extend((length as u32).to_le_bytes());
        encoded.extend(std::iter::repeat_n(0, length.saturating_sub(bytes.len())));
        encoded.extend(&bytes[bytes.len().saturating_sub(length)..]);
    }
    encoded
}

/// The two primes as an encoded private key holds them.
pub(super) fn stored_primes(encoded: &[u8]) -> Result<[&[u8]; 2]> {
    let mut rest = &encoded[PrivateKey::parse(encoded)?.public.encoded.len()..];
    field(&mut rest).zip(field(&mut rest)).map(Into::into).ok_or_else(|| malformed("private"))
}

pub(super) fn generate(bits: usize, cancel: &CancellationToken) -> Result<::rsa::PrivateKey> {
    ::rsa::PrivateKey::new(&mut Cancellable(cancel), bits)
        .map_err(|cause| if cancel.is_cancelled() { Error::cancelled() } else { Error::internal(cause) })
}

fn malformed(kind: &str) -> Error {
    Error::invalid(format!("not an RSA {kind} key of {RSA_MIN_BITS} to {RSA_MAX_BITS} bits in Ixian's format"))
}

fn field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?) as usize;
    // Some writers keep a zero byte in front for the sign.
    (1..=RSA_MAX_BITS as usize / 8 + 1).contains(&length).then(|| rest.split_off(..length))?
}

fn integer(rest: &mut &[u8]) -> Option<BoxedUint> {
    let bytes = field(rest)?;
    BoxedUint::from_be_slice(bytes, bytes.len() as u32 * 8).ok()
}

/// The system's random numbers until cancelled. The search for primes ends when they fail.
struct Cancellable<'a>(&'a CancellationToken);

impl TryRng for Cancellable<'_> {
    type Error = io::Error;

    fn try_next_u32(&mut self) -> io::Result<u32> {
        ::rsa::rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> io::Result<u64> {
        ::rsa::rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        if self.0.is_cancelled() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        getrandom::fill(bytes).map_err(io::Error::other)
    }
}

impl TryCryptoRng for Cancellable<'_> {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorCode;

    #[test]
    fn generation_ends_when_cancelled() {
        let cancel = CancellationToken::new();
        cancel.cancel();
        assert_eq!(PrivateKey::generate(4096, 1, &cancel).unwrap_err().code, ErrorCode::Cancelled);
    }

    /// Ixian uses the stored CRT parts, which our own reader skips.
    #[test]
    fn a_new_key_holds_the_right_crt_parts() {
        let encoded = PrivateKey::generate(2048, 2, &CancellationToken::new()).unwrap();
        assert_eq!((encoded.len(), &encoded[..HEADER_BYTES]), (1192, &[2, 0, 0, 0, 0][..]));
        let mut rest = &encoded[HEADER_BYTES..];
        let [_, _, p, q, dp, dq, qinv, d] = std::array::from_fn(|_| integer(&mut rest).unwrap());
        let modulo = |value: &BoxedUint, modulus: BoxedUint| value.rem(&modulus.to_nz().unwrap());
        assert_eq!(modulo(&d, &p - BoxedUint::one()), dp);
        assert_eq!(modulo(&d, &q - BoxedUint::one()), dq);
        assert_eq!(qinv.mul_mod(&q, &p.to_nz().unwrap()), BoxedUint::one());
    }
}
