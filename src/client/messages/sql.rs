//! The tables `messages` and `conversations`.

use std::ops::RangeInclusive;

use rusqlite::Row;
use serde::{Deserialize, Serialize};

use super::{ChannelInvitation, Conversation, ConversationKind, Message, MessageKind, MessageStatus, Reaction};
use crate::{
    client::{
        files::{self, Transfer},
        payments::{self, Payment},
    },
    error::{Error, Result},
    record::Bytes,
    store::{Column, Counter, Store, Tag},
    wire::{
        pack::is_default,
        peer::Id,
        xx::identity::{ChannelIdentity, parse_identity},
    },
};

const BODY: Column = Column("messages.body");
const NAME: Column = Column("conversations.name");
/// A status is stored as its index here.
const STATUSES: [MessageStatus; 5] =
    [MessageStatus::Queued, MessageStatus::Sent, MessageStatus::Delivered, MessageStatus::Read, MessageStatus::Failed];
/// Above every sequence and revision.
pub(super) const END: u64 = i64::MAX as u64;

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT sequence, revision, outgoing, status, deleted, body FROM messages ", $rest)
    };
}

/// The sealed part of a message.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Body {
    pub id: Id,
    pub conversation: String,
    pub sender: String,
    pub text: String,
    pub sent_at: u64,
    pub reply_to: Option<Id>,
    pub subchannel: i32,
    /// Senders and their emoji.
    #[serde(default, skip_serializing_if = "is_default")]
    pub reactions: Vec<(String, String)>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub edited_at: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub expires_at: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub reported: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub refused: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub position: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub nickname: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub pinned: bool,
    /// A share URL and its password.
    #[serde(default, skip_serializing_if = "is_default")]
    pub invitation: Option<(String, String)>,
    /// A type and its bytes.
    #[serde(default, skip_serializing_if = "is_default")]
    pub custom: Option<(u16, Bytes)>,
    /// Its row.
    #[serde(default, skip_serializing_if = "is_default")]
    pub transfer: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_payment: bool,
    /// A room is forgotten when it is left, and its messages stay.
    #[serde(default, skip_serializing_if = "is_default")]
    pub in_room: bool,
}

pub(super) struct Stored {
    pub sequence: u64,
    revision: u64,
    pub outgoing: bool,
    pub status: MessageStatus,
    pub deleted: bool,
    pub body: Body,
    pub transfer: Option<Transfer>,
    pub payment: Option<Payment>,
}

impl From<Stored> for Message {
    fn from(Stored { sequence, revision, outgoing, status, deleted, body, transfer, payment }: Stored) -> Self {
        let Body {
            id,
            conversation,
            sender,
            text,
            sent_at,
            reply_to,
            subchannel,
            reactions,
            edited_at,
            expires_at,
            reported,
            refused,
            position,
            nickname,
            pinned,
            invitation,
            custom,
            transfer: file,
            is_payment,
            in_room,
        } = body;
        let (id, reply_to) = (hex::encode(&id[..]), reply_to.map(|id| hex::encode(*id)));
        let kind = match (&invitation, &custom) {
            (Some(_), _) => MessageKind::Invitation,
            (_, Some(_)) => MessageKind::Custom,
            _ if file.is_some() => MessageKind::File,
            _ if is_payment => MessageKind::Payment,
            _ => MessageKind::Text,
        };
        let conversation_kind = if in_room { ConversationKind::Room } else { ConversationKind::of(&conversation) };
        let key = (conversation_kind == ConversationKind::Channel).then(|| parse_identity(&sender, "").ok()).flatten();
        let (custom_type, data) = custom.unzip();
        Self {
            id,
            conversation,
            kind,
            sequence,
            revision,
            position,
            sender,
            outgoing,
            text,
            sent_at,
            status,
            reply_to,
            subchannel,
            transfer,
            reactions: reactions.into_iter().map(|(sender, emoji)| Reaction { sender, emoji }).collect(),
            deleted,
            edited_at,
            expires_at,
            reported,
            refused,
            author: key.as_ref().map(ChannelIdentity::of),
            nickname,
            pinned,
            invitation: invitation.map(|(url, password)| ChannelInvitation { url, password }),
            custom_type,
            data,
            payment,
            conversation_kind,
        }
    }
}

