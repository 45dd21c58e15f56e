//! Blocks of every version. Nothing here follows a chain: what depends on other blocks is given by the caller.

mod header;
mod layout;
pub(crate) mod ops;
mod signatures;
pub(super) mod tree;
pub(crate) mod types;
mod work;

use super::{amount::Amount, legacy_hash, transaction::id::TransactionId};
use crate::{
    crypto::hash::sha3_twice,
    error::{Error, Result},
    wire::ixian::{codec::Writer, network::IxianNetwork},
};
use signatures::Signature;

const HIGHEST: u8 = 13;
const SUPERBLOCK_INTERVAL: u64 = 1000;

/// Empty bytes are absent ones.
#[derive(Clone, Default)]
pub(crate) struct Block {
    version: u8,
    pub number: u64,
    previous: Vec<u8>,
    wallet_state: Vec<u8>,
    name_state: Vec<u8>,
    signature_freeze: Vec<u8>,
    /// In seconds.
    timestamp: u64,
    difficulty: u64,
    signer_bits: u64,
    total_fee: Amount,
    /// Versions 8 and 9 only.
    proposer: Vec<u8>,
    last_superblock: (u64, Vec<u8>),
    segments: Vec<(u64, Vec<u8>)>,
    /// All of them, or none.
    transactions: Vec<TransactionId>,
    transaction_count: u64,
    transaction_root: Vec<u8>,
    signatures: Vec<Signature>,
    signing: Signing,
}

/// What a block without signatures says about them.
#[derive(Clone, Default)]
enum Signing {
    /// It has what is listed, which may be none yet.
    #[default]
    Listed,
    /// It was compacted: their number, and their difficulties' sum.
    Counted(u64, Amount),
    /// It is only a header.
    Unknown,
}

impl Block {
    fn is_superblock(&self) -> bool {
        self.version >= 5 && self.number > 0 && self.number.is_multiple_of(SUPERBLOCK_INTERVAL)
    }

    fn is_compacted(&self) -> bool {
        !matches!(self.signing, Signing::Listed)
    }

    fn has_transactions(&self) -> bool {
        self.transactions.len() as u64 == self.transaction_count
    }

    /// An id as the inclusion tree has it.
    fn item(&self, id: &TransactionId) -> Vec<u8> {
        if self.version < 8 { id.to_string().into() } else { id.encode() }
    }

    fn tree(&self) -> Result<tree::Tree> {
        tree::Tree::new(self.transactions.iter().map(|id| self.item(id)).collect(), tree::LEVELS)
    }

    fn set_transactions(&mut self, ids: Vec<TransactionId>) -> Result<()> {
        (self.transaction_count, self.transactions) = (ids.len() as u64, ids);
        self.transaction_root = self.tree()?.root();
        Ok(())
    }

    fn checksum(&self, network: IxianNetwork) -> Result<Vec<u8>> {
        if self.version >= 10 {
            return Ok(sha3_twice(&self.write_header().0).into());
        }
        let lacks = |what| {
            Error::invalid(format!("the block lacks {what}, without which version {} has no checksum", self.version))
        };
        let writer = Writer::default().raw(network.lock()).i32(self.version.into()).u64(self.number);
        let writer = match self.version {
            ..6 if !self.has_transactions() => return Err(lacks("its transactions")),
            ..6 => writer.each(&self.transactions, |writer, id| writer.raw(id.to_string().as_bytes())),
            _ => writer.raw(&self.transaction_root),
        };
        let writer =
            writer.raw(&self.previous).raw(&self.wallet_state).raw(&self.signature_freeze).u64(self.difficulty);
        let mut marks: Vec<_> = self.segments.iter().collect();
        marks.sort();
        marks.extend((!self.last_superblock.1.is_empty()).then_some(&self.last_superblock));
        let writer = writer.each(marks, |writer, (number, checksum)| writer.u64(*number).raw(checksum));
        let writer = writer.each((self.version >= 7).then_some(self.timestamp), Writer::u64);
        let writer = match self.signatures.first() {
            _ if self.version != 9 => writer,
            _ if !self.proposer.is_empty() => writer.raw(&self.proposer),
            Some(first) => writer.raw(&first.address.with_checksum()),
            None => return Err(lacks("its proposer")),
        };
        Ok(legacy_hash(self.version, &writer.0))
    }
}
