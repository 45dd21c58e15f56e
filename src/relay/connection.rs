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
    live::Login,
    pipes, push,
    server::Shared,
    storage::{Storage, Subject},
    topics::{News, Reading},
};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{
        BATCH_ITEMS, BATCHES_IN_FLIGHT, FRAME_BYTES, HELLO_FRAME_BYTES, MAIL_IN_FLIGHT, MAX_KEEP_ALIVE, REVOKED_TOKENS,
        TOPIC_BATCH_ITEMS,
    },
    wire::link::{
        self, ClientFrame, Deposit, Hello, Position, Receipt, Refusal, RelayFrame,
        allowance::Metered,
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
const GRACE: Duration = Duration::from_secs(60);
/// What each byte adds to that, so that a link as slow as 500 bytes a second still works.
const PER_BYTE: Duration = Duration::from_millis(2);
/// A ping can be stuck behind a long upload, so the relay answers unasked this often while one arrives.
const REASSURANCE: Duration = Duration::from_millis(500);
/// For the last words on a link.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);
/// Mailboxes for which one link may have a refusal outstanding.
const HELD_MAILBOXES: usize = 4096;
/// Frames that wait for the store. While there is room, live frames behind them do not wait.
const UNANSWERED_FRAMES: usize = 3 * BATCHES_IN_FLIGHT;

type Stream = TlsStream<Socket>;

struct Connection<S> {
    shared: Arc<Shared<S>>,
    writer: Mutex<WriteHalf<Stream>>,
    patience: Duration,
    owner: Option<Address>,
    subscriptions: Arc<push::Own>,
}

/// Where a link's frames wait, by service.
struct Queues {
    acks: watch::Sender<u64>,
    requests: mpsc::Sender<ClientFrame>,
    topics: mpsc::Sender<ClientFrame>,
    blobs: mpsc::Sender<BlobRequest>,
    pipes: mpsc::Sender<PipeRequest>,
}

pub(super) async fn serve<S: Storage>(shared: Arc<Shared<S>>, socket: TcpStream) {
    let (Ok(source), Ok(socket)) = (socket.peer_addr(), Socket::new(socket)) else { return };
    let Ok(Ok(stream)) = timeout(GREETING_TIMEOUT, shared.acceptor.accept(socket)).await else {
        return tracing::debug!("a connection did not complete TLS");
    };
    let Ok(challenge) = login_challenge(stream.get_ref().1) else { return };
    let (reader, writer) = tokio::io::split(stream);
    let mut reader = FrameReader::new(reader);
    let mut connection = Connection {
        shared,
        writer: Mutex::new(writer),
        patience: GREETING_TIMEOUT,
        owner: None,
        subscriptions: Arc::default(),
    };

    let ended = async {
        let login = connection.greet(&mut reader, &challenge).await?;
        let shared = &connection.shared;
        let entered = connection
            .owner
            .zip(login.as_ref().filter(|login| !login.is_visitor))
            .map(|(owner, login)| shared.logins.enter(owner, login.token_key.clone()));
        let (entered, live) = entered.unzip();
        let (generation, file_bytes) = (shared.storage.generation(), Some(shared.file_bytes));
        connection.send(&[RelayFrame::Welcome { generation, ixian: shared.ixian.describe(), file_bytes }]).await?;

        let account = entered
            .as_ref()
            .zip(login.as_ref())
            .map(|(entered, login)| (&*entered.login, &*login.certificate.public_key));
        let ((follow, followed), (acks, acked)) = (oneshot::channel(), watch::channel(0));
        let (requests, requested) = mpsc::channel(UNANSWERED_FRAMES);
        let (topics, about_topics) = mpsc::channel(UNANSWERED_FRAMES);
        let (blobs, about_blobs) = mpsc::channel(blobs::WAITING);
        let (pipes, about_pipes) = mpsc::channel(pipes::WAITING);
        let (connection, queues) = (&connection, Queues { acks, requests, topics, blobs, pipes });
        let send_pipe = |news| async move { connection.send(&[RelayFrame::Pipe(news)]).await };
        let send_blob = |reply| async move { connection.send(&[RelayFrame::Blob(reply)]).await };
        tokio::try_join!(
            connection.sort(&mut reader, account, &queues),
            pipes::serve(shared, (connection.owner, source.ip()), about_pipes, send_pipe),
            blobs::serve(&shared.storage, about_blobs, send_blob),
            connection.serve_topics(about_topics),
            connection.pass_on(live),
            connection.answer(requested, follow),
            connection.deliver(followed, acked)
        )
    };
    let Err(failure) = ended.await else { return };
    tracing::debug!("a link ended: {failure}");
    // The details of a fault in the store are for the operator.
    let reason = if failure.code == ErrorCode::Storage { "the relay's store failed".into() } else { failure.detail };
    let farewell = async {
        connection.send(&[RelayFrame::Bye { reason }]).await.ok()?;
        connection.writer.lock().await.shutdown().await.ok()
    };
    let _ = timeout(FAREWELL_TIMEOUT, farewell).await;
}

impl<S: Storage> Connection<S> {
    /// `bytes` is how much of the frame has to pass.
    async fn in_time<T>(&self, start: Instant, bytes: usize, step: impl Future<Output = Result<T>>) -> Result<T> {
        let late = |_| Err(Error::network("the client was silent or slow for too long"));
        timeout_at(start + self.patience + PER_BYTE * bytes as u32, step).await.unwrap_or_else(late)
    }

    async fn send(&self, frames: &[RelayFrame]) -> Result<()> {
        let (bytes, mut writer) = (framing::encode(frames)?, self.writer.lock().await);
        self.in_time(Instant::now(), bytes.len(), framing::write_encoded(&mut *writer, &bytes)).await
    }

    async fn receive(&self, reader: &mut FrameReader<ReadHalf<Stream>>) -> Result<ClientFrame> {
        let (start, mut reassured) = (Instant::now(), Instant::now());
        loop {
            if let Some(frame) = reader.buffered(FRAME_BYTES)? {
                return Ok(frame);
            }
            if reader.unread() > 0 && reassured.elapsed() >= REASSURANCE {
                self.send(&[RelayFrame::Pong]).await?;
                reassured = Instant::now();
            }
            self.in_time(start, reader.unread(), reader.fill()).await?;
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
            let refused = || Error::new(ErrorCode::NotAllowed, "the signature of the login is wrong");
            let owner = login.certificate.signer(challenge, &login.signature).ok_or_else(refused)?;
            self.shared.storage.claim(owner, login.token_key.clone()).await?;
            self.owner = Some(owner);
        }
        Ok(hello.login)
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
        let Shared { logins, ixian, .. } = &*self.shared;
        loop {
            match (self.receive(reader).await?, account) {
                (ClientFrame::Live { to, token, envelope }, _) => {
                    if let Some(recipient) = logins.find(&to) {
                        recipient.pass_from_contact(&token, envelope.into_vec());
                    }
                }
                (ClientFrame::Ixian(envelope), Some((login, _))) => ixian.pass(login, envelope.into_vec()),
                (ClientFrame::KeepAlive(bytes), Some((login, public_key))) => {
                    ixian.announce(login, public_key, &bytes)?
                }
                (frame @ (ClientFrame::Read(_) | ClientFrame::Unread(_) | ClientFrame::Signal { .. }), _) => {
                    let _ = topics.send(frame).await;
                }
                (ClientFrame::Blob(request), _) => drop(blobs.send(blobs::check(request)?).await),
                (ClientFrame::Pipe(request), _) => drop(pipes.send(pipes::check(request)?).await),
                (request, _) => {
                    match (&request, account) {
                        (ClientFrame::Ack(position), _) => drop(acks.send_replace(position.number)),
                        (ClientFrame::Revoke(ids), Some((login, _))) => {
                            *login.revoked.lock() = ids.iter().take(REVOKED_TOKENS).copied().collect();
                        }
                        _ => {}
                    }
                    let _ = requests.send(request).await;
                }
            }
        }
    }

    async fn pass_on(&self, live: Option<mpsc::UnboundedReceiver<Metered<Vec<u8>>>>) -> Result<()> {
        let Some(mut live) = live else { return Ok(()) };
        while let Some(mut envelope) = live.recv().await {
            self.send(&[RelayFrame::Live(std::mem::take(&mut envelope.value).into())]).await?;
        }
        Ok(())
    }

    async fn serve_topics(&self, mut frames: mpsc::Receiver<ClientFrame>) -> Result<()> {
        let mut reading = Reading::new(self.shared.clone());
        loop {
            tokio::select! {
                // First, so that reads which have been replaced cannot pile up.
                biased;
                news = reading.next() => {
                    let frame = match news? {
                        News::Due(read) => RelayFrame::Page(self.shared.storage.read_topic(read).await?),
                        News::Signal(signal) => signal,
                    };
                    self.send(&[frame]).await?;
                }
                frame = frames.recv() => match frame {
                    Some(ClientFrame::Read(read)) => reading.read(read)?,
                    Some(ClientFrame::Unread(topic)) => reading.unread(&topic),
                    Some(ClientFrame::Signal { key, bytes }) => reading.signal(key.id(), &bytes),
                    _ => return Ok(()),
                },
            }
        }
    }

    /// The work is queued at once.
    fn append(&self, append: Append) -> impl Future<Output = Appended> {
        let refused =
            Appended { id: append.id, topic: append.key.id(), stored: 0, refusal: Some(Refusal::Unavailable) };
        let (bell, marks) = (append.bell, append.entries.iter().map(|entry| entry.mark).collect::<Vec<_>>());
        let appended = self.shared.storage.append(append);
        async move {
            let appended =
                appended.await.inspect_err(|failure| tracing::error!("cannot append: {failure}")).unwrap_or(refused);
            if let Some((bell, mark)) = bell.zip(marks.into_iter().take(appended.stored).flatten().last()) {
                self.shared.pusher.ring(Subject::Bell(bell), mark, &self.subscriptions);
            }
            appended
        }
    }

    /// Takes all the requests that have arrived and gives them to the store together, so that they
    /// share a sync.
    async fn answer(
        &self,
        mut requested: mpsc::Receiver<ClientFrame>,
        follow: oneshot::Sender<Option<Position>>,
    ) -> Result<()> {
        let storage = &self.shared.storage;
        let (mut follow, mut held, mut requests) = (Some(follow), HashSet::new(), Vec::new());
        while requested.recv_many(&mut requests, UNANSWERED_FRAMES).await > 0 {
            let (mut replies, mut deposits, mut ack, mut revoked) = (Vec::new(), Vec::new(), None, None);
            let (mut appends, mut publishes, mut claims) = (Vec::new(), Vec::new(), Vec::new());
            for frame in requests.drain(..) {
                match frame {
                    ClientFrame::Ping => replies.push(RelayFrame::Pong),
                    ClientFrame::Deposit(deposit) if deposit.envelopes.len() <= BATCH_ITEMS => deposits.push(deposit),
                    ClientFrame::Ack(position) => ack = Some((self.owner()?, position)),
                    ClientFrame::Revoke(ids) if ids.len() <= REVOKED_TOKENS => revoked = Some((self.owner()?, ids)),
                    ClientFrame::Append(append) if append.entries.len() <= TOPIC_BATCH_ITEMS => {
                        appends.push(self.append(append))
                    }
                    ClientFrame::Publish(publish) => publishes.push(storage.publish(self.owner()?, publish)),
                    ClientFrame::Claim(claim) => claims.push(storage.take_package(claim)),
                    ClientFrame::Subscribe(asked) => replies.push(RelayFrame::Subscribed(
                        push::subscribe(&self.shared, self.owner, &self.subscriptions, asked).await?,
                    )),
                    ClientFrame::Peek { after } => {
                        self.send(&[RelayFrame::Mail(storage.peek(self.owner()?, after).await?)]).await?
                    }
                    ClientFrame::Deposit(_) | ClientFrame::Revoke(_) | ClientFrame::Append(_) => {
                        return Err(Error::new(ErrorCode::TooLarge, "too many items in one frame"));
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
            replies.extend(self.deposit(deposits, &mut held).await?.into_iter().map(RelayFrame::Receipt));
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
        }
        Ok(())
    }

    /// `held` are the mailboxes whose last deposit from this link was refused.
    async fn deposit(&self, deposits: Vec<Deposit>, held: &mut HashSet<Address>) -> Result<Vec<Receipt>> {
        let (mut receipts, mut admitted) = (Vec::new(), Vec::new());
        for deposit in deposits {
            if deposit.resume {
                held.remove(&deposit.to);
            }
            if held.contains(&deposit.to) {
                receipts.push(Receipt { id: deposit.id, stored: 0, refusal: Some(Refusal::Held) });
            } else {
                admitted.push(deposit);
            }
        }
        if admitted.is_empty() {
            return Ok(receipts);
        }

        let wakes = |deposit: &Deposit| -> Vec<_> { deposit.envelopes.iter().map(|parcel| parcel.mark).collect() };
        let asked: Vec<_> = admitted.iter().map(|deposit| (deposit.id, deposit.to, wakes(deposit))).collect();
        let stored = self.shared.storage.deposit(admitted).await.unwrap_or_else(|failure| {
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
            receipts.push(receipt);
        }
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
        if let Some(position) = after {
            storage.ack(owner, position).await?;
        }
        let stream = async {
            let (mut cursor, mut caught_up) = (0, false);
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
                (cursor, caught_up) = (mail.position.map_or(cursor, |position| position.number), !mail.more);
                sent.extend(mail.position.map(|position| position.number));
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
