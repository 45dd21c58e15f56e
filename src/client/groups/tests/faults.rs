//! Expired logs, restored copies, crashes, and key packages that cannot be had.

use std::time::Duration;

use super::*;
use crate::{client::messages::MessageStatus, limits::TOPIC_BATCH_ITEMS, wire::link::Refusal};

#[test]
fn one_who_was_away_for_too_long_is_told_and_can_be_added_again() {
    let (mut world, id) = group(3, &[BEN, CY]);
    world.offline(CY);
    world.tell(BEN, &id, "missed");
    world.services.expire();
    world.online(CY);
    assert_eq!((world.take_events(CY, "conversation.missed").len(), world.standing(CY, &id)), (1, GroupState::Joined));
    world.tell(BEN, &id, "heard");

    world.offline(CY);
    world.post(CY, &id, "never sent").unwrap();
    world.json(ANN, ops::rename, json!({"id": id, "name": "later"})).unwrap();
    world.services.expire();
    world.online(CY);
    assert_eq!(world.take_events(CY, "group.updated")[0]["group"]["state"], "lapsed");
    assert!(
        world.statuses(CY) == [MessageStatus::Failed]
            && world.post(CY, &id, "x").unwrap_err().detail.contains("add it again")
    );
    world.invite(ANN, &id, &[CY]);
    world.join(CY, &id);
    world.tell(BEN, &id, "again");
    world.assert_roster(&id, &[ANN, BEN, CY]);
    assert_eq!(world.heard(CY), ["heard", "again"]);
}

#[test]
fn an_invitation_that_overtakes_the_removal_waits_for_it() {
    let (mut world, id) = group(3, &[BEN, CY]);
    world.services.page_size = Some(1);
    world.offline(CY);
    ["a", "b", "c"].into_iter().for_each(|text| drop(world.tell(BEN, &id, text)));
    world.json(ANN, ops::remove, world.member(&id, CY)).unwrap();
    world.tell(BEN, &id, "not for Cy");
    world.invite(ANN, &id, &[CY]);
    world.tell(BEN, &id, "d");
    world.online(CY);
    assert_eq!((world.standing(CY, &id), world.count(CY, "group.invited")), (GroupState::Invited, 1));
    world.join(CY, &id);
    assert_eq!(world.heard(CY), ["a", "b", "c", "d"]);
}

#[test]
fn a_welcome_that_has_expired_shows_as_a_lapsed_group() {
    let mut world = star(2);
    world.offline(BEN);
    let id = world.create_group(ANN, &[BEN]);
    world.settle();
    world.services.expire();
    world.online(BEN);
    assert_eq!((world.standing(BEN, &id), world.group(BEN, &id).name), (GroupState::Lapsed, "crew".into()));
    world.invite(ANN, &id, &[BEN]);
    world.join(BEN, &id);
    world.assert_roster(&id, &[ANN, BEN]);
}

#[test]
fn a_restored_copy_uses_no_key_twice() {
    let (mut world, id) = group(3, &[BEN, CY]);
    let copy = world.copy(BEN);
    (0..10).for_each(|_| drop(world.tell(BEN, &id, "from the original")));
    world.restore(BEN, &copy);
    world.tell(BEN, &id, "from the copy");
    assert_eq!(world.heard(CY)[9..], ["from the original", "from the copy"]);

    // The first copy has committed since, and this one cannot follow.
    world.restore(BEN, &copy);
    world.settle();
    assert_eq!(world.standing(BEN, &id), GroupState::Lapsed);
    world.invite(ANN, &id, &[BEN]);
    world.join(BEN, &id);
    world.assert_roster(&id, &[ANN, BEN, CY]);

    let copy = world.copy(CY);
    world.json(CY, ops::leave, json!({"id": id})).unwrap();
    world.restore(CY, &copy);
    world.settle();
    assert_eq!(world.standing(CY, &id), GroupState::Left);
}

#[test]
fn a_crash_after_any_transaction_loses_no_member_and_no_message() {
    for victim in [ANN, BEN] {
        let mut world = star(2);
        for turns in 0.. {
            let id = world.create_group(ANN, &[BEN]);
            world.post(ANN, &id, "first").unwrap();
            let was_busy = (0..turns).all(|_| world.turn(ANN) | world.turn(BEN));
            world.crash(victim);
            world.settle();
            world.join(BEN, &id);
            world.assert_roster(&id, &[ANN, BEN]);
            assert_eq!(
                (world.texts(BEN, &id), world.take_events(BEN, "group.invited").len()),
                (vec!["first".into()], 1)
            );
            if !was_busy {
                assert!(turns > 5);
                break;
            }
        }
    }
}

