//! The thread of an open account. It waits for inputs, gives them to `Account::step` with the time,
//! and carries out what comes back. The clocks and the sockets of a client meet its rules only here.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError},
    },
    time::Instant,
};

use tokio::{runtime::Runtime, sync::oneshot, task::JoinHandle};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    Account, Shared,
    account::{Input, Now},
    files::carrier::{Fault, Job, Report},
    identity,
    live::Taken,
    network::{
        follower::{Command, Follower, LinkId, Orders},
        traffic,
    },
};
use crate::{
    error::{Error, Result, guard},
    limits::{BATCH_ITEMS, BUNDLE_ITEMS},
    net::link::{Link, LinkEvent, Slot},
    runtime,
    store::Released,
    wire::link::url::RelayKind,
};

/// Inputs that share one transaction at most, which bounds how long the first waits for the last.
const STEP_INPUTS: usize = 1024;
/// Mail counts as one input for each this many bytes, so that the events of one transaction fit a queue.
const INPUT_BYTES: usize = 256;
/// A receipt counts as this many for each envelope, which may change the status of a whole bundle.
const RECEIPTED_INPUTS: usize = BUNDLE_ITEMS / 8;

/// What happens between transactions, in its turn among the inputs.
#[derive(Clone, Copy)]
pub(super) enum Shift {
    Suspend,
    Resume,
}

pub(super) enum Queued {
    /// With what is held until it has been dealt with.
    Input(Input, (Slot, Option<Arc<()>>)),
    Shift(Shift, oneshot::Sender<Result<()>>),
}

struct Engine {
    runtime: &'static Runtime,
    shared: Arc<Shared>,
    inputs: mpsc::Sender<Queued>,
    link_tasks: HashMap<LinkId, JoinHandle<()>>,
    /// The threads of transfers, each with what stops it.
    carriers: Vec<(CancellationToken, TaskTracker)>,
    started: Instant,
}

pub(super) fn start(account: Account, shared: Arc<Shared>) -> Result<mpsc::Sender<Queued>> {
    let (inputs, queue) = mpsc::channel();
    let (link_tasks, started) = (HashMap::new(), Instant::now());
    let mut engine =
        Engine { runtime: runtime::get()?, shared, inputs: inputs.clone(), link_tasks, carriers: Vec::new(), started };
    runtime::thread("hushwire-client", move || {
        if let Err(failure) = guard(|| engine.run(account, queue)) {
            tracing::error!("the client did not close cleanly: {failure}");
        }
        engine.shared.links.lock().clear();
        engine.shared.switchboard.clear();
        engine.shared.hub.close();
        engine.shared.closed.cancel();
    })?;
    Ok(inputs)
}

fn weight(input: &Input) -> usize {
    1 + match input {
        Input::Link(_, LinkEvent::Mail(mail)) => {
            mail.envelopes.iter().map(|envelope| envelope.len()).sum::<usize>() / INPUT_BYTES
        }
        Input::Link(_, LinkEvent::Receipt(receipt)) => receipt.stored.min(BATCH_ITEMS) * RECEIPTED_INPUTS,
        _ => 0,
    }
}

/// Refuses calls until the account has been opened again, or gives `None` once the client closes.
fn sleep(queue: &mpsc::Receiver<Queued>, store: &Released, follower: &Follower, orders: &Orders) -> Option<Account> {
    loop {
        match queue.recv().ok()? {
            Queued::Input(Input::Close, _) => return None,
            Queued::Input(input, _) => input.refuse(Error::suspended()),
            Queued::Shift(Shift::Suspend, reply) => drop(reply.send(Ok(()))),
            Queued::Shift(Shift::Resume, reply) => match identity::ops::reopen_account(store) {
                Ok(mut account) => {
                    account.follower.succeed(follower, orders);
                    let _ = reply.send(Ok(()));
                    return Some(account);
                }
                Err(failure) => drop(reply.send(Err(failure))),
            },
        }
    }
}

impl Engine {
    fn run(&mut self, mut account: Account, queue: mpsc::Receiver<Queued>) -> Result<()> {
        while let Some(reply) = self.serve(&mut account, &queue) {
            let orders = account.follower.orders();
            let halt = Input::call(|account| traffic::halt(account, Error::suspended()), drop);
            self.step(&mut account, [halt].into_iter());
            // Whatever has failed, the files are let go: the app is about to lose its right to them.
            let synced = account.store.sync();
            let (store, mut follower) = (account.store.release(), account.follower);
            drop((account.keys, account.sessions, account.mls));
            let descriptors = account.transfers.descriptors;
            self.shared.switchboard.clear();
            follower.dismiss(&Error::suspended());
            let _ = reply.send(synced);

            match sleep(&queue, &store, &follower, &orders) {
                Some(resumed) => {
                    account = resumed;
                    account.transfers.descriptors = descriptors;
                    (account.switchboard, account.desk) = (self.shared.switchboard.clone(), self.shared.desk.clone());
                }
                None => return Ok(()),
            }
        }
        account.store.sync()
    }

