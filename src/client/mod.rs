//! An open account. `Client` is the handle that any thread may hold; behind it one thread
//! (`engine`) owns the store and the ratchets (`account`), and the features are functions on those.

mod account;
pub(crate) mod apps;
pub(crate) mod backup;
pub(crate) mod channels;
pub(crate) mod connections;
pub(crate) mod contacts;
mod desk;
pub(crate) mod directory;
mod engine;
pub(crate) mod events;
pub(crate) mod files;
pub(crate) mod groups;
pub(crate) mod identity;
pub(crate) mod live;
pub(crate) mod messages;
pub(crate) mod network;
pub(crate) mod payloads;
pub(crate) mod payments;
pub(crate) mod profile;
pub(crate) mod push;
pub(crate) mod requests;
pub(crate) mod rest;
pub(crate) mod rooms;
mod route;
mod session;
pub(crate) mod settings;
pub(crate) mod tasks;
mod topics;
#[cfg(test)]
mod world;

use std::{
    any::Any,
    collections::HashMap,
    sync::{Arc, mpsc},
};

use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    error::{Error, ErrorCode, Result},
    net::link::{Link, Pass},
    runtime,
};
pub(crate) use account::Account;
use account::Input;
use desk::Desk;
use engine::{Queued, Shift};
use events::{Events, Hub};
use live::Switchboard;
use network::follower::LinkId;

type Output = Box<dyn Any + Send>;
type Work = Box<dyn FnOnce(&mut Account) -> Result<Output> + Send>;

fn refuse<T>(detail: &str) -> Result<T> {
    Err(Error::new(ErrorCode::NotAllowed, detail))
}

/// What a peer has sent and this version cannot use is passed over, so that it holds up nothing behind it.
fn skip_invalid(outcome: Result<()>) -> Result<()> {
    match outcome {
        Err(reason) if reason.code == ErrorCode::InvalidArgument => {
            tracing::debug!("dropped an envelope: {reason}");
            Ok(())
        }
        outcome => outcome,
    }
}

/// An open account. Its methods take effect in the order in which their futures are first polled,
/// and those futures work on any executor. Dropping it closes the account in the background.
pub struct Client {
    inputs: mpsc::Sender<Queued>,
    shared: Arc<Shared>,
    /// The events that neither `events.next` nor a stream has read.
    unread: Events,
    /// It is fair, so waiting calls of `events.next` are served in order.
    turn: tokio::sync::Mutex<()>,
    /// The same for changes of push tokens.
    push_turn: tokio::sync::Mutex<()>,
    /// And for payments.
    payment_turn: tokio::sync::Mutex<()>,
}

/// What the client and its engine both hold.
#[derive(Default)]
struct Shared {
    hub: Arc<Hub>,
    desk: Arc<Desk>,
    switchboard: Arc<Switchboard>,
    links: Mutex<HashMap<LinkId, Link>>,
    /// Links that are getting their last frames out, and the threads of transfers that have been stopped.
    closing_links: TaskTracker,
    closed: CancellationToken,
}

impl Shared {
    fn pass(&self, link: LinkId, pass: Pass) -> bool {
        self.links.lock().get(&link).is_some_and(|link| link.pass(pass))
    }
}

impl Client {
    fn start(account: Account) -> Result<Self> {
        let (switchboard, desk) = (account.switchboard.clone(), account.desk.clone());
        let shared = Arc::new(Shared { switchboard, hub: desk.hub.clone(), desk, ..Shared::default() });
        shared.closing_links.close();
        let unread = shared.hub.subscribe();
        Ok(Self {
            inputs: engine::start(account, shared.clone())?,
            shared,
            unread,
            turn: ().into(),
            push_turn: ().into(),
            payment_turn: ().into(),
        })
    }

    /// A stream that begins with the oldest event that nobody has read, and gets every event from
    /// there on. So none is missed before it or between two streams, and streams that run side by side
    /// all get the same events.
    pub fn events(&self) -> Events {
        self.shared.hub.follow(&self.unread)
    }

    /// Every event from now on, in order. What is read here does not count as read elsewhere.
    pub fn subscribe(&self) -> Events {
        self.shared.hub.subscribe()
    }

    /// Closes the account after the calls made before this one, and returns once nothing more will
    /// be written and the folder is free. Calling it again is harmless.
    pub async fn shutdown(&self) {
        if self.begin_closing() {
            self.shared.closed.cancelled().await;
            self.links_closed().await;
        }
    }

    fn begin_closing(&self) -> bool {
        runtime::check_process().map(|()| self.submit(Input::Close)).is_ok()
    }

    async fn links_closed(&self) {
        self.shared.closing_links.wait().await;
    }

    /// Runs `work` inside a transaction, and gives its result once that is committed.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Account) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run_holding(None, work).await
    }

    /// The same. `held` is dropped once the transaction's frames have left.
    async fn run_holding<T: Send + 'static>(
        &self,
        held: Option<Arc<()>>,
        work: impl FnOnce(&mut Account) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let reply = self.queue(held, Box::new(move |account| Ok(Box::new(work(account)?))))?;
        let result = reply.await.unwrap_or_else(|_| Err(Error::closed()))?;
        result.downcast().map(|result| *result).map_err(|_| Error::internal("a call got another's result"))
    }

    /// Not generic, or the library would hold a copy of it for each method.
    fn queue(&self, held: Option<Arc<()>>, work: Work) -> Result<oneshot::Receiver<Result<Output>>> {
        runtime::check_process()?;
        let (sender, reply) = oneshot::channel();
        self.submit(Input::call(work, move |result| {
            drop(held);
            let _ = sender.send(result);
        }))?;
        Ok(reply)
    }

    async fn shift(&self, shift: Shift) -> Result<()> {
        let (sender, reply) = oneshot::channel();
        self.inputs.send(Queued::Shift(shift, sender)).map_err(|_| Error::closed())?;
        reply.await.unwrap_or_else(|_| Err(Error::closed()))
    }

    fn submit(&self, input: Input) -> Result<()> {
        self.inputs.send(Queued::Input(input, Default::default())).map_err(|_| Error::closed())
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.begin_closing();
    }
}
