//! An account's state, and the one way to change it. `step` puts its inputs into one transaction;
//! frames, events and replies come out only after its commit, and after a sync unless all it holds is a
//! relay's receipt. It touches no socket and reads no clock, so a simulation can drive it.

use std::time::Duration;

use super::{
    events::Event,
    identity::Keys,
    messages,
    network::{
        self,
        follower::{Command, Follower, LinkId},
    },
    session::{Notice, Sessions},
};
use crate::{
    error::{Error, Result, guard},
    net::link::LinkEvent,
    store::Store,
};

/// How long old ratchet states may stay in the write-ahead log.
const SCRUB_INTERVAL: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Default)]
pub(crate) struct Now {
    /// For display, and for waits that must outlast a restart. It can jump.
    pub unix_ms: u64,
    /// For timers. It never goes back.
    pub steady: Duration,
}

/// Tells a caller its result, given the fate of the transaction.
type Answer = Box<dyn FnOnce(Result<()>)>;
/// It is given the account, or the reason why there is none.
type Call = Box<dyn FnOnce(Result<&mut Account>) -> (Result<()>, Answer) + Send>;
pub(super) type Reply = Box<dyn FnOnce()>;

pub(crate) enum Input {
    Call(Call),
    Link(LinkId, LinkEvent),
    Close,
}

impl Input {
    pub fn call<T: 'static>(
        work: impl FnOnce(&mut Account) -> Result<T> + Send + 'static,
        reply: impl FnOnce(Result<T>) + Send + 'static,
    ) -> Self {
        Self::Call(Box::new(move |account| {
            let result = account.and_then(|account| account.attempt(work));
            (result.as_ref().map(drop).map_err(Error::clone), Box::new(move |committed| reply(committed.and(result))))
        }))
    }

    /// Answers a call without running it.
    pub(super) fn refuse(self, why: Error) {
        if let Self::Call(call) = self {
            let (outcome, answer) = call(Err(why));
            answer(outcome);
        }
    }
}

#[derive(Default)]
pub(super) struct Effects {
    pub commands: Vec<Command>,
    pub events: Vec<Event>,
    pub replies: Vec<Reply>,
}

pub(crate) struct Account {
    pub(super) store: Store,
    pub(super) keys: Keys,
    pub(super) sessions: Sessions,
    pub(super) follower: Follower,
    pub(super) now: Now,
    pub(super) events: Vec<Event>,
    scrub_at: Option<Duration>,
    closed: bool,
}

impl Account {
    pub(super) fn new(store: Store, keys: Keys) -> Self {
        let (sessions, follower) = (Sessions::default(), Follower::new(keys.relays()));
        // A killed process leaves its log behind, so the first scrub does not wait for a write.
        Self {
            store,
            keys,
            sessions,
            follower,
            now: Now::default(),
            events: Vec::new(),
            scrub_at: Some(SCRUB_INTERVAL),
            closed: false,
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed
    }

    /// When `step` must run even without an input.
    pub(super) fn deadline(&self) -> Option<Duration> {
        self.follower.deadline().into_iter().chain(self.scrub_at).min()
    }

    /// Has what this transaction overwrites removed from the files before its callers hear back.
    pub(super) fn scrub_now(&mut self) {
        self.scrub_at = Some(self.now.steady);
    }

    /// Takes inputs until they run out, one spoils the transaction, or the account closes.
    pub(super) fn step(&mut self, now: Now, inputs: impl Iterator<Item = Input>) -> Effects {
        self.now = now;
        let changes = self.store.changes();
        let mut answers = Vec::new();
        let committed = guard(|| self.transact(inputs, &mut answers));
        if let Err(failure) = &committed {
            tracing::error!("a transaction was rolled back: {failure}");
            self.store.rollback();
            self.sessions.discard();
            self.events.clear();
            self.follower.recover(failure, now);
        }

        // Only a commit that nobody is told of, such as a relay's receipt, goes without a sync.
        let wrote = self.store.changes() != changes;
        if (self.follower.has_frames() || (wrote && !answers.is_empty()))
            && let Err(failure) = self.store.sync()
        {
            tracing::error!("holding back frames: {failure}");
            self.follower.recover(&failure, now);
        }

        if wrote {
            self.scrub_at.get_or_insert(now.steady + SCRUB_INTERVAL);
        }
        if self.scrub_at.take_if(|at| *at <= now.steady).is_some()
            && let Err(failure) = self.store.scrub()
        {
            tracing::warn!("cannot empty the write-ahead log yet: {failure}");
            self.scrub_at = Some(now.steady + SCRUB_INTERVAL);
        }

        let reply = |answer: Answer| -> Reply {
            let committed = committed.clone();
            Box::new(move || answer(committed))
        };
        let mut effects = Effects {
            events: std::mem::take(&mut self.events),
            replies: answers.into_iter().map(reply).collect(),
            ..Effects::default()
        };
        self.follower.conclude(now, &mut effects);
        effects
    }

    fn transact(&mut self, inputs: impl Iterator<Item = Input>, answers: &mut Vec<Answer>) -> Result<()> {
        self.store.begin()?;
        for input in inputs {
            match input {
                Input::Call(call) => {
                    let before = self.writes();
                    let (outcome, answer) = call(Ok(self));
                    answers.push(answer);
                    outcome.or_else(|failure| if self.untouched_since(before) { Ok(()) } else { Err(failure) })?;
                }
                Input::Link(id, event) => network::traffic::on_link(self, id, event)?,
                Input::Close => {
                    self.closed = true;
                    network::traffic::halt(self, Error::closed())?;
                    break;
                }
            }
        }
        network::traffic::tend(self)?;
        self.sessions.save(&self.store)?;
        self.store.commit()
    }

    /// Rises with each change to the store or to a cached peer.
    pub(super) fn writes(&self) -> u64 {
        self.store.changes() + self.sessions.changes()
    }

    /// Whether an input that failed left the transaction fit for the others.
    pub(super) fn untouched_since(&self, writes: u64) -> bool {
        self.writes() == writes && self.store.in_transaction()
    }

    /// Runs one piece of work, and then passes what the sessions noticed on to the features.
    pub(super) fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        guard(|| {
            let result = work(self);
            self.sessions.take_notices().into_iter().try_for_each(|notice| self.route(notice))?;
            result
        })
    }

    fn route(&mut self, notice: Notice) -> Result<()> {
        match notice {
            Notice::Requested(address) => self.events.push(Event::ContactRequested { address: address.to_string() }),
            Notice::Connected(address) => self.events.push(Event::ContactConnected { address: address.to_string() }),
            Notice::Undecryptable(address) => {
                self.events.push(Event::MessageUndecryptable { conversation: address.to_string() })
            }
            Notice::Received(address, item) => messages::rules::receive(self, &address, &item)?,
            Notice::Progress(address, progress, tracked) => {
                messages::rules::advance(self, &address, progress, &tracked)?
            }
        }
        Ok(())
    }
}
