//! A pipe between a guest at one relay and a listener at another. Each part waits for its answer, which keeps the order,
//! holds a fast sender back and shows any loss. A loss ends the pipe.

use std::{net::IpAddr, time::Duration};

use async_nats::{Client, Request, Subscriber};
use futures_util::StreamExt;
use serde::{Serialize, de::DeserializeOwned};
use tokio::{
    sync::mpsc,
    time::{sleep, timeout},
};

use super::{
    jet::{ATTEMPT, PART_BYTES, failed},
    values::name,
};
use crate::{
    backoff::Backoff,
    crypto::address::Address,
    error::Result,
    relay::peers::{GuestWire, HostWire, Wire},
    wire::pack,
};

/// While an end has nothing to say it sends an empty message this often. One that is silent for three times as long is gone.
const HEARTBEAT: Duration = Duration::from_secs(10);
/// For the other end to take a frame, which it does as fast as its client reads.
const DELIVERY: Duration = Duration::from_secs(120);
/// Between the calls to an account that does not listen.
const PAUSES: Backoff = Backoff::new(Duration::from_millis(10), Duration::from_secs(1));

// A part's first byte.
const MORE: u8 = 0;
const LAST: u8 = 1;
const END: u8 = 2;

fn subject(listener: &Address) -> String {
    format!("hushwire.bus.pipes.{}", name(listener.as_bytes()))
}

async fn inbox(client: &Client) -> Result<(String, Subscriber)> {
    let inbox = client.new_inbox();
    Ok((inbox.clone(), client.subscribe(inbox).await.map_err(failed)?))
}

/// Waits until another relay has the listener.
pub(super) async fn call(client: &Client, to: &Address, source: IpAddr) -> Result<GuestWire> {
    let mut pauses = PAUSES;
    loop {
        // A new one each time, so that a relay that answers late finds nobody.
        let (own, parts) = inbox(client).await?;
        let request = Request::new().payload(pack::encode(&(own, source.to_string()))?.into()).timeout(Some(ATTEMPT));
        match client.send_request(subject(to), request).await {
            Ok(answer) => return Ok(open(client.clone(), parts, String::from_utf8_lossy(&answer.payload).into())),
            Err(_) => sleep(pauses.next()).await,
        }
    }
}

pub(super) async fn answer_calls(client: &Client, listener: &Address, take: impl Fn(IpAddr, HostWire)) -> Result<()> {
    let mut calls = client.queue_subscribe(subject(listener), "one".into()).await.map_err(failed)?;
    while let Some(call) = calls.next().await {
        let (Ok((peer, source)), Some(reply)) = (pack::decode::<(String, &str)>(&call.payload), call.reply) else {
            continue;
        };
        let (Ok(source), (own, parts)) = (source.parse(), inbox(client).await?) else { continue };
        client.publish(reply, own.into()).await.map_err(failed)?;
        take(source, open(client.clone(), parts, peer));
    }
    Err(failed("the connection is closed"))
}

/// Its task outlives the wire until what was sent has been delivered and the other end has been told.
fn open<Out, In>(client: Client, parts: Subscriber, peer: String) -> Wire<Out, In>
where
    Out: Serialize + Send + 'static,
    In: DeserializeOwned + Send + 'static,
{
    let ((outgoing, to_send), (received, incoming)) = (mpsc::channel(1), mpsc::channel(1));
    tokio::spawn(async move {
        tokio::select! {
            _ = send(&client, &peer, to_send) => {}
            _ = receive(&client, parts, received) => {}
        }
        let _ = timeout(ATTEMPT, client.publish(peer, vec![END].into())).await;
    });
    Wire { outgoing, incoming }
}

async fn send(client: &Client, peer: &str, mut frames: mpsc::Receiver<impl Serialize>) -> Option<()> {
    loop {
        let bytes = match timeout(HEARTBEAT, frames.recv()).await {
            Ok(frame) => pack::encode(&frame?).ok()?,
            Err(_) => Vec::new(),
        };
        if bytes.is_empty() {
            client.publish(peer.to_owned(), Vec::new().into()).await.ok()?;
        }
        for (index, part) in bytes.chunks(PART_BYTES).enumerate() {
            let kind = if (index + 1) * PART_BYTES < bytes.len() { MORE } else { LAST };
            let request = Request::new().payload([&[kind], part].concat().into()).timeout(Some(DELIVERY));
            client.send_request(peer.to_owned(), request).await.ok()?;
        }
    }
}

async fn receive<In: DeserializeOwned>(client: &Client, mut parts: Subscriber, frames: mpsc::Sender<In>) -> Option<()> {
    let mut frame = Vec::new();
    loop {
        let part = timeout(3 * HEARTBEAT, parts.next()).await.ok()??;
        let Some((&kind, bytes)) = part.payload.split_first() else { continue };
        frame.extend_from_slice(bytes);
        match kind {
            MORE => {}
            // This end may have gone while its last frames are still on their way out.
            LAST => drop(frames.send(pack::decode(&std::mem::take(&mut frame)).ok()?).await),
            _ => return Some(()),
        }
        client.publish(part.reply?, Vec::new().into()).await.ok()?;
    }
}
