//! What Ixian's own software gets wrong, and this does not: a scripted Ixian peer against a real account.

use serde_json::json;

use super::*;
use crate::{
    client::{
        apps,
        messages::{self, changes},
        session::handshake::{OfferSecrets, answer_keys},
    },
    crypto::{address::Address, rsa::PrivateKey, spixi::SessionKeys},
    net::link::Way,
    testing,
    wire::{
        ixian::{
            handshake::{ACCEPT_ID, Accept, CAPABILITIES, KEYS_ID, Keys, REQUEST_ID, Request},
            payload::{App, Payload, session_id},
            spixi::{SpixiMessage, code},
        },
        peer::{EnvelopeTail, new_id},
    },
};

/// It has Ben's identity.
struct Spixi {
    key: PrivateKey,
    address: Address,
    keys: SessionKeys,
}

impl Spixi {
    fn new() -> Self {
        let key = PrivateKey::parse(&testing::private_key(BEN)).unwrap();
        Self { address: key.public().address().unwrap(), key, keys: SessionKeys::random() }
    }

    /// It has asked, and Ann has accepted.
    fn connected() -> (World, Self) {
        let (mut world, mut spixi) = (World::at(1, S2, true), Self::new());
        spixi.ask(&mut world);
        world.json(ANN, contacts::ops::accept, json!({"address": spixi.address.to_string()})).unwrap();
        let keys = spixi.answer(&mut world);
        spixi.tell(&mut world, &keys);
        assert_eq!(world.take_events(ANN, "contact.connected").len(), 1);
        spixi.acknowledge_all(&mut world);
        world.users[ANN].events.clear();
        (world, spixi)
    }

    fn clear(&self, world: &World, id: &[u8], code: i32, data: &[u8]) -> StreamMessage {
        let data = SpixiMessage::new(code, data).encode();
        StreamMessage::new(id, 2, self.address, world.users[ANN].address, data, world.now.unix_ms / 1000)
    }

    fn request(&self, world: &World) -> StreamMessage {
        let request = Request { version: 1, public_key: self.key.public().as_bytes(), tail: &[] };
        self.clear(world, REQUEST_ID, code::REQUEST, &request.encode()).signed(&self.key).unwrap()
    }

    fn ask(&self, world: &mut World) {
        self.tell(world, &self.request(world));
    }

    fn rsa2(&self, message: StreamMessage) -> StreamMessage {
        let ann = PrivateKey::parse(&testing::private_key(ANN)).unwrap();
        message.with_rsa2(ann.public()).unwrap().signed(&self.key).unwrap()
    }

    fn sealed(&self, world: &World, code: i32, data: &[u8]) -> StreamMessage {
        self.clear(world, &new_id()[..], code, data).with_spixi2(&self.keys).unwrap()
    }

    /// With its key behind it, as a link that knows its presence passes it on.
    fn tell(&self, world: &mut World, envelope: &StreamMessage) {
        world.pass(ANN, EnvelopeTail::vouch(envelope, envelope.encode(), self.key.public().as_bytes()), None);
        world.settle();
    }

    fn say(&self, world: &mut World, code: i32, data: &[u8]) -> StreamMessage {
        let envelope = self.sealed(world, code, data);
        self.tell(world, &envelope);
        envelope
    }

    /// Takes all that was sent to it, and gives what it can read: each envelope, its code and its data.
    fn hear(&self, world: &mut World) -> Vec<(StreamMessage, i32, Vec<u8>)> {
        let read = |envelope: StreamMessage| {
            let plaintext = match envelope.encryption {
                Encryption::None => envelope.data.clone(),
                Encryption::Rsa2 => envelope.open_rsa2(&self.key).unwrap(),
                _ => envelope.open_spixi2(&self.keys).ok()?,
            };
            let message = SpixiMessage::decode(&plaintext).unwrap();
            Some((envelope, message.code, message.data.to_vec()))
        };
        world.passed.drain(..).filter_map(|pass| read(StreamMessage::decode(&pass.envelope).unwrap())).collect()
    }

