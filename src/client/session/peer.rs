//! All that is stored about one contact, and the changes that the user can make to it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    Context, Membership, Notice, Progress, Pushed,
    handshake::{Offer, OwnRequest},
    ixian::Ixian,
    outbound::Wait,
    ratchet::Session,
    sql,
};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    record::Bytes,
    wire::{
        fact::Fact,
        link::{token::Token, url::RelayUrl},
        peer::{Grant, Id},
    },
};

/// The detail of every refusal that a block causes.
pub(crate) const BLOCKED: &str = "the contact is blocked; use `contacts.unblock` first";

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Standing {
    /// It waits for the user's answer. Without a request, it has shown a ticket: this store is a
    /// copy from before the two became contacts.
    Asking {
        request: Option<Id>,
    },
    Approved,
    Blocked {
        was_approved: bool,
    },
}

/// Whose software is at the other end. Its signed handshake tells.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Dialect {
    Unknown,
    /// For good: it never falls back.
    Hushwire,
    Ixian(Box<Ixian>),
    /// The user has said that it is a room's bot.
    Room(Membership),
}

/// What the features keep with a contact.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Details {
    pub nickname: String,
    pub avatar_id: Option<String>,
    /// How long messages last, and when that was set.
    pub lifetime_ms: Option<u64>,
    pub lifetime_set_at: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub facts: Vec<Fact>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Peer {
    pub(super) row: u64,
    pub address: Address,
    pub relay: RelayUrl,
    pub standing: Standing,
    /// Unix milliseconds.
    pub added_at: u64,
    pub details: Details,
    /// It was added by a bare address and has not answered, so it may be on any of the account's relays.
    pub searching: bool,
    /// What our request says of this account, until it is answered.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub own_facts: Vec<Fact>,
    pub(super) dialect: Dialect,
    pub public_key: Option<Bytes>,
    pub token: Option<Token>,
    pub(super) ticket: Option<Bytes>,

    pub(super) request: Option<OwnRequest>,
    pub(super) offer: Option<Offer>,
    pub(super) session: Option<Session>,
    /// Still read from, until something arrives under `session`.
    pub(super) previous: Option<Session>,
    /// Something did not open, and a new handshake is to start.
    pub(super) needs_healing: bool,

    /// Its rows in the outbox.
    pub(super) queued: u64,
    /// Its rows among the parcels.
    pub(super) parcels: u64,
    pub(super) wait: Wait,
    /// The time on our latest handshake step.
    pub(super) stamp: u64,
    pub(super) heard: u64,
    pub pushed: Pushed,
    /// For each code of which only the latest item counts, that item.
    pub(super) latest_items: BTreeMap<i32, Id>,
}

impl Peer {
    pub(super) fn new(row: u64, address: Address, relay: RelayUrl, standing: Standing, added_at: u64) -> Self {
        Self {
            row,
            address,
            relay,
            standing,
            added_at,
            details: Details::default(),
            searching: false,
            own_facts: Vec::new(),
            dialect: Dialect::Unknown,
            public_key: None,
            token: None,
            ticket: None,
            request: None,
            offer: None,
            session: None,
            previous: None,
            needs_healing: false,
            queued: 0,
            parcels: 0,
            wait: Wait::default(),
            stamp: 0,
            heard: 0,
            pushed: Pushed::default(),
            latest_items: BTreeMap::new(),
        }
    }

    pub fn has_ratchet(&self) -> bool {
        self.session.is_some()
    }

    pub fn has_session(&self) -> bool {
        self.has_ratchet() || matches!(&self.dialect, Dialect::Ixian(ixian) if ixian.keys.is_some())
    }

    /// Whether both sides have agreed, and only keys are missing.
    pub fn is_connecting(&self) -> bool {
        self.offer.is_some() || matches!(&self.dialect, Dialect::Ixian(ixian) if ixian.step().is_some())
    }

    pub fn is_unknown(&self) -> bool {
        matches!(self.dialect, Dialect::Unknown)
    }

    pub fn is_hushwire(&self) -> bool {
        matches!(self.dialect, Dialect::Hushwire)
    }

