//! The table `app_sessions`.

use serde::{Deserialize, Serialize};

use super::AppState;
use crate::{
    crypto::address::Address,
    error::Result,
    record::Bytes,
    store::{Column, Counter, Store, Tag},
    wire::peer::{Id, new_id},
};

const SESSION: Column = Column("app_sessions.session");
/// The app whose sessions are calls.
pub(super) const CALLS: &str = "spixi.voip";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Session {
    pub row: u64,
    pub contact: Address,
    pub app: String,
    /// On the wire.
    pub id: Bytes,
    /// The ids of the requests that it began with: one, or two that crossed, the contact's last. An app's
    /// sessions all have the same `id`, so a hushwire peer names one of these to say which it means.
    pub requests: Vec<Id>,
    pub state: AppState,
    pub outgoing: bool,
    pub name: Option<String>,
    pub install_url: Option<String>,
    /// The contact's latest.
    pub data: Bytes,
    pub started_at: u64,
    pub codecs: Vec<String>,
    pub codec: Option<String>,
    /// When a call is next looked at.
    pub deadline: Option<u64>,
}

impl Session {
    pub fn new(store: &Store, contact: Address, app: &str, id: &[u8], outgoing: bool, started_at: u64) -> Self {
        Self {
            row: store.next(Counter::Row),
            contact,
            app: app.into(),
            id: id.into(),
            requests: vec![new_id()],
            state: if outgoing { AppState::Outgoing } else { AppState::Incoming },
            outgoing,
            name: None,
            install_url: None,
            data: Bytes::default(),
            started_at,
            codecs: Vec::new(),
            codec: None,
            deadline: None,
        }
    }

    pub fn is_call(&self) -> bool {
        self.app == CALLS
    }

    pub fn is_open(&self) -> bool {
        matches!(self.state, AppState::Outgoing | AppState::Incoming | AppState::Active)
    }
}

fn contact_tag(store: &Store, contact: &Address) -> Tag {
    store.keys.tag(&[b"app sessions", contact.as_bytes()])
}

pub(super) fn save(store: &Store, session: &Session) -> Result<()> {
    let (tag, sealed) = (contact_tag(store, &session.contact), store.keys.seal(SESSION, session.row, session)?);
    store
        .execute("REPLACE INTO app_sessions VALUES (?, ?, ?, ?)", (session.row, tag, session.deadline, sealed))
        .map(drop)
}

pub(super) fn delete(store: &Store, session: &Session) -> Result<()> {
    store.execute("DELETE FROM app_sessions WHERE id = ?", [session.row]).map(drop)
}

pub(super) fn delete_all(store: &Store, contact: &Address) -> Result<()> {
    store.execute("DELETE FROM app_sessions WHERE contact_tag = ?", [contact_tag(store, contact)]).map(drop)
}

/// Oldest first.
pub(super) fn of(store: &Store, contact: &Address) -> Result<Vec<Session>> {
    let sql = "SELECT id, session FROM app_sessions WHERE contact_tag = ? ORDER BY id";
    store.all(sql, [contact_tag(store, contact)], |row| store.unseal(SESSION, row, 1))
}

pub(super) fn all(store: &Store) -> Result<Vec<Session>> {
    store.all("SELECT id, session FROM app_sessions ORDER BY id", [], |row| store.unseal(SESSION, row, 1))
}

/// Gives the sessions whose deadline has come, and clears that, so that a damaged one is met only once.
pub(super) fn take_due(store: &Store, now: u64) -> Result<Vec<Session>> {
    let sql = "UPDATE app_sessions SET deadline = NULL WHERE deadline <= ? RETURNING id, session";
    let read =
        |row: &rusqlite::Row<'_>| store.unseal(SESSION, row, 1).inspect_err(|failure| tracing::error!("{failure}"));
    Ok(store.all(sql, [now], |row| Ok(read(row).ok()))?.into_iter().flatten().collect())
}

pub(super) fn next_deadline(store: &Store) -> Result<Option<u64>> {
    store.first("SELECT deadline FROM app_sessions WHERE deadline NOT NULL ORDER BY 1 LIMIT 1", [], |row| {
        Ok(row.get(0)?)
    })
}
