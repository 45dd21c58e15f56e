//! What a backup holds of a contact: no key of a session. A request that waits is left out, since its sender repeats it.

use serde::{Deserialize, Serialize};

use super::{Details, Dialect, Membership, Peer, Standing, sql};
use crate::{
    client::Account,
    crypto::address::Address,
    error::Result,
    store::Store,
    wire::link::{token::TokenId, url::RelayUrl},
};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Kind {
    Unknown,
    Hushwire,
    Ixian,
    Room,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct Kept {
    address: Address,
    relay: RelayUrl,
    standing: Standing,
    added_at: u64,
    details: Details,
    searching: bool,
    kind: Kind,
}

impl Peer {
    pub(super) fn kept(&self) -> Option<Kept> {
        let kind = match self.dialect {
            _ if matches!(self.standing, Standing::Asking { .. }) => return None,
            Dialect::Room(Membership::Leaving) => return None,
            Dialect::Room(_) => Kind::Room,
            Dialect::Unknown => Kind::Unknown,
            Dialect::Hushwire => Kind::Hushwire,
            Dialect::Ixian(_) => Kind::Ixian,
        };
        let &Self { address, standing, added_at, searching, .. } = self;
        // The contact sends its avatar with the next session.
        let details = Details { avatar_id: None, ..self.details.clone() };
        Some(Kept { address, relay: self.relay.clone(), standing, added_at, details, searching, kind })
    }
}

pub(in crate::client) fn all(account: &Account) -> Result<Vec<Kept>> {
    Ok(account.view_peers(Peer::kept)?.into_iter().flatten().collect())
}

/// Gives its address if it is a contact, and neither blocked nor a room.
pub(in crate::client) fn restore(account: &mut Account, kept: Kept) -> Result<Option<String>> {
    let is_approved = kept.standing == Standing::Approved;
    account.add_peer(kept.address, kept.relay, kept.standing)?;
    account.change_peer(&kept.address, |peer, cx| {
        (peer.added_at, peer.details, peer.searching) = (kept.added_at, kept.details, kept.searching);
        peer.dialect = match kept.kind {
            Kind::Room => return peer.join_room(cx).map(|()| None),
            Kind::Unknown => Dialect::Unknown,
            Kind::Hushwire => Dialect::Hushwire,
            Kind::Ixian => Dialect::Ixian(Box::default()),
        };
        peer.needs_healing = is_approved;
        Ok(is_approved.then(|| peer.address.to_string()))
    })
}

pub(in crate::client) fn restore_revoked(store: &Store, tokens: &[TokenId]) -> Result<()> {
    tokens.iter().try_for_each(|&token| sql::revoke_token(store, token).map(drop))
}
