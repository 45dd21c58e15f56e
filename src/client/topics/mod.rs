//! What groups and channels share: a log at a relay, how far it has been read, and the posts that wait for it.
//! What the entries mean is the features' matter, and the links are the follower's.

mod sql;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{
    Account,
    groups::{Change, Welcome},
    session::Tracked,
};
use crate::{
    crypto::hash,
    error::{Error, ErrorCode, Result},
    record::MAX_JSON_INTEGER,
    store::{Counter, Store},
    wire::{
        link::{
            Position,
            topic::{Entry, NewEntry, TopicKey},
            url::{RelayKind, RelayUrl},
            wake::{Bell, mark_of},
        },
        peer::Id,
        saying::{Act, Saying},
    },
};
pub(super) use sql::{
    active, all, copy, count_followed, due, find, first_sight, get, has_posts, is_seen, next_deadline, posts,
    put_state, state, state_name, take_post,
};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Kind {
    Channel,
    Group,
    /// It is written once and not read. New members of a group fetch their keys there.
    Welcome,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Topic {
    pub row: u64,
    pub kind: Kind,
    pub conversation: String,
    pub relay: RelayUrl,
    pub key: TopicKey,
    /// Where the next read begins.
    pub cursor: Position,
    /// The number of the newest entry that was taken. A replay or a restored relay puts the cursor before it.
    pub last_number: u64,
    /// The same as the app sees it. It goes on rising when a group moves to its next topic.
    pub last_position: u64,
    /// Whether it is read even while no post waits.
    pub follows: bool,
    /// When, by the wall clock, its feature is to look at it.
    pub deadline: Option<u64>,
    /// Whether what is under way is to be forgotten, so that reading and posting start over from the store.
    #[serde(skip)]
    pub restarts: bool,
}

/// Who says something.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Voice {
    pub sender: String,
    pub nickname: Option<String>,
    pub is_admin: bool,
}

/// As whom this account wants to speak.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    Member,
    Admin,
    /// The sender of an earlier message.
    Author(&'a str),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Post {
    pub row: u64,
    pub id: Id,
    /// The sequence of the message that it carries.
    pub message: Option<u64>,
    pub content: Content,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Content {
    Say(Voice, Saying),
    Change(Change),
    Welcome(Box<Welcome>),
}

/// The follower's leave to append. It is given only once the topic has been read to its end.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    /// The row of the last post that the relay has taken.
    pub after: u64,
    pub relay_ms: u64,
}

/// What a feature does with its turn.
#[derive(Default)]
pub(super) struct Batch {
    pub entries: Vec<NewEntry>,
    /// For each entry, its post's row and message.
    pub posts: Vec<(u64, Option<Tracked>)>,
    /// When it wants another turn, if nothing else gives it one.
    pub wake_in: Option<Duration>,
}

impl Batch {
    pub fn push(&mut self, post: Option<&Post>, bytes: Vec<u8>, barrier: bool) {
        let tracked = post.and_then(|post| Some(Tracked { sequence: post.message?, id: post.id }));
        let is_custom = |post: &Post| matches!(post.content, Content::Say(_, Saying { act: Act::Custom { .. }, .. }));
        let shown = tracked.filter(|_| !post.is_some_and(is_custom));
        self.entries.push(NewEntry { bytes: bytes.into(), mark: shown.map(|message| mark_of(&message.id)), barrier });
        self.posts.push((post.map_or(0, |post| post.row), tracked));
    }
}

/// Refuses a relay that has no topics.
pub(super) fn check_relay(relay: &RelayUrl) -> Result<()> {
    if matches!(relay.kind, RelayKind::Hushwire { .. }) {
        return Ok(());
    }
    let detail = "groups and channels need a hushwire relay, and an Ixian relay stores nothing; name one in `relay`";
    Err(Error::new(ErrorCode::Unsupported, detail))
}

impl Topic {
    pub fn new(store: &Store, kind: Kind, conversation: String, relay: RelayUrl, key: TopicKey) -> Self {
        Self {
            row: store.next(Counter::Row),
            kind,
            conversation,
            relay,
            key,
            cursor: Position::default(),
            last_number: 0,
            last_position: 0,
            follows: kind != Kind::Welcome,
            deadline: None,
            restarts: false,
        }
    }

    /// A group's id is known only to those who are or were in it, and a channel's key to those who have its link.
    pub fn bell(&self) -> Option<Bell> {
        let secret = match self.kind {
            Kind::Group => self.conversation.as_bytes(),
            Kind::Channel => &self.key.0[..],
            Kind::Welcome => return None,
        };
        Some(Bell::new(hash::digest(&[b"bell", secret])))
    }

    pub fn move_to(&mut self, key: TopicKey) {
        (self.key, self.cursor, self.last_number, self.restarts) = (key, Position::default(), 0, true);
    }

    /// Gives an entry its position, or `None` if it has been taken before.
    pub fn advance(&mut self, entry: &Entry) -> Option<u64> {
        (entry.number > self.last_number).then(|| {
            self.last_number = entry.number;
            self.last_position = entry.number.max(self.last_position + 1).min(MAX_JSON_INTEGER);
            self.last_position
        })
    }
}

pub(super) fn save(account: &mut Account, topic: &mut Topic) -> Result<()> {
    account.follower.lanes.attend(topic.row, std::mem::take(&mut topic.restarts));
    account.set_alarm(topic.deadline);
    sql::put(&account.store, topic)
}

pub(super) fn post(account: &mut Account, topic: &Topic, id: Id, message: Option<u64>, content: Content) -> Result<()> {
    account.follower.lanes.attend(topic.row, false);
    sql::push_post(&account.store, topic, &Post { row: account.store.next(Counter::Row), id, message, content })
}

/// With its posts and its feature's state.
pub(super) fn delete(account: &mut Account, topic: &Topic) -> Result<()> {
    account.follower.lanes.attend(topic.row, true);
    account.scrub_now();
    sql::delete(&account.store, topic.row)
}
