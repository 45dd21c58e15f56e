//! Ixian's handshake (request, accept, keys), with the start of the ratchet in its signed tails.
//! Each step names the one that it answers, so no clock is trusted and no step can be moved to
//! another handshake.

use serde::{Deserialize, Serialize};
use vodozemac::{
    Curve25519PublicKey,
    olm::{self, AccountPickle, OlmMessage, PreKeyMessage, SessionConfig},
};

use super::{Context, Dialect, Notice, Peer, Standing, line::LiveKeys, ratchet::Session, sql};
use crate::{
    crypto::{exchange, random, rsa::PublicKey, seal::Key, spixi::SessionKeys},
    error::{Error, Result},
    record::Bytes,
    wire::{
        ixian::{
            handshake::{ACCEPT_ID, Accept, KEYS_ID, Keys, REQUEST_ID, Request, VERSION},
            spixi::{SpixiMessage, code},
            stream::{KIND_INFO, StreamMessage},
        },
        peer::{AcceptTail, EnvelopeTail, Id, KeysTail, RequestTail, decode_tail, encode_tail, new_id},
    },
};

/// How many seconds a step's time may run ahead of the clock.
const LONGEST_LEAD: u64 = 3600;

/// Our request, until it is answered.
#[derive(Serialize, Deserialize)]
pub(super) struct OwnRequest {
    id: Id,
    envelope: Bytes,
    /// Whether an Ixian peer has shown that it has it.
    pub has_arrived: bool,
}

/// Our answer to a request, until its keys come. All of its secrets serve this handshake alone.
#[derive(Serialize, Deserialize)]
pub(super) struct Offer {
    id: Id,
    request: Id,
    /// Our own request at the time.
    crossed: Option<Id>,
    secrets: OfferSecrets,
    olm: AccountPickle,
    envelope: Bytes,
}

fn bad_ratchet_keys<E>(_: E) -> Error {
    Error::invalid("the handshake's ratchet keys are unusable")
}

/// The requester's half of Ixian's key exchange: the session's keys, and the payload of keys2.
pub(super) fn answer_keys(accept: &Accept<'_>, capabilities: u64, tail: &[u8]) -> Result<(SessionKeys, Vec<u8>)> {
    let ((ecdh_private, ecdh_key), chacha_salt) = (exchange::ecdh_keys(), random::<32>());
    let (kem_ciphertext, kem_secret) = exchange::encapsulate(accept.kem_key)?;
    let ecdh_secret = exchange::ecdh(&ecdh_private, accept.ecdh_key)?;
    let payload =
        Keys { ecdh_key: &ecdh_key, kem_ciphertext: &kem_ciphertext, chacha_salt: &chacha_salt, capabilities, tail };
    Ok((SessionKeys::derive(&ecdh_secret, &kem_secret, accept.aes_salt, &chacha_salt)?, payload.encode()))
}

/// The acceptor's half, between its accept and the keys.
#[derive(Serialize, Deserialize)]
pub(super) struct OfferSecrets {
    ecdh_private: Bytes,
    kem_private: Bytes,
    aes_salt: Bytes,
}

impl OfferSecrets {
    /// With the payload of acceptAdd2.
    pub fn draw(public_key: &[u8], capabilities: u64, tail: &[u8]) -> (Self, Vec<u8>) {
        let ((ecdh_private, ecdh_key), (kem_private, kem_key)) = (exchange::ecdh_keys(), exchange::kem_keys());
        let aes_salt = Bytes::from(random::<32>());
        let accept = Accept {
            version: VERSION,
            public_key,
            ecdh_key: &ecdh_key,
            kem_key: &kem_key,
            aes_salt: &aes_salt,
            capabilities,
            tail,
        };
        let payload = accept.encode();
        (Self { ecdh_private, kem_private, aes_salt }, payload)
    }

    pub fn derive(&self, payload: &Keys<'_>) -> Result<SessionKeys> {
        let ecdh_secret = exchange::ecdh(&self.ecdh_private, payload.ecdh_key)?;
        let kem_secret = exchange::decapsulate(&self.kem_private, payload.kem_ciphertext)?;
        SessionKeys::derive(&ecdh_secret, &kem_secret, &self.aes_salt, payload.chacha_salt)
    }
}

