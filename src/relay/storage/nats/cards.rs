//! Cards in the cluster. Each is one value.

use super::{
    NatsStorage,
    jet::{Place, STATE},
    values::{Change, name},
};
use crate::{
    crypto::address::Address,
    error::Result,
    limits::{CARD_PACKAGES, KEY_PACKAGE_BYTES},
    wire::link::topic::{Card, Claim, Package, PackageId, Publish},
};

fn card(owner: &Address) -> Place {
    STATE.at(format_args!("card.{}", name(owner.as_bytes())))
}

impl NatsStorage {
    /// What does not fit is left out, as the list that it returns shows.
    pub(super) async fn change_card(&self, owner: &Address, publish: &Publish) -> Result<Vec<PackageId>> {
        let has_room = self.measured().await?.left() > (CARD_PACKAGES * KEY_PACKAGE_BYTES) as u64;
        let change = |packages: Option<Vec<Package>>| {
            let mut packages = packages.unwrap_or_default();
            packages.retain(|package| !publish.withdraw.iter().take(CARD_PACKAGES).any(|id| *id == package.id));
            let room = if has_room { CARD_PACKAGES.saturating_sub(packages.len()) } else { 0 };
            for new in publish.packages.iter().filter(|new| new.bytes.len() <= KEY_PACKAGE_BYTES).take(room) {
                if packages.iter().all(|package| package.id != new.id) {
                    packages.push(new.clone());
                }
            }
            let stock = packages.iter().map(|package| package.id).collect();
            Ok((if packages.is_empty() { Change::Remove } else { Change::Put(packages) }, stock))
        };
        self.jet.change(&card(owner), change).await
    }

    pub(super) async fn draw(&self, claim: &Claim) -> Result<Card> {
        let is_contact = self.is_contact(&claim.address, claim.token).await?;
        let draw = |packages: Option<Vec<Package>>| {
            let mut packages = packages.unwrap_or_default();
            Ok(match packages.iter().position(|package| is_contact && !package.last_resort) {
                Some(index) => {
                    let package = packages.remove(index);
                    (Change::Put(packages), Some(package))
                }
                None => (Change::Keep, packages.into_iter().rfind(|package| package.last_resort)),
            })
        };
        let package = self.jet.change(&card(&claim.address), draw).await?;
        Ok(Card { id: claim.id, package: package.map(|package| package.bytes) })
    }
}
