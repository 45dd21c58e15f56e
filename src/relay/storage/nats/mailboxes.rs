//! Mailboxes in the cluster. A position's number is a record's sequence, and its generation that record's nonce.

use std::collections::HashMap;

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};

use super::{
    NatsStorage,
    jet::{MAIL, Place, STATE},
    log::{Draft, Log},
    values::{Change, name},
};
use crate::{
    crypto::{address::Address, hash, seal::Key},
    error::Result,
    limits::{BATCH_BYTES, BATCH_ITEMS},
    relay::storage::rules::TOMBSTONE_MS,
    wire::link::{
        Deposit, Mail, Position, Receipt, Refusal,
        token::{Token, TokenId},
    },
};

/// Each deposit looks its token up, so a long list of revoked ones is kept in pages of this many.
const PAGE_TOKENS: usize = 512;

/// It is there once the owner has logged in.
#[derive(Serialize, Deserialize)]
pub(super) struct Account {
    token_key: Key,
    /// The first page, in rising order.
    revoked: Vec<TokenId>,
    /// The first token and the digest of each further page.
    pages: Vec<(TokenId, u64)>,
}

fn account(name: &str) -> Place {
    STATE.at(format_args!("account.{name}"))
}

fn page(name: &str, index: usize) -> Place {
    STATE.at(format_args!("revoked.{name}.{index}"))
}

/// It is there if mail has expired since the owner last followed its mailbox.
fn lapse(name: &str) -> Place {
    STATE.at(format_args!("lapse.{name}"))
}

pub(super) fn mailbox(owner: &Address) -> Log {
    let stream = MAIL[usize::from(hash::digest::<1>(&[b"shard", owner.as_bytes()])[0]) % MAIL.len()];
    Log { place: stream.at(name(owner.as_bytes())), tombstone: None, record_items: BATCH_ITEMS }
}

impl NatsStorage {
    pub(super) async fn account(&self, owner: &Address) -> Result<Option<Account>> {
        self.jet.value(&account(&name(owner.as_bytes()))).await
    }

    pub(super) async fn claim_mailbox(&self, owner: &Address, token_key: &Key) -> Result<()> {
        let room = self.measured().await?;
        let claim = |known: Option<Account>| {
            if known.is_none() {
                room.check_new_mailbox()?;
            }
            let (revoked, pages) = known.map(|known| (known.revoked, known.pages)).unwrap_or_default();
            Ok((Change::Put(Account { token_key: token_key.clone(), revoked, pages }), ()))
        };
        self.jet.change(&account(&name(owner.as_bytes())), claim).await
    }

    pub(super) async fn revoke_tokens(&self, owner: &Address, mut tokens: Vec<TokenId>) -> Result<()> {
        let Some(known) = self.account(owner).await? else { return Ok(()) };
        // A full relay keeps the old list. The owner sends it again at each login.
        if self.measured().await?.left() < size_of_val(&tokens[..]) as u64 {
            return Ok(());
        }
        tokens.sort_unstable();
        let (name, (first, rest)) = (name(owner.as_bytes()), tokens.split_at(tokens.len().min(PAGE_TOKENS)));
        let mut pages = Vec::new();
        for (index, tokens) in rest.chunks(PAGE_TOKENS).enumerate() {
            let bytes: Vec<u8> = tokens.iter().flat_map(|token| token.to_le_bytes()).collect();
            pages.push((tokens[0], u64::from_le_bytes(hash::digest(&[b"revoked tokens", &bytes]))));
            if known.pages.get(index) != pages.last() {
                self.jet.set(&page(&name, index), || Change::Put(tokens.to_vec())).await?;
            }
        }
        if known.revoked == first && known.pages == pages {
            return Ok(());
        }
        let list = |known: Account| Change::Put(Account { revoked: first.into(), pages: pages.clone(), ..known });
        self.jet.change(&account(&name), |known| Ok((known.map_or(Change::Keep, list), ()))).await?;
        for index in pages.len()..known.pages.len() {
            self.jet.set(&page(&name, index), || Change::<Vec<TokenId>>::Remove).await?;
        }
        Ok(())
    }

    pub(super) async fn is_contact(&self, owner: &Address, token: Option<Token>) -> Result<bool> {
        let Some(token) = token else { return Ok(false) };
        let Some(account) = self.account(owner).await?.filter(|account| token.is_issued_by(&account.token_key)) else {
            return Ok(false);
        };
        let revoked = match account.pages.iter().rposition(|&(first, _)| first <= token.id) {
            Some(index) => self.jet.value(&page(&name(owner.as_bytes()), index)).await?.unwrap_or_default(),
            None => account.revoked,
        };
        Ok(!revoked.contains(&token.id))
    }

