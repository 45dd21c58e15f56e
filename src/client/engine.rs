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

use tokio::{runtime::Runtime, task::JoinHandle};

use super::{
    Account, Shared,
    account::{Input, Now},
    network::follower::{Command, LinkId},
};
use crate::{
    error::{Result, guard},
    net::link::{Link, Slot},
    runtime,
};

/// Inputs that share one transaction at most, which bounds how long the first waits for the last.
const STEP_INPUTS: usize = 1024;

pub(super) type Queued = (Input, Slot);

struct Engine {
    runtime: &'static Runtime,
    shared: Arc<Shared>,
    inputs: mpsc::Sender<Queued>,
    links: HashMap<LinkId, (Link, JoinHandle<()>)>,
}

pub(super) fn start(account: Account, shared: Arc<Shared>) -> Result<mpsc::Sender<Queued>> {
    let (inputs, queue) = mpsc::channel();
    let mut engine = Engine { runtime: runtime::get()?, shared, inputs: inputs.clone(), links: HashMap::new() };
    runtime::thread("hushwire-client", move || {
        if let Err(failure) = guard(|| engine.run(account, queue)) {
            tracing::error!("the client did not close cleanly: {failure}");
        }
        engine.shared.hub.close();
        engine.shared.closed.cancel();
    })?;
    Ok(inputs)
}

impl Engine {
    fn run(&mut self, mut account: Account, queue: mpsc::Receiver<Queued>) -> Result<()> {
        let started = Instant::now();
        while !account.is_closed() {
            let first = match account.deadline() {
                Some(deadline) => queue.recv_timeout(deadline.saturating_sub(started.elapsed())),
                None => queue.recv().map_err(RecvTimeoutError::from),
            };
            // A link reads on only as its slots come back, which is after the commit.
            let mut slots = Vec::new();
            let inputs = first.into_iter().chain(queue.try_iter()).take(STEP_INPUTS).map(|(input, slot)| {
                slots.extend(slot);
                input
            });
            let effects = account.step(Now { unix_ms: runtime::unix_ms(), steady: started.elapsed() }, inputs);

            self.shared.hub.publish(effects.events);
            effects.commands.into_iter().for_each(|command| self.carry_out(command));
            effects.replies.into_iter().for_each(|reply| reply());
        }
        account.finish()
    }

    fn carry_out(&mut self, command: Command) {
        match command {
            Command::Dial(id, dial) => {
                let inputs = self.inputs.clone();
                let (link, task) =
                    Link::new(*dial, move |event, slot| drop(inputs.send((Input::Link(id, event), slot))));
                self.links.insert(id, (link, self.runtime.spawn(task)));
            }
            Command::Send(id, frame) => {
                if let Some((link, _)) = self.links.get(&id) {
                    link.send(frame);
                }
            }
            Command::Close(id) => {
                if let Some((_, task)) = self.links.remove(&id) {
                    self.shared.closing_links.spawn_on(task, self.runtime.handle());
                }
            }
        }
    }
}
