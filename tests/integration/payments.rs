//! Payments between contacts, through a node that keeps a small ledger.

use serde_json::{Value, json};

use crate::support::{
    node::{Ledger, Mood, way_to},
    process::Host,
    *,
};

/// Ann has 100 IXI.
fn setting() -> (Relay, Ledger, User, User) {
    let relay = Relay::start();
    let (ann, ben) = User::pair(&relay.url, &relay.url);
    let ledger = Ledger::start(&[(&ann.address, 100)]);
    for user in [&ann, &ben] {
        user.ok("payments.configure", json!({"node": way_to(&ledger.url)}));
    }
    (relay, ledger, ann, ben)
}

#[track_caller]
fn reaches(user: &User, state: &str) -> Value {
    user.event_where(|event| event["payment"]["state"] == state)["payment"].take()
}

fn checked(user: &User) -> Vec<Value> {
    user.ok("payments.check", json!({}));
    list(&user.ok("payments.list", json!({}))["payments"])
}

fn order(to: &User, amount: &str, key: &str) -> Value {
    json!({"conversation": to.address, "amount": amount, "idempotencyKey": key})
}

#[test]
fn a_request_is_paid_once_and_counts_only_when_it_is_in_a_block() {
    let (_relay, ledger, ann, ben) = setting();
    let asked = ben.ok("payments.request", with(order(&ann, "12.5", "bill"), json!({"text": "for lunch"})));
    assert_eq!(ben.ok("payments.request", order(&ann, "12.50", "bill"))["id"], asked["id"]);
    let message = ann.receive();
    assert_eq!(
        [&message["kind"], &message["text"], &message["payment"]["amount"]],
        ["payment", "for lunch", "12.50000000"]
    );

    let which = json!({"conversation": ben.address, "id": asked["id"]});
    let calls: Vec<_> = (0..4).map(|_| ann.spawn("payments.pay", which.clone())).collect();
    let paid: Vec<_> = calls.into_iter().map(|call| call.join().unwrap()["result"].take()).collect();
    assert!(paid.iter().all(|payment| *payment == paid[0] && payment["state"] == "pending"), "{paid:?}");
    assert_eq!(reaches(&ben, "pending")["transaction"], paid[0]["transaction"]);
    assert_eq!(checked(&ben)[0]["state"], "pending");
    ann.fails("payments.decline", which, "not_allowed", "cannot be taken back");

    ledger.books.lock().mine();
    for user in [&ann, &ben] {
        assert_eq!(reaches(user, "paid")["block"], 101);
        assert_eq!(user.history("payment").iter().map(|payment| &payment["state"]).collect::<Vec<_>>(), ["paid"]);
    }
    let books = ledger.books.lock();
    assert_eq!([books.balances[&ann.address], books.balances[&ben.address]], [8_749_500_000, 1_250_000_000]);
}

#[test]
fn a_declined_or_deleted_request_cannot_be_paid() {
    let (_relay, ledger, ann, ben) = setting();
    for is_deleted in [false, true] {
        let id = ben.ok("payments.request", json!({"conversation": ann.address, "amount": "1"}))["id"].take();
        let [theirs, own] = [&ben, &ann].map(|other| json!({"conversation": other.address, "id": id}));
        reaches(&ann, "requested");
        ben.fails("payments.pay", own.clone(), "not_allowed", "not a contact's request");
        if is_deleted {
            ben.ok("messages.delete", own)
        } else {
            ann.ok("payments.decline", theirs.clone())
        };
        assert!(reaches(&ann, "declined")["id"] == id && reaches(&ben, "declined")["id"] == id);
        ann.fails("payments.pay", theirs, "not_allowed", "declined");
    }
    assert!(ledger.books.lock().offered.is_empty());
}

