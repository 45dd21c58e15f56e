//! Links that fail.

use std::{io::Write, net::TcpListener};

use serde_json::{Value, json};

use crate::support::{abi::*, proxy::*, *};

/// The error that a client ends up with at this relay, which every way of asking agrees on.
fn failure_at(url: &str) -> Value {
    let user = User::offline(4, url);
    user.ok("network.configure", json!({"timeoutMs": 1000}));
    user.ok("network.start", json!({}));
    let failure = user.event("network.health")["error"].take();
    let status = user.ok("network.status", json!({}));
    assert_eq!((&status["state"], &status["healthy"]), (&json!("running"), &json!(false)));
    assert_eq!(status["relays"][0]["error"]["code"], failure["code"]);
    assert_error(&error(user.handle, "network.waitReady", json!({"timeoutMs": 0})), "timeout", authority(url));
    failure
}

#[test]
fn each_way_of_not_reaching_a_relay_is_named() {
    let (relay, other) = (Relay::start(), Relay::start());
    let (place, _) = relay.url.split_once('?').unwrap();
    let (_, wrong_pin) = other.url.split_once('?').unwrap();
    assert_error(&failure_at(&format!("{place}?{wrong_pin}")), "network", "does not match the pin");
    assert_error(&failure_at(place), "network", "not trusted");
    assert_error(&failure_at("hushwire://127.0.0.1:1"), "network", "cannot connect");

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("hushwire://{}", listener.local_addr().unwrap());
    assert_error(&failure_at(&url), "network", "no answer within 1s while starting TLS");
    std::thread::spawn(move || {
        let answer =
            |mut socket: std::net::TcpStream| socket.write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n").map(|()| socket);
        listener.incoming().map(|socket| socket.and_then(answer)).collect::<Vec<_>>()
    });
    assert_error(&failure_at(&url), "network", "TLS handshake failed");
}

#[test]
fn waiting_while_stopped_says_so_and_a_later_start_ends_the_wait() {
    let relay = Relay::start();
    let user = User::offline(4, &relay.url);
    assert_eq!(user.ok("network.status", json!({}))["state"], "stopped");
    assert_error(&error(user.handle, "network.waitReady", json!({"timeoutMs": 10})), "timeout", "network.start");
    let (_, ready) = call_async(user.handle, "network.waitReady", json!({"timeoutMs": u64::MAX}));
    user.ok("network.start", json!({}));
    user.ok("network.start", json!({}));
    assert_eq!(ready.recv_timeout(PATIENCE).unwrap(), json!({"result": {}}));
    assert_eq!(user.event("network.health")["healthy"], true);
    assert_eq!(user.ok("network.stop", json!({}))["healthy"], false);
    assert_eq!(user.event("network.health"), json!({"type": "network.health", "healthy": false, "error": null}));
}

/// Ben is behind the proxy. Ann reaches the same relay directly.
fn behind_a_proxy(relay: &Relay) -> (Proxy, User, User) {
    let proxy = Proxy::to(&relay.url);
    let (ann, ben) = User::pair(&relay.url, &proxy.url);
    (proxy, ann, ben)
}

#[test]
fn a_dead_link_is_noticed_by_its_ping_and_replaced() {
    let relay = Relay::start();
    let proxy = Proxy::to(&relay.url);
    let user = User::offline(4, &proxy.url);
    user.ok("network.configure", json!({"keepAliveMs": 100, "timeoutMs": 2000}));
    user.start();
    user.event("network.health");
    // An unanswered ping would have ended the link within this time.
    assert_eq!(user.ok("events.next", json!({"timeoutMs": 3000})), Value::Null);
    assert_eq!(proxy.connections(), 1);

    proxy.spoil_open_connections(Fault::Silence);
    assert_error(&user.event("network.health")["error"], "network", "no answer to a ping");
    assert_eq!(user.event("network.health")["healthy"], true);
}

