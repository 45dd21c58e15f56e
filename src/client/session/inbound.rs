//! What becomes of an envelope that has arrived. An `invalid_argument` error means that it is dropped.

use super::{
    Context, Notice, Origin, Peer, Progress, Standing, ixian,
    order::Arrival,
    outbound::Wait,
    ratchet::Unopened,
    sql::{self, Sighting},
};
use crate::{
    client::Account,
    crypto::rsa::PublicKey,
    error::{Error, ErrorCode, Result},
    limits::{FACTS, PENDING_REQUESTS},
    wire::{
        fact::Fact,
        ixian::{
            handshake::{ACCEPT_ID, Accept, KEYS_ID, Keys, Request},
            spixi::{SpixiMessage, code},
            stream::{Encryption, KIND_INFO, StreamMessage},
        },
        link::url::RelayUrl,
        peer::{EnvelopeTail, Inner, Item, RequestTail, decode_tail, is_hushwire},
    },
};

pub(super) fn dropped<T>(reason: &str) -> Result<T> {
    Err(Error::invalid(reason))
}

pub(in crate::client) fn receive(account: &mut Account, bytes: &[u8], origin: &Origin) -> Result<()> {
    let envelope = StreamMessage::decode(bytes)?;
    if !envelope.is_message() {
        return dropped("it is a relay's error, or of an unknown kind");
    }
    if let Some(bot) = origin.direct
        && account.find_peer(&bot)?.is_some_and(Peer::is_room)
    {
        return account.change_peer(&bot, |peer, cx| peer.on_room_envelope(envelope, cx));
    }
    if envelope.recipient != account.keys.address || envelope.sender == account.keys.address {
        return dropped("it is not from someone else to this account");
    }
    let peer = account.find_peer(&envelope.sender)?;
    let (standing, is_ixian) = (peer.map(|peer| peer.standing), peer.is_some_and(Peer::is_ixian));
    match (envelope.encryption, standing) {
        (_, Some(Standing::Blocked { .. })) => dropped("the sender is blocked"),
        _ if peer.is_some_and(Peer::is_room) => dropped("it is in a room's name, and does not come from its bot"),
        (Encryption::None, _) => cleartext(account, &envelope, bytes, origin),
        (Encryption::Rsa2, Some(Standing::Approved)) => handshake_step(account, &envelope, bytes, origin),
        (Encryption::Spixi2, Some(Standing::Approved)) if is_ixian => {
            account.change_peer(&envelope.sender, |peer, cx| peer.on_ixian_message(&envelope, origin, cx))
        }
        (Encryption::Spixi2, Some(Standing::Approved)) if envelope.kind == KIND_INFO => live_frame(account, &envelope),
        (Encryption::Spixi2, Some(Standing::Approved)) => {
            check_canonical(&envelope, bytes)?;
            account.change_peer(&envelope.sender, |peer, cx| peer.on_message(&envelope, cx))
        }
        (Encryption::Spixi1, Some(Standing::Approved)) if is_ixian => {
            account.change_peer(&envelope.sender, |peer, cx| peer.on_spixi1(cx))
        }
        (Encryption::Spixi2, None) => forgotten_contact(account, &envelope),
        _ => dropped("the sender is not a contact, or the encryption is not allowed"),
    }
}

/// Ixian's cryptography covers neither the wish for an acknowledgement nor how the numbers are spelled.
fn check_canonical(envelope: &StreamMessage, bytes: &[u8]) -> Result<()> {
    let is_canonical = envelope.version == 1 && envelope.wants_ack && envelope.encode() == bytes;
    if is_canonical { Ok(()) } else { dropped("it is not as a hushwire peer writes it") }
}

/// One that does not open is only lost, and so is no reason to heal.
fn live_frame(account: &mut Account, envelope: &StreamMessage) -> Result<()> {
    let Some(signal) = account.line(&envelope.sender)?.and_then(|line| line.open(envelope)) else {
        return dropped("a live frame that does not open");
    };
    if signal.code != code::KNOCK {
        account.sessions.notify(Notice::Signal(signal));
        return Ok(());
    }
    if !Sighting::new(&account.store, &envelope.sender, &envelope.id).record(&account.store)? {
        return dropped("a repeated knock");
    }
    account.change_peer(&envelope.sender, |peer, _| {
        peer.session.iter_mut().for_each(|session| session.order.knocked());
        peer.heard += 1;
        Ok(())
    })
}

/// A handshake's ids recur, so its envelopes are told apart by their signatures.
fn check_signed(account: &mut Account, envelope: &StreamMessage, public_key: &[u8]) -> Result<Sighting> {
    let sighting = Sighting::new(&account.store, &envelope.sender, &envelope.signature);
    if sighting.is_known(&account.store)? {
        // The sender may be a copy from the middle of that handshake, waiting for an answer that it
        // once had. It learns so from an acknowledgement that it cannot open.
        if account.find_peer(&envelope.sender)?.is_some_and(Peer::has_ratchet) {
            account.change_peer(&envelope.sender, |peer, _| {
                peer.session.iter_mut().for_each(|session| session.order.owe_ack());
                Ok(())
            })?;
        }
        return dropped("a repeated handshake step");
    }
    if !envelope.is_signed_by(&PublicKey::parse(public_key)?) {
        return dropped("the signature is not the sender's");
    }
    // The step is not recorded, so it counts when its sender repeats it later.
    if account.find_peer(&envelope.sender)?.is_some()
        && !account.sessions.admit_step(envelope.sender, account.now.steady)
    {
        return dropped("too many handshake steps from one sender");
    }
    Ok(sighting)
}

