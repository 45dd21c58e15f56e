use super::{ContactState::*, ListContactsParams, RemoveContactParams, ops};
use crate::{
    client::{
        messages::{self, MessageStatus},
        world::*,
    },
    error::{ErrorCode, Result},
};

fn listed(world: &mut World, who: Who, state: Option<super::ContactState>) -> Vec<(String, super::ContactState)> {
    let contacts = world.call(who, move |account| ops::list(account, ListContactsParams { state })).unwrap().contacts;
    contacts.into_iter().map(|contact| (contact.address, contact.state)).collect()
}

fn remove(world: &mut World, who: Who, whom: Who, delete_history: bool) -> Result<()> {
    let address = world.address(whom);
    world.call(who, move |account| ops::remove(account, RemoveContactParams { address, delete_history }))
}

#[test]
fn the_list_has_pending_requests_and_leaves_out_the_blocked() {
    let mut world = World::strangers(4);
    world.add(ANN, BEN).unwrap();
    world.add(CY, ANN).unwrap();
    world.on_contact(ANN, 3, ops::block).unwrap();
    world.settle();
    world.crash(ANN);
    assert_eq!(listed(&mut world, ANN, None), [(world.address(BEN), Outgoing), (world.address(CY), Incoming)]);
    assert_eq!(listed(&mut world, ANN, Some(Incoming)), [(world.address(CY), Incoming)]);
    assert_eq!(listed(&mut world, ANN, Some(Blocked)), [(world.address(3), Blocked)]);
}

#[test]
fn a_declined_request_comes_back_only_when_its_sender_asks_again() {
    let mut world = World::strangers(2);
    world.add(ANN, BEN).unwrap();
    world.settle();
    world.on_contact(BEN, ANN, ops::decline).unwrap();
    world.advance(3 * DAY);
    assert_eq!(
        (world.state(BEN, ANN), world.state(ANN, BEN), world.count(BEN, "contact.requested")),
        (None, Some(Outgoing), 1)
    );
    world.connect(ANN, BEN);
}

#[test]
fn adding_someone_who_has_asked_accepts() {
    let mut world = World::strangers(2);
    world.add(ANN, BEN).unwrap();
    world.settle();
    assert_eq!(world.add(BEN, ANN).unwrap().state, Connecting);
    world.settle();
    let (before, again) = (world.wire.len(), world.add(BEN, ANN).unwrap());
    assert_eq!((again.state, again.ratchet, world.wire.len()), (Connected, true, before));
}

#[test]
fn nothing_from_a_blocked_contact_shows_until_the_block_is_lifted() {
    let mut world = World::contacts();
    world.on_contact(BEN, ANN, ops::block).unwrap();
    world.say(ANN, BEN, "while blocked");
    world.on_contact(ANN, BEN, ops::reset).unwrap();
    let start = world.wire.len();
    world.advance(DAY);
    assert_eq!((world.heard(BEN).len(), world.users[BEN].events.len()), (0, 0));
    assert!(world.wire[start..].iter().all(|(sender, _)| *sender == ANN));

    let params = messages::SendParams { conversation: world.address(ANN), ..Default::default() };
    assert_eq!(
        world.call(BEN, |account| messages::ops::send(account, params)).unwrap_err().code,
        ErrorCode::NotAllowed
    );
    assert_eq!(world.add(BEN, ANN).unwrap_err().code, ErrorCode::NotAllowed);

    world.on_contact(BEN, ANN, ops::unblock).unwrap();
    world.settle();
    assert_eq!((world.state(BEN, ANN), world.heard(BEN)), (Some(Connected), vec!["while blocked".into()]));
}

#[test]
fn deleting_the_chat_keeps_the_block() {
    let mut world = World::contacts();
    world.say(ANN, BEN, "unwelcome");
    world.on_contact(BEN, ANN, ops::block).unwrap();
    assert_eq!(remove(&mut world, BEN, ANN, false).unwrap_err().code, ErrorCode::NotAllowed);
    remove(&mut world, BEN, ANN, true).unwrap();
    assert_eq!((world.state(BEN, ANN), world.history(BEN)), (Some(Blocked), vec![]));
}

