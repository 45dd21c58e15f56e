//! Ixian's offline push service, which keeps envelopes for Spixi users who are away. To the follower it
//! is one more mailbox: deposits go in, and mail comes out and is deleted once it is acknowledged.

use std::time::Duration;

use base64::{Engine as _, engine::general_purpose::STANDARD as BASE64};
use hyper::{Method, Request, header};
use serde_json::Value;
use tokio::time::{Instant, sleep_until, timeout};

use super::{
    http::WebUrl,
    link::{Dial, LinkEvent, Outgoing, Report, Welcome, quote},
};
use crate::{
    crypto::hash,
    error::{Error, Result},
    runtime,
    wire::{
        ixian::{handshake::ACCEPT_ID, network::IxianNetwork, presence::Node, stream::StreamMessage},
        link::{ClientFrame, Deposit, Mail, Position, Receipt, Refusal, url::RelayKind},
        peer::EnvelopeTail,
    },
};

/// As often as Spixi asks.
const POLL: Duration = Duration::from_secs(60);
/// The service has no pages, and anyone can fill a mailbox. What lies beyond this comes with the next fetch.
const ANSWER_BYTES: usize = 16 << 20;
const ANSWER_TIME: Duration = Duration::from_secs(120);
/// A request is tried again after a correction of the nonce, and after a new registration.
const ATTEMPTS: usize = 4;

struct Service<'a> {
    dial: &'a Dial,
    node: Node,
    nonce: u64,
    auth_key: Option<String>,
}

pub(super) async fn run(dial: &Dial, mut outgoing: Outgoing, report: &impl Report) -> Result<()> {
    let node = dial.node(IxianNetwork::default()).await?;
    let mut service = Service { dial, node, nonce: runtime::unix_seconds(), auth_key: None };
    // The service's ids of the mail that was last handed on.
    let (mut handed, mut poll_at, mut is_up) = (Vec::<String>::new(), Instant::now(), false);
    loop {
        tokio::select! {
            biased;
            frame = outgoing.frames.recv() => match frame {
                Some(ClientFrame::Deposit(deposit)) => report(LinkEvent::Receipt(service.push(&deposit).await?), None),
                Some(ClientFrame::Ack(_)) => {
                    for id in &handed {
                        service.authorised("remove.php", ("id", id)).await?;
                    }
                    poll_at = Instant::now();
                }
                Some(_) => {}
                None => return Ok(()),
            },
            () = sleep_until(poll_at) => {
                let (ids, envelopes): (Vec<String>, Vec<_>) = service.fetch().await?.into_iter().unzip();
                if !std::mem::replace(&mut is_up, true) {
                    report(LinkEvent::Up(Welcome::default()), None);
                }
                // A service that does not delete must not keep us fetching.
                let more = !ids.is_empty() && ids != handed;
                let envelopes = envelopes.into_iter().flatten().filter(|_| more).map(Into::into).collect();
                let position = more.then_some(Position { generation: 0, number: 0 });
                report(LinkEvent::Mail(Mail { envelopes, position, more, expired: false }), None);
                (handed, poll_at) = (if more { ids } else { Vec::new() }, Instant::now() + POLL);
            }
        }
    }
}

fn nonsense(answer: &str) -> Error {
    Error::network(format!("the push service answered: {}", quote(answer)))
}

