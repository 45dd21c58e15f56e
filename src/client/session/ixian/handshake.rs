//! The handshake with an Ixian peer. Its steps name no other, so they are told apart by their times, and
//! each is sent again until it is acknowledged.

use super::{Offer, Pending, check_time};
use crate::{
    client::{
        Account,
        session::{
            Context, Dialect, Notice, Origin, Peer, Standing,
            handshake::{OfferSecrets, answer_keys},
            inbound::{add_asking, dropped},
            sql::Sighting,
        },
    },
    crypto::{rsa::PublicKey, spixi::SessionKeys},
    error::Result,
    wire::{
        ixian::{
            handshake::{ACCEPT_ID, Accept, GET_NICK_ID, KEYS_ID, Keys, REQUEST_ID, Request, VERSION},
            spixi::code,
            stream::StreamMessage,
        },
        link::url::RelayUrl,
        peer::new_id,
    },
};

/// Acknowledgements that a stranger's request gets, however often it comes.
const STRANGER_ACKS: u8 = 3;

/// The relay by which an Ixian peer's step came, if such a step counts from this sender.
fn admit<'a>(account: &mut Account, envelope: &StreamMessage, origin: &'a Origin) -> Result<&'a RelayUrl> {
    check_time(envelope, account.now)?;
    if account.find_peer(&envelope.sender)?.is_some_and(|peer| peer.is_hushwire() || peer.is_room()) {
        return dropped("a hushwire peer never falls back to Ixian's handshake");
    }
    origin.relay.as_ref().map_or_else(|| dropped("no Ixian client writes to a mailbox"), Ok)
}

/// A requestAdd2 with no tail of ours.
pub(in crate::client::session) fn receive_request(
    account: &mut Account,
    envelope: &StreamMessage,
    request: &Request<'_>,
    origin: &Origin,
) -> Result<()> {
    let (sender, relay) = (envelope.sender, admit(account, envelope, origin)?);
    if envelope.id != REQUEST_ID
        || request.version < VERSION
        || !envelope.is_signed_by(&PublicKey::parse(request.public_key)?)
    {
        return dropped("the request is of version 0, or not signed by its sender");
    }
    let sighting = Sighting::new(&account.store, &sender, &envelope.signature);
    if sighting.is_known(&account.store)? {
        // As in Ixian, only a repeat is acknowledged. So a stranger who asks once costs no signature.
        return match account.find_peer(&sender)? {
            Some(peer) if peer.has_had_its_acks() => dropped("a request that has been acknowledged"),
            Some(_) => account.change_peer(&sender, |peer, cx| peer.acknowledge_step(REQUEST_ID, cx)),
            None => dropped("a request that was declined"),
        };
    }
    if account.find_peer(&sender)?.is_none() {
        add_asking(account, envelope, relay.clone())?;
    } else if !account.sessions.admit_step(sender, account.now.steady) {
        return dropped("too many handshake steps from one sender");
    }
    sighting.record(&account.store)?;
    account.change_peer(&sender, |peer, cx| {
        peer.public_key = Some(request.public_key.into());
        peer.on_ixian_request(envelope.time, relay, origin.pushed, cx)
    })
}

/// A signed rsa2 envelope from a contact, with its plaintext if it has to be read: acceptAdd2 or keys2
/// with no tail of ours, or else what Ixian sends while the user has yet to answer our request.
pub(in crate::client::session) fn receive_step(
    account: &mut Account,
    envelope: &StreamMessage,
    step: Option<(i32, &[u8])>,
    origin: &Origin,
) -> Result<()> {
    let relay = admit(account, envelope, origin)?;
    account.change_peer(&envelope.sender, |peer, cx| {
        let Some((code, data)) = step else { return peer.on_waiting(&envelope.id, relay, origin.pushed, cx) };
        // Each copy of a step has another ciphertext and signature.
        let sighting = Sighting::new(cx.store, &peer.address, data);
        if sighting.is_known(cx.store)? {
            // Acknowledging an old accept would clear the newest from the peer's queue.
            let is_latest = code == code::KEYS || (envelope.time >= peer.ixian()?.their_time && peer.request.is_none());
            return if is_latest { peer.acknowledge_step(&envelope.id, cx) } else { dropped("an old handshake step") };
        }
        // No time is compared here: Ixian's clock follows its relays, and can go back.
        let ixian = peer.meet_ixian(relay, origin.pushed, cx)?;
        match code {
            code::KEYS => sighting.record(cx.store).and_then(|_| peer.on_ixian_keys(&Keys::decode(data)?, cx)),
            _ if ixian.pending.as_ref().is_some_and(|pending| pending.accept == sighting) => {
                peer.acknowledge_step(ACCEPT_ID, cx)
            }
            _ => peer.on_ixian_accept(&Accept::decode(data)?, sighting, envelope.time, cx),
        }
    })
}

impl Peer {
    fn on_ixian_request(&mut self, time: u64, relay: &RelayUrl, via_push: bool, cx: &mut Context<'_>) -> Result<()> {
        let (is_approved, ixian) = (self.standing == Standing::Approved, self.meet_ixian(relay, via_push, cx)?);
        // With keys2 under way, this is the request that crossed ours, and has come late.
        if time < ixian.their_time + u64::from(ixian.pending.is_some()) {
            return self.acknowledge_step(REQUEST_ID, cx);
        }
        (ixian.their_time, ixian.pending) = (time, None);
        if is_approved {
            ixian.early_acks.clear();
        }
        match (self.standing, &mut self.request) {
            // Ixian accepts a request that crosses its own by itself, and would wedge if we did too.
            (Standing::Approved, Some(own)) => {
                own.has_arrived = false;
                self.acknowledge_step(REQUEST_ID, cx)
            }
            (Standing::Approved, None) => self.send_ixian_offer(cx),
            _ => {
                self.standing = Standing::Asking { request: Some(new_id()) };
                Ok(())
            }
        }
    }