#[test]
fn unblocking_a_stranger_does_not_make_it_a_contact() {
    let mut world = World::strangers(2);
    world.add(ANN, BEN).unwrap();
    world.settle();
    world.on_contact(BEN, ANN, ops::block).unwrap();
    world.on_contact(BEN, ANN, ops::unblock).unwrap();
    world.advance(DAY);
    assert_eq!((world.state(BEN, ANN), world.state(ANN, BEN)), (None, Some(Outgoing)));
}

#[test]
fn a_removed_contact_stays_away_and_what_was_queued_fails() {
    let mut world = World::contacts();
    world.say(BEN, ANN, "delivered");
    world.offline(BEN);
    world.send(BEN, ANN, "never left");
    remove(&mut world, BEN, ANN, false).unwrap();
    assert_eq!(world.statuses(BEN), [MessageStatus::Delivered, MessageStatus::Failed]);

    world.online(BEN);
    world.say(ANN, BEN, "hello?");
    world.advance(DAY);
    assert_eq!((world.state(BEN, ANN), world.heard(BEN).len(), world.heard(ANN).len()), (None, 0, 1));

    remove(&mut world, BEN, ANN, true).unwrap();
    assert!(world.history(BEN).is_empty());
    assert_eq!(remove(&mut world, BEN, ANN, true).unwrap_err().code, ErrorCode::NotFound);
    world.add(BEN, ANN).unwrap();
    world.settle();
    assert_eq!((world.state(BEN, ANN), world.heard(BEN)), (Some(Connected), vec!["hello?".into()]));
}

#[test]
fn the_safety_number_is_the_same_on_both_sides_and_for_nobody_else() {
    let mut world = World::strangers(3);
    world.connect(ANN, BEN);
    world.connect(ANN, CY);
    let [ann, ben, with_cy] = [(ANN, BEN), (BEN, ANN), (ANN, CY)]
        .map(|(who, whom)| world.on_contact(who, whom, ops::safety_number).unwrap().number);
    assert_eq!(ann, ben);
    assert_ne!(ann, with_cy);
    assert_eq!(
        ann.split(' ').map(|group| (group.len(), group.parse::<u32>().is_ok())).collect::<Vec<_>>(),
        [(5, true); 12]
    );
}

#[test]
fn operations_out_of_turn_are_refused() {
    let mut world = World::strangers(3);
    assert_eq!(world.add(ANN, ANN).unwrap_err().code, ErrorCode::InvalidArgument);
    assert_eq!(world.on_contact(ANN, CY, ops::accept).unwrap_err().code, ErrorCode::NotFound);
    world.add(ANN, BEN).unwrap();
    world.settle();
    assert_eq!(world.on_contact(ANN, BEN, ops::accept).unwrap_err().code, ErrorCode::NotAllowed);
    assert_eq!(world.on_contact(ANN, BEN, ops::decline).unwrap_err().code, ErrorCode::NotAllowed);
    assert_eq!(world.on_contact(BEN, ANN, ops::reset).unwrap_err().code, ErrorCode::NotAllowed);
    assert_eq!((world.state(ANN, BEN), world.state(BEN, ANN)), (Some(Outgoing), Some(Incoming)));
}

#[test]
fn a_damaged_contact_hides_no_other_and_can_be_replaced() {
    let mut world = World::strangers(3);
    world.connect(ANN, BEN);
    world.connect(ANN, CY);
    let damage = "UPDATE peers SET record = x'00' WHERE id = (SELECT min(id) FROM peers)";
    world.call(ANN, |account| account.store.execute(damage, [])).unwrap();
    world.crash(ANN);
    world.say(BEN, ANN, "meanwhile");
    assert_eq!(listed(&mut world, ANN, None), [(world.address(CY), Connected)]);
    assert_eq!(world.on_contact(ANN, BEN, ops::get).unwrap_err().code, ErrorCode::Storage);

    remove(&mut world, ANN, BEN, false).unwrap();
    world.add(ANN, BEN).unwrap();
    world.settle();
    assert_eq!(world.heard(ANN), ["meanwhile"]);
}
