//! The link to a hushwire relay: one TLS connection.

use std::sync::Arc;

use tokio::{
    io::{AsyncWriteExt, ReadHalf, WriteHalf},
    sync::Semaphore,
    time::{Instant, MissedTickBehavior, interval_at, sleep_until},
};
use tokio_rustls::client::TlsStream;
use tokio_util::sync::CancellationToken;

use super::{
    dialler::Dialler,
    link::{Dial, LinkEvent, Outgoing, Pass, Report, Way, Welcome, quote},
    pipes::Pipes,
    ticks::Ticks,
    tls,
};
use crate::{
    error::{Error, Result},
    limits::{FRAME_BYTES, HELLO_FRAME_BYTES, KEY_PACKAGE_BYTES, MAIL_IN_FLIGHT},
    runtime,
    wire::{
        ixian::presence::{KeepAlive, Node, RENEWAL},
        link::{
            ClientFrame, Generation, Hello, IxianSide, Login, RelayFrame, access,
            allowance::Allowance,
            framing::{self, FrameReader},
            login_challenge,
            socket::Socket,
        },
    },
};

/// Frames handed on but not yet dealt with. Past these the link stops reading, and TCP holds the
/// relay back. An honest relay gets that far only with the pages of many topics.
const UNHANDLED_MAIL: usize = 2 * MAIL_IN_FLIGHT;
const UNHANDLED_RECEIPTS: usize = 4096;

pub(super) type Stream = TlsStream<Socket>;

pub(crate) struct Opened {
    pub reader: FrameReader<ReadHalf<Stream>>,
    pub writer: WriteHalf<Stream>,
    generation: Generation,
    ixian: Option<IxianSide>,
    file_bytes: Option<u64>,
}

/// Lets the Ixian clients of a relay find this account.
struct Announcer(Node, String);

impl Announcer {
    async fn keep_alive(&self) -> Result<ClientFrame> {
        let (node, host) = (self.0.clone(), self.1.clone());
        let keep_alive = runtime::blocking(move || KeepAlive::signed(&node, &host, runtime::unix_seconds())).await?;
        Ok(ClientFrame::KeepAlive(keep_alive.encode().into()))
    }
}

pub(super) async fn run(
    dial: &Dial,
    outgoing: Outgoing,
    closed: &CancellationToken,
    report: &impl Report,
) -> Result<()> {
    let start = async {
        let mut opened = open(dial).await?;
        let announcer = dial.dialler.step("announcing this account", announce(dial, &mut opened)).await?;
        Ok((opened, announcer))
    };
    let Some(started): Option<Result<_>> = closed.run_until_cancelled(start).await else { return Ok(()) };
    let (Opened { reader, writer, generation, file_bytes, .. }, announcer) = started?;
    report(LinkEvent::Up(Welcome { generation, reaches_ixian: announcer.is_some(), file_bytes }), None);
    let pipes = Pipes::new(outgoing.outlet.clone());
    let now = Instant::now().into_std();
    let pings = || Ticks::new(now, dial.dialler.keep_alive);
    tokio::try_join!(read(reader, &dial.dialler, pipes, pings(), report), write(writer, outgoing, pings(), announcer))
        .map(drop)
}

pub(crate) async fn open(dial: &Dial) -> Result<Opened> {
    open_as(dial, false).await
}

/// A visitor leaves the account's present link its place.
pub(super) async fn open_as(dial: &Dial, is_visitor: bool) -> Result<Opened> {
    let Dial { url, login, dialler } = dial;
    let socket = dialler.connect(&url.host, url.port).await?;
    let stream = dialler.step("starting TLS", tls::connect(url, socket)).await?;

    let challenge = login_challenge(stream.get_ref().1)?;
    let login = login.as_ref().map(|credentials| Login {
        certificate: credentials.certificate.clone(),
        signature: credentials.device.sign(&challenge),
        token_key: credentials.token_key.clone(),
        is_visitor,
        access: dialler.access.iter().map(|key| access::prove(key, &challenge)).collect(),
    });
    let (reader, mut writer) = tokio::io::split(stream);
    let mut reader = FrameReader::new(reader);
    let greet = async {
        framing::write(&mut writer, &[Hello { keep_alive_ms: dialler.keep_alive.as_millis() as u64, login }]).await?;
        reader.next(HELLO_FRAME_BYTES).await
    };
    match dialler.step("logging in", greet).await? {
        RelayFrame::Welcome { generation, ixian, file_bytes } => {
            Ok(Opened { reader, writer, generation, ixian, file_bytes })
        }
        other => Err(unexpected(other)),
    }
}

/// If the relay has an Ixian side, gives it a first keep-alive and waits until it has taken that.
async fn announce(dial: &Dial, opened: &mut Opened) -> Result<Option<Announcer>> {
    let (Some(login), Some(side)) = (&dial.login, &opened.ixian) else { return Ok(None) };
    let announcer = Announcer(login.node(side.network).await?, side.host.to_string());
    framing::write(&mut opened.writer, &[announcer.keep_alive().await?, ClientFrame::Ping]).await?;
    loop {
        match opened.reader.next(FRAME_BYTES).await? {
            RelayFrame::Pong => return Ok(Some(announcer)),
            RelayFrame::Live(_) => {}
            other => return Err(unexpected(other)),
        }
    }
}

