//! Stand-ins for an Ixian node: one that replays a real one's recording, and one that keeps a small ledger.

use std::{
    collections::BTreeMap,
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::Arc,
};

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{base64, list, ok, repository};

pub type Params = BTreeMap<String, String>;

pub fn recording(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(repository(&format!("tests/vectors/{name}.json"))).unwrap()).unwrap()
}

fn refusal(code: i32, message: &str) -> (u16, String) {
    (500, json!({"result": null, "error": {"code": code, "message": message}, "id": null}).to_string())
}

fn success(result: Value) -> (u16, String) {
    (200, json!({"result": result, "error": null, "id": null}).to_string())
}

/// The method in lower case, and the parameters. A node fails unless there are some, and all are strings.
pub fn read_call(target: &str, body: &str) -> Option<(String, Params)> {
    if body.is_empty() {
        let (method, query) = target[1..].split_once('?').unwrap_or((&target[1..], ""));
        return Some((method.to_lowercase(), form_urlencoded::parse(query.as_bytes()).into_owned().collect()));
    }
    let mut call: Value = serde_json::from_str(body).ok()?;
    Some((call.get("method")?.as_str()?.to_lowercase(), serde_json::from_value(call["params"].take()).ok()?))
}

/// It wants the recording's login. If `answer` gives nothing, it hangs up.
fn serve(answer: impl Fn(&str, Params) -> Option<(u16, String)> + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (url, login) = (format!("http://{}", listener.local_addr().unwrap()), base64("rpcuser:rpcpass"));
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap).map(BufReader::new) {
            let head: Vec<_> =
                (&mut stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            let header = |name| head.iter().find_map(|line| line.strip_prefix(name));
            let mut body = vec![0; header("content-length: ").map_or(0, |length| length.parse().unwrap())];
            let _ = stream.read_exact(&mut body);
            let reply = match read_call("/", str::from_utf8(&body).unwrap()) {
                _ if header("authorization: Basic ") != login.as_str() => Some((401, String::new())),
                Some((method, params)) => answer(&method, params),
                None => Some(refusal(-32603, "Unknown error occurred, see log for details.")),
            };
            if let Some((status, body)) = reply {
                let _ = write!(stream.get_mut(), "HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{body}", body.len());
            }
        }
    });
    url
}

/// The parameters of `node.open`.
pub fn way_to(url: &str) -> Value {
    json!({"url": url, "network": "regtest", "username": "rpcuser", "password": "rpcpass"})
}

pub struct Recording {
    pub url: String,
}

impl Recording {
    /// A call that was recorded more than once gets its answers in their order, and then the last again.
    pub fn start() -> Self {
        let mut answers: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for exchange in list(&recording("dlt-rpc")["exchanges"]) {
            let (request, response) = (&exchange["request"], &exchange["response"]);
            let call = read_call(request["target"].as_str().unwrap(), request["body"].as_str().unwrap_or_default());
            if let Some((method, params)) = call.filter(|_| response["status"] != 401) {
                let answer =
                    (response["status"].as_u64().unwrap() as u16, response["body"].as_str().unwrap().to_owned());
                answers.entry(Self::meaning(&method, params)).or_default().insert(0, answer);
            }
        }
        let answers = Mutex::new(answers);
        let url = serve(move |method, params| match answers.lock().get_mut(&Self::meaning(method, params)) {
            Some(left) if left.len() > 1 => left.pop(),
            Some(left) => left.first().cloned(),
            None => Some(refusal(-32603, "This call is not in the recording.")),
        });
        Self { url }
    }

    /// The same for calls that a node takes as the same.
    fn meaning(method: &str, mut params: Params) -> (String, Params) {
        let defaults: &[_] = match method {
            "tx" | "txa" | "txu" => &[("fromIndex", "0"), ("count", "50")],
            "getblock" if params.get("num").is_some_and(|number| number == "999999") => &[("bytes", "1")],
            "getregname" => &[("useAbsoluteId", "true")],
            _ => &[],
        };
        params.retain(|name, value| !defaults.contains(&(name, value)));
        if method == "getregname"
            && let Some(name) = params.remove("name")
        {
            let id = super::call(0, "names.id", json!({"name": name, "network": "regtest"}))["result"]["id"].take();
            params.insert("id".into(), if id.is_null() { name } else { hex::encode(super::unbase64(&id)) });
        }
        for name in ["to", "from"] {
            let plain = |entry: &str| {
                if entry.contains('.') {
                    entry.trim_end_matches('0').trim_end_matches('.').to_owned()
                } else {
                    entry.to_owned()
                }
            };
            params
                .entry(name.into())
                .and_modify(|entries| *entries = entries.split('-').map(plain).collect::<Vec<_>>().join("-"));
        }
        // It takes any address for these.
        for name in ["relayNodeAddress", "extendedAddresses"] {
            params.entry(name.into()).and_modify(String::clear);
        }
        (method.into(), params)
    }
}

