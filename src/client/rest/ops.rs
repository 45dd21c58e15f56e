//! `rest.*`.

use super::{RestRequestParams, RestRespondParams, RestResponse, RouteParams};
use crate::{
    client::{
        Account, Client,
        desk::{Outing, Service, connection::Handle, response_cap, wait_of},
        live::Listener,
    },
    error::{Error, Result},
    wire::{
        peer::new_id,
        service::{Request, Response, Target, check_head, path_of},
    },
};

pub(crate) fn route(account: &mut Account, RouteParams { method, uri }: RouteParams) -> Result<Listener> {
    check_head(&uri, &[])?;
    if uri.is_empty() || path_of(&uri) != uri {
        return Err(Error::invalid("uri must be a path without a query, such as /notes"));
    }
    account.listen(Service::Route(method, uri), None, "that method and URI")
}

pub(crate) async fn request(client: &Client, params: RestRequestParams) -> Result<RestResponse> {
    let RestRequestParams { method, uri, contact, connection, headers, content, timeout_ms, max_response_bytes } =
        params;
    let (id, target) = (new_id(), Target::Route { method, uri, headers: headers.unwrap_or_default() });
    let request = Request {
        id,
        target,
        content: content.unwrap_or_default(),
        max_response_bytes: response_cap(max_response_bytes)?,
    };
    request.check()?;
    let Response { content, headers, error } = match (contact, connection) {
        (Some(contact), None) => Outing::begin(client).await?.ask(&contact, request, wait_of(timeout_ms)).await?,
        (None, Some(id)) => Handle::find(&client.shared.desk, &id)?.ask(request, wait_of(timeout_ms)).await?,
        _ => return Err(Error::invalid("give exactly one of contact and connection")),
    };
    Ok(RestResponse { id: hex::encode(*id), headers, content, error })
}

pub(crate) async fn respond(
    client: &Client,
    RestRespondParams { id, content, headers, error }: RestRespondParams,
) -> Result<()> {
    let response = Response { content: content.unwrap_or_default(), headers: headers.unwrap_or_default(), error };
    response.check_head()?;
    client.shared.desk.respond(&id, true, "content", response).await
}
