//! One HTTP request on a connection of its own. Redirections are not followed.

use std::fmt::Display;

use http_body_util::{BodyExt, Full};
use hyper::{Request, StatusCode, header, http::request::Builder};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};

use super::{dialler::Dialler, tls};
use crate::{
    error::{Error, Result},
    limits::WEB_URL_BYTES,
    wire::link::url::{authority, pasted},
};

#[derive(Clone)]
pub(crate) struct WebUrl {
    pub tls: bool,
    pub host: String,
    pub port: u16,
    /// The path and the query.
    pub target: String,
}

impl WebUrl {
    /// The error quotes nothing, since the text may hold a secret.
    pub fn parse(text: &str) -> Result<Self> {
        let parse = || {
            let uri: hyper::Uri = pasted(text).parse().ok().filter(|_| text.len() <= WEB_URL_BYTES)?;
            let (tls, default_port) = match uri.scheme_str()? {
                "https" => (true, 443),
                "http" => (false, 80),
                _ => return None,
            };
            // What follows the host is nothing or a port, and nothing comes before it.
            let port = match uri.authority()?.as_str().strip_prefix(uri.host()?).filter(|rest| !rest.contains('@'))? {
                "" => default_port,
                _ => uri.port_u16()?,
            };
            let host = uri.host()?.trim_matches(['[', ']']).to_ascii_lowercase();
            rustls::pki_types::ServerName::try_from(host.as_str()).ok()?;
            let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
            Some(Self { tls, host, port, target: format!("{}{query}", uri.path()) })
        };
        parse().ok_or_else(|| Error::invalid("not a URL like https://host/path, without a name and a password"))
    }

    /// Gives the status, and the body as far as it has come once it reaches `limit`.
    pub async fn send(
        &self,
        dialler: &Dialler,
        request: Builder,
        body: Vec<u8>,
        limit: usize,
    ) -> Result<(StatusCode, Vec<u8>)> {
        let host = authority(&self.host, self.port);
        let host = host.strip_suffix(if self.tls { ":443" } else { ":80" }).unwrap_or(&host);
        let request = request.uri(&self.target).header(header::HOST, host).body(Full::from(body));
        let (request, socket) = (request.map_err(Error::internal)?, dialler.connect(&self.host, self.port).await?);
        if self.tls {
            exchange(dialler.step("starting TLS", tls::connect_web(&self.host, socket)).await?, request, limit).await
        } else {
            exchange(socket, request, limit).await
        }
    }
}

fn failed(cause: impl Display) -> Error {
    Error::network(format!("HTTP failed: {cause}"))
}

async fn exchange(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    request: Request<Full<hyper::body::Bytes>>,
    limit: usize,
) -> Result<(StatusCode, Vec<u8>)> {
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.map_err(failed)?;
    let read = async move {
        let (head, mut body) = sender.send_request(request).await.map_err(failed)?.into_parts();
        let mut bytes = Vec::new();
        while bytes.len() < limit
            && let Some(frame) = body.frame().await
        {
            bytes.extend(frame.map_err(failed)?.into_data().unwrap_or_default());
        }
        Ok((head.status, bytes))
    };
    // A fault of the connection shows in the response.
    let drive = async {
        let _ = connection.await;
        std::future::pending().await
    };
    tokio::select! {
        answer = read => answer,
        never = drive => never,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_keeps_its_query_and_a_doubtful_one_is_refused() {
        let url = WebUrl::parse(" https://Hooks.example?key=1\n").unwrap();
        assert_eq!((url.tls, &*url.host, url.port, &*url.target), (true, "hooks.example", 443, "/?key=1"));
        assert_eq!(WebUrl::parse("http://[::1]:8/a").unwrap().host, "::1");
        for refused in
            ["hooks.example", "ftp://a/", "https://a:b@c/", "https://a:1@a/", "http://a:99999/", "http://a/b c"]
        {
            assert!(WebUrl::parse(refused).is_err(), "{refused}");
        }
    }
}
