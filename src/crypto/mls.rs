//! The primitives of the one MLS cipher suite in use, handed to openmls. Its own provider would bring a second
//! version of most of these crates, and every other suite.

use chacha20poly1305::{
    ChaCha20Poly1305, KeyInit,
    aead::{Aead, Payload},
};
use getrandom::rand_core::Rng as _;
use hkdf::Hkdf;
use hmac::{Hmac, Mac};
use hpke::{Deserializable, Kem as _, OpModeR, OpModeS, Serializable};
use openmls::prelude::SecretVLBytes;
use openmls_traits::{
    crypto::OpenMlsCrypto,
    random::OpenMlsRand,
    signatures::{Signer, SignerError},
    types::{
        AeadType, Ciphersuite, CryptoError, ExporterSecret, HashType, HpkeCiphertext, HpkeConfig, HpkeKeyPair,
        KemOutput, SignatureScheme,
    },
};
use sha2::{Digest, Sha256};

use super::{
    device::{self, DeviceKey},
    random, rng,
};

pub(crate) const SUITE: Ciphersuite = Ciphersuite::MLS_128_DHKEMX25519_CHACHA20POLY1305_SHA256_Ed25519;

type Kem = hpke::kem::X25519HkdfSha256;
type Kdf = hpke::kdf::HkdfSha256;
type HpkeAead = hpke::aead::ChaCha20Poly1305;
type Result<T> = std::result::Result<T, CryptoError>;

/// Its callers refuse any suite but `SUITE`, so it does not look at which algorithm it is asked for.
pub(crate) struct Primitives;

fn aead<'a>(key: &[u8], nonce: &'a [u8]) -> Result<(ChaCha20Poly1305, &'a chacha20poly1305::Nonce)> {
    ChaCha20Poly1305::new_from_slice(key).ok().zip(nonce.try_into().ok()).ok_or(CryptoError::InvalidLength)
}

fn parse<T: Deserializable>(bytes: &[u8]) -> Result<T> {
    T::from_bytes(bytes).map_err(|_| CryptoError::InvalidLength)
}

impl OpenMlsCrypto for Primitives {
    fn supports(&self, suite: Ciphersuite) -> Result<()> {
        if suite == SUITE { Ok(()) } else { Err(CryptoError::UnsupportedCiphersuite) }
    }

    fn supported_ciphersuites(&self) -> Vec<Ciphersuite> {
        vec![SUITE]
    }

    fn hkdf_extract(&self, _: HashType, salt: &[u8], secret: &[u8]) -> Result<SecretVLBytes> {
        Ok(Hkdf::<Sha256>::extract(Some(salt), secret).0[..].into())
    }

    fn hkdf_expand(&self, _: HashType, key: &[u8], info: &[u8], length: usize) -> Result<SecretVLBytes> {
        let (hkdf, mut output) =
            (Hkdf::<Sha256>::from_prk(key).map_err(|_| CryptoError::InvalidLength)?, vec![0; length]);
        hkdf.expand(info, &mut output).map_err(|_| CryptoError::HkdfOutputLengthInvalid)?;
        Ok(output.into())
    }

    fn hmac(&self, _: HashType, key: &[u8], message: &[u8]) -> Result<SecretVLBytes> {
        let hmac = Hmac::<Sha256>::new_from_slice(key).map_err(|_| CryptoError::InvalidLength)?;
        Ok(hmac.chain_update(message).finalize().into_bytes()[..].into())
    }

    fn hash(&self, _: HashType, data: &[u8]) -> Result<Vec<u8>> {
        Ok(Sha256::digest(data).to_vec())
    }

    fn aead_encrypt(&self, _: AeadType, key: &[u8], msg: &[u8], nonce: &[u8], aad: &[u8]) -> Result<Vec<u8>> {
        let (cipher, nonce) = aead(key, nonce)?;
        cipher.encrypt(nonce, Payload { msg, aad }).map_err(|_| CryptoError::CryptoLibraryError)
    }

