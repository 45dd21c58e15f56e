//! Channels, on the scripted relay.

use std::time::Duration;

use serde_json::{Value, json};

use super::{CreateChannelParams, ListenChannelsParams, admin, identities, ops};
use crate::{
    client::{
        messages::{self, Message, MessageStatus, changes},
        world::*,
    },
    crypto::{device::DeviceKey, seal::Key},
    error::ErrorCode,
    testing::xx_admin_channel,
    wire::{
        link::{Refusal, topic::TopicId},
        peer::parse_id,
        saying::{Act, Saying},
        xx::{
            base64,
            channel::Definition,
            packet::{ChannelKeys, Signer},
        },
    },
};

const HOUR: Duration = Duration::from_secs(3600);

struct Room {
    id: String,
    invite: String,
    keys: ChannelKeys,
    topic: TopicId,
}

fn create(world: &mut World, who: Who, admin_key: usize) -> Room {
    let (params, (_, key)) =
        (CreateChannelParams { name: "news".into(), ..Default::default() }, xx_admin_channel(admin_key));
    let channel =
        world.call(who, move |account| ops::create_with(account, params, &key.public(), &key.to_pem()?)).unwrap();
    let keys = ChannelKeys::new(&Definition::parse(&channel.invite).unwrap()).unwrap();
    Room { id: channel.id, invite: channel.invite, topic: keys.topic().id(), keys }
}

fn join(world: &mut World, who: Who, room: &Room) {
    world.json(who, ops::join, json!({"invite": room.invite})).unwrap();
}

/// Ann is its admin, Ben is in it, and Cy is not.
fn channel() -> (World, Room) {
    let mut world = World::strangers(3);
    let room = create(&mut world, ANN, 0);
    join(&mut world, BEN, &room);
    world.forget_events();
    (world, room)
}

impl Room {
    fn get(&self, world: &mut World, who: Who) -> Value {
        world.json(who, ops::get, json!({"id": self.id})).unwrap()
    }

    fn message(&self, world: &mut World, who: Who, id: &str) -> Message {
        world.timeline(who, &self.id).into_iter().find(|message| message.id == id).unwrap()
    }

    fn last_entry(&self, world: &World) -> Vec<u8> {
        world.services.logs[&self.topic].entries.last().unwrap().0.bytes.to_vec()
    }

    fn put(&self, world: &mut World, entry: Vec<u8>) {
        world.services.put(self.topic, entry, false, world.now.unix_ms);
        world.settle();
    }

    /// As someone who has the link and runs no client.
    fn put_as(&self, world: &mut World, signer: &Signer, saying: &Saying) {
        self.put(world, self.keys.seal(saying, "", signer, world.now.unix_ms).unwrap());
    }
}

fn stranger(seed: u8) -> (Signer, String) {
    let key = DeviceKey::from_seed(&[seed; 32]);
    (Signer::Member(DeviceKey::from_seed(&[seed; 32])), base64(&key.public()))
}

fn text(words: &str) -> Saying {
    Saying::new(Act::Text { text: words.into(), reply_to: None, subchannel: 0 }, 1)
}

#[test]
fn messages_have_one_id_and_one_order_for_all_and_a_newcomer_gets_the_history() {
    let (mut world, room) = channel();
    world.json(BEN, ops::set_nickname, json!({"id": room.id, "nickname": "Benny"})).unwrap();
    world.offline(BEN);
    let late = world.post(BEN, &room.id, "written first").unwrap();
    assert_eq!(world.statuses(BEN), [MessageStatus::Queued]);
    let early = world.tell(ANN, &room.id, "posted first");
    world.crash(BEN);
    world.settle();
    let reply = json!({"conversation": room.id, "text": "notice", "replyTo": late, "asAdmin": true});
    world.json(ANN, messages::ops::send, reply).unwrap();
    join(&mut world, CY, &room);

    let shown = |world: &mut World, who| {
        let show = |m: Message| (m.id, m.position.unwrap(), m.sender, m.nickname, m.author, m.reply_to, m.text);
        world.timeline(who, &room.id).into_iter().map(show).collect::<Vec<_>>()
    };
    let seen = shown(&mut world, CY);
    assert!(seen == shown(&mut world, ANN) && seen == shown(&mut world, BEN));
    assert_eq!((&seen[0].0, &seen[1].0, seen[1].3.as_deref()), (&early, &late, Some("Benny")));
    assert_eq!(json!(seen[1].4), room.get(&mut world, BEN)["identity"]);
    assert_eq!((&*seen[2].2, &seen[2].4, &seen[2].5), ("admin", &None, &Some(late.clone())));

    let statuses = world.take_events(BEN, "message.status");
    assert_eq!(statuses.iter().map(|event| &event["status"]).collect::<Vec<_>>(), ["sent", "delivered"]);
    assert_eq!(statuses[1]["position"], seen[1].1);
    assert_eq!(world.take_events(BEN, "message.queued")[0]["message"]["id"], late);
    assert_eq!([ANN, BEN, CY].map(|who| world.count(who, "message.received")), [1, 2, 3]);
}