async fn read(
    mut reader: FrameReader<ReadHalf<Stream>>,
    dialler: &Dialler,
    mut pipes: Pipes,
    mut pings: Ticks,
    report: &impl Report,
) -> Result<()> {
    let [mail_slots, receipt_slots] = [UNHANDLED_MAIL, UNHANDLED_RECEIPTS].map(|count| Arc::new(Semaphore::new(count)));
    let live = Allowance::default();
    loop {
        while let Some(frame) = reader.buffered(FRAME_BYTES)? {
            let (event, slots) = match frame {
                RelayFrame::Pong | RelayFrame::Subscribed(_) => continue,
                RelayFrame::Pipe(news) => {
                    if let Some((pipe, first, slot)) = pipes.take(news).await? {
                        report(LinkEvent::Pipe(pipe, first), slot);
                    }
                    continue;
                }
                RelayFrame::Live(envelope) => {
                    if let Some(slot) = live.take(envelope.len()) {
                        report(LinkEvent::Live { envelope: envelope.into_vec(), direct: None }, Some(slot));
                    }
                    continue;
                }
                RelayFrame::Receipt(receipt) => (LinkEvent::Receipt(receipt), &receipt_slots),
                RelayFrame::Signal { topic, bytes } => {
                    if let Some(slot) = live.take(bytes.len()) {
                        report(LinkEvent::Signal { topic, bytes: bytes.into_vec() }, Some(slot));
                    }
                    continue;
                }
                RelayFrame::Appended(appended) => (LinkEvent::Appended(appended), &receipt_slots),
                RelayFrame::Card(card)
                    if card.package.as_ref().is_none_or(|bytes| bytes.len() <= KEY_PACKAGE_BYTES) =>
                {
                    (LinkEvent::Card(card), &receipt_slots)
                }
                RelayFrame::Stock(stock) => (LinkEvent::Stock(stock), &mail_slots),
                RelayFrame::Page(page) => (LinkEvent::Page(page), &mail_slots),
                RelayFrame::Mail(mail) => (LinkEvent::Mail(mail), &mail_slots),
                other => return Err(unexpected(other)),
            };
            report(event, slots.clone().acquire_owned().await.ok());
        }
        // Any byte is a sign of life, so a large frame on a slow link is not taken for a dead one.
        let dead_at = Instant::now() + dialler.keep_alive + dialler.timeout;
        tokio::select! {
            biased;
            heard = reader.fill() => heard?,
            // The timer is set only when a ping is due, so that an idle link has none.
            () = async { pings.next().await; sleep_until(dead_at).await } => {
                let detail = format!("no answer to a ping within {:?}; the link is dead", dialler.timeout);
                return Err(Error::network(detail));
            }
        }
    }
}

fn live_frame(Pass { to, envelope, way }: Pass) -> Option<ClientFrame> {
    let envelope = Some(envelope).filter(|envelope| !envelope.is_empty())?.into();
    Some(match way {
        Way::Token(token) => ClientFrame::Live { to, token, envelope },
        Way::Ixian | Way::Back => ClientFrame::Ixian(envelope),
    })
}

async fn write(
    mut writer: WriteHalf<Stream>,
    mut outgoing: Outgoing,
    mut pings: Ticks,
    announcer: Option<Announcer>,
) -> Result<()> {
    let (mut frames, mut open) = (Vec::new(), true);
    let mut renewals = interval_at(Instant::now() + RENEWAL, RENEWAL);
    renewals.set_missed_tick_behavior(MissedTickBehavior::Delay);
    while open || !outgoing.passes.is_empty() || !outgoing.pipes.is_empty() {
        tokio::select! {
            Some(pass) = outgoing.passes.recv() => frames.extend(live_frame(pass.value)),
            Some(request) = outgoing.pipes.recv() => frames.push(ClientFrame::Pipe(request.value)),
            count = outgoing.frames.recv_many(&mut frames, 8), if open => {
                open = count > 0;
                if !open {
                    outgoing.pipes.close();
                }
            }
            () = pings.next() => frames.push(ClientFrame::Ping),
            _ = renewals.tick(), if announcer.is_some() => if let Some(announcer) = &announcer {
                frames.push(announcer.keep_alive().await?);
            },
        }
        framing::write(&mut writer, &frames).await?;
        frames.clear();
    }
    // Reading goes on until the relay closes too: closing over unread bytes would reset the
    // connection and could discard our last frames.
    let _ = writer.shutdown().await;
    Ok(())
}

pub(super) fn unexpected(frame: RelayFrame) -> Error {
    Error::network(match frame {
        RelayFrame::Bye { reason } => format!("it closed the link: {}", quote(&reason)),
        _ => "garbage on the link: a frame out of turn".into(),
    })
}
