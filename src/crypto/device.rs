//! The device key. An identity's RSA key also holds money and is slow, so it certifies one Ed25519
//! key, which does the everyday signing.

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

use super::{
    address::Address,
    rsa::{PrivateKey, PublicKey},
};
use crate::{error::Result, record::Bytes};

const CERTIFICATE_DOMAIN: &[u8] = b"hushwire device key 1\0";

/// An identity's word that a device key speaks for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Certificate {
    pub public_key: Bytes,
    #[serde(with = "serde_bytes")]
    device_key: [u8; 32],
    signature: Bytes,
}

/// An account's signature of something, with all that it takes to check it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Proof {
    certificate: Certificate,
    #[serde(with = "serde_bytes")]
    signature: [u8; 64],
}

impl Proof {
    pub fn signer(&self, message: &[u8]) -> Option<Address> {
        self.certificate.signer(message, &self.signature)
    }
}

/// What makes proofs, away from the account's thread.
#[derive(Clone)]
pub(crate) struct Prover {
    pub address: Address,
    pub device: DeviceKey,
    pub certificate: Certificate,
}

impl Prover {
    /// `message` begins with a domain of its own.
    pub fn prove(&self, message: &[u8]) -> Proof {
        Proof { certificate: self.certificate.clone(), signature: self.device.sign(message) }
    }
}

#[derive(Clone)]
pub(crate) struct DeviceKey(SigningKey);

impl DeviceKey {
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    pub fn public(&self) -> [u8; 32] {
        self.0.verifying_key().to_bytes()
    }

    pub fn certify(&self, identity: &PrivateKey) -> Result<Certificate> {
        let device_key = self.public();
        let signature = identity.sign(&[CERTIFICATE_DOMAIN, &device_key].concat())?.into();
        Ok(Certificate { public_key: identity.public().as_bytes().into(), device_key, signature })
    }

    /// `message` begins with a domain of its own.
    pub fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }
}

/// Whether an Ed25519 signature is right. It is strict, so that all who check one agree.
pub(crate) fn verify(public_key: &[u8], message: &[u8], signature: &[u8]) -> bool {
    let parts = VerifyingKey::try_from(public_key).ok().zip(Signature::from_slice(signature).ok());
    parts.is_some_and(|(key, signature)| key.verify_strict(message, &signature).is_ok())
}

impl Certificate {
    /// The address that has certified `device_key`.
    pub fn owner_of(&self, device_key: &[u8]) -> Option<Address> {
        let identity = PublicKey::parse(&self.public_key).ok().filter(|_| self.device_key == device_key)?;
        let certified = identity.verify(&[CERTIFICATE_DOMAIN, &self.device_key].concat(), &self.signature);
        certified.then(|| identity.address().ok())?
    }

    /// The address that signed `message` through its device key, if both signatures are right.
    pub fn signer(&self, message: &[u8], signature: &[u8; 64]) -> Option<Address> {
        verify(&self.device_key, message, signature).then(|| self.owner_of(&self.device_key))?
    }
}
