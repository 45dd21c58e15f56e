//! The SQL of mailboxes, and their quotas.

use std::collections::HashSet;

use rusqlite::OptionalExtension;

use super::tables::{EXPIRY_STEP, Tables};
use crate::{
    crypto::{address::Address, hash, seal::Key},
    error::Result,
    limits::{BATCH_BYTES, BATCH_ITEMS},
    relay::storage::rules::{RECENT, Usage},
    runtime,
    wire::link::{
        Deposit, Mail, Position, Receipt, Refusal,
        token::{Token, TokenId},
    },
};

#[derive(Default)]
pub(super) struct Mailbox {
    pub id: i64,
    pub token_key: Option<[u8; 32]>,
    revoked_digest: Option<[u8; 16]>,
    last_number: u64,
    expired_up_to: u64,
    contacts: Usage,
    strangers: Usage,
}

impl Tables<'_> {
    pub fn find(&self, address: &Address) -> Result<Option<Mailbox>> {
        let sql = "SELECT id, token_key, revoked_digest, last_number, expired_up_to,
                          contact_messages, contact_bytes, stranger_messages, stranger_bytes
                   FROM mailboxes WHERE address = ?";
        let found = self.db.prepare_cached(sql)?.query_row([address.as_bytes()], |row| {
            Ok(Mailbox {
                id: row.get(0)?,
                token_key: row.get(1)?,
                revoked_digest: row.get(2)?,
                last_number: row.get(3)?,
                expired_up_to: row.get(4)?,
                contacts: Usage { items: row.get(5)?, bytes: row.get(6)? },
                strangers: Usage { items: row.get(7)?, bytes: row.get(8)? },
            })
        });
        Ok(found.optional()?)
    }

    fn create(&self, address: &Address) -> Result<Mailbox> {
        self.execute("INSERT INTO mailboxes (address) VALUES (?)", [address.as_bytes()])?;
        Ok(Mailbox { id: self.db.last_insert_rowid(), ..Mailbox::default() })
    }

    pub fn claim(&self, owner: &Address, token_key: &Key) -> Result<()> {
        let mailbox = match self.find(owner)? {
            Some(mailbox) => mailbox,
            None => self.room.get().check_new_mailbox().and_then(|()| self.create(owner))?,
        };
        self.execute(
            "UPDATE mailboxes SET token_key = ?2 WHERE id = ?1 AND token_key IS NOT ?2",
            (mailbox.id, token_key.0),
        )
        .map(drop)
    }

    pub fn revoke(&self, owner: &Address, tokens: &[TokenId]) -> Result<()> {
        let list: Vec<u8> = tokens.iter().flat_map(|token| token.to_le_bytes()).collect();
        let digest = (!tokens.is_empty()).then(|| hash::digest(&[b"revoked tokens", &list]));
        let Some(mailbox) = self.find(owner)?.filter(|mailbox| mailbox.revoked_digest != digest) else { return Ok(()) };
        // A full relay keeps the old list. The owner sends it again at each login.
        if self.room.get().left() < list.len() as u64 {
            return Ok(());
        }
        self.execute("DELETE FROM revoked WHERE mailbox = ?", [mailbox.id])?;
        for &token in tokens {
            self.execute("INSERT OR IGNORE INTO revoked VALUES (?, ?)", [mailbox.id, token])?;
        }
        self.execute("UPDATE mailboxes SET revoked_digest = ? WHERE id = ?", (digest, mailbox.id)).map(drop)
    }

    pub fn is_contact(&self, mailbox: &Mailbox, token: Option<Token>) -> Result<bool> {
        Ok(match (token, mailbox.token_key) {
            (Some(token), Some(key)) if token.is_issued_by(&Key(key)) => {
                !self.exists("SELECT 1 FROM revoked WHERE mailbox = ? AND token = ?", [mailbox.id, token.id])?
            }
            _ => false,
        })
    }

    pub fn deposit_all(&self, deposits: &[Deposit]) -> Result<Vec<Receipt>> {
        let mut refused = HashSet::new();
        let deposit = |deposit: &Deposit| {
            let (stored, refusal) =
                if refused.contains(&deposit.to) { (0, Some(Refusal::Held)) } else { self.deposit(deposit)? };
            if stored > 0 {
                self.filled.borrow_mut().push(deposit.to);
            }
            if refusal.is_some() {
                refused.insert(deposit.to);
            }
            Ok(Receipt { id: deposit.id, stored, refusal })
        };
        deposits.iter().map(deposit).collect()
    }

    /// Mail for an address that has never logged in is kept too: its owner may come later, and a
    /// refusal would tell anyone which addresses live here.
    fn deposit(&self, deposit: &Deposit) -> Result<(usize, Option<Refusal>)> {
        let mut mailbox = self.find(&deposit.to)?.unwrap_or_default();
        let from_contact = self.is_contact(&mailbox, deposit.token)?;
        let mut usage = if from_contact { mailbox.contacts } else { mailbox.strangers };

        let (mut stored, mut refusal, now) = (0, None, runtime::unix_ms());
        let since = mailbox.last_number.saturating_sub((RECENT + deposit.envelopes.len()) as u64);
        let mut latest = self.db.prepare_cached("SELECT digest FROM entries WHERE mailbox = ? AND number > ?")?;
        let mut latest: Vec<i64> =
            latest.query_map((mailbox.id, since), |row| row.get(0))?.collect::<Result<_, _>>()?;
        for parcel in &deposit.envelopes {
            runtime::make_way();
            let (size, digest) = (parcel.bytes.len(), i64::from_le_bytes(hash::digest(&[b"envelope", &parcel.bytes])));
            if !latest.contains(&digest) {
                refusal = self.quotas.refuse_envelope(from_contact, usage, size, self.room.get());
                if refusal.is_some() {
                    break;
                }
                if mailbox.id == 0 {
                    mailbox = self.create(&deposit.to)?;
                }
                mailbox.last_number += 1;
                let row =
                    (mailbox.id, mailbox.last_number, self.generation, now, from_contact, digest, &parcel.bytes[..]);
                self.execute("INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)?;
                latest.push(digest);
                usage.add(size);
                self.spend(size);
            }
            stored += 1;
        }
        let sql = match from_contact {
            true => "UPDATE mailboxes SET last_number = ?2, contact_messages = ?3, contact_bytes = ?4 WHERE id = ?1",
            false => "UPDATE mailboxes SET last_number = ?2, stranger_messages = ?3, stranger_bytes = ?4 WHERE id = ?1",
        };
        self.execute(sql, (mailbox.id, mailbox.last_number, usage.items, usage.bytes))?;
        Ok((stored, refusal))
    }

    pub fn read(&self, owner: &Address, after: u64) -> Result<Mail> {
        let Some(mailbox) = self.find(owner)? else { return Ok(Mail::default()) };
        let sql = "SELECT number, generation, envelope FROM entries WHERE mailbox = ? AND number > ? ORDER BY number";
        let mut statement = self.db.prepare_cached(sql)?;
        let mut rows = statement.query((mailbox.id, after))?;
        let (mut mail, mut bytes) = (Mail { expired: mailbox.expired_up_to > after, ..Mail::default() }, 0);
        while let Some(row) = rows.next()? {
            if bytes >= BATCH_BYTES || mail.envelopes.len() == BATCH_ITEMS {
                mail.more = true;
                break;
            }
            let envelope: Vec<u8> = row.get(2)?;
            bytes += envelope.len();
            mail.envelopes.push(envelope.into());
            mail.position = Some(Position { number: row.get(0)?, generation: row.get(1)? });
        }
        Ok(mail)
    }

    fn holds(&self, mailbox: &Mailbox, position: Position) -> Result<bool> {
        let entry = (mailbox.id, position.number.cast_signed(), position.generation.cast_signed());
        self.exists("SELECT 1 FROM entries WHERE mailbox = ? AND number = ? AND generation = ?", entry)
    }

    pub fn peek(&self, owner: &Address, after: Option<Position>) -> Result<Mail> {
        let (mailbox, after) = (self.find(owner)?.unwrap_or_default(), after.unwrap_or_default());
        self.read(owner, if self.holds(&mailbox, after)? { after.number } else { 0 })
    }

    pub fn ack(&self, owner: &Address, position: Position) -> Result<()> {
        let Some(mailbox) = self.find(owner)? else { return Ok(()) };
        if self.holds(&mailbox, position)? {
            self.delete(mailbox.id, position.number, 0)?;
        }
        Ok(())
    }

    /// Returns whether more may be left to expire.
    pub fn expire_some(&self, cutoff: u64) -> Result<bool> {
        let sql = "SELECT mailbox, max(number), count(*)
                   FROM (SELECT mailbox, number, stored_at FROM entries ORDER BY id LIMIT ?)
                   WHERE stored_at < ? GROUP BY mailbox";
        let expired: Vec<(i64, u64, usize)> = self
            .db
            .prepare_cached(sql)?
            .query_map((EXPIRY_STEP, cutoff), |row| row.try_into())?
            .collect::<Result<_, _>>()?;
        for &(mailbox, number, _) in &expired {
            self.delete(mailbox, number, number)?;
            self.execute(
                "DELETE FROM mailboxes WHERE id = ? AND token_key IS NULL AND stranger_messages = 0",
                [mailbox],
            )?;
        }
        Ok(expired.iter().map(|&(.., count)| count).sum::<usize>() == EXPIRY_STEP)
    }

    /// Deletes a mailbox's entries up to a number and gives their room back.
    fn delete(&self, mailbox: i64, up_to: u64, expired_up_to: u64) -> Result<()> {
        let sql = "UPDATE mailboxes SET expired_up_to = ?3,
                       contact_messages = contact_messages - gone.contacts,
                       contact_bytes = contact_bytes - gone.from_contacts,
                       stranger_messages = stranger_messages - (gone.messages - gone.contacts),
                       stranger_bytes = stranger_bytes - (gone.bytes - gone.from_contacts)
                   FROM (SELECT count(*) AS messages, sum(length(envelope)) AS bytes, sum(from_contact) AS contacts,
                                sum(from_contact * length(envelope)) AS from_contacts
                         FROM entries WHERE mailbox = ?1 AND number <= ?2) AS gone
                   WHERE id = ?1";
        self.execute(sql, (mailbox, up_to, expired_up_to))?;
        self.execute("DELETE FROM entries WHERE mailbox = ? AND number <= ?", (mailbox, up_to)).map(drop)
    }
}
