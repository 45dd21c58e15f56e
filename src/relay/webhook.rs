//! Calls to the operator's own servers.

use std::time::Duration;

use hyper::{
    Method, Request, StatusCode,
    header::{self, HeaderValue},
};
use tokio::time::{sleep, timeout};

use crate::{
    backoff::Backoff,
    error::{Error, ErrorCode, Result},
    net::{dialler::Dialler, http::WebUrl},
};

const ATTEMPT_TIME: Duration = Duration::from_secs(5);

pub(super) struct Webhook {
    url: WebUrl,
    authorization: Option<HeaderValue>,
}

/// A call that has failed, with the status if it got one.
pub(super) struct Failure {
    pub status: Option<StatusCode>,
    pub error: Error,
}

impl Failure {
    /// Whether trying again may help.
    pub fn is_passing(&self) -> bool {
        let passing = [StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS];
        self.status.is_none_or(|status| status.is_server_error() || passing.contains(&status))
    }
}

impl Webhook {
    /// `name` is the parameter.
    pub fn parse(name: &str, url: Option<&str>, secret: Option<&str>) -> Result<Option<Self>> {
        let bearer = |secret: &str| {
            let value =
                HeaderValue::try_from(format!("Bearer {}", secret.trim())).ok().filter(|_| !secret.trim().is_empty());
            value.ok_or_else(|| Error::invalid("webhookSecret must be one line of text"))
        };
        let (authorization, url) = (secret.map(bearer).transpose()?, url.map(WebUrl::parse).transpose());
        Ok(url.map_err(|failure| failure.at(name))?.map(|url| Self { url, authorization }))
    }

    pub async fn call(&self, body: &serde_json::Value) -> Result<(), Failure> {
        let mut request = Request::builder().method(Method::POST).header(header::CONTENT_TYPE, "application/json");
        if let Some(authorization) = &self.authorization {
            request = request.header(header::AUTHORIZATION, authorization);
        }
        let sent = timeout(ATTEMPT_TIME, self.url.send(&Dialler::default(), request, body.to_string().into(), 0)).await;
        match sent.unwrap_or_else(|_| Err(Error::new(ErrorCode::Timeout, format!("no answer within {ATTEMPT_TIME:?}"))))
        {
            Ok((status, _)) if status.is_success() => Ok(()),
            Ok((status, _)) => {
                Err(Failure { status: Some(status), error: Error::network(format!("it answered {status}")) })
            }
            Err(error) => Err(Failure { status: None, error }),
        }
    }
}

/// Makes up to `attempts` calls, with growing pauses.
pub(super) async fn persist<Call: Future<Output = Result<(), Failure>>>(
    attempts: u32,
    mut pauses: Backoff,
    mut call: impl FnMut() -> Call,
) -> Result<(), Failure> {
    for _ in 1..attempts {
        match call().await {
            Err(failure) if failure.is_passing() => sleep(pauses.next()).await,
            outcome => return outcome,
        }
    }
    call().await
}