    /// Runs the account until it closes, or until it is to be suspended. Then it gives whom to tell.
    fn serve(&mut self, account: &mut Account, queue: &mpsc::Receiver<Queued>) -> Option<oneshot::Sender<Result<()>>> {
        while !account.is_closed() {
            let first = match account.deadline() {
                Some(deadline) => queue.recv_timeout(deadline.saturating_sub(self.started.elapsed())),
                None => queue.recv().map_err(RecvTimeoutError::from),
            };
            // A link reads on only as its slots come back, which is after the commit.
            let (mut slots, mut shift) = (Vec::new(), None);
            let (mut waiting, mut taken) = (first.into_iter().chain(queue.try_iter()), 0);
            let inputs = std::iter::from_fn(|| match (taken < STEP_INPUTS).then(|| waiting.next())?? {
                Queued::Input(input, slot) => {
                    taken += weight(&input);
                    slots.push(slot);
                    Some(input)
                }
                Queued::Shift(kind, reply) => {
                    shift = Some((kind, reply));
                    None
                }
            });
            self.step(account, inputs);
            match shift {
                Some((Shift::Suspend, reply)) => return Some(reply),
                Some((Shift::Resume, reply)) => drop(reply.send(Ok(()))),
                None => {}
            }
        }
        None
    }

    fn step(&mut self, account: &mut Account, inputs: impl Iterator<Item = Input>) {
        let now = Now { unix_ms: runtime::unix_ms(), steady: self.started.elapsed() };
        let effects = account.step(now, inputs);
        self.shared.hub.publish(effects.events);
        self.shared.switchboard.apply(effects.live, now.unix_ms, |events| self.shared.hub.publish(events));
        effects.commands.into_iter().for_each(|command| self.carry_out(command));
        for (_, thread) in self.carriers.extract_if(.., |(stop, _)| stop.is_cancelled()) {
            self.shared.closing_links.spawn_on(async move { thread.wait().await }, self.runtime.handle());
        }
        effects.replies.into_iter().for_each(|reply| reply());
    }

    fn start_carrier(&mut self, job: Job) {
        let (inputs, row, number, thread) = (self.inputs.clone(), job.row, job.number, TaskTracker::new());
        let report =
            move |report| drop(inputs.send(Queued::Input(Input::Carrier(row, number, report), Default::default())));
        let (running, report_here) = (thread.token(), report.clone());
        thread.close();
        self.carriers.push((job.stop.clone(), thread));
        let work = move || {
            job.run(report);
            drop((job, running));
        };
        if let Err(failure) = runtime::thread("hushwire-file", work) {
            report_here(Report::Ended(Err(Fault::Passing(failure))));
        }
    }

    fn carry_out(&mut self, command: Command) {
        match command {
            Command::Dial(id, dial) => {
                let (inputs, shared) = (self.inputs.clone(), self.shared.clone());
                let has_mailbox = dial.login.is_some() && matches!(dial.url.kind, RelayKind::Hushwire { .. });
                let runtime = self.runtime;
                let (link, task) = Link::new(*dial, move |event, slot| {
                    if let LinkEvent::Pipe(pipe, greeting) = event {
                        return drop(
                            has_mailbox.then(|| runtime.spawn(shared.desk.clone().serve(pipe, greeting, slot))),
                        );
                    }
                    let taken = match &event {
                        LinkEvent::Live { envelope, .. } => {
                            guard(|| Ok(shared.switchboard.take(envelope, runtime::unix_ms())))
                                .unwrap_or(Taken::Done(Vec::new()))
                        }
                        _ => Taken::Left(None),
                    };
                    match taken {
                        Taken::Done(events) => shared.hub.publish(events),
                        Taken::Left(detour) => drop(inputs.send(Queued::Input(Input::Link(id, event), (slot, detour)))),
                    }
                });
                if has_mailbox {
                    self.shared.desk.attach(id, link.outlet());
                }
                self.shared.links.lock().insert(id, link);
                self.link_tasks.insert(id, self.runtime.spawn(task));
            }
            Command::Send(id, frame) => {
                if let Some(link) = self.shared.links.lock().get(&id) {
                    link.send(frame);
                }
            }
            Command::Pass(id, pass) => drop(self.shared.pass(id, pass)),
            Command::Carry(job) => self.start_carrier(*job),
            Command::Errand(errand) => {
                let inputs = self.inputs.clone();
                self.runtime.spawn(async move {
                    errand.await.map(|input| inputs.send(Queued::Input(input, Default::default())).is_ok())
                });
            }
            Command::Close(id) => {
                self.shared.desk.detach(id);
                self.shared.links.lock().remove(&id);
                if let Some(task) = self.link_tasks.remove(&id) {
                    self.shared.closing_links.spawn_on(task, self.runtime.handle());
                }
            }
        }
    }
}
