//! `hushwire serve`: one account behind JSON-RPC over HTTP.

mod access;
mod folder;
mod http;
mod ledger;
mod own;
mod quixi;
mod rpc;

use std::{net::SocketAddr, path::PathBuf, sync::Arc};

use hushwire::{AccountWalletParams, IxianNetwork, untyped};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::{
    Outcome, account, call,
    terminal::{interruption, remark, say},
};
use rpc::{Answer, Fault};

#[derive(clap::Args)]
#[command(after_help = "Callers log in with HUSHWIRE_API_AUTH (user:password), or else with what is in DIR/api-auth.")]
pub struct Arguments {
    #[command(flatten)]
    account: account::Arguments,
    /// The IP address and port to listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8001")]
    listen: SocketAddr,
    /// The only folder in which callers can read and write files [default: DIR/files]
    #[arg(long, value_name = "FOLDER")]
    files_dir: Option<PathBuf>,
    /// An Ixian node, for the ledger and for payments. Its login is in HUSHWIRE_NODE_AUTH, as user:password
    #[arg(long, value_name = "URL")]
    node: Option<String>,
    /// mainnet, testnet or regtest [default: the node's, or an Ixian relay's, or mainnet]
    #[arg(long, value_name = "NETWORK")]
    network: Option<IxianNetwork>,
}

pub struct Gateway {
    client: u64,
    access: access::Access,
    folder: folder::Folder,
    ledger: ledger::Ledger,
    own: own::Methods,
}

impl Gateway {
    async fn call(&self, method: &str, params: Value) -> Answer<Value> {
        call::value(self.client, method, params).await.map_err(Fault::from)
    }
}

pub async fn run(arguments: Arguments) -> Outcome {
    let Arguments { account, listen, files_dir, node, network } = arguments;
    let listener = TcpListener::bind(listen).await.map_err(|cause| format!("cannot listen on {listen}: {cause}"))?;
    let (login, node) = (access::given_login()?, ledger::Source::new(node.as_deref()).await?);
    let client = account::open(&account).await?;
    let (wallet, contact) =
        (client.identity_open_wallet(AccountWalletParams::default()).await?, client.identity_get().await?.contact);
    let gateway = Arc::new(Gateway {
        access: access::Access::new(login, account.data_dir.as_ref(), listen)?,
        folder: folder::Folder::new(files_dir, account.data_dir.as_ref())?,
        ledger: ledger::Ledger::new(node, network, &contact, wallet),
        own: own::Methods::new(call::methods().await?),
        client: untyped::adopt(client),
    });
    if !listen.ip().is_loopback() {
        remark("this is plain HTTP, and not on loopback; put it behind TLS");
    }
    let interrupted = interruption()?;
    call::value(gateway.client, "network.start", json!({})).await?;
    say(format_args!("http://{}", listener.local_addr()?))?;
    say(contact)?;
    tokio::select! {
        () = interrupted => {}
        _ = async { tokio::join!(ledger::connect(&gateway), http::serve(listener, &gateway)) } => {}
    }
    Ok(call::value(gateway.client, "handle.close", json!({})).await.map(drop)?)
}
