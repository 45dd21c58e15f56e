//! The tables `topics`, `posts` and `topic_seen`.

use serde::{Serialize, de::DeserializeOwned};

use super::{Kind, Post, Topic};
use crate::{
    error::{Error, Result},
    limits::{TOPIC_BATCH_BYTES, TOPIC_BATCH_ITEMS},
    store::{Column, SettingName, Store, Tag, parts_of},
    wire::peer::Id,
};

const RECORD: Column = Column("topics.record");
const POST: Column = Column("posts.post");
const STATE: &[u8] = b"topic state";

fn name_tag(store: &Store, conversation: &str) -> Tag {
    store.keys.tag(&[b"topic", conversation.as_bytes()])
}

fn id_tag(store: &Store, topic: &Topic, id: &Id) -> Tag {
    store.keys.tag(&[b"said", &topic.row.to_le_bytes(), &id[..]])
}

pub(super) fn put(store: &Store, topic: &Topic) -> Result<()> {
    let tag = match topic.kind {
        Kind::Welcome => store.keys.tag(&[b"welcome", &topic.row.to_le_bytes()]),
        Kind::Channel | Kind::Group => name_tag(store, &topic.conversation),
    };
    let sql = "INSERT INTO topics VALUES (?1, ?2, ?3, ?4, ?5, ?6)
               ON CONFLICT (id) DO UPDATE SET follows = ?4, deadline = ?5, record = ?6";
    let record = store.keys.seal(RECORD, topic.row, topic)?;
    store.execute(sql, (topic.row, tag, topic.kind as u8, topic.follows, topic.deadline, record)).map(drop)
}

pub(in crate::client) fn get(store: &Store, row: u64) -> Result<Option<Topic>> {
    store.first("SELECT id, record FROM topics WHERE id = ?", [row], |row| store.unseal(RECORD, row, 1))
}

pub(in crate::client) fn find(store: &Store, conversation: &str) -> Result<Option<Topic>> {
    let tag = name_tag(store, conversation);
    store.first("SELECT id, record FROM topics WHERE tag = ?", [tag], |row| store.unseal(RECORD, row, 1))
}

/// Oldest first.
pub(in crate::client) fn all(store: &Store, kind: Kind) -> Result<Vec<Topic>> {
    store.all("SELECT id, record FROM topics WHERE kind = ? ORDER BY id", [kind as u8], |row| {
        store.unseal(RECORD, row, 1)
    })
}

pub(in crate::client) fn count_followed(store: &Store, kind: Kind) -> Result<u64> {
    let sql = "SELECT count(*) FROM topics WHERE kind = ? AND follows";
    store.first(sql, [kind as u8], |row| Ok(row.get(0)?)).map(Option::unwrap_or_default)
}

/// The rows of those that need a link.
pub(in crate::client) fn active(store: &Store) -> Result<Vec<u64>> {
    let sql = "SELECT id FROM topics WHERE follows OR EXISTS (SELECT 1 FROM posts WHERE topic = topics.id)";
    store.all(sql, [], |row| Ok(row.get(0)?))
}

/// The rows of those whose deadline has come. It clears that, so that a damaged one is met only once.
pub(in crate::client) fn due(store: &Store, now: u64) -> Result<Vec<u64>> {
    store.all("UPDATE topics SET deadline = NULL WHERE deadline <= ? RETURNING id", [now], |row| Ok(row.get(0)?))
}

pub(in crate::client) fn next_deadline(store: &Store) -> Result<Option<u64>> {
    store.first("SELECT deadline FROM topics WHERE deadline NOT NULL ORDER BY 1 LIMIT 1", [], |row| Ok(row.get(0)?))
}

pub(super) fn delete(store: &Store, row: u64) -> Result<()> {
    store.execute("DELETE FROM posts WHERE topic = ?", [row])?;
    store.execute("DELETE FROM topic_seen WHERE topic = ?", [row])?;
    store.execute("DELETE FROM topics WHERE id = ?", [row])?;
    store.delete_setting(&[STATE, &row.to_le_bytes()])
}

pub(in crate::client) fn state_name(topic: &Topic) -> SettingName {
    vec![STATE.into(), topic.row.to_le_bytes().into()]
}

/// Gives a scratch store a topic, with its feature's state and a group's keys.
pub(in crate::client) fn copy(scratch: &Store, topic: &Topic) -> Result<()> {
    let name = state_name(topic);
    scratch.put_packed_setting(&parts_of(&name), &scratch.packed_setting(&parts_of(&name))?.unwrap_or_default())?;
    scratch.copy_rows("topics", "id = ?", [topic.row])?;
    scratch.copy_rows("mls", "topic = ?", [topic.row])
}

/// What its feature keeps. It lies apart, since it can be large and the cursor moves with every page.
pub(in crate::client) fn state<T: DeserializeOwned>(store: &Store, topic: &Topic) -> Result<T> {
    store
        .setting(&[STATE, &topic.row.to_le_bytes()])?
        .ok_or_else(|| Error::damaged("a conversation's state is missing"))
}

pub(in crate::client) fn put_state(store: &Store, topic: &Topic, state: &impl Serialize) -> Result<()> {
    store.put_setting(&[STATE, &topic.row.to_le_bytes()], state)
}

pub(super) fn push_post(store: &Store, topic: &Topic, post: &Post) -> Result<()> {
    let row = (post.row, topic.row, id_tag(store, topic, &post.id), store.keys.seal(POST, post.row, post)?);
    store.execute("INSERT INTO posts VALUES (?, ?, ?, ?)", row).map(drop)
}

/// As many as one append takes, from the row after `after` on.
pub(in crate::client) fn posts(store: &Store, topic: &Topic, after: u64) -> Result<Vec<Post>> {
    let (mut posts, mut bytes) = (Vec::new(), 0);
    store.scan(
        "SELECT id, post, length(post) FROM posts WHERE topic = ? AND id > ? ORDER BY id",
        [topic.row, after],
        |row| {
            bytes += row.get::<_, usize>(2)?;
            let fits = posts.is_empty() || (bytes <= TOPIC_BATCH_BYTES && posts.len() < TOPIC_BATCH_ITEMS);
            if fits {
                posts.push(store.unseal(POST, row, 1)?);
            }
            Ok(fits)
        },
    )?;
    Ok(posts)
}

pub(in crate::client) fn has_posts(store: &Store, topic: &Topic) -> Result<bool> {
    Ok(store.first("SELECT 1 FROM posts WHERE topic = ?", [topic.row], |_| Ok(()))?.is_some())
}

pub(in crate::client) fn take_post(store: &Store, topic: &Topic, id: &Id) -> Result<Option<Post>> {
    let sql = "DELETE FROM posts WHERE tag = ? RETURNING id, post";
    Ok(store.all(sql, [id_tag(store, topic, id)], |row| store.unseal(POST, row, 1))?.pop())
}

pub(in crate::client) fn is_seen(store: &Store, topic: &Topic, id: &Id) -> Result<bool> {
    let sql = "SELECT 1 FROM topic_seen WHERE topic = ? AND tag = ?";
    Ok(store.first(sql, (topic.row, id_tag(store, topic, id)), |_| Ok(()))?.is_some())
}

/// Notes an id, and returns whether it is new.
pub(in crate::client) fn first_sight(store: &Store, topic: &Topic, id: &Id) -> Result<bool> {
    Ok(store.execute("INSERT OR IGNORE INTO topic_seen VALUES (?, ?)", (topic.row, id_tag(store, topic, id)))? > 0)
}