fn transfer_of(store: &Store, body: &Body) -> Result<Option<Transfer>> {
    body.transfer.map_or(Ok(None), |row| files::sql::view(store, row))
}

fn payment_of(store: &Store, body: &Body) -> Result<Option<Payment>> {
    if body.is_payment { payments::sql::view(store, &body.conversation, &body.id) } else { Ok(None) }
}

fn read(store: &Store, row: &Row<'_>) -> Result<Stored> {
    let (deleted, body): (bool, Body) = (row.get(4)?, store.unseal(BODY, row, 5)?);
    Ok(Stored {
        sequence: row.get(0)?,
        revision: row.get(1)?,
        outgoing: row.get(2)?,
        status: *STATUSES.get(row.get::<_, usize>(3)?).ok_or_else(|| Error::damaged("a message's status"))?,
        deleted,
        transfer: if deleted { None } else { transfer_of(store, &body)? },
        payment: if deleted { None } else { payment_of(store, &body)? },
        body,
    })
}

fn conversation_tag(store: &Store, name: &str) -> Tag {
    store.keys.tag(&[b"conversation", name.as_bytes()])
}

fn message_tag(store: &Store, conversation: &str, id: &Id) -> Tag {
    store.keys.tag(&[b"message", conversation.as_bytes(), &id[..]])
}

/// A conversation's row.
pub(super) fn find_conversation(store: &Store, name: &str) -> Result<Option<u64>> {
    store.first("SELECT id FROM conversations WHERE tag = ?", [conversation_tag(store, name)], |row| Ok(row.get(0)?))
}

pub(super) fn find(store: &Store, conversation: &str, id: &Id) -> Result<Option<Stored>> {
    store.first(select!("WHERE tag = ?"), [message_tag(store, conversation, id)], |row| read(store, row))
}

/// What the column `conversation` holds for a conversation's timeline, or for its custom messages.
pub(super) fn place(conversation: u64, is_custom: bool) -> i64 {
    if is_custom { -conversation.cast_signed() } else { conversation.cast_signed() }
}

/// Gives `None` if the conversation has a message with that id already.
pub(super) fn insert(store: &Store, body: Body, outgoing: bool, status: MessageStatus) -> Result<Option<Stored>> {
    let conversation = match find_conversation(store, &body.conversation)? {
        Some(row) => row,
        None => {
            let (row, name) = (store.next(Counter::Row), &body.conversation);
            let sql = "INSERT INTO conversations (id, tag, last_sequence, name) VALUES (?, ?, 0, ?)";
            store.execute(sql, (row, conversation_tag(store, name), store.keys.seal(NAME, row, name)?))?;
            row
        }
    };
    let (sequence, revision) = (store.next(Counter::Sequence), store.next(Counter::Revision));
    let (tag, sealed) = (message_tag(store, &body.conversation, &body.id), store.keys.seal(BODY, sequence, &body)?);
    let sql = "INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, 0, ?, ?, ?) ON CONFLICT (tag) DO NOTHING";
    let place = place(conversation, body.custom.is_some());
    if store.execute(
        sql,
        (sequence, place, tag, revision, outgoing, status as u8, body.expires_at, body.transfer, sealed),
    )? == 0
    {
        return Ok(None);
    }
    if body.custom.is_none() {
        store.execute(
            "UPDATE conversations SET last_sequence = ?, unread = unread + ? WHERE id = ?",
            (sequence, !outgoing, conversation),
        )?;
    }
    Ok(Some(Stored {
        sequence,
        revision,
        outgoing,
        status,
        deleted: false,
        transfer: transfer_of(store, &body)?,
        payment: payment_of(store, &body)?,
        body,
    }))
}

/// Changes the status if it is below `below`, and returns whether it was.
pub(super) fn set_status(store: &Store, sequence: u64, status: MessageStatus, below: MessageStatus) -> Result<bool> {
    let sql = "UPDATE messages SET status = ?, revision = ? WHERE sequence = ? AND status < ?";
    Ok(store.execute(sql, (status as u8, store.next(Counter::Revision), sequence, below as u8))? > 0)
}