#[test]
fn a_post_whose_receipt_is_lost_or_that_goes_twice_shows_once() {
    let (mut world, room) = channel();
    let params = json!({"conversation": room.id, "text": "once", "idempotencyKey": "k"});
    world.offline(BEN);
    let id = world.json(BEN, messages::ops::send, params.clone()).unwrap();
    let before = world.copy(BEN);
    world.users[BEN].loses_receipts = true;
    world.online(BEN);
    assert_eq!(world.statuses(BEN), [MessageStatus::Delivered]);
    world.users[BEN].loses_receipts = false;
    world.services.expire();
    world.restore(BEN, &before);
    world.settle();
    assert_eq!(world.json(BEN, messages::ops::send, params).unwrap(), id);
    assert_eq!((world.services.appends.len(), world.texts(ANN, &room.id)), (2, vec!["once".into()]));
    assert_eq!(world.count(BEN, "conversation.missed"), 1);
}

#[test]
fn reactions_edits_and_deletions_reach_all_and_only_from_who_may() {
    let (mut world, room) = channel();
    join(&mut world, CY, &room);
    let [first, second] = ["one", "two"].map(|text| world.tell(BEN, &room.id, text));
    let on = |id: &str, more: &[(&str, &str)]| {
        let mut params = json!({"conversation": room.id, "id": id});
        more.iter().for_each(|(name, value)| params[*name] = json!(value));
        params
    };
    for (who, emoji) in [(CY, "👍"), (ANN, "❤️"), (BEN, "👩🏽‍❤️‍💋‍👨🏽"), (CY, "🙏")] {
        world.json(who, changes::react, on(&first, &[("emoji", emoji)])).unwrap();
    }
    world.json(BEN, changes::unreact, on(&first, &[])).unwrap();
    for other in ["A", "1", "👍👍", "👪🏿", ""] {
        assert!(
            world.json(CY, changes::react, on(&first, &[("emoji", other)])).unwrap_err().detail.contains("one emoji")
        );
    }
    world.json(BEN, identities::create, json!({})).unwrap();
    world.json(BEN, changes::edit, on(&first, &[("text", "uno")])).unwrap();
    assert_eq!(world.json(CY, changes::delete, on(&first, &[])).unwrap_err().code, ErrorCode::NotAllowed);
    assert_eq!(world.json(ANN, changes::edit, on(&first, &[("text", "x")])).unwrap_err().code, ErrorCode::NotAllowed);
    let target = parse_id(&first).unwrap();
    for act in [Act::Delete { target }, Act::Edit { target, text: "forged".into() }] {
        room.put_as(&mut world, &stranger(1).0, &Saying::new(act, 1));
    }
    world.json(CY, changes::report, on(&second, &[])).unwrap();
    assert_eq!([ANN, BEN].map(|who| world.count(who, "message.reported")), [1, 0]);
    world.json(ANN, changes::delete, on(&second, &[])).unwrap();

    let reactions = room.message(&mut world, ANN, &first).reactions;
    assert_eq!(reactions.len(), 2);
    for who in [ANN, BEN, CY] {
        assert_eq!(world.texts(who, &room.id), ["uno", ""]);
        assert_eq!(room.message(&mut world, who, &first).reactions, reactions);
    }
    world.json(BEN, changes::delete, on(&first, &[])).unwrap();
    assert!(room.message(&mut world, CY, &first).deleted);
}

