//! Coming and going, rights, races and renewal.

use std::time::Duration;

use super::*;
use crate::{
    client::messages::{self, MessageStatus, changes},
    error::ErrorCode,
};

#[test]
fn members_who_are_away_and_strangers_to_each_other_get_all_from_the_creation_on() {
    let mut world = star(3);
    [ANN, CY].into_iter().for_each(|who| world.offline(who));
    let id = world.create_group(ANN, &[BEN, CY]);
    let created = world.group(ANN, &id);
    assert_eq!((created.members, created.pending), (world.addresses(&[ANN, BEN, CY]), world.addresses(&[BEN, CY])));
    world.post(ANN, &id, "first").unwrap();
    world.crash(ANN);
    world.settle();

    let invited = world.take_events(BEN, "group.invited")[0]["group"].take();
    let expected = json!([
        id,
        "crew",
        "hello",
        "invited",
        world.address(ANN),
        world.addresses(&[ANN, BEN, CY]),
        [world.address(ANN)]
    ]);
    assert_eq!(
        json!(["id", "name", "openingMessage", "state", "invitedBy", "members", "admins"].map(|field| &invited[field])),
        expected
    );
    assert!(world.history(BEN).is_empty() && world.post(BEN, &id, "x").unwrap_err().detail.contains("groups.join"));
    world.join(BEN, &id);
    world.tell(BEN, &id, "second");
    world.offline(ANN);
    world.online(CY);
    world.join(CY, &id);
    world.tell(CY, &id, "third");
    world.online(ANN);
    world.assert_roster(&id, &[ANN, BEN, CY]);
    assert_eq!([ANN, BEN, CY].map(|who| world.texts(who, &id)), [["first", "second", "third"]; 3]);
    assert_eq!(world.history(BEN)[2].sender, world.address(CY));
    assert_eq!(world.statuses(CY), [MessageStatus::Delivered]);
}

#[test]
fn a_message_is_one_upload_of_one_size_whatever_the_group() {
    let uploads = [&[BEN][..], &[1, 2, 3, 4, 5]].map(|members| {
        let (mut world, id) = group(members.len() + 1, members);
        world.services.appends.clear();
        world.wire.clear();
        world.tell(BEN, &id, "hello");
        assert!(world.wire.is_empty());
        let sizes =
            world.services.appends.iter().flat_map(|(_, append, _)| &append.entries).map(|entry| entry.bytes.len());
        sizes.collect::<Vec<_>>()
    });
    assert!(uploads[0].len() == 1 && uploads[0] == uploads[1], "{uploads:?}");
}

#[test]
fn a_removed_member_gets_nothing_later_and_a_new_one_nothing_earlier() {
    let (mut world, id) = group(4, &[BEN, CY]);
    world.offline(CY);
    world.post(CY, &id, "too late").unwrap();
    world.post(ANN, &id, "before").unwrap();
    world.ask(ANN, ops::remove, world.member(&id, CY)).unwrap();
    world.post(ANN, &id, "between").unwrap();
    world.invite(ANN, &id, &[DI]);
    world.tell(BEN, &id, "after");
    world.join(DI, &id);
    world.online(CY);

    world.assert_roster(&id, &[ANN, BEN, DI]);
    assert_eq!(world.texts(BEN, &id), ["before", "between", "after"]);
    assert_eq!((world.heard(CY), world.heard(DI)), (vec!["before".into()], vec!["after".into()]));
    let told = world.take_events(CY, "group.updated")[0]["group"].take();
    assert_eq!((&told["state"], &told["members"]), (&json!("removed"), &json!(world.addresses(&[ANN, BEN]))));
    assert_eq!(world.statuses(CY), [MessageStatus::Failed]);
    assert_eq!(world.post(CY, &id, "x").unwrap_err().code, ErrorCode::NotAllowed);
    let row = world.stored(CY, &id).0.row;
    assert_eq!(world.account(CY).store.all("SELECT 1 FROM mls WHERE topic = ?", [row], |_| Ok(())).unwrap(), []);

    world.invite(ANN, &id, &[CY]);
    world.join(CY, &id);
    world.tell(DI, &id, "welcome back");
    assert_eq!(world.heard(CY), ["before", "welcome back"]);
}