impl Peer {
    /// Ixian discards a step whose time, in seconds, is not after that of the last. So that is remembered,
    /// even when the contact is removed, unless the clock has been set far back.
    fn handshake_message(&mut self, id: &[u8], code: i32, data: &[u8], cx: &Context<'_>) -> Result<StreamMessage> {
        let (name, now): (&[&[u8]], _) = (&[b"stamp", self.address.as_bytes()], cx.now.unix_ms / 1000);
        let last = cx.store.setting::<u64>(name)?.filter(|&last| last < now + LONGEST_LEAD);
        self.stamp = last.map_or(now, |last| now.max(last + 1));
        cx.store.put_setting(name, &self.stamp)?;
        let data = SpixiMessage::new(code, data).encode();
        Ok(StreamMessage::new(id, KIND_INFO, cx.keys.address, self.address, data, self.stamp))
    }

    pub(super) fn encrypted_step(&mut self, id: &[u8], code: i32, data: &[u8], cx: &Context<'_>) -> Result<Bytes> {
        let key = PublicKey::parse(self.public_key.as_deref().unwrap_or_default())?;
        let mut message = self.handshake_message(id, code, data, cx)?.with_rsa2(&key)?.signed(cx.keys.rsa()?)?;
        if self.is_hushwire() {
            message.tail = encode_tail(&EnvelopeTail { public_key: Some(cx.keys.public_key().clone()), ticket: None })?;
        }
        Ok(message.encode().into())
    }

    /// Starts a handshake, or asks again. Any session stays in use until the new one exists.
    pub(in crate::client) fn send_request(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let id = self.request.as_ref().map_or_else(new_id, |request| request.id);
        let (relay, facts) = (cx.keys.home().clone(), self.own_facts.clone());
        let tail = encode_tail(&RequestTail { request: id, attempt: new_id(), relay, facts })?;
        let data = Request { version: VERSION, public_key: cx.keys.public_key(), tail: &tail }.encode();
        let envelope: Bytes =
            self.handshake_message(REQUEST_ID, code::REQUEST, &data, cx)?.signed(cx.keys.rsa()?)?.encode().into();
        self.post_step(&envelope, &id, cx)?;
        if let Dialect::Ixian(ixian) = &mut self.dialect {
            ixian.start_over();
        }
        (self.request, self.needs_healing) = (Some(OwnRequest { id, envelope, has_arrived: false }), false);
        Ok(())
    }

    pub(super) fn send_offer(&mut self, request: Id, cx: &mut Context<'_>) -> Result<()> {
        // The peer asks again and may be about to answer the offer that is out, so that one stands.
        if let Some(envelope) =
            self.offer.as_ref().filter(|offer| offer.request == request).map(|offer| offer.envelope.clone())
        {
            return self.post_step(&envelope, &request, cx);
        }
        let (id, crossed) = (new_id(), self.request.as_ref().map(|own| own.id));
        let mut olm = olm::Account::new();
        let one_time_key =
            olm.generate_one_time_keys(1).created.pop().ok_or_else(|| Error::internal("Olm made no key"))?;

        let tail = encode_tail(&AcceptTail {
            request,
            offer: id,
            crossed,
            identity_key: olm.curve25519_key().to_bytes().into(),
            one_time_key: one_time_key.to_bytes().into(),
            grant: cx.keys.grant(&self.address, &self.relay)?,
        })?;
        let (secrets, accept) = OfferSecrets::draw(cx.keys.public_key(), cx.capabilities, &tail);
        let envelope = self.encrypted_step(ACCEPT_ID, code::ACCEPT, &accept, cx)?;
        self.post_step(&envelope, &request, cx)?;
        self.offer = Some(Offer { id, request, crossed, secrets, olm: olm.pickle(), envelope });
        Ok(())
    }

    /// The ids that the peer's latest or next step is marked with, for a push.
    pub fn step_ids(&self) -> Vec<Id> {
        let asked = if let Standing::Asking { request } = self.standing { request } else { None };
        let offer = self.offer.iter().flat_map(|offer| [offer.id, offer.request]);
        asked.into_iter().chain(self.request.as_ref().map(|request| request.id)).chain(offer).collect()
    }

    /// Our request and our offer, while they are unanswered.
    pub(super) fn open_steps(&self) -> impl Iterator<Item = &Bytes> {
        self.request.iter().map(|request| &request.envelope).chain(self.offer.iter().map(|offer| &offer.envelope))
    }

