use std::time::Duration;

use serde_json::{Value, json};

use super::{calls, ops};
use crate::{
    client::{
        Account, contacts, live,
        live::Taken,
        messages::changes,
        settings,
        world::{ANN, BEN, Who, World, open_folder},
    },
    error::{ErrorCode, Result},
    wire::ixian::{
        payload::{App, Payload, session_id},
        spixi::code,
        stream::StreamMessage,
    },
};

const SECOND: Duration = Duration::from_secs(1);

fn chess(world: &World, with: Who) -> Value {
    json!({"contact": world.address(with), "app": "chess"})
}

fn with(world: &World, who: Who) -> Value {
    json!({"contact": world.address(who)})
}

/// Nobody takes a turn.
fn send_data(world: &mut World, from: Who, session: &[u8], data: &[u8]) {
    let (to, data) = (world.users[1 - from].address, Payload::App(App { session, data, info: None }).encode());
    assert!(
        world
            .call(from, move |account| live::ops::send_from_account(account, &to, code::APP_DATA, &data))
            .unwrap()
            .sent
    );
}

fn states(world: &mut World, list: fn(&mut Account, super::ListAppsParams) -> Result<super::Calls>) -> [Value; 2] {
    [ANN, BEN].map(|who| world.json(who, list, json!({})).unwrap()["calls"][0]["state"].clone())
}

#[test]
fn data_is_shown_only_in_an_accepted_session_and_may_overtake_the_acceptance() {
    let (mut world, id) = (World::contacts(), session_id("chess"));
    world.json(ANN, ops::request, chess(&world, BEN)).unwrap();
    send_data(&mut world, ANN, &id, b"before Ben has accepted");
    world.settle();

    let params = serde_json::from_value(chess(&world, ANN)).unwrap();
    world.call(BEN, |account| ops::accept(account, params)).unwrap();
    let acceptance = world.intercept(ANN);
    send_data(&mut world, BEN, &id, b"e5");
    world.turn(ANN);
    assert_eq!(world.count(ANN, "app.data"), 0);
    acceptance.into_iter().for_each(|envelope| world.inject(ANN, envelope));
    world.settle();
    let kinds: Vec<_> =
        world.users[ANN].events.iter().map(|event| serde_json::to_value(event).unwrap()["type"].clone()).collect();
    assert_eq!(kinds, ["app.updated", "app.data"]);

    // It reaches Ben in the same transaction as the end.
    send_data(&mut world, ANN, &id, b"the last move");
    world.json(ANN, ops::end, chess(&world, BEN)).unwrap();
    [ANN, BEN].into_iter().for_each(|who| send_data(&mut world, who, &id, b"after the end"));
    world.settle();
    assert_eq!([ANN, BEN].map(|who| world.count(who, "app.data")), [1, 1]);
    assert_eq!(world.json(BEN, ops::accept, chess(&world, ANN)).unwrap_err().code, ErrorCode::NotFound);
}

#[test]
fn requests_that_cross_make_one_session_and_calls_that_cross_one_call() {
    let mut world = World::contacts();
    for who in [ANN, BEN] {
        let (app, call) = (chess(&world, 1 - who), with(&world, 1 - who));
        world.call(who, |account| ops::request(account, serde_json::from_value(app).unwrap())).unwrap();
        world.call(who, |account| calls::ring(account, serde_json::from_value(call).unwrap())).unwrap();
    }
    world.settle();
    assert_eq!(
        [ANN, BEN].map(|who| world.json(who, ops::list, json!({})).unwrap()["sessions"][0]["state"].clone()),
        ["active"; 2]
    );
    let called = if world.count(ANN, "call.ringing") == 1 { ANN } else { BEN };
    assert_eq!(world.count(1 - called, "call.ringing"), 0);
    world.json(called, calls::accept, with(&world, 1 - called)).unwrap();
    assert_eq!(states(&mut world, calls::list), ["active"; 2]);
}

