//! Where openmls keeps its state: sealed in the table `mls`, and written once per transaction.

use std::{cell::RefCell, collections::BTreeMap};

use openmls_traits::{
    OpenMlsProvider,
    storage::{CURRENT_VERSION as V, StorageProvider, traits},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    crypto::mls::Primitives,
    error::{Error, Result},
    record::Bytes,
    store::{Column, Store, Tag},
    wire::pack,
};

const VALUE: Column = Column("mls.value");
/// In the place of a topic's row, for what belongs to no group.
pub(super) const ACCOUNT: u64 = 0;
const PACKAGE: &str = "key package";

/// What this transaction has written or deleted.
#[derive(Default)]
pub(super) struct Unsaved(RefCell<BTreeMap<(u64, Tag), Option<Bytes>>>);

impl Unsaved {
    pub fn save(&self, store: &Store) -> Result<()> {
        for ((topic, tag), value) in self.0.take() {
            match value {
                Some(value) => {
                    let sql = "INSERT INTO mls VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET value = ?3";
                    store.execute(sql, (topic, tag, store.keys.seal_at(VALUE, &tag, &value)?))?
                }
                None => store.execute("DELETE FROM mls WHERE topic = ? AND tag = ?", (topic, tag))?,
            };
        }
        Ok(())
    }

    pub fn delete_group(&self, store: &Store, topic: u64) -> Result<()> {
        self.0.borrow_mut().retain(|(owner, _), _| *owner != topic);
        store.execute("DELETE FROM mls WHERE topic = ?", [topic]).map(drop)
    }
}

pub(super) struct Provider<'a> {
    store: &'a Store,
    unsaved: &'a Unsaved,
    topic: u64,
    /// openmls makes a failure of the store look like a bad message, and a good one must not be skipped for it.
    fault: RefCell<Option<Error>>,
}

impl<'a> Provider<'a> {
    pub fn new(store: &'a Store, unsaved: &'a Unsaved, topic: u64) -> Self {
        Self { store, unsaved, topic, fault: None.into() }
    }

    pub fn check(self) -> Result<()> {
        self.fault.into_inner().map_or(Ok(()), Err)
    }

    fn noting<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        work().inspect_err(|failure| *self.fault.borrow_mut() = Some(failure.clone()))
    }

    fn place(&self, label: &str, key: &impl Serialize) -> Result<(u64, Tag)> {
        let topic = if label == PACKAGE { ACCOUNT } else { self.topic };
        Ok((topic, self.store.keys.tag(&[b"mls", &topic.to_le_bytes(), label.as_bytes(), &pack::encode(key)?])))
    }

    fn put(&self, label: &str, key: &impl Serialize, value: Option<&impl Serialize>) -> Result<()> {
        self.noting(|| {
            let value = value.map(|value| pack::encode(value).map(Bytes::from)).transpose()?;
            self.unsaved.0.borrow_mut().insert(self.place(label, key)?, value);
            Ok(())
        })
    }

    fn get<T: DeserializeOwned>(&self, label: &str, key: &impl Serialize) -> Result<Option<T>> {
        self.noting(|| {
            let place = self.place(label, key)?;
            let bytes = match self.unsaved.0.borrow().get(&place) {
                Some(unsaved) => unsaved.clone(),
                None => self.store.first("SELECT value FROM mls WHERE topic = ? AND tag = ?", place, |row| {
                    self.store.keys.open_at(VALUE, &place.1, &row.get::<_, Vec<u8>>(0)?)
                })?,
            };
            bytes.map(|bytes| pack::decode(&bytes).map_err(|_| Error::damaged("a group's keys"))).transpose()
        })
    }

    fn delete(&self, label: &str, key: &impl Serialize) -> Result<()> {
        self.put(label, key, None::<&()>)
    }
}

impl OpenMlsProvider for Provider<'_> {
    type CryptoProvider = Primitives;
    type RandProvider = Primitives;
    type StorageProvider = Self;

    fn storage(&self) -> &Self {
        self
    }

    fn crypto(&self) -> &Primitives {
        &Primitives
    }

    fn rand(&self) -> &Primitives {
        &Primitives
    }
}

/// Declares how one kind of value is written, read and deleted. The type parameters are in openmls's order.
macro_rules! values {
    ($($label:expr => $key:ident, $value:ident: $write:ident<$($w:ident),+>, $read:ident<$($r:ident),+>, $delete:ident;)*) => {$(
        fn $write<$($w: traits::$w<V>),+>(&self, key: &$key, value: &$value) -> Result<()> {
            self.put($label, key, Some(value))
        }

        fn $read<$($r: traits::$r<V>),+>(&self, key: &$key) -> Result<Option<$value>> {
            self.get($label, key)
        }

        fn $delete<$key: traits::$key<V>>(&self, key: &$key) -> Result<()> {
            self.delete($label, key)
        }
    )*};
}

const EPOCH_KEYS: &str = "epoch keys";

fn no_proposals() -> Result<()> {
    Err(Error::internal("a proposal was to be stored"))
}

