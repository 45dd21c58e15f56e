//! What goes over the links: mail in, deposits out, and the receipts for both.

use std::time::Duration;

use super::{
    cards, cover,
    follower::{Command, Culprit, Flow, LinkId},
    lanes,
    relays::LinkState,
    resending::{self, Resend},
};
use crate::{
    client::{
        Account,
        events::Event,
        push, rooms,
        session::{self, Origin},
        skip_invalid, topics,
    },
    crypto::{address::Address, hash},
    error::{Error, ErrorCode, Result},
    limits::BATCHES_IN_FLIGHT,
    net::link::LinkEvent,
    store::Store,
    wire::link::{ClientFrame, Generation, Mail, Position, Receipt, Refusal, url::RelayUrl},
};

const POSITION: &[u8] = b"position";
/// An acknowledgement waits this long for a reply to ride on, or for more messages to cover. It also
/// keeps the ratchet step that it takes from delaying the message's event.
pub(in crate::client) const ANSWER_DELAY: Duration = Duration::from_millis(10);

/// Without it the relay sends again what it still has, which is harmless.
pub(in crate::client) fn position(store: &Store, relay: &RelayUrl) -> Option<Position> {
    store.setting(&[POSITION, relay.to_string().as_bytes()]).unwrap_or_default()
}

pub(in crate::client) fn on_link(account: &mut Account, id: LinkId, event: LinkEvent) -> Result<()> {
    if account.follower.lanes.owns(id) {
        return lanes::on_link(account, id, event);
    }
    let (follower, now) = (&mut account.follower, account.now.steady);
    let (is_home, is_up) =
        (follower.relays.first().and_then(|home| home.id()) == Some(id), matches!(event, LinkEvent::Up(_)));
    let Some(relay) = follower.relays.iter_mut().find(|relay| relay.id() == Some(id)) else { return Ok(()) };
    let (url, followed) = (relay.url.clone(), relay.followed);
    match (event, relay.up()) {
        (LinkEvent::Mail(mail), Some(_)) if followed => {
            relay.caught_up = !mail.more;
            return on_mail(account, id, &url, &mail);
        }
        (LinkEvent::Receipt(receipt), _) if url.is_push() => return resending::on_push_receipt(account, &receipt),
        (LinkEvent::Receipt(receipt), Some((_, generation))) => return on_receipt(account, &url, generation, &receipt),
        (LinkEvent::Stock(stock), _) if is_home => return cards::on_stock(account, id, &stock),
        (LinkEvent::Card(card), _) => {
            cards::on_card(account, id, card);
            return Ok(());
        }
        (LinkEvent::Mail(_) | LinkEvent::Receipt(_) | LinkEvent::Stock(_), _) => return Ok(()),
        (LinkEvent::Page(_) | LinkEvent::Appended(_) | LinkEvent::Signal { .. } | LinkEvent::Pipe(..), _) => {
            return Ok(());
        }
        (LinkEvent::Live { envelope, direct }, _) => {
            return on_envelope(account, &envelope, &Origin { relay: Some(url), pushed: false, direct });
        }
        (LinkEvent::Reached(bot), _) => {
            return isolated(account, || Culprit::Contact(bot), |account| rooms::rules::catch_up(account, &bot));
        }
        (LinkEvent::Down(failure), _) => {
            tracing::info!("{failure}");
            relay.fail(failure, now, &mut follower.commands);
        }
        (LinkEvent::Up(welcome), _) => {
            tracing::info!("relay {}: connected", url.authority());
            (relay.state, relay.error) = (LinkState::Up { id, welcome, since: now }, None);
            relay.caught_up = url.is_ixian();
            if followed && !url.is_ixian() && !url.is_push() {
                let after = position(&account.store, &url);
                let frames =
                    [ClientFrame::Revoke(session::revoked_tokens(&account.store)?), ClientFrame::Follow { after }];
                follower.commands.extend(frames.map(|frame| Command::Send(id, frame)));
            }
        }
    }
    // A request may be waiting for any of the account's own links, and so may whatever goes to the push service.
    for (address, flow) in follower.flows.iter_mut().filter(|(_, flow)| followed || flow.relay == url) {
        if flow.relay == url {
            flow.in_flight.clear();
            flow.resend = Resend::default();
        } else if url.is_push() {
            flow.resend.forget_push();
        }
        follower.attention.insert(*address);
    }
    cards::on_link_change(account, id, is_home, is_up);
    if is_home && is_up {
        push::rules::renew(account);
        push::rules::sweep(account);
    }
    Ok(())
}

