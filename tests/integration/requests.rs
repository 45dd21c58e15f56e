//! Single-use requests, and REST-like calls over them.

use serde_json::{Value, json};

use crate::support::*;

const MIB: usize = 1 << 20;

fn request(to: &User, payload: impl AsRef<[u8]>) -> Value {
    json!({"contact": to.contact, "tag": "echo", "payload": base64(payload), "timeoutMs": PATIENCE.as_millis()})
}

#[test]
fn a_stranger_on_another_relay_is_answered_once_and_nothing_is_stored() {
    let relays = [Relay::start(), Relay::start()];
    let (ann, ben) = (User::offline(4, &relays[0].url), User::online(5, &relays[1].url));
    ben.listen("requests.listen", json!({"tag": "echo"}));
    ben.fails("requests.listen", json!({"tag": "echo"}), "already_exists", "tag");
    for payload in [Vec::new(), b"what is the tide?".to_vec(), vec![7; MIB]] {
        let asked = ann.spawn("requests.send", request(&ben, &payload));
        let event = ben.event("request.received");
        let expected = json!({"type": "request.received", "id": event["id"], "tag": "echo", "maxResponseBytes": MIB});
        assert_eq!(event, with(expected, json!({"payload": base64(&payload)})));
        let answer = json!({"id": event["id"], "payload": event["payload"]});
        ben.fails("rest.respond", json!({"id": event["id"]}), "not_found", "waits");
        ben.ok("requests.respond", answer.clone());
        ben.fails("requests.respond", answer, "not_found", "answered");
        assert_eq!(asked.join().unwrap()["result"], json!({"payload": base64(&payload)}));
    }
    for user in [&ann, &ben] {
        assert_eq!(user.ok("contacts.list", json!({}))["contacts"], json!([]));
    }
    assert!(!holds(relays[1].dir.path(), b"what is the tide"));
}

#[test]
fn what_is_too_large_is_refused_and_a_smaller_answer_still_counts() {
    let relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    ben.listen("requests.listen", json!({"tag": "echo"}));
    ann.fails("requests.send", request(&ben, vec![0; MIB + 1]), "too_large", "payload");
    ann.fails(
        "requests.send",
        with(request(&ben, ""), json!({"maxResponseBytes": MIB + 1})),
        "too_large",
        "maxResponseBytes",
    );
    ann.fails("requests.send", with(request(&ben, ""), json!({"tag": ""})), "invalid_argument", "tag");
    let ixian = format!("ixian://{}@127.0.0.1:1?network=regtest", ben.address);
    ann.fails("requests.send", with(request(&ben, ""), json!({"contact": ixian})), "unsupported", "hushwire relay");

    let asked =
        ann.spawn("requests.send", with(request(&ben, "?"), json!({"contact": ben.address, "maxResponseBytes": 3})));
    let id = &ben.event("request.received")["id"];
    ben.fails("requests.respond", json!({"id": id, "payload": base64("four")}), "too_large", "limit is 3");
    ben.ok("requests.respond", json!({"id": id, "payload": base64("two")}));
    assert_eq!(asked.join().unwrap()["result"]["payload"], base64("two"));
}

#[test]
fn no_listener_and_no_answer_end_in_a_timeout_and_a_late_answer_is_refused() {
    let relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    let brief = |tag: &str| with(request(&ben, "?"), json!({"tag": tag, "timeoutMs": 300}));
    ann.fails("requests.send", brief("echo"), "timeout", "no answer");
    let (echo, other) =
        (ben.listen("requests.listen", json!({"tag": "echo"})), ben.listen("requests.listen", json!({"tag": "b"})));
    ann.fails("requests.send", brief("unknown"), "timeout", "no answer");

    let event = eventually("a request that arrives in its time", || {
        ann.fails("requests.send", brief("echo"), "timeout", "no answer");
        Some(ben.ok("events.next", json!({"timeoutMs": 0}))).filter(|event| event["type"] == "request.received")
    });
    eventually("the asker's leaving", || {
        (!ben.ok("client.tasks", json!({})).to_string().contains("answering")).then_some(())
    });
    ben.fails("requests.respond", json!({"id": event["id"], "payload": ""}), "not_found", "given up");

    ok(echo, "handle.close", json!({}));
    while !ben.ok("events.next", json!({"timeoutMs": 0})).is_null() {}
    ann.fails("requests.send", brief("echo"), "timeout", "no answer");
    assert_eq!(ben.ok("events.next", json!({"timeoutMs": 0})), Value::Null);
    ok(other, "handle.close", json!({}));
    relay.stop();
    ann.fails("requests.send", brief("echo"), "timeout", "relay 127.0.0.1");
}

