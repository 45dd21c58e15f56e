//! `hushwire serve`, against the recordings of QuIXI and of a node.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::Stdio,
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{
    node::{Ledger, Recording, recording},
    process::{Process, hushwire},
    *,
};

struct Gateway {
    _process: Process,
    dir: TempDir,
    place: String,
    address: String,
    login: String,
}

impl Gateway {
    fn start(identity: usize, relay: &str, node: Option<&str>) -> Self {
        let (dir, mut command) = (tempfile::tempdir().unwrap(), hushwire());
        let address = new_wallet(&dir.path().join("wallet"), identity)["address"].as_str().unwrap().into();
        command.args([
            "serve",
            "--data-dir",
            "data",
            "--wallet",
            "wallet",
            "--listen",
            "127.0.0.1:0",
            "--relay",
            relay,
        ]);
        command.args(node.iter().flat_map(|url| ["--node", url])).current_dir(&dir).env_remove("HUSHWIRE_API_AUTH");
        command.envs([
            ("HUSHWIRE_PASSWORD", "password"),
            ("HUSHWIRE_WALLET_PASSWORD", WALLET_PASSWORD),
            ("HUSHWIRE_NODE_AUTH", "rpcuser:rpcpass"),
        ]);
        let mut process = Process(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let lines: Vec<_> =
            BufReader::new(process.0.stdout.take().unwrap()).lines().take(2).map(Result::unwrap).collect();
        let login = base64(std::fs::read_to_string(dir.path().join("data/api-auth")).unwrap().trim());
        let (place, login) = (
            lines[0].strip_prefix("http://").unwrap().into(),
            format!("Authorization: Basic {}", login.as_str().unwrap()),
        );
        let gateway = Self { _process: process, dir, place, address, login };
        gateway.ok("network.waitReady", json!({"timeoutMs": PATIENCE.as_millis()}));
        gateway
    }

    fn open(&self, verb: &str, target: &str, headers: &[&str], body: &str) -> TcpStream {
        let (mut stream, headers) = (TcpStream::connect(&self.place).unwrap(), headers.join("\r\n"));
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        write!(stream, "{verb} {target} HTTP/1.0\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
            .unwrap();
        stream
    }

    fn http(&self, verb: &str, target: &str, headers: &[&str], body: &str) -> (u64, String) {
        let mut reply = String::new();
        self.open(verb, target, headers, body).read_to_string(&mut reply).unwrap();
        (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn send(&self, verb: &str, target: &str, body: &str) -> (u64, Value) {
        let (status, body) = self.http(verb, target, &[&self.login], body);
        (status, serde_json::from_str(&body).unwrap())
    }

    fn call(&self, method: &str, params: Value) -> Value {
        self.send("POST", "/", &json!({"id": 7, "method": method, "params": params}).to_string()).1
    }

    #[track_caller]
    fn ok(&self, method: &str, params: Value) -> Value {
        let mut reply = self.call(method, params);
        assert!(reply["error"].is_null(), "{method}: {reply}");
        reply["result"].take()
    }

    fn accept(&self, user: &User) {
        user.ok("contacts.add", json!({"contact": self.address}));
        eventually("the request", || {
            self.call("acceptContact", json!({"address": user.address}))["error"].is_null().then_some(())
        });
        user.event("contact.connected");
        eventually("the session", || (self.ok("contacts", json!({}))[0]["handshakeStatus"] == 3).then_some(()));
    }
}

/// The same keys with values of the same types, where both have a value.
fn has_shape(ours: &Value, theirs: &Value) -> bool {
    match (ours, theirs) {
        (Value::Object(ours), Value::Object(theirs)) => {
            let fits = |(key, theirs): (&String, &Value)| key == "reactions" || has_shape(&ours[key], theirs);
            ours.keys().eq(theirs.keys()) && theirs.iter().all(fits)
        }
        (Value::Array(ours), Value::Array(theirs)) => {
            ours.iter().zip(theirs).all(|(ours, theirs)| has_shape(ours, theirs))
        }
        _ => ours.is_null() || theirs.is_null() || std::mem::discriminant(ours) == std::mem::discriminant(theirs),
    }
}

#[test]
fn quixis_recorded_calls_get_its_statuses_shapes_and_errors() {
    let (relay, file) = (Relay::start(), recording("quixi-http"));
    let (carol, dave) = (Gateway::start(4, &relay.url, None), Gateway::start(5, &relay.url, None));
    let alice = User::online(6, &relay.url);
    let ours = |text: &Value| {
        let names = [("carol", &carol.address), ("dave", &dave.address), ("alice", &alice.address)];
        names.iter().fold(text.as_str().unwrap_or_default().to_owned(), |text, (name, own)| {
            text.replace(file["nodes"][name].as_str().unwrap(), own)
        })
    };
    for exchange in list(&file["exchanges"]) {
        let (request, note) = (&exchange["request"], exchange["note"].as_str().unwrap());
        let (gateway, target) = (if exchange["node"] == "carol" { &carol } else { &dave }, ours(&request["target"]));
        let theirs: Value = serde_json::from_str(&ours(&exchange["response"]["body"])).unwrap();
        match note {
            "a request is waiting" => eventually(note, || dave.ok("contacts", json!({})).get(0).map(drop)),
            "accept by GET" => {
                eventually(note, || (carol.ok("contacts", json!({}))[0]["handshakeStatus"] == 3).then_some(()));
                alice.ok("contacts.add", json!({"contact": carol.address}));
                eventually(note, || carol.ok("contacts", json!({})).get(1).map(drop));
            }
            "received messages" => {
                let last =
                    || dave.ok("getLastMessages", json!({"address": carol.address, "channel": 7})).get(0).map(drop);
                eventually(note, last);
            }
            _ => {}
        }
        let (status, reply) = gateway.send(request["method"].as_str().unwrap(), &target, &ours(&request["body"]));
        let context = format!("{note} {target}: {reply}");
        if note == "JSON number instead of string" {
            assert!(reply["error"].is_null(), "{context}");
        } else if target == "/status" {
            assert_eq!(reply["result"]["Node Type"], theirs["result"]["Node Type"]);
        } else if ["/servers", "/blockHeight"].contains(&&*target) {
            assert!(reply["error"].is_object(), "{context}");
        } else {
            assert!(status == exchange["response"]["status"] && has_shape(&reply, &theirs), "{context}");
            assert_eq!([&reply["error"]["code"], &reply["id"]], [&theirs["error"]["code"], &Value::Null], "{context}");
            assert_eq!(reply["result"].is_null(), theirs["result"].is_null(), "{context}");
            let is_vague = theirs["error"]["code"] == -32603;
            assert_eq!(reply["error"]["message"] != theirs["error"]["message"], is_vague, "{context}");
            for field in ["/result/state", "/result/approved", "/result/walletAddress/base58Address", "/result/0/state"]
            {
                assert_eq!(reply.pointer(field), theirs.pointer(field), "{context}");
            }
        }
    }
    let texts = |params| -> Vec<_> {
        list(&dave.ok("getLastMessages", params)).iter().map(|message| message["message"].clone()).collect()
    };
    eventually("the last text", || (texts(json!({"address": carol.address, "count": 1})) == ["x"]).then_some(()));
    assert_eq!(
        texts(json!({"address": carol.address})),
        ["Hello from the other side", "Grüße 👋🌍 你好", "are you there?", "x"]
    );
    let payload = dave.ok("payloads.list", json!({}))["payloads"][0].take();
    assert_eq!([&payload["type"], &payload["data"]], [&json!(240), &from_hex(&json!("08152bcd"))]);
}

#[test]
fn only_a_program_with_the_login_is_served() {
    let relay = Relay::start();
    let gateway = Gateway::start(4, &relay.url, None);
    for (target, headers) in
        [("/contacts", "Accept: */*"), ("/events", "Authorization: Basic YTpi"), ("/nope", "Authorization: x")]
    {
        assert_eq!(gateway.http("GET", target, &[headers], ""), (401, String::new()));
    }
    for header in ["Origin: null", "Sec-Fetch-Site: cross-site", "Referer: http://a.example/", "Host: a.example:8001"] {
        assert_eq!(gateway.http("GET", "/contacts", &[&gateway.login, header], "").0, 403, "{header}");
    }
    assert_eq!(gateway.http("GET", "/contacts", &[&gateway.login, "Host: localhost:1"], "").0, 200);
    assert_eq!(gateway.http("OPTIONS", "/contacts", &[&gateway.login], "").0, 405);
    let mode = std::os::unix::fs::PermissionsExt::mode(
        &gateway.dir.path().join("data/api-auth").metadata().unwrap().permissions(),
    );
    assert_eq!(mode & 0o777, 0o600);
}

#[test]
fn files_are_read_and_written_only_under_the_folder() {
    let relay = Relay::start();
    let (gateway, ben) = (Gateway::start(4, &relay.url, None), User::online(5, &relay.url));
    gateway.accept(&ben);
    let (root, folder) = (gateway.dir.path(), gateway.dir.path().join("data/files"));
    std::os::unix::fs::symlink(root, folder.join("out")).unwrap();
    std::os::unix::fs::symlink(root.join("new"), folder.join("dangling")).unwrap();
    std::os::unix::fs::symlink(root.join("wallet"), folder.join("link")).unwrap();
    for path in [
        "../api-auth",
        "link/",
        "link/.",
        "out/wallet",
        "out/new",
        "dangling",
        "",
        "..",
        root.join("wallet").to_str().unwrap(),
    ] {
        for (method, params) in [
            ("files.send", json!({"conversation": ben.address, "path": path})),
            ("backup.export", json!({"passphrase": "a passphrase", "path": path})),
            ("loadWallet", json!({"file": path, "password": WALLET_PASSWORD})),
        ] {
            let reply = gateway.call(method, params);
            assert!(reply["error"]["message"].as_str().unwrap().contains("--files-dir"), "{method} {path}: {reply}");
        }
    }
    for (method, params) in [
        ("files.send", json!({"conversation": ben.address, "fd": 3})),
        ("relay.start", json!({"dataDir": "relay"})),
        ("node.open", node::way_to("http://127.0.0.1:1")),
        ("handle.close", json!({"handle": 1})),
    ] {
        assert!(gateway.call(method, params)["error"].is_object(), "{method}");
    }
    assert!(!root.join("new").exists() && !root.join("relay").exists());

    let address = new_wallet(&folder.join("second"), 6)["address"].take();
    assert_eq!(gateway.ok("loadWallet", json!({"file": "second", "password": WALLET_PASSWORD})), address);
    let signed = gateway.ok("sign", json!({"wallet": address, "message": "2025-11-13T10:00:00Z"}));
    assert_eq!(
        gateway.ok("verify", with(signed, json!({"message": "2025-11-13T10:00:00Z"}))),
        json!({"verified": "ok", "address": address})
    );
    gateway.ok("files.send", json!({"conversation": ben.address, "path": "second"}));
    assert_eq!(ben.event("file.offered")["transfer"]["name"], "second");
}

#[test]
fn the_accounts_own_methods_and_events_are_served() {
    let relay = Relay::start();
    let (gateway, ben) = (Gateway::start(4, &relay.url, None), User::online(5, &relay.url));
    gateway.accept(&ben);
    let mut lines = BufReader::new(gateway.open("GET", "/events", &[&gateway.login], "")).lines().map(Result::unwrap);
    assert!(lines.any(|line| line == "Content-Type: text/event-stream"));
    let listener = gateway.ok("payloads.listen", json!({}));
    ben.post(&json!(gateway.address), "two\n\nlines");
    ben.ok("payloads.send", json!({"contact": gateway.address, "type": 1, "data": "AA=="}));
    let mut events = lines.filter_map(|line| serde_json::from_str::<Value>(line.strip_prefix("data: ")?).ok());
    assert!(
        events.any(|event| event["message"]["text"] == "two\n\nlines")
            && events.any(|event| event["type"] == "payload.received")
    );
    gateway.ok("handle.close", listener);

    assert!(gateway.send("GET", &format!("/messages.send?conversation={}&text=12&subchannel=3", ben.address), "").1["error"].is_null());
    let message = ben.receive();
    assert_eq!([&message["text"], &message["subchannel"]], [&json!("12"), &json!(3)]);
    let failure = gateway.call("contacts.get", json!({"address": "x"}));
    assert_eq!(
        [&failure["id"], &failure["error"]["code"], &failure["error"]["data"]["code"]],
        [&json!(7), &json!(-32602), &json!("invalid_argument")]
    );
}

#[test]
fn a_nodes_recorded_calls_get_its_answers() {
    let relay = Relay::start();
    let (gateway, mut compared) = (Gateway::start(4, &relay.url, Some(&Recording::start().url)), 0);
    let same = [
        "blockHeight",
        "getBalance",
        "validateAddress",
        "verify",
        "decodeRawTransaction",
        "decodeNameData",
        "getTransaction",
        "sendRawTransaction",
        "getRegName",
        "getBlock",
        "getFullBlock",
        "getWallet",
        "tx",
    ];
    // Where the node fails for want of what the gateway adds or converts.
    let eased = ["JSON", "only the transaction", "without extendedAddresses"];
    for exchange in list(&recording("dlt-rpc")["exchanges"]) {
        let (request, note) = (&exchange["request"], exchange["note"].as_str().unwrap());
        if same.iter().any(|method| note.starts_with(method)) && !eased.iter().any(|word| note.contains(word)) {
            let [verb, target, body] =
                ["verb", "target", "body"].map(|field| request[field].as_str().unwrap_or_default());
            let (status, ours) = gateway.send(verb, target, body);
            let theirs: Value = serde_json::from_str(exchange["response"]["body"].as_str().unwrap()).unwrap();
            assert_eq!(
                [&json!(status), &ours["result"], &ours["error"]["code"]],
                [&exchange["response"]["status"], &theirs["result"], &theirs["error"]["code"]],
                "{note}"
            );
            compared += 1;
        }
    }
    assert!(compared > 60, "{compared}");
    assert_eq!(gateway.ok("txa", json!({"fromIndex": 3, "count": 3})).as_object().unwrap().len(), 3);
    for (method, params) in [("addTransaction", json!({})), ("node.ask", json!({"method": "status"}))] {
        assert_eq!(gateway.call(method, params)["error"]["code"], -32601);
    }
}

#[test]
fn it_pays_with_its_own_key() {
    let (relay, ledger) = (Relay::start(), Ledger::start(&[]));
    let (gateway, ben) = (Gateway::start(4, &relay.url, Some(&ledger.url)), User::online(5, &relay.url));
    ledger.books.lock().balances.insert(gateway.address.clone(), 1_000_000_000);
    let create = |amount: &str, more| {
        gateway.call("createRawTransaction", with(json!({"to": format!("{}_{amount}", ben.address)}), more))
    };
    let from = json!({"from": format!("{}_5", gateway.address), "json": true});
    for (amount, more, code) in
        [("10", json!({}), -25), ("1,5", json!({}), -32602), ("0", json!({}), -32602), ("5", from.clone(), -25)]
    {
        assert_eq!(create(amount, more)["error"]["code"], code, "{amount}");
    }
    assert_eq!(create("6", with(from.clone(), json!({"autofee": true})))["error"]["code"], -25);
    assert_eq!(create("5", with(from, json!({"autofee": true})))["result"]["totalAmount"], "5.00500000");
    let unsigned = create("2.5", json!({"sign": false}))["result"].take();
    assert_eq!(gateway.call("sendRawTransaction", json!({"transaction": unsigned}))["error"]["code"], -25);
    gateway.ok(
        "sendRawTransaction",
        json!({"transaction": gateway.ok("signRawTransaction", json!({"transaction": unsigned}))}),
    );

    gateway.accept(&ben);
    let order = json!({"conversation": ben.address, "amount": "1", "idempotencyKey": "tip"});
    eventually("the node to be configured", || {
        gateway.call("payments.send", order.clone())["error"].is_null().then_some(())
    });
    ledger.books.lock().mine();
    assert_eq!(gateway.ok("node.getBalance", json!({"address": ben.address}))["amount"], "3.50000000");
}
