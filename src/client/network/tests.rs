use std::time::Duration;

use super::{Fetched, NetworkState, follower::Goal, ops};
use crate::{
    client::{events::Event, world::*},
    error::{Error, ErrorCode},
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
