//! An account's channel identities. None is ever deleted, so what it has written can still be edited and deleted.

use super::{
    ChannelIdentities, DescribeIdentityParams, ExportIdentityParams, Exported, IdentityScopeParams,
    ImportIdentityParams, UseIdentityParams,
    ops::known,
    sql::{self, Record},
};
use crate::{
    client::{Account, Client, topics},
    crypto::{device::DeviceKey, seal::Key},
    error::{Error, ErrorCode, Result},
    limits::CHANNEL_IDENTITIES,
    runtime,
    store::Store,
    wire::xx::{
        base64, export,
        identity::{ChannelIdentity, IdentityKey, parse_identity},
    },
};

fn keep(store: &Store, seed: &Key) -> Result<IdentityKey> {
    let identity = DeviceKey::from_seed(&seed.0).public();
    if sql::seed(store, &identity)?.is_none() {
        sql::add_identity(store, &identity, seed)?;
    }
    Ok(identity)
}

/// The channel's own, or the account's, which is made when it is first needed.
pub(super) fn in_use(store: &Store, channel: Option<&Record>) -> Result<IdentityKey> {
    if let Some(identity) = channel.and_then(|record| record.identity).or(sql::default_identity(store)?) {
        return Ok(*identity);
    }
    let identity = keep(store, &Key::random())?;
    sql::set_default_identity(store, identity).map(|()| identity)
}

pub(super) fn adopt(account: &mut Account, seed: &Key, channel: Option<&str>) -> Result<ChannelIdentity> {
    let (store, channel) = (&account.store, channel.map(|id| known(account, "id", id)).transpose()?);
    let is_new = sql::seed(store, &DeviceKey::from_seed(&seed.0).public())?.is_none();
    if is_new && sql::identities(store)?.len() >= CHANNEL_IDENTITIES {
        let detail = format!("this account has {CHANNEL_IDENTITIES} channel identities; use one of those");
        return Err(Error::new(ErrorCode::TooLarge, detail));
    }
    let identity = keep(store, seed)?;
    match channel {
        Some((topic, record)) => {
            topics::put_state(store, &topic, &Record { identity: Some(identity.into()), ..record })?
        }
        None => sql::set_default_identity(store, identity)?,
    }
    Ok(ChannelIdentity::of(&identity))
}

fn own_seed(store: &Store, identity: Option<&str>) -> Result<Key> {
    let identity = identity.map_or_else(|| in_use(store, None), |text| parse_identity(text, "identity"))?;
    let unknown = || Error::new(ErrorCode::NotFound, "identity is not this account's; see `channels.identities`");
    sql::seed(store, &identity)?.ok_or_else(unknown)
}

pub(in crate::client) fn ids(store: &Store) -> Result<Vec<String>> {
    Ok(sql::identities(store)?.iter().map(|key| base64(&key[..])).collect())
}

pub(crate) fn describe(params: DescribeIdentityParams) -> Result<ChannelIdentity> {
    Ok(ChannelIdentity::of(&parse_identity(&params.identity, "identity")?))
}

pub(crate) fn get(account: &mut Account, params: IdentityScopeParams) -> Result<ChannelIdentity> {
    let record = params.id.map(|id| known(account, "id", &id)).transpose()?.map(|(_, record)| record);
    Ok(ChannelIdentity::of(&in_use(&account.store, record.as_ref())?))
}

pub(crate) fn list(account: &mut Account) -> Result<ChannelIdentities> {
    in_use(&account.store, None)?;
    Ok(ChannelIdentities {
        identities: sql::identities(&account.store)?.iter().map(|key| ChannelIdentity::of(key)).collect(),
    })
}

pub(crate) fn create(account: &mut Account, params: IdentityScopeParams) -> Result<ChannelIdentity> {
    adopt(account, &Key::random(), params.id.as_deref())
}

pub(crate) fn switch(account: &mut Account, params: UseIdentityParams) -> Result<ChannelIdentity> {
    adopt(account, &own_seed(&account.store, Some(&params.identity))?, params.id.as_deref())
}

pub(crate) async fn export(client: &Client, params: ExportIdentityParams) -> Result<Exported> {
    let ExportIdentityParams { password, identity } = params;
    let seed = client.run(move |account| own_seed(&account.store, identity.as_deref())).await?;
    runtime::blocking(move || Ok(Exported { text: export::write_identity(&seed, &password)? })).await
}

pub(crate) async fn import(client: &Client, params: ImportIdentityParams) -> Result<ChannelIdentity> {
    let ImportIdentityParams { text, password, id } = params;
    let seed = runtime::blocking(move || export::read_identity(&text, &password)).await?;
    client.run(move |account| adopt(account, &seed, id.as_deref())).await
}
