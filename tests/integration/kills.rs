//! SIGKILL at random moments of a burst.

use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{nats::Cluster, process::*, proxy::Proxy, *};

const BURST: usize = 150;

#[derive(Clone, Copy, PartialEq)]
enum Victim {
    Sender,
    Receiver,
    Relay,
    /// The server that leads the busiest stream of a cluster.
    #[cfg_attr(not(feature = "nats"), expect(dead_code))]
    Leader,
}

fn received(host: &Host) -> impl Iterator<Item = usize> {
    host.events.iter().filter_map(|event| event["message"]["text"].as_str()).map(|text| text.parse().unwrap())
}

fn history(host: &mut Host, client: u64) -> Vec<Value> {
    let mut messages: Vec<Value> = Vec::new();
    loop {
        let after = messages.last().map_or(json!(0), |message| message["sequence"].clone());
        match host.ok(client, "messages.list", json!({"after": after, "limit": 1000}))["messages"].as_array().unwrap() {
            page if page.is_empty() => return messages,
            page => messages.extend(page.iter().cloned()),
        }
    }
}

fn survive(victims: &[Victim]) {
    survive_on(None, victims, 12);
}

/// A cluster has two relays behind one address.
fn survive_on(mut cluster: Option<Cluster>, victims: &[Victim], rounds: usize) {
    let (folder, nats) = (tempfile::tempdir().unwrap(), cluster.as_ref().map(Cluster::urls).unwrap_or_default());
    let start = |listen: &str| relay_on(folder.path(), listen, &nats);
    let mut relays: Vec<_> = (0..=usize::from(cluster.is_some())).map(|_| start("127.0.0.1:0")).collect();
    let front = cluster.as_ref().map(|_| Proxy::before(&[&relays[0].1, &relays[1].1]));
    let url = front.as_ref().map_or(&relays[0].1, |front| &front.url).clone();
    let (ann, ben) = User::pair(&url, &url);
    ann.close();
    ben.close();
    let (mut sender, mut receiver) = (Host::start(), Host::start());
    let (mut from, mut to) = (sender.run(ann.open_params()), receiver.run(ben.open_params()));
    let send = |host: &mut Host, client: u64, number: usize| {
        let text = number.to_string();
        (
            number,
            host.submit(
                client,
                "messages.send",
                json!({"conversation": ben.address, "text": text, "idempotencyKey": text}),
            ),
        )
    };

    let mut shown = Vec::new();
    for round in 0..rounds {
        let leader = cluster.as_ref().map(|cluster| eventually("a leader", || cluster.busiest_leader()));
        let mut calls: Vec<_> =
            (round * BURST..(round + 1) * BURST).map(|number| send(&mut sender, from, number)).collect();
        // Anywhere from the first call being read to the last message being stored.
        let (_, pivot) = calls[fastrand::usize(..BURST)];
        if fastrand::bool() {
            sender.wait_until(|host| host.replies.contains_key(&pivot));
        }
        std::thread::sleep(Duration::from_micros(fastrand::u64(..1 << fastrand::u32(10..17))));
        match victims[round % victims.len()] {
            Victim::Sender => {
                sender.kill();
                // What was accepted is never sent again, so losing it would show.
                calls.retain(|(_, id)| !sender.replies.contains_key(id));
                assert!(sender.replies.values().all(|reply| reply.get("result").is_some()));
                sender = Host::start();
                from = sender.run(ann.open_params());
                calls = calls.into_iter().map(|(number, _)| send(&mut sender, from, number)).collect();
            }
            Victim::Receiver => {
                receiver.kill();
                shown.extend(received(&receiver));
                receiver = Host::start();
                to = receiver.run(ben.open_params());
            }
            Victim::Relay => {
                let (process, own_url) = relays.remove(0);
                drop(process);
                relays.push(start(authority(&own_url)));
                // Without this, the back-off after so many short links would only make the test slow.
                for (host, client) in [(&mut sender, from), (&mut receiver, to)] {
                    host.ok(client, "network.changed", json!({}));
                }
            }
            Victim::Leader => {
                let (cluster, leader) = cluster.as_mut().zip(leader).unwrap();
                cluster.kill(leader);
                // The two that are left must carry the whole burst.
                receiver.wait_until(|host| received(host).last() == Some((round + 1) * BURST - 1));
                cluster.resume(leader);
            }
        }
        sender.wait_until(|host| calls.iter().all(|(_, id)| host.replies.contains_key(id)));
    }

    let all_delivered = |messages: &Vec<Value>| messages.iter().all(|message| message["status"] == "delivered");
    let sent = eventually("every acknowledgement", || Some(history(&mut sender, from)).filter(all_delivered));
    let expected: Vec<_> = (0..rounds * BURST).map(|number| json!(number.to_string())).collect();
    let column =
        |messages: &[Value], field: &str| messages.iter().map(|message| message[field].clone()).collect::<Vec<_>>();
    let stored = history(&mut receiver, to);
    assert_eq!((column(&sent, "text"), column(&stored, "text")), (expected.clone(), expected));
    assert_eq!(column(&sent, "id"), column(&stored, "id"));

    // A kill can swallow the event of a stored message, but none may come twice or out of turn.
    shown.extend(received(&receiver));
    assert!(!shown.is_empty() && shown.is_sorted_by(|earlier, later| earlier < later));
    assert!(receiver.events.iter().chain(&sender.events).all(|event| event["type"] != "message.undecryptable"));
}

#[test]
fn killing_the_sender() {
    survive(&[Victim::Sender]);
}

#[test]
fn killing_the_receiver() {
    survive(&[Victim::Receiver]);
}

#[test]
fn killing_the_relay() {
    survive(&[Victim::Relay]);
}

#[test]
fn killing_each_in_turn() {
    survive(&[Victim::Sender, Victim::Relay, Victim::Receiver]);
}

#[cfg(feature = "nats")]
#[test]
fn killing_a_clusters_relays_and_its_leader() {
    survive_on(Some(Cluster::start()), &[Victim::Relay, Victim::Leader, Victim::Relay], 6);
}
