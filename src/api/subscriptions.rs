//! Listeners. Each has a queue and a thread of its own, so a slow one holds up nothing else.

use tokio_util::sync::CancellationToken;

use super::{
    callbacks,
    handles::{self, LIBRARY, Object},
    log,
};
use crate::{client::events::Event, error::Result, runtime};

/// Gives a client's events to `listener`, or with handle 0 the log. It is dropped exactly once:
/// after its last event, or right here if subscribing fails.
pub(crate) fn subscribe(handle: u64, mut listener: impl FnMut(Event) + Send + 'static) -> Result<u64> {
    let (events, stop, owner) = if handle == LIBRARY {
        (log::log_events()?, CancellationToken::new(), None)
    } else {
        let open = handles::client(handle)?;
        (open.client.subscribe(), open.silence.child_token(), Some(open.listeners.token()))
    };
    let thread = handles::tracker();
    let running = (thread.token(), owner);
    let subscription = handles::insert(Object::Subscription { stop: stop.clone(), thread });

    let deliver = move || {
        while let Some(event) = pollster::block_on(stop.run_until_cancelled(events.next())).flatten() {
            callbacks::run(|| listener(event));
        }
        callbacks::run(move || drop(listener));
        handles::forget(subscription);
        drop(running);
    };
    runtime::thread("hushwire-events", deliver).inspect_err(|_| handles::forget(subscription))?;
    Ok(subscription)
}
