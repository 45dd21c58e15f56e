//! `hushwire relay` as an operator runs it.

use std::{
    fs,
    io::{BufRead, BufReader, Read},
    path::Path,
    process::{Command, Stdio},
};

use serde_json::json;

use crate::support::{process::*, *};

const TOKEN: &str = "a token of the operator's";

fn relay_with(file: &Path) -> Command {
    let mut command = hushwire();
    command.args(["relay", "--config"]).arg(file).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[test]
fn a_flag_counts_over_a_variable_and_that_over_the_file_and_the_log_names_nobody() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("relay.toml");
    let text = format!(
        "\u{FEFF}# Ours\r\ndata-dir = 'data'\r\nlisten = 'nowhere'\r\nhost = 'a b'\r\nlog = 'debug'\r\n\
         access-tokens = [\"{TOKEN}\"]\r\nmonitor-listen = '127.0.0.1:0'\r\n"
    );
    fs::write(&file, text).unwrap();
    let mut command = relay_with(&file);
    command.envs([("HUSHWIRE_LISTEN", "127.0.0.1:0"), ("HUSHWIRE_HOST", "c d")]).args(["--host", "127.0.0.1"]);
    let mut process = Process(command.spawn().unwrap());
    let urls: Vec<_> = BufReader::new(process.0.stdout.take().unwrap()).lines().take(2).map(Result::unwrap).collect();
    assert!(urls[1].starts_with("http://127.0.0.1:") && dir.path().join("data/relay.db").exists());

    let [ann, ben] = [4, 5].map(|identity| User::offline(identity, &urls[0]));
    ann.ok("network.start", json!({}));
    let is_refused = || ann.ok("network.status", json!({})).to_string().contains("needs an access token").then_some(());
    eventually("the refusal", is_refused);
    ann.fails("network.configure", json!({"accessTokens": ["short"]}), "invalid_argument", "16 characters");
    for user in [&ann, &ben] {
        user.ok("network.configure", json!({"accessTokens": [TOKEN]}));
        user.start();
    }
    ann.connect(&ben);
    ann.send(&ben, "high water at noon");
    assert_eq!(ben.receive()["text"], "high water at noon");
    ann.close();

    assert!(Command::new("sh").args(["-c", "kill -TERM $0", &process.0.id().to_string()]).status().unwrap().success());
    let mut log = String::new();
    process.0.stderr.take().unwrap().read_to_string(&mut log).unwrap();
    assert!(process.0.wait().unwrap().success() && log.contains("a link ended"), "{log}");
    for secret in [&ann.address, &ben.address, TOKEN, "high water", "127.0.0.1"] {
        assert!(!log.contains(secret), "{log}");
    }
}

#[test]
fn a_mistake_in_the_file_is_reported_with_its_line_and_no_secret() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("relay.toml");
    for (mistake, complaint) in [
        ("retention = 3", "line 3: unknown field `retention`"),
        ("links = 0", "line 3: invalid value"),
        ("links = -1", "line 3: invalid value"),
        ("access-tokens = 'my secret'", "line 3: expected a sequence"),
        ("webhook-secret = \"my secret", "line 3: "),
        ("data-dir = 'again'", "line 3: duplicate key"),
        ("key-file = 'key.pem'", "line 3: key-file needs a certificate"),
        ("monitor-listen = '7448'", "line 3: monitor-listen must be an IP address"),
        ("access-tokens = ['my secret']", "line 3: each of access-tokens must have"),
        ("push-webhook = 'my secret'", "line 3: push-webhook"),
        ("host = 'a b'", "line 3: host"),
    ] {
        fs::write(&file, format!("\u{FEFF}data-dir = 'data'\r\n\r\n{mistake}\r\n")).unwrap();
        let output = relay_with(&file).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && said.contains(complaint) && !said.contains("my secret"), "{said}");
    }
    assert!(!dir.path().join("data").exists());
}

#[test]
fn the_example_file_holds_only_keys_that_exist() {
    let (dir, example) = (tempfile::tempdir().unwrap(), fs::read_to_string(repository("deploy/relay.toml")).unwrap());
    let file = dir.path().join("relay.toml");
    fs::write(&file, example.replace("\n#", "\n").replace("\n ", "\n# ")).unwrap();
    let output = relay_with(&file).args(["--listen", "nowhere"]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("listen must be an IP address"), "{output:?}");
}
