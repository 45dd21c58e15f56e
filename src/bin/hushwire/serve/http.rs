//! The gateway's HTTP: connections, the envelope of an answer, and events.

use std::{convert::Infallible, sync::Arc, time::Duration};

use http_body_util::{BodyExt, Full, Limited, channel::Channel, combinators::BoxBody};
use hushwire::untyped;
use hyper::{
    Method, Request, Response, StatusCode,
    body::{Bytes, Incoming},
    header::{self, HeaderValue},
    server::conn::http1,
    service::service_fn,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde::Serialize;
use serde_json::value::RawValue;
use tokio::{net::TcpListener, sync::Semaphore, time::timeout};

use super::{
    Gateway, ledger, quixi,
    rpc::{Answer, Call, Fault, INVALID_REQUEST},
};

/// As for the library's own JSON.
const BODY_BYTES: usize = 4 << 20;
/// Well within the usual limit on descriptors.
const CONNECTIONS: usize = 512;
/// For a request's head, and then for its body.
const PATIENCE: Duration = Duration::from_secs(30);
/// A stream of events says something this often, which also finds a reader that has gone.
const HEARTBEAT: Duration = Duration::from_secs(15);

type Reply = Response<BoxBody<Bytes, Infallible>>;

pub async fn serve(listener: TcpListener, gateway: &Arc<Gateway>) {
    let places = Arc::new(Semaphore::new(CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((socket, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (gateway, _) = (gateway.clone(), socket.set_nodelay(true));
        tokio::spawn(async move {
            let service = service_fn(|request| async { Ok::<_, Infallible>(respond(&gateway, request).await) });
            let mut builder = http1::Builder::new();
            builder.timer(TokioTimer::new()).header_read_timeout(PATIENCE).title_case_headers(true);
            let _ = builder.serve_connection(TokioIo::new(socket), service).await;
            drop(place);
        });
    }
}

fn reply(
    status: StatusCode,
    body: BoxBody<Bytes, Infallible>,
    headers: &[(header::HeaderName, &'static str)],
) -> Reply {
    let mut reply = Response::new(body);
    *reply.status_mut() = status;
    reply.headers_mut().extend(headers.iter().map(|(name, value)| (name.clone(), HeaderValue::from_static(value))));
    reply
}

/// Ixian's programs give no `jsonrpc`, and null for every id. `own` is a call of one of the library's methods.
fn envelope(status: StatusCode, answer: Answer, own: Option<&Call>) -> Reply {
    #[derive(Serialize)]
    struct Envelope<'a> {
        #[serde(skip_serializing_if = "Option::is_none")]
        jsonrpc: Option<&'a str>,
        result: Option<&'a RawValue>,
        error: Option<&'a Fault>,
        id: Option<&'a RawValue>,
    }
    let (result, error, id) = (answer.as_deref().ok(), answer.as_ref().err(), own.and_then(|call| call.id.as_deref()));
    let body = serde_json::to_vec(&Envelope { jsonrpc: own.map(|_| "2.0"), result, error, id }).unwrap_or_default();
    reply(status, Full::from(body).boxed(), &[(header::CONTENT_TYPE, "application/json")])
}

fn refusal(status: StatusCode, why: impl Into<String>) -> Reply {
    envelope(status, Err(Fault::new(INVALID_REQUEST, why)), None)
}

async fn respond(gateway: &Gateway, request: Request<Incoming>) -> Reply {
    let (head, body) = request.into_parts();
    if gateway.access.is_from_browser(&head.headers) {
        return refusal(StatusCode::FORBIDDEN, "this looks like a web page's request, by its Origin, Referer or Host");
    }
    if !gateway.access.is_logged_in(&head.headers) {
        return reply(
            StatusCode::UNAUTHORIZED,
            BoxBody::default(),
            &[(header::WWW_AUTHENTICATE, "Basic realm=\"hushwire\"")],
        );
    }
    if ![Method::GET, Method::POST].contains(&head.method) {
        return reply(StatusCode::METHOD_NOT_ALLOWED, BoxBody::default(), &[(header::ALLOW, "GET, POST")]);
    }
    if head.method == Method::GET && head.uri.path() == "/events" {
        return events(gateway);
    }
    let body = match timeout(PATIENCE, Limited::new(body, BODY_BYTES).collect()).await {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(_)) => {
            return refusal(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body is cut short, or over {BODY_BYTES} bytes"),
            );
        }
        Err(_) => return refusal(StatusCode::REQUEST_TIMEOUT, "the body did not arrive in time"),
    };
    let call = match Call::parse(&head.uri, &body) {
        Ok(call) => call,
        Err(fault) => return envelope(StatusCode::OK, Err(fault), None),
    };
    // QuIXI answers an error with 200, and a node with 500.
    if let Some(answer) = quixi::answer(gateway, &call).await {
        envelope(StatusCode::OK, answer, None)
    } else if let Some(answer) = ledger::answer(gateway, &call).await {
        envelope(if answer.is_ok() { StatusCode::OK } else { StatusCode::INTERNAL_SERVER_ERROR }, answer, None)
    } else if let Some(answer) = gateway.own.answer(gateway, &call).await {
        envelope(StatusCode::OK, answer, Some(&call))
    } else {
        envelope(StatusCode::OK, Err(Fault::unknown(&call.method)), None)
    }
}

/// A slow reader holds up only its own queue, and is told by `events.lagged` what it has lost.
fn events(gateway: &Gateway) -> Reply {
    let events = match untyped::subscribe(gateway.client) {
        Ok(events) => events,
        Err(failure) => return refusal(StatusCode::SERVICE_UNAVAILABLE, failure.detail),
    };
    let (mut sender, body) = Channel::new(16);
    tokio::spawn(async move {
        let mut next = String::from(": open\n\n");
        while sender.send_data(next.into()).await.is_ok() {
            next = match timeout(HEARTBEAT, events.next()).await {
                Ok(Some(event)) => format!("data: {}\n\n", serde_json::to_string(&event).unwrap_or_default()),
                Ok(None) => break,
                Err(_) => ":\n\n".into(),
            };
        }
    });
    reply(
        StatusCode::OK,
        body.boxed(),
        &[(header::CONTENT_TYPE, "text/event-stream"), (header::CACHE_CONTROL, "no-store")],
    )
}
