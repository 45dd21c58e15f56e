//! The records of `relays.*`.

use crate::record::{Bytes, params, record};

params! {
    /// A list of relays for an app's users.
    pub struct SignRelayListParams {
        /// The 32 secret bytes that sign it, such as `crypto.generateSecret` gives.
        private_key: Bytes,
        /// Their URLs.
        relays: Vec<String>,
        /// The relay whose directory the app is to use.
        directory: Option<String> = None,
        /// From when on it is refused.
        expires_at: Option<u64> = None,
    }
}

record! {
    /// A list to publish.
    pub struct SignedRelayList {
        /// What to serve.
        text: String,
        /// The key to build into the app.
        public_key: Bytes,
    }
}

params! {
    /// A signed list to check. Give `url` or `text`.
    pub struct ReadRelayListParams {
        /// The key that must have signed it.
        public_key: Bytes,
        /// Where to fetch it, by HTTPS or HTTP. Redirections are not followed.
        url: Option<String> = None,
        /// The list itself.
        text: Option<String> = None,
        /// The `issuedAt` of the last list that the app has taken. An older one is refused.
        not_before: Option<u64> = None,
        /// A SOCKS5 proxy to fetch it through, as in `settings.set`.
        proxy: Option<String> = None,
        /// The longest wait: 30,000 by default.
        timeout_ms: Option<u64> = None,
    }
}

record! {
    /// A list whose signature is right.
    pub struct RelayList {
        /// The relays' URLs.
        relays: Vec<String>,
        /// The relay whose directory to use.
        directory: Option<String>,
        /// When it was signed.
        issued_at: u64,
        /// From when on it is refused.
        expires_at: Option<u64>,
    }
}
