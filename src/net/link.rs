//! A link to a relay of any kind, from dialling until it ends.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use tokio::{
    net::{TcpStream, ToSocketAddrs},
    sync::{OwnedSemaphorePermit, mpsc},
    time::{sleep, timeout},
};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{hushwire, ixian, push};
use crate::{
    crypto::{
        address::Address,
        device::{Certificate, DeviceKey},
        rsa::PrivateKey,
        seal::Key,
    },
    error::{Error, Result},
    limits::{DEFAULT_KEEP_ALIVE, DEFAULT_LINK_TIMEOUT},
    record::Bytes,
    runtime,
    wire::{
        ixian::{
            network::IxianNetwork,
            presence::{CLIENT, Node},
        },
        link::{
            ClientFrame, Generation, Mail, Receipt,
            allowance::{Allowance, Metered},
            socket::Socket,
            token::Token,
            topic::{Appended, Card, PackageId, Page, TopicId},
            url::{RelayKind, RelayUrl},
        },
    },
};

/// How long a closing link may take to get its last frames out.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(crate) struct Timing {
    /// The time between pings.
    pub keep_alive: Duration,
    /// For each step of dialling, and for the answer to a ping.
    pub timeout: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self { keep_alive: DEFAULT_KEEP_ALIVE, timeout: DEFAULT_LINK_TIMEOUT }
    }
}

impl Timing {
    /// Gives one step of dialling its time.
    pub(super) async fn step<T>(&self, what: &str, step: impl Future<Output = Result<T>>) -> Result<T> {
        let late = |_| Err(Error::network(format!("no answer within {:?} while {what}", self.timeout)));
        timeout(self.timeout, step).await.unwrap_or_else(late)
    }

    pub(super) async fn connect(&self, place: impl ToSocketAddrs) -> Result<Socket> {
        let connect = async { TcpStream::connect(place).await.and_then(Socket::new).map_err(unreachable) };
        self.step("connecting", connect).await
    }

    pub(super) async fn resolve(&self, url: &RelayUrl) -> Result<impl Iterator<Item = SocketAddr> + use<>> {
        let place = (url.host.clone(), url.port);
        self.step("looking up its name", async { tokio::net::lookup_host(place).await.map_err(unreachable) }).await
    }
}

fn unreachable(cause: std::io::Error) -> Error {
    Error::network(format!("cannot connect ({cause}); check the network and the URL"))
}

/// A relay's words end up in logs and terminals, so they are cut and escaped.
pub(super) fn quote(words: &str) -> String {
    words.chars().take(200).collect::<String>().escape_debug().to_string()
}

pub(crate) struct Credentials {
    pub certificate: Certificate,
    pub device: DeviceKey,
    pub token_key: Key,
    /// Ixian knows no device keys, so what it is shown is signed by the identity itself.
    pub private_key: Bytes,
    /// The same at every start, so that a new presence replaces the last.
    pub ixian_device: [u8; 16],
}

impl Credentials {
    pub(super) async fn node(&self, network: IxianNetwork) -> Result<Node> {
        let (encoded, device) = (self.private_key.clone(), self.ixian_device.into());
        let key = Arc::new(runtime::blocking(move || PrivateKey::parse(&encoded)).await?);
        Ok(Node { network, address: key.public().address()?, key, device, node_type: CLIENT })
    }
}

pub(crate) struct Dial {
    pub url: RelayUrl,
    /// Only a hushwire relay can be used without.
    pub login: Option<Credentials>,
    pub timing: Timing,
}

impl Dial {
    pub(super) async fn node(&self, network: IxianNetwork) -> Result<Node> {
        self.login.as_ref().ok_or_else(|| Error::internal("an Ixian link has no identity"))?.node(network).await
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Welcome {
    pub generation: Generation,
    /// Whether Ixian clients can be reached over this link.
    pub reaches_ixian: bool,
    /// The largest file that the relay takes.
    pub file_bytes: Option<u64>,
}

#[derive(Debug)]
pub(crate) enum LinkEvent {
    Up(Welcome),
    Receipt(Receipt),
    Mail(Mail),
    /// An envelope that no relay has stored. `direct` is who sent it, if that is no relay but a node that
    /// has proved its address, as a room's bot does.
    Live {
        envelope: Vec<u8>,
        direct: Option<Address>,
    },
    /// There is a new connection to such a node.
    Reached(Address),
    Page(Page),
    Appended(Appended),
    Signal {
        topic: TopicId,
        bytes: Vec<u8>,
    },
    Stock(Vec<PackageId>),
    Card(Card),
    /// The last event.
    Down(Error),
}

/// Held while an event is being dealt with.
pub(crate) type Slot = Option<OwnedSemaphorePermit>;

pub(crate) trait Report: Fn(LinkEvent, Slot) + Send + Sync {}

impl<T: Fn(LinkEvent, Slot) + Send + Sync> Report for T {}

/// An envelope for someone who is connected now. Nothing says whether it arrives.
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    pub to: Address,
    /// An empty one only has the way to its recipient opened.
    pub envelope: Vec<u8>,
    pub way: Way,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Way {
    /// To a hushwire relay's own client.
    Token(Token),
    /// To wherever its Ixian presence says.
    Ixian,
    /// To a stranger, on this very relay: nothing is dialled on its word.
    Back,
}

pub(super) struct Outgoing {
    pub frames: mpsc::UnboundedReceiver<ClientFrame>,
    pub passes: mpsc::UnboundedReceiver<Metered<Pass>>,
}

/// Dropping it closes the link, after what was sent has gone out.
pub(crate) struct Link {
    frames: mpsc::UnboundedSender<ClientFrame>,
    passes: mpsc::UnboundedSender<Metered<Pass>>,
    allowance: Allowance,
    _close: DropGuard,
}

impl Link {
    /// The link, and the task that runs it. What is sent before it is up waits for that.
    pub fn new(dial: Dial, report: impl Report) -> (Self, impl Future<Output = ()> + Send) {
        let ((frames, frames_out), (passes, passes_out)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let (outgoing, closed) = (Outgoing { frames: frames_out, passes: passes_out }, CancellationToken::new());
        let link = Self { frames, passes, allowance: Allowance::default(), _close: closed.clone().drop_guard() };
        let task = async move {
            let run = async {
                match dial.url.kind {
                    RelayKind::Hushwire { .. } => hushwire::run(&dial, outgoing, &closed, &report).await,
                    RelayKind::Ixian(network) => Box::pin(ixian::run(&dial, network, outgoing, &closed, &report)).await,
                    RelayKind::Push { .. } => Box::pin(push::run(&dial, outgoing, &report)).await,
                }
            };
            tokio::select! {
                ended = run => if let (Err(failure), false) = (ended, closed.is_cancelled()) {
                    report(LinkEvent::Down(failure.at(format_args!("relay {}", dial.url.authority()))), None);
                },
                () = async { closed.cancelled().await; sleep(LINGER).await } => {}
            }
        };
        (link, task)
    }

    /// A frame for a link that has just broken is dropped; `Down` is on its way.
    pub fn send(&self, frame: ClientFrame) {
        let _ = self.frames.send(frame);
    }

    /// Returns false if the link is broken or too far behind to take it.
    pub fn pass(&self, pass: Pass) -> bool {
        self.allowance.admit(pass.envelope.len(), pass).is_some_and(|pass| self.passes.send(pass).is_ok())
    }
}
