//! `identities.*`. Each is an account of its own. A stored one has its keys in this account's store, and its contacts and
//! messages in a subfolder that those keys open.

use std::{collections::BTreeMap, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::{
    CreateIdentityParams, Identities, IdentityParams, Keys, OpenIdentityParams, StoredIdentity,
    ops::{self, load, new_keys, parse_relays},
};
use crate::{
    client::{Account, Client, settings},
    crypto::seal::Key,
    error::{Error, ErrorCode, Result},
    limits::{IDENTITIES, NAME_BYTES},
    runtime,
    store::{Secret, Store, Vacancy},
    wire::link::url::contact_string,
};

pub(in crate::client) const SETTING: &[&[u8]] = &[b"extra identities"];

#[derive(Serialize, Deserialize)]
struct Extra {
    keys: Keys,
    store_key: Key,
}

/// What it takes to open one.
struct Plan {
    extra: Extra,
    /// `None` for one in memory.
    folder: Option<PathBuf>,
    proxy: Option<String>,
}

fn all(account: &Account) -> Result<BTreeMap<String, Extra>> {
    account.store.setting(SETTING).map(Option::unwrap_or_default)
}

fn plan(account: &Account, extra: Extra, in_memory: bool) -> Plan {
    let name = hex::encode(extra.store_key.hash::<16>(&[b"folder"]));
    let folder =
        (!in_memory && !account.store.is_in_memory()).then(|| account.store.folder().join("identities").join(name));
    Plan { extra, folder, proxy: account.settings.proxy.clone() }
}

fn take(identities: &mut BTreeMap<String, Extra>, name: &str) -> Result<Extra> {
    identities
        .remove(name)
        .ok_or_else(|| Error::new(ErrorCode::NotFound, "no identity has that name; see `identities.list`"))
}

impl Plan {
    /// A subfolder that is missing, as after a restore, is made anew.
    fn open(self) -> Result<Client> {
        let (Extra { keys, store_key }, proxy) = (self.extra, self.proxy);
        let secret = Secret::Key(store_key);
        let store = match self.folder.map(|folder| (Store::open(&folder, &secret), folder)) {
            Some((Err(failure), folder)) if failure.code == ErrorCode::NotFound => {
                Vacancy::claim(&folder)?.create(&secret, ops::SETTING, &keys)?
            }
            Some((opened, _)) => opened?,
            None => Store::in_memory().and_then(|store| store.put_setting(ops::SETTING, &keys).map(|()| store))?,
        };
        // It must not dial round a proxy that the app has set for the account.
        let own = settings::Stored::load(&store)?;
        if !own.has_own_proxy && own.proxy != proxy {
            store.put_setting(settings::SETTING, &settings::Stored { proxy, ..own })?;
        }
        Client::start(load(store)?)
    }
}

fn check_room(identities: &BTreeMap<String, Extra>, name: &str) -> Result<()> {
    Error::check_size("name", name.len(), NAME_BYTES)?;
    match identities.len() {
        _ if name.is_empty() => Err(Error::invalid("name is empty; leave it out for an identity in memory")),
        _ if identities.contains_key(name) => {
            Err(Error::new(ErrorCode::AlreadyExists, "an identity has that name; open it"))
        }
        IDENTITIES.. => {
            Err(Error::new(ErrorCode::TooLarge, format!("there are {IDENTITIES} identities; delete one first")))
        }
        _ => Ok(()),
    }
}

pub(crate) async fn create(client: &Client, params: CreateIdentityParams) -> Result<Client> {
    let CreateIdentityParams { name, relays, private_key } = params;
    let asked = name.clone();
    let own_relays = client.run(move |account| {
        asked.map_or(Ok(()), |name| check_room(&all(account)?, &name))?;
        Ok(account.keys.relays().into_iter().map(String::from).collect())
    });
    let relays = parse_relays(&relays.unwrap_or(own_relays.await?))?;
    let keys = runtime::cancellable(move |cancel| new_keys(private_key, relays, cancel)).await?;
    let keep = move |account: &mut Account| {
        let (mut identities, extra) = (all(account)?, Extra { keys, store_key: Key::random() });
        // Two logins with one address would take the mailbox from each other for ever.
        if identities
            .values()
            .map(|known| &known.keys)
            .chain([&account.keys])
            .any(|known| known.address == extra.keys.address)
        {
            return Err(Error::new(
                ErrorCode::AlreadyExists,
                "privateKey is this account's, or one of its identities'",
            ));
        }
        let Some(name) = name else { return Ok(plan(account, extra, true)) };
        check_room(&identities, &name)?;
        identities.insert(name.clone(), extra);
        account.store.put_setting(SETTING, &identities)?;
        Ok(plan(account, take(&mut identities, &name)?, false))
    };
    let plan = client.run(keep).await?;
    runtime::blocking(|| plan.open()).await
}

pub(crate) async fn open(
    client: &Client,
    OpenIdentityParams { name, in_memory }: OpenIdentityParams,
) -> Result<Client> {
    let plan = client.run(move |account| Ok(plan(account, take(&mut all(account)?, &name)?, in_memory))).await?;
    runtime::blocking(|| plan.open()).await
}

pub(crate) fn list(account: &mut Account) -> Result<Identities> {
    let view = |(name, Extra { keys, .. })| StoredIdentity {
        name,
        address: keys.address.to_string(),
        contact: contact_string(&keys.address, keys.home()),
    };
    Ok(Identities { identities: all(account)?.into_iter().map(view).collect() })
}

pub(crate) fn delete(account: &mut Account, params: IdentityParams) -> Result<()> {
    let mut identities = all(account)?;
    plan(account, take(&mut identities, &params.name)?, false)
        .folder
        .map_or(Ok(()), |folder| Store::destroy(&folder))?;
    account.scrub_now();
    account.store.put_setting(SETTING, &identities)
}