#[test]
fn a_contact_without_a_good_key_package_holds_the_group_up_only_briefly_and_is_added_later() {
    let mut world = star(4);
    [CY, DI].into_iter().for_each(|who| world.offline(who));
    let [ben, cy, di] = [BEN, CY, DI].map(|who| world.users[who].address);
    world.services.cards.remove(&cy);
    // The relay passes off another's as Di's.
    let forged = world.services.cards[&ben].iter().filter(|package| package.last_resort).cloned().collect();
    world.services.cards.insert(di, forged);
    let id = world.create_group(ANN, &[BEN, CY, DI]);
    world.tell(ANN, &id, "for who is there");
    assert_eq!(world.statuses(ANN), [MessageStatus::Queued]);
    world.advance(Duration::from_secs(31));
    world.join(BEN, &id);
    assert_eq!((world.heard(BEN).len(), world.group(ANN, &id).pending), (1, world.addresses(&[CY, DI])));
    world.advance(Duration::from_secs(3600));
    let errors = world.take_events(ANN, "group.error");
    assert_eq!(
        json!([&errors[0]["address"], &errors[1]["address"], errors.len()]),
        json!([world.address(CY), world.address(DI), 2])
    );

    world.crash(ANN);
    [CY, DI].into_iter().for_each(|who| world.online(who));
    world.advance(Duration::from_secs(600));
    [CY, DI].into_iter().for_each(|who| world.join(who, &id));
    world.assert_roster(&id, &[ANN, BEN, CY, DI]);
}

#[test]
fn the_package_of_last_resort_serves_any_number_of_groups_and_the_card_is_filled_again() {
    let mut world = star(2);
    let ben = world.users[BEN].address;
    world.offline(BEN);
    let ids: Vec<_> = (0..11).map(|_| world.create_group(ANN, &[BEN])).collect();
    world.settle();
    assert_eq!(world.services.cards[&ben].len(), 1);
    world.online(BEN);
    ids.iter().for_each(|id| world.join(BEN, id));
    assert_eq!(world.services.cards[&ben].len(), 9);
    world.advance(2 * DAY);
    assert_eq!(ids.iter().filter(|id| world.group(ANN, id).epoch == 2).count(), 3);

    let last_resort = |world: &World| {
        Vec::from_iter(world.services.cards[&ben].iter().filter(|package| package.last_resort).cloned())
    };
    let old = last_resort(&world);
    world.offline(BEN);
    world.advance(30 * DAY);
    world.online(BEN);
    assert!(last_resort(&world).len() == 1 && last_resort(&world) != old);
}

#[test]
fn attempts_that_are_refused_never_put_a_message_beyond_its_readers_reach() {
    let (mut world, id) = group(2, &[BEN]);
    world.services.refusal = Some(Refusal::RelayFull);
    world.post(ANN, &id, "patient").unwrap();
    // As if it had been refused this often. Doing so would take minutes.
    let (topic, mut record) = world.stored(ANN, &id);
    record.keys.as_mut().unwrap().written = crate::client::groups::mls::FORWARD_DISTANCE - TOPIC_BATCH_ITEMS as u32;
    world.call(ANN, move |account| topics::put_state(&account.store, &topic, &record)).unwrap();
    world.advance(Duration::from_secs(5));
    world.services.refusal = None;
    world.advance(Duration::from_secs(60));
    assert_eq!((world.heard(BEN), world.group(BEN, &id).epoch), (vec!["patient".into()], 2));
}

#[test]
fn an_addition_that_was_put_off_is_given_up_by_one_who_is_no_longer_an_admin() {
    let (mut world, id) = group(3, &[BEN]);
    world.offline(CY);
    let cy = world.users[CY].address;
    world.services.cards.remove(&cy);
    world.promote(ANN, &id, BEN);
    world.invite(ANN, &id, &[CY]);
    world.advance(Duration::from_secs(31));
    world.json(BEN, ops::set_admin, json!({"id": id, "address": world.address(ANN), "admin": false})).unwrap();
    world.online(CY);
    world.advance(Duration::from_secs(600));
    assert_eq!(world.take_events(ANN, "group.error").pop().unwrap()["error"]["code"], "not_allowed");
    world.assert_roster(&id, &[ANN, BEN]);
}
