//! The two back ends, as the conformance suite sees them.

#[cfg(feature = "nats")]
#[path = "../../../tests/integration/support/nats.rs"]
mod nats;

use std::sync::atomic::{AtomicUsize, Ordering};

use tempfile::TempDir;

use super::start;
use crate::relay::{BackUpRelayParams, Relay, RelayParams, back_up};

/// Runs each of these tests once on SQLite, and once on two relays before a cluster.
macro_rules! on_both {
    ($($test:ident),* $(,)?) => {
        mod on_sqlite {
            $(#[tokio::test] async fn $test() { super::$test(super::Site::sqlite()).await; })*
        }
        #[cfg(feature = "nats")]
        mod on_nats {
            $(#[tokio::test] async fn $test() { super::$test(super::Site::nats()).await; })*
        }
    };
}
pub(super) use on_both;

pub(in crate::relay) trait Door {
    /// Where the next link goes.
    fn next_url(&self) -> &str;
}

impl Door for Relay {
    fn next_url(&self) -> &str {
        self.url()
    }
}

/// Relays that share a store. Links go to each in turn.
pub(super) struct Relays(pub Vec<Relay>, AtomicUsize);

impl Door for Relays {
    fn next_url(&self) -> &str {
        self.0[self.1.fetch_add(1, Ordering::Relaxed) % self.0.len()].url()
    }
}

impl Relays {
    pub async fn shutdown(&self) {
        for relay in &self.0 {
            relay.shutdown().await;
        }
    }
}

pub(super) struct Site {
    pub dir: TempDir,
    #[cfg(feature = "nats")]
    pub cluster: Option<nats::Cluster>,
}

impl Site {
    pub fn sqlite() -> Self {
        Self {
            dir: tempfile::tempdir().unwrap(),
            #[cfg(feature = "nats")]
            cluster: None,
        }
    }

    #[cfg(feature = "nats")]
    pub fn nats() -> Self {
        Self { cluster: Some(nats::Cluster::start()), ..Self::sqlite() }
    }

    fn urls(&self) -> Option<Vec<String>> {
        #[cfg(feature = "nats")]
        return self.cluster.as_ref().map(nats::Cluster::urls);
        #[cfg(not(feature = "nats"))]
        None
    }

    pub fn is_cluster(&self) -> bool {
        self.urls().is_some()
    }

    /// The two relays of a cluster are at different servers of it. Only the first listens where `params` says.
    pub async fn start(&self, params: RelayParams) -> Relays {
        let server = |index: usize| self.urls().map(|urls| vec![urls[index].clone()]);
        let mut relays = vec![start(self.dir.path(), RelayParams { nats: server(0), ..params.clone() }).await];
        if self.is_cluster() {
            relays.push(start(self.dir.path(), RelayParams { nats: server(1), listen: None, ..params }).await);
        }
        Relays(relays, 0.into())
    }

    /// Another site, restored from a backup of this one.
    pub fn restored(&mut self) -> Self {
        let copy = Self {
            #[cfg(feature = "nats")]
            cluster: self.cluster.as_mut().map(nats::Cluster::copy),
            dir: tempfile::tempdir().unwrap(),
        };
        let [data_dir, path] = [&self.dir, &copy.dir].map(|dir| dir.path().to_str().unwrap().to_owned());
        back_up(BackUpRelayParams { data_dir, path, identity_only: self.is_cluster() }).unwrap();
        copy
    }
}
