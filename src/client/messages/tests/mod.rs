mod changes;

use super::{MessageStatus::*, *};
use crate::{
    client::{account::Input, events::Event, world::*},
    error::{ErrorCode, Result},
    limits::TEXT_BYTES,
};

fn send(world: &mut World, params: SendParams) -> Result<String> {
    let params = SendParams { conversation: world.address(BEN), ..params };
    world.call(ANN, |account| ops::send(account, params)).map(|queued| queued.id)
}

fn list(world: &mut World, who: Who, params: ListMessagesParams) -> Result<Vec<String>> {
    Ok(world
        .call(who, |account| ops::list(account, params))?
        .messages
        .into_iter()
        .map(|message| message.text)
        .collect())
}

fn mark_read(world: &mut World, up_to: Option<u64>) {
    let params = MarkReadParams { conversation: world.address(ANN), up_to };
    world.call(BEN, |account| ops::mark_read(account, params)).unwrap();
    world.settle();
}

fn delete(world: &mut World, who: Who, id: &str) {
    let params = MessageParams { conversation: world.address(1 - who), id: id.into() };
    world.call(who, |account| ops::delete_for_me(account, params)).unwrap();
}

/// Ben's conversations, each as its id, last text and number unread.
fn overview(world: &mut World) -> Vec<(String, Option<String>, u64)> {
    let listed =
        world.call(BEN, |account| ops::list_conversations(account, ListConversationsParams::default())).unwrap();
    listed
        .conversations
        .into_iter()
        .map(|chat| (chat.id, chat.last_message.map(|message| message.text), chat.unread))
        .collect()
}

#[test]
fn a_message_goes_through_each_status_once() {
    let mut world = World::contacts();
    let id = world.say(ANN, BEN, "hello");
    mark_read(&mut world, None);
    mark_read(&mut world, None);
    let event =
        |status| Event::MessageStatus { conversation: world.address(BEN), id: id.clone(), status, position: None };
    assert_eq!(world.users[ANN].events, [Sent, Delivered, Read].map(event));
}

#[test]
fn both_sides_have_the_same_reply() {
    let mut world = World::contacts();
    let question = world.say(BEN, ANN, "question");
    let reply = SendParams {
        text: "a\0b 🦀".into(),
        reply_to: Some(question.to_uppercase()),
        subchannel: Some(-3),
        ..Default::default()
    };
    let id = send(&mut world, reply).unwrap();
    world.settle();
    let [ann, ben] = [ANN, BEN].map(|who| world.history(who).pop().unwrap());
    assert_eq!((&ben.id, &ben.text[..], &ben.reply_to, ben.subchannel), (&id, "a\0b 🦀", &Some(question), -3));
    assert_eq!(Message { conversation: world.address(ANN), outgoing: false, revision: ben.revision, ..ann }, ben);
}

#[test]
fn history_pages_in_both_directions_and_by_change() {
    let mut world = World::strangers(3);
    world.connect(ANN, BEN);
    world.connect(CY, BEN);
    for number in 1..=6 {
        world.say(if number == 3 { CY } else { ANN }, BEN, &number.to_string());
    }
    let (all, ann) = (world.history(BEN), Some(world.address(ANN)));
    let page = |after: Option<usize>, before: Option<usize>| {
        let sequence = |number: usize| number.checked_sub(1).map_or(0, |index| all[index].sequence);
        ListMessagesParams {
            custom: false,
            conversation: ann.clone(),
            after: after.map(sequence),
            before: before.map(sequence),
            limit: Some(2),
            changed_after: None,
        }
    };
    assert_eq!(list(&mut world, BEN, page(None, None)).unwrap(), ["5", "6"]);
    assert_eq!(list(&mut world, BEN, page(None, Some(5))).unwrap(), ["2", "4"]);
    assert_eq!(list(&mut world, BEN, page(Some(0), None)).unwrap(), ["1", "2"]);
    assert_eq!(list(&mut world, BEN, page(Some(2), Some(5))).unwrap(), ["4"]);
    assert_eq!(
        list(&mut world, BEN, ListMessagesParams { conversation: None, ..page(Some(2), None) }).unwrap(),
        ["3", "4"]
    );
    assert_eq!(
        list(&mut world, BEN, ListMessagesParams { after: Some(u64::MAX), ..page(None, None) }).unwrap(),
        [""; 0]
    );

    mark_read(&mut world, Some(all[1].sequence));
    let changed = ListMessagesParams { changed_after: Some(all[4].revision), ..Default::default() };
    assert_eq!(list(&mut world, BEN, changed).unwrap(), ["6", "1", "2"]);
}

#[test]
fn a_clock_that_goes_back_changes_no_order() {
    let mut world = World::contacts();
    world.say(ANN, BEN, "first");
    world.now.unix_ms -= 3_600_000;
    world.say(ANN, BEN, "second");
    world.now.unix_ms = u64::MAX;
    world.say(ANN, BEN, "third");
    let history = world.history(BEN);
    assert_eq!(world.heard(BEN), ["first", "second", "third"]);
    assert!(history[1].sent_at < history[0].sent_at && history[2].sent_at < 1 << 53);
}

