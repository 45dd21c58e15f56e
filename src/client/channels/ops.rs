//! `channels.*`.

use super::{Channel, InspectChannelParams};
use crate::{
    error::{Error, Result},
    limits::PASTED_BYTES,
    wire::{
        link::url::pasted,
        xx::{base64, channel::Definition, link::Link},
    },
};

pub(crate) fn inspect(params: InspectChannelParams) -> Result<Channel> {
    let invite = pasted(&params.invite);
    Error::check_size("invite", invite.len(), PASTED_BYTES)?;
    let channel = match invite.starts_with('<') {
        true => Definition::parse(invite)?,
        false => Link::parse(invite)?.open(pasted(params.password.as_deref().unwrap_or_default()))?,
    };
    let (id, invite) = (base64(&channel.id()?), channel.string());
    Ok(Channel { id, name: channel.name, description: channel.description, level: channel.level, invite })
}
