//! A signed list of relays: JSON with the list in base64, so that no re-saving or re-indenting changes what was signed.

use serde::{Deserialize, Serialize};

use super::link::url::{RelayUrl, pasted};
use crate::{
    crypto::device::{self, DeviceKey},
    error::{Error, ErrorCode, Result},
    record::Bytes,
};

const DOMAIN: &[u8] = b"hushwire relay list 1\0";

#[derive(Serialize, Deserialize)]
struct Signed {
    list: Bytes,
    signature: Bytes,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct List {
    pub relays: Vec<RelayUrl>,
    pub directory: Option<RelayUrl>,
    pub issued_at: u64,
    pub expires_at: Option<u64>,
}

impl List {
    pub fn sign(&self, key: &DeviceKey) -> Result<String> {
        let list = serde_json::to_vec(self).map_err(Error::internal)?;
        let signature = key.sign(&[DOMAIN, &list].concat()).into();
        serde_json::to_string_pretty(&Signed { list: list.into(), signature }).map_err(Error::internal)
    }

    pub fn verify(text: &str, public_key: &[u8; 32]) -> Result<Self> {
        let Signed { list, signature } =
            serde_json::from_str(pasted(text)).map_err(|_| Error::invalid("this is not a signed relay list"))?;
        if !device::verify(public_key, &[DOMAIN, &list].concat(), &signature) {
            return Err(Error::new(ErrorCode::NotAllowed, "the list is not signed by publicKey, or has been changed"));
        }
        let newer = |_| Error::new(ErrorCode::Unsupported, "the list holds what this version cannot read");
        serde_json::from_slice(&list).map_err(newer)
    }
}