#[test]
fn what_cannot_be_paid_is_refused_and_leaves_nothing() {
    let (relay, ledger, ann, ben) = setting();
    let stranger = User::offline(6, &relay.url);
    ann.ok("contacts.add", json!({"contact": stranger.contact}));
    ann.fails("payments.send", order(&stranger, "1", "a"), "not_allowed", "not connected");
    ann.fails("payments.send", order(&ben, "1,5", "a"), "invalid_argument", "comma");
    ann.fails("payments.send", order(&ben, "0.123456789", "a"), "invalid_argument", "eight decimals");
    ann.fails("payments.send", order(&ben, "100", "a"), "not_allowed", "too little money");
    ledger.books.lock().mood = Mood::Down;
    ann.fails("payments.send", order(&ben, "1", "a"), "network", "cannot be reached");
    ledger.books.lock().mood = Mood::Sound;
    assert!(checked(&ann).is_empty() && ann.history("id").is_empty());

    // No balance shows the first yet.
    ann.ok("payments.send", order(&ben, "60", "a"));
    ann.fails("payments.send", order(&ben, "60", "b"), "not_allowed", "too little money");
    ann.fails("payments.send", order(&ben, "6", "a"), "already_exists", "another payment");
    ledger.books.lock().mine();
    assert_eq!(ann.ok("payments.send", order(&ben, "30", "b"))["state"], "pending");
    ann.ok("payments.configure", json!({"node": with(way_to(&ledger.url), json!({"network": "mainnet"}))}));
    ann.fails("payments.send", order(&ben, "1", "c"), "invalid_argument", "network");
    ann.ok("payments.configure", json!({}));
    ann.fails("payments.send", order(&ben, "1", "c"), "not_allowed", "payments.configure");
}

#[test]
fn a_lost_answer_a_refusal_and_a_kill_never_lead_to_a_second_transaction() {
    for mood in [Mood::HangsUp, Mood::Refuses] {
        let (_relay, ledger, mut ann, ben) = setting();
        ann.close();
        let mut host = Host::start();
        let client = host.ok(0, "client.open", ann.open_params())["handle"].as_u64().unwrap();
        ledger.books.lock().mood = mood;
        let first = host.ok(client, "payments.send", order(&ben, "7", "rent"));
        assert!(first["state"] == "sending" && first["error"].is_object(), "{first}");
        host.kill();

        ledger.books.lock().mood = Mood::Sound;
        ledger.books.lock().mine();
        ann.open();
        ann.start();
        assert_eq!(reaches(&ben, "pending")["id"], first["id"]);
        assert_eq!(ann.ok("payments.send", order(&ben, "7", "rent"))["transaction"], first["transaction"]);
        ledger.books.lock().mine();
        assert_eq!([&checked(&ann)[0]["state"], &checked(&ben)[0]["state"]], ["paid", "paid"]);
        let offered = ledger.books.lock().offered.clone();
        assert!(offered.iter().all(|hex| *hex == offered[0]));
        assert_eq!(ledger.books.lock().balances[&ben.address], 700_000_000);
    }
}

#[test]
fn a_payment_that_no_node_takes_fails_only_when_none_can() {
    let (_relay, ledger, ann, ben) = setting();
    ledger.books.lock().mood = Mood::Refuses;
    ann.ok("payments.send", order(&ben, "7", "rent"));
    ledger.books.lock().height += 10_100;
    ann.fails("payments.check", json!({}), "not_allowed", "(-25)");
    ledger.books.lock().height += 1;
    assert_eq!([&checked(&ann)[0]["state"], &ann.history("status")[0]], ["failed", "failed"]);
    assert_eq!(ann.ok("payments.send", order(&ben, "7", "rent"))["state"], "failed");
}

