//! Cover traffic: deposits for nobody, at random times, on the link to the home relay.

use std::time::Duration;

use super::follower::Command;
use crate::{
    client::{Account, desk::hushwire_relay, session::Decoy},
    crypto::random_below,
    error::{Error, Result},
    record::{params, record},
    wire::link::ClientFrame,
};

/// xx's suggestion: messages, average and range.
pub(crate) const DEFAULTS: (u32, u64, u64) = (5, 60_000, 1000);
const MOST_MESSAGES: u32 = 100;
/// A relay keeps each message for weeks.
const SHORTEST_AVERAGE_MS: u64 = 100;
const LONGEST_AVERAGE_MS: u64 = 24 * 3600 * 1000;

record! {
    /// The settings of cover traffic. They last for as long as the client is open.
    pub struct Cover {
        /// Whether it is turned on.
        enabled: bool,
        /// Whether it is being sent, which also takes a link to the home relay.
        running: bool,
        /// Each round has from one to this many messages.
        max_messages: u32,
        /// The average time between rounds.
        average_ms: u64,
        /// How much shorter or longer that can be.
        range_ms: u64,
        /// The messages that have been sent since the client opened.
        sent: u64,
    }
}

params! {
    /// Settings of cover traffic to change. What is left out stays as it is.
    pub struct CoverParams {
        /// It is off at first.
        enabled: Option<bool> = None,
        /// From 1 to 100; 5 at first.
        max_messages: Option<u32> = None,
        /// From 100 to a day; 60,000 at first.
        average_ms: Option<u64> = None,
        /// At most the average; 1,000 at first, or the average if that is less.
        range_ms: Option<u64> = None,
    }
}

pub(super) struct State {
    pub settings: Cover,
    next_at: Option<Duration>,
    decoy: Option<Box<Decoy>>,
}

impl Default for State {
    fn default() -> Self {
        let (max_messages, average_ms, range_ms) = DEFAULTS;
        let settings = Cover { enabled: false, running: false, max_messages, average_ms, range_ms, sent: 0 };
        Self { settings, next_at: None, decoy: None }
    }
}

impl State {
    pub fn deadline(&self) -> Option<Duration> {
        self.next_at
    }
}

pub(crate) fn get(account: &mut Account) -> Result<Cover> {
    let settings = account.follower.cover.settings.clone();
    Ok(Cover { running: settings.enabled && account.follower.home_link().is_some(), ..settings })
}

pub(crate) fn set(account: &mut Account, params: CoverParams) -> Result<Cover> {
    let present = account.follower.cover.settings.clone();
    let (enabled, average_ms) =
        (params.enabled.unwrap_or(present.enabled), params.average_ms.unwrap_or(present.average_ms));
    let max_messages = params.max_messages.unwrap_or(present.max_messages);
    let range_ms = params.range_ms.unwrap_or(present.range_ms.min(average_ms));
    if !(1..=MOST_MESSAGES).contains(&max_messages) {
        return Err(Error::invalid(format!("maxMessages must be from 1 to {MOST_MESSAGES}")));
    }
    if !(SHORTEST_AVERAGE_MS..=LONGEST_AVERAGE_MS).contains(&average_ms) {
        return Err(Error::invalid(format!("averageMs must be from {SHORTEST_AVERAGE_MS} to {LONGEST_AVERAGE_MS}")));
    }
    if range_ms > average_ms {
        return Err(Error::invalid("rangeMs must not be over averageMs"));
    }
    if enabled {
        hushwire_relay(account.keys.home())?;
    }
    let cover = &mut account.follower.cover;
    cover.settings = Cover { enabled, max_messages, average_ms, range_ms, ..present };
    cover.next_at.take_if(|_| cover.settings != present);
    get(account)
}

/// The end of every transaction, while the follower runs. A round that finds no link is left out.
pub(super) fn tend(account: &mut Account) -> Result<()> {
    let (follower, now) = (&mut account.follower, account.now);
    let Cover { enabled: true, max_messages, average_ms, range_ms, .. } = follower.cover.settings else {
        return Ok(());
    };
    let is_due = follower.cover.next_at.take_if(|at| *at <= now.steady).is_some();
    let wait = || Duration::from_millis(average_ms - range_ms + random_below(2 * range_ms + 1));
    follower.cover.next_at.get_or_insert_with(|| now.steady + wait());
    let Some(link) = follower.home_link().filter(|_| is_due) else { return Ok(()) };
    for _ in 0..=random_below(max_messages.into()) {
        let mut decoy = match follower.cover.decoy.take().filter(|decoy| !decoy.is_spent()) {
            Some(decoy) => decoy,
            None => Decoy::new(&account.keys, now.unix_ms)?.into(),
        };
        let deposit = decoy.deposit(follower.next_id(), now.unix_ms)?;
        follower.commands.push(Command::Send(link, ClientFrame::Deposit(deposit)));
        follower.cover.decoy = Some(decoy);
        follower.cover.settings.sent += 1;
    }
    Ok(())
}
