//! The table `payments`.

use rusqlite::{Params, Row};
use serde::{Deserialize, Serialize};

use super::{Payment, PaymentState};
use crate::{
    crypto::{address::Address, hash},
    error::{Error, Result},
    ledger::amount::Amount,
    record::Bytes,
    store::{Column, Counter, Store, Tag},
    wire::{ixian::network::IxianNetwork, peer::Id},
};

const ENTRY: Column = Column("payments.entry");
/// Written with each change that a backup must have.
pub(in crate::client) const CHANGED: &[&[u8]] = &[b"payment changed"];
pub(in crate::client) const NODE: &[&[u8]] = &[b"payment node"];

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    /// 0 until it is stored.
    #[serde(skip)]
    pub(super) row: u64,
    pub(super) id: Id,
    pub(super) contact: Address,
    pub(super) outgoing: bool,
    pub(super) state: PaymentState,
    pub(super) amount: Option<Amount>,
    /// The code that it was asked for with.
    pub(super) asked: Option<i32>,
    pub(super) transaction: Option<String>,
    pub(super) signed: Option<Signed>,
    pub(super) block: Option<u64>,
    pub(super) error: Option<Error>,
    /// For money that comes in: no older transaction counts.
    pub(super) since: u64,
    /// What a request was before a notice came for it.
    pub(super) was_declined: bool,
}

/// This account's own transaction.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Signed {
    /// Empty once it is settled.
    pub bytes: Bytes,
    pub network: IxianNetwork,
    pub fee: Amount,
}

impl Record {
    pub(super) fn new(contact: Address, id: Id, outgoing: bool, state: PaymentState, amount: Option<Amount>) -> Self {
        Self {
            row: 0,
            id,
            contact,
            outgoing,
            state,
            amount,
            asked: None,
            transaction: None,
            signed: None,
            block: None,
            error: None,
            since: 0,
            was_declined: false,
        }
    }

    pub(super) fn is_watched(&self) -> bool {
        matches!(self.state, PaymentState::Sending | PaymentState::Pending)
    }

    pub(super) fn view(&self) -> Payment {
        Payment {
            id: hex::encode(*self.id),
            conversation: self.contact.to_string(),
            outgoing: self.outgoing,
            state: self.state,
            amount: self.amount.as_ref().map(ToString::to_string),
            fee: self.signed.as_ref().map(|signed| signed.fee.to_string()),
            transaction: self.transaction.clone(),
            block: self.block,
            error: self.error.clone(),
            sequence: self.row,
        }
    }
}

/// What a payment is known by. Tags are made of these, which do not depend on the store and so outlast a restore.
#[derive(Serialize, Deserialize)]
pub(crate) struct Mark {
    name: Id,
    transaction: Option<Id>,
}

fn name(conversation: &str, id: &Id) -> Id {
    Id::new(hash::digest(&[b"payment", conversation.as_bytes(), &id[..]]))
}

/// Only its sender's word for a transaction is taken, so it is enough to know it once for each contact and direction.
fn transaction_name(contact: &Address, outgoing: bool, transaction: &str) -> Id {
    Id::new(hash::digest(&[b"payment transaction", contact.as_bytes(), &[outgoing.into()], transaction.as_bytes()]))
}

