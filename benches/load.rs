//! The load generator of `benches/relay.py`. It speaks the link's protocol itself, so that a link costs it little.
//!
//! - `load prepare DIR COUNT` writes a certificate for the relay, and so many identities.
//! - `load hold DIR PORT COUNT` logs so many in, prints a line, and keeps their links until its input ends.
//! - `load deposit DIR PORT MAILBOXES COUNT BATCH` stores so many envelopes, and prints the seconds that it took.

use std::{fs, path::Path, sync::Arc, time::Instant};

use base64::{Engine, engine::general_purpose::STANDARD};
use ed25519_dalek::{Signer, SigningKey};
use hushwire::{GenerateKeysParams, PrivateKeyParams};
use num_bigint::BigUint;
use rustls::{ClientConfig, RootCertStore, pki_types::pem::PemObject};
use serde::{Deserialize, Serialize, de::IgnoredAny};
use serde_bytes::{ByteBuf, Bytes};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    task::JoinSet,
};
use tokio_rustls::{TlsConnector, client::TlsStream};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
type Link = BufReader<TlsStream<TcpStream>>;

/// All identities share these, which the relay cannot tell.
const DEVICE_SEED: [u8; 32] = [1; 32];
const TOKEN_KEY: [u8; 32] = [2; 32];
const ENVELOPE_BYTES: usize = 256;
/// The links that deposit, and what each has under way. They bound the load.
const SENDERS: usize = 64;
const WINDOW: usize = 24;
const DIALS_AT_ONCE: usize = 32;

#[derive(Clone, Serialize, Deserialize)]
struct Certificate {
    public_key: ByteBuf,
    device_key: ByteBuf,
    signature: ByteBuf,
}

#[derive(Serialize, Deserialize)]
struct Identity {
    address: ByteBuf,
    certificate: Certificate,
}

#[derive(Serialize)]
struct Hello<'a> {
    keep_alive_ms: u64,
    login: Option<Login<'a>>,
}

#[derive(Serialize)]
struct Login<'a> {
    certificate: &'a Certificate,
    signature: ByteBuf,
    token_key: &'a Bytes,
}

#[derive(Serialize)]
struct Token {
    id: i64,
    mac: ByteBuf,
}

#[derive(Serialize)]
struct Parcel {
    bytes: ByteBuf,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
enum Request<'a> {
    Follow { after: Option<()> },
    Deposit { id: u64, to: &'a ByteBuf, token: &'a Token, resume: bool, envelopes: Vec<Parcel> },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Answer {
    Welcome(IgnoredAny),
    Mail(IgnoredAny),
    Pong,
    Receipt { stored: usize },
    Bye { reason: String },
}

/// RSA-4096 keys that share their primes, and so are worthless. 142 primes give 10,011.
async fn identities(count: usize) -> Outcome<Vec<Identity>> {
    let (device_key, exponent) =
        (SigningKey::from_bytes(&DEVICE_SEED).verifying_key().to_bytes(), BigUint::from(65537u32));
    let (mut primes, mut signing) = (Vec::<BigUint>::new(), JoinSet::new());
    while signing.len() < count {
        let key = hushwire::crypto_generate_keys(GenerateKeysParams::default()).await?.private_key;
        for p in [532, 792].map(|start| BigUint::from_bytes_be(&key[start..start + 256])) {
            for q in primes.iter().filter(|q| (&p * *q).bits() == 4096).take(count - signing.len()) {
                let d = exponent.modinv(&((&p - 1u8) * (q - 1u8))).ok_or("the exponent has no inverse")?;
                let inverse = q.modinv(&p).ok_or("a prime came twice")?;
                let parts =
                    [&p * q, exponent.clone(), p.clone(), q.clone(), &d % (&p - 1u8), &d % (q - 1u8), inverse, d];
                let mut private = key[..5].to_vec();
                for (part, size) in parts.iter().zip([512u32, 3, 256, 256, 256, 256, 256, 512]) {
                    let bytes = part.to_bytes_be();
                    private.extend([&size.to_le_bytes()[..], &vec![0; size as usize - bytes.len()], &bytes].concat());
                }
                signing.spawn(certify(private, device_key));
            }
            primes.push(p);
        }
    }
    signing.join_all().await.into_iter().collect()
}

async fn certify(private: Vec<u8>, device_key: [u8; 32]) -> Outcome<Identity> {
    let (public, data) = (private[..528].to_vec(), [&b"hushwire device key 1\0"[..], &device_key].concat());
    let signed = hushwire::crypto_sign(PrivateKeyParams { private_key: private.into(), data: data.into() }).await?;
    let params = hushwire::AddressFromKeyParams { public_key: public.clone().into(), nonce: None };
    let address = hushwire::address_from_key(params).await?.bytes.to_vec();
    let (device_key, signature) = (device_key.to_vec().into(), signed.signature.to_vec().into());
    Ok(Identity {
        address: address.into(),
        certificate: Certificate { public_key: public.into(), device_key, signature },
    })
}

async fn prepare(folder: &Path, count: usize) -> Outcome {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519)?;
    let certificate = rcgen::CertificateParams::new(["localhost".into()])?.self_signed(&key)?;
    let pem = |label, der: &[u8]| format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", STANDARD.encode(der));
    fs::write(folder.join("chain.pem"), pem("CERTIFICATE", certificate.der()))?;
    fs::write(folder.join("key.pem"), pem("PRIVATE KEY", &key.serialize_der()))?;
    Ok(fs::write(folder.join("identities"), rmp_serde::to_vec(&identities(count).await?)?)?)
}