impl StorageProvider<V> for Provider<'_> {
    type Error = Error;

    values! {
        "config" => GroupId, MlsGroupJoinConfig: write_mls_join_config<GroupId, MlsGroupJoinConfig>,
            mls_group_join_config<GroupId, MlsGroupJoinConfig>, delete_group_config;
        "tree" => GroupId, TreeSync: write_tree<GroupId, TreeSync>, tree<GroupId, TreeSync>, delete_tree;
        "transcript" => GroupId, InterimTranscriptHash: write_interim_transcript_hash<GroupId, InterimTranscriptHash>,
            interim_transcript_hash<GroupId, InterimTranscriptHash>, delete_interim_transcript_hash;
        "context" => GroupId, GroupContext: write_context<GroupId, GroupContext>,
            group_context<GroupId, GroupContext>, delete_context;
        "confirmation" => GroupId, ConfirmationTag: write_confirmation_tag<GroupId, ConfirmationTag>,
            confirmation_tag<GroupId, ConfirmationTag>, delete_confirmation_tag;
        "state" => GroupId, GroupState: write_group_state<GroupState, GroupId>,
            group_state<GroupState, GroupId>, delete_group_state;
        "message secrets" => GroupId, MessageSecrets: write_message_secrets<GroupId, MessageSecrets>,
            message_secrets<GroupId, MessageSecrets>, delete_message_secrets;
        "resumption" => GroupId, ResumptionPskStore: write_resumption_psk_store<GroupId, ResumptionPskStore>,
            resumption_psk_store<GroupId, ResumptionPskStore>, delete_all_resumption_psk_secrets;
        "own leaf" => GroupId, LeafNodeIndex: write_own_leaf_index<GroupId, LeafNodeIndex>,
            own_leaf_index<GroupId, LeafNodeIndex>, delete_own_leaf_index;
        "epoch secrets" => GroupId, GroupEpochSecrets: write_group_epoch_secrets<GroupId, GroupEpochSecrets>,
            group_epoch_secrets<GroupId, GroupEpochSecrets>, delete_group_epoch_secrets;
        "signature key" => SignaturePublicKey, SignatureKeyPair:
            write_signature_key_pair<SignaturePublicKey, SignatureKeyPair>,
            signature_key_pair<SignaturePublicKey, SignatureKeyPair>, delete_signature_key_pair;
        "encryption key" => EncryptionKey, HpkeKeyPair: write_encryption_key_pair<EncryptionKey, HpkeKeyPair>,
            encryption_key_pair<HpkeKeyPair, EncryptionKey>, delete_encryption_key_pair;
        PACKAGE => HashReference, KeyPackage: write_key_package<HashReference, KeyPackage>,
            key_package<HashReference, KeyPackage>, delete_key_package;
        "psk" => PskId, PskBundle: write_psk<PskId, PskBundle>, psk<PskBundle, PskId>, delete_psk;
    }

    fn write_encryption_epoch_key_pairs<G: traits::GroupId<V>, E: traits::EpochKey<V>, P: traits::HpkeKeyPair<V>>(
        &self,
        group: &G,
        epoch: &E,
        leaf: u32,
        pairs: &[P],
    ) -> Result<()> {
        self.put(EPOCH_KEYS, &(group, epoch, leaf), Some(&pairs))
    }

    fn encryption_epoch_key_pairs<G: traits::GroupId<V>, E: traits::EpochKey<V>, P: traits::HpkeKeyPair<V>>(
        &self,
        group: &G,
        epoch: &E,
        leaf: u32,
    ) -> Result<Vec<P>> {
        self.get(EPOCH_KEYS, &(group, epoch, leaf)).map(Option::unwrap_or_default)
    }

    fn delete_encryption_epoch_key_pairs<G: traits::GroupId<V>, E: traits::EpochKey<V>>(
        &self,
        group: &G,
        epoch: &E,
        leaf: u32,
    ) -> Result<()> {
        self.delete(EPOCH_KEYS, &(group, epoch, leaf))
    }

    // Every proposal travels inside its commit, so none ever waits, and neither does a leaf that one has made.

    fn queue_proposal<G: traits::GroupId<V>, R: traits::ProposalRef<V>, P: traits::QueuedProposal<V>>(
        &self,
        _: &G,
        _: &R,
        _: &P,
    ) -> Result<()> {
        self.noting(no_proposals)
    }

    fn append_own_leaf_node<G: traits::GroupId<V>, L: traits::LeafNode<V>>(&self, _: &G, _: &L) -> Result<()> {
        self.noting(no_proposals)
    }

    fn own_leaf_nodes<G: traits::GroupId<V>, L: traits::LeafNode<V>>(&self, _: &G) -> Result<Vec<L>> {
        Ok(Vec::new())
    }

    fn queued_proposal_refs<G: traits::GroupId<V>, R: traits::ProposalRef<V>>(&self, _: &G) -> Result<Vec<R>> {
        Ok(Vec::new())
    }

    fn queued_proposals<G: traits::GroupId<V>, R: traits::ProposalRef<V>, P: traits::QueuedProposal<V>>(
        &self,
        _: &G,
    ) -> Result<Vec<(R, P)>> {
        Ok(Vec::new())
    }

    fn remove_proposal<G: traits::GroupId<V>, R: traits::ProposalRef<V>>(&self, _: &G, _: &R) -> Result<()> {
        Ok(())
    }

    fn delete_own_leaf_nodes<G: traits::GroupId<V>>(&self, _: &G) -> Result<()> {
        Ok(())
    }

    fn clear_proposal_queue<G: traits::GroupId<V>, R: traits::ProposalRef<V>>(&self, _: &G) -> Result<()> {
        Ok(())
    }
}
