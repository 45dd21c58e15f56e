//! `push.inspect`. A push holds no content, so the message is fetched, without taking it from the relay, and opened by
//! the account's own rules on a scratch copy of the few rows that they need. A running app may store it at any moment,
//! and then it is found in the store.

use std::{path::Path, time::Duration};

use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::{InspectPushParams, PushKind, PushNotice, sql::MAILBOX};
use crate::{
    client::{
        Account,
        events::Event,
        identity::ops::load,
        messages::{self, Message},
        network::traffic,
        route,
        session::{self, Origin, Standing},
        skip_invalid, topics,
    },
    crypto::{address::Address, seal::Key, sized},
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_PUSH_TIMEOUT, LONGEST_WAIT},
    net::{link::Dial, visit::Visit},
    runtime,
    store::{Secret, Store, parts_of},
    wire::{
        ixian::stream::StreamMessage,
        link::{ClientFrame, RelayFrame, topic::Read, wake::Push},
        peer::parse_id,
    },
};

/// The tables that fill up in a scratch store while a backlog is read.
const LITTER: [&str; 8] = ["messages", "payloads", "transfers", "early", "topic_seen", "outbox", "parcels", "settings"];

enum Found {
    Message(Box<Message>),
    Handshake(Address),
}

struct Search<'a> {
    account: Account,
    push: Push,
    found: Option<Found>,
    deadline: Instant,
    cancel: &'a CancellationToken,
}

pub(crate) async fn inspect(params: InspectPushParams) -> Result<PushNotice> {
    let deadline =
        Instant::now() + params.timeout_ms.map_or(DEFAULT_PUSH_TIMEOUT, Duration::from_millis).min(LONGEST_WAIT);
    let push =
        Push::parse(&params.push).ok_or_else(|| Error::invalid("push is not one that a hushwire relay has made"))?;
    let secret = Secret::Key(Key(sized(&params.key, "key")?));
    runtime::cancellable(move |cancel| {
        let attempt = || {
            let mut account = load(Store::scratch(Path::new(&params.data_dir), &secret)?)?;
            account.now.unix_ms = runtime::unix_ms();
            Search { account, push, found: None, deadline, cancel }.run()
        };
        // The app may have moved the keys on, and taken mail, between two reads of the first attempt.
        attempt().and_then(|notice| if notice.kind == PushKind::Nothing { attempt() } else { Ok(notice) })
    })
    .await
}

