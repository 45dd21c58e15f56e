//! An open account. `Client` is the handle that any thread may hold; behind it one thread
//! (`engine`) owns the store and the ratchets (`account`), and the features are functions on those.

mod account;
pub(crate) mod contacts;
mod engine;
pub(crate) mod events;
pub(crate) mod identity;
pub(crate) mod messages;
pub(crate) mod network;
mod session;
#[cfg(test)]
mod world;

use std::sync::{Arc, mpsc};

use tokio::sync::oneshot;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    error::{Error, Result},
    runtime,
};
pub(crate) use account::Account;
use account::Input;
use events::{Events, Hub};

/// An open account. Its methods take effect in the order in which their futures are first polled,
/// and those futures work on any executor. Dropping it closes the account in the background.
pub struct Client {
    inputs: mpsc::Sender<engine::Queued>,
    shared: Arc<Shared>,
    /// The queue behind `events.next`. The lock is fair, so waiting calls are served in order.
    pull: tokio::sync::Mutex<Events>,
}

/// What the client and its engine both hold.
#[derive(Default)]
struct Shared {
    hub: Hub,
    /// Links that are getting their last frames out.
    closing_links: TaskTracker,
    closed: CancellationToken,
}

impl Client {
    fn start(account: Account) -> Result<Self> {
        let shared = Arc::<Shared>::default();
        shared.closing_links.close();
        let pull = shared.hub.subscribe().into();
        Ok(Self { inputs: engine::start(account, shared.clone())?, shared, pull })
    }

    /// Every event from now on, in order. Each call gives a queue of its own.
    pub fn events(&self) -> Events {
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
        runtime::check_process().map(|()| self.inputs.send((Input::Close, None))).is_ok()
    }

    async fn links_closed(&self) {
        self.shared.closing_links.wait().await;
    }

    /// Runs `work` inside a transaction, and gives its result once that is committed.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Account) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        runtime::check_process()?;
        let (sender, reply) = oneshot::channel();
        let call = Input::call(work, move |result| drop(sender.send(result)));
        self.inputs.send((call, None)).map_err(|_| Error::closed())?;
        reply.await.unwrap_or_else(|_| Err(Error::closed()))
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.begin_closing();
    }
}
