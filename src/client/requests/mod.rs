//! Single-use requests: one anonymous question and one answer, with no contact and nothing stored.

pub(crate) mod ops;

use crate::record::{Bytes, params, record};

params! {
    /// Which requests to take.
    pub struct ListenRequestsParams {
        /// The name that askers give. It has one listener at a time.
        tag: String,
    }
}

params! {
    /// A request.
    pub struct SendRequestParams {
        /// The listener's contact string, or its bare address if it is on this account's home relay.
        contact: String,
        /// What it listens for.
        tag: String,
        /// The question, of up to 1 MiB.
        payload: Bytes,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
        /// The largest answer that is taken: 1 MiB by default and at most. The listener sees it.
        max_response_bytes: Option<u64> = None,
    }
}

params! {
    /// An answer.
    pub struct RespondParams {
        /// The id from `request.received`.
        id: String,
        /// The answer. It may be empty.
        payload: Bytes,
    }
}

record! {
    /// What a listener has answered.
    pub struct RequestAnswer {
        /// The answer.
        payload: Bytes,
    }
}
