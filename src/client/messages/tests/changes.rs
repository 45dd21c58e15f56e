use std::time::Duration;

use serde_json::{Value, json};

use crate::{
    client::{
        contacts,
        messages::{MessageStatus, changes, ops},
        settings,
        world::*,
    },
    error::ErrorCode,
    wire::ixian::{payload::Payload, spixi::code},
};

const SECOND: Duration = Duration::from_secs(1);

/// The parameters by which `who` names a message, with more.
fn of(world: &World, who: Who, id: &str, mut more: Value) -> Value {
    (more["conversation"], more["id"]) = (world.address(1 - who).into(), id.into());
    more
}

fn both(world: &mut World, id: &str, field: &str) -> [Value; 2] {
    [ANN, BEN].map(|who| world.json(who, ops::get, of(world, who, id, json!({}))).unwrap()[field].take())
}

#[test]
fn each_side_has_one_reaction_which_it_can_change_and_take_back() {
    let mut world = World::contacts();
    let id = world.say(ANN, BEN, "hello");
    for (who, emoji) in [(BEN, "👍🏽"), (ANN, "🇳🇿"), (BEN, "❤️"), (BEN, "❤️")] {
        world.json(who, changes::react, of(&world, who, &id, json!({"emoji": emoji}))).unwrap();
    }
    let expected =
        json!([{"sender": world.address(ANN), "emoji": "🇳🇿"}, {"sender": world.address(BEN), "emoji": "❤️"}]);
    assert_eq!(both(&mut world, &id, "reactions"), [expected.clone(), expected.clone()]);
    assert_eq!(world.count(ANN, "message.updated"), 3);
    for wrong in ["", "a", "7", "like:", "👍👍"] {
        let refused = world.json(BEN, changes::react, of(&world, BEN, &id, json!({"emoji": wrong})));
        assert_eq!(refused.unwrap_err().code, ErrorCode::InvalidArgument);
    }
    world.json(BEN, changes::unreact, of(&world, BEN, &id, json!({}))).unwrap();
    assert_eq!(both(&mut world, &id, "reactions"), [json!([expected[0]]), json!([expected[0]])]);
}

#[test]
fn only_the_author_edits_or_deletes_whatever_the_other_sends() {
    let mut world = World::contacts();
    let id = world.say(ANN, BEN, "first");
    assert_eq!(
        world.json(BEN, changes::edit, of(&world, BEN, &id, json!({"text": "x"}))).unwrap_err().code,
        ErrorCode::NotAllowed
    );
    assert_eq!(
        world.json(BEN, changes::delete, of(&world, BEN, &id, json!({}))).unwrap_err().code,
        ErrorCode::NotAllowed
    );
    let (ann, raw) = (world.users[ANN].address, hex::decode(&id).unwrap());
    let letter = Payload::Reaction { id: &raw, reaction: "a" }.encode();
    for (code, data) in [
        (code::EDIT, [&raw[..], b"forged"].concat()),
        (code::DELETE, raw),
        (code::REACTION, letter),
        (code::EDIT, vec![1]),
    ] {
        world.call(BEN, move |account| account.enqueue(&ann, code, &data, 0)).unwrap();
    }
    world.settle();
    assert_eq!(world.count(ANN, "message.updated"), 0);

    let revision = world.history(BEN)[0].revision;
    world.json(ANN, changes::edit, of(&world, ANN, &id, json!({"text": "second"}))).unwrap();
    assert_eq!(both(&mut world, &id, "text"), ["second"; 2]);
    let changed = world.json(BEN, ops::list, json!({"changedAfter": revision})).unwrap();
    assert!(changed["messages"][0]["editedAt"].is_u64());

    world.json(BEN, changes::react, of(&world, BEN, &id, json!({"emoji": "🦀"}))).unwrap();
    world.json(ANN, changes::delete, of(&world, ANN, &id, json!({}))).unwrap();
    let left = ["deleted", "text", "reactions"].map(|field| both(&mut world, &id, field));
    assert_eq!(json!(left), json!([[true, true], ["", ""], [[], []]]));
    assert_eq!(world.json(BEN, ops::list_conversations, json!({})).unwrap()["conversations"][0]["unread"], 0);
}

#[test]
fn reports_and_errors_are_kept_on_the_message() {
    let mut world = World::contacts();
    let id = world.say(ANN, BEN, "rude");
    assert_eq!(
        world.json(ANN, changes::report, of(&world, ANN, &id, json!({}))).unwrap_err().code,
        ErrorCode::NotAllowed
    );
    world.json(BEN, changes::report, of(&world, BEN, &id, json!({}))).unwrap();
    world.json(BEN, changes::send_error, of(&world, BEN, &id, json!({}))).unwrap();
    assert_eq!(
        ["message.reported", "message.error"].map(|kind| world.take_events(ANN, kind)[0]["id"].take()),
        [id.as_str(); 2]
    );
    assert_eq!(["reported", "refused"].map(|field| both(&mut world, &id, field)[ANN].take()), [true; 2]);
}

