//! A link to a relay of any kind, from dialling until it ends.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::{OwnedSemaphorePermit, mpsc},
    time::sleep,
};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{dialler::Dialler, hushwire, ixian, pipes::Pipe, push};
use crate::{
    crypto::{
        address::Address,
        device::{Certificate, DeviceKey},
        rsa::PrivateKey,
        seal::Key,
    },
    error::{Error, Result, guarded},
    limits::PIPE_QUEUE_BYTES,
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
            pipe::{PipeId, PipeRequest},
            token::Token,
            topic::{Appended, Card, PackageId, Page, TopicId},
            url::{RelayKind, RelayUrl},
        },
    },
};

/// How long a closing link may take to get its last frames out.
const LINGER: Duration = Duration::from_secs(1);

/// A relay's words end up in logs and terminals, so they are cut and escaped.
pub(crate) fn quote(words: &str) -> String {
    words.chars().take(200).collect::<String>().escape_debug().to_string().replace("\\'", "'")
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
    pub dialler: Dialler,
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
    /// With the first bytes from its other end.
    Pipe(Pipe, Vec<u8>),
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

/// Sends for a link's pipes. Their queue is apart from the mail's, and bounded, since strangers decide what goes in.
#[derive(Clone, Debug)]
pub(crate) struct Outlet(mpsc::UnboundedSender<Metered<PipeRequest>>, Allowance);

impl Outlet {
    /// For what is small, and must not be lost.
    pub fn send(&self, request: PipeRequest) {
        let _ = self.0.send(request.into());
    }

    pub fn send_data(&self, id: PipeId, bytes: Vec<u8>) -> Result<()> {
        let behind = || Error::network("the link to the relay is too slow for what waits to be sent");
        let _ =
            self.0.send(self.1.admit(bytes.len(), PipeRequest::Data { id, bytes: bytes.into() }).ok_or_else(behind)?);
        Ok(())
    }
}

pub(super) struct Outgoing {
    pub frames: mpsc::UnboundedReceiver<ClientFrame>,
    pub passes: mpsc::UnboundedReceiver<Metered<Pass>>,
    pub pipes: mpsc::UnboundedReceiver<Metered<PipeRequest>>,
    pub outlet: Outlet,
}

/// Dropping it closes the link, after what was sent has gone out.
pub(crate) struct Link {
    frames: mpsc::UnboundedSender<ClientFrame>,
    passes: mpsc::UnboundedSender<Metered<Pass>>,
    allowance: Allowance,
    outlet: Outlet,
    _close: DropGuard,
}

impl Link {
    /// The link, and the task that runs it. What is sent before it is up waits for that.
    pub fn new(dial: Dial, report: impl Report) -> (Self, impl Future<Output = ()> + Send) {
        let ((frames, frames_out), (passes, passes_out)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let (pipes, pipes_out) = mpsc::unbounded_channel();
        let outlet = Outlet(pipes, Allowance::of(PIPE_QUEUE_BYTES));
        let outgoing = Outgoing { frames: frames_out, passes: passes_out, pipes: pipes_out, outlet: outlet.clone() };
        let closed = CancellationToken::new();
        let link =
            Self { frames, passes, allowance: Allowance::default(), outlet, _close: closed.clone().drop_guard() };
        let task = async move {
            let run = async {
                match dial.url.kind {
                    RelayKind::Hushwire { .. } => hushwire::run(&dial, outgoing, &closed, &report).await,
                    RelayKind::Ixian(network) => Box::pin(ixian::run(&dial, network, outgoing, &closed, &report)).await,
                    RelayKind::Push { .. } => Box::pin(push::run(&dial, outgoing, &report)).await,
                }
            };
            tokio::select! {
                // A timer whose thread cannot start panics, and the link must still say that it is down.
                ended = guarded(run) => if let (Err(failure), false) = (ended, closed.is_cancelled()) {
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

    pub fn outlet(&self) -> Outlet {
        self.outlet.clone()
    }

    /// Returns false if the link is broken or too far behind to take it.
    pub fn pass(&self, pass: Pass) -> bool {
        self.allowance.admit(pass.envelope.len(), pass).is_some_and(|pass| self.passes.send(pass).is_ok())
    }
}
