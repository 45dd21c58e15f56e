//! Ixian's amounts: whole numbers of 10⁻⁸ IXI, of any size. Signer difficulties use them too.

use std::{
    fmt,
    iter::Sum,
    ops::{Add, Mul, Sub},
};

use num_bigint::{BigInt, Sign};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};

use crate::{
    error::{Error, Result},
    wire::link::url::pasted,
};

const DECIMALS: usize = 8;
const ONE: u64 = 100_000_000;
/// The largest difficulty has 69. Text and back takes quadratic time, so there has to be a limit.
const MAX_BYTES: usize = 72;
const MAX_DIGITS: usize = 170;
/// What can be paid. It is far beyond all the IXI that there are, and sums of it stay within the other limits.
const MAX_PAYABLE_BITS: u64 = 120;

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Amount(pub BigInt);

impl Amount {
    pub fn units(units: u64) -> Self {
        Self(units.into())
    }

    pub fn whole(coins: u64) -> Self {
        Self::units(ONE) * coins
    }

    /// Unlike the reference, it guesses nothing and cuts nothing off.
    pub fn parse(text: &str) -> Result<Self> {
        let text = pasted(text);
        let (sign, digits) = text.strip_prefix('-').map_or((Sign::Plus, text), |digits| (Sign::Minus, digits));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let problem = match () {
            () if digits.contains(',') => "has a comma; write the decimals after a point, and no separators",
            () if !is_digits(whole) || !is_digits(fraction) || whole.len() + fraction.len() == 0 => {
                "is not a decimal number like 12.5"
            }
            () if fraction.len() > DECIMALS => "has more than eight decimals",
            () if whole.len() + DECIMALS > MAX_DIGITS => "is far too large",
            () => {
                let units = format!("{whole}{fraction:0<DECIMALS$}").parse().map_err(Error::internal)?;
                return Ok(Self(BigInt::from_biguint(sign, units)));
            }
        };
        Err(Error::invalid(format!("the amount {problem}")))
    }

    /// A caller's parameter, which is never below zero.
    pub fn given(text: &str, name: &str) -> Result<Self> {
        match Self::parse(text).map_err(|failure| failure.at(name))? {
            amount if amount.is_negative() => Err(Error::invalid(format!("{name} is below zero"))),
            amount => Ok(amount),
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let fits = (1..=MAX_BYTES).contains(&bytes.len());
        let amount = fits.then(|| Self(BigInt::from_signed_bytes_le(bytes)));
        amount.ok_or_else(|| Error::invalid("an amount is empty or far too large"))
    }

    pub fn encode(&self) -> Vec<u8> {
        self.0.to_signed_bytes_le()
    }

    pub fn is_negative(&self) -> bool {
        self.0.sign() == Sign::Minus
    }

    pub fn is_beyond_money(&self) -> bool {
        self.0.bits() > MAX_PAYABLE_BITS
    }

    /// Toward zero.
    pub fn divide(&self, divisor: &Self) -> Option<Self> {
        (&self.0 * ONE).checked_div(&divisor.0).map(Self)
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = format!("{:0>width$}", self.0.magnitude().to_string(), width = DECIMALS + 1);
        let (whole, fraction) = digits.split_at(digits.len() - DECIMALS);
        write!(f, "{}{whole}.{fraction}", if self.is_negative() { "-" } else { "" })
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

impl Add<&Self> for Amount {
    type Output = Self;

    fn add(self, other: &Self) -> Self {
        Self(self.0 + &other.0)
    }
}

impl Sub<&Self> for Amount {
    type Output = Self;

    fn sub(self, other: &Self) -> Self {
        Self(self.0 - &other.0)
    }
}

impl Mul<u64> for Amount {
    type Output = Self;

    fn mul(self, times: u64) -> Self {
        Self(self.0 * times)
    }
}

impl<'a> Sum<&'a Self> for Amount {
    fn sum<I: Iterator<Item = &'a Self>>(amounts: I) -> Self {
        amounts.fold(Self::default(), Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        testing::{unhex, vectors},
        wire::ixian::codec::{Reader, Writer},
    };

    #[test]
    fn amounts_and_signed_numbers_are_the_references() {
        let file = vectors("ixian/encoding.json");
        let cases = |name: &str| file[name].as_array().unwrap();
        // The reference guesses at these, or cuts them.
        let refused = ["0.000000019", "-0.000000019", ".", "-", "+3", "--3", "1.2.3", "1.23456789xyz"];
        for case in cases("number_parse") {
            let (input, result) = (case["input"].as_str().unwrap(), &case["result"]);
            let expected = result["text"].as_str().filter(|_| !refused.contains(&input));
            let ours = Amount::parse(input).ok().map(|amount| (amount.to_string(), amount.encode()));
            assert_eq!(ours, expected.map(|text| (text.to_owned(), unhex(&result["bytes"]))), "{input}");
        }
        for case in cases("number_from_bytes") {
            let ours = Amount::decode(&unhex(&case["bytes"])).ok().map(|amount| amount.to_string());
            assert_eq!(ours.as_deref(), case["text"].as_str());
        }
        for case in cases("number_math") {
            let [a, b] = ["a", "b"].map(|name| Amount::parse(case[name].as_str().unwrap()).unwrap());
            let ours = [Some(a.clone() + &b), Some(a.clone() - &b), a.divide(&b)];
            for (name, ours) in ["add", "sub", "div"].into_iter().zip(ours) {
                assert_eq!(ours.map(|amount| amount.to_string()).as_deref(), case[name].as_str());
            }
        }
        for case in cases("varint") {
            let value = case["value"].as_str().unwrap().parse().unwrap();
            assert_eq!(Writer::default().signed(value).0, unhex(&case["bytes"]));
        }
        for case in cases("varint_decode") {
            let ours = Reader(&unhex(&case["bytes"])).signed().ok().map(|value| value.to_string());
            assert_eq!(ours.as_deref(), case["signed"]["value"].as_str(), "{case}");
        }
    }
}
