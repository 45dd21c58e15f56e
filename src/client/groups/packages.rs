//! Key packages, by which an account is added to a group while it is away: its own, and checking a contact's.

use openmls::prelude::{KeyPackage, KeyPackageIn, KeyPackageRef, ProtocolVersion};
use openmls_traits::storage::StorageProvider;
use serde::{Deserialize, Serialize};

use super::{mls, storage::ACCOUNT};
use crate::{
    client::Account,
    crypto::{
        address::Address,
        mls::{Primitives, SUITE, is_usable},
    },
    error::{Error, Result},
    wire::{
        link::topic::{Package, PackageId, Publish},
        peer::new_id,
    },
};

const SETTING: &[&[u8]] = &[b"key packages"];
/// Packages on the card that are used once. When they run out, the one of last resort is used.
const STOCK: usize = 8;
const DAY_MS: u64 = 24 * 3600 * 1000;
const LAST_RESORT_MS: u64 = 30 * DAY_MS;
/// How long the keys of a package are kept once it is off the card. Its welcome may wait for an inviter who is away,
/// and then in a mailbox.
const GRACE_MS: u64 = 60 * DAY_MS;
/// And how many of them, since a contact can claim any number.
const RETIRED: usize = 256;

#[derive(Serialize, Deserialize)]
struct Own {
    id: PackageId,
    reference: KeyPackageRef,
    /// Only for one of last resort, which goes to the relay with every login.
    package: Option<Package>,
    made_at: u64,
    retired_at: Option<u64>,
}

fn load(account: &Account) -> Result<Vec<Own>> {
    account.store.setting(SETTING).map(Option::unwrap_or_default)
}

fn make(account: &mut Account, own: &mut Vec<Own>, last_resort: bool) -> Result<Package> {
    let bundle = mls::with_provider(account, ACCOUNT, |provider, keys| {
        let builder =
            KeyPackage::builder().key_package_lifetime(mls::lifetime()).leaf_node_capabilities(mls::capabilities());
        let builder = if last_resort { builder.mark_as_last_resort() } else { builder };
        builder.build(SUITE, provider, &keys.device().0, mls::credential(keys)?).map_err(Error::internal)
    })??;
    let package = Package { id: new_id(), bytes: mls::encode(bundle.key_package())?, last_resort };
    let reference = bundle.key_package().hash_ref(&Primitives).map_err(Error::internal)?;
    let (id, made_at) = (package.id, account.now.unix_ms);
    own.push(Own { id, reference, package: last_resort.then(|| package.clone()), made_at, retired_at: None });
    Ok(package)
}

/// What goes to the home relay with the login, so that the account can be added from its first moment online.
pub(in crate::client) fn last_resort(account: &mut Account) -> Result<Publish> {
    let (mut own, now) = (load(account)?, account.now.unix_ms);
    let current = own.iter_mut().find(|own| own.package.is_some() && own.retired_at.is_none());
    let withdraw = match current {
        Some(Own { package: Some(package), made_at, .. }) if now.abs_diff(*made_at) < LAST_RESORT_MS => {
            return Ok(Publish { withdraw: Vec::new(), packages: vec![package.clone()] });
        }
        Some(old) => {
            old.retired_at = Some(now);
            vec![old.id]
        }
        None => Vec::new(),
    };
    let packages = vec![make(account, &mut own, true)?];
    account.store.put_setting(SETTING, &own)?;
    Ok(Publish { withdraw, packages })
}

/// A restored store or a restored relay can leave packages on the card that must not be used, and they are withdrawn.
pub(in crate::client) fn refill(account: &mut Account, stock: &[PackageId]) -> Result<Option<Publish>> {
    let (mut own, now) = (load(account)?, account.now.unix_ms);
    let mut publish = Publish::default();
    for own in own.iter_mut().filter(|own| own.retired_at.is_none() && !stock.contains(&own.id)) {
        match &own.package {
            Some(last_resort) => publish.packages.push(last_resort.clone()),
            None => own.retired_at = Some(now),
        }
    }
    let offered = || own.iter().filter(|own| own.retired_at.is_none());
    publish.withdraw.extend(stock.iter().filter(|id| !offered().any(|own| own.id == **id)));
    let (in_stock, mut surplus) = (
        offered().filter(|own| own.package.is_none()).count(),
        (own.len() - offered().count()).saturating_sub(RETIRED),
    );
    let is_over = |own: &mut Own| {
        let is_surplus = own.retired_at.is_some() && own.package.is_none() && surplus > 0;
        surplus -= usize::from(is_surplus);
        is_surplus || own.retired_at.is_some_and(|at| now.saturating_sub(at) > GRACE_MS)
    };
    let over: Vec<_> = own.extract_if(.., is_over).collect();
    for old in &over {
        mls::with_provider(account, ACCOUNT, |provider, _| provider.delete_key_package(&old.reference))??;
    }
    for _ in in_stock..STOCK {
        publish.packages.push(make(account, &mut own, false)?);
    }
    if in_stock < STOCK || !over.is_empty() {
        account.store.put_setting(SETTING, &own)?;
    }
    Ok((publish != Publish::default()).then_some(publish))
}

fn has_all<T: PartialEq>(offered: &[T], wanted: &[T]) -> bool {
    wanted.iter().all(|wanted| offered.contains(wanted))
}

/// The relay has handed it out, and could have made it up.
pub(super) fn check(bytes: &[u8], owner: &Address) -> Result<KeyPackage> {
    let package =
        mls::decode::<KeyPackageIn>(bytes)?.validate(&Primitives, ProtocolVersion::Mls10).map_err(mls::refused)?;
    let leaf = package.leaf_node();
    if mls::owner_of(leaf.credential(), leaf.signature_key().as_slice())? != *owner {
        return Err(Error::invalid("it is another account's"));
    }
    let (leaf_key, offered, wanted) = (mls::encode(leaf.encryption_key())?, leaf.capabilities(), mls::capabilities());
    let is_fit = package.ciphersuite() == SUITE
        && *package.life_time() == mls::lifetime()
        && has_all(offered.extensions(), wanted.extensions())
        && has_all(offered.ciphersuites(), wanted.ciphersuites())
        && has_all(offered.versions(), wanted.versions())
        && has_all(offered.credentials(), wanted.credentials())
        && is_usable(package.hpke_init_key().as_slice())
        // Its first byte is its length.
        && is_usable(leaf_key.get(1..).unwrap_or_default());
    if is_fit { Ok(package) } else { Err(Error::invalid("its keys are not of the kind that groups use")) }
}
