//! Registered names. The chain holds only hashes of a name and of its records' keys, and their values encrypted under
//! both: whoever guesses the two can read one.

pub(super) mod instruction;
pub(crate) mod ops;
pub(super) mod record;
pub(crate) mod types;

use idna::uts46::{AsciiDenyList, DnsLength, Hyphens, Uts46};

use super::{
    amount::Amount,
    json::{IxianJson, Object},
    transaction::Output,
};
use crate::{
    crypto::{address::Address, hash::sha3_twice},
    error::{Error, Result},
    record::Bytes,
    wire::ixian::{codec::Writer, network::IxianNetwork},
};

/// Where the price of a name goes.
const POOL: &str = "125D6XDzTZzQUWsyQZmQZmQZmQZmQZmQZmQZmQZmQZmQb8t25";
const MONTH_BLOCKS: u64 = 86_400;
/// In kB.
const MIN_CAPACITY: u32 = 10;
/// In IXI, for one kB and one month.
const UNIT_PRICE: u64 = 500;

fn price(blocks: u64, capacity: u32) -> Amount {
    Amount::whole(UNIT_PRICE) * (blocks / MONTH_BLOCKS) * capacity.into()
}

pub(super) fn is_instruction(output: &Output) -> bool {
    output.address.to_string() == POOL && instruction::Instruction::decode(&output.data).is_ok()
}

/// `what` is the parameter.
fn ascii(name: &str, what: &str) -> Result<String> {
    let (lower, lengths) = (name.to_lowercase(), DnsLength::VerifyAllowRootDot);
    let ascii = Uts46::new().to_ascii(lower.as_bytes(), AsciiDenyList::EMPTY, Hyphens::CheckFirstLast, lengths);
    let problem = "must be labels of 1 to 63 bytes between dots, with no `-` at either end of one";
    ascii.map(Into::into).map_err(|_| Error::invalid(format!("{what} {problem}")))
}

pub(super) fn id(name: &str, what: &str, network: IxianNetwork) -> Result<Vec<u8>> {
    let label = |id: Writer, label: &str| id.bytes(&sha3_twice(&[network.lock(), label.as_bytes()].concat()));
    Ok(Writer::default().each(ascii(name, what)?.rsplit('.'), label).0)
}

fn record_key(name: &str, key: &str, network: IxianNetwork) -> Result<Vec<u8>> {
    Ok(sha3_twice(&[id(name, "name", network)?, id(key, "key", network)?].concat()).into())
}

/// Of both as they are typed, though the ids take no notice of case.
fn value_key(name: &str, key: &str) -> Vec<u8> {
    sha3_twice(format!("{name}{key}").as_bytes())[..16].into()
}

/// Base64 in JSON, or null.
fn present(bytes: &[u8]) -> Option<Bytes> {
    (!bytes.is_empty()).then(|| bytes.into())
}

fn address_json(address: Option<Address>) -> Option<IxianJson> {
    let address = address?;
    let object = Object::default()
        .put("version", address.version())
        .put("addressWithChecksum", present(&address.with_checksum()))
        .text("base58Address", address)
        .put("addressNoChecksum", present(address.as_bytes()))
        .put("sectorPrefix", present(&address.sector_prefix()));
    Some(object.put("nonce", ()).put("pubKey", ()).end())
}

fn amount_json(amount: &Amount) -> IxianJson {
    Object::default().put("amount", IxianJson { json: amount.0.to_string() }).end()
}

fn optional_address(bytes: &[u8]) -> Result<Option<Address>> {
    (!bytes.is_empty()).then(|| Address::from_bytes(bytes)).transpose()
}

fn address_bytes(address: Option<&Address>) -> &[u8] {
    address.map_or(&[], Address::as_bytes)
}

#[cfg(test)]
mod tests {
    #[test]
    fn prices_are_the_references() {
        for case in crate::testing::vectors("ixian/names.json")["fees"].as_array().unwrap() {
            let price = super::price(case["blocks"].as_u64().unwrap(), case["capacity"].as_u64().unwrap() as u32);
            assert_eq!(price.to_string(), case["fee"]);
        }
    }
}
