//! Random sends, additions, removals, leaves, restarts and offline spells. A seed fixes the schedule.
//! `HUSHWIRE_SEEDS` says how many to run.

use std::{collections::BTreeMap, time::Duration};

use super::*;
use crate::{
    client::{messages::MessageStatus, network},
    error::ErrorCode,
};

const USERS: usize = 5;
const STEPS: usize = 260;

#[derive(Default)]
struct Tally {
    delivered: usize,
    races: usize,
    removals: usize,
}

fn act(world: &mut World, rng: &mut fastrand::Rng, id: &str, step: usize, who: Who, choice: u32) -> Result<()> {
    let whom = rng.usize(..USERS);
    match choice {
        ..22 => drop(world.post(who, id, &step.to_string())?),
        22..32 => drop(world.ask(who, ops::add, json!({"id": id, "members": [world.address(whom)]}))?),
        32..35 if who != whom => drop(world.ask(who, ops::remove, world.member(id, whom))?),
        35..42 => drop(world.ask(
            who,
            ops::set_admin,
            json!({"id": id, "address": world.address(whom), "admin": rng.u8(..5) > 0}),
        )?),
        42..44 => drop(world.ask(who, ops::rename, json!({"id": id, "name": step.to_string()}))?),
        44 if rng.bool() => drop(world.ask(who, ops::leave, json!({"id": id}))?),
        45..48 => world.crash(who),
        48..50 => world.offline(who),
        50..56 => drop(world.call(who, network::ops::start)?),
        56..58 => world.cut_link(who),
        58 => world.advance(if rng.u8(..4) == 0 { 4 * DAY } else { Duration::from_secs(5) }),
        59..62 => world.settle(),
        62..74 => (0..USERS).for_each(|who| drop(world.ask(who, ops::join, json!({"id": id})))),
        _ => (0..rng.usize(1..8)).for_each(|_| {
            world.turn(rng.usize(..USERS));
        }),
    }
    Ok(())
}

fn run(world: &mut World, seed: u64, tally: &mut Tally) {
    let mut rng = fastrand::Rng::with_seed(seed);
    (world.services.page_size, world.services.appends) = (rng.bool().then(|| rng.usize(1..4)), Vec::new());
    let id = world.create_group(ANN, &[BEN, CY]);
    world.promote(ANN, &id, BEN);
    for step in 0..STEPS {
        let mut moves = vec![(rng.usize(..USERS), rng.u32(..100))];
        // Now and then all are up to date, and write at the same moment.
        if rng.u8(..20) == 0 {
            (0..USERS).for_each(|who| world.online(who));
            (0..USERS).for_each(|who| drop(world.ask(who, ops::join, json!({"id": id}))));
            world.settle();
            moves = (0..USERS).map(|who| (who, rng.u32(..45))).collect();
            rng.shuffle(&mut moves);
        }
        for (who, choice) in moves {
            if let Err(refusal) = act(world, &mut rng, &id, step, who, choice) {
                assert!(matches!(refusal.code, ErrorCode::NotAllowed | ErrorCode::NotFound), "seed {seed}: {refusal}");
            }
        }
    }
    (0..USERS).for_each(|who| world.online(who));
    // Joining can lead to one's removal, and so to the next invitation.
    for _ in 0..4 {
        world.advance(Duration::from_secs(60));
        (0..USERS).for_each(|who| drop(world.json(who, ops::join, json!({"id": id}))));
    }

    let is_in =
        |world: &mut World, who| world.find_group(who, &id).is_some_and(|group| group.state == GroupState::Joined);
    let members: Vec<_> = (0..USERS).filter(|&who| is_in(world, who)).collect();
    if let Some(&first) = members.first() {
        world.assert_roster(&id, &members);
        world.tell(first, &id, "last");
        assert!(members.iter().all(|&who| world.texts(who, &id).contains(&"last".into())), "seed {seed}");
    }

    // All agree on what lies at each position, and whoever has both ends of a stretch in one membership has all of it.
    let mut log = BTreeMap::new();
    for who in 0..USERS {
        for message in world.timeline(who, &id) {
            assert_eq!(message.position.is_none(), message.status == MessageStatus::Failed, "seed {seed}: {message:?}");
            let said = (message.id, message.sender, message.text);
            assert!(message.position.is_none_or(|at| *log.entry(at).or_insert(said.clone()) == said), "seed {seed}");
        }
    }
    for who in 0..USERS {
        let own = world.timeline(who, &id).into_iter().filter(|message| message.outgoing && message.position.is_some());
        assert!(own.map(|message| message.sequence).is_sorted(), "seed {seed}");
        let (mut last, mut has_left) = (None, false);
        for event in world.users[who].events.iter().map(|event| json!(event)) {
            assert!(
                !matches!(event["type"].as_str().unwrap(), "message.undecryptable" | "conversation.missed"),
                "seed {seed}"
            );
            assert_ne!(event["group"]["state"], "lapsed", "seed {seed}");
            // One who has left still sends what it had queued, and takes nothing.
            has_left = event["group"]["state"].as_str().map_or(has_left, |state| state == "left");
            let position = match event["type"].as_str().unwrap() {
                "message.status" if has_left => None,
                "message.received" => event["message"]["position"].as_u64(),
                "message.status" => event["position"].as_u64(),
                "group.invited" => last.take().and(None),
                _ => None,
            };
            if let Some(position) = position
                && let Some(last) = last.replace(position)
            {
                assert_eq!(log.range(last + 1..).next().unwrap().0, &position, "seed {seed}: {who} has a gap");
            }
            tally.removals += usize::from(event["group"]["state"] == "removed");
        }
    }
    tally.delivered += log.len();
    tally.races += world.services.appends.iter().filter(|(.., behind)| *behind).count();
    (0..USERS).for_each(|who| drop(world.json(who, ops::leave, json!({"id": id, "deleteHistory": true}))));
    world.forget_events();
}

#[test]
fn every_schedule_ends_with_one_roster_and_one_order() {
    let mut world = World::strangers(USERS);
    (0..USERS).for_each(|one| (0..one).for_each(|other| world.connect(one, other)));
    let (seeds, mut tally) =
        (std::env::var("HUSHWIRE_SEEDS").map_or(10, |seeds| seeds.parse().unwrap()), Tally::default());
    (0..seeds).for_each(|seed| run(&mut world, seed as u64, &mut tally));
    let Tally { delivered, races, removals } = tally;
    println!("{delivered} messages, {races} lost races, {removals} removals");
    assert!(delivered > 10 * seeds && races > seeds && removals > seeds, "{delivered} {races} {removals}");
}
