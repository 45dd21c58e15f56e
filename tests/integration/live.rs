//! Live data over real links, where it does not pass through the account's thread.

use serde_json::{Value, json};

use crate::support::*;

fn send(from: &User, to: &User, data: impl AsRef<[u8]>) -> Value {
    from.ok("apps.sendData", json!({"contact": to.address, "app": "chess", "data": base64(data)}))["sent"].take()
}

#[test]
fn a_sessions_data_arrives_in_order_between_two_relays_and_after_a_suspension() {
    let relays = [Relay::start(), Relay::start()];
    let (ann, ben) = User::pair(&relays[0].url, &relays[1].url);
    ann.ok("apps.request", json!({"contact": ben.address, "app": "chess"}));
    ben.event("app.requested");
    ben.ok("apps.accept", json!({"contact": ann.address, "app": "chess"}));
    for _ in 0..2 {
        let frames: Vec<_> = (0..200u8).map(|number| vec![number; 100]).chain([vec![], vec![1; 1 << 20]]).collect();
        assert_eq!(send(&ben, &ann, "first"), true);
        ann.event("app.data");
        assert!(frames.iter().all(|frame| send(&ben, &ann, frame) == true));
        assert!(frames.iter().all(|frame| ann.event("app.data")["data"] == base64(frame)));

        for user in [&ann, &ben] {
            user.ok("client.suspend", json!({}));
            let data = json!({"contact": ann.address, "app": "chess", "data": ""});
            assert_error(&error(user.handle, "apps.sendData", data), "not_allowed", "suspended");
            user.ok("client.resume", json!({}));
            user.start();
        }
    }
    let over = json!({"contact": ann.address, "app": "chess", "data": base64(vec![0; (1 << 20) + 1])});
    assert_error(&error(ben.handle, "apps.sendData", over), "too_large", "1048576");
    ben.ok("network.stop", json!({}));
    assert_eq!(send(&ben, &ann, "stopped"), false);
}

#[test]
fn a_listener_is_a_handle_that_lets_data_in_until_it_is_closed() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    let listener = ben.ok("apps.listen", json!({"app": "chess"}))["handle"].as_u64().unwrap();
    send(&ann, &ben, "heard");
    assert_eq!(
        ben.event("app.data"),
        json!({"type": "app.data", "address": ann.address, "app": "chess", "data": base64("heard")})
    );

    ok(listener, "handle.close", json!({}));
    assert_error(&error(listener, "handle.close", json!({})), "invalid_handle", "closed");
    send(&ann, &ben, "unheard");
    ann.ok("messages.typing", json!({"conversation": ben.address}));
    let next = ben.event_where(|event| ["app.data", "message.typing"].contains(&event["type"].as_str().unwrap()));
    assert_eq!(next["type"], "message.typing");
}

#[test]
fn the_text_of_a_message_that_has_disappeared_is_gone_without_a_call() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    ann.ok("messages.send", json!({"conversation": ben.address, "text": "secret", "disappearAfterMs": 200}));
    assert_eq!(ben.receive()["text"], "secret");
    for user in [ann, ben] {
        let message = user.event("message.updated")["message"].take();
        assert_eq!((&message["text"], &message["deleted"]), (&json!(""), &json!(true)));
    }
}
