//! How a session moves on, by what the contact says and by the clock.

use super::{
    AppProtocol, AppSession, AppState, Call, CallState,
    sql::{self, CALLS, Session},
};
use crate::{
    client::{Account, events::Event, live::Interest},
    crypto::address::Address,
    error::Result,
    limits::{APP_SESSIONS, INSTALL_URL_BYTES, LIVE_SKEW, NAME_BYTES, TEXT_BYTES},
    record::MAX_JSON_INTEGER,
    wire::{
        ixian::{
            payload::{App, Payload, clipped},
            spixi::code,
        },
        peer::Item,
    },
};

/// As in Spixi: how long a call rings, and how long it lasts without audio.
pub(super) const RINGING_MS: u64 = 60_000;
const SILENCE_MS: u64 = 10_000;

pub(super) fn view(session: Session) -> AppSession {
    let Session { contact, app, state, outgoing, name, install_url, data, started_at, .. } = session;
    AppSession { address: contact.to_string(), app, state, outgoing, name, install_url, data, started_at }
}

pub(super) fn view_call(session: Session) -> Call {
    let Session { id, contact, state, outgoing, codecs, codec, started_at, .. } = session;
    let state = match state {
        AppState::Outgoing | AppState::Incoming => CallState::Ringing,
        AppState::Active => CallState::Active,
        AppState::Declined => CallState::Declined,
        AppState::Ended | AppState::Failed if codec.is_none() => CallState::Missed,
        AppState::Ended => CallState::Ended,
        AppState::Failed => CallState::Lost,
    };
    Call { id: hex::encode(&id[..]), address: contact.to_string(), state, outgoing, codecs, codec, started_at }
}

pub(super) fn find(account: &Account, contact: &Address, app: &str) -> Result<Option<Session>> {
    Ok(sql::of(&account.store, contact)?.into_iter().find(|session| session.app == app))
}

/// Tells the contact.
pub(super) fn say(account: &mut Account, session: &Session, code: i32, data: &[u8], info: Option<&str>) -> Result<()> {
    let item = Item::new(code, Payload::App(App { session: &session.id, data, info }).encode(), account.now.unix_ms);
    let item = match session.requests.last() {
        Some(&id) if code == code::APP_REQUEST => Item { id, ..item },
        request => Item { reply_to: request.copied(), ..item },
    };
    account.change_peer(&session.contact, |peer, cx| peer.enqueue(item, None, cx))
}

fn save(account: &mut Account, session: &Session) -> Result<()> {
    account.live.want(session.contact);
    account.set_alarm(session.deadline);
    sql::save(&account.store, session)
}

/// Stores a new session in the place of its app's last. If a contact has too many, the oldest goes; an
/// open one later, and the call never.
pub(super) fn begin(account: &mut Account, session: &Session) -> Result<()> {
    let (earlier, mut others): (Vec<_>, Vec<_>) =
        sql::of(&account.store, &session.contact)?.into_iter().partition(|other| other.app == session.app);
    others.sort_by_key(|other| (other.is_call(), other.state == AppState::Active, other.is_open()));
    let surplus = &others[..(others.len() + 1).saturating_sub(APP_SESSIONS)];
    for open in surplus.iter().filter(|old| old.is_open()) {
        advance(account, open.clone(), AppState::Ended)?;
    }
    earlier.iter().chain(surplus).try_for_each(|old| sql::delete(&account.store, old))?;
    save(account, session)
}

pub(super) fn advance(account: &mut Account, mut session: Session, state: AppState) -> Result<Session> {
    session.state = state;
    session.deadline = (session.is_call() && state == AppState::Active).then(|| account.now.unix_ms + SILENCE_MS);
    save(account, &session)?;
    account.events.push(if session.is_call() {
        Event::CallUpdated { call: view_call(session.clone()) }
    } else {
        Event::AppUpdated { session: view(session.clone()) }
    });
    Ok(session)
}

pub(in crate::client) fn receive(account: &mut Account, sender: &Address, item: &Item) -> Result<()> {
    match (item.code, Payload::decode(item.code, &item.data)?) {
        (code::APP_REQUEST, Payload::App(app)) if app.data.len() <= TEXT_BYTES => {
            on_request(account, sender, &app, item)
        }
        (_, Payload::App(app)) if app.data.len() <= TEXT_BYTES => on_answer(account, sender, item, &app),
        (code::GET_PROTOCOLS, _) => {
            let mut ids: Vec<_> = protocols(account).into_iter().map(|(id, _)| id).collect();
            ids.sort();
            ids.dedup();
            let list = Payload::Protocols(ids.iter().map(Vec::as_slice).collect()).encode();
            account.enqueue_latest(sender, code::PROTOCOLS, &list)
        }
        (_, Payload::Protocols(ids)) => {
            let known = protocols(account);
            let name = |id: &[u8]| known.iter().find(|(known, _)| known == id).map(|(_, name)| name.clone());
            let protocols = ids
                .into_iter()
                .filter(|id| id.len() <= NAME_BYTES)
                .map(|id| AppProtocol { id: id.into(), name: name(id) });
            account.events.push(Event::AppProtocols { address: sender.to_string(), protocols: protocols.collect() });
            Ok(())
        }
        _ => {
            tracing::debug!("skipped a mini-app's message that is too large");
            Ok(())
        }
    }
}

