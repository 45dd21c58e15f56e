//! `hushwire chat` and `hushwire call`.

use std::{
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Command, Stdio},
    sync::mpsc,
};

use serde_json::{Value, json};

use crate::support::{
    process::{Process, hushwire},
    *,
};

fn command(dir: &Path, arguments: &[&str]) -> Command {
    let mut command = hushwire();
    command
        .args(arguments)
        .current_dir(dir)
        .envs([("HUSHWIRE_PASSWORD", "password"), ("HUSHWIRE_WALLET_PASSWORD", WALLET_PASSWORD)]);
    command
}

#[test]
fn the_terminal_client_chats_joins_a_channel_and_moves_files() {
    let (relay, dir) = (Relay::start(), tempfile::tempdir().unwrap());
    new_wallet(&dir.path().join("wallet"), 4);
    let mut chat = command(dir.path(), &["chat", "--data-dir", "data", "--wallet", "wallet", "--relay", &relay.url]);
    let mut chat = Process(chat.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
    let (mut keys, output, (sender, lines)) =
        (chat.0.stdin.take().unwrap(), chat.0.stdout.take().unwrap(), mpsc::channel());
    std::thread::spawn(move || {
        BufReader::new(output).lines().map(Result::unwrap).try_for_each(|line| sender.send(line))
    });
    let shown = |part: &str| {
        std::iter::repeat_with(|| lines.recv_timeout(PATIENCE).expect(part)).find(|line| line.contains(part)).unwrap()
    };
    let mut enter = |line: &str| write!(keys, "{line}\r\n").unwrap();

    shown("█▀▀▀▀▀█");
    let (ben, contact) = (User::online(5, &relay.url), shown("hushwire://"));
    let ann = ben.ok("contacts.add", json!({"contact": contact}))["address"].take();
    shown("asks to be a contact");
    enter("/accept");
    enter("//hello");
    assert_eq!(ben.receive()["text"], "/hello");
    ben.post(&ann, "red\u{1b}[31m\u{202E}\n* connected");
    assert!(shown("red").ends_with(": red\u{FFFD}[31m\u{FFFD}") && shown("connected") == "    * connected");

    ben.ok("files.send", json!({"conversation": ann, "data": base64("from Ben"), "name": ".profile"}));
    shown("/get saves it");
    enter("/get");
    shown("[####################] 100%");
    shown("saved");
    assert_eq!(std::fs::read(dir.path().join("profile")).unwrap(), b"from Ben");
    enter("/send profile");
    assert_eq!(ben.event("file.offered")["transfer"]["size"], 8);

    enter("/create news");
    let channel = ben.ok("channels.join", json!({"invite": shown("://")}));
    ben.post(&channel["id"], "in the first");
    shown("in the first");
    let other = ben.ok("channels.create", json!({"name": "other", "description": "a b", "level": "public"}));
    enter("/nonsense");
    shown("no such command");
    enter(&format!("/join {}", other["invite"].as_str().unwrap()));
    enter("last words");
    drop(keys);
    assert!(chat.0.wait().unwrap().success());
    assert_eq!(
        ben.event_where(|event| event["message"]["text"] == "last words")["message"]["conversation"],
        other["id"]
    );
}

#[test]
fn one_method_is_called_on_the_library_an_account_a_wallet_or_a_node() {
    let (relay, dir) = (Relay::start(), tempfile::tempdir().unwrap());
    let (address, ben) = (new_wallet(&dir.path().join("wallet"), 4)["address"].take(), User::online(5, &relay.url));
    let run = |arguments: &[&str]| {
        let output = command(dir.path(), &["call"]).args(arguments).output().unwrap();
        let reply: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        assert_eq!(output.status.success(), reply.get("result").is_some());
        (reply, String::from_utf8(output.stderr).unwrap())
    };
    assert_eq!(run(&["library.version"]).0["result"]["version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(run(&["no.such"]).0["error"]["code"], "unknown_method");
    assert!(run(&["identity.get"]).1.contains("give --data-dir"));
    assert!(run(&["identity.get", "--data-dir", "data"]).1.contains("give --relay"));
    assert_eq!(run(&["wallet.deriveAddress", r#"{"index":0}"#, "--wallet", "wallet"]).0["result"]["address"], address);
    let node = node::Recording::start().url.replace("://", "://rpcuser:rpcpass@");
    assert_eq!(run(&["node.blockHeight", "--node", &node, "--network", "regtest"]).0["result"]["height"], 11);

    assert_eq!(
        run(&["identity.get", "--data-dir", "data", "--wallet", "wallet", "--relay", &relay.url]).0["result"]["address"],
        address
    );
    run(&["contacts.add", &json!({"contact": ben.contact}).to_string(), "--data-dir", "data", "--online"]);
    assert_eq!(ben.event("contact.requested")["address"], address);
}
