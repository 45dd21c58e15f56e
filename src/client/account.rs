//! An account's state, and the one way to change it. `step` puts its inputs into one transaction;
//! frames, events and replies come out only after its commit, and after a sync unless all it holds is a
//! relay's receipt. It touches no socket and reads no clock, so a simulation can drive it.

use std::{sync::Arc, time::Duration};

use super::{
    apps,
    backup::{self, automatic::Backups},
    desk::Desk,
    events::Event,
    files::{
        carrier::Report,
        runner::{self, Runner},
    },
    groups::Mls,
    identity::Keys,
    live::{self, Change, Switchboard},
    messages,
    network::{
        self,
        follower::{Command, Follower, LinkId},
    },
    payments::watching::{self, Watch},
    push::sql::Wakes,
    route::{self, route},
    session::Sessions,
    settings,
};
use crate::{
    error::{Error, Result, guard},
    net::link::LinkEvent,
    store::Store,
};

/// How long old ratchet states may stay in the write-ahead log.
const SCRUB_INTERVAL: Duration = Duration::from_secs(30);
/// After a rollback, so that a full disk is not tried in a tight loop.
const ALARM_PAUSE_MS: u64 = 1000;

/// How soon the app hears of the same fault again.
const FAULT_PAUSE: Duration = Duration::from_secs(60);

#[cfg(test)]
thread_local! {
    /// Breaks the order of a step, to show that the simulation notices.
    pub(super) static SKIPS_SYNC: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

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
    /// A transfer's row, and the number of its job.
    Carrier(u64, u64, Report),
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
    /// For the switchboard, once the events are out.
    pub live: Vec<Change>,
    pub replies: Vec<Reply>,
}

pub(crate) struct Account {
    pub(super) store: Store,
    pub(super) keys: Keys,
    pub(super) sessions: Sessions,
    pub(super) mls: Mls,
    pub(super) transfers: Runner,
    pub(super) follower: Follower,
    pub(super) now: Now,
    pub(super) events: Vec<Event>,
    pub(super) settings: settings::Stored,
    pub(super) switchboard: Arc<Switchboard>,
    pub(super) desk: Arc<Desk>,
    pub(super) wakes: Wakes,
    pub(super) backups: Backups,
    pub(super) payments: Watch,
    pub(super) live: live::ops::Pending,
    /// When, by the wall clock, a message disappears, or the time of a call, a pin, a mute or an invitation runs out.
    alarm: Option<u64>,
    scrub_at: Option<Duration>,
    /// What `client.error` has lately said, and when.
    faults: Vec<(Event, Duration)>,
    closed: bool,
}

impl Account {
    pub(super) fn new(store: Store, keys: Keys) -> Result<Self> {
        let follower = Follower::new(keys.relays());
        let mut account = Self {
            store,
            keys,
            sessions: Sessions::default(),
            mls: Mls::default(),
            transfers: Runner::default(),
            follower,
            now: Now::default(),
            events: Vec::new(),
            settings: settings::Stored::default(),
            switchboard: Arc::default(),
            desk: Arc::default(),
            wakes: Wakes::default(),
            backups: Backups::default(),
            payments: Watch::default(),
            faults: Vec::new(),
            live: live::ops::Pending::default(),
            alarm: Some(0),
            // A killed process leaves its log behind, so the first scrub does not wait for a write.
            scrub_at: Some(SCRUB_INTERVAL),
            closed: false,
        };
        account.load_choices()?;
        Ok(account)
    }

    /// What is kept in memory of the app's stored choices.
    fn load_choices(&mut self) -> Result<()> {
        (self.wakes, self.backups) = (Wakes::load(&self.store)?, Backups::load(&self.store)?);
        self.adopt_settings(settings::Stored::load(&self.store)?)
    }

    pub(super) fn adopt_settings(&mut self, settings: settings::Stored) -> Result<()> {
        self.follower.set_proxy(settings.proxy()?);
        self.follower.set_push_service(settings.push_service());
        self.settings = settings;
        Ok(())
    }

    /// Tells the app of a fault that no call is there to hear of. It outlasts a rollback.
    pub(super) fn report_fault(&mut self, source: &str, error: &Error) {
        let (fault, now) = (Event::ClientError { source: source.into(), error: error.clone() }, self.now.steady);
        self.faults.retain(|(_, at)| now < *at + FAULT_PAUSE);
        if !self.faults.iter().any(|(told, _)| *told == fault) {
            self.faults.push((fault.clone(), now));
            self.follower.alarms.push(fault);
        }
    }

    pub(super) fn set_alarm(&mut self, unix_ms: Option<u64>) {
        self.alarm = self.alarm.into_iter().chain(unix_ms).min();
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed
    }