/// Those that the app listens for.
fn protocols(account: &Account) -> Vec<(Vec<u8>, String)> {
    let protocol = |interest| if let Interest::Protocol { id, name } = interest { Some((id, name)) } else { None };
    account.switchboard.listeners.all().into_iter().filter_map(protocol).collect()
}

fn on_request(account: &mut Account, sender: &Address, request: &App<'_>, item: &Item) -> Result<()> {
    let mut info = request.info.unwrap_or_default().splitn(3, "||");
    let Some(app) = info.next().filter(|app| (1..=NAME_BYTES).contains(&app.len())) else {
        tracing::debug!("skipped a request that names no app");
        return Ok(());
    };
    let mut part = |limit| info.next().filter(|part| !part.is_empty()).map(|part| clipped(part.as_bytes(), limit));
    let (install_url, name, earlier) = (part(INSTALL_URL_BYTES), part(NAME_BYTES), find(account, sender, app)?);
    let session =
        Session::new(&account.store, *sender, app, request.session, false, item.sent_at.min(MAX_JSON_INTEGER));
    let session = Session { requests: vec![item.id], install_url, name, data: request.data.into(), ..session };
    if app == CALLS {
        return on_ring(account, session, earlier);
    }
    begin(account, &session)?;
    // Both have asked for the same app, so both want it.
    if let Some(own) = earlier.filter(|earlier| earlier.state == AppState::Outgoing) {
        let session = Session { requests: [own.requests, vec![item.id]].concat(), ..session };
        say(account, &session, code::APP_ACCEPT, &[], None)?;
        return advance(account, Session { outgoing: true, ..session }, AppState::Active).map(drop);
    }
    account.events.push(Event::AppRequested { session: view(session) });
    Ok(())
}

fn on_ring(account: &mut Account, mut call: Session, earlier: Option<Session>) -> Result<()> {
    if earlier.as_ref().is_some_and(|earlier| earlier.id == call.id) {
        return Ok(());
    }
    let (now, open) = (account.now.unix_ms, earlier.filter(Session::is_open));
    call.codecs =
        clipped(&call.data, NAME_BYTES).split('|').filter(|codec| !codec.is_empty()).map(Into::into).collect();
    // It has lain in a mailbox for longer than anyone rings.
    if now > call.started_at + RINGING_MS + LIVE_SKEW.as_secs() * 1000 {
        call.state = AppState::Ended;
        account.events.push(Event::CallUpdated { call: view_call(call.clone()) });
        return if open.is_none() { begin(account, &call) } else { Ok(()) };
    }
    if let Some(open) = open {
        // Of two calls that cross, the one with the lower id rings. Spixi goes on with its own.
        if open.state == AppState::Outgoing && open.id[..] < call.id[..] && !account.peer(&call.contact)?.is_ixian() {
            return Ok(());
        }
        advance(account, open, AppState::Ended)?;
    }
    call.deadline = Some(now + RINGING_MS);
    begin(account, &call)?;
    account.events.push(Event::CallRinging { call: view_call(call) });
    Ok(())
}

fn on_answer(account: &mut Account, sender: &Address, item: &Item, answer: &App<'_>) -> Result<()> {
    let is_meant = |session: &Session| {
        session.id[..] == *answer.session && item.reply_to.is_none_or(|request| session.requests.contains(&request))
    };
    let (code, found) =
        (item.code, sql::of(&account.store, sender)?.into_iter().filter(Session::is_open).find(is_meant));
    let next = |session: Session| match (code, session.state) {
        (code::APP_ACCEPT, AppState::Outgoing) => Some((session, AppState::Active)),
        (code::APP_REJECT, AppState::Outgoing) => Some((session, AppState::Declined)),
        (code::APP_ERROR, _) => Some((session, AppState::Failed)),
        (code::APP_END, _) => Some((session, AppState::Ended)),
        _ => None,
    };
    let Some((mut session, state)) = found.and_then(next) else {
        tracing::debug!("skipped the code {code}, which fits no session");
        return Ok(());
    };
    session.data = answer.data.into();
    if session.is_call() && state == AppState::Active {
        session.codec = Some(clipped(answer.data, NAME_BYTES));
    }
    advance(account, session, state).map(drop)
}

/// Ends the calls whose time has run out, and gives the time of the next look.
pub(in crate::client) fn tend(account: &mut Account) -> Result<Option<u64>> {
    let now = account.now.unix_ms;
    for call in sql::take_due(&account.store, now)? {
        let lost_at = account.switchboard.audio_at(&call.contact) + SILENCE_MS;
        if call.state == AppState::Active && lost_at > now {
            sql::save(&account.store, &Session { deadline: Some(lost_at), ..call })?;
            continue;
        }
        if call.state != AppState::Incoming && account.find_peer(&call.contact).is_ok_and(|peer| peer.is_some()) {
            say(account, &call, code::APP_END, &[], None)?;
        }
        advance(account, call, AppState::Failed)?;
    }
    sql::next_deadline(&account.store)
}

/// The contact was removed or blocked.
pub(in crate::client) fn forget(account: &mut Account, contact: &Address) -> Result<()> {
    account.live.want(*contact);
    // One that is damaged goes too.
    for session in sql::of(&account.store, contact).unwrap_or_default().into_iter().filter(Session::is_open) {
        advance(account, session, AppState::Ended)?;
    }
    sql::delete_all(&account.store, contact)
}
