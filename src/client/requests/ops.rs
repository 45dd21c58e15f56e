//! `requests.*`.

use super::{ListenRequestsParams, RequestAnswer, RespondParams, SendRequestParams};
use crate::{
    client::{
        Account, Client,
        desk::{Outing, Service, response_cap, wait_of},
        live::Listener,
    },
    error::Result,
    wire::{
        peer::new_id,
        service::{Request, Response, Target, check_tag},
    },
};

pub(crate) fn listen(account: &mut Account, params: ListenRequestsParams) -> Result<Listener> {
    check_tag(&params.tag)?;
    account.listen(Service::Tag(params.tag), None, "that tag")
}

pub(crate) async fn send(client: &Client, params: SendRequestParams) -> Result<RequestAnswer> {
    let SendRequestParams { contact, tag, payload: content, timeout_ms, max_response_bytes } = params;
    let request = Request {
        id: new_id(),
        target: Target::Tag(tag),
        content,
        max_response_bytes: response_cap(max_response_bytes)?,
    };
    request.check()?;
    let response = Outing::begin(client).await?.ask(&contact, request, wait_of(timeout_ms)).await?;
    Ok(RequestAnswer { payload: response.content })
}

pub(crate) async fn respond(client: &Client, params: RespondParams) -> Result<()> {
    client
        .shared
        .desk
        .respond(&params.id, false, "payload", Response { content: params.payload, ..Response::default() })
        .await
}