fn frame(out: &mut Vec<u8>, value: &impl Serialize) -> Outcome {
    let body = rmp_serde::to_vec_named(value)?;
    out.extend([&u32::try_from(body.len())?.to_be_bytes()[..], &body].concat());
    Ok(())
}

async fn send(link: &mut Link, frames: &[u8]) -> Outcome {
    link.write_all(frames).await?;
    Ok(link.flush().await?)
}

async fn answer(link: &mut Link) -> Outcome<Answer> {
    loop {
        let mut body = vec![0; link.read_u32().await? as usize];
        link.read_exact(&mut body).await?;
        match rmp_serde::from_slice(&body)? {
            Answer::Bye { reason } => return Err(reason.into()),
            Answer::Pong => {}
            other => return Ok(other),
        }
    }
}

struct Target {
    tls: TlsConnector,
    port: u16,
    identities: Vec<Identity>,
}

impl Target {
    fn new(folder: &Path, port: u16) -> Outcome<Arc<Self>> {
        let mut roots = RootCertStore::empty();
        roots.add(PemObject::from_pem_file(folder.join("chain.pem"))?)?;
        use rustls::crypto::{CryptoProvider, ring};
        #[expect(deprecated, reason = "it is the library's own choice")]
        let provider = CryptoProvider { kx_groups: vec![ring::kx_group::X25519], ..ring::default_provider() };
        let mut config = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();
        config.alpn_protocols = vec![b"hushwire/1".into()];
        let identities = rmp_serde::from_slice(&fs::read(folder.join("identities"))?)?;
        Ok(Self { tls: Arc::new(config).into(), port, identities }.into())
    }

    /// A login also follows its mailbox, as a client's does.
    async fn dial(&self, identity: Option<usize>) -> Outcome<Link> {
        let socket = TcpStream::connect(("127.0.0.1", self.port)).await?;
        socket.set_nodelay(true)?;
        let stream = self.tls.connect("localhost".try_into()?, socket).await?;
        let binding = stream.get_ref().1.export_keying_material([0; 32], b"EXPORTER-hushwire-login", None)?;
        let login = identity.map(|index| Login {
            certificate: &self.identities[index].certificate,
            signature: SigningKey::from_bytes(&DEVICE_SEED)
                .sign(&[&b"hushwire login 1\0"[..], &binding].concat())
                .to_bytes()
                .to_vec()
                .into(),
            token_key: Bytes::new(&TOKEN_KEY),
        });
        let (mut link, mut frames) = (BufReader::new(stream), Vec::new());
        frame(&mut frames, &Hello { keep_alive_ms: 600_000, login })?;
        if identity.is_some() {
            frame(&mut frames, &Request::Follow { after: None })?;
        }
        send(&mut link, &frames).await?;
        for _ in 0..=usize::from(identity.is_some()) {
            answer(&mut link).await?;
        }
        Ok(link)
    }
}