/// It answers everything in the same way.
pub fn babbler(status: u16, body: &'static str) -> String {
    serve(move |_, _| Some((status, body.into())))
}

/// What a `Ledger` does with the next transactions that are sent.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mood {
    #[default]
    Sound,
    Refuses,
    /// It takes the transaction, and its answer is lost.
    HangsUp,
    Down,
}

#[derive(Default)]
pub struct Books {
    pub mood: Mood,
    pub height: u64,
    /// How many seconds ago every block was made.
    pub age: u64,
    /// In units of 10^-8.
    pub balances: BTreeMap<String, u64>,
    /// What `transaction.decode` gives for each, and its block.
    pub transactions: Vec<(Value, u64)>,
    /// The hex of each that was sent, taken or not.
    pub offered: Vec<String>,
}

pub struct Ledger {
    pub url: String,
    pub books: Arc<Mutex<Books>>,
}

fn units(amount: &Value) -> u64 {
    amount.as_str().unwrap().replace('.', "").parse().unwrap()
}

impl Books {
    fn spending(read: &Value) -> Vec<(String, u64)> {
        let key = base64(bs58::decode(read["transaction"]["pubKey"].as_str().unwrap()).into_vec().unwrap());
        let input = |(nonce, amount): (&String, &Value)| {
            let params = json!({"publicKey": key, "nonce": base64(bs58::decode(nonce).into_vec().unwrap())});
            (ok(0, "address.fromKey", params)["address"].as_str().unwrap().into(), units(amount))
        };
        read["transaction"]["from"].as_object().unwrap().iter().map(input).collect()
    }

    pub fn take(&mut self, hex: &str) -> Option<Value> {
        let read = ok(0, "transaction.decode", json!({"hex": hex, "network": "regtest"}));
        let is_covered =
            Self::spending(&read).iter().all(|(address, amount)| self.balances.get(address) >= Some(amount));
        let is_new = self.transactions.iter().all(|(known, _)| known["id"] != read["id"]);
        let is_sound = read["signatureValid"] == true && units(&read["fee"]) >= units(&read["minimumFee"]);
        (is_covered && is_new && is_sound).then(|| self.transactions.push((read.clone(), 0))).map(|()| read)
    }

    pub fn mine(&mut self) {
        self.height += 1;
        for (read, block) in self.transactions.iter_mut().filter(|(_, block)| *block == 0) {
            *block = self.height;
            Self::spending(read)
                .into_iter()
                .for_each(|(address, amount)| *self.balances.get_mut(&address).unwrap() -= amount);
            for output in list(&read["outputs"]) {
                *self.balances.entry(output["address"].as_str().unwrap().into()).or_default() +=
                    units(&output["amount"]);
            }
        }
    }

    fn answer(&mut self, method: &str, params: &Params) -> Option<(u16, String)> {
        Some(match method {
            _ if self.mood == Mood::Down => return None,
            "status" => success(json!({"Network type": "reg"})),
            "blockheight" => success(self.height.into()),
            "getblock" => {
                let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
                success(json!({"Timestamp": (now - self.age).to_string()}))
            }
            "getbalance" => {
                let balance = self.balances.get(&params["address"]).unwrap_or(&0);
                success(format!("{}.{:08}", balance / 100_000_000, balance % 100_000_000).into())
            }
            "gettransaction" => match self.transactions.iter().find(|(read, _)| read["id"] == params["id"]) {
                Some((read, _)) if params.contains_key("hex") => success(read["hex"].clone()),
                Some((read, block)) => {
                    success(super::with(read["transaction"].clone(), json!({"applied": block.to_string()})))
                }
                None => refusal(-8, "Transaction not found."),
            },
            "sendrawtransaction"
                if params.contains_key("relayNodeAddress") && params.contains_key("extendedAddresses") =>
            {
                self.offered.push(params["transaction"].clone());
                match (self.mood != Mood::Refuses).then(|| self.take(&params["transaction"])).flatten() {
                    Some(_) if self.mood == Mood::HangsUp => return None,
                    Some(read) => success(read["transaction"].clone()),
                    None => refusal(-25, "An unknown error occurred while adding the transaction"),
                }
            }
            _ => refusal(-32601, "Unknown API request"),
        })
    }
}

impl Ledger {
    /// Each address begins with that many IXI.
    pub fn start(balances: &[(&str, u64)]) -> Self {
        let balances = balances.iter().map(|(address, coins)| ((*address).into(), coins * 100_000_000)).collect();
        let books = Arc::new(Mutex::new(Books { height: 100, balances, ..Books::default() }));
        let shared = books.clone();
        Self { url: serve(move |method, params| shared.lock().answer(method, &params)), books }
    }
}