#[test]
fn a_change_of_network_replaces_a_dead_link_without_waiting_for_a_ping() {
    let relay = Relay::start();
    let (proxy, ann, ben) = behind_a_proxy(&relay);
    for user in [&ann, &ben] {
        user.ok("network.configure", json!({"keepAliveMs": 600_000}));
        user.start();
    }
    proxy.spoil_open_connections(Fault::Silence);
    ben.send(&ann, "into the void");
    for user in [&ann, &ben] {
        user.ok("network.changed", json!({}));
    }
    assert_eq!(ann.receive()["text"], "into the void");
}

#[test]
fn an_upload_that_outlasts_the_ping_is_not_taken_for_a_dead_link() {
    let relay = Relay::start();
    let proxy = Proxy::to(&relay.url);
    let (ann, ben) = (User::offline(4, &proxy.url), User::online(5, &proxy.url));
    ann.ok("network.configure", json!({"keepAliveMs": 100, "timeoutMs": 3000}));
    ann.start();
    proxy.spoil_open_connections(Fault::Slow);

    // They wait for the keys, and so leave in one frame, which takes over five seconds.
    ann.ok("contacts.add", json!({"contact": ben.address}));
    let ids: Vec<_> = (0..3).map(|_| ann.send(&ben, &"x".repeat(60_000))).collect();
    ben.ok("contacts.accept", json!({"address": ben.event("contact.requested")["address"]}));
    ann.wait_status(&ids[2], "sent");
    assert_eq!(proxy.connections(), 2);
}

#[test]
fn garbage_on_the_socket_costs_a_reconnect_and_nothing_else() {
    let relay = Relay::start();
    let (proxy, ann, ben) = behind_a_proxy(&relay);
    proxy.spoil_open_connections(Fault::Garbage);
    let id = ann.send(&ben, "through the noise");
    assert_error(&ben.event_where(|event| event["healthy"] == false)["error"], "network", "the link broke");
    ann.wait_status(&id, "delivered");
    assert_eq!(ben.history("text"), ["through the noise"]);
}

#[test]
fn a_contacts_relay_that_is_down_is_reported_and_tried_again() {
    let (home, mut away) = (Relay::start(), Relay::start());
    let (ann, ben) = User::pair(&home.url, &away.url);
    away.stop();
    ann.ok("network.stop", json!({}));
    ann.send(&ben, "later");
    assert_eq!(ann.ok("network.fetch", json!({"timeoutMs": 600_000})), json!({"received": 0, "unsent": true}));
    let unreachable = ann.event("contact.unreachable");
    assert_eq!(unreachable["address"], ben.address);
    assert_error(&unreachable["error"], "network", authority(&away.url));

    ann.start();
    away.resume();
    assert_eq!(ben.receive()["text"], "later");
}

#[test]
fn a_cancelled_fetch_stops_the_network() {
    let user = User::offline(4, "hushwire://127.0.0.1:1");
    let (fetch, reply) = call_async(user.handle, "network.fetch", json!({"timeoutMs": 600_000}));
    assert_eq!(user.ok("network.status", json!({}))["state"], "running");
    hushwire_cancel(fetch);
    assert_eq!(reply.recv_timeout(PATIENCE).unwrap()["error"]["code"], "cancelled");
    eventually("the network to stop", || (user.ok("network.status", json!({}))["state"] == "stopped").then_some(()));
}

#[test]
fn a_relay_says_why_it_cannot_start() {
    let (relay, folder) = (Relay::start(), tempfile::tempdir().unwrap());
    for (params, code, cause) in [
        (json!({"dataDir": relay.dir.path()}), "busy", "already open"),
        (json!({"listen": authority(&relay.url)}), "busy", "in use"),
        (json!({"listen": "localhost"}), "invalid_argument", "listen"),
        (json!({"host": "not a host"}), "invalid_argument", "host"),
        (json!({"mailboxBytes": 0}), "invalid_argument", "mailboxBytes"),
    ] {
        assert_error(&error(0, "relay.start", with(json!({"dataDir": folder.path()}), params)), code, cause);
    }
}
