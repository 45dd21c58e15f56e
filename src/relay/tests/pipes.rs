//! Pipes, frame by frame.

use serde_bytes::ByteBuf;

use super::{Door, Link, Site, address, on_both};
use crate::{
    limits::{ENVELOPE_BYTES, PIPES},
    relay::RelayParams,
    wire::link::{
        ClientFrame, RelayFrame,
        pipe::{Closure, PipeId, PipeNews, PipeRequest},
    },
};

impl Link {
    async fn news(&mut self) -> PipeNews {
        let RelayFrame::Pipe(news) = self.answer().await else { panic!("expected news of a pipe") };
        news
    }

    async fn pass(&mut self, id: PipeId, bytes: &[u8]) {
        self.send(ClientFrame::Pipe(PipeRequest::Data { id, bytes: ByteBuf::from(bytes) })).await;
    }
}

async fn listen(relay: &impl Door) -> Link {
    let (mut host, _) = Link::follow(relay, None).await;
    host.send(ClientFrame::Pipe(PipeRequest::Listen(Some(ByteBuf::from("card"))))).await;
    host
}

async fn knock(relay: &impl Door) -> (Link, PipeNews) {
    let mut guest = Link::guest(relay).await;
    guest.send(ClientFrame::Pipe(PipeRequest::Open { to: Some(address(0)) })).await;
    let news = guest.news().await;
    (guest, news)
}

async fn open(relay: &impl Door, host: &mut Link) -> (Link, PipeId) {
    let (mut guest, PipeNews::Opened { id, .. }) = knock(relay).await else { panic!("expected a pipe") };
    guest.pass(id, b"hello").await;
    assert_eq!(host.news().await, PipeNews::Opened { id, bytes: ByteBuf::from("hello") });
    (guest, id)
}

async fn a_guest_reaches_only_its_own_pipe_and_each_end_hears_when_the_other_goes(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let mut host = listen(&relay).await;
    let ((mut one, own), (mut other, others)) = (open(&relay, &mut host).await, open(&relay, &mut host).await);
    one.pass(others, b"in another's name").await;
    assert!(matches!(host.news().await, PipeNews::Data { id, .. } if id == own));

    one.pass(own, &vec![0; ENVELOPE_BYTES + 1]).await;
    assert!(one.bye().await.contains("limit"));
    assert_eq!(host.news().await, PipeNews::Closed { id: own, why: Closure::Gone });
    drop(host);
    assert_eq!(other.news().await, PipeNews::Closed { id: others, why: Closure::Gone });
}

async fn a_listener_has_a_pool_of_pipes_and_its_mail_needs_none_of_it(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut host, mut guests) = (listen(&relay).await, Vec::new());
    for _ in 0..PIPES {
        guests.push(open(&relay, &mut host).await);
    }
    assert_eq!(knock(&relay).await.1, PipeNews::Refused(Closure::Full));
    assert_eq!(Link::guest(&relay).await.deposit(None, true, &[b"mail"]).await, (1, None));
    assert_eq!(host.mail().await.envelopes.len(), 1);

    let (mut guest, id) = guests.remove(0);
    host.send(ClientFrame::Pipe(PipeRequest::Close(id))).await;
    assert_eq!(guest.news().await, PipeNews::Closed { id, why: Closure::Gone });
    assert!(matches!(knock(&relay).await.1, PipeNews::Opened { .. }));
}

async fn a_guest_waits_for_its_listener_and_the_largest_frames_pass_in_order_to_the_last(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let mut guest = Link::guest(&relay).await;
    guest.send(ClientFrame::Pipe(PipeRequest::Open { to: Some(address(0)) })).await;
    guest.flush().await;
    let mut host = listen(&relay).await;
    let PipeNews::Opened { id, .. } = guest.news().await else { panic!("expected a pipe") };
    let frames = [vec![1; ENVELOPE_BYTES], vec![2], vec![3; 1 << 19]].map(ByteBuf::from);
    guest.pass(id, b"hello").await;
    host.news().await;
    for bytes in frames.clone() {
        guest.pass(id, &bytes).await;
        assert!(host.news().await == PipeNews::Data { id, bytes });
    }
    for bytes in &frames {
        host.pass(id, bytes).await;
    }
    host.send(ClientFrame::Pipe(PipeRequest::Close(id))).await;
    for bytes in frames {
        assert!(guest.news().await == PipeNews::Data { id, bytes });
    }
    assert_eq!(guest.news().await, PipeNews::Closed { id, why: Closure::Gone });
}

on_both! {
    a_guest_reaches_only_its_own_pipe_and_each_end_hears_when_the_other_goes,
    a_listener_has_a_pool_of_pipes_and_its_mail_needs_none_of_it,
    a_guest_waits_for_its_listener_and_the_largest_frames_pass_in_order_to_the_last,
}
