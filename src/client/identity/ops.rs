//! `client.*` and `identity.*`.

use std::path::Path;

use tokio_util::sync::CancellationToken;

use super::{ChangePasswordParams, CreateParams, Identity, Keys, OpenParams};
use crate::{
    client::{Account, Client, engine::Shift},
    crypto::rsa::{DEFAULT_ADDRESS_VERSION, DEFAULT_BITS, PrivateKey},
    error::{Error, ErrorCode, Result},
    ledger::wallet::{self, Wallet, types::AccountWalletParams},
    limits::RELAYS,
    record::Bytes,
    runtime,
    store::{Released, Secret, Store, Vacancy},
    wire::link::url::{RelayUrl, contact_string},
};

pub(in crate::client) const SETTING: &[&[u8]] = &[b"identity"];
pub(in crate::client) const SECRET_NAMES: [&str; 2] = ["password", "key"];

pub(crate) async fn create(params: CreateParams) -> Result<Client> {
    runtime::cancellable(move |cancel| Client::start(create_account(params, cancel)?)).await
}

pub(crate) async fn open(params: OpenParams) -> Result<Client> {
    runtime::blocking(move || Client::start(open_account(params)?)).await
}

pub(in crate::client) fn create_account(params: CreateParams, cancel: &CancellationToken) -> Result<Account> {
    let secret = Secret::new(params.password, params.key, SECRET_NAMES)?;
    let relays = parse_relays(&params.relays)?;
    let (private_key, chain) = match (params.private_key, params.wallet) {
        (Some(_), Some(_)) => return Err(Error::invalid("give at most one of privateKey and wallet")),
        (None, Some(file)) => {
            let Wallet(wallet) = wallet::ops::open(file)?;
            (Some(wallet.encoded_key()?.clone()), Some(wallet.chain.clone()))
        }
        (private_key, None) => (private_key, None),
    };
    let folder = Path::new(&params.data_dir);
    let vacancy = match Vacancy::claim(folder) {
        Err(taken) if taken.code == ErrorCode::AlreadyExists && params.open_if_exists => {
            let account = load(Store::open(folder, &secret)?)?;
            let given = private_key.map(|key| new_keys(Some(key), relays, cancel)).transpose()?;
            return if given.is_some_and(|given| given.address != account.keys.address) {
                Err(taken)
            } else {
                Ok(account)
            };
        }
        claimed => claimed?,
    };
    let mut keys = new_keys(private_key, relays, cancel)?;
    keys.chain = chain;
    Account::new(vacancy.create(&secret, SETTING, &keys)?, keys)
}

pub(super) fn new_keys(
    private_key: Option<Bytes>,
    (home, other_relays): (RelayUrl, Vec<RelayUrl>),
    cancel: &CancellationToken,
) -> Result<Keys> {
    let private_key = match private_key {
        Some(given) => given,
        None => PrivateKey::generate(DEFAULT_BITS, DEFAULT_ADDRESS_VERSION, cancel)?[..].into(),
    };
    let keys = Keys::new(private_key, home, other_relays).map_err(|failure| failure.at("privateKey"))?;
    if cancel.is_cancelled() { Err(Error::cancelled()) } else { Ok(keys) }
}

pub(in crate::client) fn open_account(params: OpenParams) -> Result<Account> {
    load(Store::open(Path::new(&params.data_dir), &Secret::new(params.password, params.key, SECRET_NAMES)?)?)
}

/// Another process may have used the store meanwhile, so everything is read from it again.
pub(in crate::client) fn reopen_account(store: &Released) -> Result<Account> {
    load(store.reopen(SETTING)?)
}

pub(in crate::client) fn load(store: Store) -> Result<Account> {
    let keys = store.setting(SETTING)?.ok_or_else(|| Error::damaged("the identity is missing"))?;
    Account::new(store, keys)
}

pub(crate) fn open_wallet(account: &mut Account, params: AccountWalletParams) -> Result<Wallet> {
    account.keys.wallet(params.view_only)
}

pub(crate) async fn suspend(client: &Client) -> Result<()> {
    let suspended = client.shift(Shift::Suspend).await;
    client.links_closed().await;
    suspended
}

pub(crate) async fn resume(client: &Client) -> Result<()> {
    client.shift(Shift::Resume).await
}

pub(super) fn parse_relays(texts: &[String]) -> Result<(RelayUrl, Vec<RelayUrl>)> {
    if texts.len() > RELAYS {
        return Err(Error::new(ErrorCode::TooLarge, format!("relays has {} URLs; the limit is {RELAYS}", texts.len())));
    }
    let mut relays = Vec::new();
    for (index, text) in texts.iter().enumerate() {
        let url = RelayUrl::parse(text).map_err(|failure| failure.at(format_args!("relays[{index}]")))?;
        // Two logins at one relay would take the mailbox from each other for ever.
        if !relays.iter().any(|known: &RelayUrl| known.is_same_relay(&url)) {
            relays.push(url);
        }
    }
    let mut relays = relays.into_iter();
    let home = relays.next().ok_or_else(|| Error::invalid("relays is empty; give the URL of a home relay"))?;
    Ok((home, relays.collect()))
}

pub(crate) fn change_password(account: &mut Account, params: ChangePasswordParams) -> Result<()> {
    let old = Secret::new(params.password, params.key, SECRET_NAMES)?;
    let new = Secret::new(params.new_password, params.new_key, ["newPassword", "newKey"])?;
    account.store.change_secret(&old, &new)?;
    account.scrub_now();
    Ok(())
}

pub(crate) fn get(account: &mut Account) -> Result<Identity> {
    let keys = &account.keys;
    let contact = contact_string(&keys.address, keys.home());
    Ok(Identity { address: keys.address.to_string(), contact, public_key: keys.public_key().clone() })
}
