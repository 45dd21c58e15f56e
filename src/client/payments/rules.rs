//! What contacts say about payments, and what this account tells them.
//!
//! Spixi has old codes, which every version reads, and new ones, which carry a note and the whole transaction. Both are
//! read. The new ones go to hushwire peers, and to an Ixian peer that has asked with one.

use super::{
    Payment, PaymentState,
    sql::{self, Entry, Record},
};
use crate::{
    client::{Account, events::Event, messages},
    crypto::address::Address,
    error::{Error, Result},
    ledger::{
        amount::Amount,
        node::types::OpenNodeParams,
        transaction::{Transaction, building::check_payable, id::TransactionId},
    },
    limits::OPEN_NOTICES,
    wire::{
        ixian::{codec::Writer, network::IxianNetwork, payload::Payload, spixi::code},
        peer::{Id, Item, id_from},
    },
};

/// The flag of an extended address that carries a tag.
const TAGGED: u64 = 2;

/// Stores a change, and tells the app.
pub(super) fn update(account: &mut Account, record: &mut Record) -> Result<Payment> {
    sql::put(&account.store, record)?;
    messages::money::touch(account, &record.contact, &record.id)?;
    account.events.push(Event::PaymentUpdated { payment: record.view() });
    Ok(record.view())
}

/// An `invalid_argument` error means that the item is skipped.
pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    let text = || str::from_utf8(&item.data).map_err(|_| Error::invalid("it is not text"));
    match (item.code, Payload::decode(item.code, &item.data)?) {
        (code::REQUEST_FUNDS, _) => on_request(account, sender, item, Amount::parse(text()?)?, &[]),
        (_, Payload::TransactionRequest { id, amount, note, .. }) => {
            let item = Item { id: if id.is_empty() { item.id } else { id_from(id) }, ..item.clone() };
            on_request(account, sender, &item, Amount::decode(amount)?, note)
        }
        (code::SENT_FUNDS, _) => on_notice(account, sender, item, None, &TransactionId::decode(&item.data)?, None),
        (_, Payload::TransactionSend { transaction, request, .. }) => {
            let transaction = Transaction::decode(transaction).map_err(|failure| Error::invalid(failure.detail))?;
            let (id, amount) = (identify(account, &transaction)?, account.keys.wallet(true)?.0.received(&transaction));
            check_payable(&amount, "what it pays this account")?;
            on_notice(account, sender, item, (!request.is_empty()).then(|| id_from(request)), &id, Some(amount))
        }
        (code::FUNDS_RESPONSE, _) => {
            let (request, paid) =
                text()?.split_once(':').map_or((text()?, None), |(request, paid)| (request, Some(paid)));
            let request = id_from(&hex::decode(request).map_err(|_| Error::invalid("it names no request"))?);
            match paid {
                Some(id) => on_notice(account, sender, item, Some(request), &TransactionId::parse(id)?, None),
                None => on_declined(account, sender, &request),
            }
        }
        (_, Payload::TransactionSendRequest { tag, .. }) if tag.len() <= 16 => {
            let address = Writer::default().bytes(account.keys.address.as_bytes()).var(TAGGED).bytes(tag).0;
            let answer = Payload::TransactionSendResponse { request: &item.id[..], instructions: &address };
            account.enqueue(sender, code::TRANSACTION_SEND_RESPONSE, &answer.encode(), 0)
        }
        _ => Err(Error::invalid("it asks for what an address cannot hold, or answers no question")),
    }
}

/// Its bytes do not name its network, but its signature fits only one.
fn identify(account: &Account, transaction: &Transaction) -> Result<TransactionId> {
    for network in IxianNetwork::ALL {
        let (id, checksum) = transaction.identify(network)?;
        if transaction.verify(&checksum, None) == Some(true) {
            return Ok(id);
        }
    }
    let node: Option<OpenNodeParams> = account.store.setting(sql::NODE)?;
    Ok(transaction.identify(node.map(|node| node.network).unwrap_or_default())?.0)
}

/// Stores a payment that a contact has begun, with its message.
fn begin(account: &mut Account, mut record: Record, item: &Item, note: &[u8]) -> Result<()> {
    let is_free = sql::find_entry(&account.store, &record.contact.to_string(), &record.id)?.is_none();
    if !is_free || messages::money::exists(account, &record.contact, &record.id)? {
        return Err(Error::invalid("its id is taken"));
    }
    sql::put(&account.store, &mut record)?;
    messages::money::receive(account, &record.contact, item, note)?;
    account.events.push(Event::PaymentUpdated { payment: record.view() });
    Ok(())
}

