//! How openmls is set up, and its groups in memory. A rollback discards them all.

use std::{
    collections::{HashMap, hash_map::Entry},
    fmt::Display,
};

use openmls::prelude::{
    BasicCredential, Capabilities, Credential, CredentialWithKey, Extension, ExtensionType, Extensions, GroupContext,
    GroupId, Lifetime, MlsGroup, MlsGroupJoinConfig, RequiredCapabilitiesExtension, SenderRatchetConfiguration,
    UnknownExtension, tls_codec,
};
use serde_bytes::ByteBuf;

use super::{
    sql::Record,
    storage::{Provider, Unsaved},
};
use crate::{
    client::{Account, identity::Keys, topics::Topic},
    crypto::{
        address::Address,
        device::Certificate,
        mls::{Primitives, SUITE},
        seal::Key,
        sized,
    },
    error::{Error, Result},
    limits::{GROUP_MEMBERS, LIFETIME_MS, NAME_BYTES, OPENING_MESSAGE_BYTES},
    record::{Bytes, MAX_JSON_INTEGER},
    store::Store,
    wire::{
        group::{Charter, TopicSecret},
        pack,
    },
};

/// Groups kept between transactions at most. One of a thousand members takes some 3 MiB.
const CACHED_GROUPS: usize = 16;
/// From the range for private use.
const CHARTER: u16 = 0xF857;
/// A reader can skip this many of a sender's messages, which may have expired or never been stored.
pub(super) const FORWARD_DISTANCE: u32 = 10_000;
const OUT_OF_ORDER: u32 = 5;
const PADDING: usize = 128;

#[derive(Default)]
pub(crate) struct Mls {
    groups: HashMap<u64, MlsGroup>,
    unsaved: Unsaved,
    changes: u64,
}

impl Mls {
    pub fn changes(&self) -> u64 {
        self.changes
    }

    pub fn save(&mut self, store: &Store) -> Result<()> {
        if self.groups.len() > CACHED_GROUPS {
            self.groups.clear();
        }
        self.unsaved.save(store)
    }

    pub(super) fn adopt(&mut self, topic: &Topic, group: MlsGroup) {
        self.groups.insert(topic.row, group);
    }

    pub(super) fn delete(&mut self, store: &Store, topic: &Topic) -> Result<()> {
        self.changes += 1;
        self.groups.remove(&topic.row);
        self.unsaved.delete_group(store, topic.row)
    }
}

/// The outer result is the store's, and the inner one is that of the work.
pub(super) fn with_provider<T>(
    account: &mut Account,
    topic: u64,
    work: impl FnOnce(&Provider<'_>, &Keys) -> T,
) -> Result<T> {
    account.mls.changes += 1;
    let provider = Provider::new(&account.store, &account.mls.unsaved, topic);
    let outcome = work(&provider, &account.keys);
    provider.check().map(|()| outcome)
}

pub(super) fn with_group<T>(
    account: &mut Account,
    topic: &Topic,
    record: &Record,
    work: impl FnOnce(&mut MlsGroup, &Provider<'_>, &Keys) -> T,
) -> Result<T> {
    let Mls { groups, unsaved, changes } = &mut account.mls;
    let provider = Provider::new(&account.store, unsaved, topic.row);
    let group = match groups.entry(topic.row) {
        Entry::Occupied(cached) => cached.into_mut(),
        Entry::Vacant(slot) => {
            let group = MlsGroup::load(&provider, &group_id(record))?;
            slot.insert(group.ok_or_else(|| Error::damaged("a group's keys are missing"))?)
        }
    };
    *changes += 1;
    let outcome = work(group, &provider, &account.keys);
    provider.check().map(|()| outcome)
}

/// For what another member has made.
pub(super) fn refused(cause: impl Display) -> Error {
    Error::invalid(format!("MLS refuses it: {cause}"))
}

pub(super) fn encode(value: &impl tls_codec::Serialize) -> Result<ByteBuf> {
    value.tls_serialize_detached().map(ByteBuf::from).map_err(Error::internal)
}

pub(super) fn decode<T: tls_codec::Deserialize>(bytes: &[u8]) -> Result<T> {
    T::tls_deserialize_exact(bytes).map_err(|_| Error::invalid("it is malformed"))
}

pub(super) fn group_id(record: &Record) -> GroupId {
    GroupId::from_slice(&record.id[..])
}

/// Nothing of an earlier epoch is kept: the relay's order makes it needless.
pub(super) fn config() -> MlsGroupJoinConfig {
    let ratchet = SenderRatchetConfiguration::new(OUT_OF_ORDER, FORWARD_DISTANCE);
    MlsGroupJoinConfig::builder().padding_size(PADDING).sender_ratchet_configuration(ratchet).build()
}

pub(super) fn capabilities() -> Capabilities {
    let extensions = [ExtensionType::Unknown(CHARTER), ExtensionType::LastResort];
    Capabilities::new(None, Some(&[SUITE]), Some(&extensions), None, None)
}

/// openmls checks it by each member's own clock, and members whose clocks differ must not judge a commit differently.
/// A package ends when its owner deletes the private keys.
pub(super) fn lifetime() -> Lifetime {
    Lifetime::init(0, u64::MAX)
}

/// The certificate of the device key.
pub(super) fn credential(keys: &Keys) -> Result<CredentialWithKey> {
    let (device, certificate) = keys.device();
    let credential = BasicCredential::new(pack::encode(certificate)?).into();
    Ok(CredentialWithKey { credential, signature_key: device.public().to_vec().into() })
}

pub(super) fn owner_of(credential: &Credential, signature_key: &[u8]) -> Result<Address> {
    let certificate: Certificate = pack::decode(credential.serialized_content())?;
    certificate.owner_of(signature_key).ok_or_else(|| Error::invalid("a member's certificate is not good"))
}

pub(super) fn extensions(charter: &Charter) -> Result<Extensions<GroupContext>> {
    let required = RequiredCapabilitiesExtension::new(&[ExtensionType::Unknown(CHARTER)], &[], &[]);
    let charter = Extension::Unknown(CHARTER, UnknownExtension(pack::encode(charter)?));
    Extensions::from_vec(vec![Extension::RequiredCapabilities(required), charter]).map_err(Error::internal)
}

pub(super) fn charter_of(extensions: &Extensions<GroupContext>) -> Result<Charter> {
    /// Room for all members as admins, and for later fields.
    const CONTEXT_BYTES: usize = 64 * GROUP_MEMBERS;
    let found =
        extensions.unknown(CHARTER).filter(|_| tls_codec::Size::tls_serialized_len(extensions) <= CONTEXT_BYTES);
    let charter: Charter = pack::decode(&found.ok_or_else(|| Error::invalid("the group has no charter"))?.0)?;
    let fits = charter.name.len() <= NAME_BYTES
        && charter.opening_message.len() <= OPENING_MESSAGE_BYTES
        && charter.created_at <= MAX_JSON_INTEGER
        && charter.lifetime_ms.is_none_or(|lifetime| (1..=LIFETIME_MS).contains(&lifetime));
    if fits { Ok(charter) } else { Err(Error::invalid("the group's charter is over a limit")) }
}

pub(super) fn topic_secret(group: &MlsGroup) -> Result<TopicSecret> {
    let secret = Bytes::from(group.export_secret(&Primitives, "hushwire topic", &[], 32).map_err(Error::internal)?);
    Ok(TopicSecret(Key(sized(&secret, "an exported secret")?)))
}
