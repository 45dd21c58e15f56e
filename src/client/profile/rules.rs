//! When a profile is sent, and what becomes of a contact's.

use crate::{
    client::{Account, contacts},
    crypto::{address::Address, hash},
    error::Result,
    limits::{AVATAR_BYTES, NAME_BYTES},
    record::Bytes,
    store::{SettingName, name_of},
    wire::{
        ixian::{payload::clipped, spixi::code},
        peer::Item,
    },
};

pub(super) const NICKNAME: &[&[u8]] = &[b"nickname"];

pub(in crate::client) fn kept_names(account: &Account) -> [SettingName; 2] {
    [name_of(NICKNAME), name_of(&[b"avatar", account.keys.address.as_bytes()])]
}

pub(super) fn own_nickname(account: &Account) -> Result<String> {
    account.store.setting(NICKNAME).map(Option::unwrap_or_default)
}

pub(super) fn avatar(account: &Account, owner: &Address) -> Result<Option<Bytes>> {
    account.store.setting(&[b"avatar", owner.as_bytes()])
}

/// An empty image removes it.
pub(in crate::client) fn keep_avatar(account: &Account, owner: &Address, image: &[u8]) -> Result<()> {
    let name: &[&[u8]] = &[b"avatar", owner.as_bytes()];
    if image.is_empty() {
        account.store.delete_setting(name)
    } else {
        account.store.put_setting(name, &Bytes::from(image))
    }
}

/// A session has begun. Ixian's software expects a nickname then, even an empty one.
pub(in crate::client) fn introduce(account: &mut Account, to: &Address) -> Result<()> {
    if !own_nickname(account)?.is_empty() || account.peer(to)?.is_ixian() {
        send_nickname(account, to)?;
    }
    send_avatar(account, to)
}

pub(in crate::client) fn send_nickname(account: &mut Account, to: &Address) -> Result<()> {
    account.enqueue_latest(to, code::NICK, own_nickname(account)?.as_bytes())
}

/// A contact that asks again and again, and takes nothing, does not fill the outbox with copies.
fn send_avatar(account: &mut Account, to: &Address) -> Result<()> {
    match avatar(account, &account.keys.address)? {
        Some(avatar) if !account.change_peer(to, |peer, cx| peer.has_queued(code::AVATAR, cx))? => {
            account.enqueue_latest(to, code::AVATAR, &avatar)
        }
        _ => Ok(()),
    }
}

pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    let (mut details, is_ixian) = account.peer(sender).map(|peer| (peer.details.clone(), peer.is_ixian()))?;
    match item.code {
        // A hushwire peer is sent both unasked, and what it is sent cannot be taken back if it asks again.
        code::GET_NICK if is_ixian => return send_nickname(account, sender),

        // With another address it asks for a group's.
        code::GET_AVATAR
            if is_ixian && Address::from_bytes(&item.data).ok().is_none_or(|of| of == account.keys.address) =>
        {
            return send_avatar(account, sender);
        }
        code::NICK => details.nickname = clipped(&item.data, NAME_BYTES),
        code::AVATAR if item.data.len() <= AVATAR_BYTES => {
            keep_avatar(account, sender, &item.data)?;
            let id = || hex::encode(hash::digest::<16>(&[b"avatar", &item.data]));
            details.avatar_id = (!item.data.is_empty()).then(id);
        }
        _ => tracing::debug!("skipped an item with the code {}", item.code),
    }
    contacts::rules::set_details(account, sender, details)
}