/// Runs work on a contact, an envelope or a topic. If that fails for good, the culprit is left alone while the
/// client stays open, so that it holds up nothing else.
pub(super) fn isolated(
    account: &mut Account,
    culprit: impl Fn() -> Culprit,
    work: impl FnOnce(&mut Account) -> Result<()>,
) -> Result<()> {
    if !account.follower.quarantine.is_empty() && account.follower.quarantine.contains(&culprit()) {
        return Ok(());
    }
    let before = account.writes();
    match account.attempt(work) {
        Err(failure) if !failure.retryable => {
            tracing::error!("setting aside an envelope, a contact or a topic: {failure}");
            account.report_fault(culprit().source(), &failure);
            if let Culprit::Contact(address) = culprit() {
                let error = failure.clone().at("nothing can leave until the contact is removed and added again");
                account.follower.alarms.push(Event::ContactUnreachable { address: address.to_string(), error });
            }
            account.follower.quarantine.insert(culprit());
            if account.untouched_since(before) { Ok(()) } else { Err(failure) }
        }
        outcome => outcome,
    }
}

fn on_envelope(account: &mut Account, envelope: &[u8], origin: &Origin) -> Result<()> {
    let receive = |account: &mut Account| skip_invalid(session::receive(account, envelope, origin));
    isolated(account, || Culprit::Envelope(hash::digest(&[envelope])), receive)
}

/// The envelopes and the position behind them commit together, and the relay hears of it afterwards.
fn on_mail(account: &mut Account, id: LinkId, url: &RelayUrl, mail: &Mail) -> Result<()> {
    tracing::trace!("fetched {} envelopes", mail.envelopes.len());
    if mail.expired {
        tracing::warn!("mail expired unread at the relay; contacts will send theirs again");
    }
    let origin = match account.follower.ixian_relay().filter(|_| url.is_push()) {
        Some(relay) => Origin { relay: Some(relay.clone()), pushed: true, direct: None },
        None => Origin::default(),
    };
    mail.envelopes.iter().try_for_each(|envelope| on_envelope(account, envelope, &origin))?;
    let follower = &mut account.follower;
    if let Some(position) = mail.position {
        account.store.put_setting(&[POSITION, url.to_string().as_bytes()], &position)?;
        follower.commands.push(Command::Send(id, ClientFrame::Ack(position)));
    }
    follower.attention.extend(follower.flows.iter().filter(|(_, flow)| flow.needs_mail).map(|(address, _)| address));
    Ok(())
}

fn on_receipt(account: &mut Account, url: &RelayUrl, generation: Generation, receipt: &Receipt) -> Result<()> {
    let now = account.now.steady;
    // Only the oldest deposit of a flow can be answered, and only by the relay that it went to.
    let is_answered =
        |flow: &Flow| flow.in_flight.front().is_some_and(|(id, _)| *id == receipt.id) && flow.relay == *url;
    let Some((&address, flow)) = account.follower.flows.iter_mut().find(|(_, flow)| is_answered(flow)) else {
        return Ok(());
    };
    let Some((_, batch)) = flow.in_flight.pop_front() else { return Ok(()) };
    if batch.is_all_of(receipt.stored) {
        flow.pauses.reset();
        flow.obstacle = None;
    } else {
        // The relay refuses the deposits behind this one too.
        flow.in_flight.clear();
        if receipt.stored > 0 {
            flow.pauses.reset();
        }
        flow.paused_until = now + flow.pauses.next();
        report(
            &mut account.events,
            &address,
            flow,
            explain(receipt.refusal).at(format_args!("relay {}", url.authority())),
        );
    }
    account.follower.attention.insert(address);
    if receipt.stored == 0 || account.find_peer(&address)?.is_none() {
        return Ok(());
    }
    account.attempt(|account| {
        account.change_peer(&address, |peer, cx| peer.on_receipt(batch, receipt.stored, generation, cx))
    })
}

