//! `settings.*`.

use super::{SETTING, Settings, SettingsParams, Stored};
use crate::{
    client::Account,
    error::Result,
    wire::link::url::{RelayUrl, pasted},
};

pub(crate) fn get(account: &mut Account) -> Result<Settings> {
    let Stored { hides_reading, hides_typing, ixian_push_url, .. } = account.settings.clone();
    let proxy = account.settings.proxy()?.map(|proxy| proxy.url());
    Ok(Settings { read_receipts: !hides_reading, typing: !hides_typing, ixian_push_url, proxy })
}

pub(crate) fn set(account: &mut Account, params: SettingsParams) -> Result<Settings> {
    let present = account.settings.clone();
    let ixian_push_url = match params.ixian_push_url.as_deref().map(pasted) {
        None => present.ixian_push_url,
        Some("") => None,
        Some(url) => {
            RelayUrl::parse_push(url).map(|_| Some(url.into())).map_err(|failure| failure.at("ixianPushUrl"))?
        }
    };
    let hides_reading = params.read_receipts.map_or(present.hides_reading, |shows| !shows);
    let hides_typing = params.typing.map_or(present.hides_typing, |shows| !shows);
    let has_own_proxy = present.has_own_proxy || params.proxy.is_some();
    let proxy = params.proxy.map_or(present.proxy, |url| Some(pasted(&url).to_owned()).filter(|url| !url.is_empty()));
    let changed = Stored { hides_reading, hides_typing, ixian_push_url, proxy, has_own_proxy };
    changed.proxy()?;
    account.store.put_setting(SETTING, &changed)?;
    account.adopt_settings(changed)?;
    get(account)
}
