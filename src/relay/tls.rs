//! The relay's TLS: a self-made certificate, which clients trust by its pin.

use std::sync::Arc;

use rustls::{
    ServerConfig,
    pki_types::{PrivateKeyDer, PrivatePkcs8KeyDer},
};
use tokio_rustls::TlsAcceptor;

use crate::{
    error::{Error, Result},
    wire::link::{
        ALPN, tls_provider,
        url::{Pin, pin_of},
    },
};

/// A new private key in PKCS#8.
pub(crate) fn new_key() -> Result<Vec<u8>> {
    Ok(rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519).map_err(Error::internal)?.serialize_der())
}

/// The pin depends on the key alone, so the certificate is made afresh at each start.
pub(crate) fn acceptor(key: Vec<u8>) -> Result<(TlsAcceptor, Pin)> {
    let key = PrivatePkcs8KeyDer::from(key);
    let pair = rcgen::KeyPair::try_from(&key).map_err(|_| Error::damaged("the relay's key"))?;
    let certificate = rcgen::CertificateParams::default().self_signed(&pair).map_err(Error::internal)?.der().clone();
    let pin = pin_of(&certificate).map_err(Error::internal)?;

    let mut config = ServerConfig::builder_with_provider(tls_provider())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .and_then(|builder| {
            builder.with_no_client_auth().with_single_cert(vec![certificate], PrivateKeyDer::Pkcs8(key))
        })
        .map_err(Error::internal)?;
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.send_tls13_tickets = 0;
    Ok((TlsAcceptor::from(Arc::new(config)), pin))
}
