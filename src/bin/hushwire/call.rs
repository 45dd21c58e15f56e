//! `hushwire call`, and the JSON calls that the gateway shares with it.

use std::io::Read;

use hushwire::{IxianNetwork, untyped};
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use crate::{
    Outcome, account,
    terminal::{is_unruly, say},
};

/// How long `--online` waits for the relay.
const PATIENCE_MS: u64 = 30_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// Its name, such as identity.get. library.schema lists them all
    method: String,
    /// Its parameters as a JSON object, or - to read them from standard input, which keeps secrets out of sight
    #[arg(default_value = "{}")]
    json: String,
    /// For a client's method: the account's folder. Its password is in HUSHWIRE_PASSWORD, or is asked for
    #[arg(long, value_name = "DIR")]
    data_dir: Option<String>,
    /// The relay of a new account
    #[arg(long, value_name = "URL", requires = "data_dir")]
    relay: Vec<String>,
    /// Fetch the account's mail before the call, and send what it has queued afterwards
    #[arg(long, requires = "data_dir")]
    online: bool,
    /// For a wallet's method: its file. Its password is in HUSHWIRE_WALLET_PASSWORD, or is asked for
    #[arg(long, value_name = "FILE")]
    wallet: Option<String>,
    /// For a node's method: its URL. Its login is in HUSHWIRE_NODE_AUTH, as user:password
    #[arg(long, value_name = "URL")]
    node: Option<String>,
    /// The node's network: mainnet, testnet or regtest
    #[arg(long, value_name = "NETWORK", default_value = "mainnet")]
    network: IxianNetwork,
}

/// The result as it was written, since the order of keys counts in Ixian's objects.
pub async fn raw(handle: u64, method: &str, params: &str) -> Result<Box<RawValue>, hushwire::Error> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    enum Reply {
        Result(Box<RawValue>),
        Error(hushwire::Error),
    }
    match serde_json::from_str(&untyped::call(handle, method, params).await) {
        Ok(Reply::Result(result)) => Ok(result),
        Ok(Reply::Error(failure)) => Err(failure),
        Err(cause) => Err(hushwire::Error::new(hushwire::ErrorCode::Internal, cause.to_string())),
    }
}

pub async fn value(handle: u64, method: &str, params: Value) -> Result<Value, hushwire::Error> {
    raw(handle, method, &params.to_string()).await.map(|result| serde_json::from_str(result.get()).unwrap_or_default())
}

/// The methods of the OpenRPC document.
pub async fn methods() -> Outcome<Vec<Value>> {
    Ok(serde_json::from_value(value(0, "library.schema", json!({})).await?["methods"].take())?)
}

async fn open(method: &str, params: Value) -> Outcome<u64> {
    Ok(value(0, method, params).await?["handle"].as_u64().unwrap_or_default())
}

pub async fn run(Arguments { method, mut json, data_dir, relay, online, wallet, node, network }: Arguments) -> Outcome {
    if json == "-" {
        json.clear();
        std::io::stdin().read_to_string(&mut json)?;
    }
    let entry = methods().await?.into_iter().find(|entry| entry["name"] == *method).unwrap_or_default();
    let handle = match entry["x-handle"].as_str().unwrap_or_default() {
        "client" => {
            let data_dir = data_dir.ok_or("this is a client's method; give --data-dir")?;
            untyped::adopt(account::open(&account::Arguments { data_dir, relay, wallet }).await?)
        }
        "wallet" => {
            let file = account::wallet_file(wallet.ok_or("this is a wallet's method; give --wallet")?)?;
            open("wallet.open", json!({"path": file.path, "password": file.password})).await?
        }
        "node" => {
            open("node.open", json!(account::node(&node.ok_or("this is a node's method; give --node")?, network)?))
                .await?
        }
        _ => 0,
    };
    let fetch = async || match online && entry["x-handle"] == "client" {
        true => value(handle, "network.fetch", json!({"timeoutMs": PATIENCE_MS})).await.map(drop),
        false => Ok(()),
    };
    fetch().await?;
    let reply = untyped::call(handle, &method, &json).await;
    say(reply
        .chars()
        .map(|c| if is_unruly(c) && c > '~' { format!("\\u{:04x}", c as u32) } else { c.into() })
        .collect::<String>())?;
    let (fetched, mut reply) = (fetch().await, serde_json::from_str::<Value>(&reply)?);
    for handle in [reply["result"]["handle"].as_u64(), Some(handle)].into_iter().flatten() {
        untyped::call(handle, "handle.close", "{}").await;
    }
    match reply["error"]["detail"].take() {
        Value::String(detail) => Err(detail.into()),
        _ => Ok(fetched?),
    }
}
