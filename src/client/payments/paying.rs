//! `payments.pay` and `payments.send`: ask the node, sign, store, and only then send.

use super::{
    Payment, PaymentParams, PaymentState, SendPaymentParams, ops, rules,
    sql::{self, Record, Signed},
    watching::{self, Teller},
};
use crate::{
    client::{Account, Client, messages, refuse},
    error::{Error, ErrorCode, Result},
    ledger::{
        node::{Node, ops as node},
        transaction::{Input, Output, Transaction, building::Order},
        wallet::Wallet,
    },
    runtime,
    wire::peer::Id,
};

pub(crate) async fn pay(client: &Client, params: PaymentParams) -> Result<Payment> {
    settle(client, move |account| match ops::find(account, &params)? {
        Record { outgoing: false, .. } => refuse("this is money for this account, and not a contact's request"),
        Record { state: PaymentState::Declined, .. } => refuse("the request has been declined or taken back"),
        record => Ok(record),
    })
    .await
}

pub(crate) async fn send(client: &Client, params: SendPaymentParams) -> Result<Payment> {
    let (to, amount) = (ops::contact(&params.conversation)?, ops::amount(&params.amount)?);
    settle(client, move |account| {
        let new = Record::new(to, Id::default(), true, PaymentState::Requested, Some(amount.clone()));
        ops::keyed(account, &new, &params.idempotency_key).map(|(id, first)| first.unwrap_or(Record { id, ..new }))
    })
    .await
}

/// `find` gives the payment as it stands. It is asked again in the transaction that stores the signature.
async fn settle(
    client: &Client,
    find: impl Fn(&Account) -> Result<Record> + Clone + Send + 'static,
) -> Result<Payment> {
    // Otherwise two payments would count on the same money.
    let _turn = client.payment_turn.lock().await;
    let first = find.clone();
    let mut record = client.run(move |account| first(account)).await?;
    if record.signed.is_none() {
        let signed = sign(client, &record).await?;
        record = client.run(move |account| keep(account, find(account)?, signed)).await?;
    }
    if record.state != PaymentState::Sending {
        return Ok(record.view());
    }
    let outcome = async { client.run(|account| Teller::of(account)).await?.ask_about(&record, &mut None).await }.await;
    client.run(move |account| watching::apply(account, &record, outcome)).await
}

async fn sign(client: &Client, record: &Record) -> Result<(Transaction, Node)> {
    let contact = record.contact;
    let (teller, wallet, watched) = client
        .run(move |account| {
            ops::check_connected(account, &contact)?;
            Ok((Teller::of(account)?, account.keys.wallet(false)?, sql::watched(&account.store, None)?))
        })
        .await?;
    let output = Output::new(contact, record.amount.clone().unwrap_or_default(), &[]);
    let mut transaction = teller.run(draft(&teller.node, &wallet, output, &watched)).await?;
    runtime::blocking(move || {
        transaction.sign(wallet.0.key()?, teller.node.network()).map(|()| (transaction, teller.node))
    })
    .await
}

/// What this account's earlier payments take, and no balance shows yet.
async fn promised(node: &Node, watched: &[Record]) -> Result<Vec<Input>> {
    let mut inputs = Vec::new();
    for signed in
        watched.iter().filter_map(|record| record.signed.as_ref()).filter(|signed| signed.network == node.network())
    {
        let own = Transaction::decode(&signed.bytes)?;
        match node::transaction(node, &own.identify(signed.network)?.0).await {
            Ok(found) if found.applied > 0 => {}
            Err(failure) if failure.code != ErrorCode::NotFound => return Err(failure),
            _ => inputs.extend(own.inputs),
        }
    }
    Ok(inputs)
}

/// Each address is asked about only if those before it hold too little.
async fn draft(node: &Node, Wallet(wallet): &Wallet, output: Output, watched: &[Record]) -> Result<Transaction> {
    let (promised, height) = (promised(node, watched).await?, node::block_height(node).await?.height);
    let (mut funds, mut built) = (Vec::new(), Err(Error::internal("a wallet has no address")));
    for (nonce, address) in wallet.funds().collect::<Vec<_>>() {
        let taken = promised.iter().filter(|input| input.nonce == nonce).map(|input| &input.amount).sum();
        funds.push(Input { amount: node::balance(node, &address).await? - &taken, nonce });
        built = Order::plain(&wallet.public, height, output.clone(), funds.clone())?.build();
        if !built.as_ref().is_err_and(|failure| failure.code == ErrorCode::NotAllowed) {
            break;
        }
    }
    built
}

/// Its caller hears back only after the sync.
fn keep(account: &mut Account, mut record: Record, (transaction, node): (Transaction, Node)) -> Result<Record> {
    if record.signed.is_none() {
        ops::check_connected(account, &record.contact)?;
        let network = node.network();
        (record.state, record.transaction) =
            (PaymentState::Sending, Some(transaction.identify(network)?.0.to_string()));
        record.signed = Some(Signed { bytes: transaction.encode().into(), network, fee: transaction.fee });
        if record.asked.is_none() {
            messages::money::queue(account, &record.contact, record.id, String::new())?;
        }
        rules::update(account, &mut record)?;
        account.payments.soon(account.now.steady);
    }
    Ok(record)
}
