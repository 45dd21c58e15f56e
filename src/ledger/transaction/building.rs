//! Prices a transaction of version 7, chooses its inputs, and refuses what a node would.

use super::{CURRENT, Input, Output, Transaction, kind};
use crate::{
    crypto::{random_below, rsa::PublicKey},
    error::{Error, ErrorCode, Result},
    ledger::{amount::Amount, names, party::Party, wallet::PRIMARY},
    limits::TRANSACTION_BYTES,
};

/// What the reference allows for a signature that is still to come.
const SIGNATURE_BYTES: usize = 512;

/// The least that nodes take for each 1,000 bytes begun.
pub(crate) fn standard_price() -> Amount {
    Amount::units(500_000)
}

/// The least that nodes let a payment give one recipient.
pub(crate) fn check_payable(amount: &Amount, name: &str) -> Result<()> {
    let least = Amount::units(1_000_000);
    match () {
        () if *amount < least => Err(Error::invalid(format!("{name} is below {least}, the least that nodes take"))),
        () if amount.is_beyond_money() => Err(Error::invalid(format!("{name} is more money than there is"))),
        () => Ok(()),
    }
}

fn fee_for(bytes: usize, price: &Amount) -> Amount {
    price.clone() * bytes.div_ceil(1000) as u64
}

pub(crate) enum Fee {
    PerKb(Amount),
    Exactly(Amount),
}

pub(crate) struct Order {
    pub sender: Party,
    pub height: u64,
    pub outputs: Vec<Output>,
    /// The most that each may give. They are emptied in this order. Without them the primary address pays.
    pub funds: Option<Vec<Input>>,
    pub fee: Fee,
    pub nonce: Option<i32>,
    pub signature_bytes: usize,
}

impl Transaction {
    /// As a node reckons it. Nodes take no older version.
    pub fn minimum_fee(&self) -> Option<Amount> {
        let signature = if self.is_signed() { 0 } else { SIGNATURE_BYTES };
        let bytes = Self { applied: 0, ..self.clone() }.encode().len() + signature;
        (self.version == CURRENT).then(|| fee_for(bytes, &standard_price()))
    }
}

fn take(funds: Option<&[Input]>, total: &Amount) -> Result<Vec<Input>> {
    let Some(funds) = funds else { return Ok(vec![Input { nonce: PRIMARY.into(), amount: total.clone() }]) };
    let (mut inputs, mut missing, zero) = (Vec::new(), total.clone(), Amount::default());
    for fund in funds {
        let amount = (&fund.amount).min(&missing).clone();
        if amount > zero {
            missing = missing - &amount;
            inputs.push(Input { nonce: fund.nonce.clone(), amount });
        }
    }
    let too_little = || format!("too little money: it takes {total} with the fee, and {missing} is missing");
    if missing > zero { Err(Error::new(ErrorCode::NotAllowed, too_little())) } else { Ok(inputs) }
}

impl Order {
    /// To one recipient, for the least fee.
    pub fn plain(key: &PublicKey, height: u64, output: Output, funds: Vec<Input>) -> Result<Self> {
        let (sender, signature_bytes, fee) =
            (Party::decode(key.as_bytes())?, key.signature_bytes(), Fee::PerKb(standard_price()));
        Ok(Self { sender, height, outputs: vec![output], funds: Some(funds), fee, nonce: None, signature_bytes })
    }

    pub fn build(self) -> Result<Transaction> {
        let Self { sender, height, outputs, funds, fee, nonce, signature_bytes } = self;
        if height == 0 {
            return Err(Error::invalid("blockHeight is 0; give the chain's present height"));
        }
        let is_name = outputs.first().is_some_and(names::is_instruction);
        for (index, output) in outputs.iter().enumerate().skip(is_name.into()) {
            check_payable(&output.amount, &format!("to[{index}].amount"))?;
        }
        let mut draft = Transaction {
            version: CURRENT,
            kind: if is_name { kind::NAME } else { kind::NORMAL },
            height,
            inputs: Vec::new(),
            amount: outputs.iter().map(|output| &output.amount).sum(),
            outputs,
            fee: match &fee {
                Fee::PerKb(price) | Fee::Exactly(price) => price.clone().max(standard_price()),
            },
            nonce: nonce.unwrap_or_else(|| random_below(1 << 31) as i32),
            timestamp: 0,
            sender,
            signature: Vec::new(),
            applied: 0,
        };
        // A higher fee may take another input, which makes it longer. The fee only rises, and the size has a limit.
        loop {
            draft.inputs = take(funds.as_deref(), &(draft.amount.clone() + &draft.fee))?;
            // A signature's length takes two bytes more than that of none.
            let bytes = draft.encode().len() + signature_bytes + 2;
            Error::check_size("the transaction", bytes, TRANSACTION_BYTES)?;
            let least = fee_for(bytes, &standard_price());
            match &fee {
                Fee::Exactly(fee) if *fee < least => {
                    return Err(Error::invalid(format!(
                        "fee is below {least}, the least that nodes take for this size"
                    )));
                }
                Fee::PerKb(price) if *price < standard_price() => {
                    return Err(Error::invalid(format!(
                        "pricePerKb is below {}, the least that nodes take",
                        standard_price()
                    )));
                }
                Fee::PerKb(price) if draft.fee < fee_for(bytes, price) => draft.fee = fee_for(bytes, price),
                _ => break,
            }
        }
        let primary = draft.sender.address()?;
        let spenders = draft.inputs.iter().map(|input| primary.derive(&input.nonce));
        let spenders = spenders.collect::<Result<std::collections::HashSet<_>>>()?;
        if draft.outputs.iter().any(|output| spenders.contains(&output.address)) {
            return Err(Error::invalid("a recipient is among the addresses that pay, which nodes refuse"));
        }
        draft.checked().map_err(|failure| failure.at("the transaction"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fees_are_the_references() {
        for case in crate::testing::vectors("ixian/transactions.json")["fees"].as_array().unwrap() {
            let bytes =
                case["length"].as_u64().unwrap() as usize + if case["signed"] == true { 0 } else { SIGNATURE_BYTES };
            let price = Amount::parse(case["price_per_kb"].as_str().unwrap()).unwrap();
            assert_eq!(fee_for(bytes, &price).to_string(), case["minimum_fee"]);
        }
    }
}
