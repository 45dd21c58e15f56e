//! What a client and a hushwire relay say to each other inside TLS.

pub(crate) mod access;
pub(crate) mod allowance;
pub(crate) mod blob;
pub(crate) mod framing;
pub(crate) mod pipe;
pub(crate) mod socket;
pub(crate) mod token;
pub(crate) mod topic;
pub(crate) mod url;
pub(crate) mod wake;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::ixian::network::IxianNetwork;
use crate::{
    crypto::{address::Address, device::Certificate, seal::Key},
    error::{Error, Result},
};
use blob::{BlobReply, BlobRequest};
use pipe::{PipeNews, PipeRequest};
use token::{Token, TokenId};
use topic::{Append, Appended, Card, Claim, PackageId, Page, Publish, Read, TopicId, TopicKey};
use wake::{Mark, Subscribe, Subscribed};

/// The protocol and its version, agreed in the TLS handshake.
pub(crate) const ALPN: &[u8] = b"hushwire/1";

/// The TLS primitives of both ends. `ring` is small and builds for phones. Its key exchange is not
/// post-quantum, which exposes only what the relay sees anyway: envelopes have their own ML-KEM.
pub(crate) fn tls_provider() -> std::sync::Arc<rustls::crypto::CryptoProvider> {
    use rustls::crypto::{CryptoProvider, ring, ring::kx_group};
    // By default P-384 comes first, which costs more than all the rest of a single-use request.
    let kx_groups = vec![kx_group::X25519, kx_group::SECP256R1, kx_group::SECP384R1];
    #[expect(deprecated, reason = "it is deprecated for lacking a post-quantum key exchange")]
    CryptoProvider { kx_groups, ..ring::default_provider() }.into()
}

/// A random number that a relay draws each time it starts. When it changes, the relay may have
/// been restored from a backup and lack what it gave receipts for.
pub(crate) type Generation = u64;

/// A place in a mailbox or a topic. `generation` is the store's own mark of the entry, so that a restored relay does
/// not mistake it for a newer entry with the same number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Position {
    pub generation: Generation,
    pub number: u64,
}

/// The first frame of a link.
#[derive(Serialize, Deserialize)]
pub(crate) struct Hello {
    /// The longest that the client will stay silent.
    pub keep_alive_ms: u64,
    /// Without it the link can deposit but has no mailbox.
    pub login: Option<Login>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Login {
    pub certificate: Certificate,
    /// The device key's signature of `login_challenge`.
    #[serde(with = "serde_bytes")]
    pub signature: [u8; 64],
    /// With this the relay checks the mailbox's deposit tokens.
    pub token_key: Key,
    /// Whether the account's present link is to keep its live frames and its pipes.
    #[serde(default)]
    pub is_visitor: bool,
    /// For a relay that gives a new mailbox only to those who have one of its access tokens.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub access: Vec<access::Proof>,
}

/// What a login signs. It comes from the TLS session's secret, so it is fresh, and a relay cannot
/// use it at another.
pub(crate) fn login_challenge<Side>(tls: &rustls::ConnectionCommon<Side>) -> Result<Vec<u8>> {
    let binding = tls.export_keying_material([0; 32], b"EXPORTER-hushwire-login", None).map_err(Error::internal)?;
    Ok([&b"hushwire login 1\0"[..], &binding].concat())
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum ClientFrame {
    Ping,
    Deposit(Deposit),
    /// Acknowledges up to `after`, then asks for the rest of the mailbox and all that comes later.
    Follow {
        after: Option<Position>,
    },
    /// The mail up to here is stored, and the relay may delete it.
    Ack(Position),
    /// The whole list of tokens that no longer count.
    Revoke(Vec<TokenId>),
    /// For a contact that is connected now. It is never stored, and never answered.
    Live {
        to: Address,
        token: Token,
        envelope: ByteBuf,
    },
    /// The same for a client of the relay's Ixian side. The envelope's sender must be this link's login.
    Ixian(ByteBuf),
    /// A signed keep-alive, by which Ixian clients find this account.
    KeepAlive(ByteBuf),
    Append(Append),
    Read(Read),
    /// Ends the reading of a topic.
    Unread(TopicId),
    /// For the other links that read the topic now. It is never stored, and never answered.
    Signal {
        key: TopicKey,
        bytes: ByteBuf,
    },
    Publish(Publish),
    Claim(Claim),
    Blob(BlobRequest),
    Pipe(PipeRequest),
    Subscribe(Subscribe),
    /// Asks for one batch of the mail after a position, and leaves the mailbox as it is.
    Peek {
        after: Option<Position>,
    },
}

/// A relay's Ixian side, as its hushwire clients need to know it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct IxianSide {
    pub network: IxianNetwork,
    /// What their keep-alives are to name.
    pub host: std::net::SocketAddrV4,
}

/// Envelopes for one mailbox. The relay answers with a `Receipt`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Deposit {
    pub id: u64,
    pub to: Address,
    /// Without a good one, the envelopes count against the strangers' quota.
    pub token: Option<Token>,
    /// After a refusal the relay refuses this link's deposits for that mailbox until one has this
    /// set, so that those already under way cannot overtake.
    pub resume: bool,
    pub envelopes: Vec<Parcel>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Parcel {
    pub bytes: ByteBuf,
    /// Whether Ixian's push service is to wake a phone for it.
    #[serde(default, skip_serializing_if = "super::pack::is_default")]
    pub wake: bool,
    /// If a relay is to. It does not for receipts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mark: Option<Mark>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum RelayFrame {
    /// The answer to `Hello`.
    Welcome {
        generation: Generation,
        #[serde(default)]
        ixian: Option<IxianSide>,
        /// The largest file that it takes.
        #[serde(default)]
        file_bytes: Option<u64>,
    },
    Pong,
    Receipt(Receipt),
    Mail(Mail),
    /// An envelope that was not stored.
    Live(ByteBuf),
    Appended(Appended),
    Page(Page),
    Signal {
        topic: TopicId,
        bytes: ByteBuf,
    },
    /// The packages on the login's card.
    Stock(Vec<PackageId>),
    Card(Card),
    Blob(BlobReply),
    Pipe(PipeNews),
    Subscribed(Subscribed),
    /// The relay is closing the link, and says why.
    Bye {
        reason: String,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Receipt {
    pub id: u64,
    /// How many of the envelopes, from the first on, are on disk.
    pub stored: usize,
    /// Why the rest are not.
    pub refusal: Option<Refusal>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Refusal {
    MailboxFull,
    RelayFull,
    TooLarge,
    /// An earlier deposit was refused.
    Held,
    TopicFull,
    /// A barrier lies after what the writer has read.
    Behind,
    /// This sender has had its share for the moment.
    TooFast,
    /// The relay's own store failed, or the reason is newer than this reader.
    #[serde(other)]
    Unavailable,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mail {
    pub envelopes: Vec<ByteBuf>,
    /// The position of the last of them.
    pub position: Option<Position>,
    /// Whether more was waiting.
    pub more: bool,
    /// Whether mail before these envelopes expired unread.
    pub expired: bool,
}