/// Marks one direction of a conversation read between two sequences. Returns the messages that were not
/// read before, as their ids and subchannels.
pub(super) fn mark_read(
    store: &Store,
    conversation: u64,
    outgoing: bool,
    range: RangeInclusive<u64>,
) -> Result<Vec<(Id, i32)>> {
    let sql = select!(
        "WHERE conversation = ?1 AND outgoing = ?2 AND sequence <= ?3
           AND sequence >= (SELECT max(?4, 1 + iif(?2, peer_read_up_to, read_up_to)) FROM conversations WHERE id = ?1)
         ORDER BY sequence"
    );
    let unread = store.all(sql, (conversation, outgoing, range.end(), range.start()), |row| {
        read(store, row).map(|m| (m.sequence, (m.body.id, m.body.subchannel), m.deleted))
    })?;
    let (mut marked, mut shown) = (Vec::new(), 0);
    for &(sequence, message, deleted) in &unread {
        if set_status(store, sequence, MessageStatus::Read, MessageStatus::Read)? {
            marked.push(message);
            shown += u64::from(!deleted);
        }
    }
    match unread.last() {
        Some((last, ..)) if outgoing => {
            store.execute("UPDATE conversations SET peer_read_up_to = ? WHERE id = ?", [*last, conversation])?
        }
        Some((last, ..)) => store.execute(
            "UPDATE conversations SET read_up_to = ?, unread = unread - ? WHERE id = ?",
            [*last, shown, conversation],
        )?,
        None => 0,
    };
    Ok(marked)
}

/// Stores a changed body under a new revision.
pub(super) fn rewrite(store: &Store, message: &mut Stored) -> Result<()> {
    message.revision = store.next(Counter::Revision);
    let sealed = store.keys.seal(BODY, message.sequence, &message.body)?;
    let sql = "UPDATE messages SET body = ?1, deleted = ?2, revision = ?3, transfer = iif(?2, NULL, transfer)
               WHERE sequence = ?4";
    store.execute(sql, (sealed, message.deleted, message.revision, message.sequence)).map(drop)
}

pub(super) fn set_expiry(store: &Store, message: &mut Stored) -> Result<()> {
    store.execute(
        "UPDATE messages SET expires_at = ? WHERE sequence = ?",
        (message.body.expires_at, message.sequence),
    )?;
    rewrite(store, message)
}

pub(super) fn touch(store: &Store, sequence: u64) -> Result<()> {
    store
        .execute("UPDATE messages SET revision = ? WHERE sequence = ?", [store.next(Counter::Revision), sequence])
        .map(drop)
}

pub(super) fn of_transfer(store: &Store, transfer: u64) -> Result<Vec<u64>> {
    store.all("SELECT sequence FROM messages WHERE transfer = ?", [transfer], |row| Ok(row.get(0)?))
}

/// Gives messages whose time has come, and clears that, so that a damaged one is met only once.
pub(super) fn take_expired(store: &Store, now: u64, limit: u32) -> Result<Vec<Stored>> {
    let sql = "UPDATE messages SET expires_at = NULL
               WHERE sequence IN (SELECT sequence FROM messages WHERE expires_at <= ? LIMIT ?)
               RETURNING sequence, revision, outgoing, status, deleted, body";
    let sound = |row: &Row<'_>| read(store, row).inspect_err(|failure| tracing::error!("{failure}")).ok();
    Ok(store.all(sql, (now, limit), |row| Ok(sound(row)))?.into_iter().flatten().collect())
}

pub(super) fn next_expiry(store: &Store) -> Result<Option<u64>> {
    store.first("SELECT expires_at FROM messages WHERE expires_at NOT NULL ORDER BY 1 LIMIT 1", [], |row| {
        Ok(row.get(0)?)
    })
}

/// A deleted message is not unread.
pub(super) fn uncount(store: &Store, message: &Stored) -> Result<()> {
    if !message.outgoing && message.status != MessageStatus::Read && message.body.custom.is_none() {
        store.execute(
            "UPDATE conversations SET unread = unread - 1 WHERE tag = ?",
            [conversation_tag(store, &message.body.conversation)],
        )?;
    }
    Ok(())
}

