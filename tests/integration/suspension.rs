//! Suspending a client, as iOS demands before it freezes an app, and resuming it.

use std::{fs, path::Path};

use serde_json::json;

use crate::support::{abi::*, process::Host, *};

/// How many of a folder's files this process has open or mapped. A lock needs one of them.
#[cfg(target_os = "linux")]
fn files_in_use(folder: &Path) -> usize {
    let open = fs::read_dir("/proc/self/fd").unwrap().filter_map(|entry| fs::read_link(entry.ok()?.path()).ok());
    let mapped = fs::read_to_string("/proc/self/maps").unwrap().matches(folder.to_str().unwrap()).count();
    open.filter(|file| file.starts_with(folder)).count() + mapped
}

#[test]
#[cfg(target_os = "linux")]
fn suspending_finishes_the_calls_before_it_and_lets_go_of_every_file() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    let texts: Vec<_> = (0..300).map(|number| number.to_string()).collect();
    assert!(files_in_use(ann.dir.path()) >= 3);

    let send = |text| call_async(ann.handle, "messages.send", json!({"conversation": ben.address, "text": text})).1;
    let sent: Vec<_> = texts.iter().map(send).collect();
    ann.ok("client.suspend", json!({}));
    assert_eq!(files_in_use(ann.dir.path()), 0);
    assert!(sent.iter().all(|reply| reply.recv().unwrap().get("result").is_some()));

    ann.ok("client.suspend", json!({}));
    for method in ["network.start", "messages.list"] {
        assert_error(&error(ann.handle, method, json!({})), "not_allowed", "client.resume");
    }
    assert_eq!(files_in_use(ann.dir.path()), 0);

    ann.ok("client.resume", json!({}));
    ann.ok("client.resume", json!({}));
    for text in &texts {
        assert_eq!(ben.receive()["text"], *text);
    }
}

#[test]
fn another_process_moves_the_ratchet_on_while_the_app_is_suspended() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    ann.send(&ben, "before");
    ben.receive();
    let (_, heard) = listen(ben.handle);
    let mut extension = Host::start();
    assert_eq!(extension.call(0, "client.open", ben.open_params())["error"]["code"], "busy");

    ben.ok("client.suspend", json!({}));
    let borrowed = extension.run(ben.open_params());
    ann.send(&ben, "meanwhile");
    extension.ok(borrowed, "messages.send", json!({"conversation": ann.address, "text": "from the extension"}));
    extension.wait_until(|host| host.events.iter().any(|event| event["type"] == "message.received"));
    assert_eq!(ann.receive()["text"], "from the extension");
    assert_eq!(error(ben.handle, "client.resume", json!({}))["code"], "busy");

    extension.kill();
    ben.ok("client.resume", json!({}));
    ben.send(&ann, "from the app");
    assert_eq!(ann.event_where(|event| event.get("message").is_some())["message"]["text"], "from the app");
    ann.send(&ben, "after");
    assert_eq!(ben.receive()["text"], "after");
    assert_eq!(ben.history("text").len(), 5);

    ben.close();
    let kinds: Vec<_> = heard.iter().map(|event| event["type"].clone()).collect();
    assert!(kinds.contains(&json!("message.received")) && !kinds.contains(&json!("message.undecryptable")));
}

#[test]
fn suspending_ends_waits_and_resuming_leaves_a_stopped_network_stopped() {
    let ann = User::offline(4, "hushwire://127.0.0.1:1");
    let wait = |method| call_async(ann.handle, method, json!({"timeoutMs": PATIENCE.as_millis()})).1;
    let waits = ["network.waitReady", "network.fetch"].map(wait);
    ann.ok("client.suspend", json!({}));
    for reply in waits {
        assert_error(&reply.recv().unwrap()["error"], "not_allowed", "suspended");
    }
    ann.ok("client.resume", json!({}));
    assert_eq!(ann.ok("network.status", json!({}))["state"], "stopped");
}

#[test]
fn resuming_refuses_a_folder_that_is_gone_or_holds_another_account() {
    let [ann, ben] = [4, 5].map(|identity| User::offline(identity, "hushwire://127.0.0.1:1"));
    ann.ok("client.suspend", json!({}));
    ben.close();
    let [anns, bens] = [&ann, &ben].map(|user| user.dir.path().join("account.db"));
    let aside = anns.with_extension("aside");

    fs::rename(&anns, &aside).unwrap();
    assert_error(&error(ann.handle, "client.resume", json!({})), "not_found", "no account");
    fs::copy(&bens, &anns).unwrap();
    assert_error(&error(ann.handle, "client.resume", json!({})), "not_found", "another account");
    fs::rename(&aside, &anns).unwrap();
    ann.ok("client.resume", json!({}));
    assert_eq!(ann.ok("identity.get", json!({}))["address"], ann.address);

    ann.ok("client.suspend", json!({}));
    ann.close();
    assert_eq!(error(ann.handle, "client.resume", json!({}))["code"], "invalid_handle");
}