#[test]
fn a_notice_counts_only_for_the_right_sender_recipient_and_amount_and_only_once() {
    let (relay, ledger, ann, ben) = setting();
    let cy = User::offline(6, &relay.url);
    ledger.books.lock().balances.insert(cy.address.clone(), 1 << 40);
    let transfer = |from: usize, to: &User, amount: &str| {
        let (wallet, to) = (wallet(from), json!([{"address": to.address, "amount": amount}]));
        let key = ok(wallet, "wallet.deriveAddress", json!({"index": 0}))["publicKey"].take();
        let built =
            ok(0, "transaction.build", json!({"network": "regtest", "publicKey": key, "blockHeight": 100, "to": to}));
        let signed = ok(wallet, "wallet.signTransaction", json!({"hex": built["hex"], "network": "regtest"}));
        let mut books = ledger.books.lock();
        books.take(signed["hex"].as_str().unwrap()).unwrap();
        books.mine();
        signed["id"].as_str().unwrap().to_owned()
    };
    let ask = || {
        ben.ok("payments.request", json!({"conversation": ann.address, "amount": "5"}))["id"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let claim = |request: &str, transaction: &str| {
        ann.ok(
            "payloads.sendSpixi",
            json!({"contact": ben.address, "code": 18, "data": base64(format!("{request}:{transaction}"))}),
        );
    };
    let request = ask();
    for (transaction, cause) in [
        (transfer(4, &ben, "4.99999999"), "and not 5.00000000"),
        (transfer(4, &cy, "5"), "pays this account nothing"),
        (transfer(6, &ben, "5"), "no payment by this contact"),
    ] {
        claim(&request, &transaction);
        assert_error(&reaches(&ben, "requested")["error"], "invalid_argument", cause);
    }
    let good = transfer(4, &ben, "5");
    ledger.books.lock().age = 3600;
    claim(&request, &good);
    assert_error(&reaches(&ben, "requested")["error"], "invalid_argument", "older than the request");
    ledger.books.lock().age = 0;
    claim(&request, &good);
    assert_eq!(reaches(&ben, "paid")["id"], request);

    let is_ignored = |request: &str| {
        claim(request, &good);
        ann.send(&ben, "behind the claim");
        ben.event_where(|event| event["message"]["text"] == "behind the claim");
        checked(&ben).last().unwrap()["state"] == "requested"
    };
    assert!(is_ignored(&ask()));
    ben.ok("contacts.remove", json!({"address": ann.address, "deleteHistory": true}));
    assert!(checked(&ben).is_empty());
    ann.ok("contacts.remove", json!({"address": ben.address}));
    ben.connect(&ann);
    assert!(is_ignored(&ask()));
}

#[test]
fn a_restored_account_remembers_what_it_has_paid() {
    for history in [false, true] {
        let (_relay, ledger, ann, ben) = setting();
        ann.ok("backup.start", json!({"passphrase": "a passphrase"}));
        ann.event("backup.updated");
        let first = ann.ok("payments.send", order(&ben, "7", "rent"));
        let mut made =
            if history { ann.ok("backup.export", json!({"history": true})) } else { ann.event("backup.updated") };
        ann.close();
        let dir = tempfile::tempdir().unwrap();
        let params = json!({"dataDir": dir.path(), "key": store_key(), "backup": made["backup"].take(), "passphrase": "a passphrase"});
        let ann = User::of(&ok(0, "client.restore", params), dir);
        assert_eq!(ann.ok("payments.send", order(&ben, "7", "rent"))["transaction"], first["transaction"]);
        ledger.books.lock().mine();
        assert_eq!((&checked(&ann)[0]["state"], ledger.books.lock().offered.len()), (&json!("paid"), 1));
        assert_eq!(ann.history("kind").len(), usize::from(history));
        ann.ok("contacts.remove", json!({"address": ben.address, "deleteHistory": true}));
        ann.fails("payments.send", order(&ben, "7", "rent"), "already_exists", "deleted");
    }
}

#[test]
fn a_notice_that_cannot_be_read_holds_nothing_up() {
    let (_relay, _ledger, ann, ben) = setting();
    let oversized = [&[0xFD][..], &600_000u32.to_le_bytes(), &vec![7; 600_000], &[0, 0]].concat();
    for data in [vec![1, 8, 0, 0], oversized] {
        ann.ok("payloads.sendSpixi", json!({"contact": ben.address, "code": 48, "data": base64(data)}));
    }
    ann.send(&ben, "behind them");
    let heard = ben.event_where(|event| event["type"] == "client.error" || event["type"] == "message.received");
    assert_eq!(heard["message"]["text"], "behind them");
}
