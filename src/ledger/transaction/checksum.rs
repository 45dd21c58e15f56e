//! What each version of a transaction hashes, for its id and for the checksum that is signed.

use super::{CURRENT, Transaction, id::TransactionId, kind};
use crate::{
    crypto::hash::{self, TRUNCATED},
    error::Result,
    ledger::legacy_hash,
    wire::ixian::{codec::Writer, network::IxianNetwork},
};

impl Transaction {
    /// Its id and its checksum.
    pub fn identify(&self, network: IxianNetwork) -> Result<(TransactionId, Vec<u8>)> {
        let (lock, is_reward) = (Writer::with_capacity(768).raw(network.lock()), self.kind == kind::STAKING_REWARD);
        let checksum = match self.version {
            CURRENT => hash::sha3_twice(&self.write(lock, false).0)[..TRUNCATED].to_vec(),
            6 => {
                let head = lock.i32(self.kind).raw(&self.amount.encode()).raw(&self.fee.encode());
                self.hash_tail(self.write_inputs(self.write_outputs(head)))
            }
            5 => self.legacy_checksum(lock)?,
            _ => {
                let id = self.legacy_id()?;
                let checksum = self.legacy_checksum(lock.raw(id.to_string().as_bytes()))?;
                return Ok((id, checksum));
            }
        };
        Ok((TransactionId { is_reward, height: self.height, hash: checksum.clone() }, checksum))
    }

    fn write_outputs(&self, writer: Writer) -> Writer {
        writer.each(&self.outputs, |writer, output| {
            writer.raw(&output.address.with_checksum()).raw(&output.amount.encode())
        })
    }

    fn write_inputs(&self, writer: Writer) -> Writer {
        writer.each(&self.inputs, |writer, input| writer.raw(&input.nonce).raw(&input.amount.encode()))
    }

    fn write_head(&self, writer: Writer) -> Writer {
        let writer = writer.i32(self.kind).raw(format!("{}{}", self.amount, self.fee).as_bytes());
        match &self.outputs[..] {
            [only] => writer.raw(&only.address.with_checksum()),
            _ => self.write_outputs(writer),
        }
    }

    fn legacy_id(&self) -> Result<TransactionId> {
        let head = self.write_head(Writer::default());
        let head = if self.inputs.len() == 1 { head } else { self.write_inputs(head) };
        let all = head.raw(&self.sender.address()?.with_checksum()).u64(self.height).i32(self.nonce).i32(0);
        let names_block = self.first_data().first_chunk().is_some_and(|number| *number != [0; 8]);
        let is_reward = self.kind == kind::STAKING_REWARD && names_block;
        Ok(TransactionId { is_reward, height: self.height, hash: legacy_hash(self.version, &all.0) })
    }

    fn legacy_checksum(&self, start: Writer) -> Result<Vec<u8>> {
        let head = self.write_head(start);
        Ok(self.hash_tail(match self.inputs.len() {
            1 => head.raw(&self.sender.address()?.with_checksum()),
            _ => self.write_inputs(head),
        }))
    }

    fn hash_tail(&self, writer: Writer) -> Vec<u8> {
        let writer = match self.first_data() {
            data if self.version < 4 => writer.raw(data),
            [] => writer.each(self.outputs.first(), |writer, output| writer.raw(&output.data_checksum)),
            data => writer.raw(&hash::sha512_twice(data)[..32]),
        };
        let has_time = self.version < 5 || self.kind != kind::STAKING_REWARD;
        let writer = writer
            .u64(self.height)
            .i32(self.nonce)
            .each(has_time.then_some(self.timestamp.cast_unsigned()), Writer::u64);
        let has_sender = self.version >= 2 || self.sender.key().is_some();
        let writer = writer.i32(self.version.into()).raw(&if has_sender { self.sender.checked() } else { Vec::new() });
        legacy_hash(self.version, &writer.0)
    }
}