    fn hear_one(&self, world: &mut World, wanted: i32) -> (StreamMessage, Vec<u8>) {
        let (envelope, _, data) = self.hear(world).into_iter().rfind(|(_, code, _)| *code == wanted).unwrap();
        (envelope, data)
    }

    fn acknowledge_all(&self, world: &mut World) {
        for (envelope, ..) in self.hear(world).into_iter().filter(|(envelope, ..)| envelope.wants_ack) {
            self.say(world, code::RECEIVED, &envelope.id);
        }
    }

    /// Takes up Ann's accept, and gives its keys2.
    fn answer(&mut self, world: &mut World) -> StreamMessage {
        let (_, accept) = self.hear_one(world, code::ACCEPT);
        let accept = Accept::decode(&accept).unwrap();
        assert_eq!((accept.capabilities & 32, accept.tail), (0, &[][..]), "it is offered groups, or our tail");
        let payload;
        (self.keys, payload) = answer_keys(&accept, CAPABILITIES, &[]).unwrap();
        self.rsa2(self.clear(world, KEYS_ID, code::KEYS, &payload))
    }

    /// Accepts Ann's request, takes her keys2, and gives that.
    fn accept(&mut self, world: &mut World) -> StreamMessage {
        self.accept_with(world, &self.offer())
    }

    fn offer(&self) -> (OfferSecrets, Vec<u8>) {
        OfferSecrets::draw(self.key.public().as_bytes(), 17, &[])
    }

    fn accept_with(&mut self, world: &mut World, (secrets, accept): &(OfferSecrets, Vec<u8>)) -> StreamMessage {
        self.tell(world, &self.rsa2(self.clear(world, ACCEPT_ID, code::ACCEPT, accept)));
        let (envelope, keys) = self.hear_one(world, code::KEYS);
        self.keys = secrets.derive(&Keys::decode(&keys).unwrap()).unwrap();
        envelope
    }

    fn write(&self, world: &mut World, text: &str) -> Vec<u8> {
        let params = json!({"conversation": self.address.to_string(), "text": text});
        hex::decode(world.json(ANN, messages::ops::send, params).unwrap()["id"].as_str().unwrap()).unwrap()
    }

    fn contact(&self, world: &mut World) -> serde_json::Value {
        world.json(ANN, contacts::ops::get, json!({"address": self.address.to_string()})).unwrap()
    }
}

#[test]
fn only_what_opens_under_the_sessions_keys_is_shown_or_acknowledged() {
    let (mut world, spixi) = Spixi::connected();
    let chat = |world: &World| spixi.clear(world, &new_id()[..], code::CHAT, b"forged");
    let labelled = |encryption| StreamMessage { encryption, ..chat(&world) };
    let ann = PrivateKey::parse(&testing::private_key(ANN)).unwrap();
    let spixi1 =
        StreamMessage { data: spixi.keys.encrypt_legacy(&chat(&world).data).unwrap(), ..labelled(Encryption::Spixi1) };
    let forgeries = [
        chat(&world).signed(&spixi.key).unwrap(),
        labelled(Encryption::Rsa),
        labelled(Encryption::Rsa2),
        chat(&world).with_rsa2(ann.public()).unwrap(),
        spixi.rsa2(chat(&world)),
        spixi1,
        labelled(Encryption::Spixi2),
        chat(&world).with_spixi2(&SessionKeys::random()).unwrap(),
    ];
    forgeries.iter().for_each(|forgery| spixi.tell(&mut world, forgery));
    assert_eq!(world.heard(ANN), [""; 0]);
    assert!(spixi.hear(&mut world).iter().all(|(_, code, _)| *code != code::RECEIVED));

    let genuine = spixi.say(&mut world, code::CHAT, b"genuine");
    assert_eq!((world.heard(ANN), spixi.hear_one(&mut world, code::RECEIVED).1), (vec!["genuine".into()], genuine.id));
}