#[test]
fn a_request_waits_for_its_relay_and_its_listener_and_ends_when_either_side_stops() {
    let mut relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::offline(5, &relay.url));
    let is_asking = || ann.ok("client.tasks", json!({}))["tasks"] == json!([{"name": "requests", "count": 1}]);
    relay.stop();
    let asked = ann.spawn("requests.send", request(&ben, "early"));
    eventually("the request", || is_asking().then_some(()));
    relay.resume();
    ben.listen("requests.listen", json!({"tag": "echo"}));
    ben.start();
    ben.ok("requests.respond", json!({"id": ben.event("request.received")["id"], "payload": base64("late")}));
    assert_eq!(asked.join().unwrap()["result"]["payload"], base64("late"));

    for (who, method, code) in [(&ann, "network.stop", "cancelled"), (&ben, "client.suspend", "network")] {
        let asked = ann.spawn("requests.send", request(&ben, "?"));
        ben.event("request.received");
        who.ok(method, json!({}));
        assert_eq!(asked.join().unwrap()["error"]["code"], code);
    }
    ben.ok("client.resume", json!({}));
    let asked = ann.spawn("requests.send", request(&ben, "again"));
    assert_eq!(ben.event("request.received")["payload"], base64("again"));
    ann.close();
    assert_eq!(asked.join().unwrap()["error"]["code"], "cancelled");
}

#[test]
fn an_answer_leaves_though_the_listener_stops_right_behind_it() {
    let relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::offline(5, &relay.url));
    ben.listen("requests.listen", json!({"tag": "echo"}));
    for round in 0..30 {
        ben.start();
        let asked = ann.spawn("requests.send", request(&ben, [round]));
        ben.ok("requests.respond", json!({"id": ben.event("request.received")["id"], "payload": base64([round])}));
        ben.ok("network.stop", json!({}));
        assert_eq!(asked.join().unwrap()["result"]["payload"], base64([round]));
    }
}

#[test]
fn many_askers_each_get_their_own_answer() {
    let relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    ben.listen("requests.listen", json!({"tag": "echo"}));
    let asked: Vec<_> = (0..100).map(|number| ann.spawn("requests.send", request(&ben, [number]))).collect();
    let events: Vec<_> = asked.iter().map(|_| ben.event("request.received")).collect();
    for event in events.iter().rev() {
        ben.ok("requests.respond", json!({"id": event["id"], "payload": event["payload"]}));
    }
    for (number, asked) in (0..).zip(asked) {
        assert_eq!(asked.join().unwrap()["result"]["payload"], base64([number]));
    }
}

#[test]
fn a_router_matches_method_and_path_and_names_an_unknown_route() {
    let relay = Relay::start();
    let (ann, ben) = (User::offline(4, &relay.url), User::online(5, &relay.url));
    let route = json!({"method": "post", "uri": "/notes"});
    ben.listen("rest.route", route.clone());
    ben.fails("rest.route", route.clone(), "already_exists", "URI");
    ben.fails("rest.route", json!({"method": "get", "uri": "/a?b"}), "invalid_argument", "query");
    let call = |more| with(with(route.clone(), json!({"contact": ben.contact})), more);
    for unknown in [json!({"method": "get"}), json!({"uri": "/notes/1"})] {
        ann.fails("rest.request", call(unknown), "not_found", "no route");
    }
    ann.fails("rest.request", route.clone(), "invalid_argument", "contact and connection");
    ann.fails("rest.request", call(json!({"uri": "x".repeat(16 * 1024 + 1)})), "too_large", "head");

    // The largest of everything fits.
    let headers = json!(vec![json!({"name": "n".repeat(32), "value": "v".repeat(128)}); 100]);
    let (uri, content) = (format!("/notes?{}", "q".repeat(377)), base64(vec![1; MIB]));
    let asked = ann.spawn("rest.request", call(json!({"uri": uri, "headers": headers, "content": content})));
    let request = ben.event("rest.received")["request"].take();
    let seen = json!({"method": "post", "uri": uri, "headers": headers, "content": content, "connection": null, "caller": null});
    assert_eq!(request, with(seen, json!({"id": request["id"], "maxResponseBytes": MIB})));
    let response = json!({"id": request["id"], "headers": headers, "content": content, "error": "no room"});
    ben.ok("rest.respond", response.clone());
    assert_eq!(asked.join().unwrap()["result"], response);
}
