//! The UniFFI exports. The Swift, Kotlin and Python packages are generated on top of them, by
//! `bindings/bindgen`. This file has what every call needs: errors, cancellation and closing.

mod events;
mod methods;

use std::{
    future::poll_fn,
    pin::{Pin, pin},
    sync::Arc,
    task::{Context, Poll, Wake, Waker},
};

use tokio_util::sync::CancellationToken;

use crate::{
    api::{
        callbacks::{self, CallbackThread},
        dispatch, handles,
    },
    error::{Error, ErrorCode, Result, guard, guarded},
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

async fn exported<T: Send>(
    cancellation: Option<Arc<Cancellation>>,
    future: impl Future<Output = Result<T>> + Send,
) -> Result<T, CoreError> {
    let (mut future, mut output) = (pin!(future), None);
    let mut poll = |context: &mut Context<'_>| future.as_mut().poll(context).map_ok(|value| output = Some(value));
    drive(cancellation, &mut poll).await?;
    output.ok_or_else(|| Error::internal("a call ended without its result").into())
}

type Polling<'a> = &'a mut (dyn FnMut(&mut Context<'_>) -> Poll<Result<()>> + Send);

/// A call that is cancelled before it starts does nothing, and a result that is ready beats a cancellation.
///
/// Boxed and not generic, or the library would hold a copy of it for each method.
#[inline(never)]
fn drive(
    cancellation: Option<Arc<Cancellation>>,
    call: Polling<'_>,
) -> Pin<Box<dyn Future<Output = Result<()>> + Send + '_>> {
    Box::pin(async move {
        let cancellable = async {
            match cancellation {
                Some(token) => {
                    token.0.run_until_cancelled(poll_fn(call)).await.unwrap_or_else(|| Err(Error::cancelled()))
                }
                None => poll_fn(call).await,
            }
        };
        let (thread, mut future) = (callbacks::thread()?, pin!(guarded(cancellable)));
        let poll = |context: &mut Context<'_>| {
            let waker = Arc::new(ForeignWaker(context.waker().clone(), thread)).into();
            future.as_mut().poll(&mut Context::from_waker(&waker))
        };
        poll_fn(poll).await
    })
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
