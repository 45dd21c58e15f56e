use std::collections::HashSet;

use super::*;

#[test]
fn a_restored_copy_heals_whoever_speaks_first() {
    for (speaker, listener) in [(ANN, BEN), (BEN, ANN)] {
        let mut world = World::contacts();
        let last_week = world.copy(BEN);
        assert_they_talk(&mut world);
        world.restore(BEN, &last_week);
        world.settle();

        world.send(speaker, listener, "1");
        world.say(speaker, listener, "2");
        assert!(world.heard(listener).ends_with(&["1".into(), "2".into()]));
        assert_eq!(world.count(listener, "message.undecryptable"), 1);
        assert_they_talk(&mut world);
        assert_silence(&mut world);
    }
}

#[test]
fn a_copy_from_any_point_of_the_handshake_heals() {
    for (restored, other) in [(ANN, BEN), (BEN, ANN)] {
        for (turns, (speaker, listener)) in (0..4).flat_map(|turns| [(turns, (ANN, BEN)), (turns, (BEN, ANN))]) {
            let mut world = World::strangers(2);
            world.add(ANN, BEN).unwrap();
            world.turn(BEN);
            let mut copy = world.copy(restored);
            world.on_contact(BEN, ANN, contacts::ops::accept).unwrap();
            for who in [ANN, BEN, ANN].into_iter().take(turns) {
                copy = world.copy(restored);
                world.turn(who);
            }
            world.settle();
            assert_they_talk(&mut world);

            world.restore(restored, &copy);
            world.say(speaker, listener, "still there?");
            if world.state(restored, other) == Some(ContactState::Incoming) {
                world.on_contact(restored, other, contacts::ops::accept).unwrap();
            }
            world.advance(11 * MINUTE);
            assert_eq!(world.heard(listener).last().unwrap(), "still there?", "user {restored} after {turns} turns");
            assert_they_talk(&mut world);
            assert_silence(&mut world);
        }
    }
}

#[test]
fn a_copy_from_before_the_two_met_asks_its_user_and_then_heals() {
    let mut world = World::strangers(2);
    let empty = world.copy(BEN);
    world.connect(ANN, BEN);
    world.restore(BEN, &empty);
    world.say(ANN, BEN, "remember me?");
    assert_eq!(world.state(BEN, ANN), Some(ContactState::Incoming));
    assert_eq!((world.count(BEN, "contact.requested"), world.count(BEN, "message.undecryptable")), (1, 1));
    assert_eq!(requests(&world, BEN), 0);

    world.on_contact(BEN, ANN, contacts::ops::accept).unwrap();
    world.settle();
    assert_eq!(world.heard(BEN), ["remember me?"]);
    assert_silence(&mut world);
}

/// The copy gives its new message the number of one that Ann has acknowledged, and that
/// acknowledgement still opens.
#[test]
fn an_old_acknowledgement_does_not_count_for_a_new_message() {
    let mut world = World::contacts();
    let copy = world.copy(BEN);
    world.send(BEN, ANN, "before");
    world.turn(ANN);
    let acknowledgement = world.intercept(BEN);
    world.restore(BEN, &copy);
    world.settle();

    world.send(BEN, ANN, "after");
    world.intercept(ANN);
    acknowledgement.into_iter().for_each(|envelope| world.inject(BEN, envelope));
    world.turn(BEN);
    assert_eq!(world.statuses(BEN), [Sent]);
    world.advance(MINUTE);
    assert_eq!((world.heard(ANN), world.statuses(BEN)), (vec!["before".into(), "after".into()], vec![Delivered]));
}

/// Here the copy's second message has an unused ratchet key and the very number that Ann expects.
#[test]
fn a_restored_sender_cannot_slip_a_later_message_in_first() {
    let mut world = World::contacts();
    let copy = world.copy(BEN);
    world.send(BEN, ANN, "before");
    world.turn(ANN);
    world.intercept(BEN);
    world.restore(BEN, &copy);
    world.settle();
    world.send(BEN, ANN, "1");
    world.send(BEN, ANN, "2");
    world.advance(MINUTE);
    assert_eq!(world.heard(ANN), ["before", "1", "2"]);
}

#[test]
fn a_restored_copy_reuses_no_nonce_on_the_wire() {
    let mut world = World::contacts();
    let copy = world.copy(BEN);
    for _ in 0..3 {
        world.restore(BEN, &copy);
        world.settle();
        world.say(BEN, ANN, "the same text from the same state");
    }
    let envelopes = world.wire.iter().map(|(_, bytes)| StreamMessage::decode(bytes).unwrap());
    let nonces: Vec<_> = envelopes
        .filter(|envelope| envelope.encryption == Encryption::Spixi2)
        .map(|envelope| envelope.data[1..65].to_vec())
        .collect();
    assert!(nonces.len() > 3);
    assert_eq!(nonces.iter().collect::<HashSet<_>>().len(), nonces.len());
}

#[test]
fn forged_envelopes_start_handshakes_only_at_a_slowing_pace() {
    let mut world = World::contacts();
    world.say(ANN, BEN, "genuine");
    let (_, genuine) = world.wire.iter().rfind(|(sender, _)| *sender == ANN).unwrap();
    let genuine = StreamMessage::decode(genuine).unwrap();
    for second in 0..120 {
        world.inject(
            BEN,
            StreamMessage { id: vec![second; 16], ..genuine.clone() }
                .with_spixi2(&crate::crypto::spixi::SessionKeys::random())
                .unwrap()
                .encode(),
        );
        world.advance(Duration::from_secs(1));
    }
    assert!((5..=9).contains(&requests(&world, BEN)), "{} handshakes", requests(&world, BEN));
    assert_they_talk(&mut world);
}