async fn hold(target: Arc<Target>, count: usize) -> Outcome {
    let dial_some = |first, target: Arc<Target>| async move {
        let mut links = Vec::new();
        for index in (first..count).step_by(DIALS_AT_ONCE) {
            links.push(target.dial(Some(index)).await?);
        }
        Outcome::Ok(links)
    };
    let dials: JoinSet<_> = (0..DIALS_AT_ONCE).map(|first| dial_some(first, target.clone())).collect();
    let links = dials.join_all().await.into_iter().collect::<Outcome<Vec<_>>>()?;
    println!("{}", links.iter().map(Vec::len).sum::<usize>());
    std::io::stdin().read_line(&mut String::new())?;
    Ok(())
}

/// Each deposit is a contact's, for a mailbox that is drawn at random.
async fn deposit_some(target: Arc<Target>, mut link: Link, mailboxes: usize, mut left: usize, batch: usize) -> Outcome {
    let mut mac = blake3::Hasher::new_keyed(&TOKEN_KEY);
    for part in [&b"deposit token"[..], &1i64.to_le_bytes()] {
        mac.update(&(part.len() as u64).to_le_bytes()).update(part);
    }
    let token = Token { id: 1, mac: mac.finalize().as_bytes().to_vec().into() };
    while left > 0 {
        let (count, mut frames) = (left.min(WINDOW), Vec::new());
        for _ in 0..count {
            let parcel = |_| {
                let mut bytes = vec![0; ENVELOPE_BYTES];
                fastrand::fill(&mut bytes);
                Parcel { bytes: bytes.into() }
            };
            let (to, envelopes) =
                (&target.identities[fastrand::usize(..mailboxes)].address, (0..batch).map(parcel).collect());
            frame(&mut frames, &Request::Deposit { id: 0, to, token: &token, resume: true, envelopes })?;
        }
        send(&mut link, &frames).await?;
        for _ in 0..count {
            if !matches!(answer(&mut link).await?, Answer::Receipt { stored } if stored == batch) {
                return Err("a deposit was refused".into());
            }
        }
        left -= count;
    }
    Ok(())
}

async fn deposit(target: Arc<Target>, mailboxes: usize, count: usize, batch: usize) -> Outcome {
    let (mut links, deposits) = (Vec::new(), count / batch);
    for _ in 0..SENDERS {
        links.push(target.dial(None).await?);
    }
    let (started, share) = (Instant::now(), |sender| (sender..deposits).step_by(SENDERS).len());
    let senders: JoinSet<_> = (links.into_iter().enumerate())
        .map(|(sender, link)| deposit_some(target.clone(), link, mailboxes, share(sender), batch))
        .collect();
    senders.join_all().await.into_iter().collect::<Outcome>()?;
    println!("{}", started.elapsed().as_secs_f64());
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [command, folder, numbers @ ..] = &arguments[..] else { return Err("see the head of benches/load.rs".into()) };
    let (folder, numbers) =
        (Path::new(folder), numbers.iter().map(|text| text.parse()).collect::<Result<Vec<usize>, _>>()?);
    match (command.as_str(), &numbers[..]) {
        ("prepare", &[count]) => prepare(folder, count).await,
        ("hold", &[port, count]) => hold(Target::new(folder, port.try_into()?)?, count).await,
        ("deposit", &[port, mailboxes, count, batch]) => {
            deposit(Target::new(folder, port.try_into()?)?, mailboxes, count, batch).await
        }
        _ => Err("see the head of benches/load.rs".into()),
    }
}
