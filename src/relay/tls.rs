//! The relay's TLS: a self-made certificate, which clients trust by its pin, or the operator's own.

use std::{path::PathBuf, sync::Arc, time::Duration};

use parking_lot::Mutex;
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer, pem::PemObject},
};
use tokio_rustls::TlsAcceptor;
use zeroize::Zeroizing;

use crate::{
    crypto::hash,
    error::{Error, Result},
    runtime,
    wire::link::{
        ALPN, tls_provider,
        url::{Pin, decode_text, pasted, pin_of},
    },
};

/// How often the operator's files are read again.
const RELOAD: Duration = Duration::from_millis(if cfg!(test) { 20 } else { 5000 });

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
    Ok((accepting(vec![certificate], PrivateKeyDer::Pkcs8(key)).map_err(Error::internal)?, pin))
}

fn accepting(chain: Vec<CertificateDer<'static>>, key: PrivateKeyDer<'static>) -> Result<TlsAcceptor, rustls::Error> {
    let mut config = ServerConfig::builder_with_provider(tls_provider())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_no_client_auth()
        .with_single_cert(chain, key)?;
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.send_tls13_tickets = 0;
    Ok(TlsAcceptor::from(Arc::new(config)))
}

/// The operator's certificate chain and its key, in PEM.
#[derive(Clone)]
pub(super) struct Files(pub [PathBuf; 2]);

impl Files {
    fn read(&self) -> Result<[Zeroizing<String>; 2]> {
        let [chain, key] = self.0.each_ref().map(|path| match std::fs::read(path).map(Zeroizing::new) {
            Ok(bytes) => Ok(Zeroizing::new(pasted(&Zeroizing::new(decode_text(&bytes))).to_owned())),
            Err(cause) => Err(Error::invalid(format!("cannot read {}: {cause}", path.display()))),
        });
        Ok([chain?, key?])
    }

    /// The errors quote nothing of the key.
    fn parse(&self, [chain, key]: &[Zeroizing<String>; 2]) -> Result<(TlsAcceptor, Pin)> {
        let lacks = |index: usize, what| Error::invalid(format!("{} holds no {what} in PEM", self.0[index].display()));
        let chain: Vec<_> = CertificateDer::pem_slice_iter(chain.as_bytes())
            .collect::<Result<_, _>>()
            .map_err(|_| lacks(0, "whole certificate"))?;
        let pin = chain.first().and_then(|own| pin_of(own).ok()).ok_or_else(|| lacks(0, "certificate"))?;
        let key =
            PrivateKeyDer::from_pem_slice(key.as_bytes()).map_err(|_| lacks(1, "private key without a password"))?;
        let unfit =
            |cause| Error::invalid(format!("the key in {} does not fit the certificate: {cause}", self.0[1].display()));
        Ok((accepting(chain, key).map_err(unfit)?, pin))
    }

    pub fn load(&self) -> Result<(TlsAcceptor, Pin)> {
        self.parse(&self.read()?)
    }

    /// Keeps `acceptor` up to date until it is dropped. While the files are not a good pair, the last good one serves.
    pub async fn watch(&self, acceptor: &Mutex<TlsAcceptor>) {
        let mut known = None;
        loop {
            tokio::time::sleep(RELOAD).await;
            let files = self.clone();
            let texts = runtime::blocking(move || files.read()).await;
            let digest =
                texts.as_ref().ok().map(|[chain, key]| hash::digest::<32>(&[chain.as_bytes(), key.as_bytes()]));
            match known.replace(digest) {
                Some(before) if before == digest => {}
                before => match texts.and_then(|texts| self.parse(&texts)) {
                    Ok((renewed, _)) => {
                        *acceptor.lock() = renewed;
                        before.inspect(|_| tracing::info!("loaded the new certificate"));
                    }
                    Err(failure) => tracing::error!("keeping the old certificate: {failure}"),
                },
            }
        }
    }
}
