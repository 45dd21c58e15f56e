//! Five clients that talk in pairs, in a group and in a channel while everything goes wrong. A seed fixes the schedule:
//! `HUSHWIRE_SEED` runs one, and `HUSHWIRE_SEEDS` says how many to run.

use std::{collections::BTreeMap, panic, time::Duration};

use rayon::prelude::*;
use serde_json::{Value, json};

use super::{
    faults::{Death, Point},
    *,
};
use crate::{
    client::{account::SKIPS_SYNC, channels, groups, messages::MessageStatus},
    error::ErrorCode,
    limits::BUNDLING_FROM,
};

const USERS: usize = 5;
/// These are in the group and the channel from first to last. The other is added and removed.
const MEMBERS: usize = 4;
const ACTIONS: usize = 90;
const SEEDS: u64 = 200;
const HOUR_MS: i64 = 3_600_000;

struct Simulation {
    world: World,
    rng: fastrand::Rng,
    group: String,
    channel: String,
    /// What each has tried to say in each conversation, and whether the call said that it was accepted.
    said: BTreeMap<(Who, String), Vec<(String, bool)>>,
    /// The mailboxes at the relay's last backup.
    backup: HashMap<Address, Vec<(u64, Vec<u8>)>>,
}

impl Simulation {
    /// Ann knows everybody. The requests of Ben and Cy to each other are still under way.
    fn new(seed: u64) -> Self {
        let (mut world, mut rng) = (World::strangers(USERS), fastrand::Rng::with_seed(seed));
        (1..USERS).for_each(|who| world.connect(ANN, who));
        world.services.page_size = rng.bool().then(|| rng.usize(1..4));
        let members: Vec<_> = (1..MEMBERS).map(|who| world.address(who)).collect();
        let id_of = |made: Result<Value>| made.unwrap()["id"].as_str().unwrap().to_owned();
        let group = id_of(world.json(ANN, groups::ops::create, json!({"name": "crew", "members": members})));
        let (invite, mut channel) = (testing::xx_admin_channel(0).0.string(), String::new());
        for who in 0..MEMBERS {
            channel = id_of(world.json(who, channels::ops::join, json!({"invite": invite})));
            if who != ANN {
                world.json(who, groups::ops::join, json!({"id": group})).unwrap();
            }
        }
        world.json(ANN, groups::ops::set_admin, json!({"id": group, "address": members[0], "admin": true})).unwrap();
        world.add(BEN, CY).and(world.add(CY, BEN)).unwrap();
        world.forget_events();
        world.expect_power_cuts();
        Self { world, rng, group, channel, said: BTreeMap::new(), backup: HashMap::new() }
    }

    fn say(&mut self, who: Who, conversation: String) {
        let said = self.said.entry((who, conversation.clone())).or_default();
        let text = format!("{who} {}", said.len());
        let outcome = self.world.post(who, &conversation, &text);
        assert!(outcome.as_ref().err().is_none_or(|failure| failure.code == ErrorCode::Cancelled), "{outcome:?}");
        said.push((text, outcome.is_ok()));
    }

    /// Nobody takes a turn, so changes race.
    fn change<P, T>(&mut self, who: Who, operation: fn(&mut Account, P) -> Result<T>, mut params: Value)
    where
        P: serde::de::DeserializeOwned + Send + 'static,
        T: Send + 'static,
    {
        params["id"] = json!(self.group);
        let params = serde_json::from_value(params).unwrap();
        if let Err(refusal) = self.world.call(who, move |account| operation(account, params)) {
            assert!(
                [ErrorCode::Cancelled, ErrorCode::NotFound, ErrorCode::NotAllowed].contains(&refusal.code),
                "{refusal}"
            );
        }
    }

    fn tamper(&mut self, who: Who) {
        let (mut waiting, rng) = (self.world.intercept(who), &mut self.rng);
        match rng.u8(..3) {
            0 => waiting.retain(|_| rng.bool()),
            1 => waiting.extend(waiting.clone()),
            _ => rng.shuffle(&mut waiting),
        }
        waiting.into_iter().for_each(|envelope| self.world.inject(who, envelope));
    }