impl Service<'_> {
    async fn push(&self, deposit: &Deposit) -> Result<Receipt> {
        let mut stored = 0;
        for parcel in &deposit.envelopes {
            let is_accept = StreamMessage::decode(&parcel.bytes).is_ok_and(|envelope| envelope.id == ACCEPT_ID);
            let fields = [
                ("tag", &*deposit.to.to_string()),
                ("data", &BASE64.encode(&parcel.bytes)),
                ("pk", &BASE64.encode(if is_accept { self.node.key.public().as_bytes() } else { &[] })),
                ("push", if parcel.wake { "True" } else { "False" }),
                ("fa", &self.node.address.to_string()),
            ];
            if self.request("push.php", true, &fields).await? != "OK" {
                break;
            }
            stored += 1;
        }
        let refusal = (stored < deposit.envelopes.len()).then_some(Refusal::Unavailable);
        Ok(Receipt { id: deposit.id, stored, refusal })
    }

    /// Each entry's id, and its envelope unless that is unreadable.
    async fn fetch(&mut self) -> Result<Vec<(String, Option<Vec<u8>>)>> {
        let mut answer = self.authorised("fetch.php", ("tag", &self.node.address.to_string())).await?;
        // No id or base64 holds a bracket, so one that was cut short can be closed behind its last whole entry.
        if let Some(end) = answer.rfind("],").filter(|_| answer.len() >= ANSWER_BYTES) {
            answer.replace_range(end + 1.., "]");
        }
        let entries: Option<Vec<Value>> = serde_json::from_str(&answer)
            .map_err(|_| Error::network("the push service's answer is no list of messages; check its URL"))?;
        let envelope = |entry: &Value| {
            let bytes = BASE64.decode(entry[1].as_str()?).ok()?;
            match BASE64.decode(entry[2].as_str().unwrap_or_default()) {
                Ok(key) if !key.is_empty() => {
                    Some(EnvelopeTail::vouch(&StreamMessage::decode(&bytes).ok()?, bytes, &key))
                }
                _ => Some(bytes),
            }
        };
        let id = |entry: &Value| entry[0].as_str().map_or_else(|| entry[0].to_string(), str::to_owned);
        Ok(entries.iter().flatten().map(|entry| (id(entry), envelope(entry))).collect())
    }

    fn next_nonce(&mut self) -> String {
        self.nonce = self.nonce.saturating_add(1);
        self.nonce.to_string()
    }

    /// Whether the answer was a correction of the nonce.
    fn corrects(&mut self, answer: &str) -> bool {
        let floor = answer.strip_prefix("ERROR: Nonce too low ").and_then(|floor| floor.trim().parse().ok());
        floor.map(|floor| self.nonce = floor).is_some()
    }

    async fn register(&mut self) -> Result<()> {
        let (nonce, key) = (self.next_nonce(), self.node.key.clone());
        let (signed, public_key) = (nonce.clone(), bs58::encode(key.public().as_bytes()).into_string());
        let signature = hex::encode(runtime::blocking(move || key.sign(signed.as_bytes())).await?);
        let answer =
            self.request("register.php", true, &[("pk", &public_key), ("nonce", &nonce), ("sig", &signature)]).await?;
        if !self.corrects(&answer) {
            let keys: Vec<String> = serde_json::from_str(&answer).map_err(|_| nonsense(&answer))?;
            self.auth_key = keys.into_iter().next().filter(|key| !key.is_empty());
        }
        Ok(())
    }

    async fn authorised(&mut self, page: &str, field: (&str, &str)) -> Result<String> {
        for _ in 0..ATTEMPTS {
            let Some(auth_key) = self.auth_key.clone() else {
                self.register().await?;
                continue;
            };
            let nonce = self.next_nonce();
            let proof = hex::encode(hash::sha512(format!("{nonce}{auth_key}").as_bytes()));
            match self.request(page, false, &[field, ("nonce", &nonce), ("sig", &proof)]).await? {
                answer if answer == "UNREGISTERED" => self.auth_key = None,
                answer if self.corrects(&answer) => {}
                answer if answer.starts_with("ERROR") => return Err(nonsense(&answer)),
                answer => return Ok(answer),
            }
        }
        Err(Error::network("the push service does not take this account's registration"))
    }

    async fn request(&self, page: &str, posts: bool, fields: &[(&str, &str)]) -> Result<String> {
        let Dial { url, dialler, .. } = self.dial;
        let RelayKind::Push { tls, path } = &url.kind else { return Err(Error::internal("not a push service")) };
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let (request, target, body) = if posts {
            let request = Request::builder().method(Method::POST);
            (request.header(header::CONTENT_TYPE, "application/x-www-form-urlencoded"), format!("{path}/{page}"), form)
        } else {
            (Request::builder(), format!("{path}/{page}?{form}"), String::new())
        };
        let url = WebUrl { tls: *tls, host: url.host.clone(), port: url.port, target };
        let answer = timeout(ANSWER_TIME, url.send(dialler, request, body.into(), ANSWER_BYTES)).await;
        match answer.map_err(|_| Error::network("the push service does not answer"))?? {
            (status, bytes) if status.is_success() => Ok(String::from_utf8_lossy(&bytes).trim().to_owned()),
            (status, _) => Err(Error::network(format!("the push service's HTTP failed: {status}"))),
        }
    }
}
