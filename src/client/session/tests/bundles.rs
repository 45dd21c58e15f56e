//! Texts that share an envelope.

use std::ops::Range;

use super::*;
use crate::{
    client::session::order::{Arrival, Order},
    limits::{BUNDLE_BYTES, BUNDLE_ITEMS, BUNDLING_FROM},
    wire::{
        pack,
        peer::{Inner, Item},
    },
};

fn numbers(range: Range<usize>) -> Vec<String> {
    range.map(|number| number.to_string()).collect()
}

/// Has Ann queue the texts while she is offline, and gives the envelopes that then wait for Ben.
fn pile_up(world: &mut World, texts: &[String]) -> Vec<Vec<u8>> {
    world.offline(BEN);
    world.offline(ANN);
    for text in texts {
        world.send(ANN, BEN, text);
    }
    world.online(ANN);
    world.settle();
    world.intercept(BEN)
}

fn deliver(world: &mut World, envelopes: Vec<Vec<u8>>) {
    envelopes.into_iter().for_each(|envelope| world.inject(BEN, envelope));
    world.online(BEN);
    world.advance(MINUTE);
}

#[test]
fn many_waiting_texts_share_envelopes_and_each_has_its_own_status() {
    let long = vec!["x".repeat(BUNDLE_BYTES / 2); BUNDLING_FROM];
    for (texts, envelopes) in [
        (numbers(0..BUNDLING_FROM - 1), BUNDLING_FROM - 1),
        (numbers(0..BUNDLING_FROM), 1),
        (numbers(0..2 * BUNDLE_ITEMS + 1), 3),
        (long, BUNDLING_FROM / 2),
    ] {
        let mut world = World::contacts();
        let waiting = pile_up(&mut world, &texts);
        assert_eq!(waiting.len(), envelopes);
        assert_eq!(world.statuses(ANN), vec![Sent; texts.len()]);
        deliver(&mut world, [waiting.clone(), waiting].concat());
        assert_eq!((world.statuses(ANN), world.heard(BEN)), (vec![Delivered; texts.len()], texts));
        assert_eq!(world.count(BEN, "message.undecryptable"), 0);
    }
}

#[test]
fn a_lost_bundle_comes_again_in_its_place() {
    let (mut world, texts) = (World::contacts(), numbers(0..3 * BUNDLE_ITEMS));
    let mut waiting = pile_up(&mut world, &texts);
    waiting.remove(1);
    deliver(&mut world, waiting);
    assert_eq!((world.statuses(ANN), world.heard(BEN)), (vec![Delivered; texts.len()], texts));
    assert_eq!(world.count(BEN, "message.undecryptable"), 0);
}

#[test]
fn a_bundle_that_overlaps_what_is_here_counts_only_if_both_agree() {
    let items: Vec<_> = (1..=6).map(|row| (row, Item::new(0, "text", 0))).collect();
    let record = |items: &[(u64, Item)], part: Range<usize>| {
        let mut sender = Order::default();
        sender.outgoing(items[..part.start].to_vec());
        sender.outgoing(items[part].to_vec())
    };
    let mut other = items.clone();
    other[1].1 = Item::new(0, "a restored copy's", 0);

    let mut receiver = Order::default();
    assert_eq!(receiver.incoming(&record(&items, 0..3)), Arrival::InOrder { old: 0 });
    assert_eq!(receiver.incoming(&record(&items, 4..6)), Arrival::Early);
    assert_eq!(receiver.incoming(&record(&items, 1..3)), Arrival::Old);
    assert_eq!(receiver.incoming(&record(&other, 1..5)), Arrival::Forked);
    assert_eq!(receiver.incoming(&record(&items, 1..5)), Arrival::InOrder { old: 2 });
    assert_eq!(receiver.incoming(&record(&items, 5..6)), Arrival::InOrder { old: 0 });
}

#[test]
fn a_bundle_keeps_its_names_on_the_wire() {
    #[derive(serde::Deserialize)]
    struct Released {
        item: Item,
        earlier: Vec<Item>,
    }
    let (first, last) = (Item::new(0, "a", 1), Item::new(0, "b", 2));
    let ids = (first.id, last.id);
    let bytes = pack::encode(&Inner { item: Some(last), earlier: vec![first], ..Inner::default() }).unwrap();
    let read: Released = pack::decode(&bytes).unwrap();
    assert_eq!((read.earlier[0].id, read.item.id), ids);
}
