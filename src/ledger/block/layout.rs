//! A block's layouts. Versions 8 and 9 are the first with variable widths. A node gives every version in the layout of
//! version 10.

use super::{Block, HIGHEST, Signing, signatures::Signature};
use crate::{
    error::{Error, ErrorCode, Result},
    ledger::{amount::Amount, party::Party, transaction::id::TransactionId},
    limits::{BLOCK_BYTES, BLOCK_SIGNATURES},
    wire::ixian::{
        codec::{Reader, Writer, narrow},
        network::IxianNetwork,
    },
};

/// The widths of the layouts below version 10.
#[derive(Clone, Copy)]
struct Widths {
    are_fixed: bool,
}

impl Widths {
    fn number(self, reader: &mut Reader) -> Result<u64> {
        if self.are_fixed { reader.u64() } else { reader.var() }
    }

    fn count(self, reader: &mut Reader) -> Result<u64> {
        if self.are_fixed { narrow(reader.i32()?) } else { reader.var() }
    }

    fn bytes<'a>(self, reader: &mut Reader<'a>) -> Result<&'a [u8]> {
        if self.are_fixed { reader.bytes32() } else { reader.bytes() }
    }

    fn put_number(self, writer: Writer, number: u64) -> Writer {
        if self.are_fixed { writer.u64(number) } else { writer.var(number) }
    }

    fn put_count(self, writer: Writer, count: usize) -> Writer {
        if self.are_fixed { writer.i32(count as i32) } else { writer.var(count as u64) }
    }

    fn put_bytes(self, writer: Writer, bytes: &[u8]) -> Writer {
        self.put_count(writer, bytes.len()).raw(bytes)
    }
}

/// Only a segment's cannot be absent.
pub(super) fn hash(bytes: &[u8], may_be_absent: bool) -> Result<Vec<u8>> {
    let fits = bytes.len() <= 64 && (may_be_absent || bytes.len() >= 32);
    fits.then(|| bytes.to_vec()).ok_or_else(|| Error::invalid("a checksum has the wrong length"))
}

fn signature_count(count: u64) -> Result<u64> {
    let too_many = || Error::invalid(format!("it has over {BLOCK_SIGNATURES} signatures"));
    (count <= BLOCK_SIGNATURES as u64).then_some(count).ok_or_else(too_many)
}

pub(super) fn check_version(version: u8) -> Result<()> {
    let unknown = || format!("the block has version {version}; the highest known is {HIGHEST}");
    if version > HIGHEST { Err(Error::new(ErrorCode::Unsupported, unknown())) } else { Ok(()) }
}