    fn act(&mut self) {
        let (rng, world) = (&mut self.rng, &mut self.world);
        let (who, member, admin, guest) =
            (rng.usize(..USERS), rng.usize(..MEMBERS), rng.usize(..2), world.address(MEMBERS));
        match rng.u8(..100) {
            ..18 => {
                let pairs = [(ANN, 1 + who % (USERS - 1)), (BEN, CY)];
                let (one, other) = pairs[rng.usize(..2)];
                let (from, to) = if rng.bool() { (one, other) } else { (other, one) };
                let (to, is_burst) = (world.address(to), rng.u8(..12) == 0);
                if !is_burst {
                    return self.say(from, to);
                }
                // They pile up until the link is back, and then share envelopes.
                world.cut_link(from);
                (0..=BUNDLING_FROM).for_each(|_| self.say(from, to.clone()));
            }
            18..28 => self.say(member, self.group.clone()),
            28..34 => self.say(member, self.channel.clone()),
            34..37 => self.change(admin, groups::ops::rename, json!({"name": who.to_string()})),
            37..39 => self.change(ANN, groups::ops::add, json!({"members": [guest]})),
            39..41 => self.change(MEMBERS, groups::ops::join, json!({})),
            41 => self.change(admin, groups::ops::remove, json!({"address": guest})),
            42..48 => self.tamper(who),
            48..58 => {
                let point = [Point::BeforeCommit, Point::AfterCommands(rng.usize(..4)), Point::AfterReplies];
                let (after_steps, point) = (rng.usize(..3), point[rng.usize(..3)]);
                world.death = Some(Death { after_steps, point, is_power_cut: rng.bool() });
            }
            58..60 => {
                world.users[who].reachable = false;
                world.cut_link(who);
            }
            60..62 => world.users[who].loses_receipts = true,
            62..68 => self.heal(who),
            68..71 => world.users[who].clock_error_ms = rng.i64(-48..48) * HOUR_MS,
            71 => self.backup = world.mailboxes.clone(),
            72 => {
                (world.mailboxes, world.generation) = (self.backup.clone(), world.generation + 1);
                (0..USERS).for_each(|who| world.cut_link(who));
            }
            73..76 => world.advance(Duration::from_secs(rng.u64(1..120))),
            _ => (0..rng.usize(1..8)).for_each(|_| {
                world.turn(rng.usize(..USERS));
            }),
        }
    }

    fn heal(&mut self, who: Who) {
        let user = &mut self.world.users[who];
        user.reachable = true;
        if std::mem::take(&mut user.loses_receipts) {
            self.world.cut_link(who);
        }
    }