pub(super) fn add_asking(account: &mut Account, envelope: &StreamMessage, relay: RelayUrl) -> Result<()> {
    if sql::asking_peers(&account.store)? >= PENDING_REQUESTS {
        return dropped("too many contact requests are waiting for an answer");
    }
    account.add_peer(envelope.sender, relay, Standing::Asking { request: None })?;
    account.change_peer(&envelope.sender, |peer, cx| {
        cx.notices.push(Notice::Requested(peer.address));
        Ok(())
    })
}

fn cleartext(account: &mut Account, envelope: &StreamMessage, bytes: &[u8], origin: &Origin) -> Result<()> {
    match SpixiMessage::decode(&envelope.data)? {
        SpixiMessage { code: code::REQUEST, data, .. } => match Request::decode(data)? {
            asked if is_hushwire(asked.tail) => {
                check_canonical(envelope, bytes).and_then(|()| request(account, envelope, &asked))
            }
            asked => ixian::receive_request(account, envelope, &asked, origin),
        },
        SpixiMessage { code: code::ACCEPT_BOT, .. } if origin.direct == Some(envelope.sender) => bot(account, envelope),
        _ => dropped("only a request may be in clear"),
    }
}

/// A contact never becomes a room by itself, since a room is not encrypted.
fn bot(account: &mut Account, envelope: &StreamMessage) -> Result<()> {
    if !account.find_peer(&envelope.sender)?.is_some_and(Peer::is_unknown) {
        return dropped("only a request may be in clear");
    }
    account.change_peer(&envelope.sender, |peer, cx| {
        if let Some(request) = peer.request.as_mut().filter(|request| !request.has_arrived) {
            request.has_arrived = true;
            let detail = "this address is a room's bot, and rooms are not encrypted; `rooms.join` joins it";
            cx.notices.push(Notice::Refused(peer.address, Error::new(ErrorCode::NotAllowed, detail)));
        }
        Ok(())
    })
}

fn request(account: &mut Account, envelope: &StreamMessage, request: &Request<'_>) -> Result<()> {
    let tail: RequestTail = decode_tail(request.tail)?;
    let sighting = check_signed(account, envelope, request.public_key)?;
    if account.find_peer(&envelope.sender)?.is_none() {
        add_asking(account, envelope, tail.relay.clone())?;
    }
    sighting.record(&account.store)?;
    account.change_peer(&envelope.sender, |peer, cx| {
        (peer.public_key, peer.relay) = (Some(request.public_key.into()), tail.relay);
        peer.meet_hushwire();
        if !tail.facts.is_empty() {
            peer.details.facts = tail.facts.into_iter().filter(Fact::is_sound).take(FACTS).collect();
        }
        if peer.standing == Standing::Approved {
            return peer.send_offer(tail.request, cx);
        }
        peer.standing = Standing::Asking { request: Some(tail.request) };
        Ok(())
    })
}

/// The private key decrypts only what a contact has signed, and each envelope once, so nobody else
/// can use it as an oracle.
fn handshake_step(account: &mut Account, envelope: &StreamMessage, bytes: &[u8], origin: &Origin) -> Result<()> {
    let given = decode_tail::<EnvelopeTail>(&envelope.tail).unwrap_or_default().public_key;
    let public_key = account.peer(&envelope.sender)?.public_key.clone().or(given).unwrap_or_default();
    let keep_key = |account: &mut Account| {
        account.change_peer(&envelope.sender, |peer, _| {
            peer.public_key = Some(public_key.clone());
            Ok(())
        })
    };
    // Version 0 signs its plaintext, so it cannot be verified first.
    if envelope.version == 0 {
        return dropped("it cannot be verified before it is decrypted");
    }
    if envelope.id != ACCEPT_ID && envelope.id != KEYS_ID {
        if account.peer(&envelope.sender)?.is_hushwire() || !envelope.is_signed_by(&PublicKey::parse(&public_key)?) {
            return dropped("only a handshake may use rsa2");
        }
        keep_key(account)?;
        return ixian::receive_step(account, envelope, None, origin);
    }
    check_canonical(envelope, bytes)?;
    check_signed(account, envelope, &public_key)?.record(&account.store)?;
    keep_key(account)?;
    let plaintext = envelope.open_rsa2(account.keys.rsa()?)?;
    let SpixiMessage { code, data, .. } = SpixiMessage::decode(&plaintext)?;
    match (code, envelope.id == ACCEPT_ID) {
        (code::ACCEPT, true) if is_hushwire(Accept::decode(data)?.tail) => {
            account.change_peer(&envelope.sender, |peer, cx| {
                peer.meet_hushwire();
                peer.on_accept(&Accept::decode(data)?, cx)
            })
        }
        (code::KEYS, false) if is_hushwire(Keys::decode(data)?.tail) => {
            account.change_peer(&envelope.sender, |peer, cx| {
                peer.meet_hushwire();
                peer.on_keys(&Keys::decode(data)?, cx)
            })
        }
        (code::ACCEPT, true) | (code::KEYS, false) => {
            ixian::receive_step(account, envelope, Some((code, data)), origin)
        }
        _ => dropped("only a handshake may use rsa2"),
    }
}

