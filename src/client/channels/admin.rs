//! `channels.*` that need the admin key, or move it.

use super::{
    Channel, ExportAdminKeyParams, Exported, ImportAdminKeyParams, MuteParams, PinParams, UnmuteParams, UnpinParams,
    ops::{known, say},
    rules::{NO_ADMIN_KEY, view},
    rulings::lasts,
    sql,
};
use crate::{
    client::{
        Account, Client,
        messages::{ops::check_lifetime, shared},
        refuse,
        topics::Role,
    },
    crypto::xx::admin::AdminKey,
    error::{Error, ErrorCode, Result},
    limits::{MUTES, PINS},
    record::Bytes,
    runtime,
    wire::{
        peer::parse_id,
        saying::Act,
        xx::{base64, channel::ChannelId, export, identity::parse_identity},
    },
};

fn full(limit: usize, what: &str) -> Error {
    Error::new(ErrorCode::TooLarge, format!("the channel has {limit} {what}; take one back first"))
}

pub(crate) fn pin(account: &mut Account, params: PinParams) -> Result<()> {
    let (topic, record) = known(account, "id", &params.id)?;
    let target = shared::live_message(account, &topic, &params.message, "message")?;
    if record.pins.len() >= PINS && !record.pins.contains_key(&target) {
        return Err(full(PINS, "pins"));
    }
    let lifetime_ms = check_lifetime("leaseMs", params.lease_ms)?;
    say(account, &topic, Role::Admin, Act::Pin { target, undo: false }, lifetime_ms).map(drop)
}

pub(crate) fn unpin(account: &mut Account, params: UnpinParams) -> Result<()> {
    let (topic, _) = known(account, "id", &params.id)?;
    let target = parse_id(&params.message).ok_or_else(|| Error::invalid("message is not a message's id"))?;
    say(account, &topic, Role::Admin, Act::Pin { target, undo: true }, None).map(drop)
}

pub(crate) fn mute(account: &mut Account, params: MuteParams) -> Result<()> {
    let (topic, record) = known(account, "id", &params.id)?;
    let identity = parse_identity(&params.identity, "identity")?.into();
    let others =
        record.mutes.iter().filter(|(muted, mute)| **muted != identity && lasts(mute.until, account.now.unix_ms));
    if others.count() >= MUTES {
        return Err(full(MUTES, "mutes"));
    }
    let lifetime_ms = check_lifetime("leaseMs", params.lease_ms)?;
    say(account, &topic, Role::Admin, Act::Mute { identity, undo: false }, lifetime_ms).map(drop)
}

pub(crate) fn unmute(account: &mut Account, params: UnmuteParams) -> Result<()> {
    let (topic, _) = known(account, "id", &params.id)?;
    let identity = parse_identity(&params.identity, "identity")?.into();
    say(account, &topic, Role::Admin, Act::Mute { identity, undo: true }, None).map(drop)
}

fn stored_key(account: &Account, id: &str) -> Result<(ChannelId, Bytes)> {
    let (topic, record) = known(account, "id", id)?;
    let Some(pem) = sql::admin_key(&account.store, &topic.conversation)? else { return refuse(NO_ADMIN_KEY) };
    Ok((record.definition.id()?, pem))
}

pub(crate) async fn export_key(client: &Client, params: ExportAdminKeyParams) -> Result<Exported> {
    let ExportAdminKeyParams { id, password } = params;
    let (channel, pem) = client.run(move |account| stored_key(account, &id)).await?;
    runtime::blocking(move || Ok(Exported { text: export::write_admin_key(&channel, &pem, &password)? })).await
}

fn adopt_key(account: &mut Account, channel: &ChannelId, key: &AdminKey) -> Result<Channel> {
    let (topic, record) = known(account, "the export's channel", &base64(channel))?;
    if key.public().hash() != *record.definition.admin_key_hash {
        return Err(Error::invalid("the export holds a key that is not its channel's admin key"));
    }
    sql::put_admin_key(&account.store, &topic.conversation, &key.to_pem()?)?;
    account.follower.lanes.attend(topic.row, false);
    view(account, &topic, &record)
}

pub(crate) async fn import_key(client: &Client, params: ImportAdminKeyParams) -> Result<Channel> {
    let open = move || {
        let (channel, pem) = export::read_admin_key(&params.text, &params.password)?;
        Ok((channel, AdminKey::from_pem(&pem)?))
    };
    let (channel, key) = runtime::blocking(open).await?;
    client.run(move |account| adopt_key(account, &channel, &key)).await
}
