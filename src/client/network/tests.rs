use std::{collections::BTreeSet, time::Duration};

use serde_json::json;

use super::{Fetched, NetworkState, follower::Goal, ops};
use crate::{
    client::{events::Event, world::*},
    error::{Error, ErrorCode},
    wire::ixian::stream::StreamMessage,
};

const SECOND: Duration = Duration::from_secs(1);

fn lose_signal(world: &mut World) {
    world.users[ANN].reachable = false;
    world.cut_link(ANN);
    world.users[ANN].dials.clear();
}

#[test]
fn dials_slow_down_whatever_the_wall_clock_does() {
    let mut world = World::strangers(1);
    lose_signal(&mut world);
    world.advance(SECOND);
    world.now.unix_ms -= 3_600_000;
    world.advance(300 * SECOND);
    let gaps: Vec<_> = world.users[ANN].dials.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(gaps[0] < SECOND && gaps[..7].is_sorted(), "{gaps:?}");
    assert!(gaps[9..].len() > 5 && gaps[9..].iter().all(|gap| (22 * SECOND..=30 * SECOND).contains(gap)), "{gaps:?}");
}

#[test]
fn a_change_of_network_dials_at_once_and_health_is_told_once_per_change() {
    let mut world = World::strangers(1);
    lose_signal(&mut world);
    world.advance(100 * SECOND);
    world.users[ANN].reachable = true;
    world.call(ANN, ops::changed).unwrap();
    world.settle();
    world.offline(ANN);
    let health = |healthy, detail: Option<&str>| Event::NetworkHealth { healthy, error: detail.map(Error::network) };
    let expected =
        [(true, None), (false, Some("cut")), (false, Some("no signal")), (false, None), (true, None), (false, None)];
    assert_eq!(world.users[ANN].events, expected.map(|(healthy, detail)| health(healthy, detail)));
}

#[test]
fn an_idle_or_stopped_client_has_no_timer() {
    let mut world = World::contacts();
    world.say(ANN, BEN, "hello");
    world.advance(60 * SECOND);
    assert_eq!(world.account(ANN).deadline(), None);

    world.offline(BEN);
    world.say(ANN, BEN, "unanswered");
    world.offline(ANN);
    assert_eq!(world.account(ANN).deadline(), None);
}

#[test]
fn a_fetch_takes_what_waits_sends_what_is_queued_and_stops() {
    let mut world = World::contacts();
    world.offline(BEN);
    world.say(ANN, BEN, "waiting");
    world.send(BEN, ANN, "queued");
    let mut answer = world.call(BEN, |account| Ok(account.follower.wait_for(Goal::Fetch, DAY))).unwrap();
    world.settle();
    assert_eq!(answer.try_recv().unwrap(), Ok(Fetched { received: 1, unsent: false }));
    assert_eq!(world.heard(ANN), ["queued"]);
    assert_eq!(world.call(BEN, ops::status).unwrap().state, NetworkState::Stopped);
    world.say(ANN, BEN, "too late");
    assert_eq!(world.heard(BEN), ["waiting"]);
}

#[test]
fn a_fetch_without_signal_ends_on_time_and_says_why() {
    let mut world = World::strangers(1);
    world.offline(ANN);
    lose_signal(&mut world);
    let mut answer = world.call(ANN, |account| Ok(account.follower.wait_for(Goal::Fetch, 5 * SECOND))).unwrap();
    world.advance(4 * SECOND);
    assert!(answer.try_recv().is_err());
    world.advance(SECOND);
    let failure = answer.try_recv().unwrap().unwrap_err();
    assert!(failure.code == ErrorCode::Timeout && failure.detail.contains("no signal"));
    assert_eq!(world.call(ANN, ops::status).unwrap().state, NetworkState::Stopped);
}

fn set_cover(world: &mut World, params: serde_json::Value) -> crate::Result<serde_json::Value> {
    world.json(ANN, super::cover::set, params)
}

#[test]
fn cover_traffic_keeps_its_pace_and_only_while_it_is_on() {
    let mut world = World::strangers(1);
    let hour = Duration::from_secs(3600);
    world.advance(hour);
    assert!(world.wire.is_empty());
    for bad in [json!({"maxMessages": 0}), json!({"averageMs": 1}), json!({"enabled": true, "rangeMs": 60_001})] {
        assert_eq!(set_cover(&mut world, bad).unwrap_err().code, ErrorCode::InvalidArgument);
    }
    assert_eq!(set_cover(&mut world, json!({"enabled": true})).unwrap()["running"], true);
    let (mut rounds, mut last) = (Vec::new(), world.now.steady);
    while rounds.len() < 200 {
        let (next, sent) = (world.account(ANN).deadline().unwrap(), world.wire.len());
        world.advance(next - world.now.steady);
        if world.wire.len() > sent {
            rounds.push(((next - std::mem::replace(&mut last, next)).as_millis(), world.wire.len() - sent));
        }
    }
    assert!(rounds.iter().all(|(wait, _)| (59_000..=61_000).contains(wait)));
    assert!(rounds.iter().any(|(wait, _)| *wait < 59_500) && rounds.iter().any(|(wait, _)| *wait > 60_500));
    assert_eq!(rounds.iter().map(|(_, count)| *count).collect::<BTreeSet<_>>(), (1..=5).collect());

    let sent = set_cover(&mut world, json!({"enabled": false})).unwrap()["sent"].take();
    world.advance(hour);
    assert_eq!(sent, world.wire.len());
    assert!(world.history(ANN).is_empty());
}

#[test]
fn a_cover_message_has_a_real_ones_layout_and_size() {
    let mut world = World::contacts();
    world.say(BEN, ANN, "hello");
    let shapes = |world: &mut World| -> BTreeSet<_> {
        let envelopes = std::mem::take(&mut world.wire).into_iter().filter(|(who, _)| *who == ANN);
        let shape = |bytes: Vec<u8>| {
            let envelope = StreamMessage::decode(&bytes).unwrap();
            let StreamMessage { version, kind, wants_ack, sender, .. } = envelope;
            let lengths = [&envelope.id, &envelope.data, &envelope.signature, &envelope.tail].map(|field| field.len());
            (version, kind, envelope.encryption as u8, wants_ack, sender, lengths, bytes.len())
        };
        envelopes.map(|(_, bytes)| shape(bytes)).collect()
    };
    // Olm pads to 16 bytes.
    for length in (1..560).step_by(8) {
        world.say(ANN, BEN, &"x".repeat(length));
    }
    let real = shapes(&mut world);
    set_cover(&mut world, json!({"enabled": true, "maxMessages": 1})).unwrap();
    world.advance(Duration::from_secs(3600));
    let cover = shapes(&mut world);
    assert!(cover.len() > 5 && cover.is_subset(&real), "{:?}", cover.difference(&real).collect::<Vec<_>>());
}
