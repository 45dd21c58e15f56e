//! The state of the link to one relay.

use std::time::Duration;

use super::follower::{Command, LinkId};
use crate::{
    error::Error,
    net::backoff::Backoff,
    wire::link::{Generation, url::RelayUrl},
};

const REDIAL: Backoff = Backoff::new(Duration::from_millis(100), Duration::from_secs(30));
/// A link that ends sooner counts as one more failure, so a relay that keeps dropping us is not hammered.
const STABLE_AFTER: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub(super) enum LinkState {
    Down { dial_at: Duration },
    Dialling(LinkId),
    Up { id: LinkId, generation: Generation, since: Duration },
}

pub(super) struct RelayLink {
    pub url: RelayUrl,
    /// Whether the account has a mailbox there. Any other link is not logged in, and lasts only
    /// while a contact needs it.
    pub followed: bool,
    pub state: LinkState,
    pub error: Option<Error>,
    /// Whether the mailbox was empty behind the last mail.
    pub caught_up: bool,
    pub last_needed: Duration,
    backoff: Backoff,
}

impl RelayLink {
    pub fn new(url: RelayUrl, followed: bool) -> Self {
        let state = LinkState::Down { dial_at: Duration::ZERO };
        Self { url, followed, state, error: None, caught_up: false, last_needed: Duration::ZERO, backoff: REDIAL }
    }

    pub fn id(&self) -> Option<LinkId> {
        match self.state {
            LinkState::Down { .. } => None,
            LinkState::Dialling(id) | LinkState::Up { id, .. } => Some(id),
        }
    }

    pub fn up(&self) -> Option<(LinkId, Generation)> {
        match self.state {
            LinkState::Up { id, generation, .. } => Some((id, generation)),
            _ => None,
        }
    }

    /// Closes the link and forgets its failures, so that the next dial comes at once.
    pub fn reset(&mut self, commands: &mut Vec<Command>) {
        commands.extend(self.id().map(Command::Close));
        *self = Self::new(self.url.clone(), self.followed);
    }

    pub fn fail(&mut self, failure: Error, now: Duration, commands: &mut Vec<Command>) {
        commands.extend(self.id().map(Command::Close));
        if matches!(self.state, LinkState::Up { since, .. } if now >= since + STABLE_AFTER) {
            self.backoff.reset();
        }
        (self.state, self.error, self.caught_up) =
            (LinkState::Down { dial_at: now + self.backoff.next() }, Some(failure), false);
    }
}
