use super::*;
use crate::{
    client::account::Input,
    error::{Error, ErrorCode},
    limits::UNRECEIPTED_MESSAGES,
    wire::peer::Item,
};

#[test]
fn mail_is_acknowledged_only_with_the_transaction_that_stores_it() {
    let mut world = World::contacts();
    world.send(ANN, BEN, "1");
    world.send(ANN, BEN, "2");

    // The disk fails after the ratchet has moved and the messages are written.
    let mut inputs = world.pending(BEN);
    let fail = |account: &mut crate::client::Account| -> crate::Result<()> {
        account.store.put_setting(&[b"anything"], &1)?;
        Err(Error::new(ErrorCode::Storage, "the disk is full").passing())
    };
    inputs.push(Input::call(fail, |result| assert!(result.is_err())));
    world.step(BEN, inputs);
    assert_eq!((world.heard(BEN).len(), world.count(BEN, "message.received")), (0, 0));
    assert_eq!(world.mailboxes[&world.users[BEN].address].len(), 2);
    assert!(world.intercept(ANN).is_empty(), "an acknowledgement left although nothing was stored");

    world.advance(MINUTE);
    assert_eq!(world.heard(BEN), ["1", "2"]);
    assert_eq!((world.count(BEN, "message.received"), world.count(BEN, "message.undecryptable")), (2, 0));
}

#[test]
fn a_crash_before_or_after_the_commit_loses_and_repeats_nothing() {
    for committed in [false, true] {
        let mut world = World::contacts();
        world.send(ANN, BEN, "once");
        let (mailboxes, inputs) = (world.mailboxes.clone(), world.pending(BEN));
        if committed {
            world.step(BEN, inputs);
        }
        // Either way, nothing that Ben sent got out.
        world.mailboxes = mailboxes;
        world.crash(BEN);
        world.settle();
        assert_eq!((world.heard(BEN), world.statuses(ANN)), (vec!["once".into()], vec![Delivered]));
        assert_eq!(world.count(BEN, "message.received"), 1);
    }
}

#[test]
fn a_lost_receipt_means_the_same_bytes_again_and_one_message() {
    let mut world = World::contacts();
    world.offline(BEN);
    world.users[ANN].loses_receipts = true;
    let start = world.wire.len();
    world.say(ANN, BEN, "once");
    world.cut_link(ANN);
    world.advance(MINUTE);
    assert_eq!(world.statuses(ANN), [Queued]);
    world.users[ANN].loses_receipts = false;
    world.crash(ANN);
    world.settle();
    assert_eq!(world.wire[start..], [(); 3].map(|()| world.wire[start].clone()));

    world.online(BEN);
    world.crash(BEN);
    world.inject(BEN, world.wire[start].1.clone());
    world.settle();
    assert_eq!((world.heard(BEN), world.statuses(ANN)), (vec!["once".into()], vec![Delivered]));
    assert_eq!((world.count(BEN, "message.received"), world.count(BEN, "message.undecryptable")), (1, 0));
}

#[test]
fn a_gap_or_a_swap_is_mended_without_a_new_session() {
    for arrivals in [&[0, 2, 3][..], &[3, 2, 1, 0], &[1, 1, 0, 3], &[3]] {
        let mut world = World::contacts();
        let texts = ["0", "1", "2", "3"];
        texts.iter().for_each(|text| drop(world.send(ANN, BEN, text)));
        let envelopes = world.intercept(BEN);
        arrivals.iter().for_each(|&index| world.inject(BEN, envelopes[index].clone()));
        world.settle();
        assert_eq!(world.heard(BEN), texts, "{arrivals:?}");
        assert_eq!(world.statuses(ANN), [Delivered; 4]);
        assert_eq!([ANN, BEN].map(|who| world.count(who, "contact.connected")), [0, 0]);
    }
}

#[test]
fn the_last_message_is_sent_again_when_the_relay_has_lost_it() {
    for relay_restarts in [false, true] {
        let mut world = World::contacts();
        world.send(ANN, BEN, "last");
        world.intercept(BEN);
        world.advance(MINUTE);
        assert_eq!((world.heard(BEN).len(), world.statuses(ANN)), (0, vec![Sent]));
        if relay_restarts {
            world.generation += 1;
            world.cut_link(ANN);
        }
        world.advance(if relay_restarts { MINUTE } else { 10 * MINUTE });
        assert_eq!((world.heard(BEN), world.statuses(ANN)), (vec!["last".into()], vec![Delivered]));
        assert_silence(&mut world);
    }
}

