//! The SQL of cards: the key packages by which an account is added to groups while it is away.

use rusqlite::OptionalExtension;

use super::tables::Tables;
use crate::{
    crypto::address::Address,
    error::Result,
    limits::{CARD_PACKAGES, KEY_PACKAGE_BYTES},
    wire::link::topic::{Card, Claim, PackageId, Publish},
};

impl Tables<'_> {
    fn stock(&self, mailbox: i64) -> Result<Vec<PackageId>> {
        let mut statement = self.db.prepare_cached("SELECT name FROM packages WHERE mailbox = ? ORDER BY id")?;
        Ok(statement.query_map([mailbox], |row| row.get(0).map(PackageId::new))?.collect::<Result<_, _>>()?)
    }

    /// What does not fit is left out, as the list that it returns shows.
    pub fn publish(&self, owner: &Address, publish: &Publish) -> Result<Vec<PackageId>> {
        let Some(mailbox) = self.find(owner)? else { return Ok(Vec::new()) };
        for name in publish.withdraw.iter().take(CARD_PACKAGES) {
            self.execute("DELETE FROM packages WHERE mailbox = ? AND name = ?", (mailbox.id, &name[..]))?;
        }
        let room = CARD_PACKAGES.saturating_sub(self.stock(mailbox.id)?.len());
        for package in publish.packages.iter().filter(|package| package.bytes.len() <= KEY_PACKAGE_BYTES).take(room) {
            if self.room.get().left() < package.bytes.len() as u64 {
                break;
            }
            let row = (mailbox.id, &package.id[..], package.last_resort, &package.bytes[..]);
            self.execute("INSERT OR IGNORE INTO packages VALUES (NULL, ?, ?, ?, ?)", row)?;
            self.spend(package.bytes.len());
        }
        self.stock(mailbox.id)
    }

    pub fn take_package(&self, claim: &Claim) -> Result<Card> {
        let mailbox = self.find(&claim.address)?.unwrap_or_default();
        let sql = "SELECT id, last_resort, bytes FROM packages WHERE mailbox = ? AND (last_resort OR ?)
                   ORDER BY last_resort, iif(last_resort, -id, id) LIMIT 1";
        let asked = (mailbox.id, self.is_contact(&mailbox, claim.token)?);
        let found: Option<(i64, bool, Vec<u8>)> =
            self.db.prepare_cached(sql)?.query_row(asked, |row| row.try_into()).optional()?;
        if let Some((id, false, _)) = found {
            self.execute("DELETE FROM packages WHERE id = ?", [id])?;
        }
        Ok(Card { id: claim.id, package: found.map(|(.., bytes)| bytes.into()) })
    }
}