impl Block {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Error::check_size("the block", bytes.len(), BLOCK_BYTES)?;
        let (version, newest) = (bytes.first().copied().unwrap_or(HIGHEST), || Reader::whole(bytes, Self::read));
        check_version(version)?;
        let block = match version {
            10.. => newest(),
            _ => Self::decode_old(bytes, version).or_else(|failure| newest().map_err(|_| failure)),
        };
        block.map_err(|failure| failure.at("not a block"))
    }

    /// `network` is for the checksum that the old layouts hold.
    pub(super) fn encode(&self, network: IxianNetwork, as_node: bool) -> Result<Vec<u8>> {
        if self.version < 10 && !as_node && !self.is_compacted() && self.has_transactions() {
            return Ok(self.write_old(Widths { are_fixed: self.version < 8 }, &self.checksum(network)?));
        }
        let bytes = self.write();
        // Nothing marks the layout, and the old one is tried first.
        if self.version < 10 && Self::decode_old(&bytes, self.version).is_ok() {
            return Err(Error::invalid("in the layout of version 10 the block would read as another one"));
        }
        Ok(bytes)
    }

    fn write(&self) -> Vec<u8> {
        let header = self.write_header();
        let writer = match &self.signing {
            Signing::Unknown => return header.0,
            Signing::Counted(count, difficulty) => header.var(0).var(*count).bytes(&difficulty.encode()),
            Signing::Listed if self.signatures.is_empty() => header.var(0).var(0).bytes(&Amount::default().encode()),
            Signing::Listed => header.list(&self.signatures, |writer, signature| writer.bytes(&signature.encode())),
        };
        writer.each(&self.transactions, |writer, id| writer.bytes(&id.encode())).0
    }

    fn decode_old(bytes: &[u8], version: u8) -> Result<Self> {
        Reader::whole(bytes, |reader| Self::read_old(reader, Widths { are_fixed: version < 8 }))
    }

    fn read_old(reader: &mut Reader, widths: Widths) -> Result<Self> {
        let mut block =
            Self { version: narrow(widths.count(reader)?)?, number: widths.number(reader)?, ..Self::default() };
        check_version(block.version)?;
        let count = widths.count(reader)?;
        let ids = reader.items(count, |reader| {
            if widths.are_fixed { TransactionId::parse(reader.text()?) } else { TransactionId::decode(reader.bytes()?) }
        })?;
        let count = signature_count(widths.count(reader)?)?;
        block.set_signatures(reader.items(count, |reader| {
            let bytes = widths.bytes(reader)?.into();
            Signature::new(Party::decode(widths.bytes(reader)?)?, None, bytes)
        })?);
        // The checksum that it holds is computed afresh.
        for field in [&mut Vec::new(), &mut block.previous, &mut block.wallet_state, &mut block.signature_freeze] {
            *field = hash(widths.bytes(reader)?, true)?;
        }
        (block.difficulty, block.timestamp) = (widths.number(reader)?, widths.number(reader)?);
        if block.version < 5 {
            reader.optional(Reader::array::<16>)?;
        } else {
            block.last_superblock = (widths.number(reader)?, hash(widths.bytes(reader)?, true)?);
            let count = widths.count(reader)?;
            block.segments =
                reader.items(count, |reader| Ok((widths.number(reader)?, hash(widths.bytes(reader)?, false)?)))?;
        }
        if !widths.are_fixed {
            block.proposer = hash(reader.optional(Reader::bytes)?.unwrap_or_default(), true)?;
        }
        block.set_transactions(ids).map(|()| block)
    }

    fn write_old(&self, widths: Widths, checksum: &[u8]) -> Vec<u8> {
        let put_bytes = |writer, bytes: &[u8]| widths.put_bytes(writer, bytes);
        let put_mark =
            |writer, (number, checksum): &(u64, Vec<u8>)| put_bytes(widths.put_number(writer, *number), checksum);
        let writer = widths.put_number(widths.put_count(Writer::default(), self.version.into()), self.number);
        let writer = widths.put_count(writer, self.transactions.len()).each(&self.transactions, |writer, id| {
            if widths.are_fixed { writer.text(&id.to_string()) } else { writer.bytes(&id.encode()) }
        });
        let writer = widths
            .put_count(writer, self.signatures.len())
            .each(&self.signatures, |writer, signature| {
                put_bytes(put_bytes(writer, &signature.bytes), &signature.signer.checked())
            })
            .each([checksum, &self.previous, &self.wallet_state, &self.signature_freeze], put_bytes)
            .each([self.difficulty, self.timestamp], |writer, number| widths.put_number(writer, number));
        let writer = widths
            .put_count(put_mark(writer, &self.last_superblock), self.segments.len())
            .each(&self.segments, put_mark);
        if widths.are_fixed { writer.0 } else { writer.bytes(&self.proposer).0 }
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        let (start, mut block) = (reader.0, Self::read_header(reader)?);
        // The checksum is over the header as it was sent.
        if !start.starts_with(&block.write_header().0) {
            return Err(Error::invalid("a number in its header is longer than it need be"));
        }
        match reader.optional(Reader::var)? {
            None => block.signing = Signing::Unknown,
            Some(0) => {
                let (count, difficulty) = (signature_count(reader.var()?)?, Amount::decode(reader.bytes()?)?);
                block.signing = if count > 0 { Signing::Counted(count, difficulty) } else { Signing::Listed };
            }
            Some(count) => block
                .set_signatures(reader.items(signature_count(count)?, |reader| Signature::decode(reader.bytes()?))?),
        }
        // Below version 10 the checksum does not cover the count, so only the root shows that a count of 0 is false.
        if !reader.0.is_empty() || block.transaction_count == 0 {
            let root = block.transaction_root.clone();
            block.set_transactions(
                reader.items(block.transaction_count, |reader| TransactionId::decode(reader.bytes()?))?,
            )?;
            if block.version >= 6 && block.transaction_root != root {
                return Err(Error::invalid("its transactions are not those of its header"));
            }
        }
        Ok(block)
    }

    fn read_header(reader: &mut Reader) -> Result<Self> {
        let read_hash = |reader: &mut Reader| hash(reader.bytes()?, true);
        let mut block = Self {
            version: reader.u8()?,
            number: reader.var()?,
            previous: read_hash(reader)?,
            signature_freeze: read_hash(reader)?,
            transaction_count: reader.var()?,
            transaction_root: read_hash(reader)?,
            timestamp: reader.var()?,
            difficulty: reader.var()?,
            ..Self::default()
        };
        if block.number == 1 || block.is_superblock() {
            block.signer_bits = reader.u64()?;
        }
        if block.is_superblock() {
            block.last_superblock = (reader.var()?, read_hash(reader)?);
            let count = reader.var()?;
            let first = block
                .number
                .checked_sub(count)
                .ok_or_else(|| Error::invalid("it has more segments than blocks before it"))?;
            block.segments = (first..).zip(reader.items(count, |reader| hash(reader.bytes()?, false))?).collect();
        }
        block.wallet_state = read_hash(reader)?;
        if block.version >= 11 {
            (block.name_state, block.total_fee) = (read_hash(reader)?, Amount::decode(reader.bytes()?)?);
        }
        Ok(block)
    }

    pub(super) fn write_header(&self) -> Writer {
        let writer = Writer::with_capacity(512)
            .var(self.version.into())
            .var(self.number)
            .bytes(&self.previous)
            .bytes(&self.signature_freeze);
        let writer =
            writer.var(self.transaction_count).bytes(&self.transaction_root).var(self.timestamp).var(self.difficulty);
        let mut writer =
            writer.each((self.number == 1 || self.is_superblock()).then_some(self.signer_bits), Writer::u64);
        if self.is_superblock() {
            let mut segments: Vec<_> = self.segments.iter().collect();
            segments.sort();
            writer = writer.var(self.last_superblock.0).bytes(&self.last_superblock.1);
            writer = writer.list(&segments, |writer, (_, checksum)| writer.bytes(checksum));
        }
        let writer = writer.bytes(&self.wallet_state);
        if self.version >= 11 { writer.bytes(&self.name_state).bytes(&self.total_fee.encode()) } else { writer }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_cannot_hide_its_transactions_behind_a_count_of_none() {
        for version in 6..=HIGHEST {
            let mut block = Block { version, number: 2, ..Block::default() };
            block.set_transactions(Vec::new()).unwrap();
            assert!(Block::decode(&block.write_header().0).is_ok());
            block.transaction_root[0] ^= 1;
            assert!(Block::decode(&block.write_header().0).is_err(), "version {version}");
        }
    }

    #[test]
    fn a_block_is_not_written_so_that_it_reads_as_another() {
        let bytes = hex::decode("08fd68762100000004000d00fe0000000000000710000000000009c70000000000000000").unwrap();
        let failure = Block::decode(&bytes).unwrap().encode(IxianNetwork::Mainnet, true).unwrap_err();
        assert!(failure.to_string().contains("would read as another"), "{failure}");
    }
}
