//! Making a commit, judging another member's, and merging either.

use std::collections::{BTreeMap, BTreeSet};

use openmls::prelude::{
    KeyPackage, LeafNode, LeafNodeIndex, Member, MlsGroup, Proposal, StagedCommit, tls_codec::Size,
};
use rayon::prelude::*;
use serde_bytes::ByteBuf;

use super::{
    mls, rules,
    sql::{Outcome, Record},
    storage::Provider,
};
use crate::{
    client::{identity::Keys, topics::Topic},
    crypto::{address::Address, mls::Primitives},
    error::{Error, Result},
    limits::{GROUP_MEMBERS, KEY_PACKAGE_BYTES},
    wire::group::{Charter, TopicSecret},
};

/// What a commit is to do, besides removing the leavers and renewing its maker's keys.
#[derive(Default)]
pub(super) struct Plan {
    /// One who is on the roster already gets a new leaf in the place of the old.
    pub add: Vec<(Address, KeyPackage)>,
    pub remove: Option<Address>,
    pub charter: Option<Charter>,
}

pub(super) struct Made {
    pub commit: ByteBuf,
    pub welcome: Option<ByteBuf>,
    pub outcome: Outcome,
}

fn device_key(leaf: &LeafNode) -> ByteBuf {
    leaf.signature_key().as_slice().to_vec().into()
}

pub(super) fn make(
    group: &mut MlsGroup,
    provider: &Provider<'_>,
    keys: &Keys,
    record: &Record,
    plan: Plan,
) -> Result<Made> {
    let going: BTreeSet<_> =
        record.leavers.iter().chain(&plan.remove).chain(plan.add.iter().map(|(to, _)| to)).collect();
    let outcome = Outcome {
        added: plan.add.iter().map(|(address, package)| (device_key(package.leaf_node()), *address)).collect(),
        removed: record.roster.iter().filter(|(_, member)| going.contains(member)).map(|(leaf, _)| *leaf).collect(),
    };
    let mut builder = group
        .commit_builder()
        .force_self_update(true)
        .propose_removals(outcome.removed.iter().copied().map(LeafNodeIndex::new))
        .propose_adds(plan.add.into_iter().map(|(_, package)| package));
    if let Some(charter) = plan.charter.filter(|charter| *charter != record.charter) {
        builder = builder.propose_group_context_extensions(mls::extensions(&charter)?).map_err(mls::refused)?;
    }
    let built =
        builder.load_psks(provider).map_err(mls::refused)?.build(&Primitives, &Primitives, &keys.device().0, |_| true);
    let (commit, welcome, _) =
        built.map_err(mls::refused)?.stage_commit(provider).map_err(Error::internal)?.into_contents();
    Ok(Made { commit: mls::encode(&commit)?, welcome: welcome.as_ref().map(mls::encode).transpose()?, outcome })
}

/// Every member comes to the same verdict, and one that is refused changes nothing.
pub(super) fn judge(group: &MlsGroup, record: &Record, leaf: LeafNodeIndex, commit: &StagedCommit) -> Result<Outcome> {
    let is_admin = record.roster.get(&leaf.u32()).is_some_and(|author| record.admins().contains(author));
    let (mut outcome, mut packages) = (Outcome::default(), Vec::new());
    for queued in commit.queued_proposals() {
        let is_allowed = match queued.proposal() {
            Proposal::Remove(removal) => {
                outcome.removed.insert(removal.removed().u32());
                is_admin
                    || record.roster.get(&removal.removed().u32()).is_some_and(|gone| record.leavers.contains(gone))
            }
            Proposal::Add(addition) => {
                let package = addition.key_package();
                packages.push(package);
                is_admin && package.tls_serialized_len() <= KEY_PACKAGE_BYTES && *package.life_time() == mls::lifetime()
            }
            Proposal::GroupContextExtensions(change) => is_admin && mls::charter_of(change.extensions()).is_ok(),
            _ => false,
        };
        if !is_allowed {
            return Err(Error::invalid("the commit does what its maker may not"));
        }
    }
    let is_same_member = |new: &LeafNode| {
        let is_same = |old: Member| old.credential == *new.credential() && old.signature_key == *device_key(new);
        new.tls_serialized_len() <= KEY_PACKAGE_BYTES && group.member_at(leaf).is_some_and(is_same)
    };
    if !commit.update_path_leaf_node().is_none_or(is_same_member) {
        return Err(Error::invalid("the commit changes who its maker is"));
    }

    let owner = |package: &&KeyPackage| {
        let leaf = package.leaf_node();
        Ok((device_key(leaf), mls::owner_of(leaf.credential(), leaf.signature_key().as_slice())?))
    };
    outcome.added = packages.par_iter().map(owner).collect::<Result<_>>()?;
    let staying = record.roster.iter().filter(|(leaf, _)| !outcome.removed.contains(leaf)).map(|(_, member)| member);
    check_roster(staying.chain(outcome.added.iter().map(|(_, address)| address))).map(|()| outcome)
}

pub(super) fn check_roster<'a>(mut members: impl Iterator<Item = &'a Address>) -> Result<()> {
    let mut seen = BTreeSet::new();
    let is_sound = members.all(|member| seen.insert(member)) && seen.len() <= GROUP_MEMBERS;
    if is_sound { Ok(()) } else { Err(Error::invalid("the roster is too long, or has a member twice")) }
}

/// The state after a commit that `group` has merged.
pub(super) struct Merged {
    roster: BTreeMap<u32, Address>,
    charter: Charter,
    epoch: u64,
    secret: TopicSecret,
}

impl Merged {
    pub fn read(group: &MlsGroup, record: &Record, outcome: &Outcome) -> Result<Self> {
        let mut roster = record.roster.clone();
        roster.retain(|leaf, _| !outcome.removed.contains(leaf));
        if !outcome.added.is_empty() {
            let added: BTreeMap<_, _> = outcome.added.iter().map(|(key, address)| (&key[..], *address)).collect();
            roster
                .extend(group.members().filter_map(|new| Some((new.index.u32(), *added.get(&new.signature_key[..])?))));
        }
        let (charter, secret) = (mls::charter_of(group.extensions())?, mls::topic_secret(group)?);
        Ok(Self { roster, charter, epoch: group.epoch().as_u64(), secret })
    }

    pub fn apply(self, topic: &mut Topic, record: &mut Record, outcome: &Outcome) {
        for gone in outcome.removed.iter().filter_map(|leaf| record.roster.get(leaf)) {
            record.leavers.remove(gone);
        }
        for (_, added) in &outcome.added {
            record.deferred.remove(added);
        }
        (record.roster, record.charter) = (self.roster, self.charter);
        rules::begin_epoch(topic, record, self.epoch, self.secret);
    }
}
