//! `payments.*` that need no node.

use super::{
    ConfigurePaymentsParams, ListPaymentsParams, Payment, PaymentParams, PaymentState, Payments, RequestPaymentParams,
    rules,
    sql::{self, Entry, Record},
};
use crate::{
    client::{Account, messages, refuse},
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    ledger::{amount::Amount, node::Node, transaction::building::check_payable},
    limits::{IDEMPOTENCY_KEY_BYTES, TEXT_BYTES},
    wire::{
        ixian::{payload::Payload, spixi::code},
        link::url::parse_contact,
        peer::{Id, Item, new_id, parse_id},
    },
};

pub(crate) fn configure(account: &mut Account, params: ConfigurePaymentsParams) -> Result<()> {
    params.node.as_ref().map(Node::new).transpose().map_err(|failure| failure.at("node"))?;
    account.payments.hurry();
    account.store.set_setting(sql::NODE, params.node.as_ref())
}

pub(super) fn contact(conversation: &str) -> Result<Address> {
    Ok(parse_contact(conversation).map_err(|failure| failure.at("conversation"))?.0)
}

pub(super) fn amount(text: &str) -> Result<Amount> {
    Amount::given(text, "amount").and_then(|amount| check_payable(&amount, "amount").map(|()| amount))
}

/// Gives whether it is a hushwire peer. That decides the codes, and only the handshake tells.
pub(super) fn check_connected(account: &mut Account, contact: &Address) -> Result<bool> {
    let peer = account.person("conversation", &contact.to_string())?;
    if peer.has_session() { Ok(peer.is_hushwire()) } else { refuse("the contact is not connected yet") }
}

/// The id that an idempotency key stands for, and the payment that has it already.
pub(super) fn keyed(account: &Account, new: &Record, key: &str) -> Result<(Id, Option<Record>)> {
    if key.is_empty() {
        return Err(Error::invalid("idempotencyKey is empty"));
    }
    Error::check_size("idempotencyKey", key.len(), IDEMPOTENCY_KEY_BYTES)?;
    let id = account.keys.payment_id(&new.contact, key);
    let is_same = |first: &Record| first.outgoing == new.outgoing && first.asked.is_some() == new.asked.is_some();
    match sql::find_entry(&account.store, &new.contact.to_string(), &id)? {
        None if !messages::money::exists(account, &new.contact, &id)? => Ok((id, None)),
        // A request may have been paid with more.
        Some(Entry::Record(first))
            if is_same(&first) && (first.amount == new.amount || (!first.outgoing && first.block.is_some())) =>
        {
            Ok((id, Some(*first)))
        }
        _ => Err(Error::new(
            ErrorCode::AlreadyExists,
            "idempotencyKey was used for another payment, or for a deleted one",
        )),
    }
}

pub(crate) fn request(account: &mut Account, params: RequestPaymentParams) -> Result<Payment> {
    let (to, amount, text) = (contact(&params.conversation)?, amount(&params.amount)?, params.text.unwrap_or_default());
    Error::check_size("text", text.len(), TEXT_BYTES)?;
    let code = if check_connected(account, &to)? { code::TRANSACTION_REQUEST } else { code::REQUEST_FUNDS };
    if !text.is_empty() {
        account.peer(&to)?.require_hushwire("text")?;
    }
    let mut record = Record {
        asked: Some(code),
        since: account.now.unix_ms,
        ..Record::new(to, new_id(), false, PaymentState::Requested, Some(amount.clone()))
    };
    match params.idempotency_key.map(|key| keyed(account, &record, &key)).transpose()? {
        Some((_, Some(first))) => return Ok(first.view()),
        Some((id, None)) => record.id = id,
        None => {}
    }
    let data = match code {
        code::REQUEST_FUNDS => amount.to_string().into(),
        _ => {
            let (id, amount, note) = (&record.id[..], &amount.encode(), text.as_bytes());
            Payload::TransactionRequest { id, amount, note, instructions: &[], sender_key: &[] }.encode()
        }
    };
    sql::put(&account.store, &mut record)?;
    messages::money::queue(account, &to, record.id, text)?;
    messages::money::send(account, &to, Item { id: record.id, ..Item::new(code, data, account.now.unix_ms) })?;
    Ok(record.view())
}

pub(super) fn find(account: &Account, params: &PaymentParams) -> Result<Record> {
    let conversation = contact(&params.conversation)?.to_string();
    let found = parse_id(&params.id).map(|id| sql::find(&account.store, &conversation, &id)).transpose()?;
    found.flatten().ok_or_else(|| Error::new(ErrorCode::NotFound, "id is not that of a payment in this conversation"))
}

pub(crate) fn decline(account: &mut Account, params: PaymentParams) -> Result<Payment> {
    let mut record = find(account, &params)?;
    match record.state {
        _ if !record.outgoing => {
            refuse("only a contact's request can be declined; to take back your own, delete its message")
        }
        PaymentState::Declined => Ok(record.view()),
        PaymentState::Requested => {
            account.unblocked(&record.contact)?;
            account.enqueue(&record.contact, code::FUNDS_RESPONSE, hex::encode(*record.id).as_bytes(), 0)?;
            record.state = PaymentState::Declined;
            rules::update(account, &mut record)
        }
        _ => refuse("the payment has been signed, and cannot be taken back"),
    }
}

pub(crate) fn get(account: &mut Account, params: PaymentParams) -> Result<Payment> {
    find(account, &params).map(|record| record.view())
}

pub(crate) fn list(account: &mut Account, params: ListPaymentsParams) -> Result<Payments> {
    let (contact, limit) =
        (params.conversation.as_deref().map(contact).transpose()?, messages::ops::page_size(params.limit)?);
    let page = sql::page(&account.store, contact.as_ref(), params.after.unwrap_or(0), limit)?;
    Ok(Payments { payments: page.iter().map(Record::view).collect() })
}
