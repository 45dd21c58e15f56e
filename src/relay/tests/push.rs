//! The push webhook's retries, with short pauses.

use tokio::{io::AsyncReadExt, net::TcpListener};

use super::{Link, address, start};
use crate::{
    relay::RelayParams,
    wire::link::{
        ClientFrame, Deposit, Parcel, RelayFrame,
        wake::{Hint, Mark, Subscribe, Subscribed},
    },
};

#[tokio::test]
async fn a_dead_webhook_is_given_up_after_eight_calls_and_the_mail_and_the_token_stay() {
    let (dir, webhook) = (tempfile::tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let push_webhook = Some(format!("http://{}/", webhook.local_addr().unwrap()));
    let relay = start(dir.path(), RelayParams { push_webhook, ..Default::default() }).await;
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
