//! One entry of a channel's topic: a message, signed and then encrypted.

use prost::Message;

use super::{
    channel::{ChannelId, Definition},
    identity::IdentityKey,
    message::ChannelMessage,
    text::check_nickname,
};
use crate::{
    crypto::{
        device::{self, DeviceKey},
        seal::Key,
        xx::{
            admin::{AdminKey, AdminPublicKey},
            open_packet, seal_packet,
        },
    },
    error::{Error, Result},
    record::Bytes,
    wire::{link::topic::TopicKey, saying::Saying},
};

const DOMAIN: &[u8] = b"hushwire channel message 1\0";
/// Lengths are rounded up to this, so that the relay cannot tell a reaction from a short text.
const PADDING: usize = 128;

/// xx's UserMessage, with room for the admin's key.
#[derive(Message)]
pub(super) struct Signed {
    #[prost(bytes, tag = "1")]
    pub message: Vec<u8>,
    #[prost(bytes, tag = "3")]
    pub signature: Vec<u8>,
    /// Empty for the admin.
    #[prost(bytes, tag = "5")]
    pub identity: Vec<u8>,
    #[prost(bytes, tag = "16")]
    pub admin_modulus: Vec<u8>,
    #[prost(uint32, tag = "17")]
    pub admin_exponent: u32,
}

pub(crate) enum Signer {
    Member(DeviceKey),
    Admin(AdminKey),
}

/// A message whose signature is right.
pub(crate) struct Opened {
    /// `None` for the admin.
    pub identity: Option<IdentityKey>,
    pub nickname: Option<String>,
    /// By the relay's clock, as the signer knew it.
    pub signed_at: u64,
    pub saying: Saying,
}

pub(crate) struct ChannelKeys {
    pub(super) id: ChannelId,
    pub(super) key: Key,
    admin_key_hash: Bytes,
}

impl ChannelKeys {
    pub fn new(channel: &Definition) -> Result<Self> {
        Ok(Self { id: channel.id()?, key: channel.key()?, admin_key_hash: channel.admin_key_hash.clone() })
    }

    pub fn topic(&self) -> TopicKey {
        TopicKey(self.key.hash(&[b"channel topic"]).into())
    }

    /// Unlike xx's signature, this covers the channel, so a message cannot be moved to another.
    fn covered(&self, message: &[u8]) -> Vec<u8> {
        [DOMAIN, &self.id, message].concat()
    }

    pub fn seal(&self, saying: &Saying, nickname: &str, signer: &Signer, signed_at: u64) -> Result<Vec<u8>> {
        let message = ChannelMessage::new(saying, nickname, matches!(signer, Signer::Admin(_)), signed_at);
        let message = message.ok_or_else(|| Error::internal("a channel has no such message"))?.encode_to_vec();
        let covered = self.covered(&message);
        let signed = match signer {
            Signer::Member(key) => Signed {
                message,
                signature: key.sign(&covered).into(),
                identity: key.public().into(),
                ..Signed::default()
            },
            Signer::Admin(key) => {
                let AdminPublicKey { modulus: admin_modulus, exponent: admin_exponent } = key.public();
                Signed { message, signature: key.sign(&covered)?, identity: Vec::new(), admin_modulus, admin_exponent }
            }
        };
        let mut padded = signed.encode_length_delimited_to_vec();
        padded.resize(padded.len().next_multiple_of(PADDING), 0);
        seal_packet(&self.key, padded)
    }

    pub fn open(&self, packet: &[u8]) -> Option<Opened> {
        let signed = Signed::decode_length_delimited(&open_packet(&self.key, packet)?[..]).ok()?;
        let (identity, covered) = (IdentityKey::try_from(signed.identity).ok(), self.covered(&signed.message));
        let admin = AdminPublicKey { modulus: signed.admin_modulus, exponent: signed.admin_exponent };
        let is_signed = match &identity {
            Some(key) => device::verify(key, &covered, &signed.signature),
            None => admin.hash() == *self.admin_key_hash && admin.verify(&covered, &signed.signature),
        };
        let message = ChannelMessage::decode(&signed.message[..]).ok().filter(|_| is_signed)?;
        let saying = message.saying(identity.is_none())?;
        let nickname = Some(message.nickname).filter(|name| !name.is_empty() && check_nickname(name).is_ok());
        Some(Opened { identity, nickname, signed_at: message.round, saying })
    }

    /// What anyone with both links can do: put a signed message into another channel, or into this one again.
    #[cfg(test)]
    pub fn repost(&self, packet: &[u8], to: &Self) -> Vec<u8> {
        seal_packet(&to.key, open_packet(&self.key, packet).unwrap()).unwrap()
    }
}