#[test]
fn a_message_that_is_sent_back_is_dropped_even_after_a_restart() {
    let (mut world, spixi) = Spixi::connected();
    spixi.write(&mut world, "from Ann");
    world.json(ANN, changes::typing, json!({"conversation": spixi.address.to_string()})).unwrap();
    let sent = spixi.hear(&mut world);
    assert_eq!(sent.len(), 2);
    world.crash(ANN);
    world.settle();
    for (envelope, ..) in sent {
        spixi.tell(&mut world, &StreamMessage { sender: envelope.recipient, recipient: envelope.sender, ..envelope });
    }
    assert_eq!((world.heard(ANN), world.count(ANN, "message.typing"), world.statuses(ANN)), (vec![], 0, vec![Queued]));
}

#[test]
fn nothing_counts_twice_or_out_of_its_time() {
    let (mut world, spixi) = Spixi::connected();
    let _listener =
        world.call(ANN, |account| apps::ops::listen(account, crate::ListenAppParams { app: "chess".into() }));
    let nick =
        |world: &World, name: &[u8]| spixi.clear(world, &[5], code::NICK, name).with_spixi2(&spixi.keys).unwrap();
    let data = Payload::App(App { session: &session_id("chess"), data: b"e4", info: None }).encode();
    let mut recorded = vec![
        nick(&world, b"old"),
        spixi.sealed(&world, code::CHAT, b"once"),
        spixi.sealed(&world, code::APP_DATA, &data),
    ];
    recorded.extend([nick(&world, b"new"), spixi.sealed(&world, 240, b"once")]);
    recorded.iter().chain(&recorded[..3]).for_each(|envelope| spixi.tell(&mut world, envelope));
    assert_eq!((world.count(ANN, "app.data"), &spixi.contact(&mut world)["nickname"]), (1, &json!("new")));

    // A copy with fresh ciphertext, as a resend has, of a nickname from before the latest.
    let stale = nick(&world, b"stale");
    world.advance(10 * MINUTE);
    let latest = nick(&world, b"latest");
    spixi.tell(&mut world, &latest);
    world.crash(ANN);
    world.settle();
    let _listener =
        world.call(ANN, |account| apps::ops::listen(account, crate::ListenAppParams { app: "chess".into() }));
    let dated = |days: i64| {
        let message = spixi.clear(&world, &new_id()[..], code::CHAT, b"out of time");
        let time = message.time.saturating_add_signed(days * 24 * 3600);
        StreamMessage { time, ..message }.with_spixi2(&spixi.keys).unwrap()
    };
    recorded.extend([stale, dated(-30), dated(2)]);
    recorded.iter().for_each(|envelope| spixi.tell(&mut world, envelope));
    assert_eq!((world.heard(ANN), world.count(ANN, "app.data")), (vec!["once".into()], 1));
    assert_eq!(spixi.contact(&mut world)["nickname"], "latest");
    assert_eq!(
        world.json(ANN, crate::client::payloads::ops::list, json!({})).unwrap()["payloads"].as_array().unwrap().len(),
        1
    );
}

#[test]
fn no_forged_error_or_acknowledgement_stops_the_resending() {
    let (mut world, spixi) = Spixi::connected();
    let id = spixi.write(&mut world, "until it is acknowledged");
    let ack = spixi.clear(&world, &new_id()[..], code::RECEIVED, &id);
    let error = StreamMessage { version: 0, kind: 0, data: id.clone(), ..ack.clone() };
    [spixi.rsa2(ack.clone()), ack, error].iter().for_each(|forgery| spixi.tell(&mut world, forgery));
    spixi.hear(&mut world);
    world.advance(60 * MINUTE);
    let copies = spixi.hear(&mut world);
    assert!((100..=170).contains(&copies.len()) && copies.iter().all(|(copy, ..)| copy.id == id), "{}", copies.len());
    assert_eq!((world.statuses(ANN), world.count(ANN, "contact.unreachable")), (vec![Queued], 1));

    // Nor does clearing the wish for one keep a chat from being acknowledged.
    let chat = StreamMessage { wants_ack: false, ..spixi.sealed(&world, code::CHAT, b"hello") };
    spixi.tell(&mut world, &chat);
    assert_eq!(spixi.hear_one(&mut world, code::RECEIVED).1, chat.id);
    spixi.say(&mut world, code::RECEIVED, &id);
    spixi.hear(&mut world);
    world.advance(DAY);
    assert_eq!((world.statuses(ANN), world.passed.len()), (vec![Delivered], 0));
}

