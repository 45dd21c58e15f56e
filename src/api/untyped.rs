//! The JSON calls of the C header, for Rust programs that pass calls on, such as a gateway.

use super::{
    dispatch,
    handles::{self, Track},
};
use crate::{Client, Events, Result};

/// Calls a method by its JSON name on a handle, of which 0 is the library. It gives the whole reply, with `result` or
/// `error`.
pub async fn call(handle: u64, method: &str, params: &str) -> String {
    dispatch::reply(dispatch::call(handle, method, params).await)
}

/// Gives a client a handle. `handle.close` closes it.
pub fn adopt(client: Client) -> u64 {
    client.track().handle
}

/// A client's events from now on.
pub fn subscribe(handle: u64) -> Result<Events> {
    handles::client(handle).map(|open| open.client.subscribe())
}