impl Record {
    /// A notice that has failed does not use its transaction up.
    fn mark(&self) -> Mark {
        let transaction = self.transaction.as_ref().filter(|_| self.outgoing || self.state != PaymentState::Failed);
        let transaction = transaction.map(|id| transaction_name(&self.contact, self.outgoing, id));
        Mark { name: name(&self.contact.to_string(), &self.id), transaction }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Entry {
    Record(Box<Record>),
    /// It went with its conversation.
    Erased(Mark),
}

impl Entry {
    pub(super) fn record(self) -> Option<Record> {
        if let Self::Record(record) = self { Some(*record) } else { None }
    }
}

fn tag(store: &Store, name: &Id) -> Tag {
    store.keys.tag(&[b"payment", &name[..]])
}

fn contact_tag(store: &Store, contact: &Address) -> Tag {
    store.keys.tag(&[b"payment contact", contact.as_bytes()])
}

fn read(store: &Store, row: &Row<'_>) -> Result<Entry> {
    let mut entry = store.unseal(ENTRY, row, 1)?;
    if let Entry::Record(record) = &mut entry {
        record.row = row.get(0)?;
    }
    Ok(entry)
}

fn records(store: &Store, sql: &str, params: impl Params) -> Result<Vec<Record>> {
    Ok(store.all(sql, params, |row| read(store, row))?.into_iter().filter_map(Entry::record).collect())
}

pub(super) fn find_entry(store: &Store, conversation: &str, id: &Id) -> Result<Option<Entry>> {
    store.first("SELECT id, entry FROM payments WHERE tag = ?", [tag(store, &name(conversation, id))], |row| {
        read(store, row)
    })
}

pub(super) fn find(store: &Store, conversation: &str, id: &Id) -> Result<Option<Record>> {
    Ok(find_entry(store, conversation, id)?.and_then(Entry::record))
}

/// The payment that a contact has named this transaction for.
pub(super) fn find_notice(store: &Store, contact: &Address, transaction: &str) -> Result<Option<Entry>> {
    let tag = tag(store, &transaction_name(contact, false, transaction));
    store.first("SELECT id, entry FROM payments WHERE transaction_tag = ?", [tag], |row| read(store, row))
}

pub(in crate::client) fn view(store: &Store, conversation: &str, id: &Id) -> Result<Option<Payment>> {
    Ok(find(store, conversation, id)?.as_ref().map(Record::view))
}

/// Another row that has its name or its transaction stays as it is.
pub(super) fn write(store: &Store, row: u64, entry: &Entry) -> Result<()> {
    let (mark, contact, is_watched) = match entry {
        Entry::Record(record) => (&record.mark(), Some(contact_tag(store, &record.contact)), record.is_watched()),
        Entry::Erased(mark) => (mark, None, false),
    };
    let sql = "INSERT INTO payments VALUES (?1, ?2, ?3, ?4, ?5, ?6)
               ON CONFLICT (id) DO UPDATE SET contact_tag = ?3, transaction_tag = ?4, watched = ?5, entry = ?6
               ON CONFLICT DO NOTHING";
    let (transaction, sealed) = (mark.transaction.map(|name| tag(store, &name)), store.keys.seal(ENTRY, row, entry)?);
    store.execute(sql, (row, tag(store, &mark.name), contact, transaction, is_watched, sealed))?;
    transaction.map_or(Ok(()), |_| store.put_setting(CHANGED, &()))
}

pub(super) fn put(store: &Store, record: &mut Record) -> Result<()> {
    if record.row == 0 {
        record.row = store.next(Counter::Row);
    }
    write(store, record.row, &Entry::Record(record.clone().into()))
}

pub(super) fn delete(store: &Store, record: &Record) -> Result<()> {
    store.execute("DELETE FROM payments WHERE id = ?", [record.row]).map(drop)
}

pub(super) fn watched(store: &Store, contact: Option<&Address>) -> Result<Vec<Record>> {
    let sql = "SELECT id, entry FROM payments WHERE watched AND (?1 IS NULL OR contact_tag = ?1) ORDER BY id";
    records(store, sql, [contact.map(|contact| contact_tag(store, contact))])
}

/// Those by which money has moved, or may yet.
pub(super) fn with_transactions(store: &Store) -> Result<Vec<Entry>> {
    store
        .all("SELECT id, entry FROM payments WHERE transaction_tag IS NOT NULL ORDER BY id", [], |row| read(store, row))
}

pub(super) fn page(store: &Store, contact: Option<&Address>, after: u64, limit: u32) -> Result<Vec<Record>> {
    let sql =
        "SELECT id, entry FROM payments WHERE id > ?1 AND contact_tag = coalesce(?2, contact_tag) ORDER BY id LIMIT ?3";
    records(
        store,
        sql,
        (after.min(i64::MAX.cast_unsigned()), contact.map(|contact| contact_tag(store, contact)), limit),
    )
}

/// This account's money that is on its way stays in sight. Returns whether there was anything.
pub(in crate::client) fn erase(store: &Store, contact: &Address) -> Result<bool> {
    let all = page(store, Some(contact), 0, u32::MAX)?;
    for record in &all {
        match record.mark() {
            _ if record.outgoing && record.is_watched() => {}
            mark @ Mark { transaction: Some(_), .. } if !record.is_watched() => {
                write(store, record.row, &Entry::Erased(mark))?
            }
            _ => delete(store, record)?,
        }
    }
    Ok(!all.is_empty())
}