#[test]
fn keys2_is_later_than_the_request_and_is_repeated_until_something_opens_under_it() {
    let (mut world, mut spixi) = (World::at(1, S2, true), Spixi::new());
    world.json(ANN, contacts::ops::add, json!({"contact": spixi.address.to_string()})).unwrap();
    spixi.write(&mut world, "held back");
    let (request, _) = spixi.hear_one(&mut world, code::REQUEST);
    let keys = spixi.accept(&mut world);
    assert!(keys.time > request.time);

    let clear_ack = spixi.clear(&world, &new_id()[..], code::RECEIVED, KEYS_ID);
    spixi.tell(&mut world, &clear_ack);
    world.advance(MINUTE);
    assert!(spixi.hear(&mut world).iter().all(|(again, ..)| *again == keys));
    assert_eq!(spixi.contact(&mut world)["state"], "connecting");
    spixi.say(&mut world, code::NICK, b"Ben");
    assert_eq!(spixi.hear_one(&mut world, code::CHAT).1, b"held back");
}

#[test]
fn an_accept_whose_keys2_never_arrived_is_answered_again_after_a_removal_or_a_reset() {
    let (mut world, mut spixi) = (World::at(1, S2, true), Spixi::new());
    let (address, offer) = (spixi.address.to_string(), spixi.offer());
    for _ in 0..2 {
        drop(world.json(ANN, contacts::ops::remove, json!({"address": address})));
        world.json(ANN, contacts::ops::add, json!({"contact": address})).unwrap();
        spixi.accept_with(&mut world, &offer);
    }
    world.json(ANN, contacts::ops::reset, json!({"address": address})).unwrap();
    let (request, _) = spixi.hear_one(&mut world, code::REQUEST);
    assert!(spixi.accept_with(&mut world, &offer).time > request.time);
    spixi.say(&mut world, code::CHAT, b"connected");
    assert_eq!(world.heard(ANN), ["connected"]);
}

#[test]
fn junk_in_the_name_of_a_peer_who_answers_resets_nothing() {
    let (mut world, spixi) = Spixi::connected();
    for _ in 0..5 {
        let junk = spixi.clear(&world, &new_id()[..], 0, &[]).with_spixi2(&SessionKeys::random()).unwrap();
        spixi.tell(&mut world, &junk);
        let (question, _) = spixi.hear_one(&mut world, code::GET_NICK);
        spixi.say(&mut world, code::RECEIVED, &question.id);
        world.advance(MINUTE);
    }
    assert_eq!((world.passed.len(), &world.users[ANN].events[..]), (0, &[][..]));
}

#[test]
fn a_strangers_repeats_cost_one_signature_and_have_nothing_dialled() {
    let (mut world, spixi) = (World::at(1, S2, true), Spixi::new());
    let request = spixi.request(&world);
    (0..10).for_each(|_| spixi.tell(&mut world, &request));
    assert_eq!((world.passed.len(), world.count(ANN, "contact.requested")), (3, 1));
    assert!(world.passed.iter().all(|pass| pass.way == Way::Back && pass.envelope == world.passed[0].envelope));

    world.json(ANN, contacts::ops::decline, json!({"address": spixi.address.to_string()})).unwrap();
    spixi.tell(&mut world, &request);
    assert_eq!((world.passed.len(), world.count(ANN, "contact.requested")), (3, 1));
}

