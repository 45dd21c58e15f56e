use super::*;

#[test]
fn two_who_are_never_online_together_become_contacts_and_talk() {
    let mut world = World::strangers(2);
    world.offline(BEN);
    world.add(ANN, BEN).unwrap();
    world.say(ANN, BEN, "right behind the keys");
    world.offline(ANN);

    world.online(BEN);
    assert_eq!(world.state(BEN, ANN), Some(ContactState::Incoming));
    assert_eq!(world.on_contact(BEN, ANN, contacts::ops::accept).unwrap().state, ContactState::Connecting);
    world.say(BEN, ANN, "queued before the keys");
    world.offline(BEN);

    world.online(ANN);
    assert_eq!(world.statuses(ANN), [Sent]);
    world.offline(ANN);
    world.online(BEN);
    assert_eq!(world.heard(BEN), ["right behind the keys"]);
    world.offline(BEN);
    world.online(ANN);
    assert_eq!(world.heard(ANN), ["queued before the keys"]);
    assert_eq!([ANN, BEN].map(|who| world.count(who, "contact.connected")), [1, 1]);
}

#[test]
fn crossing_requests_settle_on_one_session() {
    for (first, second) in [(ANN, BEN), (BEN, ANN)] {
        let mut world = World::strangers(2);
        world.add(first, second).unwrap();
        world.add(second, first).unwrap();
        world.send(ANN, BEN, "from Ann");
        world.say(BEN, ANN, "from Ben");
        assert_eq!((world.heard(ANN), world.heard(BEN)), (vec!["from Ben".into()], vec!["from Ann".into()]));
        assert_silence(&mut world);
        for who in [ANN, BEN] {
            assert_eq!(
                (requests(&world, who), world.count(who, "contact.connected"), world.count(who, "contact.requested")),
                (1, 1, 0)
            );
        }
    }
}

#[test]
fn someone_who_declined_can_ask_in_turn() {
    for (asker, decliner) in [(ANN, BEN), (BEN, ANN)] {
        let mut world = World::strangers(2);
        world.add(asker, decliner).unwrap();
        world.settle();
        world.on_contact(decliner, asker, contacts::ops::decline).unwrap();
        world.add(decliner, asker).unwrap();
        world.settle();
        assert_they_talk(&mut world);
        assert_silence(&mut world);
    }
}

#[test]
fn asking_again_does_not_spoil_an_answer_that_is_under_way() {
    let mut world = World::strangers(2);
    world.add(ANN, BEN).unwrap();
    world.settle();
    world.on_contact(BEN, ANN, contacts::ops::accept).unwrap();
    world.add(ANN, BEN).unwrap();
    world.settle();
    assert_they_talk(&mut world);
    assert_silence(&mut world);
    assert_eq!([ANN, BEN].map(|who| world.count(who, "contact.connected")), [1, 1]);
}

#[test]
fn a_step_that_the_relay_loses_is_made_good() {
    for lost in 0..3 {
        let mut world = World::strangers(2);
        world.add(ANN, BEN).unwrap();
        world.send(ANN, BEN, "hello");
        if lost == 0 {
            assert_eq!(world.intercept(BEN).len(), 1);
        }
        world.advance(60 * MINUTE);
        world.on_contact(BEN, ANN, contacts::ops::accept).unwrap();
        if lost == 1 {
            assert_eq!(world.intercept(ANN).len(), 1);
        }
        if lost == 2 {
            world.turn(ANN);
            assert_eq!(world.intercept(BEN).len(), 2);
        }
        world.advance(60 * MINUTE);
        assert_eq!(world.heard(BEN), ["hello"], "step {lost}");
        assert_silence(&mut world);
    }
}

#[test]
fn a_reset_changes_the_keys_and_loses_nothing_that_is_under_way() {
    let mut world = World::contacts();
    let mut before = open_folder(&world.copy(BEN));
    world.send(ANN, BEN, "1");
    assert_eq!(world.on_contact(ANN, BEN, contacts::ops::reset).unwrap().state, ContactState::Connected);
    world.send(ANN, BEN, "2");
    world.turn(BEN);
    world.send(BEN, ANN, "under the old keys");
    world.say(ANN, BEN, "3");
    assert_eq!(world.heard(BEN), ["1", "2", "3"]);
    assert_eq!(world.heard(ANN), ["under the old keys"]);
    assert_eq!(
        [ANN, BEN].map(|who| (world.count(who, "contact.connected"), world.count(who, "message.undecryptable"))),
        [(1, 0); 2]
    );

    world.send(ANN, BEN, "4");
    let envelope = StreamMessage::decode(&world.wire.last().unwrap().1).unwrap();
    let opened = before
        .change_peer(&envelope.sender, |peer, _| Ok(peer.session.as_mut().unwrap().open(&envelope).err()))
        .unwrap();
    assert_eq!(opened, Some(super::super::ratchet::Unopened::Foreign));
    world.settle();
    let ben = world.users[BEN].address;
    assert!(
        world.account(ANN).peer(&ben).unwrap().previous.is_none(),
        "the old keys must go once the new are confirmed"
    );
}
