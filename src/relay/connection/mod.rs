//! One client's link: TLS, its login, its pace, the sorting of its frames, and the delivery of its topics.

mod answering;

use std::{sync::Arc, time::Duration};

use tokio::{
    io::{AsyncWriteExt, ReadHalf, WriteHalf},
    net::TcpStream,
    sync::{Mutex, mpsc, oneshot, watch},
    time::{Instant, timeout, timeout_at},
};
use tokio_rustls::server::TlsStream;

use super::{
    blobs,
    gate::Pass,
    live::Login,
    peers::Note,
    pipes, push,
    server::Shared,
    storage::Storage,
    topics::{News, Reading},
};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{
        BATCH_ITEMS, BATCHES_IN_FLIGHT, ENVELOPE_BYTES, FRAME_BYTES, HELLO_FRAME_BYTES, MAX_KEEP_ALIVE, REVOKED_TOKENS,
        SIGNAL_BYTES, TOPIC_BATCH_ITEMS,
    },
    wire::link::{
        self, ClientFrame, Hello, RelayFrame,
        allowance::{Allowance, Metered},
        blob::BlobRequest,
        framing::{self, FrameReader},
        login_challenge,
        pipe::PipeRequest,
        socket::Socket,
    },
};

/// For TLS, and again for the first frame.
const GREETING_TIMEOUT: Duration = Duration::from_secs(10);
/// Added to twice the client's keep-alive, this is how long a small frame may take in either direction.
const GRACE: Duration = Duration::from_secs(if cfg!(test) { 1 } else { 60 });
/// What each byte adds to that, so that a link as slow as 500 bytes a second still works.
const PER_BYTE: Duration = Duration::from_micros(if cfg!(test) { 1 } else { 2000 });
/// A ping can be stuck behind a long upload, so the relay answers unasked this often while one arrives.
const REASSURANCE: Duration = Duration::from_millis(500);
/// So many times the time for a frame, which makes ten minutes by default.
const IDLE_ROUNDS: u32 = 5;
/// For the last words on a link.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);
/// Frames that wait for the store. While there is room, live frames behind them do not wait.
const UNANSWERED_FRAMES: usize = 3 * BATCHES_IN_FLIGHT;

type Stream = TlsStream<Socket>;

struct Connection<S> {
    shared: Arc<Shared<S>>,
    pass: Pass,
    /// With whether a frame has been cut short, after which no other can follow.
    writer: Mutex<(WriteHalf<Stream>, bool)>,
    patience: Duration,
    owner: Option<Address>,
    subscriptions: Arc<push::Own>,
}

/// Where a link's frames wait, by service. A queue always has room for 32, so large ones are boxed.
struct Queues {
    acks: watch::Sender<u64>,
    /// It closes when the relay stops.
    requests: mpsc::Sender<Metered<Box<ClientFrame>>>,
    topics: mpsc::Sender<Box<ClientFrame>>,
    blobs: mpsc::Sender<Box<BlobRequest>>,
    pipes: mpsc::Sender<PipeRequest>,
}

pub(super) async fn serve<S: Storage>(shared: Arc<Shared<S>>, socket: TcpStream) {
    let (Ok(source), Ok(socket)) = (socket.peer_addr(), Socket::new(socket)) else { return };
    let Some(pass) = shared.gate.enter(source.ip(), Instant::now().into()) else {
        return shared.counters.links_refused.add(1);
    };
    shared.counters.links_opened.add(1);
    // Boxed, like all that a link needs only for a while, so that an idle one does not hold room for it.
    let accepted = Box::pin(shared.acceptor.lock().accept(socket));
    let Some(Ok(Ok(stream))) = shared.stop.run_until_cancelled(timeout(GREETING_TIMEOUT, accepted)).await else {
        return tracing::debug!("a connection did not complete TLS");
    };
    let Ok(challenge) = login_challenge(stream.get_ref().1) else { return };
    let (reader, writer) = tokio::io::split(stream);
    let mut connection = Connection {
        shared,
        pass,
        writer: Mutex::new((writer, false)),
        patience: GREETING_TIMEOUT,
        owner: None,
        subscriptions: Arc::default(),
    };
    let Err(failure) = Box::pin(connection.run(FrameReader::new(reader), &challenge)).await else { return };
    tracing::debug!("a link ended: {failure}");
    // The details of a fault in the store are for the operator.
    let reason = if failure.code == ErrorCode::Storage { "the relay's store failed".into() } else { failure.detail };
    let farewell = async {
        connection.send(&[RelayFrame::Bye { reason }]).await.ok()?;
        connection.writer.lock().await.0.shutdown().await.ok()
    };
    let _ = Box::pin(timeout(FAREWELL_TIMEOUT, farewell)).await;
}

