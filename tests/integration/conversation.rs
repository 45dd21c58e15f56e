//! Two apps talking.

use serde_json::{Value, json};

use crate::support::{abi::*, *};

#[test]
fn two_accounts_on_different_relays_talk() {
    let (north, south) = (Relay::start(), Relay::start());
    let (ann, ben) = (User::online(0, &north.url), User::online(3, &south.url));
    let added = ann.ok("contacts.add", json!({"contact": format!("\u{FEFF} {}\r\n", ben.contact)}));
    assert_eq!(
        [&added["address"], &added["state"], &added["ratchet"]],
        [&json!(ben.address), &json!("outgoing"), &json!(false)]
    );
    let early = ann.send(&ben, "before the contact is connected");

    ben.event("contact.requested");
    assert_eq!(ben.ok("contacts.list", json!({}))["contacts"][0]["state"], "incoming");
    ben.ok("contacts.accept", json!({"address": ann.address}));
    let first = ben.receive();
    let expected = json!({
        "id": early, "conversation": ann.address, "kind": "text", "sequence": 1, "revision": 1, "position": null,
        "sender": ann.address, "outgoing": false, "text": "before the contact is connected", "sentAt": ann.history("sentAt")[0],
        "status": "delivered", "replyTo": null, "subchannel": 0, "transfer": null, "reactions": [], "deleted": false,
        "editedAt": null, "expiresAt": null, "reported": false, "refused": false, "author": null, "nickname": null,
        "pinned": false, "invitation": null, "customType": null, "data": null, "payment": null,
        "conversationKind": "contact",
    });
    assert_eq!(first, expected);

    let text = "nul \0, crab 🦀, \"quotes\" and \u{2028}";
    ben.ok("messages.send", json!({"conversation": ann.address, "text": text, "replyTo": early}));
    let reply = ann.receive();
    assert_eq!((&reply["text"], &reply["replyTo"]), (&json!(text), &early));
    ben.ok("messages.markRead", json!({"conversation": ann.address}));
    ann.wait_status(&early, "read");

    let chats = ann.ok("conversations.list", json!({}));
    assert_eq!((&chats["conversations"][0]["lastMessage"], &chats["conversations"][0]["unread"]), (&reply, &json!(1)));
    assert_eq!(ann.ok("contacts.get", json!({"address": ben.address}))["ratchet"], true);
    assert_eq!(
        ann.ok("contacts.safetyNumber", json!({"address": ben.address})),
        ben.ok("contacts.safetyNumber", json!({"address": ann.address}))
    );
}

#[test]
fn a_bare_address_reaches_any_relay_that_the_account_follows() {
    let (home, second) = (Relay::start(), Relay::start());
    let (ann, ben) =
        (User::online(4, &second.url), User::create(5, &home.url, json!({"relays": [home.url, second.url]})));
    // Ben has never been online.
    ann.ok("contacts.add", json!({"contact": ben.address}));
    ann.send(&ben, "hello");
    ben.start();
    ben.ok("contacts.accept", json!({"address": ben.event("contact.requested")["address"]}));
    assert_eq!(ben.receive()["text"], "hello");
    assert_eq!(ann.ok("contacts.get", json!({"address": ben.address}))["contact"], ben.contact);
}

#[test]
fn a_message_waits_in_the_outbox_and_then_at_the_relay_through_restarts_of_all_three() {
    let mut relay = Relay::start();
    let (mut ann, mut ben) = User::pair(&relay.url, &relay.url);
    ben.close();
    relay.stop();
    let id = ann.send(&ben, "with no signal");
    ann.close();
    ann.open();
    assert_eq!(ann.history("status"), ["queued"]);

    relay.resume();
    ann.start();
    ann.wait_status(&id, "sent");
    ann.close();
    relay.stop();
    relay.resume();
    ben.open();
    assert_eq!(ben.ok("network.fetch", json!({"timeoutMs": 60_000})), json!({"received": 1, "unsent": false}));
    assert_eq!(ben.ok("network.status", json!({}))["state"], "stopped");
    assert_eq!(ben.history("text"), ["with no signal"]);
    ann.open();
    ann.start();
    ann.wait_status(&id, "delivered");
}

