//! Reading the whole store out, for a move to a cluster.

use std::path::Path;

use rusqlite::{Params, Row};

use super::tables::Tables;
use crate::{
    crypto::{address::Address, seal::Key},
    error::Result,
    limits::{BATCH_BYTES, BATCH_ITEMS},
    relay::storage::{
        Subject,
        holding::{Holding, Kept},
    },
    wire::{
        link::topic::{Package, TopicId},
        pack,
    },
};

fn array<const N: usize>(row: &Row<'_>, column: usize) -> Result<serde_bytes::ByteArray<N>> {
    Ok(row.get::<_, [u8; N]>(column)?.into())
}

fn address(row: &Row<'_>, column: usize) -> Result<Address> {
    Address::from_bytes(&row.get::<_, Vec<u8>>(column)?)
}

impl Tables<'_> {
    fn each(&self, sql: &str, params: impl Params, mut take: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let mut statement = self.db.prepare_cached(sql)?;
        let mut rows = statement.query(params)?;
        while let Some(row) = rows.next()? {
            take(row)?;
        }
        Ok(())
    }

    fn in_batches(&self, sql: &str, id: u64, give: impl Fn(Vec<Kept>) -> Result<()>) -> Result<()> {
        let (mut batch, mut size) = (Vec::new(), 0);
        self.each(sql, [id], |row| {
            let (number, stored_at, is_marked, bytes): (_, _, _, Vec<u8>) = row.try_into()?;
            size += bytes.len();
            batch.push(Kept { number, stored_at, is_marked, bytes });
            if size >= BATCH_BYTES || batch.len() == BATCH_ITEMS {
                size = 0;
                give(std::mem::take(&mut batch))?;
            }
            Ok(())
        })?;
        if batch.is_empty() { Ok(()) } else { give(batch) }
    }

    /// Holdings that are given with the same number must be taken in order.
    pub fn export(&self, blobs: &Path, give: impl Fn(u64, Holding) -> Result<()>) -> Result<()> {
        self.each("SELECT id, address, token_key FROM mailboxes", [], |row| {
            let (id, owner) = (row.get(0)?, address(row, 1)?);
            if let Some(key) = row.get(2)? {
                let (mut revoked, mut packages) = (Vec::new(), Vec::new());
                self.each("SELECT token FROM revoked WHERE mailbox = ?", [id], |row| {
                    revoked.push(row.get(0)?);
                    Ok(())
                })?;
                self.each(
                    "SELECT name, last_resort, bytes FROM packages WHERE mailbox = ? ORDER BY id",
                    [id],
                    |row| {
                        let bytes = row.get::<_, Vec<u8>>(2)?.into();
                        packages.push(Package { id: array(row, 0)?, last_resort: row.get(1)?, bytes });
                        Ok(())
                    },
                )?;
                give(id, Holding::Account { owner, token_key: Key(key), revoked, packages })?;
            }
            let sql = "SELECT number, stored_at, from_contact, envelope FROM entries WHERE mailbox = ? ORDER BY number";
            self.in_batches(sql, id, |batch| give(id, Holding::Mail(owner, batch)))
        })?;
        self.each("SELECT id, name, expired_up_to, expired_barrier, last_number FROM topics", [], |row| {
            let (id, topic): (u64, TopicId) = (row.get(0)?, array(row, 1)?);
            give(id, Holding::Topic { topic, expired: row.get(2)?, barrier: row.get(3)?, last: row.get(4)? })?;
            let sql = "SELECT number, stored_at, barrier, bytes FROM topic_entries WHERE topic = ? ORDER BY number";
            self.in_batches(sql, id, |batch| give(id, Holding::Entries(topic, batch)))
        })?;
        self.each("SELECT owner, entry, username FROM facts ORDER BY username IS NULL", [], |row| {
            let (owner, entry) = (address(row, 0)?, pack::decode(&row.get::<_, Vec<u8>>(1)?)?);
            let lane = owner.as_bytes().last().copied().unwrap_or_default();
            give(lane.into(), Holding::Fact { owner, entry, username: row.get(2)? })
        })?;
        self.each("SELECT rowid, subject, hint, token FROM subscriptions", [], |row| {
            let subject = array(row, 1).map(Subject::Bell).or_else(|_| address(row, 1).map(Subject::Mailbox))?;
            give(row.get(0)?, Holding::Subscription { subject, hint: array(row, 2)?, token: row.get(3)? })
        })?;
        self.each("SELECT name, pool, size, stored FROM blobs", [], |row| {
            let (id, pool, size, stored) = (array::<32>(row, 0)?, array(row, 1)?, row.get(2)?, row.get(3)?);
            give(id[0].into(), Holding::Blob { id, pool, size, stored, file: blobs.join(hex::encode(*id)) })
        })
    }
}
