//! The secrets of an account, and all that is derived from them.

use once_cell::unsync::OnceCell;
use serde::{Deserialize, Serialize};

use crate::{
    crypto::{
        address::Address,
        device::{Certificate, DeviceKey, Prover},
        rsa::PrivateKey,
        seal::Key,
    },
    error::{Error, Result},
    ledger::wallet::{Chain, Wallet},
    net::link::Credentials,
    record::Bytes,
    wire::{
        ixian::network::IxianNetwork,
        link::{
            blob::Pool,
            token::{Token, TokenId},
            topic::TopicId,
            url::{RelayKind, RelayUrl},
            wake::Hint,
        },
        pack,
        peer::{Grant, Id},
    },
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Keys {
    pub address: Address,
    private_key: Bytes,
    /// The root of the device key, the deposit tokens and the tickets.
    secret: Key,
    certificate: Certificate,
    home: RelayUrl,
    other_relays: Vec<RelayUrl>,
    /// Its further addresses, if it came from a wallet.
    pub(super) chain: Option<Chain>,
    /// Parsed on first use, since only a handshake needs it.
    #[serde(skip)]
    rsa: OnceCell<PrivateKey>,
}

fn device_key(secret: &Key) -> DeviceKey {
    DeviceKey::from_seed(&secret.derive(&[b"device key"]).0)
}

impl Keys {
    pub fn new(private_key: Bytes, home: RelayUrl, other_relays: Vec<RelayUrl>) -> Result<Self> {
        let (rsa, secret) = (PrivateKey::parse(&private_key)?, Key::random());
        let (address, certificate) = (rsa.public().address()?, device_key(&secret).certify(&rsa)?);
        Ok(Self { address, private_key, secret, certificate, home, other_relays, chain: None, rsa: rsa.into() })
    }

    pub fn rsa(&self) -> Result<&PrivateKey> {
        self.rsa
            .get_or_try_init(|| PrivateKey::parse(&self.private_key).map_err(|_| Error::damaged("the identity key")))
    }

    pub fn wallet(&self, view_only: bool) -> Result<Wallet> {
        let chain = self.chain.clone().unwrap_or_else(|| Chain::new(self.secret.hash(&[b"wallet nonce"])));
        if view_only {
            Wallet::viewing(self.public_key(), chain)
        } else {
            Wallet::full(self.private_key.clone(), chain)
        }
    }

    /// It follows from the secret, so a restored store knows the keys of its backup's payments.
    pub fn payment_id(&self, contact: &Address, key: &str) -> Id {
        Id::new(self.secret.hash(&[b"payment id", contact.as_bytes(), key.as_bytes()]))
    }

    pub fn public_key(&self) -> &Bytes {
        &self.certificate.public_key
    }

    pub fn home(&self) -> &RelayUrl {
        &self.home
    }

    /// Home first.
    pub fn relays(&self) -> Vec<RelayUrl> {
        std::iter::once(&self.home).chain(&self.other_relays).cloned().collect()
    }

    /// Each relay has its own, so that one cannot make tokens for another.
    fn token_key(&self, relay: &RelayUrl) -> Key {
        self.secret.derive(&[b"token key", relay.to_string().as_bytes()])
    }

    pub fn credentials(&self, relay: &RelayUrl) -> Credentials {
        Credentials {
            certificate: self.certificate.clone(),
            device: device_key(&self.secret),
            token_key: self.token_key(relay),
            private_key: self.private_key.clone(),
            ixian_device: self.secret.hash(&[b"ixian device"]),
        }
    }

    /// The relay to dial for `relay`. All relays of a public Ixian network lead to the same people, and a second
    /// way in would have two presences compete.
    pub fn route<'a>(&'a self, relay: &'a RelayUrl) -> &'a RelayUrl {
        let is_public = matches!(relay.kind, RelayKind::Ixian(network) if network != IxianNetwork::Regtest);
        let own = || std::iter::once(&self.home).chain(&self.other_relays).filter(|_| is_public);
        own().find(|own| *own == relay).or_else(|| own().find(|own| own.kind == relay.kind)).unwrap_or(relay)
    }

    pub fn device(&self) -> (DeviceKey, &Certificate) {
        (device_key(&self.secret), &self.certificate)
    }

    pub fn prover(&self) -> Prover {
        Prover { address: self.address, device: device_key(&self.secret), certificate: self.certificate.clone() }
    }

    pub fn note_key(&self) -> Key {
        self.secret.derive(&[b"note key"])
    }

    /// `scope` is a group or a channel, or empty for the mailbox.
    pub fn push_hint(&self, scope: &str) -> Hint {
        Hint::new(self.secret.hash(&[b"push hint", scope.as_bytes()]))
    }

    /// `scope` is a group or a channel, or empty for contacts.
    pub fn blob_pool(&self, relay: &RelayUrl, scope: &str) -> Pool {
        Pool::new(self.secret.hash(&[b"blob pool", relay.to_string().as_bytes(), scope.as_bytes()]))
    }

    /// The password and the salt of a cipher for rows that names neither.
    pub fn row_secrets(&self) -> [Key; 2] {
        [self.secret.derive(&[b"row password"]), self.secret.derive(&[b"row salt"])]
    }

    /// By this the account knows its own entries in one of a group's topics.
    pub fn entry_mark(&self, topic: &TopicId) -> Key {
        self.secret.derive(&[b"entry mark", &topic[..]])
    }

    /// By this the account knows its own nonces under an Ixian peer's keys.
    pub fn nonce_mark(&self) -> Key {
        self.secret.derive(&[b"nonce mark"])
    }

    /// It follows from the address, so a restored store can revoke a token that it does not remember.
    pub fn token_id(&self, holder: &Address) -> TokenId {
        TokenId::from_le_bytes(self.secret.hash(&[b"token id", holder.as_bytes()]))
    }

    pub fn grant(&self, holder: &Address, holder_relay: &RelayUrl) -> Result<Grant> {
        let ticket = self.secret.derive(&[b"ticket"]).seal(holder.as_bytes(), &pack::encode(holder_relay)?)?.into();
        Ok(Grant {
            relay: self.home.clone(),
            token: Token::issue(&self.token_key(&self.home), self.token_id(holder)),
            ticket,
        })
    }

    /// The holder's relay, if this account gave it this ticket.
    pub fn redeem(&self, holder: &Address, ticket: &[u8]) -> Option<RelayUrl> {
        pack::decode(&self.secret.derive(&[b"ticket"]).open(holder.as_bytes(), ticket)?).ok()
    }
}
