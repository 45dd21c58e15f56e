//! Opens the account that a command works on, or creates it.

use std::path::Path;

use hushwire::{Client, CreateParams, ErrorCode, IxianNetwork, OpenNodeParams, OpenParams, WalletFile};
use percent_encoding::percent_decode_str;

use crate::{
    Outcome,
    terminal::{password, remark, variable},
};

const PASSWORD: &str = "HUSHWIRE_PASSWORD";

#[derive(clap::Args)]
#[group(id = "account")]
pub struct Arguments {
    /// The account's folder. Its password is in HUSHWIRE_PASSWORD, or is asked for
    #[arg(long, value_name = "DIR")]
    pub data_dir: String,
    /// The relay of a new account; the first is its home. An account that exists keeps its own
    #[arg(long, value_name = "URL")]
    pub relay: Vec<String>,
    /// An Ixian wallet to make a new account from. Its password is in HUSHWIRE_WALLET_PASSWORD, or is asked for
    #[arg(long, value_name = "FILE")]
    pub wallet: Option<String>,
}

pub fn wallet_file(path: String) -> Outcome<WalletFile> {
    Ok(WalletFile { path, password: password("HUSHWIRE_WALLET_PASSWORD", "The wallet's password", false)? })
}

pub async fn open(arguments: &Arguments) -> Outcome<Client> {
    let (data_dir, relays) = (arguments.data_dir.clone(), arguments.relay.clone());
    let is_new = !Path::new(&data_dir).join("account.db").exists();
    if is_new && relays.is_empty() {
        return Err("there is no account in --data-dir; give --relay to make one".into());
    }
    let password = Some(password(
        PASSWORD,
        if is_new { "A password for the new account" } else { "The account's password" },
        is_new,
    )?);
    match hushwire::client_open(OpenParams {
        data_dir: data_dir.clone(),
        password: password.clone(),
        ..Default::default()
    })
    .await
    {
        Err(failure) if is_new && failure.code == ErrorCode::NotFound => {
            let wallet = arguments.wallet.clone().map(wallet_file).transpose()?;
            Ok(hushwire::client_create(CreateParams { data_dir, relays, password, wallet, ..Default::default() })
                .await?)
        }
        opened => {
            if opened.is_ok() && arguments.wallet.is_some() {
                remark("the account exists, so --wallet is not used");
            }
            Ok(opened?)
        }
    }
}

/// The login is in HUSHWIRE_NODE_AUTH, or in the URL.
pub fn node(url: &str, network: IxianNetwork) -> Outcome<OpenNodeParams> {
    let (scheme, rest) = url.trim().split_once("://").ok_or("--node is not a URL like http://127.0.0.1:8081")?;
    let (in_url, rest) = rest.rsplit_once('@').map_or((None, rest), |(login, rest)| (Some(login), rest));
    let login =
        variable("HUSHWIRE_NODE_AUTH")?.or(in_url.map(|login| percent_decode_str(login).decode_utf8_lossy().into()));
    let login = login
        .as_deref()
        .map(|login| login.split_once(':').ok_or("the node's login must be user:password"))
        .transpose()?;
    let (username, password) = login.map(|(name, password)| (name.into(), password.into())).unzip();
    Ok(OpenNodeParams { url: format!("{scheme}://{rest}"), network, username, password, ..Default::default() })
}
