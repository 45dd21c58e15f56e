//! The state of the link to one relay.

use std::time::Duration;

use super::follower::{Command, LinkId};
use crate::{
    backoff::Backoff,
    error::Error,
    net::link::Welcome,
    wire::link::{Generation, url::RelayUrl},
};

const REDIAL: Backoff = Backoff::new(Duration::from_millis(100), Duration::from_secs(30));
/// A link that ends sooner counts as one more failure, so a relay that keeps dropping us is not hammered.
const STABLE_AFTER: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub(super) enum LinkState {
    Down { dial_at: Duration },
    Dialling(LinkId),
    Up { id: LinkId, welcome: Welcome, since: Duration },
}

pub(super) struct RelayLink {
    pub url: RelayUrl,
    /// Whether it is one of the account's own. Any other link lasts only while a contact needs it, and
    /// at a hushwire relay it is not logged in.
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

    pub fn dial_at(&self) -> Option<Duration> {
        if let LinkState::Down { dial_at } = self.state { Some(dial_at) } else { None }
    }

    pub fn up(&self) -> Option<(LinkId, Generation)> {
        match self.state {
            LinkState::Up { id, welcome, .. } => Some((id, welcome.generation)),
            _ => None,
        }
    }

    /// The link, if it is up and Ixian clients can be reached over it.
    pub fn ixian_link(&self) -> Option<LinkId> {
        match self.state {
            LinkState::Up { id, welcome, .. } if welcome.reaches_ixian => Some(id),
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
