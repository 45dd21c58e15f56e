//! A client for the JSON-RPC of an Ixian DLT node.
//!
//! A node takes every parameter as a string, counts most switches by their presence, and answers an error with
//! HTTP 500. It is trusted for what is on the chain. What can be checked against an id is.

pub(crate) mod ops;
pub(crate) mod types;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use base64::{Engine as _, engine::general_purpose::STANDARD as BASE64};
use hyper::{
    Request, StatusCode,
    header::{self, HeaderValue},
};
use serde::{Deserialize, de::DeserializeOwned};
use tokio::sync::OnceCell;

use super::json::IxianJson;
use crate::{
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_REQUEST_TIMEOUT, NODE_REPLY_BYTES},
    net::{
        dialler::{Dialler, Proxy},
        http::WebUrl,
    },
    runtime,
    wire::ixian::network::IxianNetwork,
};
use types::{NodeError, NodeReply, OpenNodeParams};

/// The way to an Ixian node. Each call makes its own connection.
#[derive(Clone)]
pub struct Node(Arc<Way>);

struct Way {
    url: WebUrl,
    dialler: Dialler,
    login: Option<HeaderValue>,
    timeout: Duration,
    network: IxianNetwork,
    /// Set once the node has said that it is on that network.
    is_on_network: OnceCell<()>,
}

fn nonsense(what: &str) -> Error {
    Error::network(format!("the node's answer is {what}; check that the URL is that of an Ixian node's API"))
}

#[doc(hidden)]
impl From<NodeError> for Error {
    fn from(NodeError { code, message }: NodeError) -> Self {
        let is_missing = message.contains("not found") || message.contains("does not exist");
        let (ours, advice) = match code {
            -5 | -8 if is_missing => (ErrorCode::NotFound, ""),
            -4 => (ErrorCode::WrongPassword, ""),
            -6 | -25 => (ErrorCode::NotAllowed, "; the usual cause is too little money"),
            -28 => (ErrorCode::Busy, ""),
            -32601 => (ErrorCode::Unsupported, ""),
            _ => (ErrorCode::InvalidArgument, ""),
        };
        let message: String = message.chars().take(240).map(|c| if c.is_control() { ' ' } else { c }).collect();
        Self::new(ours, format!("the node says \"{message}\" ({code}){advice}"))
    }
}

impl Node {
    pub(crate) fn new(params: &OpenNodeParams) -> Result<Self> {
        Self::through(params, Dialler::default())
    }

    /// A proxy in `params` takes the place of the dialler's.
    pub(crate) fn through(params: &OpenNodeParams, dialler: Dialler) -> Result<Self> {
        let url = WebUrl::parse(&params.url).map_err(|failure| failure.at("url"))?;
        let proxy = params.proxy.as_deref().map(Proxy::parse).transpose().map_err(|failure| failure.at("proxy"))?;
        let login = match (&params.username, &params.password) {
            (None, None) => None,
            (Some(name), Some(password)) if !name.contains(':') => {
                let value = format!("Basic {}", BASE64.encode(format!("{name}:{password}")));
                Some(HeaderValue::try_from(value).map_err(Error::internal)?)
            }
            _ => return Err(Error::invalid("username and password go together, and the name has no colon")),
        };
        let timeout = params.timeout_ms.map_or(DEFAULT_REQUEST_TIMEOUT, Duration::from_millis);
        let dialler = Dialler { proxy: proxy.map(Into::into).or(dialler.proxy), ..dialler };
        Ok(Self(Arc::new(Way {
            url,
            dialler,
            login,
            timeout,
            network: params.network,
            is_on_network: OnceCell::new(),
        })))
    }

    pub(crate) fn network(&self) -> IxianNetwork {
        self.0.network
    }

    async fn exchange(&self, method: &str, params: &[(&str, &str)]) -> Result<NodeReply> {
        let params: BTreeMap<_, _> = params.iter().copied().collect();
        let body = serde_json::json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string();
        let mut request = Request::post("/").header(header::CONTENT_TYPE, "application/json");
        if let Some(login) = &self.0.login {
            request = request.header(header::AUTHORIZATION, login);
        }
        let way = self.0.clone();
        let post =
            runtime::spawned(
                async move { way.url.send(&way.dialler, request, body.into(), NODE_REPLY_BYTES + 1).await },
            );
        let late = || Error::new(ErrorCode::Timeout, format!("the node did not answer within {:?}", self.0.timeout));
        let answer = runtime::within(self.0.timeout, post).await?.ok_or_else(late)?;
        let (status, body) = answer.map_err(|failure| failure.at("the node cannot be reached"))?;
        Error::check_size("the node's answer", body.len(), NODE_REPLY_BYTES)?;

        #[derive(Deserialize)]
        struct Envelope {
            result: IxianJson,
            error: Option<NodeError>,
        }
        match serde_json::from_slice(&body) {
            _ if status == StatusCode::UNAUTHORIZED => {
                Err(Error::new(ErrorCode::WrongPassword, "the node wants another username and password"))
            }
            Ok(Envelope { result, error }) if error.is_some() || status.is_success() => Ok(NodeReply { result, error }),
            _ if body.is_empty() && status.is_success() => {
                Err(nonsense("empty, as for an address that it does not allow"))
            }
            _ => Err(nonsense(&format!("HTTP {} without JSON-RPC", status.as_u16()))),
        }
    }

    async fn ask_any<T: DeserializeOwned>(&self, method: &str, params: &[(&str, &str)]) -> Result<T> {
        match self.exchange(method, params).await? {
            NodeReply { error: Some(error), .. } => Err(error.into()),
            NodeReply { result, .. } => {
                serde_json::from_str(&result.json).map_err(|_| nonsense(&format!("not that of {method}")))
            }
        }
    }

    /// Addresses are the same on every network, so a balance from the wrong one would look right.
    async fn check_network(&self) -> Result<()> {
        #[derive(Deserialize)]
        struct Status {
            #[serde(rename = "Network type")]
            network: String,
        }
        let theirs = match &*self.ask_any::<Status>("status", &[]).await?.network {
            "main" => IxianNetwork::Mainnet,
            "test" => IxianNetwork::Testnet,
            "reg" => IxianNetwork::Regtest,
            _ => return Err(nonsense("from an unknown network")),
        };
        let wrong =
            || Error::invalid(format!("the node is on {}, and network is {}", theirs.name(), self.0.network.name()));
        (theirs == self.0.network).then_some(()).ok_or_else(wrong)
    }

    async fn ask<T: DeserializeOwned>(&self, method: &str, params: &[(&str, &str)]) -> Result<T> {
        self.0.is_on_network.get_or_try_init(|| self.check_network()).await?;
        self.ask_any(method, params).await
    }
}
