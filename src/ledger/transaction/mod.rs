//! Transactions: every version can be read, and version 7 can be built.

pub(crate) mod building;
mod checksum;
pub(crate) mod id;
mod layout;
pub(crate) mod ops;
pub(crate) mod types;

use super::{
    amount::Amount,
    json::{IxianJson, Object},
    party::{self, Party},
};
use crate::{
    crypto::{address::Address, rsa::PrivateKey},
    error::{Error, ErrorCode, Result},
    wire::ixian::network::IxianNetwork,
};
use id::TransactionId;

const CURRENT: u8 = 7;
/// Nodes take a transaction for this long after the height that it names.
pub(crate) const LIFE_BLOCKS: u64 = 10_000;

mod kind {
    pub const NORMAL: i32 = 0;
    pub const STAKING_REWARD: i32 = 2;
    pub const GENESIS: i32 = 3;
    pub const NAME: i32 = 4;
}

#[derive(Clone)]
pub(crate) struct Input {
    /// Selects one of the sender's addresses.
    pub nonce: Vec<u8>,
    pub amount: Amount,
}

/// From version 7 on, neither the id nor the signature covers `data`.
#[derive(Clone)]
pub(crate) struct Output {
    pub address: Address,
    pub amount: Amount,
    pub data: Vec<u8>,
    /// Stands in for data that has been left out.
    data_checksum: Vec<u8>,
}

impl Output {
    pub fn new(address: Address, amount: Amount, data: &[u8]) -> Self {
        Self { address, amount, data: data.into(), data_checksum: Vec::new() }
    }
}

/// Empty bytes are absent ones.
#[derive(Clone)]
pub(crate) struct Transaction {
    version: u8,
    kind: i32,
    pub height: u64,
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    amount: Amount,
    pub fee: Amount,
    nonce: i32,
    pub timestamp: i64,
    pub sender: Party,
    signature: Vec<u8>,
    /// The block that holds it, or 0.
    pub applied: u64,
}

impl Transaction {
    /// `known` is the key of a sender who is given by address. Without any, or without a signature to check, there is
    /// no answer.
    pub fn verify(&self, checksum: &[u8], known: Option<&[u8]>) -> Option<bool> {
        let is_checked = !self.signature.is_empty() && ![kind::STAKING_REWARD, kind::GENESIS].contains(&self.kind);
        let key = self.sender.key().or(known).filter(|_| is_checked)?;
        Some(Address::of_key(key).ok() == self.sender.address().ok() && party::verify(key, checksum, &self.signature))
    }

    pub fn is_signed(&self) -> bool {
        !self.signature.is_empty()
    }

    pub fn is_payment(&self) -> bool {
        self.kind == kind::NORMAL
    }

    pub fn sign(&mut self, key: &PrivateKey, network: IxianNetwork) -> Result<()> {
        if self.version != CURRENT {
            return Err(Error::new(ErrorCode::Unsupported, "only version 7 can be signed; nodes take no other"));
        }
        if key.public().address()? != self.sender.address()? {
            return Err(Error::new(ErrorCode::NotAllowed, "the transaction's sender is not this wallet"));
        }
        self.signature = key.sign(&self.identify(network)?.1)?;
        Ok(())
    }

    pub fn to_json(&self, id: &TransactionId, checksum: &[u8]) -> IxianJson {
        let base58 = |bytes: &[u8]| bs58::encode(bytes).into_string();
        let unless_empty = |object: Object, key, bytes: &[u8]| {
            if bytes.is_empty() { object } else { object.put(key, hex::encode(bytes)) }
        };
        let from =
            self.inputs.iter().fold(Object::default(), |all, input| all.text(&base58(&input.nonce), &input.amount));
        let to = self
            .outputs
            .iter()
            .fold(Object::default(), |all, output| all.text(&output.address.to_string(), &output.amount));
        let object = Object::default()
            .text("id", id)
            .put("version", self.version)
            .text("blockHeight", self.height)
            .text("nonce", self.nonce);
        let object = unless_empty(object, "signature", &self.signature).put("pubKey", base58(&self.sender.checked()));
        unless_empty(object, "data", self.first_data())
            .text("timestamp", self.timestamp)
            .text("type", self.kind)
            .text("amount", &self.amount)
            .text("applied", self.applied)
            .put("checksum", hex::encode(checksum))
            .put("from", from.end())
            .put("to", to.end())
            .text("fee", &self.fee)
            .text("totalAmount", self.amount.clone() + &self.fee)
            .end()
    }

    fn first_data(&self) -> &[u8] {
        self.outputs.first().map_or(&[], |output| &output.data)
    }
}
