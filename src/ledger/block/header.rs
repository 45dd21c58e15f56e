//! A block's header, as callers give and get it.

use super::{
    Block,
    layout::{self, check_version},
    types::{BlockHeader, BlockMark},
};
use crate::{
    crypto::address::Address,
    error::{Error, Result},
    ledger::{address, amount::Amount, unhex},
    record::MAX_JSON_INTEGER,
    wire::link::url::pasted,
};

pub(super) fn number(text: &str, name: &str) -> Result<u64> {
    pasted(text).parse().map_err(|_| Error::invalid(format!("{name} is not a whole number of up to 64 bits")))
}

pub(super) fn mark(given: &BlockMark, name: &str) -> Result<(u64, Vec<u8>)> {
    let read =
        || Ok((number(&given.number, "number")?, layout::hash(&unhex(&given.checksum, "checksum", 64)?, false)?));
    read().map_err(|failure: Error| failure.at(name))
}

impl Block {
    pub(super) fn header(&self) -> BlockHeader {
        let checksum = |bytes: &[u8]| (!bytes.is_empty()).then(|| hex::encode(bytes));
        let mark = |(number, checksum): &(u64, Vec<u8>)| BlockMark {
            number: number.to_string(),
            checksum: hex::encode(checksum),
        };
        BlockHeader {
            created_at: self.timestamp.saturating_mul(1000).min(MAX_JSON_INTEGER),
            previous: checksum(&self.previous),
            wallet_state: checksum(&self.wallet_state),
            name_state: checksum(&self.name_state),
            signature_freeze: checksum(&self.signature_freeze),
            difficulty: Some(self.difficulty.to_string()),
            signer_bits: (self.signer_bits > 0).then(|| self.signer_bits.to_string()),
            total_fee: (self.version >= 11).then(|| self.total_fee.to_string()),
            proposer: Address::from_bytes(&self.proposer).ok().map(|address| address.to_string()),
            last_superblock: (!self.last_superblock.1.is_empty()).then(|| mark(&self.last_superblock)),
            segments: self.segments.iter().map(mark).collect(),
        }
    }

    pub(super) fn with_header(version: u8, own_number: u64, header: &BlockHeader) -> Result<Self> {
        check_version(version)?;
        let checksum = |text: &Option<String>, name| unhex(text.as_deref().unwrap_or_default(), name, 64);
        let number = |text: &Option<String>, name| number(text.as_deref().unwrap_or("0"), name);
        let proposer = header.proposer.as_ref().map(|text| address(text, "header.proposer")).transpose()?;
        let last_superblock = header.last_superblock.as_ref().map(|given| mark(given, "header.lastSuperblock"));
        let block = Self {
            version,
            number: own_number,
            previous: checksum(&header.previous, "header.previous")?,
            wallet_state: checksum(&header.wallet_state, "header.walletState")?,
            name_state: checksum(&header.name_state, "header.nameState")?,
            signature_freeze: checksum(&header.signature_freeze, "header.signatureFreeze")?,
            timestamp: header.created_at / 1000,
            difficulty: number(&header.difficulty, "header.difficulty")?,
            signer_bits: number(&header.signer_bits, "header.signerBits")?,
            total_fee: Amount::given(header.total_fee.as_deref().unwrap_or("0"), "header.totalFee")?,
            proposer: proposer.map(|address| address.with_checksum()).unwrap_or_default(),
            last_superblock: last_superblock.transpose()?.unwrap_or_default(),
            segments: header.segments.iter().map(|given| mark(given, "header.segments")).collect::<Result<_>>()?,
            ..Self::default()
        };
        block.check_places().map(|()| block)
    }

    /// Refuses what would be left out in silence.
    fn check_places(&self) -> Result<()> {
        let (version, is_superblock) = (self.version, self.is_superblock());
        let misplaced = [
            ("nameState", !self.name_state.is_empty() && version < 11),
            ("totalFee", self.total_fee != Amount::default() && version < 11),
            ("signerBits", self.signer_bits > 0 && (version < 10 || !(is_superblock || self.number == 1))),
            ("proposer", !self.proposer.is_empty() && !(8..10).contains(&version)),
            ("lastSuperblock", !self.last_superblock.1.is_empty() && !is_superblock),
            ("segments", !self.segments.is_empty() && !is_superblock),
        ];
        if let Some((name, _)) = misplaced.iter().find(|(_, is_misplaced)| *is_misplaced) {
            return Err(Error::invalid(format!("a block of this version and number has no header.{name}")));
        }
        let are_in_line =
            self.segments.iter().rev().map(|(number, _)| *number).eq((0..self.number).rev().take(self.segments.len()));
        are_in_line
            .then_some(())
            .ok_or_else(|| Error::invalid("header.segments must be the blocks just before it, in order"))
    }
}
