//! What a peer looks like to the user.

use super::{Contact, ContactState};
use crate::{
    client::{
        Account,
        events::Event,
        session::{Details, Peer, Standing},
    },
    crypto::{address::Address, hash},
    error::Result,
    wire::link::url::contact_string,
};

pub(super) fn state(peer: &Peer) -> ContactState {
    match peer.standing {
        Standing::Blocked { .. } => ContactState::Blocked,
        Standing::Asking { .. } => ContactState::Incoming,
        Standing::Approved if peer.has_session() => ContactState::Connected,
        Standing::Approved if peer.is_connecting() => ContactState::Connecting,
        Standing::Approved => ContactState::Outgoing,
    }
}

pub(super) fn view(peer: &Peer) -> Contact {
    Contact {
        address: peer.address.to_string(),
        state: state(peer),
        ratchet: peer.has_ratchet(),
        contact: contact_string(&peer.address, &peer.relay),
        added_at: peer.added_at,
        nickname: peer.details.nickname.clone(),
        avatar_id: peer.details.avatar_id.clone(),
        disappear_after_ms: peer.details.lifetime_ms,
        facts: peer.details.facts.clone(),
        public_key: peer.public_key.clone(),
    }
}

/// Tells the app if that changes what it sees.
pub(in crate::client) fn set_details(account: &mut Account, address: &Address, details: Details) -> Result<()> {
    let before = view(account.peer(address)?);
    let contact = account.change_peer(address, |peer, _| {
        peer.details = details;
        Ok(view(peer))
    })?;
    account.events.extend((contact != before).then_some(Event::ContactUpdated { contact }));
    Ok(())
}

/// An address is a hash of the key that signs every handshake, so the addresses say it all. Each
/// side has its own thirty digits: to fake them takes a second preimage, not just a collision.
pub(super) fn safety_number(one: &Address, other: &Address) -> String {
    let groups = [one.min(other), one.max(other)].into_iter().flat_map(|address| {
        let digest: [u8; 48] = hash::digest(&[b"safety number", address.as_bytes()]);
        digest
            .as_chunks()
            .0
            .iter()
            .map(|&chunk| format!("{:05}", u64::from_be_bytes(chunk) % 100_000))
            .collect::<Vec<_>>()
    });
    groups.collect::<Vec<_>>().join(" ")
}
