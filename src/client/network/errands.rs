//! Work that has links of its own, and must end when the account's links do.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use crate::error::{Error, ErrorCode};

/// Dropping it ends them all.
#[derive(Default)]
pub(super) struct Errands(Errand);

#[derive(Clone, Default)]
pub(crate) struct Errand {
    pub stop: CancellationToken,
    counted: Arc<()>,
}

impl Errands {
    pub fn begin(&self) -> Errand {
        self.0.clone()
    }

    pub fn count(&self) -> usize {
        Arc::strong_count(&self.0.counted) - 1
    }
}

impl Drop for Errands {
    fn drop(&mut self) {
        self.0.stop.cancel();
    }
}

impl Errand {
    pub fn stopped() -> Error {
        Error::new(
            ErrorCode::Cancelled,
            "the network was stopped, the proxy changed, or the client was suspended or closed",
        )
    }
}
