//! The device key. An identity's RSA key also holds money and is slow, so it certifies one Ed25519
//! key, which does the everyday signing.

use ed25519_dalek::{Signer, SigningKey};
use serde::{Deserialize, Serialize};

use super::rsa::PrivateKey;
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

pub(crate) struct DeviceKey(SigningKey);

impl DeviceKey {
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    pub fn certify(&self, identity: &PrivateKey) -> Result<Certificate> {
        let device_key = self.0.verifying_key().to_bytes();
        let signature = identity.sign(&[CERTIFICATE_DOMAIN, &device_key].concat())?.into();
        Ok(Certificate { public_key: identity.public().as_bytes().into(), device_key, signature })
    }

    /// `message` begins with a domain of its own.
    pub fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }
}

#[cfg(feature = "relay")]
impl Certificate {
    /// The address that signed `message` through its device key, if both signatures are right.
    pub fn signer(&self, message: &[u8], signature: &[u8; 64]) -> Option<super::address::Address> {
        let device = ed25519_dalek::VerifyingKey::from_bytes(&self.device_key).ok()?;
        device.verify_strict(message, &signature.into()).ok()?;
        let identity = super::rsa::PublicKey::parse(&self.public_key).ok()?;
        let certified = identity.verify(&[CERTIFICATE_DOMAIN, &self.device_key].concat(), &self.signature);
        certified.then(|| identity.address().ok())?
    }
}