#[test]
fn what_comes_before_its_target_is_applied_when_that_comes() {
    let (mut world, room) = channel();
    let ((author, sender), (other, _), admin) = (stranger(1), stranger(2), Signer::Admin(xx_admin_channel(0).1));
    let texts = ["liked", "withdrawn", "censored"].map(text);
    let [liked, withdrawn, censored] = texts.each_ref().map(|saying| saying.id(&room.id, &sender));
    for (signer, act) in [
        (&other, Act::React { target: liked, emoji: "👍".into() }),
        (&other, Act::Text { text: "reply".into(), reply_to: Some(liked), subchannel: 0 }),
        (&other, Act::Delete { target: liked }),
        (&admin, Act::Pin { target: liked, undo: false }),
        (&author, Act::Delete { target: withdrawn }),
        (&admin, Act::Delete { target: censored }),
    ] {
        room.put_as(&mut world, signer, &Saying::new(act, 1));
    }
    world.crash(BEN);
    texts.iter().for_each(|saying| room.put_as(&mut world, &author, saying));

    let events = world.take_events(BEN, "message.received");
    let field = |name: &str| Value::from_iter(events.iter().map(|event| event["message"][name].clone()));
    assert_eq!(
        (field("text"), field("deleted")),
        (json!(["reply", "liked", "", ""]), json!([false, false, true, true]))
    );
    assert_eq!((&field("replyTo")[0], &field("reactions")[1][0]["emoji"]), (&field("id")[1], &json!("👍")));
    assert_eq!(field("pinned"), json!([false, true, false, false]));
}

#[test]
fn forged_replayed_and_moved_messages_and_junk_are_dropped_and_hold_nothing_up() {
    let (mut world, room) = channel();
    let other = create(&mut world, ANN, 1);
    let id = world.tell(ANN, &room.id, "original");
    let original = room.last_entry(&world);
    let on = json!({"conversation": room.id, "id": id});
    world.json(ANN, changes::react, json!({"conversation": room.id, "id": id, "emoji": "👍"})).unwrap();
    let reaction = room.last_entry(&world);
    world.json(ANN, changes::unreact, on).unwrap();
    world.tell(ANN, &other.id, "elsewhere");
    world.forget_events();

    let moved = other.keys.repost(&other.last_entry(&world), &room.keys);
    let [again, react_again] = [&original, &reaction].map(|entry| room.keys.repost(entry, &room.keys));
    for entry in [Vec::new(), vec![7; 300], other.last_entry(&world), moved, original.clone(), again, react_again] {
        room.put(&mut world, entry);
    }
    let (target, ben) = (parse_id(&id).unwrap(), identities::in_use(&world.account(BEN).store, None).unwrap().into());
    for signer in [stranger(1).0, Signer::Admin(xx_admin_channel(1).1)] {
        for act in [Act::Pin { target, undo: false }, Act::Mute { identity: ben, undo: false }, Act::Delete { target }]
        {
            room.put_as(&mut world, &signer, &Saying::new(act, 1));
        }
    }
    room.put_as(&mut world, &Signer::Admin(xx_admin_channel(1).1), &text("from another channel's admin"));
    assert_eq!(world.users[BEN].events, []);
    world.tell(BEN, &room.id, "still here");
    assert_eq!(world.texts(ANN, &room.id), ["original", "still here"]);

    // One who joins later has no record of the first time.
    world.advance(2 * HOUR);
    world.services.expire();
    room.put(&mut world, room.keys.repost(&original, &room.keys));
    join(&mut world, CY, &room);
    assert_eq!((world.texts(CY, &room.id).len(), world.count(CY, "conversation.missed")), (0, 0));
}

