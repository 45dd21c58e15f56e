//! `profile.*` and `contacts.profile`.

use super::{Profile, ProfileParams, rules};
use crate::{
    client::{Account, contacts::ContactParams, session::Membership},
    error::{Error, Result},
    limits::{AVATAR_BYTES, NAME_BYTES},
    wire::{ixian::spixi::code, link::url::parse_contact},
};

pub(crate) fn get(account: &mut Account) -> Result<Profile> {
    Ok(Profile { nickname: rules::own_nickname(account)?, avatar: rules::avatar(account, &account.keys.address)? })
}

pub(crate) fn set(account: &mut Account, params: ProfileParams) -> Result<Profile> {
    let ProfileParams { nickname, avatar } = params;
    Error::check_size("nickname", nickname.as_ref().map_or(0, String::len), NAME_BYTES)?;
    Error::check_size("avatar", avatar.as_ref().map_or(0, |avatar| avatar.len()), AVATAR_BYTES)?;
    let present = get(account)?;
    let nickname = nickname.filter(|nickname| *nickname != present.nickname);
    let avatar = avatar.filter(|avatar| avatar[..] != *present.avatar.as_deref().unwrap_or_default());

    let audience = account.view_peers(|peer| {
        let is_joined = peer.membership() == Some(Membership::Joined);
        (peer.has_session() || is_joined).then_some((peer.address, is_joined))
    })?;
    let audience: Vec<_> = audience.into_iter().flatten().collect();
    if let Some(nickname) = nickname {
        account.store.put_setting(rules::NICKNAME, &nickname)?;
        audience.iter().try_for_each(|(to, _)| rules::send_nickname(account, to))?;
    }
    if let Some(avatar) = avatar {
        rules::keep_avatar(account, &account.keys.address, &avatar)?;
        // A room would show it to anyone.
        let mut contacts = audience.iter().filter(|(_, is_room)| !is_room);
        contacts.try_for_each(|(to, _)| account.enqueue_latest(to, code::AVATAR, &avatar))?;
    }
    get(account)
}

pub(crate) fn of_contact(account: &mut Account, params: ContactParams) -> Result<Profile> {
    let (address, _) = parse_contact(&params.address).map_err(|failure| failure.at("address"))?;
    Ok(Profile {
        nickname: account.peer(&address)?.details.nickname.clone(),
        avatar: rules::avatar(account, &address)?,
    })
}
