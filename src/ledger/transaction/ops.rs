//! `transaction.*` and `wallet.signTransaction`.

use super::{
    Input, Output, Transaction,
    building::{Fee, Order, standard_price},
    types::*,
};
use crate::{
    crypto::{address::ExtendedAddress, rsa::PublicKey},
    error::{Error, Result},
    ledger::{
        amount::Amount,
        party::Party,
        unhex,
        wallet::{PRIMARY, Wallet},
    },
    limits::TRANSACTION_BYTES,
    record::{Bytes, MAX_JSON_INTEGER},
    wire::{ixian::network::IxianNetwork, link::url::pasted},
};

pub(in crate::ledger) fn from_hex(text: &str) -> Result<Transaction> {
    Transaction::decode(&unhex(text, "hex", TRANSACTION_BYTES)?)
}

impl From<&Output> for TransactionOutput {
    fn from(Output { address, amount, data, .. }: &Output) -> Self {
        let data = (!data.is_empty()).then(|| data[..].into());
        Self { address: address.to_string(), amount: amount.to_string(), data }
    }
}

pub(in crate::ledger) fn describe(
    transaction: &Transaction,
    network: IxianNetwork,
    key: Option<&[u8]>,
) -> Result<DecodedTransaction> {
    let (id, checksum) = transaction.identify(network)?;
    Ok(DecodedTransaction {
        transaction: transaction.to_json(&id, &checksum),
        signature_valid: transaction.verify(&checksum, key),
        id: id.to_string(),
        sender: transaction.sender.address()?.to_string(),
        outputs: transaction.outputs.iter().map(Into::into).collect(),
        fee: transaction.fee.to_string(),
        minimum_fee: transaction.minimum_fee().map(|fee| fee.to_string()),
        applied: (transaction.applied > 0).then_some(transaction.applied.min(MAX_JSON_INTEGER)),
        hex: hex::encode(transaction.encode()),
    })
}

pub(crate) fn decode(params: DecodeTransactionParams) -> Result<DecodedTransaction> {
    describe(&from_hex(&params.hex)?, params.network, params.public_key.as_deref())
}

pub(crate) fn id(params: TransactionParams) -> Result<TransactionIdentity> {
    Ok(TransactionIdentity { id: from_hex(&params.hex)?.identify(params.network)?.0.to_string() })
}

fn output((index, given): (usize, &TransactionOutput)) -> Result<Output> {
    let name = |field| format!("to[{index}].{field}");
    let extended = ExtendedAddress::parse(pasted(&given.address)).map_err(|failure| failure.at(name("address")))?;
    let data = match given.data.as_deref() {
        Some(_) if !extended.tag.is_empty() => {
            return Err(Error::invalid(format!("{} would replace the address's tag; leave it out", name("data"))));
        }
        data => data.unwrap_or(&extended.tag),
    };
    Ok(Output::new(extended.payment, Amount::given(&given.amount, &name("amount"))?, data))
}

fn input((index, given): (usize, &TransactionInput)) -> Result<Input> {
    let nonce = given.nonce.clone().unwrap_or_else(|| Bytes::from(PRIMARY));
    if *nonce != *PRIMARY && nonce.len() != 16 {
        return Err(Error::invalid(format!("from[{index}].nonce must have 16 bytes, or be the one byte 0")));
    }
    Ok(Input { nonce: nonce.to_vec(), amount: Amount::given(&given.amount, &format!("from[{index}].amount"))? })
}

pub(crate) fn build(params: BuildTransactionParams) -> Result<DecodedTransaction> {
    let key = PublicKey::parse(&params.public_key).map_err(|failure| failure.at("publicKey"))?;
    let funds: Vec<_> = params.from.iter().enumerate().map(input).collect::<Result<_>>()?;
    let order = Order {
        sender: if params.by_address { Party::Address(key.address()?) } else { Party::decode(key.as_bytes())? },
        height: params.block_height,
        outputs: params.to.iter().enumerate().map(output).collect::<Result<_>>()?,
        funds: (!funds.is_empty()).then_some(funds),
        fee: match (params.price_per_kb, params.fee) {
            (None, None) => Fee::PerKb(standard_price()),
            (Some(price), None) => Fee::PerKb(Amount::given(&price, "pricePerKb")?),
            (None, Some(fee)) => Fee::Exactly(Amount::given(&fee, "fee")?),
            _ => return Err(Error::invalid("give at most one of pricePerKb and fee")),
        },
        nonce: params.nonce,
        signature_bytes: key.signature_bytes(),
    };
    describe(&order.build()?, params.network, None)
}

pub(crate) fn sign(Wallet(wallet): &Wallet, params: TransactionParams) -> Result<DecodedTransaction> {
    let mut transaction = from_hex(&params.hex)?;
    transaction.sign(wallet.key()?, params.network)?;
    describe(&transaction, params.network, Some(wallet.public.as_bytes()))
}
