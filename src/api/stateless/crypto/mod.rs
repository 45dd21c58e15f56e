//! `crypto.*`.

pub(crate) mod types;

use sha2::Digest;

use crate::{
    crypto::{
        aes, chacha, child, exchange, hash, random,
        rsa::{DEFAULT_ADDRESS_VERSION, DEFAULT_BITS, PrivateKey, PublicKey},
        sized,
        spixi::SessionKeys,
    },
    error::{Error, Result},
    ledger::wallet::{Wallet, types::ChildWalletParams},
    record::Bytes,
    runtime,
    wire::ixian::encryption,
};
use types::*;

fn data(bytes: impl Into<Bytes>) -> Output {
    Output { data: bytes.into() }
}

fn pair((private_key, public_key): (Bytes, Bytes)) -> KeyPair {
    KeyPair { private_key, public_key }
}

pub(crate) async fn generate_keys(params: GenerateKeysParams) -> Result<KeyPair> {
    let (bits, version) =
        (params.bits.unwrap_or(DEFAULT_BITS), params.address_version.unwrap_or(DEFAULT_ADDRESS_VERSION));
    let private_key = runtime::cancellable(move |cancel| PrivateKey::generate(bits, version, cancel)).await?;
    rsa_pair(&private_key)
}

fn rsa_pair(private_key: &[u8]) -> Result<KeyPair> {
    Ok(pair((private_key.into(), PrivateKey::parse(private_key)?.public().as_bytes().into())))
}

pub(crate) async fn derive_child_key(params: ChildKeyParams) -> Result<KeyPair> {
    runtime::cancellable(move |cancel| rsa_pair(&child::derive(&params.private_key, params.index, cancel)?)).await
}

pub(crate) async fn derive_wallet_child_key(wallet: &Wallet, params: ChildWalletParams) -> Result<KeyPair> {
    derive_child_key(ChildKeyParams { private_key: wallet.0.encoded_key()?.clone(), index: params.index }).await
}

pub(crate) fn test_keys(params: TestKeysParams) -> Result<Validity> {
    let sample = params.sample.unwrap_or_else(|| random::<32>().into());
    Ok(Validity {
        valid: PrivateKey::parse(&params.private_key)?.matches(&PublicKey::parse(&params.public_key)?, &sample)?,
    })
}

pub(crate) fn sign(params: PrivateKeyParams) -> Result<Signature> {
    Ok(Signature { signature: PrivateKey::parse(&params.private_key)?.sign(&params.data)?.into() })
}

pub(crate) fn verify(params: VerifyParams) -> Result<Validity> {
    Ok(Validity {
        valid: PublicKey::parse(&params.public_key).is_ok_and(|key| key.verify(&params.data, &params.signature)),
    })
}

pub(crate) fn encrypt_rsa(params: PublicKeyParams) -> Result<Output> {
    PublicKey::parse(&params.public_key)?.encrypt(&params.data).map(data)
}

pub(crate) fn decrypt_rsa(params: PrivateKeyParams) -> Result<Output> {
    PrivateKey::parse(&params.private_key)?.decrypt(&params.data).map(data)
}

pub(crate) fn encrypt_aes(params: AesParams) -> Result<Output> {
    aes::encrypt(params.mode.unwrap_or_default(), &params.key, &params.data).map(data)
}

pub(crate) fn decrypt_aes(params: AesParams) -> Result<Output> {
    aes::decrypt(params.mode.unwrap_or_default(), &params.key, &params.data).map(data)
}

pub(crate) fn encrypt_with_password(params: PasswordParams) -> Result<Output> {
    aes::encrypt_with_password(params.mode.unwrap_or_default(), &params.password, &params.data).map(data)
}

pub(crate) fn decrypt_with_password(params: PasswordParams) -> Result<Output> {
    aes::decrypt_with_password(params.mode.unwrap_or_default(), &params.password, &params.data).map(data)
}

pub(crate) fn encrypt_chacha(params: ChachaParams) -> Result<Output> {
    chacha::encrypt_stream(&params.key, &params.data).map(data)
}

pub(crate) fn decrypt_chacha(params: ChachaParams) -> Result<Output> {
    chacha::decrypt_stream(&params.key, &params.data).map(data)
}

pub(crate) fn encrypt_chacha_poly(params: ChachaPolyParams) -> Result<Output> {
    chacha::encrypt(
        &sized(&params.key, "key")?,
        &sized(&params.nonce, "nonce")?,
        &params.aad.unwrap_or_default(),
        &params.data,
    )
    .map(data)
}

pub(crate) fn decrypt_chacha_poly(params: ChachaPolyParams) -> Result<Output> {
    chacha::decrypt(
        &sized(&params.key, "key")?,
        &sized(&params.nonce, "nonce")?,
        &params.aad.unwrap_or_default(),
        &params.data,
    )
    .map(data)
}