#[test]
fn the_end_of_one_session_does_not_hit_the_next() {
    let mut world = World::contacts();
    world.json(ANN, ops::request, chess(&world, BEN)).unwrap();
    world.json(BEN, ops::accept, chess(&world, ANN)).unwrap();
    world.offline(ANN);
    world.json(ANN, ops::end, chess(&world, BEN)).unwrap();
    world.json(ANN, ops::request, chess(&world, BEN)).unwrap();
    world.json(BEN, ops::end, chess(&world, ANN)).unwrap();
    world.online(ANN);
    world.json(BEN, ops::accept, chess(&world, ANN)).unwrap();
    assert_eq!(world.json(ANN, ops::list, json!({})).unwrap()["sessions"][0]["state"], "active");
}

#[test]
fn a_call_rings_for_a_minute_and_is_lost_after_ten_silent_seconds() {
    let mut world = World::contacts();
    world.json(ANN, calls::ring, with(&world, BEN)).unwrap();
    assert_eq!(world.json(ANN, calls::ring, with(&world, BEN)).unwrap_err().code, ErrorCode::AlreadyExists);
    world.advance(59 * SECOND);
    world.crash(BEN);
    assert_eq!(states(&mut world, calls::list), ["ringing"; 2]);
    world.advance(2 * SECOND);
    assert_eq!(states(&mut world, calls::list), ["missed"; 2]);

    let id = hex::decode(world.json(ANN, calls::ring, with(&world, BEN)).unwrap()["id"].as_str().unwrap()).unwrap();
    let unoffered = json!({"contact": world.address(ANN), "codec": "amrwb"});
    assert_eq!(world.json(BEN, calls::accept, unoffered).unwrap_err().code, ErrorCode::InvalidArgument);
    assert_eq!(world.json(BEN, calls::accept, with(&world, ANN)).unwrap()["codec"], "opus");
    for _ in 0..5 {
        [ANN, BEN].into_iter().for_each(|who| send_data(&mut world, who, &id, &[1, 0, 7]));
        world.advance(9 * SECOND);
    }
    assert_eq!(world.take_events(ANN, "call.audio")[4]["packets"], json!(["Bw=="]));
    assert_eq!(states(&mut world, calls::list), ["active"; 2]);
    world.advance(2 * SECOND);
    assert!(
        states(&mut world, calls::list).contains(&json!("lost"))
            && !states(&mut world, calls::list).contains(&json!("active"))
    );
}

#[test]
fn a_call_that_has_lain_in_a_mailbox_is_missed_without_ringing() {
    let mut world = World::contacts();
    world.offline(BEN);
    world.json(ANN, calls::ring, with(&world, BEN)).unwrap();
    world.advance(3600 * SECOND);
    world.online(BEN);
    assert_eq!(
        (states(&mut world, calls::list), world.count(BEN, "call.ringing")),
        ([json!("missed"), json!("missed")], 0)
    );
}

#[test]
fn a_ring_from_long_ago_leaves_a_present_call_alone() {
    let mut world = World::contacts();
    world.offline(BEN);
    world.json(ANN, calls::ring, with(&world, BEN)).unwrap();
    world.advance(3600 * SECOND);
    world.json(BEN, calls::ring, with(&world, ANN)).unwrap();
    world.online(BEN);
    assert_eq!(world.take_events(BEN, "call.updated")[0]["call"]["state"], "missed");
    assert_eq!(states(&mut world, calls::list), ["ringing"; 2]);
}

#[test]
fn a_contact_cannot_fill_the_store_with_requests_and_its_sessions_go_with_it() {
    let mut world = World::contacts();
    world.json(ANN, ops::request, chess(&world, BEN)).unwrap();
    world.json(BEN, ops::accept, chess(&world, ANN)).unwrap();
    for number in 0..100 {
        let request = json!({"contact": world.address(BEN), "app": number.to_string()});
        let refusal = world.json(ANN, ops::request, request).err().map(|failure| failure.code);
        assert_eq!(refusal, (number >= 62).then_some(ErrorCode::RateLimited));
        let (ben, info) = (world.users[BEN].address, format!("past the check {number}"));
        let data = Payload::App(App { session: b"", data: b"", info: Some(&info) }).encode();
        world.call(ANN, move |account| account.enqueue(&ben, code::APP_REQUEST, &data, 0)).unwrap();
    }
    world.settle();
    let ended = world.take_events(BEN, "app.updated").into_iter().filter(|event| event["session"]["state"] == "ended");
    assert_eq!(ended.count(), 163 - 64);
    let sessions = world.json(BEN, ops::list, json!({})).unwrap()["sessions"].take();
    assert_eq!(
        (sessions.as_array().unwrap().len(), &sessions[0]["app"]),
        (crate::limits::APP_SESSIONS, &json!("chess"))
    );
    world.on_contact(BEN, ANN, contacts::ops::block).unwrap();
    assert_eq!(world.json(BEN, ops::list, json!({})).unwrap()["sessions"], json!([]));
    send_data(&mut world, ANN, &session_id("chess"), b"blocked");
    let (frame, now) = (world.live_wire.pop().unwrap().1, world.now.unix_ms);
    assert!(matches!(world.account(BEN).switchboard.take(&frame, now), Taken::Left(_)));
    world.settle();
    assert_eq!(world.count(BEN, "app.data"), 0);
}

