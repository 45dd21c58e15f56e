//! The five C functions. `include/hushwire.h` is made from this file, and its preamble is in
//! `cbindgen.toml`.

use std::ffi::{CStr, CString, c_char, c_void};

use crate::{
    api::{dispatch, handles, subscriptions},
    error::{Error, Result, guard},
};

/// Gets a reply or an event. `json` is valid only until it returns.
pub type Callback = Option<unsafe extern "C" fn(user_data: *mut c_void, json: *const c_char)>;

/// Says that `user_data` will not be used again.
pub type Release = Option<unsafe extern "C" fn(user_data: *mut c_void)>;

/// The host's side of a call or a subscription. Dropping it releases it, so no path can forget to.
struct Host {
    callback: Callback,
    release: Release,
    user_data: *mut c_void,
}

// SAFETY: the header says that callbacks run on the library's threads.
unsafe impl Send for Host {}

impl Host {
    fn tell(&self, json: String) {
        if let Some(callback) = self.callback {
            // SAFETY: the host vouches for its function, and the string outlives the call.
            unsafe { callback(self.user_data, c_string(json).as_ptr()) };
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: the host vouches for its function, and this is the last use of `user_data`.
            unsafe { release(self.user_data) };
        }
    }
}

/// JSON escapes every NUL, so this cannot fail.
fn c_string(json: String) -> CString {
    CString::new(json).unwrap_or_default()
}

/// # Safety
/// Each pointer is NULL, or points to a NUL-terminated string that outlives the result.
unsafe fn arguments<'a>(method: *const c_char, params_json: *const c_char) -> Result<(&'a str, &'a str)> {
    let text = |pointer: *const c_char, name: &str, advice: &str| {
        if pointer.is_null() {
            return Err(Error::invalid(format!("{name} is NULL; {advice}")));
        }
        // SAFETY: by this function's contract.
        unsafe { CStr::from_ptr(pointer) }
            .to_str()
            .map_err(|cause| Error::invalid(format!("{name} is not UTF-8: {cause}")))
    };
    Ok((
        text(method, "method", "give a method's name")?,
        text(params_json, "params_json", "for no parameters, give \"{}\"")?,
    ))
}

/// Calls a method and blocks until it is done. Any thread may call it, also from inside a callback.
///
/// Returns the reply, which is never NULL. Free it with `hushwire_string_free`.
///
/// # Safety
/// `method` and `params_json` are NUL-terminated strings, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_call(handle: u64, method: *const c_char, params_json: *const c_char) -> *mut c_char {
    // SAFETY: by this function's contract.
    let outcome = unsafe { arguments(method, params_json) }
        .and_then(|(method, json)| dispatch::call_blocking(handle, method, json));
    c_string(dispatch::reply(outcome)).into_raw()
}

/// Starts a call and returns at once. Any thread may call it, and the calls that one thread makes on
/// a client take effect in order.
///
/// `done` gets the reply exactly once, on the library's callback thread. That thread serves every
/// call, so `done` must not wait for another `done`. If it is NULL, the reply is discarded.
///
/// Returns a handle for `hushwire_cancel`. It is 0 only where the library cannot run, as in a forked
/// child; `done` has then had the error already, on the calling thread.
///
/// # Safety
/// `method` and `params_json` are NUL-terminated strings, or NULL. They are not used after the return.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_call_async(
    handle: u64,
    method: *const c_char,
    params_json: *const c_char,
    done: Callback,
    user_data: *mut c_void,
) -> u64 {
    let host = Host { callback: done, release: None, user_data };
    // SAFETY: by this function's contract.
    let call = unsafe { arguments(method, params_json) }.map(|(method, json)| dispatch::call(handle, method, json));
    guard(|| Ok(dispatch::spawn(async { call?.await }, move |reply| host.tell(reply)))).unwrap_or(0)
}

/// Ends the wait for a call: its `done` gets the error `cancelled`, unless the result is ready. What
/// the call has stored stays stored. It does not block, and a call that has ended is ignored.
#[unsafe(no_mangle)]
pub extern "C" fn hushwire_cancel(call: u64) {
    let _ = guard(|| {
        handles::cancel(call);
        Ok(())
    });
}

/// Has `on_event` called with each of a client's events from now on, or with handle 0 each line of the
/// log. They come in order, on a thread that serves only this subscription. It does not block.
///
/// Returns a handle, or 0 if `handle` is not open or `on_event` is NULL. The subscription ends with
/// `handle.close` on it or on its client. `release`, which may be NULL, runs exactly once: after the
/// last `on_event` has returned, or before this function returns 0.
///
/// # Safety
/// The functions must be callable, with `user_data`, until `release` has run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_subscribe(
    handle: u64,
    on_event: Callback,
    user_data: *mut c_void,
    release: Release,
) -> u64 {
    let host = Host { callback: on_event, release, user_data };
    if on_event.is_none() {
        return 0;
    }
    let listener = move |event| match serde_json::to_string(&event) {
        Ok(json) => host.tell(json),
        Err(cause) => tracing::error!("cannot write an event as JSON: {cause}"),
    };
    guard(|| subscriptions::subscribe(handle, listener)).unwrap_or(0)
}

/// Frees a reply of `hushwire_call`. NULL is ignored.
///
/// # Safety
/// `reply` came from `hushwire_call`, is unchanged in length, and is freed only once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_string_free(reply: *mut c_char) {
    if !reply.is_null() {
        // SAFETY: by this function's contract.
        drop(unsafe { CString::from_raw(reply) });
    }
}
