//! `contacts.*`.

use super::{
    AddContactParams, BlockContactParams, Contact, ContactCard, ContactParams, ContactState, Contacts,
    InspectContactParams, ListContactsParams, RemoveContactParams, SafetyNumber, WithFactsParams,
    rules::{self, state, view},
};
use crate::{
    client::{
        Account, messages, payloads, payments, refuse,
        session::{BLOCKED, Peer, Standing},
    },
    crypto::address::Address,
    error::{Error, Result},
    wire::{
        fact::{Fact, check_all, contact_with, read_fragment},
        link::url::{RelayUrl, parse_contact, split_facts},
    },
};

const ROOM: &str = "that address is a room, not a contact; use `rooms.*`";

/// Someone other than this account.
pub(in crate::client) fn parse_other(account: &Account, text: &str, name: &str) -> Result<(Address, Option<RelayUrl>)> {
    let (address, relay) = parse_contact(text).map_err(|failure| failure.at(name))?;
    if address == account.keys.address {
        return Err(Error::invalid(format!("{name} is this account's own address")));
    }
    Ok((address, relay))
}

fn known(account: &mut Account, text: &str) -> Result<(Address, ContactState)> {
    let (address, _) = parse_other(account, text, "address")?;
    let peer = account.peer(&address)?;
    if peer.is_room() { refuse(ROOM) } else { Ok((address, state(peer))) }
}

fn approve(account: &mut Account, address: &Address) -> Result<Contact> {
    account.change_peer(address, |peer, cx| peer.approve(cx).map(|()| view(peer)))
}

pub(crate) fn add(account: &mut Account, params: AddContactParams) -> Result<Contact> {
    let (address, relay) = parse_other(account, &params.contact, "contact")?;
    let own_facts = params.facts.map(|facts| check_all(&facts, Fact::checked)).transpose()?;
    let Some(peer) = account.find_peer(&address)? else {
        let (searching, facts) = (relay.is_none(), read_fragment(split_facts(&params.contact).1));
        account.add_peer(address, relay.unwrap_or_else(|| account.keys.home().clone()), Standing::Approved)?;
        return account.change_peer(&address, |peer, cx| {
            (peer.searching, peer.details.facts, peer.own_facts) = (searching, facts, own_facts.unwrap_or_default());
            peer.approve(cx).map(|()| view(peer))
        });
    };
    match (state(peer), relay.filter(|relay| *relay != peer.relay)) {
        (ContactState::Blocked, _) => refuse(BLOCKED),
        _ if peer.is_room() => refuse(ROOM),
        // A request says where its sender lives, and the sender signed that.
        (ContactState::Incoming, _) => approve(account, &address),
        (ContactState::Outgoing, None) => account.change_peer(&address, |peer, cx| {
            own_facts.into_iter().for_each(|facts| peer.own_facts = facts);
            peer.approve(cx).map(|()| view(peer))
        }),
        (ContactState::Connecting | ContactState::Connected, None) => Ok(view(peer)),
        (_, Some(moved)) => account.change_peer(&address, |peer, cx| {
            (peer.relay, peer.searching) = (moved, false);
            own_facts.into_iter().for_each(|facts| peer.own_facts = facts);
            peer.send_request(cx).map(|()| view(peer))
        }),
    }
}

pub(crate) fn accept(account: &mut Account, params: ContactParams) -> Result<Contact> {
    match known(account, &params.address)? {
        (address, ContactState::Incoming) => approve(account, &address),
        (address, ContactState::Connecting | ContactState::Connected) => account.peer(&address).map(view),
        (_, ContactState::Outgoing) => refuse("this account is the one that asked; the other side must accept"),
        (_, ContactState::Blocked) => refuse(BLOCKED),
    }
}

pub(crate) fn decline(account: &mut Account, params: ContactParams) -> Result<()> {
    match known(account, &params.address)? {
        (address, ContactState::Incoming) => account.remove_peer(&address),
        _ => refuse("no request from that address is waiting; `contacts.remove` ends a contact"),
    }
}