/// The keys, and for spixi2 the associated data.
fn spixi(params: &SpixiParams) -> Result<(SessionKeys, Option<&[u8]>)> {
    let (keys, aad) =
        (SessionKeys::new(&params.aes_key, &params.chacha_key)?, params.aad.as_deref().unwrap_or_default());
    match params.scheme.unwrap_or_default() {
        SpixiScheme::Spixi2 => Ok((keys, Some(aad))),
        SpixiScheme::Spixi1 if aad.is_empty() => Ok((keys, None)),
        SpixiScheme::Spixi1 => Err(Error::invalid("spixi1 cannot authenticate aad; use spixi2")),
    }
}

pub(crate) fn encrypt_spixi(params: SpixiParams) -> Result<Output> {
    match spixi(&params)? {
        (keys, Some(aad)) => encryption::encrypt_spixi2(&keys, aad, &params.data).map(data),
        (keys, None) => keys.encrypt_legacy(&params.data).map(data),
    }
}

pub(crate) fn decrypt_spixi(params: SpixiParams) -> Result<Output> {
    match spixi(&params)? {
        (keys, Some(aad)) => encryption::decrypt_spixi2(&keys, aad, &params.data).map(data),
        (keys, None) => keys.decrypt_legacy(&params.data).map(data),
    }
}

pub(crate) fn encrypt_rsa2(params: EncryptRsa2Params) -> Result<Output> {
    encryption::encrypt_rsa2(&PublicKey::parse(&params.public_key)?, &params.aad.unwrap_or_default(), &params.data)
        .map(data)
}

pub(crate) fn decrypt_rsa2(params: DecryptRsa2Params) -> Result<Output> {
    encryption::decrypt_rsa2(&PrivateKey::parse(&params.private_key)?, &params.aad.unwrap_or_default(), &params.data)
        .map(data)
}

pub(crate) fn generate_secret(params: GenerateSecretParams) -> Result<Output> {
    let length = params.length.unwrap_or(32) as usize;
    if length < 32 {
        return Err(Error::invalid("length must be at least 32"));
    }
    Error::check_size("length", length, crate::limits::PAYLOAD_BYTES)?;
    let mut secret = vec![0; length];
    getrandom::fill(&mut secret).map_err(Error::internal)?;
    Ok(Output { data: secret.into() })
}

pub(crate) fn hash(params: HashParams) -> Result<Output> {
    let input = &params.data[..];
    let mut digest = match params.algorithm {
        HashAlgorithm::Sha256 => sha2::Sha256::digest(input).to_vec(),
        HashAlgorithm::Sha512 => hash::sha512(input).to_vec(),
        HashAlgorithm::Sha512sq => hash::sha512_twice(input).to_vec(),
        HashAlgorithm::Sha512qu => hash::sha512_fourfold(input).to_vec(),
        HashAlgorithm::Sha3_256 => sha3::Sha3_256::digest(input).to_vec(),
        HashAlgorithm::Sha3_512 => hash::sha3(input).to_vec(),
        HashAlgorithm::Sha3_512sq => hash::sha3_twice(input).to_vec(),
    };
    if params.truncate {
        digest.truncate(if params.algorithm == HashAlgorithm::Sha512qu {
            hash::TRUNCATED_FOURFOLD
        } else {
            hash::TRUNCATED
        });
    }
    Ok(data(digest))
}

pub(crate) fn merkle_root(params: MerkleRootParams) -> Result<Output> {
    let leaves = params.leaves.iter().map(|leaf| leaf.to_vec()).collect();
    hash::merkle_root(leaves).map(data).ok_or_else(|| Error::invalid("leaves is empty, and no leaves have no root"))
}

pub(crate) fn derive_key(params: DeriveKeyParams) -> Result<Output> {
    let length = params.length as usize;
    if length > hash::HKDF_MAX_BYTES {
        return Err(Error::too_large("length", length, hash::HKDF_MAX_BYTES));
    }
    let mut key = vec![0; length];
    hash::hkdf(&params.secret, &params.salt.unwrap_or_default(), &params.info.unwrap_or_default(), &mut key)?;
    Ok(data(key))
}

pub(crate) fn generate_ecdh_keys() -> Result<KeyPair> {
    Ok(pair(exchange::ecdh_keys()))
}

pub(crate) fn ecdh(params: EcdhParams) -> Result<Output> {
    exchange::ecdh(&params.private_key, &params.public_key).map(data)
}

pub(crate) fn generate_kem_keys() -> Result<KeyPair> {
    Ok(pair(exchange::kem_keys()))
}

pub(crate) fn encapsulate(params: EncapsulateParams) -> Result<Encapsulated> {
    exchange::encapsulate(&params.public_key).map(|(ciphertext, secret)| Encapsulated { ciphertext, secret })
}

pub(crate) fn decapsulate(params: PrivateKeyParams) -> Result<Output> {
    exchange::decapsulate(&params.private_key, &params.data).map(data)
}