/// A ticket proves that this account once approved the sender, so this store is a copy from before
/// that. The user may have had second thoughts since, and is asked again.
fn forgotten_contact(account: &mut Account, envelope: &StreamMessage) -> Result<()> {
    let ticket = decode_tail::<EnvelopeTail>(&envelope.tail).unwrap_or_default().ticket;
    let Some(relay) = ticket.and_then(|ticket| account.keys.redeem(&envelope.sender, &ticket)) else {
        return dropped("the sender is not a contact");
    };
    if sql::is_revoked(&account.store, account.keys.token_id(&envelope.sender))? {
        return dropped("the sender is no longer a contact");
    }
    add_asking(account, envelope, relay)?;
    account.change_peer(&envelope.sender, |peer, cx| {
        peer.meet_hushwire();
        peer.suspect(cx);
        Ok(())
    })
}

impl Peer {
    fn on_message(&mut self, envelope: &StreamMessage, cx: &mut Context<'_>) -> Result<()> {
        let by_id = || Sighting::new(cx.store, &self.address, &envelope.id);
        // An item that came too early must be able to come again under its id.
        let by_bytes = || Sighting::new(cx.store, &self.address, &envelope.data);

        let mut opened = Err(Unopened::Foreign);
        for (session, is_current) in [(&mut self.session, true), (&mut self.previous, false)] {
            if let (Err(Unopened::Foreign), Some(session)) = (&opened, session) {
                opened = session.open(envelope).map(|inner| (session.order.incoming(&inner), inner, is_current));
            }
        }
        let (arrival, inner, is_current) = match opened {
            Ok(opened) => opened,
            Err(Unopened::Reflected) => return dropped("it is our own, sent back"),
            Err(Unopened::Malformed) => return dropped("its content is malformed"),
            Err(_) if by_id().is_known(cx.store)? || by_bytes().is_known(cx.store)? => return dropped("a repeat"),
            Err(_) => {
                self.suspect(cx);
                return dropped("it does not open");
            }
        };

        self.heard += 1;
        let sighting = |item: &Item| Sighting::new(cx.store, &self.address, &item.id[..]);
        let (mut are_new, mut forked) = (Vec::new(), arrival == Arrival::Forked);
        match (arrival, &inner.item) {
            (Arrival::InOrder { old }, Some(_)) => {
                are_new.resize(old, false);
                for item in inner.items().skip(old) {
                    are_new.push(sighting(item).record(cx.store)?);
                }
            }
            (Arrival::InOrder { .. }, None) => drop(by_id().record(cx.store)?),
            (Arrival::Old, Some(_)) => {
                for item in inner.items() {
                    forked |= !sighting(item).is_known(cx.store)?;
                }
            }
            (Arrival::Old | Arrival::Early, _) => drop(by_bytes().record(cx.store)?),
            (Arrival::Forked, _) => {}
        }
        if is_current && self.previous.take().is_some() {
            // Whatever failed to open was under the keys that this session has replaced.
            self.needs_healing = false;
        }
        // An acknowledgement under the previous session counts in numbers that no longer apply.
        if forked || (is_current && !self.on_acknowledgement(&inner, cx)?) {
            self.suspect(cx);
        }
        let items = inner.earlier.into_iter().chain(inner.item).zip(are_new).filter(|(_, is_new)| *is_new);
        cx.notices.extend(items.map(|(item, _)| Notice::Received(self.address, item)));
        Ok(())
    }

    /// Returns false if the peer has something else than we sent, or lacks what it once acknowledged.
    fn on_acknowledgement(&mut self, inner: &Inner, cx: &mut Context<'_>) -> Result<bool> {
        let Some(session) = &mut self.session else { return Ok(false) };
        let Some(count) = inner.received.count.checked_sub(session.order.acked.count) else { return Ok(!inner.resend) };
        let (mut mark, mut last_row, mut tracked) = (session.order.acked, 0, Vec::new());
        sql::scan_outbox(cx.store, self.row, 0, count.min(self.queued), |row, entry| {
            (mark, last_row) = (mark.then(&entry.item.id), row);
            tracked.extend(entry.tracked());
            Ok(true)
        })?;
        if mark != inner.received {
            return Ok(false);
        }
        session.order.acknowledged(mark, last_row);
        if inner.resend {
            session.order.rewind();
        }
        if count > 0 {
            sql::trim_outbox(cx.store, self, last_row)?;
            self.wait = Wait { generation: self.wait.generation, ..Wait::starting(cx.now) };
            cx.notices.push(Notice::Progress(self.address, Progress::Delivered, tracked));
        }
        Ok(true)
    }
}
