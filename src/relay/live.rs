//! Envelopes that are passed to an account while it is logged in, and never stored.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use parking_lot::Mutex;
use tokio::sync::mpsc;

use crate::{
    crypto::{address::Address, seal::Key},
    limits::ENVELOPE_BYTES,
    runtime,
    wire::{
        ixian::presence::Presence,
        link::{
            allowance::{Allowance, Metered},
            token::{Token, TokenId},
        },
    },
};

#[derive(Default)]
pub(super) struct Logins(Mutex<HashMap<Address, Arc<Login>>>);

pub(super) struct Login {
    pub address: Address,
    token_key: Key,
    pub revoked: Mutex<HashSet<TokenId>>,
    /// What Ixian clients are told who ask for it.
    pub presence: Mutex<Option<Presence>>,
    queue: mpsc::UnboundedSender<Metered<Vec<u8>>>,
    /// The Ixian side has its own, so that it cannot crowd out contacts.
    contacts: Allowance,
    ixian: Allowance,
}

/// A link's place among the logins, until it is dropped.
pub(super) struct Entered<'a> {
    logins: &'a Logins,
    pub login: Arc<Login>,
}

impl Logins {
    /// The newest link wins, as it does the mailbox.
    pub fn enter(&self, address: Address, token_key: Key) -> (Entered<'_>, mpsc::UnboundedReceiver<Metered<Vec<u8>>>) {
        let ((queue, queued), (contacts, ixian)) = (mpsc::unbounded_channel(), Default::default());
        let (revoked, presence) = Default::default();
        let login = Arc::new(Login { address, token_key, revoked, presence, queue, contacts, ixian });
        self.0.lock().insert(address, login.clone());
        (Entered { logins: self, login }, queued)
    }

    pub fn count(&self) -> usize {
        self.0.lock().len()
    }

    pub fn find(&self, address: &Address) -> Option<Arc<Login>> {
        self.0.lock().get(address).cloned()
    }
}

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        let mut logins = self.logins.0.lock();
        if logins.get(&self.login.address).is_some_and(|current| Arc::ptr_eq(current, &self.login)) {
            logins.remove(&self.login.address);
        }
    }
}

impl Login {
    pub fn pass_from_contact(&self, token: &Token, envelope: Vec<u8>) {
        if token.is_issued_by(&self.token_key) && !self.revoked.lock().contains(&token.id) {
            self.pass(&self.contacts, envelope);
        }
    }

    pub fn pass_from_ixian(&self, envelope: Vec<u8>) {
        self.pass(&self.ixian, envelope);
    }

    fn pass(&self, allowance: &Allowance, envelope: Vec<u8>) {
        runtime::note_live_frame();
        // A larger one would not fit a frame, and so would break the recipient's link.
        if envelope.len() <= ENVELOPE_BYTES
            && let Some(envelope) = allowance.admit(envelope.len(), envelope)
        {
            let _ = self.queue.send(envelope);
        }
    }
}