#[test]
fn version_0_and_an_uninvited_bot_are_refused() {
    let (mut world, spixi) = (World::at(1, S2, true), Spixi::new());
    let public_key = spixi.key.public().as_bytes();
    let old = spixi.clear(&world, REQUEST_ID, 3, public_key);
    let low = spixi.clear(&world, REQUEST_ID, code::REQUEST, &Request { version: 0, public_key, tail: &[] }.encode());
    [old, low]
        .map(|request| request.signed(&spixi.key).unwrap())
        .iter()
        .for_each(|request| spixi.tell(&mut world, request));
    assert_eq!(world.count(ANN, "contact.requested"), 0);

    world.json(ANN, contacts::ops::add, json!({"contact": spixi.address.to_string()})).unwrap();
    spixi.write(&mut world, "never in clear");
    let invitation = spixi.clear(&world, ACCEPT_ID, code::ACCEPT_BOT, &[]).signed(&spixi.key).unwrap().encode();
    for direct in [None, Some(spixi.address)] {
        world.pass(ANN, invitation.clone(), direct);
    }
    world.advance(MINUTE);
    assert!(spixi.hear(&mut world).iter().all(|(_, code, _)| *code == code::REQUEST));
    assert_eq!(spixi.contact(&mut world)["state"], "outgoing");
}

#[test]
fn a_reset_keeps_the_old_keys_until_the_new_are_confirmed_and_old_steps_change_nothing() {
    let (mut world, mut spixi) = Spixi::connected();
    let [before, between, after] = [b"before", b"betwen", b"after!"].map(|text| spixi.sealed(&world, code::CHAT, text));
    let mut recorded = Vec::new();
    for _ in 0..2 {
        world.advance(MINUTE);
        recorded.push(spixi.request(&world));
        spixi.tell(&mut world, recorded.last().unwrap());
        spixi.tell(&mut world, &before);
        // The keys2 of the handshake before does not answer this offer.
        recorded.iter().for_each(|step| spixi.tell(&mut world, step));
        recorded.push(spixi.answer(&mut world));
        spixi.tell(&mut world, recorded.last().unwrap());
        spixi.tell(&mut world, &between);
        spixi.acknowledge_all(&mut world);
    }
    recorded.iter().for_each(|step| spixi.tell(&mut world, step));
    spixi.say(&mut world, code::CHAT, b"new");
    assert_eq!((world.count(ANN, "contact.connected"), world.count(ANN, "message.undecryptable")), (2, 0));
    spixi.tell(&mut world, &after);
    assert_eq!(world.heard(ANN), ["before", "betwen", "new"]);
}

#[test]
fn a_copy_from_before_a_reset_heals() {
    let (mut world, mut spixi) = Spixi::connected();
    let copy = world.copy(ANN);
    world.advance(MINUTE);
    spixi.ask(&mut world);
    let keys = spixi.answer(&mut world);
    spixi.tell(&mut world, &keys);
    world.restore(ANN, &copy);
    world.advance(MINUTE);

    for _ in 0..3 {
        spixi.say(&mut world, code::CHAT, b"lost for now");
        world.advance(Duration::from_secs(5));
    }
    spixi.hear_one(&mut world, code::REQUEST);
    spixi.accept(&mut world);
    spixi.say(&mut world, code::CHAT, b"sent again");
    assert_eq!((world.heard(ANN), world.count(ANN, "message.undecryptable")), (vec!["sent again".into()], 1));
}

#[test]
fn only_its_author_deletes_a_message_and_a_change_may_overtake_it() {
    let (mut world, spixi) = Spixi::connected();
    let own = spixi.write(&mut world, "Ann's");
    spixi.say(&mut world, code::DELETE, &own);
    let [deleted, liked] = [b"deleted", b"liked!!"].map(|text| spixi.sealed(&world, code::CHAT, text));
    spixi.say(&mut world, code::DELETE, &deleted.id);
    spixi.say(&mut world, code::REACTION, &Payload::Reaction { id: &liked.id, reaction: "like:" }.encode());
    [deleted, liked].iter().for_each(|chat| spixi.tell(&mut world, chat));
    assert_eq!(world.take_events(ANN, "message.received")[0]["message"]["text"], "");
    let shown: Vec<_> = world.history(ANN).into_iter().map(|message| (message.text, message.reactions.len())).collect();
    assert_eq!(shown, [("Ann's".into(), 0), (String::new(), 0), ("liked!!".into(), 1)]);
}

