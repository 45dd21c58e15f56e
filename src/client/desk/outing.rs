//! Work on links of its own. The app has asked for it, so it runs whether or not the network is started.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::sync::CancellationToken;

use super::{Wire, accept_reply, hushwire_relay, out_of_turn};
use crate::{
    backoff::Backoff,
    client::{Account, Client, network::errands::Errand},
    crypto::{address::Address, device::Prover, seal::Key},
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_REQUEST_TIMEOUT, LONGEST_WAIT, PAYLOAD_BYTES},
    net::{dialler::Dialler, pipes::Pipe},
    runtime,
    wire::{
        link::url::{RelayUrl, parse_contact},
        service::{Card, Conduit, Message, Purpose, Request, Response},
    },
};

const REDIAL: Backoff = Backoff::new(Duration::from_millis(100), Duration::from_secs(5));

/// All that it needs of the account.
pub(in crate::client) struct Outing {
    pub dialler: Dialler,
    pub home: RelayUrl,
    pub prover: Prover,
    /// Seals what the app is given to hand back.
    pub note_key: Key,
    errand: Errand,
}

pub(in crate::client) fn wait_of(timeout_ms: Option<u64>) -> Duration {
    timeout_ms.map_or(DEFAULT_REQUEST_TIMEOUT, Duration::from_millis).min(LONGEST_WAIT)
}

pub(in crate::client) fn response_cap(max_response_bytes: Option<u64>) -> Result<u64> {
    let cap = max_response_bytes.unwrap_or(PAYLOAD_BYTES as u64);
    Error::check_size("maxResponseBytes", cap.try_into().unwrap_or(usize::MAX), PAYLOAD_BYTES).map(|()| cap)
}

impl Outing {
    pub fn of(account: &Account) -> Self {
        let (keys, (dialler, errand)) = (&account.keys, account.follower.new_errand());
        Self { dialler, home: keys.home().clone(), prover: keys.prover(), note_key: keys.note_key(), errand }
    }

    pub async fn begin(client: &Client) -> Result<Self> {
        client.run(|account| Ok(Self::of(account))).await
    }

    /// Cancelled when the network is stopped, the proxy changes, or the client is suspended or closed.
    pub fn stop(&self) -> CancellationToken {
        self.errand.stop.clone()
    }

    /// Runs `work` on the library's runtime, for as long as the caller waits.
    pub async fn run<T: Send + 'static, Work: Future<Output = Result<T>> + Send + 'static>(
        self,
        work: impl FnOnce(Self) -> Work,
    ) -> Result<T> {
        let (stop, work) = (self.stop(), work(self));
        runtime::spawned(async move { stop.run_until_cancelled(work).await.unwrap_or_else(|| Err(Errand::stopped())) })
            .await
    }

    /// A bare address is on the home relay.
    pub fn locate(&self, contact: &str) -> Result<(Address, RelayUrl)> {
        let (address, relay) = parse_contact(contact).map_err(|failure| failure.at("contact"))?;
        Ok((address, relay.unwrap_or_else(|| self.home.clone())))
    }

    /// Opens a pipe, greets, and gives the first answer. It dials again only until the greeting has left, so the other
    /// side never acts on one call twice.
    pub async fn greet(
        &self,
        (to, relay): (Option<Address>, &RelayUrl),
        proves: bool,
        purpose: Purpose,
        wait: Duration,
    ) -> Result<(Wire, Message)> {
        hushwire_relay(relay)?;
        let (deadline, mut pauses, mut obstacle) = (Instant::now() + wait, REDIAL, None);
        let open = async {
            loop {
                match Pipe::open(relay, to, &self.dialler, || obstacle = None).await {
                    Err(failure) if failure.code == ErrorCode::Network => obstacle = Some(failure),
                    opened => return opened,
                }
                sleep(pauses.next()).await;
            }
        };
        let late = |why: &str| Error::new(ErrorCode::Timeout, format!("no answer within {wait:?}: {why}"));
        let (pipe, link, card) = timeout_at(deadline, open).await.map_err(|_| match (&obstacle, to) {
            (Some(obstacle), _) => late(&obstacle.detail),
            (None, Some(_)) => late("the contact is offline, or listens for nothing"),
            (None, None) => late("the relay is silent"),
        })??;
        let key = Card::key_of(&card, to.as_ref())?;
        let (conduit, greeting) = Conduit::greet(&key, to.as_ref(), proves.then_some(&self.prover), purpose)?;
        pipe.send(greeting)?;
        let mut wire = Wire { pipe, conduit, _link: Some(link) };
        let answer = timeout_at(deadline, wire.next()).await;
        let answer = answer.map_err(|_| late("it was sent, and may have arrived"))?;
        Ok((wire, answer.map_err(|failure| failure.at("it was sent, and no answer came"))?))
    }

    /// A single-use request.
    pub async fn ask(self, contact: &str, request: Request, wait: Duration) -> Result<Response> {
        let ((to, relay), cap) = (self.locate(contact)?, request.max_response_bytes);
        self.run(|outing| async move {
            match outing.greet((Some(to), &relay), false, Purpose::Ask(request), wait).await? {
                (_, Message::Reply(_, reply)) => accept_reply(reply, cap),
                _ => Err(out_of_turn()),
            }
        })
        .await
    }
}