pub(super) fn explain(refusal: Option<Refusal>) -> Error {
    match refusal {
        Some(Refusal::MailboxFull) => {
            Error::new(ErrorCode::RateLimited, "the contact's mailbox is full until it fetches its mail")
        }
        Some(Refusal::RelayFull) => Error::new(ErrorCode::RateLimited, "the relay's store is full"),
        Some(Refusal::TooFast) => {
            Error::new(ErrorCode::RateLimited, "the relay takes no more from this sender for now")
        }
        Some(Refusal::TooLarge) => Error::new(ErrorCode::TooLarge, "the envelope is larger than the relay takes"),
        Some(Refusal::TopicFull) => {
            Error::new(ErrorCode::RateLimited, "the conversation's log is full until its oldest entries expire")
        }
        Some(Refusal::Behind) => Error::network("a member keeps writing barriers into the group's log"),
        Some(Refusal::Held | Refusal::Unavailable) | None => {
            Error::network("the relay cannot store mail at the moment")
        }
    }
}

pub(super) fn report(events: &mut Vec<Event>, address: &Address, flow: &mut Flow, obstacle: Error) {
    if flow.obstacle.as_ref() != Some(&obstacle) {
        events.push(Event::ContactUnreachable { address: address.to_string(), error: obstacle.clone() });
        flow.obstacle = Some(obstacle);
    }
}

/// The end of every transaction: sends what its inputs have made ready, and what timers call for.
pub(in crate::client) fn tend(account: &mut Account) -> Result<()> {
    let revocations_changed = account.sessions.take_revocations_changed();
    let (follower, now) = (&mut account.follower, account.now.steady);
    if !follower.is_running() {
        return Ok(());
    }
    if revocations_changed {
        let revoked = session::revoked_tokens(&account.store)?;
        let links = follower
            .relays
            .iter()
            .filter(|relay| relay.followed && !relay.url.is_push())
            .filter_map(|relay| relay.up());
        follower.commands.extend(links.map(|(id, _)| Command::Send(id, ClientFrame::Revoke(revoked.clone()))));
    }

    if follower.reload_at.take_if(|at| *at <= now).is_some() {
        follower.attention.extend(session::busy_peers(&account.store)?);
        topics::active(&account.store)?.into_iter().for_each(|row| follower.lanes.attend(row, false));
    }
    cards::tend(account)?;
    lanes::tend(account)?;
    cover::tend(account)?;

    let follower = &mut account.follower;
    let mut addresses = std::mem::take(&mut follower.attention);
    addresses.extend(account.sessions.changed());
    addresses.extend(
        follower.flows.iter().filter(|(_, flow)| flow.wake_at.is_some_and(|at| at <= now)).map(|(address, _)| address),
    );
    for address in addresses {
        let flow = account.follower.flows.remove(&address);
        isolated(account, || Culprit::Contact(address), |account| tend_peer(account, address, flow))?;
    }
    account.follower.tend_links(&account.keys, &account.switchboard, now);
    Ok(())
}

/// Stops the follower, after sending what can leave at once. `why` answers any fetch that is under way.
pub(in crate::client) fn halt(account: &mut Account, why: Error) -> Result<()> {
    let flushed = tend(account).and_then(|()| {
        for (address, flow) in account.follower.flows.iter_mut().filter(|(_, flow)| flow.answer_at.is_some()) {
            flow.answer_at = Some(Duration::ZERO);
            account.follower.attention.insert(*address);
        }
        tend(account)
    });
    account.follower.stop(why);
    account.scrub_now();
    flushed
}

