//! The UniFFI exports, for Swift, Kotlin and Python. The typed methods are made from the table.

use std::{
    future::poll_fn,
    pin::pin,
    sync::Arc,
    task::{Context, Wake, Waker},
};

use crate::{
    api::{
        callbacks::{self, CallbackThread},
        dispatch,
        handles::{self, ClientHandle, LIBRARY, RelayHandle, Track},
        subscriptions,
        table::operations,
    },
    *,
};

macro_rules! errors {
    ($($code:ident),*) => {
        /// A failure. The case is the error's code; `detail` names the cause and the way out, and
        /// `retryable` says whether the same call may succeed later.
        #[derive(Debug, thiserror::Error, uniffi::Error)]
        pub enum HushwireError {
            $(#[error("{detail}")] $code { detail: String, retryable: bool },)*
        }

        impl From<Error> for HushwireError {
            fn from(Error { code, detail, retryable }: Error) -> Self {
                match code {
                    $(ErrorCode::$code => Self::$code { detail, retryable },)*
                }
            }
        }
    };
}

errors! {
    InvalidArgument, UnknownMethod, InvalidHandle, NotFound, AlreadyExists, WrongPassword, Busy, NotAllowed,
    TooLarge, RateLimited, Timeout, Cancelled, Network, Storage, Unsupported, Internal
}

/// Without this, a listener that throws would panic.
impl From<uniffi::UnexpectedUniFFICallbackError> for HushwireError {
    fn from(_: uniffi::UnexpectedUniFFICallbackError) -> Self {
        Error::internal("a listener threw").into()
    }
}

/// Waking a foreign task runs the host's code, so it goes through the callback thread.
struct ForeignWaker(Waker, &'static CallbackThread);

impl Wake for ForeignWaker {
    fn wake(self: Arc<Self>) {
        self.1.defer(move || self.0.wake_by_ref());
    }
}

async fn exported<T>(future: impl Future<Output = Result<T>>) -> Result<T, HushwireError> {
    let (thread, mut future) = (callbacks::thread()?, pin!(dispatch::guarded(future)));
    let poll = |context: &mut Context<'_>| {
        let waker = Arc::new(ForeignWaker(context.waker().clone(), thread)).into();
        future.as_mut().poll(&mut Context::from_waker(&waker))
    };
    Ok(poll_fn(poll).await?)
}

/// Hears events, in order, on a thread of its own. It may call the client, and what it throws is ignored.
#[uniffi::export(callback_interface)]
pub trait EventListener: Send + Sync {
    /// Called with each event.
    fn on_event(&self, event: Event) -> Result<(), HushwireError>;
}

/// An open account. It closes in the background when the last reference goes.
#[derive(uniffi::Object)]
pub struct Client(ClientHandle);

/// A running relay. It stops in the background when the last reference goes.
#[derive(uniffi::Object)]
pub struct Relay(RelayHandle);

/// A listener's subscription. It lasts until `shutdown`, or until its client closes.
#[derive(uniffi::Object)]
pub struct Subscription(u64);

impl Drop for Client {
    fn drop(&mut self) {
        handles::forget(self.0.handle);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        handles::forget(self.0.handle);
    }
}

async fn shutdown(handle: u64) -> Result<(), HushwireError> {
    match exported(handles::close(handle)).await {
        Err(HushwireError::InvalidHandle { .. }) => Ok(()),
        closed => closed,
    }
}

fn subscribe(handle: u64, listener: Box<dyn EventListener>) -> Result<Subscription, HushwireError> {
    Ok(Subscription(subscriptions::subscribe(handle, move |event| drop(listener.on_event(event)))?))
}

#[uniffi::export]
impl Client {
    /// The handle, for JSON calls.
    pub fn handle(&self) -> u64 {
        self.0.handle
    }

    /// Gives every event from now on to `listener`.
    pub fn subscribe(&self, listener: Box<dyn EventListener>) -> Result<Subscription, HushwireError> {
        subscribe(self.0.handle, listener)
    }

    /// Closes the account, and returns once nothing more will be written. Calling it again is harmless.
    pub async fn shutdown(&self) -> Result<(), HushwireError> {
        shutdown(self.0.handle).await
    }
}

#[uniffi::export]
impl Relay {
    /// The handle, for JSON calls.
    pub fn handle(&self) -> u64 {
        self.0.handle
    }

    /// The URL that clients use. The same folder, host and port give the same URL.
    pub fn url(&self) -> String {
        self.0.url.clone()
    }

    /// Stops the relay, and returns once its port and its folder are free. Calling it again is harmless.
    pub async fn shutdown(&self) -> Result<(), HushwireError> {
        shutdown(self.0.handle).await
    }
}

#[uniffi::export]
impl Subscription {
    /// The handle, for JSON calls.
    pub fn handle(&self) -> u64 {
        self.0
    }

    /// Ends the subscription. Calling it again is harmless.
    pub async fn shutdown(&self) -> Result<(), HushwireError> {
        shutdown(self.0).await
    }
}

/// Gives every line of the library's log from now on to `listener`.
#[uniffi::export]
pub fn subscribe_log(listener: Box<dyn EventListener>) -> Result<Subscription, HushwireError> {
    subscribe(LIBRARY, listener)
}

/// Calls a method by its JSON name and blocks. The reply is `{"result": …}` or `{"error": …}`.
#[uniffi::export]
pub fn call(handle: u64, method: &str, params_json: &str) -> String {
    dispatch::reply(dispatch::call_blocking(handle, method, params_json))
}

/// The same as `call`, without blocking.
#[uniffi::export]
pub async fn call_async(handle: u64, method: String, params_json: String) -> Result<String, HushwireError> {
    exported(async { Ok(dispatch::reply(dispatch::call(handle, &method, &params_json).await)) }).await
}

macro_rules! exports {
    (
        library { $($(#[doc = $library_doc:literal])+ $_1:literal $function:ident($($library_params:ident)?) -> $library_result:ty = $_2:ident $_3:path;)* }
        openers { $($(#[doc = $opener_doc:literal])+ $_4:literal $opener:ident($opener_params:ident) -> $object:ident = $_5:ident $_6:path;)* }
        client { $($(#[doc = $client_doc:literal])+ $_7:literal $method:ident($($client_params:ident)?) -> $client_result:ty = $_8:ident $_9:path;)* }
    ) => {
        $(
            $(#[doc = $library_doc])+
            #[uniffi::export]
            pub async fn $function($(params: $library_params)?) -> Result<$library_result, HushwireError> {
                exported(crate::$function($(std::convert::identity::<$library_params>(params))?)).await
            }
        )*
        $(
            $(#[doc = $opener_doc])+
            #[uniffi::export]
            pub async fn $opener(params: $opener_params) -> Result<$object, HushwireError> {
                Ok($object(exported(crate::$opener(params)).await?.track()))
            }
        )*
        #[uniffi::export]
        impl Client {$(
            $(#[doc = $client_doc])+
            pub async fn $method(&self $(, params: $client_params)?) -> Result<$client_result, HushwireError> {
                let open = handles::client(self.0.handle)?;
                exported(open.client.$method($(std::convert::identity::<$client_params>(params))?)).await
            }
        )*}
    };
}

operations!(exports);
