//! A node's methods that need a wallet's key: the account's, or one that has been loaded from the folder of files.

use hushwire::{
    BuildTransactionParams, DecodeTransactionParams, DecodedTransaction, ErrorCode, ParseAddressParams,
    SignMessageParams, TransactionInput, TransactionOutput, TransactionParams, Wallet, WalletAddress,
    WalletAddressParams, WalletFile,
};
use serde_json::json;

use super::{INVALID_ADDRESS, Ledger, MISSING, REFUSED, WALLET_ERROR, signed};
use crate::serve::{
    Gateway,
    rpc::{self, Answer, Call, Fault, INTERNAL, INVALID_PARAMS},
};

pub async fn load(gateway: &Gateway, call: &Call) -> Answer {
    let (file, password) = (call.required("file", INVALID_PARAMS)?, call.required("password", INVALID_PARAMS)?);
    let path = gateway.folder.resolve(&file).map_err(|fault| Fault { code: WALLET_ERROR, ..fault })?;
    let wallet = hushwire::wallet_open(WalletFile { path, password })
        .await
        .map_err(|failure| Fault::new(WALLET_ERROR, failure.detail))?;
    let (address, mut wallets) = (wallet.address(), gateway.ledger.wallets.lock());
    match wallets.iter_mut().find(|loaded| loaded.address() == address) {
        Some(loaded) if loaded.view_only() => *loaded = wallet,
        Some(_) => {}
        None => wallets.push(wallet),
    }
    rpc::answer(address)
}

fn find(ledger: &Ledger, address: &str) -> Answer<Wallet> {
    let found = ledger.wallets.lock().iter().find(|wallet| wallet.address() == address.trim()).cloned();
    found.ok_or_else(|| Fault::new(INTERNAL, "no wallet with that primary address is loaded"))
}

fn chosen(ledger: &Ledger, call: &Call) -> Answer<Wallet> {
    call.text("wallet")?.map_or_else(|| Ok(ledger.own.clone()), |address| find(ledger, &address))
}

async fn derived(wallet: &Wallet, index: usize) -> Answer<WalletAddress> {
    Ok(wallet.wallet_derive_address(WalletAddressParams { index: index as u32 }).await?)
}

async fn balance(ledger: &Ledger, address: String) -> Answer<String> {
    ledger.ask_for("getBalance", vec![("address".into(), address)]).await
}

/// Without a node the balances are null.
pub async fn balances(ledger: &Ledger, call: &Call) -> Answer {
    let mut balances = serde_json::Map::new();
    for address in chosen(ledger, call)?.addresses() {
        let amount = if ledger.source.is_some() { Some(balance(ledger, address.clone()).await?) } else { None };
        balances.insert(address, amount.into());
    }
    rpc::answer(balances)
}

pub async fn public_key(ledger: &Ledger, call: &Call) -> Answer {
    rpc::answer(hex::encode(&*derived(&chosen(ledger, call)?, 0).await?.public_key))
}

pub async fn sign(ledger: &Ledger, call: &Call) -> Answer {
    let (message, hash) = signed(call)?;
    let made = chosen(ledger, call)?.wallet_sign(SignMessageParams { message, hash }).await?;
    rpc::answer(json!({"signature": hex::encode(&*made.signature), "publicKey": hex::encode(&*made.public_key)}))
}

pub async fn sign_transaction(ledger: &Ledger, call: &Call) -> Answer {
    let (hex, network) = (call.required("transaction", MISSING)?, ledger.network().await?);
    let read =
        hushwire::transaction_decode(DecodeTransactionParams { hex: hex.clone(), network, ..Default::default() })
            .await?;
    rpc::answer(find(ledger, &read.sender)?.wallet_sign_transaction(TransactionParams { hex, network }).await?.hex)
}

