//! Accounts on `ixian://` links to our own relay. `scripts/test-ixian` has the tests against an Ixian peer.

use serde_json::json;

use crate::support::*;

fn assert_they_talk(ann: &User, ben: &User) {
    for (from, to) in [(ann, ben), (ben, ann)] {
        let id = from.send(to, "hello");
        assert_eq!(to.receive()["id"], id);
        from.wait_status(&id, "delivered");
    }
}

#[test]
fn two_accounts_ratchet_over_each_network_by_a_bare_address() {
    for network in ["mainnet", "testnet", "regtest"] {
        let relay = Relay::with_ixian_side(network);
        let (ann, mut ben) = (User::online(4, &relay.ixian_urls[0]), User::online(5, &relay.ixian_urls[1]));
        assert_eq!(ben.contact, relay.ixian_urls[1].replace("//", &format!("//{}@", ben.address)));
        ben.contact = ben.address.clone();
        ann.connect(&ben);
        assert_they_talk(&ann, &ben);
        assert_eq!(ann.ok("contacts.get", json!({"address": ben.address}))["ratchet"], true);
    }
}

#[test]
fn accounts_on_the_two_sides_of_a_relay_talk_and_carry_on_after_it_restarts() {
    let mut relay = Relay::with_ixian_side("regtest");
    let (ann, mut ben) = (User::online(4, &relay.url), User::online(5, &relay.ixian_urls[0]));
    ben.contact = ben.address.clone();
    ann.connect(&ben);
    assert_they_talk(&ann, &ben);

    relay.stop();
    let large = base64(vec![7; 1 << 20]);
    for _ in 0..3 {
        ann.ok("payloads.send", json!({"contact": ben.address, "type": 1, "data": large}));
    }
    let id = ann.send(&ben, "behind them");
    relay.resume();
    assert_eq!(ben.receive()["id"], id);
    assert_eq!(ben.ok("payloads.list", json!({}))["payloads"][2]["data"], large);
}

#[test]
fn rooms_are_listed_by_their_state() {
    let url = "ixian://127.0.0.1:1?network=regtest";
    let (ann, bot) = (User::offline(4, url), User::offline(5, url));
    let room = ann.ok("rooms.join", json!({"address": bot.address}));
    let lists = || {
        [json!({}), json!({"state": "joining"}), json!({"state": "joined"})]
            .map(|params| ann.ok("rooms.list", params)["rooms"].take())
    };
    assert_eq!(lists(), [json!([room]), json!([room]), json!([])]);
    ann.ok("rooms.leave", json!({"address": bot.address}));
    assert_eq!(lists(), [json!([]), json!([]), json!([])]);
}

#[test]
fn a_wrong_network_or_port_or_address_is_named() {
    let relay = Relay::with_ixian_side("regtest");
    let announced = Relay::start_with(json!({"ixianListen": ["127.0.0.1:0"], "ixianHost": "127.0.0.2"}));
    for (url, cause) in [
        (relay.ixian_urls[0].replace("regtest", "mainnet"), "another network"),
        (relay.ixian_urls[0].replace("regtest", "testnet"), "check the URL's network"),
        (announced.ixian_urls[0].replace("127.0.0.2", "127.0.0.1"), "the IP address that the relay announces"),
        (format!("ixian://{}", authority(&relay.url)), "link"),
        ("ixian://127.0.0.1:1".into(), "cannot connect"),
    ] {
        let user = User::offline(4, &url);
        user.ok("network.start", json!({}));
        assert_error(&user.event("network.health")["error"], "network", cause);
    }
}

#[test]
fn a_relay_says_what_is_wrong_with_its_ixian_settings() {
    let (relay, folder) = (Relay::with_ixian_side("regtest"), tempfile::tempdir().unwrap());
    for (mistake, code, cause) in [
        (json!({"ixianListen": ["[::1]:0"]}), "invalid_argument", "IPv4"),
        (json!({"ixianListen": ["127.0.0.1:0"], "ixianHost": "relay.example"}), "invalid_argument", "ixianHost"),
        (json!({"ixianNetwork": "devnet"}), "invalid_argument", "ixianNetwork"),
        (json!({"ixianListen": [authority(&relay.ixian_urls[0])]}), "busy", "in use"),
    ] {
        assert_error(&error(0, "relay.start", with(json!({"dataDir": folder.path()}), mistake)), code, cause);
    }
    assert_eq!(files(folder.path()), []);
}
