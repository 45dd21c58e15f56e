//! The library's own methods, less those that reach beyond the account and the folder of files.

use std::collections::{BTreeMap, HashSet};

use parking_lot::Mutex;
use serde_json::Value;

use super::{
    Gateway,
    rpc::{self, Answer, Call, Fault},
};
use crate::call;

/// They would change the whole process, dial where the caller says, or use the node's own wallets and files.
const WITHHELD: [&str; 8] = [
    "library.setClock",
    "library.stopCallbacks",
    "node.ask",
    "node.createRawTransaction",
    "node.loadWallet",
    "node.open",
    "payments.configure",
    "relays.readList",
];
/// Parameters that name a folder or a descriptor.
const BEYOND: [&str; 2] = ["dataDir", "fd"];

pub struct Methods {
    schema: Vec<Value>,
    /// What callers have opened.
    handles: Mutex<HashSet<u64>>,
}

impl Methods {
    pub fn new(schema: Vec<Value>) -> Self {
        Self { schema, handles: Mutex::default() }
    }

    pub async fn answer(&self, gateway: &Gateway, call: &Call) -> Option<Answer> {
        let method = self.schema.iter().find(|method| method["name"] == *call.method)?;
        Some(self.run(gateway, call, method).await)
    }

    async fn run(&self, gateway: &Gateway, call: &Call, method: &Value) -> Answer {
        if WITHHELD.contains(&&*call.method) {
            return Err(Fault {
                message: format!("{} is not served by the gateway", call.method),
                ..Fault::unknown("")
            });
        }
        let (mut params, mut handle) = (BTreeMap::new(), call.handle);
        for (name, raw) in call.params() {
            let text = || call.text(name).map(Option::unwrap_or_default);
            let value = match name {
                "handle" => {
                    handle = Some(rpc::number(&text()?, name)?);
                    continue;
                }
                _ if raw.get() == "null" => raw.to_owned(),
                _ if BEYOND.contains(&name) => return Err(Fault::params(format!("the gateway takes no `{name}`"))),
                "path" => rpc::answer(gateway.folder.resolve(&text()?)?)?,
                _ if call.is_query && !is_text(method, name) => {
                    serde_json::from_str(&text()?).unwrap_or_else(|_| raw.to_owned())
                }
                _ => raw.to_owned(),
            };
            params.insert(name, value);
        }
        let handle = match (handle, method["x-handle"].as_str()) {
            (Some(handle), _) if self.handles.lock().contains(&handle) => handle,
            (None, Some("library")) => 0,
            (None, Some("client")) => gateway.client,
            (None, Some("node")) => gateway.ledger.node_handle().await?,
            _ => return Err(Fault::params("handle must be that of an object which an earlier call has opened")),
        };
        let result = call::raw(handle, &call.method, rpc::answer(params)?.get()).await.map_err(Fault::own)?;
        if call.method == "handle.close" {
            self.handles.lock().remove(&handle);
        }
        self.handles
            .lock()
            .extend(serde_json::from_str::<Value>(result.get()).ok().and_then(|result| result["handle"].as_u64()));
        Ok(result)
    }
}

fn is_text(method: &Value, name: &str) -> bool {
    let param = method["params"].as_array().into_iter().flatten().find(|param| param["name"] == name);
    param.is_some_and(|param| param["schema"]["type"] == "string" || param["schema"]["type"][0] == "string")
}
