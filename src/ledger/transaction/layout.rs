//! A transaction's three layouts. A node gives every version in that of version 7, which alone is written here.

use std::{collections::HashSet, hash::Hash};

use super::{CURRENT, Input, Output, Transaction};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    ledger::{amount::Amount, party::Party, wallet::PRIMARY},
    limits::TRANSACTION_BYTES,
    wire::ixian::codec::{Reader, Writer, narrow},
};

/// Nodes take 1 or 16. The JSON form has them in base58, which takes quadratic time.
const MAX_NONCE_BYTES: usize = 64;

fn has_twins<T: Eq + Hash>(mut items: impl ExactSizeIterator<Item = T>) -> bool {
    let mut seen = HashSet::new();
    items.len() > 1 && !items.all(|item| seen.insert(item))
}

impl Transaction {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Error::check_size("the transaction", bytes.len(), TRANSACTION_BYTES)?;
        let own = match bytes.first() {
            Some(..6) => read_legacy,
            Some(6) => read_sixth,
            Some(&CURRENT) | None => read,
            Some(version) => {
                let detail = format!("the transaction has version {version}; the highest known is {CURRENT}");
                return Err(Error::new(ErrorCode::Unsupported, detail));
            }
        };
        let transaction = Reader::whole(bytes, own).or_else(|failure| Reader::whole(bytes, read).map_err(|_| failure));
        transaction.and_then(Self::checked).map_err(|failure| failure.at("not a transaction"))
    }

    pub(super) fn checked(self) -> Result<Self> {
        Err(Error::invalid(match () {
            () if has_twins(self.outputs.iter().map(|output| &output.address)) => "it has a recipient twice",
            () if has_twins(self.inputs.iter().map(|input| &input.nonce)) => "it has an input twice",
            () if self.inputs.iter().any(|input| !(1..=MAX_NONCE_BYTES).contains(&input.nonce.len())) => {
                "an input's nonce is empty or too long"
            }
            () if self.outputs.is_empty() => "it has no recipient",
            () => return Ok(self),
        }))
    }

    pub fn encode(&self) -> Vec<u8> {
        let writer = self.write(Writer::with_capacity(1280), true).bytes(&self.signature).var(self.applied);
        if self.version < CURRENT { writer.signed(self.timestamp).0 } else { writer.0 }
    }

    /// Up to the sender: `whole`, or what the checksum covers.
    pub(super) fn write(&self, writer: Writer, whole: bool) -> Writer {
        let input = |writer: Writer, input: &Input| {
            writer.bytes(&input.nonce).bytes(&input.amount.encode()).raw(if whole { &[0, 0] } else { &[0] })
        };
        let output = |writer: Writer, output: &Output| {
            let writer =
                writer.bytes(output.address.as_bytes()).bytes(&output.amount.encode()).bytes(&output.data_checksum);
            if whole { writer.bytes(&output.data) } else { writer }
        };
        let writer = writer.raw(&[self.version]).signed(self.kind.into()).var(self.height);
        writer.list(&self.inputs, input).list(&self.outputs, output).signed(self.nonce.into()).bytes(self.sender.raw())
    }
}

fn amount(reader: &mut Reader) -> Result<Amount> {
    Amount::decode(reader.bytes()?)
}

fn set_data(output: Option<&mut Output>, checksum: &[u8], data: &[u8]) {
    if let Some(output) = output {
        (output.data, output.data_checksum) = (data.into(), if data.is_empty() { checksum.into() } else { Vec::new() });
    }
}

fn read(reader: &mut Reader) -> Result<Transaction> {
    let (version, kind, height) = (reader.u8()?, narrow(reader.signed()?)?, reader.var()?);
    let count = reader.var()?;
    let inputs = reader.items(count, |reader| {
        let input = Input { nonce: reader.bytes()?.into(), amount: amount(reader)? };
        // Two fields that are not in use.
        reader.var().and(reader.var()).map(|_| input)
    })?;
    let count = reader.var()?;
    let outputs = reader.items(count, |reader| {
        let mut output = Output::new(Address::from_bytes(reader.bytes()?)?, amount(reader)?, &[]);
        set_data(Some(&mut output), reader.bytes()?, reader.bytes()?);
        Ok(output)
    })?;
    let amount: Amount = outputs.iter().map(|output| &output.amount).sum();
    let fee = inputs.iter().map(|input| &input.amount).sum::<Amount>() - &amount;
    let (nonce, sender) = (narrow(reader.signed()?)?, Party::decode(reader.bytes()?)?);
    let (signature, applied) = (reader.bytes()?.into(), reader.var()?);
    let timestamp = if version < CURRENT { reader.signed()? } else { 0 };
    Ok(Transaction {
        version,
        kind,
        height,
        inputs,
        outputs,
        amount,
        fee,
        nonce,
        timestamp,
        sender,
        signature,
        applied,
    })
}

fn read_sixth(reader: &mut Reader) -> Result<Transaction> {
    let (version, kind, total, fee) = (reader.u8()?, narrow(reader.signed()?)?, amount(reader)?, amount(reader)?);
    let count = reader.var()?;
    let mut outputs =
        reader.items(count, |reader| Ok(Output::new(Address::from_bytes(reader.bytes()?)?, amount(reader)?, &[])))?;
    let count = reader.var()?;
    let inputs = reader.items(count, |reader| Ok(Input { nonce: reader.bytes()?.into(), amount: amount(reader)? }))?;
    set_data(outputs.first_mut(), reader.bytes()?, reader.bytes()?);
    let (height, nonce, timestamp, _checksum) =
        (reader.var()?, narrow(reader.signed()?)?, reader.signed()?, reader.bytes()?);
    let (signature, sender, applied) = (reader.bytes()?.into(), Party::decode(reader.bytes()?)?, reader.var()?);
    Ok(Transaction {
        version,
        kind,
        height,
        inputs,
        outputs,
        amount: total,
        fee,
        nonce,
        timestamp,
        sender,
        signature,
        applied,
    })
}

fn read_legacy(reader: &mut Reader) -> Result<Transaction> {
    let text = |reader: &mut Reader| Amount::parse(reader.text()?);
    let (version, kind, amount, fee) = (narrow(reader.i32()?)?, reader.i32()?, text(reader)?, text(reader)?);
    let count = reader.i32()?;
    let mut outputs =
        reader.items(count, |reader| Ok(Output::new(Address::from_bytes(reader.bytes32()?)?, text(reader)?, &[])))?;
    let (first_sender, inputs) = if version <= 1 {
        (reader.bytes32()?, vec![Input { nonce: PRIMARY.into(), amount: amount.clone() + &fee }])
    } else {
        let count = reader.i32()?;
        (&[][..], reader.items(count, |reader| Ok(Input { nonce: reader.bytes32()?.into(), amount: text(reader)? }))?)
    };
    set_data(outputs.first_mut(), if version >= 4 { reader.bytes32()? } else { &[] }, reader.bytes32()?);
    let (height, nonce, timestamp) = (reader.u64()?, reader.i32()?, reader.u64()?.cast_signed());
    let (_checksum, signature, sender) = (reader.bytes32()?, reader.bytes32()?.into(), reader.bytes32()?);
    let sender = Party::decode(if sender.is_empty() { first_sender } else { sender })?;
    let applied = reader.optional(Reader::u64)?.unwrap_or(0);
    Ok(Transaction {
        version,
        kind,
        height,
        inputs,
        outputs,
        amount,
        fee,
        nonce,
        timestamp,
        sender,
        signature,
        applied,
    })
}
