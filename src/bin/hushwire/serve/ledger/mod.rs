//! A node's methods. Those that need a chain are passed on. Wallets stay here, and so does all that needs their keys.

mod wallets;

use std::time::Duration;

use hushwire::{
    AskNodeParams, DecodeNameDataParams, DecodeTransactionParams, IxianNetwork, Node, NodeParam, OpenNodeParams,
    ParseAddressParams, VerifyMessageParams, Wallet,
};
use parking_lot::Mutex;
use serde_json::{Value, json, value::RawValue};
use tokio::sync::OnceCell;

use super::{
    Gateway,
    rpc::{self, Answer, Call, Fault, INTERNAL, INVALID_PARAMS, unhex},
};
use crate::{Outcome, account, call, terminal::remark};

/// Ixian's codes.
const WALLET_ERROR: i32 = -4;
const INVALID_ADDRESS: i32 = -5;
const MISSING: i32 = -8;
const REFUSED: i32 = -25;

/// Only these are passed on: others would spend the node's own money, or stop it.
const PASSED: [&str; 13] = [
    "blockHeight",
    "getBalance",
    "getBlock",
    "getFullBlock",
    "getLastBlocks",
    "getRegName",
    "getRegNameDataRecords",
    "getTransaction",
    "getWallet",
    "sendRawTransaction",
    "tx",
    "txa",
    "txu",
];
const RETRY: Duration = Duration::from_secs(30);

/// `--node`.
pub struct Source {
    params: OpenNodeParams,
    node: Node,
}

impl Source {
    pub async fn new(url: Option<&str>) -> Outcome<Option<Self>> {
        let Some(params) = url.map(|url| account::node(url, IxianNetwork::default())).transpose()? else {
            return Ok(None);
        };
        let node = hushwire::node_open(params.clone()).await.map_err(|failure| format!("--node: {failure}"))?;
        Ok(Some(Self { params, node }))
    }
}

pub struct Ledger {
    source: Option<Source>,
    network: OnceCell<IxianNetwork>,
    handle: OnceCell<u64>,
    /// The account's own comes first.
    wallets: Mutex<Vec<Wallet>>,
    own: Wallet,
}

impl Ledger {
    pub fn new(source: Option<Source>, network: Option<IxianNetwork>, contact: &str, own: Wallet) -> Self {
        let of_relay = || contact.split(['?', '&', '#']).find_map(|part| part.strip_prefix("network=")?.parse().ok());
        let network = network.or_else(|| source.is_none().then(|| of_relay().unwrap_or_default()));
        Self {
            source,
            network: OnceCell::new_with(network),
            handle: OnceCell::new(),
            wallets: Mutex::new(vec![own.clone()]),
            own,
        }
    }

    fn source(&self) -> Answer<&Source> {
        self.source
            .as_ref()
            .ok_or_else(|| Fault::new(INTERNAL, "this needs the chain; start the gateway with --node URL"))
    }

    async fn ask(&self, method: &str, params: Vec<(String, String)>) -> Answer {
        let params = params.into_iter().map(|(name, value)| NodeParam { name, value }).collect();
        let reply = self.source()?.node.node_ask(AskNodeParams { method: method.into(), params }).await?;
        reply.error.map_or_else(|| rpc::answer(&reply.result), |error| Err(Fault::new(error.code, error.message)))
    }

    async fn ask_for<T: serde::de::DeserializeOwned>(&self, method: &str, params: Vec<(String, String)>) -> Answer<T> {
        let nonsense = |_| Fault::new(INTERNAL, format!("the node's answer is not that of {method}"));
        serde_json::from_str(self.ask(method, params).await?.get()).map_err(nonsense)
    }

    async fn network(&self) -> Answer<IxianNetwork> {
        let ask = async || match self.ask_for::<Value>("status", Vec::new()).await?["Network type"].as_str() {
            Some("main") => Ok(IxianNetwork::Mainnet),
            Some("test") => Ok(IxianNetwork::Testnet),
            Some("reg") => Ok(IxianNetwork::Regtest),
            _ => Err(Fault::new(INTERNAL, "the node does not say which network it is on; give --network")),
        };
        self.network.get_or_try_init(ask).await.copied()
    }

    async fn node_params(&self) -> Answer<Value> {
        Ok(json!(OpenNodeParams { network: self.network().await?, ..self.source()?.params.clone() }))
    }

    pub async fn node_handle(&self) -> Answer<u64> {
        let open = async || {
            Ok(call::value(0, "node.open", self.node_params().await?).await?["handle"].as_u64().unwrap_or_default())
        };
        self.handle.get_or_try_init(open).await.copied()
    }
}

