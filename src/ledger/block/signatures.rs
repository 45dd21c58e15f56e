//! A block's signatures: their checksum, checking them, and merging them.

use std::collections::{HashMap, HashSet};

use super::{Block, work::Work};
use crate::{
    crypto::{address::Address, hash::sha3_twice},
    error::{Error, ErrorCode, Result},
    ledger::{
        amount::Amount,
        legacy_hash,
        party::{self, Party},
    },
    limits::BLOCK_SIGNATURES,
    wire::ixian::codec::{Reader, Writer},
};

#[derive(Clone)]
pub(super) struct Signature {
    pub signer: Party,
    pub address: Address,
    pub work: Option<Work>,
    /// Empty once it has been pruned.
    pub bytes: Vec<u8>,
}

/// What the caller knows of the chain.
pub(super) struct Chain {
    pub keys: HashMap<Address, Vec<u8>>,
    pub checksums: HashMap<u64, Vec<u8>>,
    pub least_difficulty: Amount,
    pub follows_version_9: bool,
}

impl Signature {
    pub fn new(signer: Party, work: Option<Work>, bytes: Vec<u8>) -> Result<Self> {
        Ok(Self { address: signer.address()?, signer, work, bytes })
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Reader::whole(bytes, |reader| {
            let (signer, work) = (Party::decode(reader.bytes()?)?, reader.bytes()?);
            let work = (!work.is_empty()).then(|| Work::decode(work)).transpose()?;
            Self::new(signer, work, reader.optional(Reader::bytes)?.unwrap_or_default().into())
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let writer =
            Writer::default().bytes(self.signer.raw()).bytes(&self.work.as_ref().map(Work::encode).unwrap_or_default());
        if self.bytes.is_empty() { writer.0 } else { writer.bytes(&self.bytes).0 }
    }

    pub fn pruned(&self) -> Self {
        Self {
            signer: self.signer.clone(),
            address: self.address,
            work: self.work.as_ref().map(Work::shortened),
            bytes: Vec::new(),
        }
    }

    /// One without work counts as 1. There is no answer without the checksum of the work's block.
    pub fn difficulty(&self, chain: &Chain) -> Option<Amount> {
        let Some(work) = &self.work else { return Some(Amount::whole(1)) };
        chain.checksums.get(&work.block).map(|checksum| work.difficulty(&self.address, checksum))
    }
}

impl Block {
    /// A signer's second one is dropped.
    pub(super) fn set_signatures(&mut self, mut signatures: Vec<Signature>) {
        let mut seen = HashSet::new();
        signatures.retain(|signature| seen.insert(signature.address));
        self.signatures = signatures;
    }

    pub(super) fn takes_work(&self, follows_version_9: bool) -> bool {
        self.number != 1 && (self.version > 10 || (self.version == 10 && !follows_version_9))
    }

    pub(super) fn check_whole(&self) -> Result<()> {
        let refusal = || Error::new(ErrorCode::NotAllowed, "the block is compacted, and has no signatures");
        if self.is_compacted() { Err(refusal()) } else { Ok(()) }
    }

    /// What a later block freezes. A compacted block has none, and neither has a pruned one below version 4.
    pub(super) fn signature_checksum(&self) -> Option<Vec<u8>> {
        let mut signatures: Vec<_> = self.signatures.iter().collect();
        if self.is_compacted() || (self.version < 4 && signatures.iter().any(|signature| signature.bytes.is_empty())) {
            return None;
        }
        if !self.takes_work(signatures.iter().all(|signature| signature.work.is_none())) {
            signatures.sort_by_cached_key(|signature| signature.signer.checked());
        }
        let all = Writer::default().u64(self.number).each(signatures, |writer, signature| match self.version {
            ..4 => writer.raw(&signature.bytes),
            4..10 => writer.raw(&signature.signer.checked()),
            _ => writer.bytes(&Signature { signer: Party::Address(signature.address), ..signature.pruned() }.encode()),
        });
        Some(if self.version < 10 { legacy_hash(self.version, &all.0) } else { sha3_twice(&all.0).into() })
    }

    /// There is no answer if it has been pruned, or if `chain` lacks what it takes.
    pub(super) fn verify(&self, signature: &Signature, checksum: &[u8], chain: &Chain) -> Option<bool> {
        let bytes = Some(&signature.bytes).filter(|bytes| !bytes.is_empty())?;
        if !self.takes_work(chain.follows_version_9) {
            let key = signature.signer.key().or(chain.keys.get(&signature.address).map(Vec::as_slice))?;
            return Some(signature.work.is_none() && party::verify(key, checksum, bytes));
        }
        let ages = 1..=if self.version < 12 { 120 } else { 30 };
        let is_fresh = |work: &&Work| self.number.checked_sub(work.block).is_some_and(|age| ages.contains(&age));
        match signature.work.as_ref().filter(is_fresh) {
            Some(work) if party::verify(&work.key, &work.signed(checksum), bytes) => {
                signature.difficulty(chain).map(|difficulty| difficulty >= chain.least_difficulty)
            }
            _ => Some(false),
        }
    }

    /// Takes a signature that is valid, unless its signer's present one is valid and has as much work.
    pub(super) fn offer(&mut self, offered: &Signature, checksum: &[u8], chain: &Chain) -> bool {
        let place = self.signatures.iter().position(|signature| signature.address == offered.address);
        let stays = |present: &Signature| {
            let is_weaker = present
                .difficulty(chain)
                .zip(offered.difficulty(chain))
                .is_some_and(|(present, offered)| present < offered);
            !is_weaker && self.verify(present, checksum, chain) != Some(false)
        };
        let has_room = place.map_or(self.signatures.len() < BLOCK_SIGNATURES, |place| !stays(&self.signatures[place]));
        let is_taken = has_room && self.verify(offered, checksum, chain) == Some(true);
        // In version 9 the first signer may stand for the proposer, so each keeps its place.
        match place.filter(|_| is_taken) {
            Some(place) => self.signatures[place] = offered.clone(),
            None => self.signatures.extend(is_taken.then(|| offered.clone())),
        }
        is_taken
    }
}
