//! The UniFFI exports. The Swift, Kotlin and Python packages are generated on top of them, by
//! `bindings/bindgen`. This file has what every call needs: errors, cancellation and closing.

mod events;
mod methods;

use std::{
    future::poll_fn,
    pin::pin,
    sync::Arc,
    task::{Context, Wake, Waker},
};

use tokio_util::sync::CancellationToken;

use crate::{
    api::{
        callbacks::{self, CallbackThread},
        dispatch, handles,
    },
    error::{Error, ErrorCode, Result, guard},
};

/// What a call throws. UniFFI can throw only an enum or an object, so this has one case.
#[derive(Debug, thiserror::Error, uniffi::Error)]
pub enum CoreError {
    #[error("{failure}")]
    Failed { failure: Error },
}

impl From<Error> for CoreError {
    fn from(failure: Error) -> Self {
        Self::Failed { failure }
    }
}

/// Ends the wait of the calls that it is given to. Swift needs it, since UniFFI does not drop a
/// call's future when a Swift task is cancelled.
#[derive(uniffi::Object)]
pub struct Cancellation(CancellationToken);

#[uniffi::export]
impl Cancellation {
    #[uniffi::constructor]
    pub fn new() -> Self {
        Self(CancellationToken::new())
    }

    pub fn cancel(&self) {
        self.0.cancel();
    }
}

/// Waking a foreign task runs the host's code, so it goes through the callback thread.
struct ForeignWaker(Waker, &'static CallbackThread);

impl Wake for ForeignWaker {
    fn wake(self: Arc<Self>) {
        self.1.defer(move || self.0.wake_by_ref());
    }
}

/// A call that is cancelled before it starts does nothing, and a result that is ready beats a cancellation.
async fn exported<T>(
    cancellation: Option<Arc<Cancellation>>,
    future: impl Future<Output = Result<T>>,
) -> Result<T, CoreError> {
    let cancellable = async {
        match cancellation {
            Some(token) => token.0.run_until_cancelled(future).await.unwrap_or_else(|| Err(Error::cancelled())),
            None => future.await,
        }
    };
    let (thread, mut future) = (callbacks::thread()?, pin!(dispatch::guarded(cancellable)));
    let poll = |context: &mut Context<'_>| {
        let waker = Arc::new(ForeignWaker(context.waker().clone(), thread)).into();
        future.as_mut().poll(&mut Context::from_waker(&waker))
    };
    Ok(poll_fn(poll).await?)
}

/// These languages keep a listener alive themselves, so unlike `handle.close` this waits for none. Nor
/// does it give them the events that are queued, which would reach them after the close.
async fn end(handle: u64) -> Result<()> {
    if let Ok(open) = handles::client(handle) {
        open.silence.cancel();
    }
    match handles::end(handle).await {
        Err(failure) if failure.code != ErrorCode::InvalidHandle => Err(failure),
        _ => Ok(()),
    }
}

/// Closes the object behind a handle. Closing it again is harmless.
#[uniffi::export]
pub async fn shutdown(handle: u64) -> Result<(), CoreError> {
    exported(None, end(handle)).await
}

/// The same as `shutdown`, blocking. For a subscription it returns at once.
#[uniffi::export]
pub fn shutdown_blocking(handle: u64) -> Result<(), CoreError> {
    Ok(guard(|| pollster::block_on(end(handle)))?)
}

/// Calls a method by its JSON name and blocks. The reply is `{"result": …}` or `{"error": …}`.
#[uniffi::export]
pub fn call(handle: u64, method: &str, params_json: &str) -> String {
    dispatch::reply(dispatch::call_blocking(handle, method, params_json))
}

/// The same as `call`, without blocking.
#[uniffi::export(default(cancellation = None))]
pub async fn call_async(
    handle: u64,
    method: String,
    params_json: String,
    cancellation: Option<Arc<Cancellation>>,
) -> Result<String, CoreError> {
    exported(cancellation, async { Ok(dispatch::reply(dispatch::call(handle, &method, &params_json).await)) }).await
}