fn on_request(account: &mut Account, sender: &Address, item: &Item, amount: Amount, note: &[u8]) -> Result<()> {
    check_payable(&amount, "the amount")?;
    let record = Record::new(*sender, item.id, true, PaymentState::Requested, Some(amount));
    begin(account, Record { asked: Some(item.code), ..record }, item, note)
}

/// A request of this account's that no transaction stands for. A refusal does not stop a payment that comes anyway.
fn unpaid_request(account: &Account, contact: &Address, id: &Id) -> Result<Option<Record>> {
    let is_unpaid = |record: &Record| !record.outgoing && record.asked.is_some() && record.transaction.is_none();
    Ok(sql::find(&account.store, &contact.to_string(), id)?.filter(is_unpaid))
}

fn on_declined(account: &mut Account, sender: &Address, id: &Id) -> Result<()> {
    let open = unpaid_request(account, sender, id)?.filter(|record| record.state == PaymentState::Requested);
    let record = open.ok_or_else(|| Error::invalid("it declines no open request"))?;
    update(account, &mut Record { state: PaymentState::Declined, ..record }).map(drop)
}

fn on_notice(
    account: &mut Account,
    sender: &Address,
    item: &Item,
    request: Option<Id>,
    transaction: &TransactionId,
    amount: Option<Amount>,
) -> Result<()> {
    let request = request.map(|id| unpaid_request(account, sender, &id)).transpose()?.flatten();
    let transaction = transaction.to_string();
    match sql::find_notice(&account.store, sender, &transaction)? {
        None if sql::watched(&account.store, Some(sender))?.len() < OPEN_NOTICES => {}
        // Spixi tells of one transaction twice, and names the request only once.
        Some(Entry::Record(earlier)) if request.is_some() && earlier.asked.is_none() && earlier.is_watched() => {
            sql::delete(&account.store, &earlier)?;
            messages::money::wipe(account, sender, &earlier.id)?;
        }
        _ => return Err(Error::invalid("its transaction has been named before, or too many wait")),
    }
    account.payments.hurry();
    let (state, transaction) = (PaymentState::Pending, Some(transaction));
    if let Some(request) = request {
        let was_declined = request.state == PaymentState::Declined;
        return update(account, &mut Record { state, transaction, error: None, was_declined, ..request }).map(drop);
    }
    let since = account.peer(sender)?.added_at;
    begin(account, Record { transaction, since, ..Record::new(*sender, item.id, false, state, amount) }, item, &[])
}

/// Tells the contact of a transaction that the node has taken.
pub(super) fn notify(account: &mut Account, record: &Record) -> Result<()> {
    let (to, now) = (&record.contact, account.now.unix_ms);
    let Some((signed, transaction)) = record.signed.as_ref().zip(record.transaction.as_ref()) else { return Ok(()) };
    let Some(is_hushwire) = account.unblocked(to).ok().map(|peer| peer.is_hushwire()) else {
        return messages::money::give_up(account, to, &record.id);
    };
    let whole = |request| Payload::TransactionSend { transaction: &signed.bytes, request, sender_key: &[] }.encode();
    let (code, data) = match (record.asked, is_hushwire) {
        (Some(_), true) => return account.enqueue(to, code::TRANSACTION_SEND, &whole(&record.id[..]), 0),
        (Some(asked), false) => {
            account.enqueue(
                to,
                code::FUNDS_RESPONSE,
                format!("{}:{transaction}", hex::encode(*record.id)).as_bytes(),
                0,
            )?;
            let is_new = asked == code::TRANSACTION_REQUEST;
            return if is_new { account.enqueue(to, code::TRANSACTION_SEND, &whole(&[]), 0) } else { Ok(()) };
        }
        (None, true) => (code::TRANSACTION_SEND, whole(&[])),
        (None, false) => (code::SENT_FUNDS, TransactionId::parse(transaction)?.encode()),
    };
    messages::money::send(account, to, Item { id: record.id, ..Item::new(code, data, now) })
}

/// Deleting a request's message ends the request.
pub(in crate::client) fn on_deleted(account: &mut Account, conversation: &str, id: &Id) -> Result<()> {
    match sql::find(&account.store, conversation, id)? {
        Some(record) if record.state == PaymentState::Requested => {
            update(account, &mut Record { state: PaymentState::Declined, ..record }).map(drop)
        }
        _ => Ok(()),
    }
}