#[test]
fn a_report_an_error_or_an_edit_that_is_repeated_raises_no_second_event() {
    let mut world = World::contacts();
    let id = world.say(ANN, BEN, "rude");
    for expected in [1, 0] {
        world.forget_events();
        world.json(BEN, changes::report, of(&world, BEN, &id, json!({}))).unwrap();
        world.json(BEN, changes::send_error, of(&world, BEN, &id, json!({}))).unwrap();
        let counts = ["message.reported", "message.error", "message.updated"].map(|kind| world.count(ANN, kind));
        assert_eq!(counts, [expected, expected, 2 * expected]);
    }
    // In one step, so that both have the same time.
    let edits = [(); 2].map(|()| serde_json::from_value(of(&world, ANN, &id, json!({"text": "polite"}))).unwrap());
    world.call(ANN, |account| edits.into_iter().try_for_each(|edit| changes::edit(account, edit).map(drop))).unwrap();
    world.settle();
    assert_eq!((world.heard(BEN), world.count(BEN, "message.updated")), (vec!["polite".into()], 1));
}

#[test]
fn what_is_read_while_receipts_are_off_is_never_told() {
    let mut world = World::contacts();
    world.json(BEN, settings::ops::set, json!({"readReceipts": false})).unwrap();
    world.crash(BEN);
    world.say(ANN, BEN, "hello");
    world.json(BEN, ops::mark_read, json!({"conversation": world.address(ANN)})).unwrap();
    assert_eq!([ANN, BEN].map(|who| world.history(who)[0].status), [MessageStatus::Delivered, MessageStatus::Read]);
    world.json(BEN, settings::ops::set, json!({"readReceipts": true})).unwrap();
    ["one", "two"].into_iter().for_each(|text| drop(world.say(ANN, BEN, text)));
    world.json(BEN, ops::mark_read, json!({"conversation": world.address(ANN)})).unwrap();
    assert_eq!(world.statuses(ANN), [MessageStatus::Delivered, MessageStatus::Read, MessageStatus::Read]);
}

#[test]
fn a_message_disappears_on_each_side_its_time_after_it_came_there_even_across_a_restart() {
    let mut world = World::contacts();
    world.offline(BEN);
    let params = json!({"conversation": world.address(BEN), "text": "secret", "disappearAfterMs": 60_000});
    let id = world.json(ANN, ops::send, params).unwrap()["id"].as_str().unwrap().to_owned();
    world.advance(30 * SECOND);
    world.online(BEN);
    world.advance(29 * SECOND);
    assert_eq!(both(&mut world, &id, "text"), ["secret"; 2]);
    world.advance(2 * SECOND);
    assert_eq!(world.take_events(ANN, "message.updated")[0]["message"]["deleted"], true);
    assert_eq!(both(&mut world, &id, "text"), ["", "secret"]);

    // The very first call after the time has passed does not show it.
    let copy = world.copy(BEN);
    world.now.unix_ms += 60_000;
    world.restore(BEN, &copy);
    assert_eq!(world.heard(BEN), [""]);
}

#[test]
fn either_side_sets_the_timer_for_both_and_settings_that_cross_agree() {
    let mut world = World::strangers(2);
    let timer =
        |world: &World, who: Who, ms: Value| json!({"conversation": world.address(1 - who), "disappearAfterMs": ms});
    world.add(ANN, BEN).unwrap();
    assert_eq!(
        world.json(ANN, changes::set_timer, timer(&world, ANN, json!(5))).unwrap_err().code,
        ErrorCode::NotAllowed
    );
    world.connect(ANN, BEN);
    assert_eq!(
        world.json(ANN, changes::set_timer, timer(&world, ANN, json!(0))).unwrap_err().code,
        ErrorCode::InvalidArgument
    );
    for (who, ms) in [(ANN, 5000), (BEN, 9000)] {
        let params = serde_json::from_value(timer(&world, who, json!(ms))).unwrap();
        world.call(who, |account| changes::set_timer(account, params)).unwrap();
    }
    world.settle();
    assert_eq!(
        [ANN, BEN].map(|who| world.on_contact(who, 1 - who, contacts::ops::get).unwrap().disappear_after_ms),
        [Some(9000); 2]
    );

    world.json(ANN, contacts::ops::remove, json!({"address": world.address(BEN)})).unwrap();
    world.add(ANN, BEN).unwrap();
    world.settle();
    world.say(ANN, BEN, "goes");
    world.json(ANN, changes::set_timer, timer(&world, ANN, Value::Null)).unwrap();
    world.say(BEN, ANN, "stays");
    world.advance(DAY);
    for who in [ANN, BEN] {
        assert_eq!(world.history(who).into_iter().map(|message| message.text).collect::<Vec<_>>(), ["", "stays"]);
    }
}

#[test]
fn a_text_that_is_deleted_before_the_contact_has_answered_never_leaves() {
    let mut world = World::strangers(2);
    world.add(ANN, BEN).unwrap();
    let id = world.say(ANN, BEN, "second thoughts");
    world.json(ANN, changes::delete, of(&world, ANN, &id, json!({}))).unwrap();
    world.connect(ANN, BEN);
    assert_eq!((world.history(BEN).len(), world.statuses(ANN)), (0, vec![MessageStatus::Failed]));
}

#[test]
fn a_call_is_answered_even_if_the_timers_before_it_fail() {
    let mut world = World::contacts();
    let params = json!({"conversation": world.address(BEN), "text": "x", "disappearAfterMs": 5000});
    world.json(ANN, ops::send, params).unwrap();
    world.call(ANN, |account| account.store.execute("DROP TABLE app_sessions", [])).unwrap();
    world.now.unix_ms += 5000;
    assert!(world.call(ANN, |_| Ok(())).unwrap_err().detail.contains("app_sessions"));
}
