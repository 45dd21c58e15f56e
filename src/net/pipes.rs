//! A link's pipes: ordered streams of bytes between an anonymous link and an account, which the relay does not store.

use std::collections::HashMap;

use tokio::sync::mpsc;

use super::{
    dialler::Dialler,
    link::{Dial, Link, LinkEvent, Outlet, Slot},
};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::PIPES,
    wire::link::{
        allowance::Allowance,
        pipe::{Closure, PipeId, PipeNews, PipeRequest},
        url::RelayUrl,
    },
};

type Arrival = Result<(Vec<u8>, Slot)>;

/// Dropping it closes it, behind what was sent.
#[derive(Debug)]
pub(crate) struct Pipe {
    id: PipeId,
    outlet: Outlet,
    arrivals: mpsc::UnboundedReceiver<Arrival>,
}

impl Pipe {
    /// Dials a link for this pipe alone, and waits until `to` listens. Without `to` it leads to the relay's directory.
    /// It gives the link, which must outlive the pipe, and the card of the other end. `on_up` says that it now waits.
    pub async fn open(
        relay: &RelayUrl,
        to: Option<Address>,
        dialler: &Dialler,
        mut on_up: impl FnMut(),
    ) -> Result<(Self, Link, Vec<u8>)> {
        let (dial, (reports, mut reported)) =
            (Dial { url: relay.clone(), login: None, dialler: dialler.anonymous() }, mpsc::channel(4));
        let (link, task) = Link::new(dial, move |event, _| drop(reports.try_send(event)));
        link.outlet().send(PipeRequest::Open { to });
        tokio::spawn(task);
        loop {
            match reported.recv().await.ok_or_else(broken)? {
                LinkEvent::Pipe(pipe, card) => return Ok((pipe, link, card)),
                LinkEvent::Down(failure) => return Err(failure),
                _ => on_up(),
            }
        }
    }

    pub fn send(&self, bytes: Vec<u8>) -> Result<()> {
        self.outlet.send_data(self.id, bytes)
    }

    /// It loses nothing when cancelled.
    pub async fn next(&mut self) -> Result<Vec<u8>> {
        Ok(self.arrivals.recv().await.ok_or_else(broken)??.0)
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        self.outlet.send(PipeRequest::Close(self.id));
    }
}

fn broken() -> Error {
    Error::network("the link to the relay broke")
}

fn explain(closure: Closure) -> Error {
    match closure {
        Closure::Full => Error::new(ErrorCode::RateLimited, "the other side has too many requests and connections"),
        Closure::Gone => Error::network("the other side has gone, or has lost its link"),
    }
}

/// The reading side.
pub(super) struct Pipes {
    outlet: Outlet,
    open: HashMap<PipeId, mpsc::UnboundedSender<Arrival>>,
    /// A pipe's reader never waits for anything else, so the link may wait for it.
    allowance: Allowance,
}

impl Pipes {
    pub fn new(outlet: Outlet) -> Self {
        Self { outlet, open: HashMap::new(), allowance: Allowance::default() }
    }

    /// Gives a pipe that is new, with its first bytes.
    pub async fn take(&mut self, news: PipeNews) -> Result<Option<(Pipe, Vec<u8>, Slot)>> {
        match news {
            PipeNews::Opened { id, bytes } => {
                if self.open.len() >= 2 * PIPES {
                    self.open.retain(|_, arrivals| !arrivals.is_closed());
                }
                if self.open.len() >= 2 * PIPES {
                    return Err(Error::network("garbage on the link: too many pipes"));
                }
                let (slot, (sender, arrivals)) = (self.allowance.wait(bytes.len()).await, mpsc::unbounded_channel());
                self.open.insert(id, sender);
                return Ok(Some((Pipe { id, outlet: self.outlet.clone(), arrivals }, bytes.into_vec(), slot)));
            }
            PipeNews::Data { id, bytes } => {
                let slot = self.allowance.wait(bytes.len()).await;
                let _ = self.open.get(&id).map(|arrivals| arrivals.send(Ok((bytes.into_vec(), slot))));
            }
            PipeNews::Closed { id, why } => {
                drop(self.open.remove(&id).map(|arrivals| arrivals.send(Err(explain(why)))))
            }
            PipeNews::Refused(why) => return Err(explain(why)),
        }
        Ok(None)
    }
}
