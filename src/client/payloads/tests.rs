use serde_json::{Value, json};

use super::ops;
use crate::{
    client::{contacts, world::*},
    error::ErrorCode,
    limits::PAYLOAD_BYTES,
};

fn send(world: &mut World, from: Who, kind: u32, data: &[u8]) -> Value {
    let params = json!({"contact": world.address(ANN), "type": kind, "data": crate::Bytes::from(data)});
    world.json(from, ops::send, params).unwrap()["id"].take()
}

fn ids(payloads: &Value) -> Vec<Value> {
    payloads["payloads"].as_array().unwrap().iter().map(|payload| payload["id"].clone()).collect()
}

#[test]
fn a_payload_is_kept_until_it_is_taken_and_heard_by_sender_and_type() {
    let mut world = World::strangers(3);
    world.connect(ANN, BEN);
    world.connect(ANN, CY);
    world.offline(ANN);
    let waiting =
        [send(&mut world, BEN, u32::MAX, b"a"), send(&mut world, BEN, 240, b"b"), send(&mut world, CY, 240, b"c")];
    world.online(ANN);
    world.crash(ANN);
    assert_eq!((world.count(ANN, "payload.received"), world.history(ANN).len()), (0, 0));
    assert_eq!(ids(&world.json(ANN, ops::list, json!({})).unwrap()), waiting);
    assert_eq!(ids(&world.json(ANN, ops::list, json!({"type": 240})).unwrap()), waiting[1..]);

    let filter = serde_json::from_value(json!({"sender": world.address(BEN), "type": 240})).unwrap();
    let listener = world.call(ANN, |account| ops::listen(account, filter)).unwrap();
    let same = serde_json::from_value(json!({"sender": world.address(BEN), "type": 240})).unwrap();
    drop(world.call(ANN, |account| ops::listen(account, same)).unwrap());
    let later = [send(&mut world, BEN, 240, b""), send(&mut world, BEN, 1, b""), send(&mut world, CY, 240, b"")];
    drop(listener);
    send(&mut world, BEN, 240, b"");
    let heard: Vec<_> =
        world.take_events(ANN, "payload.received").iter().map(|event| event["payload"]["id"].clone()).collect();
    assert_eq!(heard, [waiting[1].clone(), later[0].clone()]);

    let taken = world.json(ANN, ops::take, json!({"id": waiting[0]})).unwrap();
    assert_eq!(
        (&taken["type"], &taken["data"], &taken["sender"]),
        (&json!(u32::MAX), &json!("YQ=="), &json!(world.address(BEN)))
    );
    assert_eq!(world.json(ANN, ops::take, json!({"id": waiting[0]})).unwrap_err().code, ErrorCode::NotFound);
    world.json(ANN, contacts::ops::remove, json!({"address": world.address(BEN), "deleteHistory": true})).unwrap();
    assert_eq!(ids(&world.json(ANN, ops::list, json!({})).unwrap()), [waiting[2].clone(), later[2].clone()]);
}

#[test]
fn the_limit_is_exact_and_a_page_is_bounded_in_bytes() {
    let mut world = World::contacts();
    let sent: Vec<_> = (0..9).map(|_| send(&mut world, BEN, 1, &vec![7; PAYLOAD_BYTES])).collect();
    let over =
        json!({"contact": world.address(ANN), "type": 1, "data": crate::Bytes::from(vec![7; PAYLOAD_BYTES + 1])});
    assert_eq!(world.json(BEN, ops::send, over).unwrap_err().code, ErrorCode::TooLarge);
    let page = world.json(ANN, ops::list, json!({})).unwrap();
    let rest = world.json(ANN, ops::list, json!({"after": page["payloads"][7]["sequence"]})).unwrap();
    assert_eq!((&ids(&page)[..], &ids(&rest)[..]), sent.split_at(8));
}
