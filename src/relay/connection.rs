//! One client's link: its login, its requests, and the delivery of its mail and its topics.

use std::{
    collections::{HashSet, VecDeque},
    future::pending,
    sync::Arc,
    time::Duration,
};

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
    storage::{Storage, Subject},
    topics::{News, Reading},
};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{
        BATCH_ITEMS, BATCHES_IN_FLIGHT, ENVELOPE_BYTES, FRAME_BYTES, HELLO_FRAME_BYTES, MAIL_IN_FLIGHT, MAX_KEEP_ALIVE,
        REVOKED_TOKENS, SIGNAL_BYTES, TOPIC_BATCH_ITEMS,
    },
    wire::link::{
        self, ClientFrame, Deposit, Hello, Position, Receipt, Refusal, RelayFrame,
        allowance::{Allowance, Metered},
        blob::BlobRequest,
        framing::{self, FrameReader},
        login_challenge,
        pipe::PipeRequest,
        socket::Socket,
        topic::{Append, Appended},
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
/// Mailboxes for which one link may have a refusal outstanding.
const HELD_MAILBOXES: usize = 4096;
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

    fn append(&self, append: Append) -> impl Future<Output = Appended> {
        let refused =
            Appended { id: append.id, topic: append.key.id(), stored: 0, refusal: Some(Refusal::Unavailable) };
        let (bell, marks) = (append.bell, append.entries.iter().map(|entry| entry.mark).collect::<Vec<_>>());
        let is_admitted = self.may_store(append.entries.iter().map(|entry| entry.bytes.len()));
        let appended = is_admitted.then(|| self.shared.storage.append(append));
        async move {
            let counters = &self.shared.counters;
            let appended = match appended {
                Some(appended) => appended.await,
                None => Ok(Appended { refusal: Some(Refusal::TooFast), ..refused }),
            };
            let appended = appended.unwrap_or_else(|failure| {
                tracing::error!("cannot append: {failure}");
                counters.store_failures.add(1);
                refused
            });
            counters.entries_stored.add(appended.stored);
            counters.appends_refused.add(appended.refusal.is_some().into());
            if let Some((bell, mark)) = bell.zip(marks.into_iter().take(appended.stored).flatten().last()) {
                self.shared.pusher.ring(Subject::Bell(bell), mark, &self.subscriptions);
            }
            appended
        }
    }

    /// Ends when the relay stops, once all that was read is answered.
    async fn answer(
        &self,
        mut requested: mpsc::Receiver<Metered<Box<ClientFrame>>>,
        follow: oneshot::Sender<Option<Position>>,
    ) -> Result<()> {
        let (mut follow, mut held) = (Some(follow), HashSet::new());
        loop {
            let mut requests = Vec::new();
            if requested.recv_many(&mut requests, UNANSWERED_FRAMES).await == 0 {
                let _between_frames = self.writer.lock().await;
                return Err(stopping());
            }
            let frames = requests.iter_mut().map(|request| std::mem::replace(&mut *request.value, ClientFrame::Ping));
            Box::pin(self.answer_all(frames.collect(), &mut follow, &mut held)).await?;
        }
    }

    /// Gives the requests to the store together, so that they share a sync.
    async fn answer_all(
        &self,
        requests: Vec<ClientFrame>,
        follow: &mut Option<oneshot::Sender<Option<Position>>>,
        held: &mut HashSet<Address>,
    ) -> Result<()> {
        let storage = &self.shared.storage;
        let (mut replies, mut deposits, mut ack, mut revoked) = (Vec::new(), Vec::new(), None, None);
        let (mut appends, mut publishes, mut claims) = (Vec::new(), Vec::new(), Vec::new());
        for frame in requests {
            match frame {
                ClientFrame::Ping => replies.push(RelayFrame::Pong),
                ClientFrame::Deposit(deposit) => deposits.push(deposit),
                ClientFrame::Ack(position) => ack = Some((self.owner()?, position)),
                ClientFrame::Revoke(ids) => revoked = Some((self.owner()?, ids)),
                ClientFrame::Append(append) => appends.push(self.append(append)),
                ClientFrame::Publish(publish) => publishes.push(storage.publish(self.owner()?, publish)),
                ClientFrame::Claim(claim) => claims.push(storage.take_package(claim)),
                ClientFrame::Subscribe(asked) => replies.push(RelayFrame::Subscribed(
                    push::subscribe(&self.shared, self.owner, &self.subscriptions, asked).await?,
                )),
                ClientFrame::Peek { after } => {
                    let mail = storage.peek(self.owner()?, after).await?;
                    self.hold_back(mail.envelopes.iter().map(|envelope| envelope.len()).sum()).await;
                    self.send(&[RelayFrame::Mail(mail)]).await?;
                }
                ClientFrame::Follow { after } => {
                    self.owner()?;
                    let _ = follow.take().map(|follow| follow.send(after));
                }
                // What needs a login, from a link that has none.
                _ => {}
            }
        }

        let acked = ack.map(|(owner, position)| storage.ack(owner, position));
        let revoked = revoked.map(|(owner, ids)| storage.revoke(owner, ids));
        replies.extend(self.deposit(deposits, held).await?.into_iter().map(RelayFrame::Receipt));
        for appended in appends {
            replies.push(RelayFrame::Appended(appended.await));
        }
        for stock in publishes {
            replies.push(RelayFrame::Stock(stock.await?));
        }
        for card in claims {
            replies.push(RelayFrame::Card(card.await?));
        }
        if !replies.is_empty() {
            self.send(&replies).await?;
        }
        // Waiting for these keeps a client from queueing work without bound.
        if let Some(acked) = acked {
            acked.await?;
        }
        if let Some(revoked) = revoked {
            revoked.await?;
        }
        Ok(())
    }

    /// `held` are the mailboxes whose last deposit from this link was refused.
    async fn deposit(&self, deposits: Vec<Deposit>, held: &mut HashSet<Address>) -> Result<Vec<Receipt>> {
        let (mut receipts, mut admitted, Shared { gate, counters, .. }) = (Vec::new(), Vec::new(), &*self.shared);
        // These follow the receipts of what was admitted before them.
        let mut turned_away = Vec::new();
        for deposit in deposits {
            if deposit.resume {
                held.remove(&deposit.to);
            }
            if held.contains(&deposit.to) {
                let receipts = if turned_away.is_empty() { &mut receipts } else { &mut turned_away };
                receipts.push(Receipt { id: deposit.id, stored: 0, refusal: Some(Refusal::Held) });
            } else if gate.admits(&deposit, self.pass.source, Instant::now().into()) {
                admitted.push(deposit);
            } else {
                held.insert(deposit.to);
                turned_away.push(Receipt { id: deposit.id, stored: 0, refusal: Some(Refusal::TooFast) });
            }
        }

        let wakes = |deposit: &Deposit| -> Vec<_> { deposit.envelopes.iter().map(|parcel| parcel.mark).collect() };
        let asked: Vec<_> = admitted.iter().map(|deposit| (deposit.id, deposit.to, wakes(deposit))).collect();
        let stored = if admitted.is_empty() { Ok(Vec::new()) } else { self.shared.storage.deposit(admitted).await };
        let stored = stored.unwrap_or_else(|failure| {
            counters.store_failures.add(1);
            tracing::error!("cannot store mail: {failure}");
            asked.iter().map(|&(id, ..)| Receipt { id, stored: 0, refusal: Some(Refusal::Unavailable) }).collect()
        });
        for (receipt, (_, to, wakes)) in stored.into_iter().zip(asked) {
            if let Some(mark) = wakes.into_iter().take(receipt.stored).flatten().last() {
                self.shared.pusher.ring(Subject::Mailbox(to), mark, &self.subscriptions);
            }
            if receipt.refusal.is_some() {
                held.insert(to);
            }
            counters.envelopes_stored.add(receipt.stored);
            receipts.push(receipt);
        }
        receipts.extend(turned_away);
        counters.deposits_refused.add(receipts.iter().filter(|receipt| receipt.refusal.is_some()).count());
        if held.len() > HELD_MAILBOXES {
            return Err(Error::new(ErrorCode::RateLimited, "too many refused deposits"));
        }
        Ok(receipts)
    }

    /// Once the client follows its mailbox, sends what is there and then whatever arrives.
    async fn deliver(
        &self,
        followed: oneshot::Receiver<Option<Position>>,
        mut acked: watch::Receiver<u64>,
    ) -> Result<()> {
        let Ok(after) = followed.await else { return pending().await };
        let (storage, owner) = (&self.shared.storage, self.owner()?);
        let reader = self.shared.readers.enter(owner);
        storage.tell(Some(owner), Note::Followed).await;
        if let Some(position) = after {
            storage.ack(owner, position).await?;
        }
        let stream = async {
            let (mut cursor, mut caught_up) = (Position::default(), false);
            // The last numbers of the latest batches.
            let mut sent = VecDeque::new();
            loop {
                if sent.len() == MAIL_IN_FLIGHT
                    && let Some(oldest) = sent.pop_front()
                {
                    let _ = acked.wait_for(|&number| number >= oldest).await.map(drop);
                }
                // Until it has caught up, the client hears of an empty read too.
                let mail =
                    if caught_up { storage.wait(owner, cursor).await? } else { storage.read(owner, cursor).await? };
                // Numbers go back when a cluster is restored.
                sent.retain(|&earlier| mail.position.is_none_or(|position| earlier < position.number));
                (cursor, caught_up) = (mail.position.unwrap_or(cursor), !mail.more);
                sent.extend(mail.position.map(|position| position.number));
                self.shared.counters.envelopes_delivered.add(mail.envelopes.len());
                self.send(&[RelayFrame::Mail(mail)]).await?;
            }
        };
        tokio::select! {
            failed = stream => failed,
            () = reader.replaced.notified() => {
                Err(Error::new(ErrorCode::Busy, "another link took over the mailbox; run one copy of an account at a time"))
            }
        }
    }
}
