//! The directory in the cluster. A fact's own value says who has it. An account's list only says where to look: a fact
//! goes on it first and off it last, so a relay that dies in between leaves none that its owner cannot remove.

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};

use super::{
    NatsStorage,
    jet::{Place, STATE},
    values::{Change, name},
};
use crate::{
    crypto::address::Address,
    error::Result,
    wire::directory::{Entry, FactDigest, Listing},
};

#[derive(Serialize, Deserialize)]
struct Held {
    owner: Address,
    /// None for an email address or a phone number, of which only the digest is kept.
    username: Option<String>,
    entry: Entry,
}

fn fact(digest: &FactDigest) -> Place {
    STATE.at(format_args!("fact.{}", name(&digest[..])))
}

fn list(owner: &Address) -> Place {
    STATE.at(format_args!("facts.{}", name(owner.as_bytes())))
}

impl NatsStorage {
    async fn holders(&self, digests: &[FactDigest]) -> Result<Vec<Held>> {
        let places: Vec<_> = digests.iter().map(fact).collect();
        let asked: Vec<_> = places.iter().map(|place| self.jet.value(place)).collect();
        Ok(try_join_all(asked).await?.into_iter().flatten().collect())
    }

    /// The account's facts, and what is on its list without being one.
    async fn facts_of(&self, owner: &Address) -> Result<(Vec<Held>, Vec<FactDigest>)> {
        let mut listed: Vec<FactDigest> = self.jet.value(&list(owner)).await?.unwrap_or_default();
        let mut facts = self.holders(&listed).await?;
        facts.retain(|held| held.owner == *owner);
        listed.retain(|digest| facts.iter().all(|held| held.entry.digest != *digest));
        Ok((facts, listed))
    }

    async fn relist(&self, owner: &Address, without: &[FactDigest], with: Option<FactDigest>) -> Result<()> {
        let relist = |listed: Option<Vec<FactDigest>>| {
            let mut listed = listed.unwrap_or_default();
            listed.retain(|digest| !without.contains(digest));
            listed.extend(with.filter(|new| !listed.contains(new)));
            Ok((if listed.is_empty() { Change::Remove } else { Change::Put(listed) }, ()))
        };
        self.jet.change(&list(owner), relist).await
    }

    /// Gives how many facts the account has, and the stray digests of its list.
    pub(super) async fn check_fact(
        &self,
        owner: &Address,
        digest: &FactDigest,
        is_username: bool,
    ) -> Result<(usize, Vec<FactDigest>)> {
        let (facts, strays) = self.facts_of(owner).await?;
        let is_own = self.jet.value(&fact(digest)).await?.map(|held: Held| held.owner == *owner);
        self.measured().await?.check_fact(is_username, facts.len(), is_own)?;
        Ok((facts.len(), strays))
    }

    pub(super) async fn add_fact(&self, owner: Address, entry: Entry, username: Option<String>) -> Result<()> {
        let _turn = self.turn(&list(&owner)).await;
        let ((count, strays), room) =
            (self.check_fact(&owner, &entry.digest, username.is_some()).await?, self.measured().await?);
        self.relist(&owner, &strays, Some(entry.digest)).await?;
        let take = |held: Option<Held>| {
            room.check_fact(username.is_some(), count, held.map(|held| held.owner == owner))?;
            Ok((Change::Put(Held { owner, username: username.clone(), entry: entry.clone() }), ()))
        };
        self.jet.change(&fact(&entry.digest), take).await?;
        // The same account at another relay may have taken it for a stray meanwhile.
        self.relist(&owner, &[], Some(entry.digest)).await
    }

    pub(super) async fn remove_facts(&self, owner: Address, only: Option<FactDigest>) -> Result<()> {
        let _turn = self.turn(&list(&owner)).await;
        let (mut facts, mut gone) = self.facts_of(&owner).await?;
        facts.retain(|held| only.is_none_or(|only| held.entry.digest == only && held.username.is_none()));
        // The username goes last, so that no fact is ever without one.
        facts.sort_by_key(|held| held.username.is_some());
        for Held { entry, .. } in facts {
            self.jet.take(&fact(&entry.digest), |held: &Held| held.owner == owner).await?;
            gone.push(entry.digest);
        }
        self.relist(&owner, &gone, None).await
    }

    async fn listing(&self, owner: &Address) -> Result<Option<Listing>> {
        let named = |held: Held| Some(Listing { username: held.username?, entry: held.entry, matches: Vec::new() });
        Ok(self.facts_of(owner).await?.0.into_iter().find_map(named))
    }

    pub(super) async fn listings(&self, addresses: &[Address]) -> Result<Vec<Listing>> {
        let asked: Vec<_> = addresses.iter().map(|address| self.listing(address)).collect();
        Ok(try_join_all(asked).await?.into_iter().flatten().collect())
    }

    pub(super) async fn matches(&self, digests: &[FactDigest]) -> Result<Vec<Listing>> {
        let mut listings = Vec::<Listing>::new();
        for Held { owner, entry, .. } in self.holders(digests).await? {
            let Some(listing) = self.listing(&owner).await? else { continue };
            match listings.iter_mut().find(|known| known.username == listing.username) {
                Some(known) => known.matches.push(entry),
                None => listings.push(Listing { matches: vec![entry], ..listing }),
            }
        }
        Ok(listings)
    }
}
