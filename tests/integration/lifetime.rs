//! Threads, callbacks, cancelling and closing.

use std::sync::{
    Arc, OnceLock,
    mpsc::{self, TryRecvError},
};

use serde_json::{Value, json};

use crate::support::{abi::*, *};

const FOREVER: u64 = 600_000;

#[test]
fn the_pull_queue_and_each_subscription_get_the_same_events() {
    let relay = Relay::start();
    let (ann, ben) = (User::online(4, &relay.url), User::offline(5, &relay.url));
    let listeners = [listen(ben.handle).1, listen(ben.handle).1];
    ben.start();
    ann.ok("contacts.add", json!({"contact": ben.contact}));
    ben.ok("contacts.add", json!({"contact": ann.contact}));
    ann.wait_status(&ann.send(&ben, "hello"), "delivered");
    ben.ok("network.stop", json!({}));

    let pulled: Vec<_> = std::iter::repeat_with(|| ben.ok("events.next", json!({"timeoutMs": 0})))
        .take_while(|event| !event.is_null())
        .collect();
    assert!(pulled.iter().any(|event| event["message"]["text"] == "hello"));
    ben.close();
    for events in listeners {
        assert_eq!(events.try_iter().collect::<Vec<_>>(), pulled);
        assert_eq!(events.try_recv(), Err(TryRecvError::Disconnected), "close returned before the release");
    }
}

#[test]
fn a_subscription_is_released_once_however_it_ends() {
    let user = User::offline(4, "hushwire://127.0.0.1:1");
    let (subscription, events) = listen(user.handle);
    assert_eq!(events.try_recv(), Err(TryRecvError::Empty));
    ok(subscription, "handle.close", json!({}));
    assert_eq!(events.try_recv(), Err(TryRecvError::Disconnected));
    assert_eq!(error(subscription, "handle.close", json!({}))["code"], "invalid_handle");

    let (failed, events) = listen(subscription);
    assert_eq!((failed, events.try_recv()), (0, Err(TryRecvError::Disconnected)));
}

#[test]
fn a_listener_can_send_unsubscribe_and_close_from_inside() {
    let relay = Relay::start();
    let (ann, mut ben) = User::pair(&relay.url, &relay.url);
    for close_client in [false, true] {
        let (own, (report, replies)) = (Arc::new(OnceLock::new()), mpsc::channel());
        let (client, subscription) = (ben.handle, own.clone());
        let listener = move |event: Value| {
            if let Some(sender) = event["message"]["sender"].as_str() {
                report
                    .send(call(client, "messages.send", json!({"conversation": sender, "text": "from inside"})))
                    .unwrap();
                report
                    .send(call(if close_client { client } else { *subscription.wait() }, "handle.close", json!({})))
                    .unwrap();
            }
        };
        own.set(subscribe(ben.handle, listener)).unwrap();
        ann.send(&ben, "ping");
        for _ in 0..2 {
            assert!(replies.recv_timeout(PATIENCE).unwrap().get("result").is_some());
        }
        assert_eq!(replies.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
        if close_client {
            ben.open();
            ben.start();
        }
        assert_eq!(ann.receive()["text"], "from inside");
    }
}

#[test]
fn a_completion_can_make_a_blocking_call() {
    let user = User::offline(4, "hushwire://127.0.0.1:1");
    let (client, (report, reply)) = (user.handle, mpsc::channel());
    call_then(client, "identity.get", json!({}), move |_| {
        report.send(call(client, "handle.close", json!({}))).unwrap()
    });
    assert_eq!(reply.recv_timeout(PATIENCE).unwrap(), json!({"result": {}}));
}

#[test]
fn a_stuck_listener_holds_up_nobody_and_is_told_what_it_missed() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    let ((unstick, stuck), (report, kinds)) = (mpsc::channel::<()>(), mpsc::channel());
    subscribe(ben.handle, move |event| {
        let _ = stuck.recv();
        let _ = report.send(event);
    });
    let limits = ok(0, "library.limits", json!({}));
    let text = "x".repeat(limits["textBytes"].as_u64().unwrap() as usize);
    let count = limits["eventQueueBytes"].as_u64().unwrap() / text.len() as u64 + 5;
    for _ in 0..count {
        ann.send(&ben, &text);
        ben.receive();
    }
    drop(unstick);
    ben.close();
    let events: Vec<Value> = kinds.iter().collect();
    let dropped: u64 = events.iter().filter_map(|event| event["dropped"].as_u64()).sum();
    assert!(dropped > 0);
    assert_eq!(events.iter().filter(|event| event["type"] == "message.received").count() as u64 + dropped, count);
}