/// What a request's items take in memory, however few bytes they had on the link.
fn overhead(request: &ClientFrame) -> Result<usize> {
    let (count, most, each) = match request {
        ClientFrame::Deposit(deposit) => (deposit.envelopes.len(), BATCH_ITEMS, 64),
        ClientFrame::Append(append) => (append.entries.len(), TOPIC_BATCH_ITEMS, 64),
        ClientFrame::Publish(publish) => (publish.packages.len() + publish.withdraw.len(), TOPIC_BATCH_ITEMS, 64),
        ClientFrame::Revoke(ids) => (ids.len(), REVOKED_TOKENS, 8),
        _ => return Ok(0),
    };
    if count > most { Err(Error::new(ErrorCode::TooLarge, "too many items in one frame")) } else { Ok(count * each) }
}

fn stopping() -> Error {
    Error::network("the relay is stopping")
}

impl<S: Storage> Connection<S> {
    async fn run(&mut self, mut reader: FrameReader<ReadHalf<Stream>>, challenge: &[u8]) -> Result<()> {
        let stop = self.shared.stop.clone();
        let login =
            Box::pin(stop.run_until_cancelled(self.greet(&mut reader, challenge))).await.ok_or_else(stopping)??;
        let (this, shared) = (&*self, &self.shared);
        let entered = (this.owner.zip(login.as_ref().filter(|login| !login.is_visitor)))
            .map(|(owner, login)| shared.logins.enter(owner, login.token_key.clone()));
        let (entered, live) = entered.unzip();
        let (generation, file_bytes) = (shared.storage.generation(), Some(shared.file_bytes));
        this.send(&[RelayFrame::Welcome { generation, ixian: shared.ixian.describe(), file_bytes }]).await?;

        let account = (entered.as_ref().zip(login.as_ref()))
            .map(|(entered, login)| (&*entered.login, &*login.certificate.public_key));
        let ((follow, followed), (acks, acked)) = (oneshot::channel(), watch::channel(0));
        let (requests, requested) = mpsc::channel(UNANSWERED_FRAMES);
        let (topics, about_topics) = mpsc::channel(UNANSWERED_FRAMES);
        let (blobs, about_blobs) = mpsc::channel(blobs::WAITING);
        let (pipes, about_pipes) = mpsc::channel(pipes::WAITING);
        let send_pipe = |news| async move { Box::pin(this.send(&[RelayFrame::Pipe(news)])).await };
        let send_blob = |reply| async move { Box::pin(this.send(&[RelayFrame::Blob(reply)])).await };
        let sorted = async {
            let queues = Queues { acks, requests, topics, blobs, pipes };
            stop.run_until_cancelled(this.sort(&mut reader, account, &queues)).await.unwrap_or(Ok(()))
        };
        tokio::try_join!(
            sorted,
            pipes::serve(shared, (this.owner, this.pass.source), about_pipes, send_pipe),
            blobs::serve(&shared.storage, about_blobs, |size| this.may_store([size].into_iter()), send_blob),
            this.serve_topics(about_topics),
            this.pass_on(live),
            this.hear(account.map(|(login, _)| login)),
            this.answer(requested, follow),
            this.deliver(followed, acked)
        )
        .map(drop)
    }

    /// `bytes` is how much of the frame has to pass.
    async fn in_time<T>(&self, start: Instant, bytes: usize, step: impl Future<Output = Result<T>>) -> Result<T> {
        let late = |_| Err(Error::network("the client was silent or slow for too long"));
        timeout_at(start + self.patience + PER_BYTE * bytes as u32, step).await.unwrap_or_else(late)
    }