#[test]
fn pins_end_when_undone_or_when_their_lease_does() {
    let (mut world, room) = channel();
    let [brief, lasting] = ["brief", "lasting"].map(|text| world.tell(BEN, &room.id, text));
    let refusal = world.json(BEN, admin::pin, json!({"id": room.id, "message": brief})).unwrap_err();
    assert!(refusal.code == ErrorCode::NotAllowed && refusal.detail.contains("admin key"));
    world.json(ANN, admin::pin, json!({"id": room.id, "message": brief, "leaseMs": 60_000})).unwrap();
    world.json(ANN, admin::pin, json!({"id": room.id, "message": lasting})).unwrap();
    let pinned =
        |world: &mut World, who| Vec::from_iter(world.timeline(who, &room.id).iter().map(|message| message.pinned));
    assert_eq!((pinned(&mut world, BEN), world.count(BEN, "channel.updated")), (vec![true, true], 2));

    world.crash(BEN);
    world.advance(Duration::from_secs(61));
    join(&mut world, CY, &room);
    for who in [ANN, BEN, CY] {
        assert_eq!(pinned(&mut world, who), [false, true]);
        assert_eq!(room.get(&mut world, who)["pinned"], json!([{"message": lasting, "expiresAt": null}]));
    }
    world.json(ANN, admin::unpin, json!({"id": room.id, "message": lasting})).unwrap();
    assert_eq!((pinned(&mut world, BEN), world.count(BEN, "channel.updated")), (vec![false, false], 4));
}

#[test]
fn a_mute_silences_the_same_part_of_the_log_for_every_reader() {
    let (mut world, room) = channel();
    let ben = room.get(&mut world, BEN)["identity"]["id"].take();
    let (troll, troll_id) = stranger(1);
    world.offline(BEN);
    world.post(BEN, &room.id, "unaware").unwrap();
    world.json(ANN, admin::mute, json!({"id": room.id, "identity": ben, "leaseMs": 60_000})).unwrap();
    world.json(ANN, admin::mute, json!({"id": room.id, "identity": troll_id})).unwrap();
    room.put_as(&mut world, &troll, &text("muted"));
    world.online(BEN);
    assert_eq!(world.statuses(BEN), [MessageStatus::Failed]);
    assert!(world.post(BEN, &room.id, "aware").unwrap_err().detail.contains("muted"));

    world.advance(Duration::from_secs(61));
    assert_eq!(
        world.take_events(BEN, "channel.updated").pop().unwrap()["channel"]["muted"],
        json!([{"identity": troll_id, "expiresAt": null}])
    );
    world.tell(BEN, &room.id, "back");
    world.json(ANN, admin::unmute, json!({"id": room.id, "identity": troll_id})).unwrap();
    room.put_as(&mut world, &troll, &text("pardoned"));
    join(&mut world, CY, &room);
    assert_eq!([ANN, CY].map(|who| world.texts(who, &room.id)), [["back", "pardoned"]; 2]);
}

#[test]
fn a_mute_outlasts_the_log() {
    let (mut world, room) = channel();
    let (troll, identity) = stranger(1);
    world.json(ANN, admin::mute, json!({"id": room.id, "identity": identity})).unwrap();
    world.services.expire();
    world.advance(8 * DAY);
    room.put_as(&mut world, &troll, &text("muted"));
    join(&mut world, CY, &room);
    assert_eq!(room.get(&mut world, CY)["muted"][0]["identity"], identity);
    assert_eq!(
        (world.texts(CY, &room.id).len(), world.count(BEN, "channel.updated"), world.services.appends.len()),
        (0, 1, 2)
    );
}

#[test]
fn a_lease_counts_from_when_the_relay_took_the_message() {
    let (mut world, room) = channel();
    for (text, ms) in [("minute", 60_000), ("hour", 3_600_000)] {
        world
            .json(ANN, messages::ops::send, json!({"conversation": room.id, "text": text, "disappearAfterMs": ms}))
            .unwrap();
    }
    world.advance(HOUR / 2);
    join(&mut world, CY, &room);
    assert_eq!(
        (world.texts(BEN, &room.id), world.texts(CY, &room.id)),
        (vec!["".into(), "hour".into()], vec!["hour".into()])
    );
    world.advance(HOUR / 2);
    assert_eq!(world.texts(CY, &room.id), [""]);
}