#[test]
fn only_admins_change_the_group_and_it_always_has_one() {
    let (mut world, id) = group(4, &[BEN, CY]);
    world.connect(BEN, DI);
    let demote = |world: &World, whom| json!({"id": id, "address": world.address(whom), "admin": false});
    let refusals = [
        world.json(BEN, ops::remove, world.member(&id, CY)),
        world.json(BEN, ops::add, json!({"id": id, "members": [world.address(DI)]})),
        world.json(BEN, ops::rename, json!({"id": id, "name": "mine"})),
        world.json(BEN, ops::set_admin, demote(&world, ANN)),
        world.json(BEN, changes::set_timer, json!({"conversation": id})),
        world.json(ANN, ops::set_admin, demote(&world, ANN)),
    ];
    assert_eq!(refusals.map(|refusal| refusal.unwrap_err().code), [ErrorCode::NotAllowed; 6]);
    assert_eq!(world.json(ANN, ops::remove, world.member(&id, DI)).unwrap_err().code, ErrorCode::NotFound);

    world.promote(ANN, &id, BEN);
    world.json(BEN, ops::set_admin, demote(&world, ANN)).unwrap();
    world.json(BEN, ops::rename, json!({"id": id, "name": "Ben's"})).unwrap();
    assert!(
        world
            .json(BEN, ops::add, json!({"id": id, "members": [world.address(CY)]}))
            .unwrap_err()
            .detail
            .contains("members[0]: that address is not a contact")
    );
    world.invite(BEN, &id, &[DI]);
    world.join(DI, &id);
    world.assert_roster(&id, &[ANN, BEN, CY, DI]);
    assert_eq!((world.group(DI, &id).name, world.count(CY, "group.updated")), ("Ben's".into(), 4));

    world.json(BEN, ops::leave, json!({"id": id})).unwrap();
    world.assert_roster(&id, &[ANN, CY, DI]);
    assert_eq!(world.group(DI, &id).admins, [world.address(ANN)]);
}

#[test]
fn messages_are_edited_deleted_and_timed_as_with_a_contact() {
    let (mut world, id) = group(3, &[BEN, CY]);
    let [first, second] = ["one", "two"].map(|text| world.tell(BEN, &id, text));
    world.json(CY, changes::react, json!({"conversation": id, "id": first, "emoji": "👍"})).unwrap();
    world.json(BEN, changes::edit, json!({"conversation": id, "id": first, "text": "uno"})).unwrap();
    assert_eq!(
        world.json(CY, changes::delete, json!({"conversation": id, "id": second})).unwrap_err().code,
        ErrorCode::NotAllowed
    );
    world.json(ANN, changes::delete, json!({"conversation": id, "id": second})).unwrap();
    world.json(CY, changes::send_error, json!({"conversation": id, "id": first})).unwrap();
    world.json(CY, changes::typing, json!({"conversation": id})).unwrap();
    assert_eq!(
        (world.take_events(BEN, "message.typing")[0]["sender"].take(), world.count(BEN, "message.error")),
        (json!(world.address(CY)), 1)
    );
    world.json(ANN, changes::set_timer, json!({"conversation": id, "disappearAfterMs": 5000})).unwrap();
    world.json(CY, messages::ops::send, json!({"conversation": id, "text": "brief", "replyTo": first})).unwrap();
    for who in [ANN, BEN, CY] {
        let timeline = world.timeline(who, &id);
        assert_eq!(world.texts(who, &id), ["uno", "", "brief"]);
        assert_eq!(
            (&timeline[0].reactions[0].sender, &timeline[2].reply_to),
            (&world.address(CY), &Some(first.clone()))
        );
    }
    let unread = |world: &mut World| {
        world.json(ANN, messages::ops::list_conversations, json!({})).unwrap()["conversations"][0]["unread"].take()
    };
    assert_eq!(unread(&mut world), 2);
    world.json(ANN, messages::ops::mark_read, json!({"conversation": id})).unwrap();
    assert_eq!(unread(&mut world), 0);
    world.advance(Duration::from_secs(6));
    assert_eq!(world.texts(BEN, &id), ["uno", "", ""]);

    world.offline(BEN);
    let unsent = world.post(BEN, &id, "never mind").unwrap();
    world.json(BEN, changes::delete, json!({"conversation": id, "id": unsent})).unwrap();
    world.online(BEN);
    assert_eq!((world.texts(ANN, &id).len(), world.statuses(BEN).pop()), (3, Some(MessageStatus::Failed)));
}

#[test]
fn an_invitation_can_be_repeated_declined_and_made_again() {
    let mut world = star(3);
    let id = world.create_group(ANN, &[BEN, CY]);
    world.tell(ANN, &id, "for those who join");
    world.join(CY, &id);
    let epoch = world.group(ANN, &id).epoch;
    [BEN, CY].into_iter().for_each(|whom| drop(world.json(ANN, ops::resend, world.member(&id, whom)).unwrap()));
    assert_eq!(([BEN, CY].map(|who| world.count(who, "group.invited")), world.group(ANN, &id).epoch), ([2, 1], epoch));

    world.json(BEN, ops::decline, json!({"id": id})).unwrap();
    world.assert_roster(&id, &[ANN, CY]);
    assert_eq!((world.history(BEN), world.json(BEN, ops::list, json!({})).unwrap()), (vec![], json!({"groups": []})));
    assert!(topics::find(&world.account(BEN).store, &id).unwrap().is_none());
    world.json(ANN, ops::resend, world.member(&id, BEN)).unwrap();
    world.join(BEN, &id);
    world.assert_roster(&id, &[ANN, BEN, CY]);
}