    /// One mailbox's deposits share their records.
    async fn deposit_into(&self, to: &Address, deposits: Vec<(usize, &Deposit)>) -> Result<Vec<(usize, Receipt)>> {
        let mut drafts = Vec::new();
        for run in deposits.chunk_by(|(_, one), (_, next)| one.token == next.token) {
            let from_contact = self.is_contact(to, run[0].1.token).await?;
            let envelopes = run.iter().flat_map(|(_, deposit)| &deposit.envelopes);
            drafts.extend(envelopes.map(|parcel| Draft {
                bytes: &parcel.bytes,
                from_contact,
                is_barrier: false,
                origin: None,
            }));
        }
        let (mut left, refusal) = self
            .extend(&mailbox(to), &drafts, |draft, standing| {
                self.quotas.refuse_envelope(draft.from_contact, standing.usage, draft.bytes.len(), standing.room)
            })
            .await?;
        let mut is_held = false;
        let receipt = |(index, deposit): (usize, &Deposit)| {
            let stored = left.min(deposit.envelopes.len());
            let refusal =
                if is_held { Some(Refusal::Held) } else { refusal.filter(|_| stored < deposit.envelopes.len()) };
            (left, is_held) = (left - stored, refusal.is_some());
            (index, Receipt { id: deposit.id, stored, refusal })
        };
        Ok(deposits.into_iter().map(receipt).collect())
    }

    pub(super) async fn deposit_all(&self, deposits: &[Deposit]) -> Result<Vec<Receipt>> {
        let mut by_mailbox = HashMap::<_, Vec<_>>::new();
        for (index, deposit) in deposits.iter().enumerate() {
            by_mailbox.entry(&deposit.to).or_default().push((index, deposit));
        }
        let work: Vec<_> = by_mailbox.into_iter().map(|(to, deposits)| self.deposit_into(to, deposits)).collect();
        let mut receipts = try_join_all(work).await?.concat();
        receipts.sort_by_key(|(index, _)| *index);
        Ok(receipts.into_iter().map(|(_, receipt)| receipt).collect())
    }

    /// `after` counts only if that very record is there. Otherwise it has been deleted with all before it, or the streams
    /// have been restored.
    pub(super) async fn mail(&self, owner: &Address, after: Position) -> Result<Mail> {
        let log = mailbox(owner).place;
        let mut records = self.jet.records(&log, 1);
        let mut next = records.next().await?;
        if let Some(first) = next.as_ref().filter(|first| first.sequence <= after.number)
            && ((first.sequence, first.nonce) == (after.number, after.generation) || self.holds(owner, after).await?)
        {
            records = self.jet.records(&log, after.number + 1);
            next = records.next().await?;
        }
        let (mut mail, mut bytes) = (Mail::default(), 0);
        while let Some(record) = next {
            mail.more = mail.position.is_some()
                && (bytes >= BATCH_BYTES || mail.envelopes.len() + record.items.len() > BATCH_ITEMS);
            if mail.more {
                break;
            }
            bytes += record.items.iter().map(|(.., envelope)| envelope.len()).sum::<usize>();
            mail.envelopes.extend(record.items.into_iter().map(|(.., envelope)| envelope));
            mail.position = Some(Position { generation: record.nonce, number: record.sequence });
            next = records.next().await?;
        }
        Ok(mail)
    }

    /// Whether mail has expired since this was last asked.
    pub(super) async fn has_lapsed(&self, owner: &Address) -> Result<bool> {
        Ok(self.jet.take(&lapse(&name(owner.as_bytes())), |_: &bool| true).await?.is_some())
    }

    pub(super) async fn holds(&self, owner: &Address, position: Position) -> Result<bool> {
        self.jet.holds_record(&mailbox(owner).place, position.number, position.generation).await
    }

    pub(super) async fn expire_mail(&self, cutoff: u64) -> Result<()> {
        // A cluster that is full takes no note, and this is what makes room.
        let bury = |name: String, _| async move {
            if self.jet.last(&account(&name)).await?.is_some() {
                let _ = self.jet.set(&lapse(&name), || Change::PutFor(true, TOMBSTONE_MS)).await;
            }
            Ok(())
        };
        for stream in MAIL {
            self.expire_logs(stream.at(">"), cutoff, bury).await?;
        }
        Ok(())
    }
}
