//! One Ixian client's link.

use std::{net::IpAddr, sync::Arc, time::Duration};

use tokio::{
    io::ReadHalf,
    net::TcpStream,
    time::{Instant, sleep_until, timeout, timeout_at},
};

use super::{
    Side,
    clients::{Client, Entered},
};
use crate::{
    crypto::{address::Address, random, rsa::PublicKey},
    error::{Error, Result},
    limits::{FRAME_BYTES, HELLO_FRAME_BYTES},
    relay::live::Logins,
    runtime::{self, unix_seconds},
    wire::{
        ixian::{
            frame::{Frame, bye},
            hello::{self, Hello},
            presence::{KeepAlive, Presence},
            stream::{KIND_ERROR, StreamMessage},
            transport::{self, Receiver},
        },
        link::{framing::write_encoded, socket::Socket},
        peer::EnvelopeTail,
    },
};

/// For the hello, as in Ixian, and again for its proof. A client that is cut off dials again, and signs anew.
const GREETING_TIMEOUT: Duration = Duration::from_secs(10);
/// A link is read at this many frames in this time at most, which is twice Ixian's pace.
const PACE_FRAMES: u32 = 100;
const PACE_TIME: Duration = Duration::from_millis(50);
const PREFIX_BYTES: usize = 64;

struct Connection<'a> {
    side: &'a Side,
    logins: &'a Logins,
    address: Address,
    key: PublicKey,
    hello: Hello,
    challenge: u64,
    client: Arc<Client>,
    /// Until its hello has proved the address, a link can ask questions and nothing else.
    proven: Option<Entered<'a>>,
}

/// `endpoint` is the number of the listener that accepted `socket`.
pub(in crate::relay) async fn serve(side: &Side, logins: &Logins, endpoint: usize, socket: TcpStream) {
    if let Err(failure) = talk(side, logins, endpoint, socket).await {
        tracing::debug!("an Ixian link ended: {failure}");
    }
}

async fn talk(side: &Side, logins: &Logins, endpoint: usize, socket: TcpStream) -> Result<()> {
    let gone = |cause| Error::network(format!("the socket is gone: {cause}"));
    let source: IpAddr = socket.peer_addr().map_err(gone)?.ip();
    let _place = side.doors.enter(source).ok_or_else(|| Error::network("there are too many links"))?;
    let (reader, mut writer) = tokio::io::split(Socket::new(socket).map_err(gone)?);
    let mut receiver = Receiver::new(reader);
    let greeting = timeout(GREETING_TIMEOUT, first_hello(side, &mut receiver)).await;
    let (hello, challenge, (address, key)) = match greeting.map_err(|_| Error::network("no hello in time"))?? {
        Ok(greeting) => greeting,
        Err(refusal) => return write_encoded(&mut writer, &refusal.encode()).await,
    };

    let (node, host) = (side.endpoints[endpoint].node.clone(), side.endpoints[endpoint].host);
    let sign = move || Hello::signed(&node, &host.to_string(), host.port(), challenge, unix_seconds());
    let (own, seen_as) = (runtime::blocking(sign).await?, format!("{source}:{}", hello.port));
    let (client, mut queued) = Client::new(source, key.as_bytes().into());
    client.send(Frame::HelloData { hello: own, height: 0, block_hash: Vec::new(), block_version: 0, seen_as }.encode());

    // A client signs no host, or that of its relay. If that is another, its presence will say which.
    let mut connection = Connection { side, logins, address, key, hello, challenge, client, proven: None };
    connection.prove("");
    side.endpoints.iter().for_each(|endpoint| connection.prove(&endpoint.host.to_string()));
    if connection.proven.is_none() {
        connection.client.send(Frame::get_presence(&address).encode());
    }
    tokio::select! {
        ended = connection.answer(&mut receiver) => ended,
        ended = transport::write_all(&mut writer, &mut queued) => ended,
    }
}

/// The hello with its challenge and its claim, or the frame that refuses it.
async fn first_hello(
    side: &Side,
    receiver: &mut Receiver<ReadHalf<Socket>>,
) -> Result<Result<(Hello, u64, (Address, PublicKey)), Box<Frame>>> {
    let refuse = |reason, text| Ok(Err(Frame::bye(reason, text).into()));
    loop {
        let (code, payload) = receiver.next(HELLO_FRAME_BYTES).await?;
        return match Frame::decode(code, payload) {
            Ok(Frame::Hello { hello, .. }) if hello.is_test != side.network.is_test() => {
                refuse(bye::WRONG_NETWORK, "This relay is on another network.")
            }
            Ok(Frame::Hello { hello, challenge }) if hello.version >= hello::VERSION => match hello.claim() {
                Ok(claim) => Ok(Ok((hello, challenge, claim))),
                Err(_) => refuse(bye::WRONG_KEY, "The key does not match the address."),
            },
            _ if code == 0 => refuse(bye::MALFORMED, "The hello is malformed or too old."),
            _ => continue,
        };
    }
}