/// Ann types, and this gives the frame.
fn typing(world: &mut World) -> Vec<u8> {
    assert_eq!(world.json(ANN, changes::typing, json!({"conversation": world.address(BEN)})).unwrap()["sent"], true);
    world.live_wire.last().unwrap().1.clone()
}

#[test]
fn a_live_frame_writes_nothing_and_counts_once_and_only_in_its_direction() {
    let mut world = World::contacts();
    let writes = [ANN, BEN].map(|who| world.account(who).writes());
    let frame = typing(&mut world);
    let envelope = StreamMessage::decode(&frame).unwrap();
    world.pass(BEN, frame.clone(), None);
    world.pass(
        ANN,
        StreamMessage { sender: envelope.recipient, recipient: envelope.sender, ..envelope }.encode(),
        None,
    );
    for index in 0..frame.len() {
        world.pass(BEN, [&frame[..index], &[frame[index] ^ 1], &frame[index + 1..]].concat(), None);
    }
    world.settle();
    assert_eq!([ANN, BEN].map(|who| world.count(who, "message.typing")), [0, 1]);
    assert_eq!(world.account(ANN).writes(), writes[ANN]);

    let mut world = World::contacts();
    let frame = typing(&mut world);
    assert_eq!(world.account(BEN).writes(), writes[BEN]);
    world.advance(121 * SECOND);
    world.crash(BEN);
    world.settle();
    world.pass(BEN, frame, None);
    world.json(ANN, settings::ops::set, json!({"typing": false})).unwrap();
    assert_eq!(world.json(ANN, changes::typing, json!({"conversation": world.address(BEN)})).unwrap()["sent"], false);
    assert_eq!(world.count(BEN, "message.typing"), 1);
}

#[test]
fn live_keys_move_on_without_losing_a_frame() {
    let mut world = World::contacts();
    let earlier = StreamMessage::decode(&typing(&mut world)).unwrap();
    world.advance(301 * SECOND);
    world.send(ANN, BEN, "offers the next key");
    for who in [BEN, ANN, BEN, ANN, BEN] {
        let params = serde_json::from_value(json!({"conversation": world.address(BEN)})).unwrap();
        world.call(ANN, |account| changes::typing(account, params)).unwrap();
        world.turn(who);
    }
    assert_eq!((world.count(BEN, "message.typing"), thief_opens(&mut world, BEN, &earlier)), (6, false));
}

fn thief_opens(world: &mut World, victim: Who, frame: &StreamMessage) -> bool {
    open_folder(&world.copy(victim)).line(&frame.sender).unwrap().unwrap().open(frame).is_some()
}

#[test]
fn a_thief_opens_neither_direction_of_a_call_that_has_ended() {
    let mut world = World::contacts();
    let id = hex::decode(world.json(ANN, calls::ring, with(&world, BEN)).unwrap()["id"].as_str().unwrap()).unwrap();
    world.json(BEN, calls::accept, with(&world, ANN)).unwrap();
    [BEN, ANN].into_iter().for_each(|who| send_data(&mut world, who, &id, &[]));
    let frames: Vec<_> = world.live_wire.iter().map(|(_, frame)| StreamMessage::decode(frame).unwrap()).collect();
    assert_eq!([ANN, BEN].map(|who| thief_opens(&mut world, who, &frames[who])), [true; 2]);
    world.json(ANN, calls::hang_up, with(&world, BEN)).unwrap();
    assert_eq!([ANN, BEN].map(|who| thief_opens(&mut world, who, &frames[who])), [false; 2]);
}
