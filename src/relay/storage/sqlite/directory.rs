//! The SQL of the directory.

use rusqlite::OptionalExtension;

use super::tables::Tables;
use crate::{
    crypto::address::Address,
    error::{Error, Result},
    wire::{
        directory::{Entry, FactDigest, Listing},
        pack,
    },
};

fn read(bytes: &[u8]) -> Result<Entry> {
    pack::decode(bytes).map_err(|_| Error::damaged("an entry of the directory"))
}

impl Tables<'_> {
    fn holder(&self, digest: &FactDigest) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let mut statement = self.db.prepare_cached("SELECT owner, entry FROM facts WHERE digest = ?")?;
        Ok(statement.query_row([&digest[..]], |row| row.try_into()).optional()?)
    }

    fn listing(&self, owner: &[u8]) -> Result<Option<Listing>> {
        let mut statement =
            self.db.prepare_cached("SELECT username, entry FROM facts WHERE owner = ? AND username NOT NULL")?;
        let found: Option<(String, Vec<u8>)> = statement.query_row([owner], |row| row.try_into()).optional()?;
        found.map(|(username, entry)| Ok(Listing { username, entry: read(&entry)?, matches: Vec::new() })).transpose()
    }

    pub fn may_enlist(&self, owner: &Address, digest: &FactDigest, is_username: bool) -> Result<()> {
        let mut statement = self.db.prepare_cached("SELECT count(*) FROM facts WHERE owner = ?")?;
        let held: usize = statement.query_row([owner.as_bytes()], |row| row.get(0))?;
        let is_own = self.holder(digest)?.map(|(holder, _)| holder == owner.as_bytes());
        self.room.get().check_fact(is_username, held, is_own)
    }

    pub fn enlist(&self, owner: &Address, entry: &Entry, username: Option<&str>) -> Result<()> {
        self.may_enlist(owner, &entry.digest, username.is_some())?;
        let row = (&entry.digest[..], owner.as_bytes(), username, pack::encode(entry)?);
        self.execute("INSERT OR REPLACE INTO facts VALUES (?, ?, ?, ?)", row).map(drop)
    }

    pub fn delist(&self, owner: &Address, digest: Option<&FactDigest>) -> Result<()> {
        let sql = "DELETE FROM facts WHERE owner = ?1 AND (?2 IS NULL OR (digest = ?2 AND username IS NULL))";
        self.execute(sql, (owner.as_bytes(), digest.map(|digest| &digest[..]))).map(drop)
    }

    pub fn look_up(&self, addresses: &[Address]) -> Result<Vec<Listing>> {
        addresses.iter().filter_map(|address| self.listing(address.as_bytes()).transpose()).collect()
    }

    pub fn search(&self, digests: &[FactDigest]) -> Result<Vec<Listing>> {
        let mut listings = Vec::<Listing>::new();
        for digest in digests {
            let Some((owner, entry)) = self.holder(digest)? else { continue };
            let Some(listing) = self.listing(&owner)? else { continue };
            match listings.iter_mut().find(|known| known.username == listing.username) {
                Some(known) => known.matches.push(read(&entry)?),
                None => listings.push(Listing { matches: vec![read(&entry)?], ..listing }),
            }
        }
        Ok(listings)
    }
}
