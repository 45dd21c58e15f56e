//! What people type or paste, and xx's formats.

use super::{Parser, on_text};
use crate::{
    crypto::{
        address::{Address, ExtendedAddress},
        device::DeviceKey,
        xx::rows::RowCipher,
    },
    net::{dialler::Proxy, http::WebUrl},
    wire::{
        fact::{Fact, FactKind, contact_with, read_fragment},
        link::{
            url::{RelayUrl, decode_text, parse_contact, split_facts},
            wake::Push,
        },
        peer::parse_id,
        relay_list::List,
        xx::{channel::Definition, export, identity::parse_identity, link::Link},
    },
};

pub(super) const TEXTS: &[Parser] = &[
    |bytes| on_text(bytes, |text| RelayUrl::parse(text).ok().map(|url| url.to_string())),
    |bytes| on_text(bytes, |text| RelayUrl::parse_push(text).ok().map(|_| text.into())),
    |bytes| {
        on_text(bytes, |text| {
            let (address, relay) = parse_contact(text).ok()?;
            Some(contact_with(&address, relay.as_ref(), &read_fragment(split_facts(text).1)))
        })
    },
    |bytes| on_text(bytes, |text| Address::parse(text).ok().map(|address| address.to_string())),
    |bytes| on_text(bytes, |text| ExtendedAddress::parse(text).ok().map(|address| address.to_string())),
    |bytes| on_text(bytes, |text| Proxy::parse(text).ok().map(|proxy| proxy.url())),
    |bytes| on_text(bytes, |text| WebUrl::parse(text).ok().map(|_| text.into())),
    |bytes| on_text(bytes, |text| Push::parse(text).map(|_| text.into())),
    |bytes| on_text(bytes, |text| parse_id(text).map(|id| hex::encode(*id))),
    |bytes| {
        on_text(bytes, |text| List::verify(text, &DeviceKey::from_seed(&[1; 32]).public()).ok().map(|_| text.into()))
    },
    |bytes| fact(FactKind::Username, bytes),
    |bytes| fact(FactKind::Email, bytes),
    |bytes| fact(FactKind::Phone, bytes),
    |bytes| Some(bytes.into()).filter(|_| decode_text(bytes).len() <= 3 * bytes.len()),
    crate::api::fuzz_parameters,
];

fn fact(kind: FactKind, bytes: &[u8]) -> Option<Vec<u8>> {
    on_text(bytes, |text| {
        let fact = Fact { kind, value: text.into() }.listable().ok()?;
        fact.recipient();
        Some(fact.value)
    })
}

pub(super) const XX: &[Parser] = &[
    |bytes| on_text(bytes, |text| Definition::parse(text).ok().map(|channel| channel.string())),
    |bytes| {
        on_text(bytes, |text| {
            let link = Link::parse(text).ok()?;
            let _ = (link.relay(), link.max_uses(), link.open("password"));
            Some(text.into())
        })
    },
    |bytes| on_text(bytes, |text| parse_identity(text, "it").ok().map(|_| text.into())),
    // Up to the stretching of the password, which would take all the time.
    |bytes| on_text(bytes, |text| export::unpack(export::IDENTITY, text).ok().map(|_| text.into())),
    crate::wire::xx::fuzz_message,
    |bytes| {
        static CIPHER: std::sync::LazyLock<RowCipher> =
            std::sync::LazyLock::new(|| RowCipher::new(b"word", b"salt", 64).unwrap());
        let _ = CIPHER.decrypt(bytes);
        CIPHER
            .encrypt(bytes)
            .ok()
            .map(|sealed| CIPHER.decrypt(&sealed).unwrap().to_vec())
            .inspect(|opened| assert_eq!(opened, bytes))
    },
];