    /// Whether it knows only Ixian's messages, as a room's bot does too.
    pub fn is_ixian(&self) -> bool {
        matches!(self.dialect, Dialect::Ixian(_) | Dialect::Room(_))
    }

    pub fn is_room(&self) -> bool {
        self.membership().is_some()
    }

    /// Whether no mailbox keeps what is sent to it.
    pub fn is_live(&self) -> bool {
        self.is_ixian() || self.relay.is_ixian()
    }

    /// Whether it can reach this account only while there is a link to its relay.
    pub fn needs_presence(&self) -> bool {
        self.relay.is_ixian() && !self.is_hushwire() && self.standing == Standing::Approved
    }

    /// Refuses `what` unless the peer is known to have it.
    pub fn require_hushwire(&self, what: &str) -> Result<()> {
        match self.dialect {
            Dialect::Hushwire => Ok(()),
            Dialect::Unknown => Err(Error::new(
                ErrorCode::NotAllowed,
                format!(
                    "{what} needs a hushwire peer, and this contact has yet to answer; wait for `contact.connected`"
                ),
            )),
            Dialect::Ixian(_) | Dialect::Room(_) => Err(Error::new(
                ErrorCode::Unsupported,
                format!("{what} needs a hushwire peer, and this is Ixian's software"),
            )),
        }
    }

    /// It has signed a step with our tail.
    pub(super) fn meet_hushwire(&mut self) {
        (self.dialect, self.searching) = (Dialect::Hushwire, false);
        self.heard += 1;
    }

    pub(super) fn take_grant(&mut self, grant: Grant) {
        (self.relay, self.token, self.ticket) = (grant.relay, Some(grant.token), Some(grant.ticket));
    }

    /// The user wants this contact: answers its request if one is waiting, or else asks.
    pub(in crate::client) fn approve(&mut self, cx: &mut Context<'_>) -> Result<()> {
        *cx.revocations_changed |= sql::restore_token(cx.store, cx.keys.token_id(&self.address))?;
        match std::mem::replace(&mut self.standing, Standing::Approved) {
            Standing::Asking { request: Some(_) } if self.is_ixian() => self.send_ixian_offer(cx),
            Standing::Asking { request: Some(request) } => self.send_offer(request, cx),
            _ => self.send_request(cx),
        }
    }

    pub(in crate::client) fn block(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let was_approved = matches!(self.standing, Standing::Approved | Standing::Blocked { was_approved: true });
        self.standing = Standing::Blocked { was_approved };
        self.end(cx)
    }

    /// Forgets the keys, gives up what was queued, and takes back the peer's deposit token.
    pub(super) fn end(&mut self, cx: &mut Context<'_>) -> Result<()> {
        // A stranger has no token, and strangers are too many to list.
        if !matches!(self.standing, Standing::Asking { request: Some(_) }) {
            *cx.revocations_changed |= sql::revoke_token(cx.store, cx.keys.token_id(&self.address))?;
        }
        self.abandon_outbox(cx)?;
        sql::clear_parcels(cx.store, self)?;
        let dialect = match self.dialect {
            Dialect::Hushwire => Dialect::Hushwire,
            Dialect::Ixian(_) => Dialect::Ixian(Box::default()),
            Dialect::Unknown | Dialect::Room(_) => Dialect::Unknown,
        };
        let (details, relay) = (Details { avatar_id: None, ..self.details.clone() }, self.relay.clone());
        *self = Self { dialect, details, ..Self::new(self.row, self.address, relay, self.standing, self.added_at) };
        cx.notices.push(Notice::Ended(self.address));
        Ok(())
    }

    pub(super) fn abandon_outbox(&mut self, cx: &mut Context<'_>) -> Result<()> {
        cx.notices.push(Notice::Progress(self.address, Progress::Abandoned, sql::clear_outbox(cx.store, self)?));
        Ok(())
    }

    /// Reports that something from this peer did not open, and has a new handshake started.
    pub(super) fn suspect(&mut self, cx: &mut Context<'_>) {
        if !std::mem::replace(&mut self.needs_healing, true) {
            cx.notices.push(Notice::Undecryptable(self.address));
        }
    }
}
