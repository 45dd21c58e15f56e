//! The few calls of JetStream's API that the back end needs. Each outlasts the election of a new leader.
//!
//! Only a stream's leader is believed about what is *not* there. Any replica may serve a batch of what is.

use std::{collections::VecDeque, time::Duration};

use async_nats::{Client, HeaderMap, Message, Request, RequestErrorKind, StatusCode};
use base64::{Engine as _, engine::general_purpose::STANDARD as BASE64};
use futures_util::StreamExt;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use time::{OffsetDateTime, format_description::well_known::Rfc3339};
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::{Instant, sleep, timeout},
};

use crate::{
    backoff::Backoff,
    error::{Error, ErrorCode, Result},
};

/// Half of a server's default `max_payload`. What is larger is split.
pub(super) const PART_BYTES: usize = 512 << 10;
/// For one attempt. A request to a leader that has died is never answered.
pub(super) const ATTEMPT: Duration = Duration::from_secs(3);
/// For all attempts. An election takes up to nine seconds, and may need a second round.
const PATIENCE: Duration = Duration::from_secs(30);
/// For each stream, so that one without a leader holds up no other. The largest answers to all of them stay under the
/// 64 MiB at which a server drops a client.
const REQUESTS_AT_ONCE: usize = 16;
const BATCH_MESSAGES: usize = 256;
/// Of all that is in the streams. It is in each stream's metadata.
const FORMAT: u32 = 1;

// JetStream's `err_code`s.
const NO_MESSAGE: u32 = 10037;
const NO_STREAM: u32 = 10059;
const NO_PEERS: u32 = 10005;
const WRONG_LAST_SEQUENCE: [u32; 2] = [10071, 10164];

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Stream(&'static str);

/// Three, so that each of three servers can lead one.
pub(super) const MAIL: [Stream; 3] = [Stream("mail0"), Stream("mail1"), Stream("mail2")];
pub(super) const TOPICS: Stream = Stream("topics");
// These keep the last message of each subject.
pub(super) const STATE: Stream = Stream("state");
pub(super) const FILES: Stream = Stream("files");
pub(super) const CHUNKS: Stream = Stream("chunks");
pub(super) const STREAMS: [Stream; 7] = [MAIL[0], MAIL[1], MAIL[2], TOPICS, STATE, FILES, CHUNKS];

/// A subject of a stream, or a pattern of them.
#[derive(Clone)]
pub(super) struct Place {
    pub stream: Stream,
    pub subject: String,
}

impl Stream {
    pub fn at(self, rest: impl std::fmt::Display) -> Place {
        Place { stream: self, subject: format!("hushwire.{}.{rest}", self.0) }
    }

    fn api(self, call: &str) -> String {
        format!("$JS.API.{call}.hushwire_{}", self.0)
    }
}

impl Place {
    /// The last token of the subject.
    pub fn name(&self) -> &str {
        self.subject.rsplit('.').next().unwrap_or_default()
    }
}

pub(super) struct Stored {
    pub place: Place,
    pub sequence: u64,
    /// By the server's clock, in Unix milliseconds.
    pub at: u64,
    pub bytes: Vec<u8>,
}

pub(super) enum Published {
    /// With this sequence.
    As(u64),
    Overtaken,
    /// An answer was lost, so it may be this very message that came in between.
    Unsure,
}

#[derive(Deserialize)]
pub(super) struct Size {
    pub bytes: u64,
}

#[derive(Deserialize)]
struct Complaint {
    code: u16,
    #[serde(default)]
    err_code: u32,
    #[serde(default)]
    description: String,
}

impl From<Complaint> for Error {
    fn from(complaint: Complaint) -> Self {
        failed(format_args!("{} (error {})", complaint.description, complaint.err_code))
    }
}

pub(super) fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorCode::Storage, format!("the NATS cluster failed: {cause}")).passing()
}

fn garbled<E>(_: E) -> Error {
    failed("an answer is malformed")
}

fn unix_ms(time: &str) -> Result<u64> {
    let time = OffsetDateTime::parse(time, &Rfc3339).map_err(garbled)?;
    (time.unix_timestamp_nanos() / 1_000_000).try_into().map_err(garbled)
}

/// Pauses between the attempts at one piece of work, until its time is up.
pub(super) struct Attempts(Instant, Backoff);

impl Attempts {
    pub fn new() -> Self {
        Self(Instant::now() + PATIENCE, Backoff::new(Duration::from_millis(1), Duration::from_millis(250)))
    }

    pub async fn after(&mut self, cause: &str) -> Result<()> {
        if Instant::now() >= self.0 {
            return Err(failed(cause));
        }
        sleep(self.1.next()).await;
        Ok(())
    }
}

pub(super) struct Jet {
    pub client: Client,
    turns: [Semaphore; STREAMS.len()],
}