/// `address_amount`, joined by `-`. An extended address has a `_` of its own.
async fn amounts(list: &str, name: &str) -> Answer<Vec<TransactionOutput>> {
    let mut entries = Vec::new();
    for entry in list.split('-') {
        let (address, amount) = entry
            .rsplit_once('_')
            .ok_or_else(|| Fault::params(format!("{name} must be address_amount, joined by -")))?;
        let parsed = hushwire::address_parse(ParseAddressParams { text: address.into() }).await;
        let address = parsed.map_err(|failure| Fault::new(INVALID_ADDRESS, format!("{name}: {failure}")))?.extended;
        entries.push(TransactionOutput { address, amount: amount.into(), data: None });
    }
    Ok(entries)
}

/// In units of 10^-8.
fn total(entries: &[TransactionOutput]) -> Option<u128> {
    entries.iter().try_fold(0u128, |sum, entry| {
        let (whole, fraction) = entry.amount.trim().split_once('.').unwrap_or((entry.amount.trim(), ""));
        sum.checked_add(format!("{whole}{fraction:0<8}").parse().ok().filter(|_| fraction.len() <= 8)?)
    })
}

/// With `autofee`, the first of `from` gives the fee on top of its amount. So it comes last, with all that it holds.
async fn inputs(
    ledger: &Ledger,
    wallet: &Wallet,
    call: &Call,
    to: &[TransactionOutput],
) -> Answer<Vec<TransactionInput>> {
    let (addresses, mut inputs) = (wallet.addresses(), Vec::new());
    let Some(from) = call.text("from")? else {
        for (index, address) in addresses.into_iter().enumerate() {
            inputs.push(TransactionInput {
                amount: balance(ledger, address).await?,
                nonce: Some(derived(wallet, index).await?.nonce),
            });
        }
        return Ok(inputs);
    };
    let from = amounts(&from, "from").await?;
    if call.switch("autofee")? && (total(&from).is_none() || total(&from) != total(to)) {
        return Err(Fault::new(REFUSED, "with autofee, from and to must be decimal amounts with the same sum"));
    }
    for TransactionOutput { address, amount, .. } in from {
        let index = addresses.iter().position(|own| *own == address);
        let index = index.ok_or_else(|| Fault::new(INVALID_ADDRESS, "from has an address that is not the wallet's"))?;
        let amount =
            if inputs.is_empty() && call.switch("autofee")? { balance(ledger, address).await? } else { amount };
        inputs.push(TransactionInput { amount, nonce: Some(derived(wallet, index).await?.nonce) });
    }
    inputs.rotate_left(call.switch("autofee")?.into());
    Ok(inputs)
}

async fn build(ledger: &Ledger, wallet: &Wallet, call: &Call) -> Answer<DecodedTransaction> {
    let to = amounts(&call.required("to", INVALID_PARAMS)?, "to").await?;
    let params = BuildTransactionParams {
        price_per_kb: call.text("fee")?,
        public_key: derived(wallet, 0).await?.public_key,
        from: inputs(ledger, wallet, call, &to).await?,
        to,
        network: ledger.network().await?,
        block_height: ledger.ask_for("blockHeight", Vec::new()).await?,
        ..Default::default()
    };
    let fault = |failure: hushwire::Error| {
        Fault::new(if failure.code == ErrorCode::NotAllowed { REFUSED } else { INVALID_PARAMS }, failure.detail)
    };
    hushwire::transaction_build(params).await.map_err(fault)
}

pub async fn create(ledger: &Ledger, call: &Call) -> Answer {
    let wallet = chosen(ledger, call)?;
    let mut built = build(ledger, &wallet, call).await?;
    if call.switch("sign")? {
        built = wallet
            .wallet_sign_transaction(TransactionParams { hex: built.hex, network: ledger.network().await? })
            .await?;
    }
    if call.switch("json")? { rpc::answer(built.transaction) } else { rpc::answer(built.hex) }
}

pub async fn fee(ledger: &Ledger, call: &Call) -> Answer {
    rpc::answer(build(ledger, &chosen(ledger, call)?, call).await?.fee)
}
