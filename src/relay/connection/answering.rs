//! What a link asks of the store: its requests, answered in order, and the delivery of its mail.

use std::{
    collections::{HashSet, VecDeque},
    future::pending,
};

use tokio::{
    sync::{mpsc, oneshot, watch},
    time::Instant,
};

use super::{Connection, UNANSWERED_FRAMES, stopping};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::MAIL_IN_FLIGHT,
    relay::{
        peers::Note,
        push,
        server::Shared,
        storage::{Storage, Subject},
    },
    wire::link::{
        ClientFrame, Deposit, Position, Receipt, Refusal, RelayFrame,
        allowance::Metered,
        topic::{Append, Appended},
    },
};

/// Mailboxes for which one link may have a refusal outstanding.
const HELD_MAILBOXES: usize = 4096;

impl<S: Storage> Connection<S> {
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
    pub(super) async fn answer(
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
    pub(super) async fn deliver(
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