/// Gives the rows of its messages' transfers.
pub(super) fn delete_conversation(store: &Store, conversation: u64) -> Result<Vec<u64>> {
    let sql = "SELECT DISTINCT transfer FROM messages WHERE conversation = ? AND transfer NOT NULL";
    let transfers = store.all(sql, [conversation], |row| Ok(row.get(0)?))?;
    store.execute("DELETE FROM messages WHERE conversation IN (?1, -?1)", [conversation])?;
    store.execute("DELETE FROM conversations WHERE id = ?", [conversation]).map(|_| transfers)
}

pub(super) fn last_sequence(store: &Store) -> Result<u64> {
    store
        .first("SELECT coalesce(max(sequence), 0) FROM messages", [], |row| Ok(row.get(0)?))
        .map(Option::unwrap_or_default)
}

/// All messages after one sequence and up to another, for as long as `take` returns true.
pub(super) fn scan(store: &Store, after: u64, up_to: u64, mut take: impl FnMut(Stored) -> Result<bool>) -> Result<()> {
    store.scan(select!("WHERE sequence > ? AND sequence <= ? ORDER BY sequence"), [after, up_to], |row| {
        take(read(store, row)?)
    })
}

/// Among the `limit` newest.
pub(super) fn find_recent(store: &Store, limit: u32, fits: impl Fn(&Id) -> bool) -> Result<Option<Message>> {
    let mut found = None;
    store.scan(select!("ORDER BY sequence DESC LIMIT ?"), [limit], |row| {
        found = Some(read(store, row)?).filter(|message| fits(&message.body.id));
        Ok(found.is_none())
    })?;
    Ok(found.map(Message::from))
}

pub(super) enum Page {
    /// The oldest between two sequences.
    From {
        after: u64,
        before: u64,
    },
    /// The newest before a sequence.
    Before(u64),
    ChangedAfter(u64),
}

/// `conversation` is a `place`.
pub(super) fn page(store: &Store, conversation: Option<i64>, page: &Page, limit: u32) -> Result<Vec<Message>> {
    let (sql, low, high) = match (page, conversation) {
        (&Page::From { after, before }, Some(_)) => (
            select!("WHERE conversation = ?1 AND sequence > ?2 AND sequence < ?3 ORDER BY sequence LIMIT ?4"),
            after,
            before,
        ),
        (&Page::From { after, before }, None) => (
            select!("WHERE +conversation > 0 AND sequence > ?2 AND sequence < ?3 ORDER BY sequence LIMIT ?4"),
            after,
            before,
        ),
        (&Page::Before(before), Some(_)) => {
            (select!("WHERE conversation = ?1 AND sequence < ?3 ORDER BY sequence DESC LIMIT ?4"), 0, before)
        }
        (&Page::Before(before), None) => {
            (select!("WHERE +conversation > 0 AND sequence < ?3 ORDER BY sequence DESC LIMIT ?4"), 0, before)
        }
        (&Page::ChangedAfter(revision), _) => (
            select!(
                "WHERE revision > ?2 AND iif(?1 IS NULL, conversation > 0, conversation = ?1) ORDER BY revision LIMIT ?4"
            ),
            revision,
            0,
        ),
    };
    let mut messages = store
        .all(sql, (conversation, low.min(END), high.min(END), limit), |row| read(store, row).map(Message::from))?;
    if matches!(page, Page::Before(_)) {
        messages.reverse();
    }
    Ok(messages)
}

pub(super) fn conversations(store: &Store, before: u64, limit: u32) -> Result<Vec<Conversation>> {
    let sql = "SELECT id, name, unread, last_sequence FROM conversations
               WHERE last_sequence > 0 AND last_sequence < ? ORDER BY last_sequence DESC LIMIT ?";
    store.all(sql, (before.min(END), limit), |row| {
        let (id, sequence): (String, u64) = (store.unseal(NAME, row, 1)?, row.get(3)?);
        let first = |sql, key: u64| store.first(sql, [key], |row| read(store, row).map(Message::from));
        let last = select!("WHERE conversation = ? AND NOT deleted ORDER BY sequence DESC LIMIT 1");
        let last_message = first(last, row.get(0)?)?;
        let deleted = if last_message.is_none() { first(select!("WHERE sequence = ?"), sequence)? } else { None };
        let any = last_message.as_ref().or(deleted.as_ref());
        let kind = any.map_or_else(|| ConversationKind::of(&id), |message| message.conversation_kind);
        Ok(Conversation { id, last_message, unread: row.get(2)?, sequence, kind })
    })
}
