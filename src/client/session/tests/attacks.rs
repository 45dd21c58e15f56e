use super::*;
use crate::{
    client::Account,
    crypto::rsa::PrivateKey,
    limits::PENDING_REQUESTS,
    testing,
    wire::ixian::spixi::{SpixiMessage, code},
};

/// The texts that a stolen account opens among some recorded envelopes, by following the ratchet
/// as far as it can.
fn read_with(thief: &mut Account, recorded: &[(Who, Vec<u8>)]) -> Vec<String> {
    let own = thief.keys.address;
    let mut texts = Vec::new();
    for envelope in recorded.iter().map(|(_, bytes)| StreamMessage::decode(bytes).unwrap()) {
        let other = if envelope.sender == own { envelope.recipient } else { envelope.sender };
        let open = |peer: &mut super::super::Peer| {
            assert!(peer.offer.is_none(), "the secrets of the handshake are still there");
            [&mut peer.session, &mut peer.previous]
                .into_iter()
                .flatten()
                .find_map(|session| session.open_either_way(&envelope))
        };
        let item = thief.change_peer(&other, |peer, _| Ok(open(peer))).unwrap().and_then(|inner| inner.item);
        texts.extend(item.map(|item| String::from_utf8(item.data.to_vec()).unwrap()));
    }
    texts
}

#[test]
fn a_stolen_folder_opens_neither_the_past_nor_the_future() {
    for (victim, other) in [(ANN, BEN), (BEN, ANN)] {
        let mut world = World::contacts();
        world.say(other, victim, "yesterday, to the victim");
        world.say(victim, other, "yesterday, from the victim");
        let stolen = world.copy(victim);
        assert_eq!(read_with(&mut open_folder(&stolen), &world.wire), [""; 0]);

        let today = world.wire.len();
        world.say(other, victim, "before both have spoken");
        world.say(victim, other, "the victim speaks");
        world.say(other, victim, "tomorrow, to the victim");
        world.say(victim, other, "tomorrow, from the victim");
        // The first shows that the thief's method works.
        assert_eq!(read_with(&mut open_folder(&stolen), &world.wire[today..]), ["before both have spoken"]);
    }
}

#[test]
fn replaying_all_that_was_ever_sent_changes_nothing() {
    let mut world = World::contacts();
    assert_they_talk(&mut world);
    world.on_contact(BEN, ANN, contacts::ops::reset).unwrap();
    assert_they_talk(&mut world);
    let histories = [ANN, BEN].map(|who| world.history(who));
    world.users.iter_mut().for_each(|user| user.events.clear());

    for (sender, envelope) in world.wire.clone() {
        world.inject(1 - sender, envelope);
    }
    // Each side answers the old handshake steps with one acknowledgement, in case the other is a copy.
    let before = world.wire.len();
    world.settle();
    assert_eq!(world.wire.len(), before + 2);
    assert_silence(&mut world);
    assert_eq!([ANN, BEN].map(|who| world.history(who)), histories);
    assert!(world.users.iter().all(|user| user.events.is_empty()));
}

#[test]
fn a_reflected_envelope_is_dropped() {
    let mut world = World::contacts();
    world.say(ANN, BEN, "from Ann");
    world.users[ANN].events.clear();
    for (_, bytes) in world.wire.clone().into_iter().filter(|(sender, _)| *sender == ANN) {
        let envelope = StreamMessage::decode(&bytes).unwrap();
        world
            .inject(ANN, StreamMessage { sender: envelope.recipient, recipient: envelope.sender, ..envelope }.encode());
        world.inject(ANN, bytes);
    }
    assert_silence(&mut world);
    assert_eq!((world.heard(ANN), &world.users[ANN].events[..]), (vec![], &[][..]));
}

/// The envelope with each of its bytes changed in turn.
fn alterations(genuine: &[u8]) -> Vec<Vec<u8>> {
    (0..genuine.len()).map(|index| [&genuine[..index], &[genuine[index] ^ 2], &genuine[index + 1..]].concat()).collect()
}

#[test]
fn an_altered_message_is_dropped_and_the_genuine_one_still_arrives() {
    let mut world = World::contacts();
    world.send(ANN, BEN, "genuine");
    let genuine = world.intercept(BEN).remove(0);
    alterations(&genuine).into_iter().for_each(|altered| world.inject(BEN, altered));
    world.turn(BEN);
    assert_eq!(world.heard(BEN), [""; 0]);
    world.inject(BEN, genuine);
    world.settle();
    assert_eq!(world.heard(BEN), ["genuine"]);
}