    /// The old keys stay until the new ones have come.
    pub(in crate::client::session) fn send_ixian_offer(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let (secrets, accept) = OfferSecrets::draw(cx.keys.public_key(), cx.capabilities, &[]);
        let envelope = self.encrypted_step(ACCEPT_ID, code::ACCEPT, &accept, cx)?;
        let ixian = self.ixian()?;
        ixian.offer = Some(Offer { secrets, envelope: envelope.clone() });
        ixian.early_acks.clear();
        // Ixian sends at once only while its queue is empty, so the acknowledgement goes first.
        self.acknowledge_step(REQUEST_ID, cx)?;
        self.post_step(&envelope, &Default::default(), cx)
    }

    /// The peer has our request, and asks for our nickname or acknowledges it.
    fn on_waiting(&mut self, id: &[u8], relay: &RelayUrl, via_push: bool, cx: &mut Context<'_>) -> Result<()> {
        self.meet_ixian(relay, via_push, cx)?;
        self.request.iter_mut().for_each(|own| own.has_arrived = true);
        // The nickname follows under the session's keys.
        if id == GET_NICK_ID { self.acknowledge_step(id, cx) } else { Ok(()) }
    }

    fn on_ixian_accept(
        &mut self,
        accept: &Accept<'_>,
        sighting: Sighting,
        time: u64,
        cx: &mut Context<'_>,
    ) -> Result<()> {
        let (has_asked, ixian) = (self.request.is_some(), self.ixian()?);
        // A copy from before the request gets an accept too. The peer waits for keys whatever we remember.
        if !has_asked && time < ixian.their_time + u64::from(ixian.pending.is_none()) {
            return dropped("an accept that answers no request");
        }
        let (keys, payload) = answer_keys(accept, cx.capabilities, &[])?;
        let envelope = self.encrypted_step(KEYS_ID, code::KEYS, &payload, cx)?;
        (self.request, self.needs_healing) = (None, false);
        let ixian = self.ixian()?;
        (ixian.their_time, ixian.capabilities, ixian.offer) = (time, accept.capabilities, None);
        ixian.pending = Some(Pending { envelope: envelope.clone(), keys, accept: sighting });
        ixian.early_acks.clear();
        self.acknowledge_step(ACCEPT_ID, cx)?;
        self.post_step(&envelope, &Default::default(), cx)
    }

    fn on_ixian_keys(&mut self, payload: &Keys<'_>, cx: &mut Context<'_>) -> Result<()> {
        let ixian = self.ixian()?;
        let Some(offer) = &ixian.offer else {
            self.needs_healing |= self.request.is_none();
            return Ok(());
        };
        let keys = offer.secrets.derive(payload)?;
        ixian.capabilities = payload.capabilities;
        self.begin_ixian_session(keys, cx)?;
        self.acknowledge_step(KEYS_ID, cx)
    }

    pub(super) fn begin_ixian_session(&mut self, keys: SessionKeys, cx: &mut Context<'_>) -> Result<()> {
        let ixian = self.ixian()?;
        ixian.pending.iter().try_for_each(|pending| pending.accept.record(cx.store).map(drop))?;
        (ixian.previous, ixian.offer, ixian.pending) = (ixian.keys.replace(keys), None, None);
        ixian.early_acks.clear();
        (self.request, self.needs_healing, self.pushed.row) = (None, false, 0);
        cx.notices.push(Notice::Connected(self.address));
        Ok(())
    }

    fn has_had_its_acks(&self) -> bool {
        let is_spent = matches!(&self.dialect, Dialect::Ixian(ixian) if ixian.stranger_acks >= STRANGER_ACKS);
        is_spent && self.standing != Standing::Approved
    }

    /// Under the session's keys once both sides have them. Before that under rsa2, which both generations take.
    fn acknowledge_step(&mut self, id: &[u8], cx: &mut Context<'_>) -> Result<()> {
        if let Some(keys) = self.settled_keys().cloned() {
            return self.acknowledge(&keys, id, 0, cx);
        }
        let number = id.first().copied().unwrap_or_default();
        let envelope = match self.ixian()?.early_acks.get(&number).cloned() {
            Some(made) => made,
            None => {
                let key = PublicKey::parse(self.public_key.as_deref().unwrap_or_default())?;
                self.acknowledgement(id, 0, cx).with_rsa2(&key)?.signed(cx.keys.rsa()?)?.encode().into()
            }
        };
        self.post(&envelope, None, Vec::new(), cx)?;
        let ixian = self.ixian()?;
        ixian.early_acks.insert(number, envelope);
        ixian.stranger_acks = ixian.stranger_acks.saturating_add(1);
        Ok(())
    }

    /// The keys, unless a handshake is under way: Ixian erases its own when one begins.
    pub(in crate::client::session) fn settled_keys(&self) -> Option<&SessionKeys> {
        let Dialect::Ixian(ixian) = &self.dialect else { return None };
        ixian.keys.as_ref().filter(|_| ixian.step().is_none() && self.request.is_none())
    }
}