#[test]
fn custom_and_silent_messages_are_stored_apart_and_raised_for_their_listeners() {
    let (mut world, room) = channel();
    let listen = |world: &mut World, r#type| {
        world.call(BEN, move |account| ops::listen(account, ListenChannelsParams { r#type }))
    };
    let listener = listen(&mut world, 77).unwrap();
    assert_eq!(
        [77, 1, 40_000].map(|kind| listen(&mut world, kind).err().unwrap().code),
        [ErrorCode::AlreadyExists, ErrorCode::InvalidArgument, ErrorCode::InvalidArgument]
    );
    for (kind, as_admin) in [(77, false), (78, false), (77, true)] {
        world
            .json(ANN, ops::send_custom, json!({"id": room.id, "type": kind, "data": "AAE=", "asAdmin": as_admin}))
            .unwrap();
    }
    drop(listener);
    let _silent = listen(&mut world, 4).unwrap();
    world.json(ANN, ops::send_custom, json!({"id": room.id, "type": 77, "data": ""})).unwrap();
    world.json(ANN, ops::send_custom, json!({"id": room.id, "type": 4, "data": ""})).unwrap();

    let heard = world.take_events(BEN, "channel.custom");
    let shown = |event: &Value| {
        json!([event["message"]["customType"], event["message"]["data"], event["message"]["sender"] == "admin"])
    };
    assert_eq!(
        Value::from_iter(heard.iter().map(shown)),
        json!([[77, "AAE=", false], [77, "AAE=", true], [4, "", false]])
    );
    assert_eq!(
        (world.users[BEN].events.len(), world.history(BEN).len(), world.count(ANN, "message.status")),
        (0, 0, 10)
    );
    assert_eq!(world.json(BEN, messages::ops::list_conversations, json!({})).unwrap(), json!({"conversations": []}));
    let stored = world.json(BEN, messages::ops::list, json!({"conversation": room.id, "custom": true})).unwrap();
    assert_eq!(stored["messages"].as_array().unwrap().len(), 5);
}

#[test]
fn an_invitation_holds_all_that_joining_needs() {
    let (mut world, room) = channel();
    let (params, (_, key)) = (
        serde_json::from_value(json!({"name": "inner", "description": "", "level": "secret"})).unwrap(),
        xx_admin_channel(1),
    );
    let inner =
        world.call(ANN, move |account| ops::create_with(account, params, &key.public(), &key.to_pem()?)).unwrap();
    world.json(ANN, ops::invite, json!({"id": inner.id, "conversation": room.id, "text": "come in"})).unwrap();
    let message = world.take_events(BEN, "message.received")[0]["message"].take();
    assert_eq!((&message["kind"], &message["text"]), (&json!("invitation"), &json!("come in")));
    assert_eq!(message["conversationKind"], "channel");
    let params = json!({"invite": message["invitation"]["url"], "password": message["invitation"]["password"]});
    let joined = world.json(BEN, ops::join, params.clone()).unwrap();
    assert_eq!(
        (&joined["id"], &joined["admin"], &joined["relay"]),
        (&json!(inner.id), &json!(false), &json!(MAILBOXES))
    );
    assert_eq!(world.json(BEN, ops::join, params).unwrap_err().code, ErrorCode::AlreadyExists);
}

#[test]
fn a_replay_raises_each_message_once_more_and_changes_nothing() {
    let (mut world, room) = channel();
    world.services.page_size = Some(2);
    let ids = [(ANN, "a"), (BEN, "b"), (ANN, "c")].map(|(who, text)| world.tell(who, &room.id, text));
    let again = room.keys.repost(&room.last_entry(&world), &room.keys);
    room.put(&mut world, again);
    world.json(ANN, changes::edit, json!({"conversation": room.id, "id": ids[0], "text": "A"})).unwrap();
    let before = world.history(BEN);
    world.forget_events();
    world.json(BEN, ops::replay, json!({"id": room.id})).unwrap();
    let again: Vec<_> =
        world.take_events(BEN, "message.received").into_iter().map(|mut event| event["message"].take()).collect();
    assert_eq!((json!(again), world.history(BEN)), (json!(before), before.clone()));
    assert_eq!(world.users[BEN].events, []);
}

#[test]
fn a_channel_that_was_left_is_listed_when_asked_for_until_its_history_goes() {
    let (mut world, room) = channel();
    let lists = |world: &mut World| {
        [json!({}), json!({"includeLeft": true})].map(|params| {
            let listed = world.json(BEN, ops::list, params).unwrap();
            Value::from_iter(listed["channels"].as_array().unwrap().iter().map(|channel| channel["joined"].clone()))
        })
    };
    assert_eq!(lists(&mut world), [json!([true]), json!([true])]);
    world.json(BEN, ops::leave, json!({"id": room.id})).unwrap();
    assert_eq!(lists(&mut world), [json!([]), json!([false])]);
    world.json(BEN, ops::leave, json!({"id": room.id, "deleteHistory": true})).unwrap();
    assert_eq!(lists(&mut world), [json!([]), json!([])]);
}

#[test]
fn leaving_sends_what_is_queued_and_keeps_the_history_and_the_admin_key() {
    let (mut world, room) = channel();
    world.offline(ANN);
    world.post(ANN, &room.id, "goodbye").unwrap();
    world.json(ANN, ops::leave, json!({"id": room.id})).unwrap();
    assert_eq!(world.json(ANN, ops::leave, json!({"id": room.id})).unwrap_err().code, ErrorCode::NotAllowed);
    assert!(world.post(ANN, &room.id, "more").unwrap_err().detail.contains("has left"));
    world.online(ANN);
    world.tell(BEN, &room.id, "afterwards");
    assert_eq!((world.texts(ANN, &room.id), world.count(ANN, "channel.left")), (vec!["goodbye".into()], 1));
    assert_eq!(world.json(ANN, ops::list, json!({})).unwrap(), json!({"channels": []}));

    for delete_history in [false, true] {
        join(&mut world, ANN, &room);
        assert_eq!(
            (world.texts(ANN, &room.id), room.get(&mut world, ANN)["admin"].take()),
            (world.texts(BEN, &room.id), json!(true))
        );
        world.json(ANN, ops::leave, json!({"id": room.id, "deleteHistory": delete_history})).unwrap();
    }
    assert_eq!((world.history(ANN), world.post(ANN, &room.id, "x").unwrap_err().code), (vec![], ErrorCode::NotFound));
    join(&mut world, ANN, &room);
    assert_eq!((world.statuses(ANN), world.heard(ANN)), (vec![MessageStatus::Delivered], vec!["afterwards".into()]));
}

#[test]
fn an_identity_serves_the_account_or_one_channel_and_can_be_shared_between_devices() {
    let (mut world, room) = channel();
    let other = create(&mut world, BEN, 1);
    let first = world.json(BEN, identities::get, json!({})).unwrap();
    let second = world.json(BEN, identities::create, json!({"id": other.id})).unwrap();
    assert_eq!(
        [&room, &other].map(|room| room.get(&mut world, BEN)["identity"].take()),
        [first.clone(), second.clone()]
    );
    assert_eq!(json!(world.call(BEN, identities::list).unwrap().identities), json!([first, second]));
    assert_eq!(
        world.json(ANN, identities::switch, json!({"identity": first["id"]})).unwrap_err().code,
        ErrorCode::NotFound
    );

    join(&mut world, CY, &room);
    for who in [BEN, CY] {
        world.call(who, |account| identities::adopt(account, &Key([9; 32]), None)).unwrap();
    }
    world.tell(BEN, &room.id, "from the phone");
    assert!(world.history(CY)[0].outgoing && world.history(CY)[0].sender == stranger(9).1);
}

#[test]
fn a_full_log_or_a_dead_relay_is_reported_once_and_nothing_is_lost() {
    let (mut world, room) = channel();
    world.services.refusal = Some(Refusal::TopicFull);
    world.tell(BEN, &room.id, "waits");
    world.advance(Duration::from_secs(600));
    assert!(world.services.appends.len() < 25);
    world.users[BEN].reachable = false;
    world.cut_link(BEN);
    world.advance(Duration::from_secs(600));
    let errors = world.take_events(BEN, "conversation.unreachable");
    assert_eq!(
        errors.iter().map(|event| &event["error"]["code"]).collect::<Vec<_>>(),
        ["rate_limited", "network", "network"]
    );
    (world.services.refusal, world.users[BEN].reachable) = (None, true);
    world.advance(Duration::from_secs(60));
    assert_eq!(world.texts(ANN, &room.id), ["waits"]);
}

#[test]
fn typing_reaches_those_who_are_reading_and_is_not_stored() {
    let (mut world, room) = channel();
    assert_eq!(world.json(BEN, changes::typing, json!({"conversation": room.id})).unwrap(), json!({"sent": true}));
    assert_eq!(world.take_events(ANN, "message.typing")[0]["sender"], room.get(&mut world, BEN)["identity"]["id"]);
    world.offline(BEN);
    assert_eq!(world.json(BEN, changes::typing, json!({"conversation": room.id})).unwrap(), json!({"sent": false}));
    assert!(world.services.appends.is_empty());
}

#[test]
fn two_devices_with_one_identity_end_with_what_the_log_says() {
    let (mut world, room) = channel();
    world.call(BEN, |account| identities::adopt(account, &Key([9; 32]), None)).unwrap();
    let keyed = json!({"conversation": room.id, "text": "first", "idempotencyKey": "k"});
    let id = world.json(BEN, messages::ops::send, keyed.clone()).unwrap()["id"].take();
    join(&mut world, CY, &room);
    world.call(CY, |account| identities::adopt(account, &Key([9; 32]), None)).unwrap();
    world.offline(BEN);
    for (who, text, emoji) in [(BEN, "from Ben", "👍"), (CY, "from Cy", "🙏")] {
        world.json(who, changes::edit, json!({"conversation": room.id, "id": id, "text": text})).unwrap();
        world.json(who, changes::react, json!({"conversation": room.id, "id": id, "emoji": emoji})).unwrap();
    }
    world.online(BEN);
    world.json(BEN, identities::create, json!({})).unwrap();
    assert_eq!(world.json(BEN, messages::ops::send, keyed).unwrap()["id"], id);
    for who in [ANN, BEN, CY] {
        let [message] = &world.history(who)[..] else { panic!("not one message") };
        assert_eq!((&*message.text, &*message.reactions[0].emoji), ("from Ben", "👍"));
    }
}

#[test]
fn a_reader_who_may_have_missed_an_unmute_forgets_the_mute() {
    let (mut world, room) = channel();
    let ben = json!({"id": room.id, "identity": room.get(&mut world, BEN)["identity"]["id"]});
    world.json(ANN, admin::mute, ben.clone()).unwrap();
    world.offline(BEN);
    world.json(ANN, admin::unmute, ben).unwrap();
    world.services.expire();
    world.online(BEN);
    let id = world.tell(BEN, &room.id, "free");
    assert_eq!(world.texts(ANN, &room.id), ["free"]);

    world.json(ANN, admin::pin, json!({"id": room.id, "message": id})).unwrap();
    world.json(BEN, changes::delete, json!({"conversation": room.id, "id": id})).unwrap();
    assert_eq!([ANN, BEN].map(|who| room.get(&mut world, who)["pinned"].take()), [json!([]), json!([])]);
}

#[test]
fn what_was_dropped_for_a_lease_or_a_mute_cannot_come_back_under_its_id() {
    let (mut world, room) = channel();
    let ((author, identity), harmless, silenced) = (stranger(1), text("harmless"), text("silenced"));
    room.put_as(&mut world, &author, &Saying { lifetime_ms: Some(1000), ..harmless.clone() });
    room.put_as(&mut world, &author, &Saying { act: text("unseen by the admin").act, ..harmless });
    world.json(ANN, admin::mute, json!({"id": room.id, "identity": identity})).unwrap();
    room.put_as(&mut world, &author, &silenced);
    world.json(ANN, admin::unmute, json!({"id": room.id, "identity": identity})).unwrap();
    room.put_as(&mut world, &author, &silenced);
    world.advance(Duration::from_secs(2));
    join(&mut world, CY, &room);
    assert_eq!((world.texts(ANN, &room.id), world.texts(CY, &room.id)), (vec!["".into()], vec![]));
}