    /// Lets the faults end, and checks what everybody has.
    fn check(mut self) {
        self.world.settle();
        self.world.death = None;
        (0..USERS).for_each(|who| self.heal(who));
        let Self { mut world, group, channel, said, .. } = self;
        // Mail that a relay has lost is asked after within a day, and asked for by its recipient.
        world.advance(3 * DAY);

        let histories: Vec<_> = (0..USERS).map(|who| world.history(who)).collect();
        let texts_of = |reader: Who, conversation: &str, writer: Who| {
            let fits = |message: &&Message| {
                message.conversation == conversation && message.text.starts_with(&format!("{writer} "))
            };
            let mut messages: Vec<_> = histories[reader].iter().filter(fits).collect();
            messages.sort_by_key(|message| message.position);
            messages.into_iter().map(|message| message.text.as_str()).collect::<Vec<_>>()
        };
        for ((writer, conversation), said) in &said {
            // What a dying client did not confirm may have been stored or not, and all must agree which.
            let own = texts_of(*writer, conversation, *writer);
            let expected = said.iter().filter(|(text, accepted)| *accepted || own.contains(&text.as_str()));
            assert_eq!(own, expected.map(|(text, _)| text).collect::<Vec<_>>(), "the writer's own history");
            match (0..USERS).find(|&who| world.address(who) == *conversation) {
                Some(reader) => {
                    assert_eq!(texts_of(reader, &world.address(*writer), *writer), own, "a contact's history")
                }
                None => (0..MEMBERS)
                    .for_each(|reader| assert_eq!(texts_of(reader, conversation, *writer), own, "a member's history")),
            }
        }
        for (who, history) in histories.iter().enumerate() {
            let is_pending = |message: &&Message| message.outgoing && message.status != MessageStatus::Delivered;
            assert_eq!(history.iter().find(is_pending), None);
            let mut shown: Vec<_> = world
                .take_events(who, "message.received")
                .iter()
                .map(|event| event["message"]["id"].to_string())
                .collect();
            shown.sort();
            assert!(shown.is_sorted_by(|one, next| one < next), "a message was shown twice");
            assert_eq!(world.count(who, "client.error"), 0);
        }
        let mut view = |who| {
            let group_now = world.json(who, groups::ops::get, json!({"id": group})).unwrap();
            let facts = ["state", "name", "members", "admins", "epoch"].map(|field| group_now[field].clone());
            (facts, world.texts(who, &group), world.texts(who, &channel))
        };
        let first = view(ANN);
        assert_eq!(first.0[0], "joined");
        (1..MEMBERS).for_each(|who| assert_eq!(view(who), first, "the members' views"));
    }
}

fn run(seed: u64) {
    let mut simulation = Simulation::new(seed);
    (0..ACTIONS).for_each(|_| simulation.act());
    simulation.check();
}

fn number(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap())
}

#[test]
fn whatever_goes_wrong_each_accepted_message_arrives_once_and_in_order_and_groups_converge() {
    let seeds = number("HUSHWIRE_SEED").map_or(0..number("HUSHWIRE_SEEDS").unwrap_or(SEEDS), |seed| seed..seed + 1);
    let failed: Vec<_> = seeds.into_par_iter().filter(|&seed| panic::catch_unwind(|| run(seed)).is_err()).collect();
    assert!(failed.is_empty(), "these seeds failed; run one with HUSHWIRE_SEED: {failed:?}");
}

/// A handshake, messages of each kind, a change of the group and answers, with no other fault. Gives its steps.
fn converse(death: Option<Death>) -> usize {
    let mut simulation = Simulation::new(0);
    let (start, cy) = (simulation.world.steps, simulation.world.address(CY));
    simulation.world.death = death;
    for conversation in [cy, simulation.group.clone(), simulation.channel.clone()] {
        simulation.say(BEN, conversation);
    }
    simulation.change(ANN, groups::ops::rename, json!({"name": "watch"}));
    simulation.world.settle();
    for conversation in [simulation.world.address(BEN), simulation.group.clone()] {
        simulation.say(CY, conversation);
    }
    simulation.world.settle();
    let steps = simulation.world.steps - start;
    assert!(simulation.world.death.is_none());
    simulation.check();
    steps
}

#[test]
fn a_death_at_each_commit_of_a_conversation_loses_and_doubles_nothing() {
    let steps = converse(None);
    assert!(steps > 20, "{steps}");
    let ends = [(Point::BeforeCommit, false), (Point::AfterCommands(0), false), (Point::AfterReplies, true)];
    let deaths =
        (0..steps).flat_map(|after_steps| ends.map(|(point, is_power_cut)| Death { after_steps, point, is_power_cut }));
    let fails = |death: &Death| panic::catch_unwind(|| converse(Some(*death))).is_err();
    let failed: Vec<_> = deaths.collect::<Vec<_>>().into_par_iter().filter(fails).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
fn it_fails_if_frames_and_replies_leave_before_the_sync() {
    SKIPS_SYNC.set(true);
    let complaint = (0..20).find_map(|seed| panic::catch_unwind(|| run(seed)).err()).expect("no seed has noticed");
    assert!(complaint.downcast_ref::<String>().unwrap().contains("history"));
}