    fn aead_decrypt(&self, _: AeadType, key: &[u8], msg: &[u8], nonce: &[u8], aad: &[u8]) -> Result<Vec<u8>> {
        let (cipher, nonce) = aead(key, nonce)?;
        cipher.decrypt(nonce, Payload { msg, aad }).map_err(|_| CryptoError::AeadDecryptionError)
    }

    fn verify_signature(&self, _: SignatureScheme, data: &[u8], key: &[u8], signature: &[u8]) -> Result<()> {
        if device::verify(key, data, signature) { Ok(()) } else { Err(CryptoError::InvalidSignature) }
    }

    fn hpke_seal(&self, _: HpkeConfig, to: &[u8], info: &[u8], aad: &[u8], plaintext: &[u8]) -> Result<HpkeCiphertext> {
        let (encapsulated, ciphertext) =
            hpke::single_shot_seal::<HpkeAead, Kdf, Kem>(&OpModeS::Base, &parse(to)?, info, plaintext, aad)
                .map_err(|_| CryptoError::HpkeEncryptionError)?;
        Ok(HpkeCiphertext { kem_output: encapsulated.to_bytes().to_vec().into(), ciphertext: ciphertext.into() })
    }

    fn hpke_open(&self, _: HpkeConfig, input: &HpkeCiphertext, key: &[u8], info: &[u8], aad: &[u8]) -> Result<Vec<u8>> {
        let (encapsulated, ciphertext) = (parse(input.kem_output.as_slice())?, input.ciphertext.as_slice());
        hpke::single_shot_open::<HpkeAead, Kdf, Kem>(&OpModeR::Base, &parse(key)?, &encapsulated, info, ciphertext, aad)
            .map_err(|_| CryptoError::HpkeDecryptionError)
    }

    fn derive_hpke_keypair(&self, _: HpkeConfig, seed: &[u8]) -> Result<HpkeKeyPair> {
        let (private, public) = Kem::derive_keypair(seed);
        Ok(HpkeKeyPair { private: private.to_bytes().to_vec().into(), public: public.to_bytes().to_vec() })
    }

    // The device key does all signing, and only external commits, which groups refuse, export from HPKE.

    fn signature_key_gen(&self, _: SignatureScheme) -> Result<(Vec<u8>, Vec<u8>)> {
        Err(CryptoError::UnsupportedSignatureScheme)
    }

    fn sign(&self, _: SignatureScheme, _: &[u8], _: &[u8]) -> Result<Vec<u8>> {
        Err(CryptoError::UnsupportedSignatureScheme)
    }

    fn hpke_setup_sender_and_export(
        &self,
        _: HpkeConfig,
        _: &[u8],
        _: &[u8],
        _: &[u8],
        _: usize,
    ) -> Result<(KemOutput, ExporterSecret)> {
        Err(CryptoError::SenderSetupError)
    }

    fn hpke_setup_receiver_and_export(
        &self,
        _: HpkeConfig,
        _: &[u8],
        _: &[u8],
        _: &[u8],
        _: &[u8],
        _: usize,
    ) -> Result<ExporterSecret> {
        Err(CryptoError::ReceiverSetupError)
    }
}

/// Whether HPKE can encrypt to a key. One member's key of low order would otherwise fail everybody's commits.
pub(crate) fn is_usable(public_key: &[u8]) -> bool {
    Primitives.hpke_seal(SUITE.hpke_config(), public_key, &[], &[], &[]).is_ok()
}

impl OpenMlsRand for Primitives {
    type Error = std::convert::Infallible;

    fn random_array<const N: usize>(&self) -> std::result::Result<[u8; N], Self::Error> {
        Ok(random())
    }

    fn random_vec(&self, length: usize) -> std::result::Result<Vec<u8>, Self::Error> {
        let mut bytes = vec![0; length];
        rng().fill_bytes(&mut bytes);
        Ok(bytes)
    }
}

/// All that MLS signs begins with a label of its own.
impl Signer for DeviceKey {
    fn sign(&self, payload: &[u8]) -> std::result::Result<Vec<u8>, SignerError> {
        Ok(DeviceKey::sign(self, payload).into())
    }

    fn signature_scheme(&self) -> SignatureScheme {
        SignatureScheme::ED25519
    }
}
