//! TLS 1.3 to a relay, trusted by its pin or by WebPKI.

use std::{io, sync::Arc};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::{
        Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::WebPkiSupportedAlgorithms,
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use tokio_rustls::{TlsConnector, client::TlsStream};

use crate::{
    error::{Error, Result},
    wire::link::{
        ALPN,
        socket::Socket,
        tls_provider,
        url::{Pin, RelayUrl, pin_of},
    },
};

async fn start(host: &str, pin: Option<Pin>, socket: Socket, protocol: &[u8]) -> Result<io::Result<TlsStream<Socket>>> {
    let name = ServerName::try_from(host.to_owned()).map_err(Error::internal)?;
    Ok(TlsConnector::from(Arc::new(config(pin, protocol)?)).connect(name, socket).await)
}

/// To an HTTPS server.
pub(super) async fn connect_web(host: &str, socket: Socket) -> Result<TlsStream<Socket>> {
    let failed =
        |cause| Error::network(format!("TLS failed ({cause}); the server needs TLS 1.3 and a public certificate"));
    start(host, None, socket, b"http/1.1").await?.map_err(failed)
}

pub(crate) async fn connect(url: &RelayUrl, socket: Socket) -> Result<TlsStream<Socket>> {
    let stream = start(&url.host, url.pin(), socket, ALPN).await?.map_err(|cause| explain(&cause))?;
    if stream.get_ref().1.alpn_protocol() != Some(ALPN) {
        return Err(Error::network("the server speaks TLS but is not a hushwire relay; check the port"));
    }
    Ok(stream)
}

fn config(pin: Option<Pin>, protocol: &[u8]) -> Result<ClientConfig> {
    let provider = tls_provider();
    let algorithms = provider.signature_verification_algorithms;
    let builder = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(Error::internal)?;
    let mut config = match pin {
        Some(pin) => builder.dangerous().with_custom_certificate_verifier(Arc::new(Pinned { pin, algorithms })),
        None => builder.with_root_certificates(RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() }),
    }
    .with_no_client_auth();
    config.alpn_protocols = vec![protocol.to_vec()];
    // A resumed session would let the relay tie a link without login to an earlier one.
    config.resumption = Resumption::disabled();
    Ok(config)
}

const WRONG_PIN: CertificateError = CertificateError::ApplicationVerificationFailure;

fn explain(cause: &io::Error) -> Error {
    Error::network(match cause.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(problem)) if *problem == WRONG_PIN => {
            "the relay's certificate does not match the pin; check the URL with the relay's operator".into()
        }
        Some(rustls::Error::InvalidCertificate(problem)) => {
            format!("the relay's certificate is not trusted ({problem}); a self-made one needs its pin in the URL")
        }
        _ => format!("the TLS handshake failed ({cause}); check that a hushwire relay listens there"),
    })
}

/// Trusts one public key, whatever the certificate's names and dates.
#[derive(Debug)]
struct Pinned {
    pin: Pin,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if pin_of(certificate)? == self.pin { Ok(ServerCertVerified::assertion()) } else { Err(WRONG_PIN.into()) }
    }

    fn verify_tls12_signature(
        &self,
        _message: &[u8],
        _certificate: &CertificateDer<'_>,
        _signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        Err(rustls::PeerIncompatible::Tls12NotOffered.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        rustls::crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
