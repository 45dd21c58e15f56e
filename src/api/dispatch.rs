//! JSON calls, made from the table.

use std::{
    pin::Pin,
    task::{Context, Poll, Waker},
};

use tokio_util::sync::CancellationToken;

use super::{
    callbacks,
    handles::{self, CLOSE, LIBRARY, Object, Track},
    json::{self, Empty},
    table::operations,
};
use crate::{
    error::{guard, guarded},
    runtime, *,
};

/// A call whose parameters have been read. It does its work when it is polled.
type Call = Pin<Box<dyn Future<Output = Result<String>> + Send>>;

/// Reads the parameters now, and gives the call that uses them.
macro_rules! bind {
    ($json:ident, [$($callee:tt)+] () $($then:tt)*) => {{
        json::parse::<Empty>($json)?;
        Box::pin(async move { json::success($($callee)+().await? $($then)*) })
    }};
    ($json:ident, [$($callee:tt)+] ($params:ident) $($then:tt)*) => {{
        let params: $params = json::parse($json)?;
        Box::pin(async move { json::success($($callee)+(params).await? $($then)*) })
    }};
}

macro_rules! dispatch {
    (
        library { $($(#[$_1:meta])+ $library_name:literal $function:ident $library_params:tt -> $_2:ty = $_3:ident $_4:path;)* }
        openers { $($(#[$_5:meta])+ $opener_name:literal $opener:ident $opener_params:tt -> $_6:ty = $_7:ident $_8:path;)* }
        client { $($(#[$_9:meta])+ $client_name:literal $method:ident $client_params:tt -> $_10:ty = $_11:ident $_12:path;)* }
        children { $($(#[$_13:meta])+ $child_name:literal $child:ident $child_params:tt -> $_14:ty = $_15:ident $_16:path;)* }
        $(object $kind:ident: $object:ident { $($(#[$_17:meta])+ $own_name:literal $own:ident $own_params:tt -> $_18:ty = $_19:ident $_20:path;)* })*
    ) => {
        fn prepare(handle: u64, method: &str, json: &str) -> Result<Call> {
            runtime::check_process()?;
            if method == CLOSE {
                let close = move || handles::close(handle);
                return Ok(bind!(json, [close]()));
            }
            let object = if handle == LIBRARY { None } else { Some(handles::get(handle)?) };
            Ok(match (method, object) {
                $(($library_name, None) => bind!(json, [$function] $library_params),)*
                $(($opener_name, None) => bind!(json, [$opener] $opener_params .track()),)*
                $(($client_name, Some(Object::Client(open))) => bind!(json, [open.client.$method] $client_params),)*
                $(($child_name, Some(Object::Client(open))) => bind!(json, [open.client.$child] $child_params .track()),)*
                $($(($own_name, Some(Object::$object(object))) => bind!(json, [object.$own] $own_params),)*)*
                ($($library_name)|* | $($opener_name)|*, _) => return Err(unknown(method, "call it on handle 0")),
                ($($client_name)|* | $($child_name)|*, _) => return Err(unknown(method, "call it on a client's handle")),
                $(($($own_name)|*, _) => return Err(unknown(method, concat!("call it on a ", stringify!($kind), "'s handle"))),)*
                _ => return Err(unknown(method, "`library.schema` lists the methods")),
            })
        }
    };
}

operations!(dispatch);

fn unknown(method: &str, advice: &str) -> Error {
    Error::new(ErrorCode::UnknownMethod, format!("this handle has no method `{}`; {advice}", json::shorten(method)))
}

pub(crate) fn reply(outcome: Result<String>) -> String {
    outcome.unwrap_or_else(|failure| json::failure(&failure))
}

/// The reply on success, as a future that borrows nothing.
pub(crate) fn call(handle: u64, method: &str, json: &str) -> impl Future<Output = Result<String>> + Send + use<> {
    let call = guard(|| prepare(handle, method, json));
    guarded(async { call?.await })
}

pub(crate) fn call_blocking(handle: u64, method: &str, json: &str) -> Result<String> {
    guard(|| pollster::block_on(call(handle, method, json)))
}

/// Starts a call and returns its handle. `done` gets the reply on the callback thread; only if the
/// library cannot run at all does it get an error right here, and the handle is 0.
pub(crate) fn spawn(
    call: impl Future<Output = Result<String>> + Send + 'static,
    done: impl FnOnce(String) + Send + 'static,
) -> u64 {
    let (runtime, callbacks) = match runtime::get().and_then(|runtime| Ok((runtime, callbacks::thread()?))) {
        Ok(both) => both,
        Err(failure) => {
            done(json::failure(&failure));
            return 0;
        }
    };
    let cancel = CancellationToken::new();
    let handle = handles::insert(Object::Call(cancel.clone()));
    let finish = move |outcome| {
        handles::forget(handle);
        callbacks.defer(move || done(reply(outcome)));
    };

    // The first poll queues the work, so doing it here keeps one thread's calls in order.
    let mut call = Box::pin(call);
    match call.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(outcome) => finish(outcome),
        Poll::Pending => drop(runtime.spawn(async move {
            // A result that is ready beats a cancellation, so no event is swallowed.
            finish(tokio::select! {
                biased;
                outcome = call => outcome,
                () = cancel.cancelled() => Err(Error::cancelled()),
            });
        })),
    }
    handle
}