    async fn send(&self, frames: &[RelayFrame]) -> Result<()> {
        let (bytes, mut writer) = (framing::encode(frames)?, self.writer.lock().await);
        if std::mem::replace(&mut writer.1, true) {
            return Err(Error::network("a frame was cut short"));
        }
        self.shared.counters.sent_bytes.add(bytes.len());
        self.in_time(Instant::now(), bytes.len(), framing::write_encoded(&mut writer.0, &bytes)).await?;
        writer.1 = false;
        Ok(())
    }

    /// Gives the frame and its size, once the link's rate allows.
    async fn receive(&self, reader: &mut FrameReader<ReadHalf<Stream>>) -> Result<(ClientFrame, usize)> {
        let (start, mut reassured) = (Instant::now(), Instant::now());
        let (frame, size) = loop {
            let unread = reader.unread();
            if let Some(frame) = reader.buffered(FRAME_BYTES)? {
                break (frame, unread - reader.unread());
            }
            // Frames of an unknown kind cost as much as any.
            self.hold_back(unread - reader.unread()).await;
            if reader.unread() > 0 && reassured.elapsed() >= REASSURANCE {
                Box::pin(self.send(&[RelayFrame::Pong])).await?;
                reassured = Instant::now();
            }
            self.in_time(start, reader.unread(), reader.fill()).await?;
        };
        self.shared.counters.received_bytes.add(size);
        let download = if let ClientFrame::Blob(BlobRequest::Get { length, .. }) = frame { length } else { 0 };
        self.hold_back(size + download.min(FRAME_BYTES)).await;
        Ok((frame, size))
    }

    async fn hold_back(&self, bytes: usize) {
        if bytes > 0
            && let delay = self.pass.delay(bytes, Instant::now().into())
            && !delay.is_zero()
        {
            Box::pin(tokio::time::sleep(delay)).await;
        }
    }

    /// Gives the login, if there is one and it is good.
    async fn greet(
        &mut self,
        reader: &mut FrameReader<ReadHalf<Stream>>,
        challenge: &[u8],
    ) -> Result<Option<link::Login>> {
        let hello: Hello = self.in_time(Instant::now(), 0, reader.next(HELLO_FRAME_BYTES)).await?;
        self.patience = 2 * Duration::from_millis(hello.keep_alive_ms).min(MAX_KEEP_ALIVE) + GRACE;
        if let Some(login) = &hello.login {
            let Shared { storage, gate, counters, .. } = &*self.shared;
            let refused = |why| {
                counters.logins_refused.add(1);
                Error::new(ErrorCode::NotAllowed, why)
            };
            let owner = login.certificate.signer(challenge, &login.signature);
            let owner = owner.ok_or_else(|| refused("the signature of the login is wrong"))?;
            if !gate.invites(&login.access, challenge) && !storage.is_claimed(owner).await? {
                return Err(refused("a new mailbox needs an access token; give one to `network.configure`"));
            }
            storage.claim(owner, login.token_key.clone()).await?;
            self.owner = Some(owner);
        } else if !self.shared.gate.has_room_for_guest() {
            self.shared.counters.links_refused.add(1);
            return Err(Error::new(ErrorCode::RateLimited, "the relay has too many links"));
        }
        Ok(hello.login)
    }

    fn may_store(&self, sizes: impl Iterator<Item = usize>) -> bool {
        self.shared.gate.may_store(sizes, self.pass.source, Instant::now().into())
    }

    fn owner(&self) -> Result<Address> {
        self.owner.ok_or_else(|| Error::new(ErrorCode::NotAllowed, "only a link that is logged in has a mailbox"))
    }