    /// When `step` must run even without an input.
    pub(super) fn deadline(&self) -> Option<Duration> {
        let alarm = self.alarm.map(|at| self.now.steady + Duration::from_millis(at.saturating_sub(self.now.unix_ms)));
        [
            self.follower.deadline(),
            self.transfers.deadline(),
            self.backups.deadline(),
            watching::deadline(self),
            self.scrub_at,
            alarm,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Has what this transaction overwrites removed from the files before its callers hear back.
    pub(super) fn scrub_now(&mut self) {
        self.scrub_at = Some(self.now.steady);
    }

    /// Takes inputs until they run out, one spoils the transaction, or the account closes.
    pub(super) fn step(&mut self, now: Now, mut inputs: impl Iterator<Item = Input>) -> Effects {
        self.now = now;
        let changes = self.store.changes();
        let mut answers = Vec::new();
        // The first has left its queue already, so it is dealt with even if the transaction cannot begin.
        let mut first = inputs.next();
        let rest = inputs.take(if first.is_some() { usize::MAX } else { 0 });
        let inputs = std::iter::from_fn(|| first.take()).fuse().chain(rest);
        let (committed, live) = match guard(|| self.transact(inputs, &mut answers)) {
            Ok(live) => (Ok(()), live),
            Err(failure) => (Err(failure), Vec::new()),
        };
        if let Err(failure) = &committed {
            tracing::error!("a transaction was rolled back: {failure}");
            self.store.rollback();
            self.sessions.discard();
            self.mls = Mls::default();
            self.events.clear();
            (self.live, self.alarm) = (live::ops::Pending::default(), Some(now.unix_ms + ALARM_PAUSE_MS));
            let _ = self.load_choices();
            self.backups.pause(now.steady + Duration::from_millis(ALARM_PAUSE_MS));
            self.payments.recover(now.steady);
            self.report_fault("store", failure);
            self.follower.recover(failure, now);
            self.transfers.recover(now.steady + Duration::from_millis(ALARM_PAUSE_MS));
            self.closed |= matches!(first, Some(Input::Close));
            first.into_iter().for_each(|input| input.refuse(failure.clone()));
        }

        // Only a commit that nobody is told of, such as a relay's receipt or a file's progress, goes without a sync.
        let wrote = self.store.changes() != changes;
        let is_news =
            self.events.iter().any(|event| !matches!(event, Event::MessageStatus { .. } | Event::FileProgress { .. }));
        let was_unsynced = std::mem::take(&mut self.payments.is_unsynced);
        let needs_sync = was_unsynced || self.follower.has_frames() || (wrote && (is_news || !answers.is_empty()));
        #[cfg(test)]
        let needs_sync = needs_sync && !SKIPS_SYNC.get();
        if needs_sync && let Err(failure) = self.store.sync() {
            tracing::error!("holding back frames: {failure}");
            self.payments.is_unsynced = true;
            self.payments.recover(now.steady);
            self.report_fault("store", &failure);
            self.follower.recover(&failure, now);
            self.transfers.recover(now.steady + Duration::from_millis(ALARM_PAUSE_MS));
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
            live,
            replies: answers.into_iter().map(reply).collect(),
            ..Effects::default()
        };
        self.follower.conclude(now, &mut effects);
        self.switchboard.set_links(self.follower.links());
        effects
    }

    fn transact(&mut self, inputs: impl Iterator<Item = Input>, answers: &mut Vec<Answer>) -> Result<Vec<Change>> {
        self.store.begin()?;
        // Before the inputs, so that no call is shown a message whose time has passed.
        if self.alarm.take_if(|at| *at <= self.now.unix_ms).is_some() {
            for ring in [messages::rules::expire, apps::rules::tend, route::expire] {
                let next = self.attempt(ring)?;
                self.set_alarm(next);
            }
        }
        for input in inputs {
            match input {
                Input::Call(call) => {
                    let before = self.writes();
                    let (outcome, answer) = call(Ok(self));
                    answers.push(answer);
                    outcome.or_else(|failure| if self.untouched_since(before) { Ok(()) } else { Err(failure) })?;
                }
                Input::Link(id, event) => network::traffic::on_link(self, id, event)?,
                Input::Carrier(row, job, report) => {
                    self.attempt(|account| runner::on_report(account, row, job, report))?
                }
                Input::Close => {
                    self.closed = true;
                    network::traffic::halt(self, Error::closed())?;
                    break;
                }
            }
        }
        self.attempt(runner::tend)?;
        network::traffic::tend(self)?;
        backup::automatic::tend(self);
        watching::tend(self);
        let live = live::ops::changes(self);
        self.sessions.save(&self.store)?;
        self.mls.save(&self.store)?;
        self.store.commit().map(|()| live)
    }

    /// Rises with each change to the store or to a cached peer or group.
    pub(super) fn writes(&self) -> u64 {
        self.store.changes() + self.sessions.changes() + self.mls.changes()
    }

    /// Whether an input that failed left the transaction fit for the others.
    pub(super) fn untouched_since(&self, writes: u64) -> bool {
        self.writes() == writes && self.store.in_transaction()
    }

    /// Runs one piece of work, and then passes what the sessions noticed on to the features.
    pub(super) fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        guard(|| {
            let result = work(self);
            // What a feature does about one notice can give the next.
            while let notices = self.sessions.take_notices()
                && !notices.is_empty()
            {
                notices.into_iter().try_for_each(|notice| route(self, notice))?;
            }
            result
        })
    }
}
