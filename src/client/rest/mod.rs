//! REST-like requests and their router, over single-use requests and over connections.

pub(crate) mod ops;

use crate::{
    record::{Bytes, params, record},
    wire::service::{RestHeader, RestMethod},
};

params! {
    /// A route. It has one listener at a time.
    pub struct RouteParams {
        /// Its method.
        method: RestMethod,
        /// A request's URI must be the same, up to any `?`.
        uri: String,
    }
}

params! {
    /// A REST-like request. Give `contact` or `connection`.
    pub struct RestRequestParams {
        /// Its method.
        method: RestMethod,
        /// Its URI, such as `/notes?limit=5`.
        uri: String,
        /// For a single-use request: the service's contact string, or its bare address on this account's home relay.
        contact: Option<String> = None,
        /// The id of a connection to send it over.
        connection: Option<String> = None,
        /// Its headers.
        headers: Option<Vec<RestHeader>> = None,
        /// Its content, of up to 1 MiB.
        content: Option<Bytes> = None,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
        /// The largest content that is taken in the response: 1 MiB by default and at most.
        max_response_bytes: Option<u64> = None,
    }
}

record! {
    /// A request that fits a route, and waits for `rest.respond`.
    pub struct RestRequest {
        /// Its id, which the asker has too.
        id: String,
        /// Its method.
        method: RestMethod,
        /// Its URI, with any query.
        uri: String,
        /// Its headers.
        headers: Vec<RestHeader>,
        /// Its content.
        content: Bytes,
        /// The largest content that the asker takes.
        max_response_bytes: u64,
        /// The id of the connection that it came over. Null for a single-use request.
        connection: Option<String>,
        /// The asker's address, if it has proved that.
        caller: Option<String>,
    }
}

params! {
    /// The answer to a REST-like request.
    pub struct RestRespondParams {
        /// The request's id.
        id: String,
        /// Its content.
        content: Option<Bytes> = None,
        /// Its headers.
        headers: Option<Vec<RestHeader>> = None,
        /// Why the service did not do it.
        error: Option<String> = None,
    }
}

record! {
    /// What a service has answered.
    pub struct RestResponse {
        /// The request's id, as the service saw it.
        id: String,
        /// Its headers.
        headers: Vec<RestHeader>,
        /// Its content.
        content: Bytes,
        /// Why the service did not do it, in its own words. Null if it did.
        error: Option<String>,
    }
}
