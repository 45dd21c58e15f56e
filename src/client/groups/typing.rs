//! The signal by which a member says that it is typing. It may be lost, so it uses none of MLS's message keys.

use openmls::prelude::LeafNodeIndex;

use super::{mls, sql::Record};
use crate::{
    client::{
        Account,
        topics::{self, Topic},
    },
    crypto::device,
    error::Result,
    wire::group::Typing,
};

pub(in crate::client) fn seal(account: &Account, topic: &Topic, at: u64) -> Result<Option<Vec<u8>>> {
    let record: Record = topics::state(&account.store, topic)?;
    let leaf = record.roster.iter().find(|(_, member)| **member == account.keys.address).map(|(leaf, _)| *leaf);
    let signature = account.keys.device().0.sign(&Typing::signed(&topic.key, at)).to_vec().into();
    record.keys.zip(leaf).map(|(keys, leaf)| keys.secret.seal(&Typing { leaf, at, signature })).transpose()
}

/// Who is typing, and when.
pub(in crate::client) fn open(account: &mut Account, topic: &Topic, signal: &[u8]) -> Result<Option<(String, u64)>> {
    let record: Record = topics::state(&account.store, topic)?;
    let Some(Typing { leaf, at, signature }) = record.keys.as_ref().and_then(|keys| keys.secret.open(signal)) else {
        return Ok(None);
    };
    let member = mls::with_group(account, topic, &record, |group, _, _| group.member_at(LeafNodeIndex::new(leaf)))?;
    let is_signed =
        member.is_some_and(|member| device::verify(&member.signature_key, &Typing::signed(&topic.key, at), &signature));
    let typist =
        record.roster.get(&leaf).filter(|typist| is_signed && !record.is_leaving && !record.leavers.contains(typist));
    Ok(typist.map(|typist| (typist.to_string(), at)))
}