/// Has the account's payments use the node, as soon as its network is known.
pub async fn connect(gateway: &Gateway) {
    let configure =
        async || gateway.call("payments.configure", json!({"node": gateway.ledger.node_params().await?})).await;
    while gateway.ledger.source.is_some()
        && let Err(fault) = configure().await
    {
        remark(format_args!("payments wait for the node: {}", fault.message));
        tokio::time::sleep(RETRY).await;
    }
}

pub async fn answer(gateway: &Gateway, call: &Call) -> Option<Answer> {
    let ledger = &gateway.ledger;
    Some(match &*call.method.to_ascii_lowercase() {
        "status" => status(gateway).await,
        "validateaddress" => validate(call).await,
        "verify" => verify(call).await,
        "decodenamedata" => decode_name_data(call).await,
        "decoderawtransaction" => decode(ledger, call).await,
        "loadwallet" => wallets::load(gateway, call).await,
        "listwallets" => rpc::answer(ledger.wallets.lock().iter().map(Wallet::address).collect::<Vec<_>>()),
        "mywallet" => wallets::balances(ledger, call).await,
        "mypubkey" => wallets::public_key(ledger, call).await,
        "sign" => wallets::sign(ledger, call).await,
        "signrawtransaction" => wallets::sign_transaction(ledger, call).await,
        "createrawtransaction" => wallets::create(ledger, call).await,
        "calculatetransactionfee" => wallets::fee(ledger, call).await,
        other => pass(ledger, PASSED.iter().find(|name| name.eq_ignore_ascii_case(other))?, call).await,
    })
}

async fn pass(ledger: &Ledger, method: &str, call: &Call) -> Answer {
    let mut params = Vec::new();
    for (name, _) in call.params() {
        if name != "hex" || call.switch(name)? {
            params.extend(call.text(name)?.map(|value| (name.to_owned(), value)));
        }
    }
    // A node demands both, and needs neither.
    for name in ["relayNodeAddress", "extendedAddresses"] {
        if method == "sendRawTransaction" && call.text(name)?.is_none() {
            params.push((name.into(), ledger.own.address()));
        }
    }
    ledger.ask(method, params).await
}

async fn status(gateway: &Gateway) -> Answer {
    let network = match gateway.ledger.network.get() {
        Some(IxianNetwork::Mainnet) => Some("main"),
        Some(IxianNetwork::Testnet) => Some("test"),
        Some(IxianNetwork::Regtest) => Some("reg"),
        None => None,
    };
    rpc::answer(json!({
        "Node Version": format!("hushwire-{}", hushwire::library_version().await?.version),
        "Node Type": "C",
        "Network type": network,
        "My time": hushwire::library_clock().await?.now_ms / 1000,
        "Connectable": gateway.call("network.status", json!({})).await?["healthy"],
    }))
}

async fn validate(call: &Call) -> Answer {
    let parsed = hushwire::address_parse(ParseAddressParams { text: call.required("address", MISSING)? }).await;
    parsed.map_err(|failure| Fault::new(INVALID_ADDRESS, failure.detail)).and_then(|_| rpc::answer("OK"))
}

/// A message, or else a hash.
fn signed(call: &Call) -> Answer<(Option<String>, Option<hushwire::Bytes>)> {
    match (call.text("message")?, call.text("hash")?) {
        (Some(message), _) => Ok((Some(message), None)),
        (None, Some(hash)) => Ok((None, Some(unhex(&hash, "hash")?.into()))),
        (None, None) => Err(Fault::params("message or hash parameter is missing")),
    }
}

async fn verify(call: &Call) -> Answer {
    let (key, signature) = (call.required("publicKey", INVALID_PARAMS)?, call.required("signature", INVALID_PARAMS)?);
    let ((message, hash), public_key, signature) =
        (signed(call)?, unhex(&key, "publicKey")?.into(), unhex(&signature, "signature")?.into());
    let verdict = hushwire::wallet_verify(VerifyMessageParams { public_key, signature, message, hash }).await?;
    rpc::answer(json!({"verified": if verdict.valid { "ok" } else { "fail" }, "address": verdict.address}))
}

async fn decode_name_data(call: &Call) -> Answer {
    let hex = call.required("data", MISSING)?;
    if matches!(unhex(&hex, "data")?[..], [0 | 7..=255, ..]) {
        return Ok(RawValue::NULL.to_owned());
    }
    rpc::answer(hushwire::names_decode_data(DecodeNameDataParams { hex }).await?.instruction)
}

async fn decode(ledger: &Ledger, call: &Call) -> Answer {
    let (hex, network) = (call.required("transaction", MISSING)?, ledger.network().await?);
    rpc::answer(
        hushwire::transaction_decode(DecodeTransactionParams { hex, network, ..Default::default() }).await?.transaction,
    )
}
