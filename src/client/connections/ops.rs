//! `connections.*`.

use std::time::Duration;

use super::{
    Connection, ConnectionParams, ConnectionSendParams, Connections, ListenConnectionsParams, OpenConnectionParams,
};
use crate::{
    client::{
        Account, Client,
        desk::{
            Outing, Service, Terms,
            connection::{self, Handle},
            wait_of,
        },
        live::Listener,
    },
    error::{Error, Result},
    limits::{DEFAULT_CONNECTION_IDLE, LONGEST_WAIT, PAYLOAD_BYTES},
};

fn idle_of(idle_ms: Option<u64>) -> Result<Duration> {
    match idle_ms.map_or(DEFAULT_CONNECTION_IDLE, Duration::from_millis) {
        Duration::ZERO => Err(Error::invalid("idleMs must be at least 1")),
        idle => Ok(idle.min(LONGEST_WAIT)),
    }
}

pub(crate) fn listen(account: &mut Account, params: ListenConnectionsParams) -> Result<Listener> {
    let terms = Terms { needs_proof: params.require_authentication, idle: idle_of(params.idle_ms)? };
    account.listen(Service::Connections, Some(terms), "connections")
}

pub(crate) async fn open(client: &Client, params: OpenConnectionParams) -> Result<Connection> {
    let (desk, times) = (client.shared.desk.clone(), [wait_of(params.timeout_ms), idle_of(params.idle_ms)?]);
    let handle =
        connection::open(&desk, Outing::begin(client).await?, &params.contact, params.authenticate, times).await?;
    Ok(Connection { id: handle.info.id.clone(), closer: Listener::new(move || handle.close(&desk)) })
}

pub(crate) async fn send(client: &Client, params: ConnectionSendParams) -> Result<()> {
    Error::check_size("payload", params.payload.len(), PAYLOAD_BYTES)?;
    Handle::find(&client.shared.desk, &params.id)?.send(params.r#type.unwrap_or(0), params.payload).await
}

pub(crate) fn close(client: &Client, params: ConnectionParams) -> Result<()> {
    Handle::find(&client.shared.desk, &params.id).map(|handle| handle.close(&client.shared.desk))
}

pub(crate) fn list(client: &Client) -> Result<Connections> {
    Ok(Connections { connections: Handle::all(&client.shared.desk) })
}
