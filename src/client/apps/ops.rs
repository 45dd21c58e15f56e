//! `apps.*`.

use super::{
    AppDataParams, AppParams, AppSession, AppSessions, AppState, ListAppsParams, ListenAppParams, ListenProtocolParams,
    PartnerParams, ProtocolDataParams, RequestAppParams,
    rules::{self, view},
    sql::{self, CALLS, Session},
};
use crate::{
    client::{
        Account, Client,
        live::{self, Interest, Listener, Passed},
    },
    error::{Error, ErrorCode, Result},
    limits::{APP_SESSIONS, INSTALL_URL_BYTES, NAME_BYTES, PAYLOAD_BYTES, TEXT_BYTES},
    wire::{
        ixian::{
            payload::{App, Payload, protocol_id, session_id},
            spixi::code,
        },
        link::url::parse_contact,
    },
};

/// Spixi joins an app's id, URL and name with two bars.
fn check_part(what: &str, text: &str, limit: usize) -> Result<()> {
    Error::check_size(what, text.len(), limit)?;
    if text.is_empty() || text.contains('|') {
        return Err(Error::invalid(format!("{what} is empty or holds a `|`")));
    }
    Ok(())
}

/// A contact's request can name an app that `check_part` would refuse.
fn check_app(app: &str) -> Result<()> {
    match app {
        "" => Err(Error::invalid("app is empty")),
        CALLS => Err(Error::invalid("that app id is for calls; use `calls.*`")),
        _ => Error::check_size("app", app.len(), NAME_BYTES),
    }
}

pub(crate) fn request(account: &mut Account, params: RequestAppParams) -> Result<AppSession> {
    let RequestAppParams { contact, app, name, install_url, data } = params;
    let data = data.unwrap_or_default();
    check_app(&app).and_then(|()| check_part("app", &app, NAME_BYTES))?;
    name.iter().try_for_each(|name| check_part("name", name, NAME_BYTES))?;
    install_url.iter().try_for_each(|url| check_part("installUrl", url, INSTALL_URL_BYTES))?;
    Error::check_size("data", data.len(), TEXT_BYTES)?;
    let contact = account.person("contact", &contact)?.address;

    let info = match (install_url.as_deref(), name.as_deref()) {
        (None, None) => app.clone(),
        (url, name) => [&app, url.unwrap_or_default(), name.unwrap_or_default()].join("||"),
    };
    let session = Session::new(&account.store, contact, &app, &session_id(&app), true, account.now.unix_ms);
    let session = Session { name, install_url, ..session };
    if let Some(theirs) = rules::find(account, &contact, &app)?.filter(|theirs| theirs.state == AppState::Incoming) {
        rules::say(account, &theirs, code::APP_ACCEPT, &data, None)?;
        return rules::advance(account, theirs, AppState::Active).map(view);
    }
    // One place is the call's.
    let others = sql::of(&account.store, &contact)?.into_iter().filter(|other| other.app != app && !other.is_call());
    if others.filter(Session::is_open).count() + 1 >= APP_SESSIONS {
        return Err(Error::new(ErrorCode::RateLimited, "too many sessions are open with this contact; end one first"));
    }
    rules::begin(account, &session)?;
    rules::say(account, &session, code::APP_REQUEST, &data, Some(&info))?;
    Ok(view(session))
}

/// The session that `state` can follow.
pub(super) fn session_for(account: &mut Account, contact: &str, app: &str, state: AppState) -> Result<Session> {
    let contact = account.person("contact", contact)?.address;
    let what = if app == CALLS { "call" } else { "session of this app" };
    let session = rules::find(account, &contact, app)?.filter(Session::is_open);
    let session =
        session.ok_or_else(|| Error::new(ErrorCode::NotFound, format!("no {what} is open with this contact")))?;
    if matches!(state, AppState::Active | AppState::Declined) && session.state != AppState::Incoming {
        return Err(Error::new(ErrorCode::NotAllowed, format!("the {what} does not wait for this account's answer")));
    }
    Ok(session)
}

fn answer(account: &mut Account, params: AppParams, code: i32, state: AppState) -> Result<AppSession> {
    let data = params.data.unwrap_or_default();
    check_app(&params.app)?;
    Error::check_size("data", data.len(), TEXT_BYTES)?;
    let session = session_for(account, &params.contact, &params.app, state)?;
    rules::say(account, &session, code, &data, None)?;
    rules::advance(account, session, state).map(view)
}

pub(crate) fn accept(account: &mut Account, params: AppParams) -> Result<AppSession> {
    answer(account, params, code::APP_ACCEPT, AppState::Active)
}

pub(crate) fn decline(account: &mut Account, params: AppParams) -> Result<AppSession> {
    answer(account, params, code::APP_REJECT, AppState::Declined)
}

pub(crate) fn fail(account: &mut Account, params: AppParams) -> Result<AppSession> {
    answer(account, params, code::APP_ERROR, AppState::Failed)
}

pub(crate) fn end(account: &mut Account, params: AppParams) -> Result<AppSession> {
    answer(account, params, code::APP_END, AppState::Ended)
}

pub(super) fn sessions(account: &Account, params: ListAppsParams) -> Result<impl Iterator<Item = Session> + use<>> {
    let sessions = match params.contact {
        Some(text) => sql::of(&account.store, &parse_contact(&text).map_err(|failure| failure.at("contact"))?.0),
        None => sql::all(&account.store),
    };
    sessions.map(Vec::into_iter)
}

pub(crate) fn list(account: &mut Account, params: ListAppsParams) -> Result<AppSessions> {
    Ok(AppSessions { sessions: sessions(account, params)?.filter(|session| !session.is_call()).map(view).collect() })
}

pub(crate) fn listen(account: &mut Account, ListenAppParams { app }: ListenAppParams) -> Result<Listener> {
    check_app(&app)?;
    Ok(account.switchboard.listeners.add(Interest::App { id: session_id(&app), name: app }))
}

pub(crate) fn listen_protocol(account: &mut Account, params: ListenProtocolParams) -> Result<Listener> {
    check_part("protocol", &params.protocol, NAME_BYTES)?;
    Ok(account
        .switchboard
        .listeners
        .add(Interest::Protocol { id: protocol_id(&params.protocol), name: params.protocol }))
}

pub(crate) fn ask_protocols(account: &mut Account, params: PartnerParams) -> Result<()> {
    let contact = account.person("contact", &params.contact)?.address;
    account.enqueue_latest(&contact, code::GET_PROTOCOLS, &[])
}

pub(crate) async fn send_data(client: &Client, params: AppDataParams) -> Result<Passed> {
    let AppDataParams { contact, app, data } = params;
    check_app(&app)?;
    Error::check_size("data", data.len(), PAYLOAD_BYTES)?;
    live::ops::send(client, contact, code::APP_DATA, move |gates| {
        // The one who asked may have chosen another id than the usual.
        let session =
            gates.iter().find(|gate| gate.app == app).map_or_else(|| session_id(&app), |gate| gate.id.to_vec());
        Ok(Payload::App(App { session: &session, data: &data, info: None }).encode())
    })
    .await
}

pub(crate) async fn send_protocol_data(client: &Client, params: ProtocolDataParams) -> Result<Passed> {
    let ProtocolDataParams { contact, protocol, data } = params;
    check_part("protocol", &protocol, NAME_BYTES)?;
    Error::check_size("data", data.len(), PAYLOAD_BYTES)?;
    let make =
        move |_: &[_]| Ok(Payload::App(App { session: &protocol_id(&protocol), data: &data, info: None }).encode());
    live::ops::send(client, contact, code::PROTOCOL_DATA, make).await
}
