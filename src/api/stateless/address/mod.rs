//! `address.*`.

pub(crate) mod types;

use crate::{
    crypto::{
        address::{Address, ExtendedAddress},
        rsa::PublicKey,
    },
    error::Result,
    wire::link::url::pasted,
};
use types::{AddressFromBytesParams, AddressFromKeyParams, AddressInfo, ExtendAddressParams, ParseAddressParams};

fn describe(extended: ExtendedAddress) -> AddressInfo {
    let address = extended.payment;
    AddressInfo {
        address: address.to_string(),
        version: address.version(),
        bytes: address.as_bytes().into(),
        sector_prefix: address.sector_prefix().into(),
        extended: extended.to_string(),
        flag: extended.flag,
        routing: extended.routing.to_string(),
        tag: extended.tag.into(),
    }
}

fn describe_plain(address: Address) -> Result<AddressInfo> {
    ExtendedAddress::new(address, 0, None, &[]).map(describe)
}

pub(crate) fn parse(params: ParseAddressParams) -> Result<AddressInfo> {
    ExtendedAddress::parse(pasted(&params.text)).map(describe)
}

pub(crate) fn from_key(params: AddressFromKeyParams) -> Result<AddressInfo> {
    describe_plain(PublicKey::parse(&params.public_key)?.address()?.derive(&params.nonce.unwrap_or_default())?)
}

pub(crate) fn from_bytes(params: AddressFromBytesParams) -> Result<AddressInfo> {
    describe_plain(Address::from_bytes(&params.bytes)?)
}

pub(crate) fn extend(params: ExtendAddressParams) -> Result<AddressInfo> {
    let parse = |text: &str, name: &str| Address::parse(pasted(text)).map_err(|failure| failure.at(name));
    let routing = params.routing.map(|text| parse(&text, "routing")).transpose()?;
    ExtendedAddress::new(parse(&params.address, "address")?, params.flag, routing, &params.tag.unwrap_or_default())
        .map(describe)
}