#[test]
fn an_absent_contact_is_nudged_about_once_a_day() {
    let mut world = World::contacts();
    world.offline(BEN);
    world.say(ANN, BEN, "are you there?");
    world.advance(10 * DAY);
    assert!((10..=15).contains(&world.mailboxes[&world.users[BEN].address].len()));
}

#[test]
fn only_a_thousand_messages_are_encrypted_ahead_of_the_relay() {
    let mut world = World::contacts();
    world.users[ANN].loses_receipts = true;
    let (ben, start, total) = (world.users[BEN].address, world.wire.len(), UNRECEIPTED_MESSAGES + 50);
    let item = || Item::new(9999, [], 0);
    world
        .call(ANN, move |account| {
            account.change_peer(&ben, |peer, cx| (0..total).try_for_each(|_| peer.enqueue(item(), None, cx)))
        })
        .unwrap();
    world.say(ANN, BEN, "behind items of an unknown kind");
    assert_eq!(world.wire[start..].iter().filter(|(sender, _)| *sender == ANN).count() as u64, UNRECEIPTED_MESSAGES);

    world.users[ANN].loses_receipts = false;
    world.cut_link(ANN);
    world.advance(MINUTE);
    assert_eq!(world.heard(BEN), ["behind items of an unknown kind"]);
}

#[test]
fn an_envelope_that_always_fails_holds_up_nothing() {
    let mut world = World::strangers(3);
    world.connect(ANN, BEN);
    world.connect(CY, BEN);
    // Storing anything from Cy now fails after the ratchet has moved.
    world.say(CY, BEN, "first");
    let sabotage = "CREATE TRIGGER fail BEFORE INSERT ON messages
                    WHEN NEW.conversation = (SELECT min(id) FROM conversations) BEGIN SELECT raise(ABORT, 'bad page'); END";
    world.call(BEN, |account| account.store.execute(sabotage, [])).unwrap();

    for garbage in [vec![], vec![0], vec![1; 500]] {
        world.inject(BEN, garbage);
    }
    world.send(CY, BEN, "poison");
    world.send(ANN, BEN, "behind it");
    world.advance(MINUTE);
    assert_eq!(world.heard(BEN), ["first", "behind it"]);
    assert!(world.mailboxes[&world.users[BEN].address].is_empty());

    // Cy was never told that it arrived, so it is not lost either.
    world.call(BEN, |account| account.store.execute("DROP TRIGGER fail", [])).unwrap();
    world.advance(60 * MINUTE);
    assert_eq!(world.heard(BEN), ["first", "behind it", "poison"]);
}

#[test]
fn a_contact_that_waits_for_keys_or_has_a_damaged_outbox_holds_up_no_other() {
    let mut world = World::strangers(4);
    world.connect(ANN, BEN);
    world.connect(ANN, 3);
    world.offline(ANN);
    world.send(ANN, 3, "damaged");
    world.call(ANN, |account| account.store.execute("UPDATE outbox SET entry = x'00'", [])).unwrap();
    world.add(ANN, CY).unwrap();
    world.send(ANN, CY, "waits for keys");
    world.send(ANN, BEN, "goes now");
    world.online(ANN);
    world.advance(MINUTE);
    assert_eq!(world.statuses(ANN), [Queued, Queued, Delivered]);
    assert_eq!(world.count(ANN, "contact.unreachable"), 1);
    // Its transaction was rolled back before the contact was set aside.
    let faults = world.take_events(ANN, "client.error");
    assert_eq!(
        faults.iter().map(|fault| [&fault["source"], &fault["error"]["code"]]).collect::<Vec<_>>(),
        [["contact", "storage"], ["store", "storage"]]
    );

    let damaged = world.users[3].address;
    world.call(ANN, move |account| account.remove_peer(&damaged)).unwrap();
    world.add(ANN, 3).unwrap();
    world.say(ANN, 3, "repaired");
    assert_eq!(world.heard(3), ["repaired"]);
}

#[test]
fn stopping_sends_the_acknowledgement_that_is_owed() {
    let mut world = World::contacts();
    world.send(ANN, BEN, "hello");
    let inputs = world.pending(BEN);
    world.step(BEN, inputs);
    assert!(world.intercept(ANN).is_empty());
    world.offline(BEN);
    world.settle();
    assert_eq!(world.statuses(ANN), [Delivered]);
}
