//! Every link through a real SOCKS5 proxy: microsocks, which `scripts/test` provides.

use std::{
    fs,
    net::{TcpListener, TcpStream},
    process::Command,
};

use serde_json::json;
use tempfile::NamedTempFile;

use crate::support::{process::Process, proxy::Proxy, web::Web, *};

struct Socks {
    place: String,
    log: NamedTempFile,
    _process: Process,
}

impl Socks {
    fn start(login: &[&str]) -> Self {
        let (place, log) =
            (TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap(), NamedTempFile::new().unwrap());
        let mut command = Command::new("microsocks");
        command.args(["-i", "127.0.0.1", "-b", "127.0.0.1", "-p", &place.port().to_string()]).args(login);
        let stderr = fs::OpenOptions::new().append(true).open(log.path()).unwrap();
        let _process = Process(command.stderr(stderr).spawn().expect("microsocks is not on the PATH"));
        eventually("the proxy", || TcpStream::connect(place).ok());
        Self { place: place.to_string(), log, _process }
    }

    /// The places that it has been asked for, as it was told them.
    fn targets(&self) -> Vec<String> {
        let log = fs::read_to_string(self.log.path()).unwrap();
        log.lines().filter_map(|line| Some(line.split_once("connected to ")?.1.to_owned())).collect()
    }
}

#[test]
fn every_kind_of_link_goes_through_the_proxy_by_name_and_none_goes_round_it() {
    let (web, socks) = (Web::hook(), Socks::start(&[]));
    let relay = Relay::start_with(json!({"pushWebhook": web.url}));
    // Only Ann knows this way to the relay, so it counts her links.
    let gate = Proxy::to(&relay.url);
    let url = gate.url.replace("127.0.0.1", "localhost");
    let (mut ann, ben) = (User::offline(4, &url), User::online(5, &relay.url));
    let proxy = format!("socks5://{}", socks.place);
    assert_eq!(ann.ok("settings.set", json!({"proxy": proxy}))["proxy"], proxy);
    ann.close();
    ann.open();
    ann.start();
    ben.listen("rest.route", json!({"method": "get", "uri": "/"}));
    ann.fails("rest.request", json!({"contact": ben.address, "method": "put", "uri": "/"}), "not_found", "route");
    ann.ok("directory.register", json!({"username": "anna"}));
    ann.ok("push.register", json!({"token": "t"}));
    let group = &ann.ok("groups.create", json!({"name": "Notes", "members": []}))["id"];
    let file = ann.ok("files.send", json!({"conversation": group, "path": repository("LICENSE-MIT")}))["id"].take();
    ann.wait_status(&file, "delivered");
    let extra =
        User::of(&ann.ok("identities.create", json!({"privateKey": private_key(6)})), tempfile::tempdir().unwrap());
    extra.start();
    extra.close();
    ann.ok("network.stop", json!({}));
    ben.ok("contacts.add", json!({"contact": ann.address}));
    assert_eq!(ok(0, "push.inspect", with(ann.open_params(), json!({"push": web.next()["push"]})))["kind"], "request");
    let links = gate.connections();
    assert_eq!(socks.targets(), vec![authority(&url); links]);
    assert!(links >= 8, "{links}");

    drop(socks);
    ann.ok("network.start", json!({}));
    ann.fails("network.waitReady", json!({"timeoutMs": 500}), "timeout", "proxy");
    ann.fails("directory.lookUp", json!({"addresses": [], "timeoutMs": 500}), "timeout", "proxy");
    assert_eq!(gate.connections(), links);
    ann.ok("settings.set", json!({"proxy": ""}));
    ann.start();
}

#[test]
fn a_login_is_used_and_never_shown_and_ixian_links_and_http_use_the_proxy_too() {
    let (relay, socks) = (Relay::with_ixian_side("regtest"), Socks::start(&["-u", "ann", "-P", "p@ss"]));
    let ann = User::offline(4, &relay.ixian_urls[0]);
    ann.fails("settings.set", json!({"proxy": "http://ann:hunter2@host:1"}), "invalid_argument", "socks5://");
    let settings = ann.ok("settings.set", json!({"proxy": format!("socks5://ann:hunter2@{}", socks.place)}));
    ann.ok("network.start", json!({}));
    let health = ann.event("network.health").to_string();
    assert!(
        health.contains("proxy") && !health.contains("hunter2") && !settings.to_string().contains("hunter2"),
        "{health}"
    );

    let proxy = format!("socks5h://ann:p%40ss@{}", socks.place);
    ann.ok("settings.set", json!({"proxy": proxy}));
    ann.start();
    assert!(socks.targets().iter().any(|target| target == authority(&relay.ixian_urls[0])));
    let named = User::offline(5, &relay.ixian_urls[0].replace("127.0.0.1", "localhost"));
    named.ok("settings.set", json!({"proxy": proxy}));
    named.ok("network.start", json!({}));
    assert_error(&named.event("network.health")["error"], "unsupported", "IPv4");

    let signed = ok(0, "relays.signList", json!({"privateKey": store_key(), "relays": [relay.url]}));
    let url = Web::serving(signed["text"].as_str().unwrap().into()).url.replace("127.0.0.1", "localhost");
    ok(0, "relays.readList", json!({"url": url, "publicKey": signed["publicKey"], "proxy": proxy}));
    assert!(socks.targets().iter().any(|target| url.starts_with(&format!("http://{target}/"))));
}
