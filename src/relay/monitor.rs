//! `/health` and `/metrics`, over plain HTTP. Nothing in them is about any one account.

use std::{
    convert::Infallible,
    fmt::Write,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use http_body_util::Full;
use hyper::{Response, StatusCode, body::Bytes, header::CONTENT_TYPE, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{net::TcpStream, time::timeout};

use super::{
    server::Shared,
    storage::{Room, Storage},
};
use crate::wire::link::socket::Socket;

/// For the store to answer, and twice that for a whole request.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, count: usize) {
        self.0.fetch_add(count as u64, Ordering::Relaxed);
    }
}

macro_rules! counters {
    ($(#[doc = $help:literal] $name:ident,)*) => {
        #[derive(Default)]
        pub(super) struct Counters {
            $(#[doc = $help] pub $name: Counter,)*
        }

        impl Counters {
            fn write(&self, text: &mut String) {
                $(sample(text, concat!(stringify!($name), "_total"), $help, self.$name.0.load(Ordering::Relaxed));)*
            }
        }
    };
}

counters! {
    /// Connections that were let in.
    links_opened,
    /// Connections that a limit kept out.
    links_refused,
    /// Logins that lacked an access token or a good signature.
    logins_refused,
    /// Bytes of frames from clients.
    received_bytes,
    /// Bytes of frames to clients.
    sent_bytes,
    /// Envelopes that got a receipt.
    envelopes_stored,
    /// Envelopes that were sent to their recipient.
    envelopes_delivered,
    /// Deposits that met a quota, a limit or a fault.
    deposits_refused,
    /// Entries of topics that got a receipt.
    entries_stored,
    /// Appends that met a quota, a barrier or a fault.
    appends_refused,
    /// Deposits, appends and expiries that the store failed at.
    store_failures,
}

fn sample(text: &mut String, name: &str, help: &str, value: u64) {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let _ = writeln!(text, "# HELP hushwire_{name}{help}\n# TYPE hushwire_{name} {kind}\nhushwire_{name} {value}");
}

async fn room<S: Storage>(shared: &Shared<S>) -> Option<Room> {
    timeout(PATIENCE, shared.storage.room()).await.ok()?.ok()
}

async fn metrics<S: Storage>(shared: &Shared<S>) -> String {
    let (mut text, room) = (String::new(), room(shared).await);
    shared.counters.write(&mut text);
    sample(&mut text, "links", " Connections that are open.", shared.gate.links());
    sample(&mut text, "logins", " Accounts that are logged in.", shared.logins.count() as u64);
    sample(&mut text, "store_up", " Whether the store answers.", room.is_some().into());
    if let Some(Room { cap, used, blobs }) = room {
        sample(&mut text, "store_bytes", " The size of the store.", used);
        sample(&mut text, "store_file_bytes", " The part of it that is files.", blobs);
        sample(&mut text, "store_limit_bytes", " The size that it may have.", cap);
    }
    text
}

pub(super) async fn serve<S: Storage>(shared: Arc<Shared<S>>, socket: TcpStream) {
    let (Ok(socket), shared) = (Socket::new(socket), &*shared) else { return };
    let answer = service_fn(|request| async move {
        let (status, text) = match request.uri().path() {
            "/health" if room(shared).await.is_some() => (StatusCode::OK, "ok\n".into()),
            "/health" => (StatusCode::SERVICE_UNAVAILABLE, "the store does not answer\n".into()),
            "/metrics" => (StatusCode::OK, metrics(shared).await),
            _ => (StatusCode::NOT_FOUND, "there are /health and /metrics\n".into()),
        };
        let mut response = Response::new(Full::<Bytes>::from(text));
        *response.status_mut() = status;
        response
            .headers_mut()
            .insert(CONTENT_TYPE, const { hyper::header::HeaderValue::from_static("text/plain; version=0.0.4") });
        Ok::<_, Infallible>(response)
    });
    let _ =
        timeout(2 * PATIENCE, http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(socket), answer))
            .await;
}
