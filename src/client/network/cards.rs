//! Cards: keeping the account's own stocked with key packages, and claiming a package from a contact's.

use std::{collections::BTreeMap, time::Duration};

use super::{
    follower::{Command, Culprit, LinkId},
    traffic::isolated,
};
use crate::{
    backoff::Backoff,
    client::{Account, groups::packages},
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    record::Bytes,
    wire::link::{
        ClientFrame,
        token::Token,
        topic::{self, Card, PackageId},
        url::RelayUrl,
    },
};

const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(600));
/// Since the link's last answer, for a thousand claims can queue up on one.
const ANSWER_TIME: Duration = Duration::from_secs(10);

/// None of it is stored.
#[derive(Default)]
pub(crate) struct Cards {
    /// Whether the home relay is to be asked what the card holds.
    pub is_stock_due: bool,
    /// While a `Publish` is under way: whether its answer leads to another. That is so once, in case the relay is full.
    refills: Option<bool>,
    /// By the row of the group's topic, and the contact.
    claims: BTreeMap<(u64, Address), (Claim, Backoff)>,
}

enum Claim {
    Unasked,
    Asked { id: u64, link: LinkId, until: Duration },
    Got(Bytes),
    Failed { error: Error, until: Duration },
}

pub(in crate::client) enum Claimed {
    Ready(Bytes),
    /// Ask again after this long at the latest. With an error, the last attempt has failed.
    Waiting(Duration, Option<Error>),
}

impl Cards {
    pub(super) fn is_claiming(&self) -> bool {
        self.claims.values().any(|(claim, _)| matches!(claim, Claim::Unasked | Claim::Asked { .. }))
    }

    /// Forgets what was claimed for a group.
    pub fn release(&mut self, row: u64) {
        self.claims.retain(|(topic, _), _| *topic != row);
    }

    pub fn release_one(&mut self, row: u64, contact: Address) {
        self.claims.remove(&(row, contact));
    }

    /// Has another package claimed after a pause.
    pub fn reject(&mut self, row: u64, contact: Address, error: Error, now: Duration) {
        if let Some((claim, pauses)) = self.claims.get_mut(&(row, contact)) {
            *claim = Claim::Failed { error, until: now + pauses.next() };
        }
    }
}

/// A package stays ready until it is released, so a commit that loses a race uses it again.
pub(in crate::client) fn claim(
    account: &mut Account,
    row: u64,
    contact: Address,
    relay: &RelayUrl,
    token: Option<Token>,
) -> Claimed {
    let (follower, now) = (&mut account.follower, account.now.steady);
    let (mut claim, mut pauses) = follower.cards.claims.remove(&(row, contact)).unwrap_or((Claim::Unasked, RETRY));
    match claim {
        Claim::Failed { until, .. } if until <= now => claim = Claim::Unasked,
        Claim::Asked { until, .. } if until <= now => {
            claim = Claim::Failed { error: Error::network("its relay does not answer"), until: now + pauses.next() };
        }
        _ => {}
    }
    if let Claim::Unasked = claim {
        follower.need(relay, now);
        match follower.link_to(relay).map(|link| (link.up(), link.error.clone())) {
            Some((Some((link, _)), _)) => {
                let id = follower.next_id();
                let frame = ClientFrame::Claim(topic::Claim { id, address: contact, token });
                follower.commands.push(Command::Send(link, frame));
                claim = Claim::Asked { id, link, until: now + ANSWER_TIME };
            }
            Some((None, Some(error))) => claim = Claim::Failed { error, until: now + pauses.next() },
            _ => {}
        }
    }
    let claimed = match &claim {
        Claim::Got(package) => Claimed::Ready(package.clone()),
        Claim::Unasked => Claimed::Waiting(ANSWER_TIME, None),
        Claim::Asked { until, .. } => Claimed::Waiting(*until - now, None),
        Claim::Failed { error, until } => Claimed::Waiting(*until - now, Some(error.clone())),
    };
    follower.cards.claims.insert((row, contact), (claim, pauses));
    claimed
}

/// A link for mail has come up or gone down.
pub(super) fn on_link_change(account: &mut Account, changed: LinkId, is_home: bool, is_up: bool) {
    let follower = &mut account.follower;
    if is_home {
        (follower.cards.is_stock_due, follower.cards.refills) = (true, None);
    }
    for ((row, _), (claim, _)) in &mut follower.cards.claims {
        match claim {
            Claim::Asked { link, .. } if *link == changed => *claim = Claim::Unasked,
            Claim::Failed { error, .. } if is_up && error.code == ErrorCode::Network => *claim = Claim::Unasked,
            Claim::Unasked => {}
            _ => continue,
        }
        follower.lanes.attend(*row, false);
    }
}

pub(super) fn on_card(account: &mut Account, from: LinkId, card: Card) {
    let follower = &mut account.follower;
    for (claim, _) in follower.cards.claims.values_mut() {
        if let Claim::Asked { link, until, .. } = claim
            && *link == from
        {
            *until = account.now.steady + ANSWER_TIME;
        }
    }
    let is_answered = |claim: &Claim| matches!(claim, Claim::Asked { id, link, .. } if (*id, *link) == (card.id, from));
    let mut claims = follower.cards.claims.iter_mut();
    let Some(((row, _), (claim, pauses))) = claims.find(|(_, (claim, _))| is_answered(claim)) else { return };
    *claim = match card.package {
        Some(package) => Claim::Got(package.into_vec().into()),
        None => {
            let error = Error::new(ErrorCode::NotFound, "its relay has no key package until it comes online").passing();
            Claim::Failed { error, until: account.now.steady + pauses.next() }
        }
    };
    follower.lanes.attend(*row, false);
}

pub(super) fn on_stock(account: &mut Account, link: LinkId, stock: &[PackageId]) -> Result<()> {
    if account.follower.cards.refills.take() != Some(true) {
        return Ok(());
    }
    isolated(
        account,
        || Culprit::Card,
        |account| {
            if let Some(publish) = packages::refill(account, stock)? {
                account.follower.commands.push(Command::Send(link, ClientFrame::Publish(publish)));
                account.follower.cards.refills = Some(false);
            }
            Ok(())
        },
    )
}

pub(super) fn tend(account: &mut Account) -> Result<()> {
    let follower = &mut account.follower;
    let Some(link) = follower.home_link() else { return Ok(()) };
    if follower.cards.refills.is_some() || !std::mem::take(&mut follower.cards.is_stock_due) {
        return Ok(());
    }
    isolated(
        account,
        || Culprit::Card,
        |account| {
            let publish = packages::last_resort(account)?;
            account.follower.commands.push(Command::Send(link, ClientFrame::Publish(publish)));
            account.follower.cards.refills = Some(true);
            Ok(())
        },
    )
}