#[test]
fn closing_wakes_every_waiter_and_comes_after_earlier_calls() {
    let (mut ann, ben) = (User::offline(4, "hushwire://127.0.0.1:1"), User::offline(5, "hushwire://127.0.0.1:1"));
    let handle = ann.handle;
    let blocked = std::thread::spawn(move || call(handle, "events.next", json!({"timeoutMs": FOREVER})));
    let waiters =
        ["events.next", "network.waitReady"].map(|method| call_async(handle, method, json!({"timeoutMs": FOREVER})).1);
    call_async(handle, "contacts.add", json!({"contact": ben.contact}));
    let sends: Vec<_> = (0..100)
        .map(|_| call_async(handle, "messages.send", json!({"conversation": ben.address, "text": "before"})).1)
        .collect();
    ann.close();

    assert_eq!(blocked.join().unwrap()["error"]["code"], "invalid_handle");
    assert!(waiters.iter().all(|reply| reply.recv_timeout(PATIENCE).unwrap()["error"]["code"] == "invalid_handle"));
    assert!(sends.iter().all(|reply| reply.recv_timeout(PATIENCE).unwrap().get("result").is_some()));
    for method in ["identity.get", "handle.close"] {
        assert_error(&error(handle, method, json!({})), "invalid_handle", "closed");
    }
    ann.open();
    assert!(ann.handle > handle);
    assert_eq!(ann.history("text").len(), 100);
}

#[test]
fn cancelling_never_swallows_an_event() {
    let (ann, ben) = (User::offline(4, "hushwire://127.0.0.1:1"), User::offline(5, "hushwire://127.0.0.1:1"));
    ann.ok("contacts.add", json!({"contact": ben.contact}));
    let (idle, reply) = call_async(ann.handle, "events.next", json!({"timeoutMs": FOREVER}));
    ok(idle, "handle.close", json!({}));
    assert_eq!(reply.recv_timeout(PATIENCE).unwrap()["error"]["code"], "cancelled");

    for _ in 0..100 {
        let id = ann.send(&ben, "text");
        let (next, reply) = call_async(ann.handle, "events.next", json!({"timeoutMs": FOREVER}));
        let (delete, _) =
            call_async(ann.handle, "messages.deleteForMe", json!({"conversation": ben.address, "id": id}));
        std::thread::sleep(std::time::Duration::from_micros(fastrand::u64(..4000)));
        hushwire_cancel(next);
        hushwire_cancel(delete);
        let event = match reply.recv_timeout(PATIENCE).unwrap()["result"].take() {
            Value::Null => ann.event("message.updated"),
            event => event,
        };
        assert_eq!(event["message"]["id"], id);
    }
}

#[test]
fn creating_an_identity_can_be_cancelled_and_leaves_no_account() {
    let folder = tempfile::tempdir().unwrap();
    let params = with(
        new_account(folder.path(), 4, "hushwire://127.0.0.1:1"),
        json!({"key": null, "password": "slow to stretch"}),
    );
    let (create, reply) = call_async(0, "client.create", with(params.clone(), json!({"privateKey": null})));
    hushwire_cancel(create);
    assert_eq!(reply.recv_timeout(PATIENCE).unwrap()["error"]["code"], "cancelled");
    let created = eventually("the folder", || {
        Some(call(0, "client.create", params.clone())).filter(|reply| reply["error"]["code"] != "busy")
    });
    ok(created["result"]["handle"].as_u64().unwrap(), "handle.close", json!({}));
}

#[test]
fn a_client_and_a_relay_can_be_dropped_on_any_thread() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let start = || hushwire::relay_start(hushwire::RelayParams { data_dir: path("relay"), ..Default::default() });
    let open = || {
        hushwire::client_open(hushwire::OpenParams { data_dir: path("ann"), key: Some([7; 32].into()), password: None })
    };
    let relay = pollster::block_on(start()).unwrap();
    let created = ok(0, "client.create", new_account(&folder.path().join("ann"), 4, relay.url()));
    ok(created["handle"].as_u64().unwrap(), "handle.close", json!({}));
    drop(relay);

    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).build().unwrap();
    for on_a_worker in [false, true, false] {
        // Each succeeds only once the one dropped before it has let go of the folder.
        let relay = eventually("the relay's folder", || pollster::block_on(start()).ok());
        let client = eventually("the account's folder", || pollster::block_on(open()).ok());
        pollster::block_on(client.network_start()).unwrap();
        if on_a_worker {
            runtime.block_on(runtime.spawn(async move { drop((client, relay)) })).unwrap();
        } else {
            std::thread::spawn(move || drop((client, relay))).join().unwrap();
        }
    }
}

#[test]
fn a_second_close_also_waits_until_the_folder_is_free() {
    let mut ann = User::offline(4, "hushwire://127.0.0.1:1");
    // Hashing the new password keeps the client busy, so the first close is still waiting.
    let slow = json!({"key": store_key(), "newPassword": "word"});
    let _changed = call_async(ann.handle, "client.changePassword", slow);
    let (first, _reply) = call_async(ann.handle, "handle.close", json!({}));
    hushwire_cancel(first);
    assert_eq!(error(ann.handle, "identity.get", json!({}))["code"], "invalid_handle");

    call(ann.handle, "handle.close", json!({}));
    ann.handle =
        ok(0, "client.open", json!({"dataDir": ann.dir.path(), "password": "word"}))["handle"].as_u64().unwrap();
}