#[test]
fn a_groups_chat_is_acknowledged_and_not_shown_as_a_direct_one() {
    let (mut world, spixi) = Spixi::connected();
    let tail = [&[45][..], spixi.address.as_bytes(), &[0]].concat();
    let data = SpixiMessage { tail: &tail, ..SpixiMessage::new(code::CHAT, b"for the group") }.encode();
    let chat = StreamMessage { data, ..spixi.clear(&world, &new_id()[..], 0, &[]) }.with_spixi2(&spixi.keys).unwrap();
    spixi.tell(&mut world, &chat);
    assert_eq!((world.heard(ANN), spixi.hear_one(&mut world, code::RECEIVED).1), (vec![], chat.id));
}

#[test]
fn what_was_queued_for_a_hushwire_peer_holds_up_nothing_for_an_ixian_one() {
    let (mut world, mut spixi) = (World::at(1, MAILBOXES, true), Spixi::new());
    let contact = spixi.address.to_string();
    world.json(ANN, contacts::ops::add, json!({"contact": contact})).unwrap();
    world.json(ANN, crate::client::payloads::ops::send, json!({"contact": contact, "type": 7, "data": ""})).unwrap();
    spixi.write(&mut world, "behind it");
    spixi.accept(&mut world);
    spixi.say(&mut world, code::NICK, b"");
    let codes: Vec<_> = spixi.hear(&mut world).into_iter().map(|(_, code, _)| code).collect();
    assert_eq!(codes, [code::RECEIVED, code::CHAT, code::NICK]);
    assert_eq!(world.take_events(ANN, "contact.unreachable")[0]["error"]["code"], "unsupported");
}

#[test]
fn two_hushwire_peers_cannot_be_downgraded() {
    let (mut world, spixi) = (World::at(2, MAILBOXES, true), Spixi::new());
    world.offline(ANN);
    world.add(BEN, ANN).unwrap();
    let request = StreamMessage::decode(&world.intercept(ANN)[0]).unwrap();
    let stripped = StreamMessage { data: spixi.request(&world).data, ..request.clone() };
    world.online(ANN);
    spixi.tell(&mut world, &stripped);
    assert_eq!(world.state(ANN, BEN), None);

    // The tail behind an envelope is unsigned, and without it the steps still ratchet.
    spixi.tell(&mut world, &request);
    world.on_contact(ANN, BEN, contacts::ops::accept).unwrap();
    world.turn(BEN);
    for envelope in world.intercept(ANN) {
        world.pass(ANN, StreamMessage { tail: Vec::new(), ..StreamMessage::decode(&envelope).unwrap() }.encode(), None);
    }
    world.settle();
    assert_eq!(spixi.contact(&mut world)["ratchet"], true);

    // Nor does a genuine request from Ben's identity in Spixi count now, or after a block.
    for _ in 0..2 {
        world.advance(MINUTE);
        world.live_wire.clear();
        spixi.ask(&mut world);
        assert_eq!((world.live_wire.len(), &spixi.contact(&mut world)["ratchet"]), (0, &json!(true)));
        assert_they_talk(&mut world);
        world.on_contact(ANN, BEN, contacts::ops::block).unwrap();
        world.on_contact(ANN, BEN, contacts::ops::unblock).unwrap();
    }
}

#[test]
fn two_hushwire_peers_on_an_ixian_relay_lose_nothing_while_one_is_away() {
    for away in 0..4 {
        let mut world = World::at(2, S2, true);
        let mut step = |number: usize, who: Who, act: &dyn Fn(&mut World)| {
            if number == away {
                world.offline(who);
            }
            act(&mut world);
            if number == away {
                world.advance(2 * DAY / 24);
                world.online(who);
            }
            world.advance(MINUTE);
        };
        step(0, BEN, &|world| drop(world.add(ANN, BEN)));
        step(1, ANN, &|world| drop(world.on_contact(BEN, ANN, contacts::ops::accept)));
        step(2, BEN, &|world| (0..300).for_each(|number| drop(world.send(ANN, BEN, &number.to_string()))));
        step(3, ANN, &|world| drop(world.send(BEN, ANN, "an answer")));
        assert_eq!(world.heard(BEN), (0..300).map(|number| number.to_string()).collect::<Vec<_>>());
        assert_eq!((world.statuses(ANN), world.statuses(BEN)), (vec![Delivered; 300], vec![Delivered]));
        assert_eq!([ANN, BEN].map(|who| world.count(who, "message.undecryptable")), [0, 0]);
        let before = world.live_wire.len();
        world.advance(DAY);
        assert_eq!((world.live_wire.len(), world.wire.len()), (before, 0));
    }
}