#[test]
fn calls_from_one_thread_arrive_in_order_in_both_directions_at_once() {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    // Every hundredth is as long as a text can be, so batches are cut by size as well as by count.
    let text = |number: usize| format!("{number} {}", "x".repeat(if number.is_multiple_of(100) { 65_000 } else { 0 }));
    std::thread::scope(|scope| {
        for (from, to) in [(&ann, &ben), (&ben, &ann)] {
            scope.spawn(move || {
                let send = |number| {
                    call_async(from.handle, "messages.send", json!({"conversation": to.address, "text": text(number)}))
                        .1
                };
                for (number, reply) in (0..2500).map(send).collect::<Vec<_>>().into_iter().enumerate() {
                    let message = to.receive();
                    assert_eq!(
                        (&message["id"], &message["text"]),
                        (&reply.recv().unwrap()["result"]["id"], &json!(text(number)))
                    );
                }
            });
        }
    });
}

#[test]
fn a_full_mailbox_delays_messages_and_loses_none() {
    let relay = Relay::start_with(json!({"mailboxMessages": 5}));
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    ben.ok("network.stop", json!({}));
    let ids: Vec<_> = (0..12).map(|number| ann.send(&ben, &number.to_string())).collect();
    let obstacle = ann.event("contact.unreachable");
    assert_error(&obstacle["error"], "rate_limited", "mailbox is full");
    assert_eq!(ann.history("status").last().unwrap(), "queued");

    ben.start();
    assert_eq!(ids.iter().map(|_| ben.receive()["id"].take()).collect::<Vec<_>>(), ids);
}

#[test]
fn a_message_larger_than_the_whole_quota_blocks_nothing() {
    let relay = Relay::start_with(json!({"mailboxBytes": 20_000}));
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    let ids = [ann.send(&ben, &"x".repeat(30_000)), ann.send(&ben, "small")];
    assert_eq!([ben.receive()["id"].take(), ben.receive()["id"].take()], ids);
}

#[test]
fn a_blocked_contact_loses_its_share_of_the_mailbox() {
    let relay = Relay::start_with(json!({"strangerMessages": 2}));
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    ben.ok("network.stop", json!({}));
    let last = (0..5).map(|_| ann.send(&ben, "as a contact")).collect::<Vec<_>>().pop().unwrap();
    ann.wait_status(&last, "sent");

    ben.ok("contacts.block", json!({"address": ann.address}));
    ben.ok("network.fetch", json!({"timeoutMs": 60_000}));
    (0..5).for_each(|_| drop(ann.send(&ben, "as a stranger")));
    assert_error(&ann.event("contact.unreachable")["error"], "rate_limited", "mailbox is full");
    assert_eq!(ben.history("text"), Vec::<Value>::new());
}

#[test]
fn a_restored_folder_heals_over_a_real_relay() {
    let relay = Relay::start();
    let (ann, mut ben) = User::pair(&relay.url, &relay.url);
    // Without a full turn of the ratchet here, the copy may hold the key of the next, and only Ann notices.
    ben.wait_status(&ben.send(&ann, "last week"), "delivered");
    ann.receive();
    ben.close();
    let last_week = files(ben.dir.path());
    ben.open();
    ben.start();
    ann.wait_status(&ann.send(&ben, "this week"), "delivered");
    ben.close();

    last_week.iter().for_each(|(path, bytes)| std::fs::write(path, bytes).unwrap());
    ben.open();
    ben.start();
    ann.send(&ben, "today");
    assert_eq!(ben.event("message.undecryptable")["conversation"], ann.address);
    assert_eq!(ben.receive()["text"], "today");
    ben.send(&ann, "and back");
    assert_eq!(ann.receive()["text"], "and back");
}

#[test]
fn a_relay_that_has_lost_its_mail_gets_it_again() {
    let mut relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    ben.ok("network.stop", json!({}));
    relay.stop();
    let backup = files(relay.dir.path());
    relay.resume();
    ann.wait_status(&ann.send(&ben, "after the backup"), "sent");
    relay.stop();

    backup.iter().for_each(|(path, bytes)| std::fs::write(path, bytes).unwrap());
    relay.resume();
    ben.start();
    assert_eq!(ben.receive()["text"], "after the backup");
}
