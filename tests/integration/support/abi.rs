//! The C functions, with closures for callbacks.

use std::{
    ffi::{CStr, CString, c_char, c_void},
    sync::mpsc,
};

use hushwire as _;
use serde_json::Value;

type Callback = Option<unsafe extern "C" fn(*mut c_void, *const c_char)>;
type Release = Option<unsafe extern "C" fn(*mut c_void)>;
type Closure = Box<dyn FnMut(Value) + Send>;

unsafe extern "C" {
    fn hushwire_call(handle: u64, method: *const c_char, params: *const c_char) -> *mut c_char;
    pub fn hushwire_call_async(
        handle: u64,
        method: *const c_char,
        params: *const c_char,
        done: Callback,
        data: *mut c_void,
    ) -> u64;
    pub safe fn hushwire_cancel(call: u64);
    pub fn hushwire_subscribe(handle: u64, on_event: Callback, data: *mut c_void, release: Release) -> u64;
    pub fn hushwire_string_free(reply: *mut c_char);
}

/// Checks on the way that no number is too large for a host's JSON.
unsafe fn parse(json: *const c_char) -> Value {
    fn is_exact(value: &Value) -> bool {
        match value {
            Value::Number(number) => number.as_i64().is_some_and(|number| number.abs() < 1 << 53),
            Value::Array(items) => items.iter().all(is_exact),
            Value::Object(fields) => fields.values().all(is_exact),
            _ => true,
        }
    }
    let value = serde_json::from_str(unsafe { CStr::from_ptr(json) }.to_str().unwrap()).unwrap();
    assert!(is_exact(&value), "{value}");
    value
}

/// `None` is NULL.
pub fn call_raw(handle: u64, method: Option<&[u8]>, params: Option<&[u8]>) -> Value {
    let strings = [method, params].map(|bytes| bytes.map(|bytes| CString::new(bytes).unwrap()));
    let [method, params] =
        strings.each_ref().map(|string| string.as_ref().map_or(std::ptr::null(), |string| string.as_ptr()));
    unsafe {
        let reply = hushwire_call(handle, method, params);
        let value = parse(reply);
        hushwire_string_free(reply);
        value
    }
}

pub fn call(handle: u64, method: &str, params: Value) -> Value {
    call_raw(handle, Some(method.as_bytes()), Some(params.to_string().as_bytes()))
}

#[track_caller]
pub fn ok(handle: u64, method: &str, params: Value) -> Value {
    let mut reply = call(handle, method, params);
    assert!(reply.get("result").is_some(), "{method}: {reply}");
    reply["result"].take()
}

#[track_caller]
pub fn error(handle: u64, method: &str, params: Value) -> Value {
    let mut reply = call(handle, method, params);
    assert!(reply.get("error").is_some(), "{method}: {reply}");
    reply["error"].take()
}

unsafe extern "C" fn invoke(closure: *mut c_void, json: *const c_char) {
    unsafe { (*closure.cast::<Closure>())(parse(json)) }
}

pub unsafe extern "C" fn release(closure: *mut c_void) {
    drop(unsafe { Box::from_raw(closure.cast::<Closure>()) });
}

unsafe extern "C" fn invoke_once(closure: *mut c_void, json: *const c_char) {
    unsafe {
        invoke(closure, json);
        release(closure);
    }
}

pub fn user_data(closure: impl FnMut(Value) + Send + 'static) -> *mut c_void {
    Box::into_raw(Box::new(Box::new(closure) as Closure)).cast()
}

pub fn call_then(handle: u64, method: &str, params: Value, done: impl FnMut(Value) + Send + 'static) -> u64 {
    let [method, params] = [method.to_owned(), params.to_string()].map(|text| CString::new(text).unwrap());
    unsafe { hushwire_call_async(handle, method.as_ptr(), params.as_ptr(), Some(invoke_once), user_data(done)) }
}

/// The call's handle, and where its reply arrives.
pub fn call_async(handle: u64, method: &str, params: Value) -> (u64, mpsc::Receiver<Value>) {
    let (sender, reply) = mpsc::channel();
    (call_then(handle, method, params, move |value| drop(sender.send(value))), reply)
}

/// Releasing the subscription drops the closure.
pub fn subscribe(handle: u64, on_event: impl FnMut(Value) + Send + 'static) -> u64 {
    unsafe { hushwire_subscribe(handle, Some(invoke), user_data(on_event), Some(release)) }
}

/// The subscription's handle, and its events. The channel closes when it is released.
pub fn listen(handle: u64) -> (u64, mpsc::Receiver<Value>) {
    let (sender, events) = mpsc::channel();
    (subscribe(handle, move |event| drop(sender.send(event))), events)
}
