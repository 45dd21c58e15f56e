mod attacks;
mod bundles;
mod delivery;
mod handshake;
mod healing;
mod ixian;
mod schedules;

use std::time::Duration;

use crate::{
    client::{
        contacts::{self, ContactState},
        messages::MessageStatus::{Delivered, Queued, Sent},
        world::*,
    },
    wire::ixian::stream::{Encryption, StreamMessage},
};

const MINUTE: Duration = Duration::from_secs(60);

/// The contact requests that a user has put on the wire.
fn requests(world: &World, who: Who) -> usize {
    let is_request = |envelope: &[u8]| StreamMessage::decode(envelope).unwrap().encryption == Encryption::None;
    world.wire.iter().filter(|(sender, envelope)| *sender == who && is_request(envelope)).count()
}

fn assert_they_talk(world: &mut World) {
    for (from, to) in [(ANN, BEN), (BEN, ANN)] {
        let text = format!("check {}", world.wire.len());
        world.say(from, to, &text);
        assert_eq!(world.heard(to).last(), Some(&text));
        assert_eq!(world.statuses(from).last(), Some(&Delivered));
    }
}

fn assert_silence(world: &mut World) {
    let before = world.wire.len();
    world.advance(3 * DAY);
    assert_eq!(world.wire.len(), before, "something is still being repeated");
}
