//! The one error type. It has the same three parts in Rust, in JSON and in every binding.

use std::{
    fmt::{self, Display},
    future::poll_fn,
    pin::pin,
    task::Poll,
};

use crate::record::{choice, record};

/// The result of every fallible operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

choice! {
    /// What kind of thing went wrong. Branch on this, never on the detail.
    #[derive(Default)]
    #[serde(rename_all = "snake_case")]
    pub enum ErrorCode {
        /// A parameter is missing, unknown or malformed.
        InvalidArgument,
        /// No such method on this handle.
        UnknownMethod,
        /// The handle was closed, or never existed.
        InvalidHandle,
        /// The account, contact or message does not exist.
        NotFound,
        /// What was to be created is already there.
        AlreadyExists,
        /// The password or key does not open the data, or a confirmation code is wrong.
        WrongPassword,
        /// Another client or relay holds the folder or the port.
        Busy,
        /// The present state forbids the operation.
        NotAllowed,
        /// The input is over a limit of `library.limits`.
        TooLarge,
        /// A quota is used up for now.
        RateLimited,
        /// The time ran out.
        Timeout,
        /// The caller cancelled the call.
        Cancelled,
        /// A relay cannot be reached or trusted.
        Network,
        /// The store is damaged or the disk failed.
        Storage,
        /// This build or this version cannot do it.
        Unsupported,
        /// A fault in hushwire.
        #[default]
        Internal,
    }
}

record! {
    /// A failure.
    #[cfg_attr(feature = "uniffi", uniffi(name = "Failure"))]
    #[derive(serde::Deserialize)]
    pub struct Error {
        /// The kind of failure.
        code: ErrorCode,
        /// The cause and the way out, for people. It holds no secret and no message text.
        detail: String,
        /// Whether the same call may succeed later.
        retryable: bool,
    }
}

impl Error {
    /// A failure that is `retryable` if its code usually is.
    pub fn new(code: ErrorCode, detail: impl Into<String>) -> Self {
        use ErrorCode::{Busy, Network, RateLimited, Timeout};
        let retryable = matches!(code, Busy | Network | RateLimited | Timeout);
        Self { code, detail: detail.into(), retryable }
    }

    pub(crate) fn invalid(detail: impl Into<String>) -> Self {
        Self::new(ErrorCode::InvalidArgument, detail)
    }

    pub(crate) fn network(detail: impl Into<String>) -> Self {
        Self::new(ErrorCode::Network, detail)
    }

    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::new(ErrorCode::Internal, format!("{cause}; this is a fault in hushwire, please report it"))
    }

    pub(crate) fn damaged(what: impl Display) -> Self {
        Self::new(ErrorCode::Storage, format!("the store is damaged ({what}); restore the folder from a copy"))
    }

    pub(crate) fn too_large(what: &str, size: usize, limit: usize) -> Self {
        Self::new(ErrorCode::TooLarge, format!("{what} is {size} bytes; the limit is {limit}"))
    }

    /// Refuses what is over its limit.
    pub(crate) fn check_size(what: &str, size: usize, limit: usize) -> Result<()> {
        if size > limit { Err(Self::too_large(what, size, limit)) } else { Ok(()) }
    }

    pub(crate) fn closed() -> Self {
        Self::new(ErrorCode::InvalidHandle, "the client is closed; open it again")
    }

    pub(crate) fn suspended() -> Self {
        Self::new(ErrorCode::NotAllowed, "the client is suspended; call `client.resume` first").passing()
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorCode::Cancelled, "the call was cancelled")
    }

    pub(crate) fn passing(self) -> Self {
        Self { retryable: true, ..self }
    }

    /// Puts where it happened in front of the detail.
    pub(crate) fn at(self, place: impl Display) -> Self {
        Self { detail: format!("{place}: {}", self.detail), ..self }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}

impl std::error::Error for Error {}

/// Runs `work`, turning a panic into an `internal` error. The panic's text is left out, since it
/// could quote the input.
pub(crate) fn guard<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::internal("the operation panicked")))
}

/// Turns a panic in `future` into an `internal` error.
pub(crate) async fn guarded<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let mut future = pin!(future);
    poll_fn(|context| guard(|| Ok(future.as_mut().poll(context))).unwrap_or_else(|panic| Poll::Ready(Err(panic)))).await
}
