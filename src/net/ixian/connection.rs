//! One TCP connection to an Ixian node.

use std::net::SocketAddrV4;

use tokio::{
    io::{AsyncRead, AsyncWriteExt},
    sync::mpsc,
    time::Instant,
};
use tokio_util::task::AbortOnDropHandle;

use crate::{
    crypto::{address::Address, random, rsa::PublicKey},
    error::{Error, Result},
    limits::{FRAME_BYTES, HELLO_FRAME_BYTES},
    net::{dialler::Dialler, link::quote},
    runtime,
    wire::{
        ixian::{
            frame::{Frame, bye},
            hello::Hello,
            presence::Node,
            transport::{self, Receiver},
        },
        link::{
            allowance::{Allowance, Metered},
            framing::write_encoded,
        },
    },
};

/// The node at the other end, which has signed our challenge.
#[derive(Clone)]
pub(super) struct Remote {
    pub address: Address,
    pub key: PublicKey,
    pub node_type: u8,
    /// As it names itself.
    pub host: String,
}

pub(super) enum Note {
    Up(Box<Remote>),
    Frame(Box<Frame>),
    Down(Error),
}

pub(super) type Notes = mpsc::Sender<(SocketAddrV4, Note)>;

/// Dropping it cuts the connection.
pub(super) struct Connection {
    /// Known once it is up.
    pub remote: Option<Remote>,
    pub used: Instant,
    queue: mpsc::UnboundedSender<Metered<Vec<u8>>>,
    allowance: Allowance,
    task: AbortOnDropHandle<()>,
}

impl Connection {
    pub fn dial(place: SocketAddrV4, node: Node, dialler: Dialler, notes: Notes) -> Self {
        let (queue, queued) = mpsc::unbounded_channel();
        let task = AbortOnDropHandle::new(tokio::spawn(async move {
            if let Err(failure) = run(place, node, dialler, queued, &notes).await {
                let _ = notes.send((place, Note::Down(failure))).await;
            }
        }));
        Self { remote: None, used: Instant::now(), queue, allowance: Allowance::default(), task }
    }

    /// It waits for the hello, since Ixian discards whatever comes before its answer.
    pub fn send(&mut self, frame: &Frame) {
        let bytes = frame.encode();
        self.used = Instant::now();
        if let Some(bytes) = self.allowance.admit(bytes.len(), bytes) {
            let _ = self.queue.send(bytes);
        }
    }

    /// Says goodbye behind what is queued, and gives what ends when the other side has closed too.
    pub fn close(mut self) -> Option<AbortOnDropHandle<()>> {
        self.send(&Frame::bye(bye::NORMAL, ""));
        self.remote.map(|_| self.task)
    }
}

async fn run(
    place: SocketAddrV4,
    node: Node,
    dialler: Dialler,
    mut queued: mpsc::UnboundedReceiver<Metered<Vec<u8>>>,
    notes: &Notes,
) -> Result<()> {
    let (reader, mut writer) = tokio::io::split(dialler.connect(&place.ip().to_string(), place.port()).await?);
    let (mut receiver, network) = (Receiver::new(reader), node.network);
    let challenge = u64::from(u32::from_le_bytes(random()) >> 1);
    let hello = runtime::blocking(move || Hello::signed(&node, "", 0, challenge, runtime::unix_seconds())).await?;
    let greet = async {
        write_encoded(&mut writer, &Frame::Hello { hello, challenge }.encode()).await?;
        loop {
            if let Frame::HelloData { hello, .. } = receive(&mut receiver, HELLO_FRAME_BYTES).await? {
                return Ok(hello);
            }
        }
    };
    let hello = dialler.step("saying hello; check that an Ixian relay listens there", greet).await?;

    let host = format!("{}:{}", place.ip(), hello.port);
    let proof = hello.claim().ok().filter(|(_, key)| hello.is_signed_by(key, network, &host, challenge));
    let (address, key) = proof.ok_or_else(|| {
        let advice = "check the URL's network, and dial the IP address that the relay announces";
        Error::network(format!("its hello is not signed for {host} on {}; {advice}", network.name()))
    })?;
    let remote = Remote { address, key, node_type: hello.node_type, host };
    let _ = notes.send((place, Note::Up(remote.into()))).await;

    let write = async {
        transport::write_all(&mut writer, &mut queued).await?;
        let _ = writer.shutdown().await;
        Ok(())
    };
    tokio::try_join!(read(place, &mut receiver, notes), write).map(drop)
}

async fn read(place: SocketAddrV4, receiver: &mut Receiver<impl AsyncRead + Unpin>, notes: &Notes) -> Result<()> {
    loop {
        let frame = receive(receiver, FRAME_BYTES).await?;
        let _ = notes.send((place, Note::Frame(frame.into()))).await;
    }
}

async fn receive(receiver: &mut Receiver<impl AsyncRead + Unpin>, limit: usize) -> Result<Frame> {
    loop {
        let (code, payload) = receiver.next(limit).await?;
        match Frame::decode(code, payload) {
            Ok(Frame::Bye { reason: bye::WRONG_NETWORK, .. }) => {
                return Err(Error::network("it is on another network; check the URL's `network`"));
            }
            Ok(Frame::Bye { reason, text, .. }) => {
                return Err(Error::network(format!("it closed the link ({reason}): {}", quote(&text))));
            }
            Ok(Frame::Other { .. }) => tracing::debug!("skipped an Ixian frame with the code {code}"),
            Ok(frame) => return Ok(frame),
            Err(failure) => tracing::debug!("skipped an Ixian frame with the code {code}: {failure}"),
        }
    }
}