/// Puts the flow back if the contact still needs one.
fn tend_peer(account: &mut Account, address: Address, flow: Option<Flow>) -> Result<()> {
    let now = account.now;
    let Some(peer) = account.find_peer(&address)? else { return Ok(()) };
    let (relay, is_live, needs_presence) = (peer.relay.clone(), peer.is_live(), peer.needs_presence());
    let relay = account.keys.route(&relay).clone();
    let mut flow = flow.filter(|flow| flow.relay == relay).unwrap_or_else(|| Flow::new(relay));
    let (link, link_error) =
        account.follower.link_to(&flow.relay).map_or((None, None), |relay| (relay.up(), relay.error.clone()));
    let due = |account: &mut Account| {
        account.peer(&address).map(|peer| peer.due(now, link.map(|(_, generation)| generation)))
    };

    // The rest of the mailbox may hold the very handshake that ends the trouble, so healing waits for it.
    if due(account)?.heal && account.follower.is_caught_up() && account.sessions.may_heal_at(&address) <= now.steady {
        tracing::warn!("an envelope from a contact did not open; starting a new session");
        account.sessions.healed(address, now.steady);
        account.change_peer(&address, |peer, cx| peer.send_request(cx))?;
    }
    if let Some((id, _)) = link.filter(|_| flow.paused_until <= now.steady) {
        let owed = due(account)?;
        if owed.seal || (owed.answer && flow.answer_at.is_some_and(|at| at <= now.steady)) {
            account.change_peer(&address, |peer, cx| peer.seal(cx))?;
        }
        if due(account)?.nudge_in == Some(Duration::ZERO) {
            account.change_peer(&address, |peer, cx| peer.nudge(cx))?;
        }
        if !is_live {
            deposit(account, &address, &mut flow, id)?;
        }
    }
    resending::tend(account, address, &mut flow)?;

    let due = due(account)?;
    let may_heal_at = Some(account.sessions.may_heal_at(&address)).filter(|_| due.heal);
    flow.answer_at = due.answer.then(|| flow.answer_at.unwrap_or(now.steady + ANSWER_DELAY));
    flow.needs_link =
        due.seal || due.answer || due.deposit || due.nudge_in == Some(Duration::ZERO) || flow.resend.is_sending;
    flow.keeps_link = needs_presence && !account.follower.link_to(&flow.relay).is_some_and(|relay| relay.followed);
    flow.needs_mail = due.heal;
    let timers = [Some(flow.paused_until), flow.answer_at, may_heal_at, due.nudge_in.map(|wait| now.steady + wait)];
    flow.wake_at = timers.into_iter().chain(flow.resend.timers()).flatten().filter(|&at| at > now.steady).min();
    if flow.needs_link || flow.keeps_link {
        account.follower.need(&flow.relay, now.steady);
        if let Some(obstacle) = link_error {
            report(&mut account.events, &address, &mut flow, obstacle);
        }
    }
    if flow.needs_link || flow.keeps_link || flow.needs_mail || flow.wake_at.is_some() {
        account.follower.flows.insert(address, flow);
    }
    Ok(())
}

fn deposit(account: &mut Account, address: &Address, flow: &mut Flow, link: LinkId) -> Result<()> {
    while flow.in_flight.len() < BATCHES_IN_FLIGHT {
        let (id, after) = (account.follower.next_id(), flow.in_flight.back().map_or(0, |(_, batch)| batch.last_row()));
        let Some((mut deposit, batch)) = account.next_deposit(address, id, after)? else { break };
        // With nothing under way, this deposit begins at the oldest parcel and can overtake none.
        deposit.resume = flow.in_flight.is_empty();
        tracing::trace!("depositing {} envelopes", deposit.envelopes.len());
        account.follower.commands.push(Command::Send(link, ClientFrame::Deposit(deposit)));
        flow.in_flight.push_back((id, batch));
    }
    Ok(())
}
