//! Connections, and REST-like calls over them.

use serde_json::{Value, json};

use crate::support::{proxy::*, *};

/// The connection at the client, with its handle, and at the server.
fn connect(client: &User, server: &User, options: Value) -> (Value, Value) {
    let opened = client.ok("connections.open", with(json!({"contact": server.contact}), options));
    (opened, server.event("connection.opened")["connection"].take())
}

fn pair(relay: &Relay) -> (User, User) {
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    ben.listen("connections.listen", json!({}));
    (ann, ben)
}

#[test]
fn both_ends_talk_and_either_closes_and_no_contact_is_left() {
    let relay = Relay::start();
    let (ann, ben) = pair(&relay);
    for authenticate in [false, true] {
        let (own, theirs) = connect(&ann, &ben, json!({"authenticate": authenticate}));
        let address = authenticate.then_some(&ann.address);
        assert_eq!(
            theirs,
            json!({"id": theirs["id"], "address": address, "authenticated": authenticate, "outgoing": false})
        );
        let listed = json!({"id": own["id"], "address": ben.address, "authenticated": authenticate, "outgoing": true});
        assert_eq!(ann.ok("connections.list", json!({}))["connections"], json!([listed]));
        for (from, id, to, their_id) in
            [(&ann, &own["id"], &ben, &theirs["id"]), (&ben, &theirs["id"], &ann, &own["id"])]
        {
            from.ok("connections.send", json!({"id": id, "type": 7, "payload": base64("ahoy")}));
            let heard = json!({"connection": their_id, "type": 7, "payload": base64("ahoy")});
            assert_eq!(to.event("connection.received")["message"], heard);
        }
        ann.fails(
            "connections.send",
            json!({"id": own["id"], "payload": base64(vec![0; (1 << 20) + 1])}),
            "too_large",
            "payload",
        );

        match authenticate {
            true => ok(own["handle"].as_u64().unwrap(), "handle.close", json!({})),
            false => ben.ok("connections.close", json!({"id": theirs["id"]})),
        };
        for (user, id) in [(&ann, &own["id"]), (&ben, &theirs["id"])] {
            assert_eq!(user.event("connection.closed"), json!({"type": "connection.closed", "id": id, "error": null}));
            user.fails("connections.send", json!({"id": id, "payload": ""}), "not_found", "open connection");
            assert_eq!(user.ok("contacts.list", json!({}))["contacts"], json!([]));
        }
    }
}

#[test]
fn a_server_can_demand_proof_and_an_idle_or_broken_connection_ends_with_its_reason() {
    let relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    ben.listen("requests.listen", json!({"tag": "other"}));
    ann.fails("connections.open", json!({"contact": ben.contact}), "not_allowed", "does not take");
    let listener = ben.listen("connections.listen", json!({"requireAuthentication": true}));
    ann.fails("connections.open", json!({"contact": ben.contact}), "not_allowed", "authenticate");

    connect(&ann, &ben, json!({"authenticate": true, "idleMs": 100}));
    assert_eq!(ann.event("connection.closed")["error"]["code"], "timeout");
    ben.event("connection.closed");

    let (own, _) = connect(&ann, &ben, json!({"authenticate": true}));
    ok(listener, "handle.close", json!({}));
    ann.ok("connections.send", json!({"id": own["id"], "payload": ""}));
    relay.stop();
    for user in [&ann, &ben] {
        assert_eq!(user.event("connection.closed")["error"]["code"], "network");
    }
}

#[test]
fn a_fast_server_does_not_overrun_a_stalled_client_and_what_was_sent_before_a_close_arrives_in_order() {
    let relay = Relay::start();
    let ((ann, ben), proxy) = (pair(&relay), Proxy::to(&relay.url));
    let through = ben.contact.replace(authority(&relay.url), authority(&proxy.url));
    let (_, theirs) = connect(&ann, &ben, json!({"contact": through}));
    proxy.spoil_open_connections(Fault::Slow);
    // Padded, these are more than the relay would queue.
    let payloads: Vec<_> = (0..50).map(|number| base64(vec![number; 140_000])).collect();
    let sent: Vec<_> = payloads
        .iter()
        .map(|payload| abi::call_async(ben.handle, "connections.send", json!({"id": theirs["id"], "payload": payload})))
        .collect();
    ben.ok("connections.close", json!({"id": theirs["id"]}));
    let before = proxy.bytes();
    eventually("some slow bytes", || (proxy.bytes() > before + 40_000).then_some(()));
    proxy.spoil_open_connections(Fault::None);
    assert!(payloads.iter().all(|payload| ann.event("connection.received")["message"]["payload"] == *payload));
    assert_eq!(ann.event("connection.closed")["error"], Value::Null);
    assert!(sent.into_iter().all(|(_, reply)| reply.recv_timeout(PATIENCE).unwrap() == json!({"result": {}})));
}

#[test]
fn a_server_can_ask_a_client_that_has_authenticated_and_cannot_probe_an_anonymous_one() {
    let relay = Relay::start();
    let (ann, ben) = pair(&relay);
    ann.listen("rest.route", json!({"method": "get", "uri": "/who"}));
    let ask = |authenticate: bool| {
        let (_, theirs) = connect(&ann, &ben, json!({"authenticate": authenticate}));
        json!({"connection": theirs["id"], "method": "get", "uri": "/who"})
    };
    ben.fails("rest.request", ask(false), "not_found", "no route");
    let asked = ben.spawn("rest.request", ask(true));
    ann.ok("rest.respond", json!({"id": ann.event("rest.received")["request"]["id"], "content": base64("Ann")}));
    assert_eq!(asked.join().unwrap()["result"]["content"], base64("Ann"));
}

#[test]
fn requests_share_a_connection_by_their_ids_and_each_has_its_own_timeout() {
    let relay = Relay::start();
    let (ann, ben) = pair(&relay);
    ben.listen("rest.route", json!({"method": "get", "uri": "/tide"}));
    let (own, theirs) = connect(&ann, &ben, json!({"authenticate": true}));
    let get = |uri: &str| json!({"connection": own["id"], "method": "get", "uri": uri});
    ann.fails("rest.request", get("/moon"), "not_found", "no route");
    ann.fails("rest.request", with(get("/tide"), json!({"timeoutMs": 50})), "timeout", "no answer");
    let late = ben.event("rest.received")["request"].take();
    assert_eq!((&late["caller"], &late["connection"]), (&json!(ann.address), &theirs["id"]));

    let asked = ["/tide?1", "/tide?2"].map(|uri| {
        let asked = ann.spawn("rest.request", get(uri));
        (asked, ben.event("rest.received")["request"].take())
    });
    ben.fails("rest.respond", json!({"id": late["id"]}), "not_found", "given up");
    let unanswered = ann.spawn("rest.request", get("/tide?3"));
    ben.event("rest.received");
    for (_, request) in asked.iter().rev() {
        ben.ok("rest.respond", json!({"id": request["id"], "content": base64(request["uri"].as_str().unwrap())}));
    }
    ben.ok("connections.close", json!({"id": theirs["id"]}));
    for (asked, request) in asked {
        let expected = json!({"id": request["id"], "content": base64(request["uri"].as_str().unwrap()), "headers": [], "error": null});
        assert_eq!(asked.join().unwrap()["result"], expected);
    }
    assert_eq!(unanswered.join().unwrap()["error"]["code"], "network");
}
