//! What is inside a pipe: single-use requests, connections, REST-like calls and questions to a directory. The listener
//! shows a card, the opener sends a greeting, and messages follow. All but the card is padded and encrypted.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_bytes::ByteArray;
use zeroize::Zeroizing;

use super::{
    directory::{Answer, Query},
    pack,
    peer::Id,
};
use crate::{
    crypto::{
        address::Address,
        device::{Proof, Prover},
        tunnel::{Door, Point, Tunnel},
    },
    error::{Error, ErrorCode, Result},
    limits::{NAME_BYTES, PAYLOAD_BYTES, REST_HEAD_BYTES, REST_HEADERS, SIZE_CLASSES},
    record::{Bytes, choice, fields},
};

choice! {
    /// What a REST-like request wants done.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum RestMethod {
        /// Read.
        #[default]
        Get,
        /// Create, or act.
        Post,
        /// Replace.
        Put,
        /// Change in part.
        Patch,
        /// Remove.
        Delete,
    }
}

fields! {
    [Debug, Default, PartialEq, Eq, serde::Serialize, Deserialize]
    /// One header of a REST-like request or response.
    #[serde(deny_unknown_fields)]
    pub struct RestHeader {
        /// Its name.
        name: String,
        /// Its value.
        value: String,
    }
}

/// A listener's key of the moment. A directory's has no proof: TLS has shown who the relay is.
#[derive(Serialize, Deserialize)]
pub(crate) struct Card {
    key: ByteArray<32>,
    proof: Option<Proof>,
}

impl Card {
    fn signed(key: &Point) -> Vec<u8> {
        [&b"hushwire listener key 1\0"[..], key].concat()
    }

    pub fn encode(door: &Door, owner: Option<&Prover>) -> Result<Vec<u8>> {
        let proof = owner.map(|owner| owner.prove(&Self::signed(&door.public)));
        pack::encode(&Self { key: door.public.into(), proof })
    }

    /// The relay has handed it out, and could have made it up.
    pub fn key_of(bytes: &[u8], owner: Option<&Address>) -> Result<Point> {
        let is_genuine = |card: &Self| {
            owner.is_none()
                || card.proof.as_ref().and_then(|proof| proof.signer(&Self::signed(&card.key))).as_ref() == owner
        };
        let card = pack::decode(bytes).ok().filter(is_genuine);
        Ok(*card.ok_or_else(|| Error::network("the relay has shown a key that the contact has not signed"))?.key)
    }
}

#[derive(Serialize, Deserialize)]
struct Greeting {
    /// Of the tunnel's binding, unless the opener stays anonymous.
    proof: Option<Proof>,
    purpose: Purpose,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Purpose {
    Ask(Request),
    Connect,
    Directory(Query),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    pub id: Id,
    pub target: Target,
    pub content: Bytes,
    pub max_response_bytes: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Target {
    Tag(String),
    Route { method: RestMethod, uri: String, headers: Vec<RestHeader> },
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Response {
    pub content: Bytes,
    pub headers: Vec<RestHeader>,
    pub error: Option<String>,
}

/// What a route is found by.
pub(crate) fn path_of(uri: &str) -> &str {
    uri.split_once('?').map_or(uri, |(path, _)| path)
}

pub(crate) fn check_tag(tag: &str) -> Result<()> {
    if tag.is_empty() { Err(Error::invalid("tag is empty")) } else { Error::check_size("tag", tag.len(), NAME_BYTES) }
}

/// `text` is the URI or the error.
pub(crate) fn check_head(text: &str, headers: &[RestHeader]) -> Result<()> {
    if headers.len() > REST_HEADERS {
        let detail = format!("headers has {} items; the limit is {REST_HEADERS}", headers.len());
        return Err(Error::new(ErrorCode::TooLarge, detail));
    }
    let bytes = text.len() + headers.iter().map(|header| header.name.len() + header.value.len()).sum::<usize>();
    Error::check_size("the head (uri or error, and headers)", bytes, REST_HEAD_BYTES)
}

impl Request {
    pub fn check(&self) -> Result<()> {
        let (name, head) = match &self.target {
            Target::Tag(tag) => ("payload", check_tag(tag)),
            Target::Route { uri, .. } if uri.is_empty() => ("content", Err(Error::invalid("uri is empty"))),
            Target::Route { uri, headers, .. } => ("content", check_head(uri, headers)),
        };
        head.and(Error::check_size(name, self.content.len(), PAYLOAD_BYTES))
    }
}

impl Response {
    pub fn check_head(&self) -> Result<()> {
        check_head(self.error.as_deref().unwrap_or_default(), &self.headers)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Refusal {
    NoRoute,
    NeedsProof,
    Busy,
    #[serde(other)]
    Other,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Message {
    /// The answer to `Connect`.
    Accepted,
    Refused(Refusal),
    Reply(Id, Result<Response, Refusal>),
    Directory(Result<Answer>),
    Data(u32, Bytes),
    Ask(Request),
    /// The asker waits no longer.
    Forget(Id),
    /// On a connection, each other message gets one.
    Ack,
    Bye,
}

/// One end of a pipe's encryption.
pub(crate) struct Conduit(Tunnel);

fn listener_name(listener: Option<&Address>) -> &[u8] {
    listener.map_or(b"directory", Address::as_bytes)
}

impl Conduit {
    fn signed(&self) -> Vec<u8> {
        [&b"hushwire caller 1\0"[..], &self.0.binding].concat()
    }

    /// With the opener's first bytes.
    pub fn greet(
        key: &Point,
        listener: Option<&Address>,
        prover: Option<&Prover>,
        purpose: Purpose,
    ) -> Result<(Self, Vec<u8>)> {
        let (tunnel, own) = Tunnel::open(key, listener_name(listener))?;
        let mut conduit = Self(tunnel);
        let sealed =
            conduit.seal(&Greeting { proof: prover.map(|prover| prover.prove(&conduit.signed())), purpose })?;
        Ok((conduit, [&own[..], &sealed].concat()))
    }

    /// With who the opener has proved to be.
    pub fn accept(door: &Door, listener: Option<&Address>, first: &[u8]) -> Result<(Self, Option<Address>, Purpose)> {
        let (opener, sealed) = first.split_first_chunk().ok_or_else(|| Error::invalid("the greeting is too short"))?;
        let mut conduit = Self(door.accept(opener, listener_name(listener))?);
        let Greeting { proof, purpose } = conduit.open(sealed)?;
        let caller = |proof: Proof| proof.signer(&conduit.signed()).ok_or_else(|| Error::invalid("the proof is wrong"));
        let caller = proof.map(caller).transpose()?;
        Ok((conduit, caller, purpose))
    }

    /// The same for every copy of one greeting, however its key is spelled.
    pub fn binding(&self) -> [u8; 32] {
        self.0.binding
    }

    /// A reader stops at the record's end, so the padding needs no length.
    pub fn seal(&mut self, value: &impl Serialize) -> Result<Vec<u8>> {
        let mut plaintext = Zeroizing::new(pack::encode(value)?);
        let class = SIZE_CLASSES.into_iter().find(|&class| class >= plaintext.len());
        plaintext.resize(class.ok_or_else(|| Error::internal("a message is over the largest size class"))?, 0);
        self.0.encrypt(&plaintext)
    }

    pub fn open<T: DeserializeOwned>(&mut self, sealed: &[u8]) -> Result<T> {
        let opened = self.0.decrypt(sealed).and_then(|plaintext| pack::decode(&plaintext));
        opened.map_err(|_| Error::network("what came from the other side is damaged or forged"))
    }
}