impl Jet {
    pub fn new(client: Client) -> Self {
        Self {
            client,
            turns: STREAMS.map(|stream| Semaphore::new(REQUESTS_AT_ONCE * if stream == STATE { 4 } else { 1 })),
        }
    }

    async fn turn(&self, stream: Stream) -> Option<SemaphorePermit<'_>> {
        self.turns.get(STREAMS.iter().position(|known| *known == stream)?)?.acquire().await.ok()
    }

    /// Also gives whether an earlier attempt may have had its effect.
    async fn ask<T: DeserializeOwned>(
        &self,
        (stream, subject): (Stream, &str),
        headers: Option<&HeaderMap>,
        body: &[u8],
    ) -> Result<(Result<T, Complaint>, bool)> {
        let (mut attempts, mut is_repeat) = (Attempts::new(), false);
        loop {
            let mut request = Request::new().payload(body.to_vec().into()).timeout(None);
            if let Some(headers) = headers {
                request = request.headers(headers.clone());
            }
            let answer = {
                let _turn = self.turn(stream).await;
                timeout(ATTEMPT, self.client.send_request(subject.to_owned(), request)).await
            };
            let cause = match answer {
                Ok(Ok(answer)) => {
                    let mut answer: Value = serde_json::from_slice(&answer.payload).map_err(garbled)?;
                    let Some(error) = answer.get_mut("error") else {
                        return serde_json::from_value(answer).map(|answer| (Ok(answer), is_repeat)).map_err(garbled);
                    };
                    match serde_json::from_value::<Complaint>(error.take()).map_err(garbled)? {
                        passing if [429, 503].contains(&passing.code) && !passing.is_about_room() => {
                            passing.description
                        }
                        passing if passing.err_code == NO_PEERS => passing.description,
                        complaint => return Ok((Err(complaint), is_repeat)),
                    }
                }
                Ok(Err(cause)) if cause.kind() == RequestErrorKind::NoResponders => {
                    "nobody answers; is JetStream on, and are two of three servers up?".into()
                }
                Ok(Err(cause)) => return Err(failed(cause)),
                Err(_) => "no answer in time".into(),
            };
            attempts.after(&cause).await?;
            is_repeat = true;
        }
    }

    async fn call<T: DeserializeOwned>(&self, stream: Stream, call: &str, body: Value) -> Result<Result<T, Complaint>> {
        Ok(self.ask((stream, &stream.api(call)), None, body.to_string().as_bytes()).await?.0)
    }

    /// Makes the stream unless it is there. One that is stays as its operator has set it.
    pub async fn provide(&self, stream: Stream) -> Result<()> {
        let info: Value = match self.call(stream, "STREAM.INFO", json!({})).await? {
            Err(complaint) if complaint.err_code == NO_STREAM => {
                let is_keyed = [STATE, FILES, CHUNKS].contains(&stream);
                let config = json!({
                    "name": format!("hushwire_{}", stream.0),
                    "subjects": [stream.at(">").subject],
                    "storage": "file",
                    "num_replicas": 3,
                    "allow_direct": true,
                    "allow_msg_ttl": is_keyed,
                    "max_msgs_per_subject": if is_keyed { 1 } else { -1 },
                    "metadata": {"hushwire.format": FORMAT.to_string()},
                });
                self.call(stream, "STREAM.CREATE", config).await?.map_err(|complaint| {
                    Error::from(complaint).at("cannot make a stream with three replicas, which takes three servers")
                })?
            }
            info => info?,
        };
        match info["config"]["metadata"]["hushwire.format"].as_str().and_then(|format| format.parse().ok()) {
            Some(1..=FORMAT) => Ok(()),
            _ => Err(Error::new(
                ErrorCode::Unsupported,
                format!("the stream hushwire_{} is not hushwire's, or is a newer hushwire's", stream.0),
            )),
        }
    }

    /// A stream without a leader has no size that can be trusted.
    pub async fn size(&self, stream: Stream) -> Result<Size> {
        let mut info: Value = self.call(stream, "STREAM.INFO", json!({})).await??;
        info["cluster"]["leader"].as_str().ok_or_else(|| failed("a stream has no leader"))?;
        serde_json::from_value(info["state"].take()).map_err(garbled)
    }

    async fn get(&self, stream: Stream, request: Value) -> Result<Option<Stored>> {
        #[derive(Deserialize)]
        struct Answer {
            message: Found,
        }
        #[derive(Deserialize)]
        struct Found {
            subject: String,
            seq: u64,
            time: String,
            #[serde(default)]
            data: String,
        }
        match self.call(stream, "STREAM.MSG.GET", request).await? {
            Ok(Answer { message: Found { subject, seq, time, data } }) => {
                let (at, bytes) = (unix_ms(&time)?, BASE64.decode(data).map_err(garbled)?);
                Ok(Some(Stored { place: Place { stream, subject }, sequence: seq, at, bytes }))
            }
            Err(complaint) if complaint.err_code == NO_MESSAGE => Ok(None),
            Err(complaint) => Err(complaint.into()),
        }
    }

    pub async fn last(&self, place: &Place) -> Result<Option<Stored>> {
        self.get(place.stream, json!({"last_by_subj": place.subject})).await
    }

    /// The first message whose sequence is at least `from`.
    pub async fn first(&self, place: &Place, from: u64) -> Result<Option<Stored>> {
        self.get(place.stream, json!({"next_by_subj": place.subject, "seq": from.max(1)})).await
    }

    /// Some of the messages from `from` on, without a gap, and how many more there are. It comes from any replica,
    /// which may be behind, and it is empty if anything goes wrong.
    pub async fn batch(&self, place: &Place, from: u64, most: usize) -> (Vec<Stored>, u64) {
        let (mut batch, mut pending) = (Vec::<Stored>::new(), 0);
        let request =
            json!({"next_by_subj": place.subject, "seq": from.max(1), "batch": most, "max_bytes": PART_BYTES});
        let collect = async {
            let inbox = self.client.new_inbox();
            let mut answers = self.client.subscribe(inbox.clone()).await.ok()?;
            let api = place.stream.api("DIRECT.GET");
            self.client.publish_with_reply(api, inbox, request.to_string().into()).await.ok()?;
            loop {
                let Message { headers, payload, status, .. } = answers.next().await?;
                let header = |name: &str| headers.as_ref()?.get(name).map(|value| value.as_str());
                let number = |name| header(name)?.parse::<u64>().ok();
                pending = number("Nats-Num-Pending")?;
                let follows = number("Nats-Last-Sequence")? == batch.last().map_or(0, |last| last.sequence);
                if status.is_some_and(|status| status != StatusCode::OK) || !follows {
                    return Some(());
                }
                batch.push(Stored {
                    place: Place { stream: place.stream, subject: header("Nats-Subject")?.into() },
                    sequence: number("Nats-Sequence")?,
                    at: unix_ms(header("Nats-Time-Stamp")?).ok()?,
                    bytes: payload.into(),
                });
            }
        };
        let _turn = self.turn(place.stream).await;
        let _ = timeout(ATTEMPT, collect).await;
        (batch, pending)
    }

    pub fn cursor(&self, place: Place, from: u64) -> Cursor<'_> {
        Cursor { jet: self, place, from, fetched: VecDeque::new(), led: 0 }
    }

    /// Stores a message if the subject's last still has the sequence `after`, where 0 stands for none.
    pub async fn publish(&self, place: &Place, after: u64, life: Option<Duration>, bytes: &[u8]) -> Result<Published> {
        #[derive(Deserialize)]
        struct Acknowledgement {
            seq: u64,
        }
        let mut headers = HeaderMap::new();
        headers.insert("Nats-Expected-Last-Subject-Sequence", after.to_string());
        if let Some(life) = life {
            headers.insert("Nats-TTL", life.as_secs().max(1).to_string());
        }
        match self.ask((place.stream, &place.subject), Some(&headers), bytes).await? {
            (Ok(Acknowledgement { seq }), _) => Ok(Published::As(seq)),
            (Err(complaint), _) if !WRONG_LAST_SEQUENCE.contains(&complaint.err_code) => Err(complaint.into()),
            (_, is_repeat) => Ok(if is_repeat { Published::Unsure } else { Published::Overtaken }),
        }
    }

    /// Deletes the messages up to the sequence `last`, or all.
    pub async fn purge(&self, place: &Place, last: Option<u64>) -> Result<()> {
        // The server's bound is exclusive, and its 0 stands for none.
        let request = json!({"filter": place.subject, "seq": last.map_or(0, |last| last + 1)});
        self.call::<Value>(place.stream, "STREAM.PURGE", request).await??;
        Ok(())
    }
}

impl Complaint {
    /// Waiting does not cure a full disk or a spent quota.
    fn is_about_room(&self) -> bool {
        [10002, 10023, 10047].contains(&self.err_code)
    }
}

/// Reads a subject in order. The leader says where it begins and where it ends.
pub(super) struct Cursor<'a> {
    jet: &'a Jet,
    place: Place,
    from: u64,
    fetched: VecDeque<Stored>,
    /// Messages that have come from the leader since the last batch. Most subjects have one, and need no batch.
    led: u8,
}

impl Cursor<'_> {
    pub async fn next(&mut self) -> Result<Option<Stored>> {
        if self.led == 2 {
            (self.fetched, self.led) = (self.jet.batch(&self.place, self.from, BATCH_MESSAGES).await.0.into(), 1);
        }
        let mut next = self.fetched.pop_front();
        if next.is_none() {
            next = self.jet.first(&self.place, self.from).await?;
            self.led += 1;
        }
        self.from = next.as_ref().map_or(self.from, |next| next.sequence + 1);
        Ok(next)
    }
}
