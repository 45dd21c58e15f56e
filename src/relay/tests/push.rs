//! The push webhook's retries, with short pauses.

use tokio::{io::AsyncReadExt, net::TcpListener};

use super::{Link, Site, address, on_both};
use crate::{
    relay::RelayParams,
    wire::link::{
        ClientFrame, Deposit, Parcel, RelayFrame,
        wake::{Hint, Mark, Subscribe, Subscribed},
    },
};

async fn a_dead_webhook_is_given_up_after_eight_calls_and_the_mail_and_the_token_stay(site: Site) {
    let webhook = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let push_webhook = Some(format!("http://{}/", webhook.local_addr().unwrap()));
    let relay = site.start(RelayParams { push_webhook, ..Default::default() }).await;
    let ((mut owner, _), mut sender) = (Link::follow(&relay, None).await, Link::guest(&relay).await);
    owner
        .send(ClientFrame::Subscribe(Subscribe { bell: None, hint: Hint::default(), token: Some("phone".into()) }))
        .await;
    assert_eq!(owner.answer().await, RelayFrame::Subscribed(Subscribed::Done));

    let mut calls = Vec::new();
    for number in 1..=2 {
        let envelopes = vec![Parcel { bytes: vec![number].into(), wake: true, mark: Some(Mark::new([number; 8])) }];
        sender
            .send(ClientFrame::Deposit(Deposit { id: 1, to: address(0), token: None, resume: true, envelopes }))
            .await;
        assert_eq!(owner.mail().await.envelopes, [[number]]);
        for _ in 0..8 {
            // It hangs up without an answer.
            let (mut call, mut request) = (webhook.accept().await.unwrap().0, Vec::new());
            while !request.ends_with(b"}") {
                assert_ne!(call.read_buf(&mut request).await.unwrap(), 0);
            }
            calls.push(request);
        }
    }
    // One phone's calls come one after another, so a ninth for the first message would be among the second's.
    assert_eq!(calls.chunk_by(|one, other| one == other).map(<[_]>::len).collect::<Vec<_>>(), [8, 8]);
}

async fn nobody_withdraws_or_replaces_anothers_token(site: Site) {
    let webhook = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let push_webhook = Some(format!("http://{}/", webhook.local_addr().unwrap()));
    let relay = site.start(RelayParams { push_webhook, ..Default::default() }).await;
    let subscribe = |token: Option<&str>| {
        ClientFrame::Subscribe(Subscribe { bell: None, hint: Hint::default(), token: token.map(Into::into) })
    };
    let (mut owner, _) = Link::follow(&relay, None).await;
    let mut other = Link::dial(&relay, Some(super::credentials(1))).await.unwrap();
    for (is_owner, token) in [(true, Some("own phone")), (false, Some("other phone")), (false, None)] {
        let link = if is_owner { &mut owner } else { &mut other };
        link.send(subscribe(token)).await;
        assert_eq!(link.answer().await, RelayFrame::Subscribed(Subscribed::Done));
    }
    let mut guest = Link::guest(&relay).await;
    guest.send(subscribe(None)).await;
    assert!(guest.bye().await.contains("logged in"));

    let envelopes = vec![Parcel { bytes: vec![1].into(), wake: true, mark: Some(Mark::default()) }];
    other.send(ClientFrame::Deposit(Deposit { id: 1, to: address(0), token: None, resume: true, envelopes })).await;
    let (mut call, mut request) = (webhook.accept().await.unwrap().0, Vec::new());
    while !request.ends_with(b"}") {
        assert_ne!(call.read_buf(&mut request).await.unwrap(), 0);
    }
    assert!(String::from_utf8(request).unwrap().contains("own phone"));
}

on_both! {
    a_dead_webhook_is_given_up_after_eight_calls_and_the_mail_and_the_token_stay,
    nobody_withdraws_or_replaces_anothers_token,
}
