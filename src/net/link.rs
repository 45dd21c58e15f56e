//! One connection to a relay, from dialling until it ends.

use std::{sync::Arc, time::Duration};

use tokio::{
    io::{AsyncWriteExt, ReadHalf, WriteHalf},
    net::TcpStream,
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    time::{Instant, MissedTickBehavior, interval_at, sleep, timeout},
};
use tokio_rustls::client::TlsStream;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::tls;
use crate::{
    crypto::{
        device::{Certificate, DeviceKey},
        seal::Key,
    },
    error::{Error, Result},
    limits::{DEFAULT_KEEP_ALIVE, DEFAULT_LINK_TIMEOUT, FRAME_BYTES, HELLO_FRAME_BYTES},
    wire::link::{
        ClientFrame, Generation, Hello, Login, Mail, Receipt, RelayFrame,
        framing::{self, FrameReader},
        login_challenge,
        socket::Socket,
        url::RelayUrl,
    },
};

/// Frames handed on but not yet dealt with. Past this the link stops reading, and TCP holds the
/// relay back.
const UNHANDLED_FRAMES: usize = 8;
/// How long a closing link may take to get its last frames out.
const LINGER: Duration = Duration::from_secs(1);

type Stream = TlsStream<Socket>;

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

pub(crate) struct Credentials {
    pub certificate: Certificate,
    pub device: DeviceKey,
    pub token_key: Key,
}

pub(crate) struct Dial {
    pub url: RelayUrl,
    pub login: Option<Credentials>,
    pub timing: Timing,
}

#[derive(Debug)]
pub(crate) enum LinkEvent {
    Up(Generation),
    Receipt(Receipt),
    Mail(Mail),
    /// The last event.
    Down(Error),
}

/// Held while an event is being dealt with.
pub(crate) type Slot = Option<OwnedSemaphorePermit>;

/// Dropping it closes the link, after what was sent has gone out.
pub(crate) struct Link {
    frames: mpsc::UnboundedSender<ClientFrame>,
    _close: DropGuard,
}

impl Link {
    /// The link, and the task that runs it.
    pub fn new(dial: Dial, report: impl Fn(LinkEvent, Slot) + Send + Sync) -> (Self, impl Future<Output = ()> + Send) {
        let (frames, outgoing) = mpsc::unbounded_channel();
        let closed = CancellationToken::new();
        let link = Self { frames, _close: closed.clone().drop_guard() };
        let task = async move {
            let failure = run(&dial, outgoing, &closed, &report).await;
            if let (Err(failure), false) = (failure, closed.is_cancelled()) {
                report(LinkEvent::Down(failure.at(format_args!("relay {}", dial.url.authority()))), None);
            }
        };
        (link, task)
    }

    /// A frame for a link that has just broken is dropped; `Down` is on its way.
    pub fn send(&self, frame: ClientFrame) {
        let _ = self.frames.send(frame);
    }
}

async fn run(
    dial: &Dial,
    outgoing: mpsc::UnboundedReceiver<ClientFrame>,
    closed: &CancellationToken,
    report: &(impl Fn(LinkEvent, Slot) + Sync),
) -> Result<()> {
    let Some(opened) = closed.run_until_cancelled(open(dial)).await else { return Ok(()) };
    let (reader, writer, generation) = opened?;
    report(LinkEvent::Up(generation), None);

    let talk = async { tokio::try_join!(read(reader, dial.timing, report), write(writer, outgoing, dial.timing)) };
    tokio::select! {
        ended = talk => ended.map(drop),
        () = async { closed.cancelled().await; sleep(LINGER).await } => Ok(()),
    }
}

pub(crate) async fn open(dial: &Dial) -> Result<(FrameReader<ReadHalf<Stream>>, WriteHalf<Stream>, Generation)> {
    let Dial { url, login, timing } = dial;
    let late = |step: &str| Error::network(format!("no answer within {:?} while {step}", timing.timeout));

    let socket = timeout(timing.timeout, TcpStream::connect((url.host.as_str(), url.port)))
        .await
        .map_err(|_| late("connecting"))?
        .and_then(Socket::new)
        .map_err(|cause| Error::network(format!("cannot connect ({cause}); check the network and the URL")))?;
    let stream = timeout(timing.timeout, tls::connect(url, socket)).await.map_err(|_| late("starting TLS"))??;

    let challenge = login_challenge(stream.get_ref().1)?;
    let login = login.as_ref().map(|credentials| Login {
        certificate: credentials.certificate.clone(),
        signature: credentials.device.sign(&challenge),
        token_key: credentials.token_key.clone(),
    });
    let (reader, mut writer) = tokio::io::split(stream);
    let mut reader = FrameReader::new(reader);
    let greet = async {
        framing::write(&mut writer, &[Hello { keep_alive_ms: timing.keep_alive.as_millis() as u64, login }]).await?;
        reader.next(HELLO_FRAME_BYTES).await
    };
    match timeout(timing.timeout, greet).await.map_err(|_| late("logging in"))?? {
        RelayFrame::Welcome { generation } => Ok((reader, writer, generation)),
        other => Err(unexpected(other)),
    }
}

async fn read(
    mut reader: FrameReader<ReadHalf<Stream>>,
    timing: Timing,
    report: &impl Fn(LinkEvent, Slot),
) -> Result<()> {
    let slots = Arc::new(Semaphore::new(UNHANDLED_FRAMES));
    loop {
        while let Some(frame) = reader.buffered(FRAME_BYTES)? {
            let event = match frame {
                RelayFrame::Pong => continue,
                RelayFrame::Receipt(receipt) => LinkEvent::Receipt(receipt),
                RelayFrame::Mail(mail) => LinkEvent::Mail(mail),
                other => return Err(unexpected(other)),
            };
            report(event, slots.clone().acquire_owned().await.ok());
        }
        // Any byte is a sign of life, so a large frame on a slow link is not taken for a dead one.
        let dead = |_| Error::network(format!("no answer to a ping within {:?}; the link is dead", timing.timeout));
        timeout(timing.keep_alive + timing.timeout, reader.fill()).await.map_err(dead)??;
    }
}

async fn write(
    mut writer: WriteHalf<Stream>,
    mut outgoing: mpsc::UnboundedReceiver<ClientFrame>,
    timing: Timing,
) -> Result<()> {
    let mut frames = Vec::new();
    let mut pings = interval_at(Instant::now() + timing.keep_alive, timing.keep_alive);
    pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            count = outgoing.recv_many(&mut frames, 8) => if count == 0 { break },
            _ = pings.tick() => frames.push(ClientFrame::Ping),
        }
        framing::write(&mut writer, &frames).await?;
        frames.clear();
    }
    // Reading goes on until the relay closes too: closing over unread bytes would reset the
    // connection and could discard our last frames.
    let _ = writer.shutdown().await;
    Ok(())
}

fn unexpected(frame: RelayFrame) -> Error {
    Error::network(match frame {
        // The relay's words end up in logs and terminals, so they are cut and escaped.
        RelayFrame::Bye { reason } => {
            format!("it closed the link: {}", reason.chars().take(200).collect::<String>().escape_debug())
        }
        _ => "garbage on the link: a frame out of turn".into(),
    })
}
