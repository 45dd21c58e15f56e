//! All that is stored about one contact, and the changes that the user can make to it.

use serde::{Deserialize, Serialize};

use super::{
    Context, Notice, Progress,
    handshake::{Offer, OwnRequest},
    outbound::Wait,
    ratchet::Session,
    sql,
};
use crate::{
    crypto::address::Address,
    error::Result,
    record::Bytes,
    wire::{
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

#[derive(Serialize, Deserialize)]
pub(crate) struct Peer {
    pub(super) row: u64,
    pub address: Address,
    pub relay: RelayUrl,
    pub standing: Standing,
    /// Unix milliseconds.
    pub added_at: u64,
    pub(super) public_key: Option<Bytes>,
    pub(super) token: Option<Token>,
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
}

impl Peer {
    pub(super) fn new(row: u64, address: Address, relay: RelayUrl, standing: Standing, added_at: u64) -> Self {
        Self {
            row,
            address,
            relay,
            standing,
            added_at,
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
        }
    }

    pub fn has_session(&self) -> bool {
        self.session.is_some()
    }

    /// Whether our answer to its request is out.
    pub fn has_offer(&self) -> bool {
        self.offer.is_some()
    }

    pub(super) fn take_grant(&mut self, grant: Grant) {
        (self.relay, self.token, self.ticket) = (grant.relay, Some(grant.token), Some(grant.ticket));
    }

    /// The user wants this contact: answers its request if one is waiting, or else asks.
    pub(in crate::client) fn approve(&mut self, cx: &mut Context<'_>) -> Result<()> {
        *cx.revocations_changed |= sql::restore_token(cx.store, cx.keys.token_id(&self.address))?;
        match std::mem::replace(&mut self.standing, Standing::Approved) {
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
        cx.notices.push(Notice::Progress(self.address, Progress::Abandoned, sql::clear_outbox(cx.store, self)?));
        sql::clear_parcels(cx.store, self)?;
        *self = Self::new(self.row, self.address, self.relay.clone(), self.standing, self.added_at);
        Ok(())
    }

    /// Reports that something from this peer did not open, and has a new handshake started.
    pub(super) fn suspect(&mut self, cx: &mut Context<'_>) {
        if !std::mem::replace(&mut self.needs_healing, true) {
            cx.notices.push(Notice::Undecryptable(self.address));
        }
    }
}
