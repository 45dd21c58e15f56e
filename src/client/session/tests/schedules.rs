//! Random schedules of sends and faults.

use proptest::prelude::*;

use super::*;

#[derive(Clone, Debug)]
enum Action {
    Send,
    Turn,
    Crash,
    CutLink,
    Reset,
    Offline,
    Online,
    /// The relay loses what is waiting, or its first envelope.
    Lose {
        all: bool,
    },
    Reverse,
    Repeat,
    ClockGoesBack,
    Wait(u64),
}

fn action() -> impl Strategy<Value = Action> {
    prop_oneof![
        8 => Just(Action::Send),
        8 => Just(Action::Turn),
        1 => Just(Action::Crash),
        1 => Just(Action::CutLink),
        1 => Just(Action::Reset),
        1 => Just(Action::Offline),
        2 => Just(Action::Online),
        2 => any::<bool>().prop_map(|all| Action::Lose { all }),
        1 => Just(Action::Reverse),
        1 => Just(Action::Repeat),
        1 => Just(Action::ClockGoesBack),
        1 => (1..1000u64).prop_map(Action::Wait),
    ]
}

fn perform(world: &mut World, who: Who, action: &Action, sent: &mut [Vec<String>; 2]) {
    let mut tamper = |change: &dyn Fn(&mut Vec<Vec<u8>>)| {
        let mut waiting = world.intercept(who);
        change(&mut waiting);
        waiting.into_iter().for_each(|envelope| world.inject(who, envelope));
    };
    match *action {
        Action::Lose { all } => {
            tamper(&|waiting| drop(waiting.drain(..if all { waiting.len() } else { waiting.len().min(1) })))
        }
        Action::Reverse => tamper(&|waiting| waiting.reverse()),
        Action::Repeat => tamper(&|waiting| waiting.extend(waiting.clone())),
        Action::Send => {
            sent[who].push(sent[who].len().to_string());
            world.send(who, 1 - who, sent[who].last().unwrap());
        }
        Action::Turn => drop(world.turn(who)),
        Action::Crash => world.crash(who),
        Action::CutLink => world.cut_link(who),
        Action::Reset => drop(world.on_contact(who, 1 - who, contacts::ops::reset).unwrap()),
        Action::Offline => world.offline(who),
        Action::Online => drop(world.call(who, crate::client::network::ops::start).unwrap()),
        Action::ClockGoesBack => world.now.unix_ms -= 3_600_000,
        Action::Wait(seconds) => world.advance(Duration::from_secs(seconds)),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, failure_persistence: None, ..ProptestConfig::default() })]

    /// It starts from crossing requests, so faults hit the first handshake too.
    #[test]
    fn every_message_arrives_once_and_in_order(schedule in prop::collection::vec((0..2usize, action()), 0..60)) {
        let (mut world, mut sent) = (World::strangers(2), [Vec::new(), Vec::new()]);
        world.add(ANN, BEN).unwrap();
        world.add(BEN, ANN).unwrap();
        for (who, action) in &schedule {
            perform(&mut world, *who, action, &mut sent);
        }
        world.online(ANN);
        world.online(BEN);
        world.advance(3 * DAY);
        for who in [ANN, BEN] {
            prop_assert_eq!(&world.heard(1 - who), &sent[who]);
            prop_assert_eq!(world.count(1 - who, "message.received"), sent[who].len());
            prop_assert_eq!(world.statuses(who), vec![Delivered; sent[who].len()]);
        }
        assert_silence(&mut world);
    }
}
