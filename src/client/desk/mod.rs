//! Pipes, for requests, connections, REST-like calls and the directory. They touch neither the store nor the account's
//! thread. The `Desk` takes those that strangers open, and an `Outing` opens one.

pub(super) mod connection;
mod doors;
mod outing;
mod serving;
#[cfg(all(test, feature = "relay"))]
mod tests;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::{Account, events::Hub, live::Listener, network::follower::LinkId};
use crate::{
    crypto::device::Prover,
    error::{Error, ErrorCode, Result},
    net::{
        link::{Link, Outlet},
        pipes::Pipe,
    },
    wire::{
        link::{
            pipe::PipeRequest,
            url::{RelayKind, RelayUrl},
        },
        peer::{Id, parse_id},
        service::{Conduit, Message, Refusal, Response, RestMethod},
    },
};
use doors::Doors;
pub(super) use outing::{Outing, response_cap, wait_of};

/// What an account can listen for.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Service {
    Tag(String),
    Route(RestMethod, String),
    Connections,
}

/// How connections are taken.
#[derive(Clone, Copy, Default)]
pub(super) struct Terms {
    pub needs_proof: bool,
    pub idle: Duration,
}

/// The app's call returns when this is dropped. So an answer is on its link before a close that follows it.
type Held = oneshot::Sender<()>;

/// A request that the app has been told of.
struct Waiting {
    is_rest: bool,
    max_response_bytes: u64,
    reply: oneshot::Sender<(Response, Held)>,
}

#[derive(Default)]
pub(crate) struct Desk {
    pub(super) hub: Arc<Hub>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// From the first listener on.
    doors: Option<Doors>,
    /// The links that are logged in.
    outlets: HashMap<LinkId, Outlet>,
    services: BTreeSet<Service>,
    terms: Terms,
    waiting: HashMap<Id, Waiting>,
    connections: BTreeMap<Id, connection::Handle>,
}

impl State {
    /// Only an account that listens has a card, so no other can be probed for being online.
    fn card(&self) -> PipeRequest {
        let doors = self.doors.as_ref().filter(|_| !self.services.is_empty());
        PipeRequest::Listen(doors.map(Doors::card))
    }

    fn show_card(&self) {
        self.outlets.values().for_each(|outlet| outlet.send(self.card()));
    }
}

impl Desk {
    pub(super) fn attach(&self, id: LinkId, outlet: Outlet) {
        let mut state = self.state.lock();
        if !state.services.is_empty() {
            outlet.send(state.card());
        }
        state.outlets.insert(id, outlet);
    }

    pub(super) fn detach(&self, id: LinkId) {
        self.state.lock().outlets.remove(&id);
    }

    fn listen(self: &Arc<Self>, owner: Prover, service: Service, terms: Option<Terms>, name: &str) -> Result<Listener> {
        let mut state = self.state.lock();
        if state.doors.is_none() {
            state.doors = Some(Doors::new(owner)?);
        }
        if !state.services.insert(service.clone()) {
            return Err(Error::new(
                ErrorCode::AlreadyExists,
                format!("there is a listener for {name}; close that first"),
            ));
        }
        state.terms = terms.unwrap_or(state.terms);
        if state.services.len() == 1 {
            state.show_card();
        }
        let desk = Arc::downgrade(self);
        Ok(Listener::new(move || {
            let Some(desk) = desk.upgrade() else { return };
            let mut state = desk.state.lock();
            if state.services.remove(&service) && state.services.is_empty() {
                state.show_card();
            }
        }))
    }

    /// One that is too large leaves the request waiting for a smaller.
    pub(super) async fn respond(&self, id: &str, is_rest: bool, name: &str, response: Response) -> Result<()> {
        let gone = || {
            let detail = "id is not that of a request that waits: it has been answered, or its asker has given up";
            Error::new(ErrorCode::NotFound, detail)
        };
        let take = |id: Id| {
            let mut state = self.state.lock();
            let waiting = state.waiting.get(&id).filter(|waiting| waiting.is_rest == is_rest).ok_or_else(gone)?;
            Error::check_size(name, response.content.len(), waiting.max_response_bytes as usize)?;
            state.waiting.remove(&id).ok_or_else(gone)
        };
        let (waiting, (held, released)) = (take(parse_id(id).ok_or_else(gone)?)?, oneshot::channel());
        waiting.reply.send((response, held)).map_err(|_| gone())?;
        let _ = released.await;
        Ok(())
    }

    /// The services that are listened for, the requests that wait for the app, and the connections.
    pub(super) fn counts(&self) -> [usize; 3] {
        let state = self.state.lock();
        [state.services.len(), state.waiting.len(), state.connections.len()]
    }
}

impl Account {
    /// `name` is the service, for the error.
    pub(super) fn listen(&self, service: Service, terms: Option<Terms>, name: &str) -> Result<Listener> {
        hushwire_relay(self.keys.home())?;
        self.desk.listen(self.keys.prover(), service, terms, name)
    }
}

pub(super) fn hushwire_relay(relay: &RelayUrl) -> Result<()> {
    let unsupported =
        || Error::new(ErrorCode::Unsupported, "this needs a hushwire relay, and the relay is one of Ixian's");
    matches!(relay.kind, RelayKind::Hushwire { .. }).then_some(()).ok_or_else(unsupported)
}

/// A pipe with its encryption.
pub(super) struct Wire {
    pipe: Pipe,
    conduit: Conduit,
    /// The opener's. It comes last, so that the pipe is closed before it.
    _link: Option<Link>,
}

impl Wire {
    fn send(&mut self, message: &Message) -> Result<()> {
        self.conduit.seal(message).and_then(|sealed| self.pipe.send(sealed))
    }

    /// It loses nothing when cancelled.
    async fn next(&mut self) -> Result<Message> {
        let sealed = self.pipe.next().await?;
        self.conduit.open(&sealed)
    }
}

pub(super) fn out_of_turn() -> Error {
    Error::network("the other side has sent something out of turn")
}

fn explain(refusal: Refusal) -> Error {
    match refusal {
        Refusal::NoRoute => Error::new(ErrorCode::NotFound, "the service has no route for that method and URI"),
        Refusal::NeedsProof => {
            Error::new(ErrorCode::NotAllowed, "the server takes only authenticated connections; give `authenticate`")
        }
        Refusal::Busy => Error::new(ErrorCode::RateLimited, "the other side has too many requests waiting"),
        Refusal::Other => Error::new(ErrorCode::NotAllowed, "the other side does not take this"),
    }
}

/// What the asker makes of a reply.
fn accept_reply(reply: Result<Response, Refusal>, max_response_bytes: u64) -> Result<Response> {
    let response = reply.map_err(explain)?;
    Error::check_size("the response", response.content.len(), max_response_bytes as usize)?;
    response.check_head().map(|()| response)
}