pub(crate) fn block(account: &mut Account, params: BlockContactParams) -> Result<Contact> {
    let (address, relay) = parse_other(account, &params.address, "address")?;
    if account.find_peer(&address)?.is_none() {
        let relay = relay.unwrap_or_else(|| account.keys.home().clone());
        account.add_peer(address, relay, Standing::Blocked { was_approved: false })?;
    }
    account.scrub_now();
    account.follower.forgive(&address);
    account.change_peer(&address, |peer, cx| peer.block(cx).map(|()| view(peer)))
}

pub(crate) fn unblock(account: &mut Account, params: ContactParams) -> Result<()> {
    let (address, _) = known(account, &params.address)?;
    match account.peer(&address)?.standing {
        Standing::Blocked { was_approved: true } => approve(account, &address).map(drop),
        Standing::Blocked { was_approved: false } => account.remove_peer(&address),
        Standing::Approved | Standing::Asking { .. } => Ok(()),
    }
}

pub(crate) fn remove(account: &mut Account, params: RemoveContactParams) -> Result<()> {
    let (address, _) = parse_other(account, &params.address, "address")?;
    // A record that cannot be read can still be removed.
    let found = account.find_peer(&address).map(|peer| peer.map(state));
    if found == Ok(Some(ContactState::Blocked)) && !params.delete_history {
        return refuse(BLOCKED);
    }
    let had_history = params.delete_history
        && messages::rules::erase(account, &address)?
            | payloads::rules::erase(account, &address)?
            | payments::sql::erase(&account.store, &address)?;
    match found {
        // Deleting the chat lifts no block, and works for a contact that was removed earlier too.
        Ok(Some(ContactState::Blocked)) => {}
        Ok(None) if had_history => {}
        _ => account.remove_peer(&address)?,
    }
    account.scrub_now();
    Ok(())
}

pub(crate) fn reset(account: &mut Account, params: ContactParams) -> Result<Contact> {
    match known(account, &params.address)? {
        (_, ContactState::Incoming) => refuse("the contact's request is still waiting; accept it instead"),
        (_, ContactState::Blocked) => refuse(BLOCKED),
        (address, _) => account.change_peer(&address, |peer, cx| peer.send_request(cx).map(|()| view(peer))),
    }
}

pub(crate) fn get(account: &mut Account, params: ContactParams) -> Result<Contact> {
    let (address, _) = known(account, &params.address)?;
    account.peer(&address).map(view)
}

pub(crate) fn list(account: &mut Account, params: ListContactsParams) -> Result<Contacts> {
    let wanted =
        |peer: &Peer| params.state.map_or(state(peer) != ContactState::Blocked, |wanted| state(peer) == wanted);
    let contacts = account.view_peers(|peer| (wanted(peer) && !peer.is_room()).then(|| view(peer)))?;
    Ok(Contacts { contacts: contacts.into_iter().flatten().collect() })
}

pub(crate) fn safety_number(account: &mut Account, params: ContactParams) -> Result<SafetyNumber> {
    let (address, _) = known(account, &params.address)?;
    Ok(SafetyNumber { number: rules::safety_number(&account.keys.address, &address) })
}

fn card(contact: &str, facts: Vec<Fact>) -> Result<ContactCard> {
    let (address, relay) = parse_contact(contact).map_err(|failure| failure.at("contact"))?;
    let contact = contact_with(&address, relay.as_ref(), &facts);
    Ok(ContactCard { contact, address: address.to_string(), relay: relay.map(String::from), facts })
}

pub(crate) fn inspect(params: InspectContactParams) -> Result<ContactCard> {
    card(&params.contact, read_fragment(split_facts(&params.contact).1))
}

pub(crate) fn with_facts(params: WithFactsParams) -> Result<ContactCard> {
    card(&params.contact, check_all(&params.facts, Fact::checked)?)
}
