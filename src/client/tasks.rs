//! What a client is doing in the background.

use super::Account;
use crate::{error::Result, record::record};

record! {
    /// One kind of background work.
    pub struct RunningTask {
        /// `links`, `sending` (contacts with something to leave), `conversations` (groups and channels that are read),
        /// `transfers`, `requests` (this account's, to anyone), `cover`, `listeners` (for requests, routes and
        /// connections), `answering` (requests that wait for the app), `connections`, `payments` or `backup`.
        /// More may be added.
        name: String,
        /// How many there are.
        count: u64,
    }
}

record! {
    /// A snapshot of a client's background work.
    pub struct RunningTasks {
        /// The kinds that have any. It is empty if nothing runs.
        tasks: Vec<RunningTask>,
    }
}

pub(crate) fn list(account: &mut Account) -> Result<RunningTasks> {
    let [links, sending, conversations, requests, cover] = account.follower.counts();
    let [listeners, answering, connections] = account.desk.counts();
    let counts = [
        ("links", links),
        ("sending", sending),
        ("conversations", conversations),
        ("transfers", account.transfers.count()),
        ("requests", requests),
        ("cover", cover),
        ("listeners", listeners),
        ("answering", answering),
        ("connections", connections),
        ("payments", account.payments.count()),
        ("backup", account.backups.is_running().into()),
    ];
    let running = counts.into_iter().filter(|(_, count)| *count > 0);
    Ok(RunningTasks {
        tasks: running.map(|(name, count)| RunningTask { name: name.into(), count: count as u64 }).collect(),
    })
}
