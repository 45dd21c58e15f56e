//! Live frames.

use super::*;

fn live(token: Token, envelope: Vec<u8>) -> ClientFrame {
    ClientFrame::Live { to: address(0), token, envelope: envelope.into() }
}

async fn only_a_contacts_live_frames_arrive_whatever_their_size_and_none_is_stored(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let ((mut owner, _), mut sender) = (Link::follow(&relay, None).await, Link::guest(&relay).await);
    owner.send(ClientFrame::Revoke(vec![2])).await;
    owner.flush().await;
    let (good, largest) = (Token::issue(&TOKEN_KEY, 1), (0..ENVELOPE_BYTES).map(|index| (index / 999) as u8));
    for useless in [Token::issue(&TOKEN_KEY, 2), Token::issue(&Key::random(), 1)] {
        sender.send(live(useless, b"refused".into())).await;
    }
    sender.send(live(good, vec![0; ENVELOPE_BYTES + 1])).await;
    for envelope in [b"typing".to_vec(), largest.collect()] {
        sender.send(live(good, envelope.clone())).await;
        assert!(owner.answer().await == RelayFrame::Live(envelope.into()));
    }
    assert_eq!(Link::follow(&relay, None).await.1, Mail::default());
}

on_both! {
    only_a_contacts_live_frames_arrive_whatever_their_size_and_none_is_stored,
}