#[test]
fn the_conversation_list_follows_arrivals_reads_and_deletes() {
    let mut world = World::strangers(3);
    world.connect(ANN, BEN);
    world.connect(CY, BEN);
    let (ann, cy) = (world.address(ANN), world.address(CY));
    world.say(ANN, BEN, "1");
    world.say(CY, BEN, "from Cy");
    world.say(ANN, BEN, "2");
    let last = world.say(ANN, BEN, "3");
    assert_eq!(overview(&mut world), [(ann.clone(), Some("3".into()), 3), (cy.clone(), Some("from Cy".into()), 1)]);

    let first = world.history(BEN)[0].sequence;
    mark_read(&mut world, Some(first));
    assert_eq!(world.statuses(ANN), [Read, Delivered, Delivered]);
    delete(&mut world, BEN, &last);
    delete(&mut world, BEN, &last);
    assert_eq!(overview(&mut world)[0], (ann.clone(), Some("2".into()), 1));
    mark_read(&mut world, None);
    world.say(BEN, CY, "to Cy");
    assert_eq!(overview(&mut world), [(cy, Some("to Cy".into()), 1), (ann, Some("2".into()), 0)]);
}

#[test]
fn deleting_for_me_keeps_the_row_and_the_other_copy() {
    let mut world = World::contacts();
    let id = world.say(ANN, BEN, "regret");
    delete(&mut world, ANN, &id);
    world.settle();
    let deleted = world.history(ANN).remove(0);
    assert_eq!((deleted.deleted, &deleted.text[..]), (true, ""));
    assert_eq!(world.users[ANN].events.last(), Some(&Event::MessageUpdated { message: deleted }));
    assert_eq!(world.heard(BEN), ["regret"]);
}

#[test]
fn an_idempotency_key_sends_once_even_from_a_store_that_forgot_it() {
    let mut world = World::contacts();
    let keyed =
        |text: &str| SendParams { text: text.into(), idempotency_key: Some("order 7".into()), ..Default::default() };
    let before = world.copy(ANN);
    let id = send(&mut world, keyed("once")).unwrap();
    world.crash(ANN);
    assert_eq!(send(&mut world, keyed("once")).unwrap(), id);
    assert_eq!(send(&mut world, keyed("other")).unwrap_err().code, ErrorCode::AlreadyExists);
    world.settle();

    world.restore(ANN, &before);
    assert_eq!(send(&mut world, keyed("once")).unwrap(), id);
    world.advance(DAY);
    assert_eq!((world.heard(BEN), world.statuses(ANN)), (vec!["once".into()], vec![Delivered]));
}

#[test]
fn bad_input_is_refused_and_stores_nothing() {
    let mut world = World::contacts();
    for (params, code) in [
        (SendParams { text: "x".repeat(TEXT_BYTES + 1), ..Default::default() }, ErrorCode::TooLarge),
        (SendParams { reply_to: Some("00".repeat(16)), ..Default::default() }, ErrorCode::NotFound),
        (SendParams { idempotency_key: Some(String::new()), ..Default::default() }, ErrorCode::InvalidArgument),
    ] {
        assert_eq!(send(&mut world, params).unwrap_err().code, code);
    }
    for (params, code) in [
        (ListMessagesParams { limit: Some(1001), ..Default::default() }, ErrorCode::TooLarge),
        (ListMessagesParams { limit: Some(0), ..Default::default() }, ErrorCode::InvalidArgument),
        (
            ListMessagesParams { after: Some(0), changed_after: Some(0), ..Default::default() },
            ErrorCode::InvalidArgument,
        ),
        (ListMessagesParams { conversation: Some(world.address(ANN)), ..Default::default() }, ErrorCode::NotFound),
    ] {
        assert_eq!(list(&mut world, ANN, params).unwrap_err().code, code);
    }
    assert!(world.history(ANN).is_empty());
    world.say(ANN, BEN, &"x".repeat(TEXT_BYTES));
    assert_eq!(world.statuses(ANN), [Delivered]);
}

#[test]
fn a_call_that_fails_or_panics_does_not_take_its_transaction_with_it() {
    let mut world = World::contacts();
    let to = |conversation: String| {
        move |account: &mut _| {
            ops::send(account, SendParams { conversation, text: "kept".into(), ..Default::default() })
        }
    };
    let inputs = vec![
        Input::call(to(world.address(BEN)), |result| assert!(result.is_ok())),
        Input::call(to("nonsense".into()), |result| assert_eq!(result.unwrap_err().code, ErrorCode::InvalidArgument)),
        Input::call(
            |_| -> Result<()> { panic!("on purpose") },
            |result| assert_eq!(result.unwrap_err().code, ErrorCode::Internal),
        ),
    ];
    world.step(ANN, inputs);
    world.settle();
    assert_eq!(world.heard(BEN), ["kept"]);
}