impl Connection<'_> {
    fn prove(&mut self, host: &str) {
        if self.proven.is_none() && self.hello.is_signed_by(&self.key, self.side.network, host, self.challenge) {
            self.proven = self.side.clients.enter(self.address, &self.hello, &self.client, unix_seconds());
        }
    }

    async fn answer(&mut self, receiver: &mut Receiver<ReadHalf<Socket>>) -> Result<()> {
        let unproven = || Error::network("it has not proved its address");
        let proof_due = Instant::now() + GREETING_TIMEOUT;
        loop {
            let started = Instant::now();
            for _ in 0..PACE_FRAMES {
                let (code, payload) = match self.proven {
                    Some(_) => receiver.next(FRAME_BYTES).await?,
                    None if Instant::now() >= proof_due => return Err(unproven()),
                    None => timeout_at(proof_due, receiver.next(HELLO_FRAME_BYTES)).await.map_err(|_| unproven())??,
                };
                match Frame::decode(code, payload).and_then(|frame| self.on_frame(frame)) {
                    Ok(true) => {}
                    Ok(false) => return Ok(()),
                    Err(failure) => tracing::debug!("skipped an Ixian frame with the code {code}: {failure}"),
                }
            }
            sleep_until(started + PACE_TIME).await;
        }
    }

    /// Returns whether the link goes on.
    fn on_frame(&mut self, frame: Frame) -> Result<bool> {
        match frame {
            Frame::Bye { .. } => return Ok(false),
            Frame::Data(envelope) => self.forward(envelope)?,
            Frame::GetSector { prefix, .. } if prefix.len() <= PREFIX_BYTES => {
                self.client.send(Frame::Sector { prefix, relays: self.side.sector()? }.encode());
            }
            Frame::GetPresence(address) => {
                if let Some(presence) = self.presence(&Address::from_bytes(&address)?) {
                    self.client.send(Frame::Presence(presence).encode());
                }
            }
            Frame::KeepAlive(keep_alive) => self.keep(Some(keep_alive))?,
            Frame::Presence(presence) => self.keep(presence.newest(self.side.network, unix_seconds()).cloned())?,
            _ => return Err(Error::invalid("it is not about messaging")),
        }
        Ok(true)
    }

    fn keep(&mut self, keep_alive: Option<KeepAlive>) -> Result<()> {
        let keep_alive = keep_alive
            .filter(|keep_alive| keep_alive.is_valid(&self.key, self.side.network, unix_seconds()))
            .ok_or_else(|| Error::invalid("the keep-alive is stale or not this link's"))?;
        self.prove(&keep_alive.host);
        let mut kept = self.client.keep_alive.lock();
        if kept.as_ref().is_none_or(|kept| kept.time <= keep_alive.time) {
            *kept = Some(keep_alive);
        }
        Ok(())
    }

    fn presence(&self, address: &Address) -> Option<Presence> {
        if let Some(login) = self.logins.find(address) {
            return login.presence.lock().clone();
        }
        let (keep_alive, key) = self.side.clients.keep_alive(address)?;
        let key = PublicKey::parse(&key).ok()?;
        keep_alive.is_fresh(unix_seconds()).then(|| Presence::new(keep_alive, &key))
    }

    fn forward(&self, bytes: Vec<u8>) -> Result<()> {
        let envelope = StreamMessage::decode(&bytes)?;
        if self.proven.is_none() || envelope.sender != self.address || envelope.kind == KIND_ERROR {
            return Err(Error::invalid("the link has not proved that it is the envelope's sender"));
        }
        // A login is the stronger proof, so no Ixian link gets what is for an account that is here.
        if let Some(login) = self.logins.find(&envelope.recipient) {
            login.pass_from_ixian(EnvelopeTail::vouch(&envelope, bytes, self.key.as_bytes()));
        } else if !self.side.clients.deliver(&envelope, bytes) {
            let (absent, now) = (envelope.recipient, unix_seconds());
            let error = StreamMessage::new(&random::<16>(), KIND_ERROR, absent, self.address, envelope.id, now);
            self.client.send(Frame::Data(StreamMessage { version: 0, ..error }.encode()).encode());
        }
        Ok(())
    }
}
