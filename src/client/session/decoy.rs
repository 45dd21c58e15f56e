//! A contact who does not exist. Its messages go through a real session, so that they have a real one's layout and sizes.

use vodozemac::olm::{self, OlmMessage, SessionConfig};

use super::{line::LiveKeys, ratchet::Session};
use crate::{
    client::identity::Keys,
    crypto::{address::Address, random, random_below, rsa::DEFAULT_ADDRESS_VERSION, seal::Key, spixi::SessionKeys},
    error::{Error, Result},
    wire::{
        ixian::spixi::code,
        link::{Deposit, Parcel, token::Token, wake::mark_of},
        peer::{EnvelopeTail, Item, Mark, encode_tail, new_id},
    },
};

/// A relay counts them against the strangers' quota of the decoy's mailbox.
const MESSAGES: u64 = 200;

pub(in crate::client) struct Decoy {
    route: [Address; 2],
    token: Token,
    tail: Vec<u8>,
    session: Session,
}

/// One that is past its first message, which has another layout.
fn ratchet() -> Option<olm::Session> {
    let (own, mut other) = (olm::Account::new(), olm::Account::new());
    let one_time_key = other.generate_one_time_keys(1).created.pop()?;
    let mut first =
        own.create_outbound_session(SessionConfig::version_1(), other.curve25519_key(), one_time_key).ok()?;
    let OlmMessage::PreKey(message) = first.encrypt([]).ok()? else { return None };
    Some(other.create_inbound_session(SessionConfig::version_1(), own.curve25519_key(), &message).ok()?.session)
}

impl Decoy {
    pub fn new(keys: &Keys, unix_ms: u64) -> Result<Self> {
        let to = Address::random(DEFAULT_ADDRESS_VERSION)?;
        let outer = SessionKeys::derive(&random::<66>(), &random::<32>(), &random::<32>(), &random::<32>())?;
        let olm = ratchet().ok_or_else(|| Error::internal("Olm made no session"))?;
        let mut session = Session::for_acceptor(outer, olm, LiveKeys::new(&Key::random(), false, unix_ms));
        session.order.pretend_received(Mark::default().then(&new_id()));
        let tail = encode_tail(&EnvelopeTail { public_key: None, ticket: Some(keys.grant(&to, keys.home())?.ticket) })?;
        Ok(Self {
            route: [keys.address, to],
            token: Token::issue(&Key::random(), i64::from_le_bytes(random())),
            tail,
            session,
        })
    }

    pub fn is_spent(&self) -> bool {
        self.session.order.sent.count >= MESSAGES
    }

    /// Most texts are a line long, and some a paragraph.
    pub fn deposit(&mut self, id: u64, unix_ms: u64) -> Result<Deposit> {
        let length = 1 + random_below(16 << random_below(6));
        let item = Item::new(code::CHAT, vec![b' '; length as usize], unix_ms);
        let (mark, inner) = (Some(mark_of(&item.id)), self.session.order.outgoing(Some((0, item))));
        let bytes = self.session.seal(self.route, inner, self.tail.clone(), unix_ms)?.encode().into();
        Ok(Deposit {
            id,
            to: self.route[1],
            token: Some(self.token),
            resume: true,
            envelopes: vec![Parcel { bytes, wake: true, mark }],
        })
    }
}