impl Search<'_> {
    fn run(mut self) -> Result<PushNotice> {
        let Account { keys, wakes, .. } = &self.account;
        let is_meant = |scope: &String| keys.push_hint(scope) == self.push.hint;
        let scope = wakes.0.keys().cloned().chain([MAILBOX.into()]).find(is_meant);
        let Some(scope) = scope else { return Ok(PushNotice::default()) };
        self.found = self.find_message()?;
        if self.found.is_none() {
            let fetched = if scope == MAILBOX { self.read_mailbox() } else { self.read_topic(&scope) };
            if self.found.is_none() {
                let asker = session::find_by_step(self.account.store.base(), |id| self.push.is_for(id))?;
                self.found = self.find_message()?.or(asker.map(Found::Handshake));
            }
            fetched.or_else(|failure| if self.found.is_some() { Ok(()) } else { Err(failure) })?;
        }
        self.notice()
    }

    fn find_message(&self) -> Result<Option<Found>> {
        let message = messages::rules::find_recent(self.account.store.base(), |id| self.push.is_for(id))?;
        Ok(message.map(|message| Found::Message(message.into())))
    }

    fn is_for_step_of(&mut self, sender: &Address) -> Result<bool> {
        Ok(self.account.find_peer(sender)?.is_some_and(|peer| peer.step_ids().iter().any(|id| self.push.is_for(id))))
    }

    fn wait<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let late = || {
            Error::new(
                ErrorCode::Timeout,
                "the push is this account's, and the time ran out before its message was found",
            )
        };
        if Instant::now() >= self.deadline {
            return Err(late());
        }
        let work = async { self.cancel.run_until_cancelled(timeout_at(self.deadline, work)).await };
        runtime::get()?.handle().block_on(work).ok_or_else(Error::cancelled)?.map_err(|_| late())?
    }

    /// Looks through what the rules have made of a batch. A later change of the message counts too.
    fn sift(&mut self) -> Result<()> {
        let is_wanted = |message: &Message| parse_id(&message.id).is_some_and(|id| self.push.is_for(&id));
        for event in std::mem::take(&mut self.account.events) {
            if let Event::MessageReceived { message } | Event::MessageUpdated { message } = event
                && is_wanted(&message)
            {
                self.found = Some(Found::Message(message.into()));
            }
        }
        LITTER.iter().try_for_each(|table| self.account.store.execute(&format!("DELETE FROM {table}"), []).map(drop))
    }

    fn read_mailbox(&mut self) -> Result<()> {
        let (url, (dialler, _)) = (self.account.keys.home().clone(), self.account.follower.new_errand());
        let mut after = traffic::position(&self.account.store, &url);
        let mut visit =
            self.wait(Visit::open(Dial { login: Some(self.account.keys.credentials(&url)), url, dialler }))?;
        self.account.store.copy_rows("revoked", "true", [])?;
        loop {
            let pick = |frame| if let RelayFrame::Mail(mail) = frame { Ok(mail) } else { Err(frame.into()) };
            let mail = self.wait(visit.ask(ClientFrame::Peek { after }, pick))?;
            for envelope in mail.envelopes {
                let Ok(StreamMessage { sender, .. }) = StreamMessage::decode(&envelope) else { continue };
                session::copy_peer(&self.account.store, &sender)?;
                let answers_ours = self.is_for_step_of(&sender)?;
                self.account
                    .attempt(|account| skip_invalid(session::receive(account, &envelope, &Origin::default())))?;
                if answers_ours || self.is_for_step_of(&sender)? {
                    self.found = Some(Found::Handshake(sender));
                }
            }
            self.sift()?;
            if !mail.more || self.found.is_some() {
                return Ok(());
            }
            after = mail.position;
        }
    }

    fn read_topic(&mut self, conversation: &str) -> Result<()> {
        let store = &self.account.store;
        // Its cursor, its record and its keys must be of one moment.
        store.base().begin()?;
        let topic = topics::find(store.base(), conversation)?.filter(|topic| topic.follows);
        topic.as_ref().map_or(Ok(()), |topic| topics::copy(store, topic))?;
        store.base().rollback();
        let Some(mut topic) = topic else { return Ok(()) };

        let dialler = self.account.follower.new_errand().0.anonymous();
        let mut visit = self.wait(Visit::open(Dial { url: topic.relay.clone(), login: None, dialler }))?;
        loop {
            let read = Read { id: 0, topic: topic.key.id(), after: topic.cursor, wait: false };
            let pick = |frame| if let RelayFrame::Page(page) = frame { Ok(page) } else { Err(frame.into()) };
            let page = self.wait(visit.ask(ClientFrame::Read(read.clone()), pick))?;
            topic.cursor = page.position;
            self.account.attempt(|account| route::take(account, &mut topic, &page))?;
            let state = topics::state_name(&topic);
            let kept = self.account.store.packed_setting(&parts_of(&state))?.unwrap_or_default();
            self.sift()?;
            self.account.store.put_packed_setting(&parts_of(&state), &kept)?;
            // A group goes on in another topic after each change of its keys.
            if self.found.is_some() || !topic.follows || (!page.more && topic.key.id() == read.topic) {
                return Ok(());
            }
        }
    }

    fn nickname(&mut self, address: &str) -> Result<Option<String>> {
        let Ok(address) = Address::parse(address) else { return Ok(None) };
        session::copy_peer(&self.account.store, &address)?;
        Ok(self.account.find_peer(&address)?.map(|peer| peer.details.nickname.clone()).filter(|name| !name.is_empty()))
    }

    fn notice(mut self) -> Result<PushNotice> {
        let nothing = PushNotice { for_account: true, kind: PushKind::Nothing, ..PushNotice::default() };
        Ok(match self.found.take() {
            Some(Found::Message(message)) if !message.deleted && !message.outgoing && message.custom_type.is_none() => {
                let Message { id, conversation, sender, text, transfer, nickname, author, .. } = *message;
                let topic = topics::find(self.account.store.base(), &conversation)?;
                PushNotice {
                    kind: PushKind::Message,
                    conversation_name: topic.map(|topic| route::name(&self.account.store, &topic)).transpose()?,
                    conversation: Some(conversation),
                    sender_name: nickname.or(author.map(|author| author.codename)).or(self.nickname(&sender)?),
                    sender: Some(sender),
                    id: Some(id),
                    text: Some(text),
                    file_name: transfer.map(|transfer| transfer.name),
                    ..nothing
                }
            }
            Some(Found::Handshake(address)) => {
                let sender_name = self.nickname(&address.to_string())?;
                let is_contact = self.account.peer(&address)?.standing == Standing::Approved;
                let (kind, address) =
                    (if is_contact { PushKind::Connected } else { PushKind::Request }, Some(address.to_string()));
                PushNotice { kind, conversation: address.clone(), sender: address, sender_name, ..nothing }
            }
            _ => nothing,
        })
    }
}