    /// Deposits the unanswered steps again, byte for byte, in case the relay has lost them.
    pub(super) fn repeat_handshake(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let steps: Vec<Bytes> = self.open_steps().cloned().collect();
        steps.iter().try_for_each(|envelope| self.post(envelope, None, Vec::new(), cx))
    }

    pub(super) fn on_accept(&mut self, accept: &Accept<'_>, cx: &mut Context<'_>) -> Result<()> {
        let tail: AcceptTail = decode_tail(accept.tail)?;
        if self.request.as_ref().is_none_or(|request| request.id != tail.request) {
            // One side is a restored copy. The peer waits for keys that only a new handshake can bring.
            self.needs_healing = true;
            return Ok(());
        }
        // When requests cross, both sides offer, and the lower address takes up the other's offer.
        let crossed = self.offer.as_ref().is_some_and(|offer| Some(offer.request) == tail.crossed);
        if crossed && cx.keys.address > self.address {
            return Ok(());
        }

        let [identity_key, one_time_key] = [&tail.identity_key, &tail.one_time_key]
            .map(|key| Curve25519PublicKey::from_slice(key).map_err(bad_ratchet_keys));
        let mut olm = olm::Account::new()
            .create_outbound_session(SessionConfig::version_1(), identity_key?, one_time_key?)
            .map_err(bad_ratchet_keys)?;
        let live_seed = Key::random();
        let OlmMessage::PreKey(pre_key) = olm.encrypt(&live_seed.0[..]).map_err(bad_ratchet_keys)? else {
            return Err(Error::internal("a new Olm session did not begin with a pre-key message"));
        };

        self.take_grant(tail.grant);
        let offer = tail.offer;
        let grant = cx.keys.grant(&self.address, &self.relay)?;
        let tail = encode_tail(&KeysTail { offer, pre_key: pre_key.to_bytes().into(), grant })?;
        let (keys, payload) = answer_keys(accept, cx.capabilities, &tail)?;
        let envelope = self.encrypted_step(KEYS_ID, code::KEYS, &payload, cx)?;

        (self.request, self.previous) = (None, self.session.take());
        let live = LiveKeys::new(&live_seed, true, cx.now.unix_ms);
        self.begin_session(Session::for_requester(keys, olm, live, envelope.clone()), cx)?;
        self.post_step(&envelope, &offer, cx)
    }

    pub(super) fn on_keys(&mut self, payload: &Keys<'_>, cx: &mut Context<'_>) -> Result<()> {
        let tail: KeysTail = decode_tail(payload.tail)?;
        let Some(offer) = self.offer.take_if(|offer| offer.id == tail.offer) else {
            self.needs_healing = true;
            return Ok(());
        };
        // The offer is spent. If its keys turn out unusable, only a new handshake helps.
        self.needs_healing = true;

        let keys = offer.secrets.derive(payload)?;
        let pre_key = PreKeyMessage::from_bytes(&tail.pre_key).map_err(bad_ratchet_keys)?;
        let created = olm::Account::from_pickle(offer.olm)
            .create_inbound_session(SessionConfig::version_1(), pre_key.identity_key(), &pre_key)
            .map_err(bad_ratchet_keys)?;
        let live_seed = Key(Bytes::from(created.plaintext)[..].try_into().map_err(bad_ratchet_keys)?);

        self.take_grant(tail.grant);
        self.previous = None;
        self.request.take_if(|request| Some(request.id) == offer.crossed);
        self.begin_session(
            Session::for_acceptor(keys, created.session, LiveKeys::new(&live_seed, false, cx.now.unix_ms)),
            cx,
        )?;
        // A request made after the offer still stands. The peer may not have had it yet, or may have
        // dropped its own offer in favour of ours, so it is made again.
        if self.request.is_some() { self.send_request(cx) } else { Ok(()) }
    }

    /// Everything that is not acknowledged will go again under the new session.
    fn begin_session(&mut self, session: Session, cx: &mut Context<'_>) -> Result<()> {
        sql::clear_parcels(cx.store, self)?;
        (self.session, self.offer, self.needs_healing) = (Some(session), None, false);
        self.own_facts.clear();
        cx.notices.push(Notice::Connected(self.address));
        Ok(())
    }
}