#[test]
fn nothing_is_sent_under_keys_that_a_leaver_has_even_with_no_admin_there() {
    let (mut world, id) = group(4, &[BEN, CY, DI]);
    [ANN, DI].into_iter().for_each(|who| world.offline(who));
    world.post(DI, &id, "goodbye").unwrap();
    world.json(DI, ops::leave, json!({"id": id})).unwrap();
    assert_eq!(world.standing(DI, &id), GroupState::Left);
    let old_topic = world.stored(DI, &id).0.key.id();
    world.online(DI);
    assert_eq!(world.group(BEN, &id).members, world.addresses(&[ANN, BEN, CY]));
    world.tell(BEN, &id, "just us");
    assert_ne!(world.services.appends.last().unwrap().1.key.id(), old_topic);
    world.online(ANN);
    world.assert_roster(&id, &[ANN, BEN, CY]);
    assert_eq!(
        (world.texts(ANN, &id), world.texts(DI, &id)),
        (vec!["goodbye".into(), "just us".into()], vec!["goodbye".into()])
    );
    assert_eq!(world.stored(ANN, &id).1.roster.len(), 3);

    world.json(DI, ops::leave, json!({"id": id, "deleteHistory": true})).unwrap();
    assert_eq!((world.history(DI), world.find_group(DI, &id)), (vec![], None));
}

#[test]
fn of_two_changes_and_a_message_that_race_one_wins_and_the_others_are_tried_again() {
    let (mut world, id) = group(5, &[BEN, CY, DI]);
    world.promote(ANN, &id, BEN);
    world.ask(ANN, ops::remove, world.member(&id, DI)).unwrap();
    world.ask(BEN, ops::rename, json!({"id": id, "name": "renamed"})).unwrap();
    world.post(CY, &id, "in the middle").unwrap();
    let behind: Vec<_> = world.services.appends.iter().rev().take(3).map(|(who, _, behind)| (*who, *behind)).collect();
    assert_eq!(behind, [(CY, true), (BEN, true), (ANN, false)]);
    world.settle();
    world.assert_roster(&id, &[ANN, BEN, CY]);
    assert_eq!(
        (world.group(CY, &id).name, world.texts(ANN, &id), world.heard(DI)),
        ("renamed".into(), vec!["in the middle".into()], vec![])
    );

    // Each removes the other.
    world.ask(BEN, ops::remove, world.member(&id, ANN)).unwrap();
    world.ask(ANN, ops::remove, world.member(&id, BEN)).unwrap();
    world.settle();
    world.assert_roster(&id, &[BEN, CY]);
}

#[test]
fn a_change_whose_maker_is_no_admin_by_its_turn_is_reported() {
    let (mut world, id) = group(3, &[BEN, CY]);
    world.promote(ANN, &id, BEN);
    world.offline(BEN);
    world.json(BEN, ops::remove, world.member(&id, CY)).unwrap();
    world.post(BEN, &id, "behind it").unwrap();
    world.json(ANN, ops::set_admin, json!({"id": id, "address": world.address(BEN), "admin": false})).unwrap();
    world.online(BEN);
    world.assert_roster(&id, &[ANN, BEN, CY]);
    assert_eq!(world.take_events(BEN, "group.error")[0]["error"]["code"], "not_allowed");
    assert_eq!(world.heard(CY), ["behind it"]);
}

#[test]
fn every_member_renews_its_keys_at_intervals_and_the_app_hears_nothing_of_it() {
    let (mut world, id) = group(3, &[BEN, CY]);
    let epoch = world.group(ANN, &id).epoch;
    world.advance(6 * DAY);
    assert_eq!(world.group(ANN, &id).epoch, epoch);
    world.advance(5 * DAY);
    assert_eq!((world.group(ANN, &id).epoch, world.count(BEN, "group.updated")), (epoch + 3, 0));
    world.assert_roster(&id, &[ANN, BEN, CY]);
}

#[test]
fn the_list_has_every_state_unless_it_is_asked_for_one() {
    let mut world = star(2);
    let [left, joined, invited] = [(); 3].map(|()| {
        let id = world.create_group(ANN, &[BEN]);
        world.settle();
        id
    });
    [&left, &joined].into_iter().for_each(|id| world.join(BEN, id));
    world.json(BEN, ops::leave, json!({"id": left})).unwrap();
    for (params, expected) in [
        (json!({}), json!([left, joined, invited])),
        (json!({"state": "left"}), json!([left])),
        (json!({"state": "joined"}), json!([joined])),
        (json!({"state": "invited"}), json!([invited])),
        (json!({"state": "removed"}), json!([])),
    ] {
        let listed = world.json(BEN, ops::list, params).unwrap();
        let ids = listed["groups"].as_array().unwrap().iter().map(|group| group["id"].clone());
        assert_eq!(Value::from_iter(ids), expected);
    }
}

#[test]
fn messages_and_conversations_say_whether_they_are_a_groups() {
    let (mut world, id) = group(2, &[BEN]);
    world.say(ANN, BEN, "alone");
    world.tell(ANN, &id, "together");
    let kinds = [messages::ConversationKind::Contact, messages::ConversationKind::Group];
    for who in [ANN, BEN] {
        assert_eq!(Vec::from_iter(world.history(who).iter().map(|message| message.conversation_kind)), kinds);
        let listed = world.call(who, |account| messages::ops::list_conversations(account, Default::default())).unwrap();
        assert_eq!(Vec::from_iter(listed.conversations.iter().rev().map(|conversation| conversation.kind)), kinds);
    }
}