    /// Passes live frames on as they come, and queues the others. `account` is the login and its public key.
    async fn sort(
        &self,
        reader: &mut FrameReader<ReadHalf<Stream>>,
        account: Option<(&Login, &[u8])>,
        Queues { acks, requests, topics, blobs, pipes }: &Queues,
    ) -> Result<()> {
        let (Shared { logins, ixian, storage, .. }, allowance) = (&*self.shared, Allowance::default());
        // Pings alone keep no link that has not logged in.
        let mut idle_until = self.owner.is_none().then(|| Instant::now() + IDLE_ROUNDS * self.patience);
        loop {
            let (frame, size) = self.receive(reader).await?;
            idle_until = idle_until.filter(|_| frame == ClientFrame::Ping);
            if idle_until.is_some_and(|until| until < Instant::now()) {
                return Err(Error::network("the link has neither logged in nor asked for anything"));
            }
            match (frame, account) {
                (ClientFrame::Live { to, token, envelope }, _) => match logins.find(&to) {
                    Some(recipient) => recipient.pass_from_contact(&token, envelope.into_vec()),
                    None if envelope.len() > ENVELOPE_BYTES => {}
                    None => storage.tell(Some(to), Note::Live { token, envelope }).await,
                },
                (ClientFrame::Signal { bytes, .. }, _) if bytes.len() > SIGNAL_BYTES => {}
                (ClientFrame::Ixian(envelope), Some((login, _))) => ixian.pass(login, envelope.into_vec()),
                (ClientFrame::KeepAlive(bytes), Some((login, public_key))) => {
                    ixian.announce(login, public_key, &bytes)?
                }
                (frame @ (ClientFrame::Read(_) | ClientFrame::Unread(_) | ClientFrame::Signal { .. }), _) => {
                    let _ = topics.send(frame.into()).await;
                }
                (ClientFrame::Blob(request), _) => drop(blobs.send(blobs::check(request)?.into()).await),
                (ClientFrame::Pipe(request), _) => drop(pipes.send(pipes::check(request)?).await),
                (request, _) => {
                    let size = size + overhead(&request)?;
                    match (&request, account) {
                        (ClientFrame::Ack(position), _) => drop(acks.send_replace(position.number)),
                        (ClientFrame::Revoke(ids), Some((login, _))) => {
                            *login.revoked.lock() = ids.iter().copied().collect();
                        }
                        _ => {}
                    }
                    let _ = requests.send(allowance.meter(size, request.into()).await).await;
                }
            }
        }
    }

    /// Takes what other relays have for this login.
    async fn hear(&self, login: Option<&Login>) -> Result<()> {
        let Some(login) = login else { return Ok(()) };
        let take = |note| match note {
            Note::Live { token, envelope } => login.pass_from_contact(&token, envelope.into_vec()),
            Note::Followed => self.shared.readers.dismiss(&login.address),
            Note::Signal { .. } => {}
        };
        self.shared.storage.hear(Some(login.address), take).await
    }

    async fn pass_on(&self, live: Option<mpsc::UnboundedReceiver<Metered<Vec<u8>>>>) -> Result<()> {
        let Some(mut live) = live else { return Ok(()) };
        while let Some(mut envelope) = live.recv().await {
            self.send(&[RelayFrame::Live(std::mem::take(&mut envelope.value).into())]).await?;
        }
        Ok(())
    }

    async fn serve_topics(&self, mut frames: mpsc::Receiver<Box<ClientFrame>>) -> Result<()> {
        let mut reading = Reading::new(self.shared.clone());
        loop {
            tokio::select! {
                // First, so that reads which have been replaced cannot pile up.
                biased;
                // Signals can come without end, and so wait for the frames.
                news = reading.next(frames.is_empty()) => {
                    let frame = match news? {
                        News::Due(read) => {
                            let page = self.shared.storage.read_topic(read).await?;
                            self.hold_back(page.entries.iter().map(|entry| entry.bytes.len()).sum()).await;
                            RelayFrame::Page(page)
                        }
                        News::Signal(signal) => signal,
                    };
                    self.send(&[frame]).await?;
                }
                frame = frames.recv() => match frame.map(|frame| *frame) {
                    Some(ClientFrame::Read(read)) => reading.read(read)?,
                    Some(ClientFrame::Unread(topic)) => reading.unread(&topic),
                    Some(ClientFrame::Signal { key, bytes }) => reading.signal(key.id(), bytes).await,
                    _ => return Ok(()),
                },
            }
        }
    }
}
