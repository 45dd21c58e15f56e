//! Events for UniFFI: streams to pull from, and listeners.

use std::{sync::Arc, time::Duration};

use tokio_util::sync::CancellationToken;

use super::{Cancellation, CoreError, exported, methods::Client};
use crate::{
    api::{handles, subscriptions},
    client::events::{Event, Events},
    error::{Error, ErrorCode},
    runtime,
};

/// Hears events, in order, on a thread of its own. It may call the client, and what it throws is ignored.
#[uniffi::export(callback_interface)]
pub trait EventListener: Send + Sync {
    /// Called with each event.
    fn on_event(&self, event: Event) -> Result<(), CoreError>;
}

/// Without this, a listener that throws would panic.
impl From<uniffi::UnexpectedUniFFICallbackError> for CoreError {
    fn from(_: uniffi::UnexpectedUniFFICallbackError) -> Self {
        Error::internal("a listener threw").into()
    }
}

/// Gives a client's events from now on to `listener`, or with handle 0 the log. The result is the
/// subscription's handle.
#[uniffi::export]
pub fn subscribe(handle: u64, listener: Box<dyn EventListener>) -> Result<u64, CoreError> {
    Ok(subscriptions::subscribe(handle, move |event| drop(listener.on_event(event)))?)
}

/// A stream of events. UniFFI drops the result of a call that is cancelled just as it completes, so
/// waiting and taking are two steps.
#[derive(uniffi::Object)]
pub struct EventQueue {
    events: Events,
    silence: CancellationToken,
    /// A loop over the events may be all that still refers to their client.
    _client: Option<Arc<Client>>,
}

#[uniffi::export]
impl EventQueue {
    /// Begins with the oldest event that nobody has read.
    #[uniffi::constructor]
    pub fn unread(client: Arc<Client>) -> Result<Self, CoreError> {
        let events = handles::client(client.number())?.client.events();
        Ok(Self { events, silence: CancellationToken::new(), _client: Some(client) })
    }

    /// Begins with the next event and ends when the client is closed, as a subscription does.
    #[uniffi::constructor]
    pub fn coming(client: &Client) -> Result<Self, CoreError> {
        let open = handles::client(client.number())?;
        Ok(Self { events: open.client.subscribe(), silence: open.silence.clone(), _client: None })
    }

    /// Waits until there is an event to take. False means that no more will come.
    #[uniffi::method(default(timeout_ms = None, cancellation = None))]
    pub async fn ready(
        &self,
        timeout_ms: Option<u64>,
        cancellation: Option<Arc<Cancellation>>,
    ) -> Result<bool, CoreError> {
        let ready = async {
            let waiting = async { self.silence.run_until_cancelled(self.events.ready()).await == Some(true) };
            let Some(limit) = timeout_ms else { return Ok(waiting.await) };
            let late = || Error::new(ErrorCode::Timeout, format!("no event came within {limit} ms"));
            runtime::within(Duration::from_millis(limit), waiting).await?.ok_or_else(late)
        };
        exported(cancellation, ready).await
    }

    /// The next event, if one is waiting.
    pub fn take(&self) -> Result<Option<Event>, CoreError> {
        runtime::check_process()?;
        Ok(self.events.try_next())
    }
}