#[test]
fn an_altered_handshake_step_is_dropped() {
    let mut world = World::strangers(2);
    world.add(ANN, BEN).unwrap();
    for (to, from, before) in
        [(BEN, ANN, None), (ANN, BEN, Some(ContactState::Outgoing)), (BEN, ANN, Some(ContactState::Connecting))]
    {
        let genuine = world.intercept(to).remove(0);
        // A step's tail is only the sender's public key, which the address vouches for.
        let signed = genuine.len() - StreamMessage::decode(&genuine).unwrap().tail.len();
        alterations(&genuine).into_iter().take(signed).step_by(7).for_each(|altered| world.inject(to, altered));
        world.turn(to);
        assert_eq!(world.state(to, from), before);
        world.inject(to, genuine);
        world.turn(to);
        assert_ne!(world.state(to, from), before);
        if before.is_none() {
            world.on_contact(BEN, ANN, contacts::ops::accept).unwrap();
        }
    }
    assert_they_talk(&mut world);
}

#[test]
fn nobody_can_ask_in_the_name_of_another() {
    let mut world = World::strangers(3);
    world.add(CY, BEN).unwrap();
    let request = StreamMessage::decode(&world.intercept(BEN)[0]).unwrap();
    let cy = PrivateKey::parse(&testing::private_key(CY)).unwrap();
    world.inject(BEN, StreamMessage { sender: world.users[ANN].address, ..request }.signed(&cy).unwrap().encode());
    world.settle();
    assert_eq!(world.count(BEN, "contact.requested"), 0);
}

#[test]
fn a_session_takes_no_chat_from_outside_the_ratchet() {
    let mut world = World::contacts();
    let (ann, ben) = (world.users[ANN].address, world.users[BEN].address);
    let [ann_key, ben_key] = [ANN, BEN].map(|who| PrivateKey::parse(&testing::private_key(who)).unwrap());
    let keys = world.account(ANN).peer(&ben).unwrap().session.as_ref().unwrap().keys.clone();
    let chat =
        |id| StreamMessage::new(&[id; 16], 2, ann, ben, SpixiMessage::new(code::CHAT, b"downgraded").encode(), 0);

    let mut under_rsa2 = chat(1).with_rsa2(ben_key.public()).unwrap().signed(&ann_key).unwrap();
    let tail = crate::wire::peer::EnvelopeTail { public_key: Some(ann_key.public().as_bytes().into()), ticket: None };
    under_rsa2.tail = crate::wire::peer::encode_tail(&tail).unwrap();
    let labelled = StreamMessage { encryption: Encryption::Spixi2, ..chat(2) };
    for envelope in [under_rsa2, labelled, chat(3).signed(&ann_key).unwrap(), chat(4).with_spixi2(&keys).unwrap()] {
        world.inject(BEN, envelope.encode());
    }
    world.settle();
    assert_eq!(world.heard(BEN), [""; 0]);
}

#[test]
fn strangers_cannot_fill_the_device_with_requests() {
    let mut world = World::strangers(2);
    let fill = |account: &mut Account| {
        (0..PENDING_REQUESTS).try_for_each(|number| {
            let address = account.keys.address.derive(&(number + 256).to_le_bytes())?;
            account.add_peer(address, account.keys.home().clone(), super::super::Standing::Asking { request: None })
        })
    };
    world.call(BEN, fill).unwrap();
    world.add(ANN, BEN).unwrap();
    world.settle();
    assert_eq!(world.state(BEN, ANN), None);

    let first = world.users[BEN].address.derive(&256u64.to_le_bytes()).unwrap();
    world.call(BEN, move |account| account.remove_peer(&first)).unwrap();
    world.advance(60 * MINUTE);
    assert_eq!(world.state(BEN, ANN), Some(ContactState::Incoming));
}

#[test]
fn a_contact_cannot_keep_the_client_busy_with_handshakes() {
    let mut world = World::contacts();
    for _ in 0..50 {
        world.on_contact(ANN, BEN, contacts::ops::reset).unwrap();
        world.turn(ANN);
    }
    let before = world.wire.len();
    world.turn(BEN);
    assert!((10..=20).contains(&(world.wire.len() - before)));
    world.advance(60 * MINUTE);
    assert_they_talk(&mut world);
    assert_silence(&mut world);
}
