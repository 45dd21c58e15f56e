//! Waking phones, through the operator's webhook. What waits here is in memory only: a push that is lost costs a
//! notification, and never a message.

use std::{
    collections::{HashMap, HashSet, hash_map::Entry},
    sync::Arc,
    time::Duration,
};

use futures_util::{StreamExt, stream};
use hyper::StatusCode;
use parking_lot::Mutex;
use serde_json::json;
use tokio::{
    sync::{Notify, Semaphore},
    task::JoinSet,
};

use super::{
    server::Shared,
    storage::{Storage, Subject},
    webhook::{Webhook, persist},
};
use crate::{
    backoff::Backoff,
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{PUSH_TOKEN_BYTES, TOPICS_PER_LINK},
    wire::link::wake::{Hint, Mark, Push, Subscribe, Subscribed},
};

/// They span about a minute, which outlasts the restart of a gateway.
const ATTEMPTS: u32 = 8;
const PAUSES: Backoff = Backoff::new(Duration::from_millis(if cfg!(test) { 1 } else { 500 }), Duration::from_secs(30));
const CALLS_AT_ONCE: usize = 32;
/// Subjects that wait to be looked up, and phones that wait for their call. More are dropped.
const WAITING: usize = 100_000;

/// The subscriptions that one link has made. What that link writes does not wake them.
pub(super) type Own = Mutex<HashSet<Hint>>;

/// The latest messages of one subject: the very last, and the last that came over another link than that.
type Rung = Vec<(Mark, Arc<Own>)>;
/// Each phone that has a task, with the token and the push that are to follow. A newer one takes its place, so a burst of
/// messages makes a few calls.
type Due = HashMap<(Subject, Hint), Option<(String, Push)>>;

struct Backlog {
    due: Mutex<Due>,
    calls: Semaphore,
}

pub(super) struct Pusher {
    webhook: Option<Webhook>,
    rung: Mutex<HashMap<Subject, Rung>>,
    has_rung: Notify,
    /// For mailboxes and for bells. One entry can ring thousands of phones, and must not keep contacts' pushes waiting.
    backlogs: [Backlog; 2],
}

impl Pusher {
    pub fn new(webhook: Option<Webhook>) -> Self {
        let backlogs = [(); 2].map(|()| Backlog { due: Mutex::default(), calls: Semaphore::new(CALLS_AT_ONCE) });
        Self { webhook, rung: Mutex::default(), has_rung: Notify::new(), backlogs }
    }

    fn backlog(&self, subject: &Subject) -> &Backlog {
        &self.backlogs[usize::from(matches!(subject, Subject::Bell(_)))]
    }

    /// Something has been stored that is worth waking for.
    pub fn ring(&self, subject: Subject, mark: Mark, by: &Arc<Own>) {
        if self.webhook.is_some()
            && let mut rung = self.rung.lock()
            && rung.len() < WAITING
        {
            let latest = rung.entry(subject).or_default();
            latest.retain(|(_, link)| !Arc::ptr_eq(link, by));
            latest.truncate(1);
            latest.insert(0, (mark, by.clone()));
            self.has_rung.notify_one();
        }
    }
}

pub(super) async fn subscribe<S: Storage>(
    shared: &Shared<S>,
    owner: Option<Address>,
    own: &Own,
    Subscribe { bell, hint, token }: Subscribe,
) -> Result<Subscribed> {
    Error::check_size("the push token", token.as_ref().map_or(0, String::len), PUSH_TOKEN_BYTES)?;
    let anonymous = || Error::new(ErrorCode::NotAllowed, "only a link that is logged in has a mailbox");
    let subject = bell.map(Subject::Bell).or(owner.map(Subject::Mailbox)).ok_or_else(anonymous)?;
    if token.is_some() && shared.pusher.webhook.is_none() {
        return Ok(Subscribed::NoWebhook);
    }
    if bell.is_some()
        && let mut own = own.lock()
        && own.len() < TOPICS_PER_LINK
    {
        own.insert(hint);
    }
    Ok(if shared.storage.subscribe(subject, hint, token).await? { Subscribed::Done } else { Subscribed::Full })
}

/// Runs until it is dropped.
pub(super) async fn run<S: Storage>(shared: Arc<Shared<S>>) {
    let (pusher, mut phones) = (&shared.pusher, JoinSet::new());
    loop {
        tokio::select! {
            () = pusher.has_rung.notified() => {}
            Some(_) = phones.join_next() => continue,
        }
        let rung = std::mem::take(&mut *pusher.rung.lock());
        // All are asked for before any is waited for, so that the store answers them together.
        let asked: Vec<_> = rung.keys().map(|subject| shared.storage.subscribers(*subject)).collect();
        let mut answers = stream::iter(asked).buffered(CALLS_AT_ONCE);
        for (subject, latest) in &rung {
            let Some(subscribers) = answers.next().await else { break };
            let subscribers = subscribers.inspect_err(|failure| tracing::error!("cannot push: {failure}"));
            for (hint, token) in subscribers.unwrap_or_default() {
                let Some((mark, _)) = latest.iter().find(|(_, link)| !link.lock().contains(&hint)) else { continue };
                let (push, mut due) = (Some((token, Push::new(hint, *mark))), pusher.backlog(subject).due.lock());
                let has_room = due.len() < WAITING;
                match due.entry((*subject, hint)) {
                    Entry::Occupied(mut phone) => drop(phone.insert(push)),
                    Entry::Vacant(phone) if has_room => {
                        phone.insert(push);
                        phones.spawn(wake(shared.clone(), *subject, hint));
                    }
                    Entry::Vacant(_) => tracing::debug!("dropped a push: too many wait for the webhook"),
                }
            }
        }
    }
}

/// One phone's calls, one after another.
async fn wake<S: Storage>(shared: Arc<Shared<S>>, subject: Subject, hint: Hint) {
    let (Some(webhook), Backlog { due, calls }) = (&shared.pusher.webhook, shared.pusher.backlog(&subject)) else {
        return;
    };
    let take = || {
        let mut due = due.lock();
        due.get_mut(&(subject, hint)).and_then(Option::take).or_else(|| due.remove(&(subject, hint)).flatten())
    };
    while let Some((token, push)) = take() {
        let body = json!({"token": token, "push": push.encode()});
        let call = || async {
            let _turn = calls.acquire().await;
            webhook.call(&body).await
        };
        match persist(ATTEMPTS, PAUSES, call).await {
            Ok(()) => {}
            Err(failure) if failure.status == Some(StatusCode::GONE) => {
                let dropped = shared.storage.drop_token(subject, hint, token).await;
                dropped.unwrap_or_else(|failure| tracing::error!("cannot remove a push token: {failure}"));
            }
            Err(failure) => tracing::warn!("gave up a push: the webhook failed: {}", failure.error),
        }
    }
}
