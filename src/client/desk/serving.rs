//! What becomes of a pipe that a stranger has opened.

use std::sync::Arc;

use tokio::sync::oneshot;

use super::{Desk, Held, Service, Waiting, Wire, connection};
use crate::{
    client::{events::Event, rest::RestRequest},
    crypto::address::Address,
    error::{Error, Result},
    limits::{PAYLOAD_BYTES, PIPES},
    net::{link::Slot, pipes::Pipe},
    wire::{
        peer::Id,
        service::{Conduit, Message, Purpose, Refusal, Request, Response, Target, path_of},
    },
};

/// The request stays open to the app until this is dropped.
pub(super) struct Submitted {
    desk: Arc<Desk>,
    id: Id,
    response: oneshot::Receiver<(Response, Held)>,
}

impl Submitted {
    pub async fn reply(mut self) -> (Message, Option<Held>) {
        let (response, held) = (&mut self.response).await.ok().unzip();
        (Message::Reply(self.id, response.ok_or(Refusal::Other)), held)
    }
}

impl Drop for Submitted {
    fn drop(&mut self) {
        self.response.close();
        let mut state = self.desk.state.lock();
        // Once it is answered, another may have its id.
        if state.waiting.get(&self.id).is_some_and(|waiting| waiting.reply.is_closed()) {
            state.waiting.remove(&self.id);
        }
    }
}

impl Desk {
    /// `slot` is held until the greeting has been dealt with.
    pub(in crate::client) async fn serve(self: Arc<Self>, pipe: Pipe, greeting: Vec<u8>, slot: Slot) {
        let served = async {
            let (conduit, caller, purpose) = self.open_greeting(&greeting)?;
            drop((greeting, slot));
            let wire = Wire { pipe, conduit, _link: None };
            match purpose {
                Purpose::Ask(request) => self.answer(wire, request, caller).await,
                Purpose::Connect => self.take_connection(wire, caller),
                Purpose::Directory(_) => Err(Error::invalid("this is no directory")),
            }
        };
        served.await.unwrap_or_else(|reason| tracing::debug!("dropped a pipe: {reason}"));
    }

    fn open_greeting(&self, greeting: &[u8]) -> Result<(Conduit, Option<Address>, Purpose)> {
        let keys = self.state.lock().doors.as_mut().map(|doors| doors.keys());
        let open = |(owner, doors): (Address, Vec<_>)| {
            doors
                .into_iter()
                .find_map(|door: Arc<_>| Some((Conduit::accept(&door, Some(&owner), greeting).ok()?, door)))
        };
        let (opened, door) = keys.and_then(open).ok_or_else(|| Error::invalid("its greeting does not open"))?;
        let mut state = self.state.lock();
        let doors = state.doors.as_mut().and_then(|doors| doors.admit(&door, &opened.0.binding()).then_some(doors));
        if doors.ok_or_else(|| Error::invalid("its greeting is a replay"))?.renew()? {
            state.show_card();
        }
        Ok(opened)
    }

    async fn answer(self: &Arc<Self>, mut wire: Wire, request: Request, caller: Option<Address>) -> Result<()> {
        let (id, is_rest) = (request.id, matches!(request.target, Target::Route { .. }));
        match self.submit(request, None, caller) {
            Ok(submitted) => tokio::select! {
                (reply, _held) = submitted.reply() => wire.send(&reply),
                ended = wire.next() => ended.map(drop),
            },
            // The asker cannot tell a tag that has no listener from one that gets no answer.
            Err(Refusal::NoRoute) if !is_rest => wire.next().await.map(drop),
            Err(refusal) => wire.send(&Message::Reply(id, Err(refusal))),
        }
    }

    fn take_connection(self: &Arc<Self>, mut wire: Wire, caller: Option<Address>) -> Result<()> {
        let state = self.state.lock();
        let terms = state.services.contains(&Service::Connections).then_some(state.terms);
        drop(state);
        match terms {
            None => wire.send(&Message::Refused(Refusal::Other)),
            Some(terms) if terms.needs_proof && caller.is_none() => wire.send(&Message::Refused(Refusal::NeedsProof)),
            Some(terms) => {
                wire.send(&Message::Accepted).and_then(|()| connection::accept(self, wire, caller, terms.idle))
            }
        }
    }

    /// Tells the app of a request.
    pub(super) fn submit(
        self: &Arc<Self>,
        request: Request,
        connection: Option<Id>,
        caller: Option<Address>,
    ) -> Result<Submitted, Refusal> {
        request.check().map_err(|_| Refusal::Other)?;
        let Request { id, target, content, max_response_bytes } = request;
        let (name, max_response_bytes) = (hex::encode(*id), max_response_bytes.min(PAYLOAD_BYTES as u64));
        let (service, event) = match target {
            Target::Tag(tag) => (
                Service::Tag(tag.clone()),
                Event::RequestReceived { id: name, tag, payload: content, max_response_bytes },
            ),
            Target::Route { method, uri, headers } => {
                let (connection, caller) =
                    (connection.map(|id| hex::encode(*id)), caller.map(|caller| caller.to_string()));
                let service = Service::Route(method, path_of(&uri).into());
                let request =
                    RestRequest { id: name, method, uri, headers, content, max_response_bytes, connection, caller };
                (service, Event::RestReceived { request })
            }
        };
        let (mut state, (reply, response)) = (self.state.lock(), oneshot::channel());
        if !state.services.contains(&service) {
            return Err(Refusal::NoRoute);
        }
        if state.waiting.len() >= PIPES || state.waiting.contains_key(&id) {
            return Err(Refusal::Busy);
        }
        state.waiting.insert(id, Waiting { is_rest: matches!(service, Service::Route(..)), max_response_bytes, reply });
        drop(state);
        self.hub.publish(vec![event]);
        Ok(Submitted { desk: self.clone(), id, response })
    }
}