#[test]
fn over_an_ixian_relay_any_one_lost_envelope_is_made_good() {
    for lost in 0..8 {
        let mut world = World::at(2, S2, true);
        world.loses = Some(lost);
        world.add(ANN, BEN).unwrap();
        world.add(BEN, ANN).unwrap();
        world.send(ANN, BEN, "from Ann");
        world.send(BEN, ANN, "from Ben");
        world.advance(MINUTE);
        assert!(world.live_wire.len() > lost);
        assert_eq!((world.statuses(ANN), world.statuses(BEN)), (vec![Delivered], vec![Delivered]), "envelope {lost}");
        assert_eq!((world.heard(ANN), world.heard(BEN)), (vec!["from Ben".into()], vec!["from Ann".into()]));
    }
}

#[test]
fn payments_with_spixi_use_the_codes_that_it_reads() {
    use crate::{client::payments::ops, ledger::transaction::id::TransactionId, wire::ixian::payload::Payload};

    let (mut world, spixi) = Spixi::connected();
    let payments = |world: &mut World| world.json(ANN, ops::list, serde_json::json!({})).unwrap()["payments"].take();
    let conversation = spixi.address.to_string();
    let ask = serde_json::json!({"conversation": conversation, "amount": "2.5"});
    let request = world.json(ANN, ops::request, ask).unwrap()["id"].as_str().unwrap().to_owned();
    let (envelope, data) = spixi.hear_one(&mut world, code::REQUEST_FUNDS);
    assert_eq!((hex::encode(envelope.id), &data[..]), (request.clone(), &b"2.50000000"[..]));

    // It tells of one transaction twice.
    let id = "219-1CaMxYaDRq2hZDWb245pmnkFsiyWnXjHP3boknV6nnKgHmTSscyRNF7b68t8";
    spixi.say(&mut world, code::SENT_FUNDS, &TransactionId::parse(id).unwrap().encode());
    spixi.say(&mut world, code::FUNDS_RESPONSE, format!("{request}:{id}").as_bytes());
    spixi.say(&mut world, code::SENT_FUNDS, &TransactionId::parse(id).unwrap().encode());
    let new = Payload::TransactionRequest {
        id: &[7; 16],
        amount: &[0, 0, 0, 1],
        note: &[],
        instructions: &[],
        sender_key: &[],
    };
    spixi.say(&mut world, code::TRANSACTION_REQUEST, &new.encode());
    ["3", "1,5", "-1", ""]
        .iter()
        .for_each(|amount| drop(spixi.say(&mut world, code::REQUEST_FUNDS, amount.as_bytes())));
    let all = payments(&mut world);
    let seen: Vec<_> = all.as_array().unwrap().iter().map(|payment| [&payment["state"], &payment["amount"]]).collect();
    assert_eq!(seen, [["pending", "2.50000000"], ["requested", "0.16777216"], ["requested", "3.00000000"]]);

    spixi.hear(&mut world);
    world.json(ANN, ops::decline, serde_json::json!({"conversation": conversation, "id": all[1]["id"]})).unwrap();
    assert_eq!(spixi.hear_one(&mut world, code::FUNDS_RESPONSE).1, "07".repeat(16).as_bytes());
    let question = Payload::TransactionSendRequest { amount: &[1], tag: b"tag", note: &[] };
    spixi.say(&mut world, code::TRANSACTION_SEND_REQUEST, &question.encode());
    let answer = spixi.hear_one(&mut world, code::TRANSACTION_SEND_RESPONSE).1;
    assert!(answer.ends_with(&[world.users[ANN].address.as_bytes(), b"\x02\x03tag"].concat()));
}
