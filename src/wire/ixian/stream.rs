//! StreamMessage, the envelope of everything that two contacts exchange.

use super::{
    codec::{Reader, Writer},
    encryption,
};
use crate::{
    crypto::{
        address::Address,
        hash,
        rsa::{PrivateKey, PublicKey},
        seal::Key,
        spixi::SessionKeys,
    },
    error::{Error, Result},
};

/// A relay could not deliver the message whose id is the data.
pub(crate) const KIND_ERROR: u64 = 0;
pub(crate) const KIND_INFO: u64 = 1;
pub(crate) const KIND_DATA: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encryption {
    None = 0,
    Rsa = 1,
    Spixi1 = 2,
    Rsa2 = 3,
    Spixi2 = 4,
}

impl Encryption {
    fn from_code(code: u64) -> Result<Self> {
        let known = [Self::None, Self::Rsa, Self::Spixi1, Self::Rsa2, Self::Spixi2];
        known.into_iter().find(|&known| known as u64 == code).ok_or_else(|| Error::invalid("an unknown encryption"))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StreamMessage {
    /// 0 has a layout of its own, in which the signature covers the plaintext.
    pub version: u64,
    pub id: Vec<u8>,
    pub kind: u64,
    pub encryption: Encryption,
    pub sender: Address,
    pub recipient: Address,
    pub data: Vec<u8>,
    /// Unix seconds.
    pub time: u64,
    pub signature: Vec<u8>,
    pub wants_ack: bool,
    /// Whatever follows. Nothing authenticates it, and Ixian ignores it.
    pub tail: Vec<u8>,
}

impl StreamMessage {
    /// A version 1 message, still in clear and unsigned.
    pub fn new(id: &[u8], kind: u64, sender: Address, recipient: Address, data: Vec<u8>, time: u64) -> Self {
        let (id, signature, tail) = (id.to_vec(), Vec::new(), Vec::new());
        let encryption = Encryption::None;
        Self { version: 1, id, kind, encryption, sender, recipient, data, time, signature, wants_ack: true, tail }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        if bytes.first() == Some(&0) {
            return Self::decode_v0(Reader(bytes));
        }
        let mut reader = Reader(bytes);
        Ok(Self {
            version: reader.var()?.max(1),
            id: reader.bytes()?.to_vec(),
            kind: reader.var()?,
            encryption: Encryption::from_code(reader.var()?)?,
            sender: Address::from_bytes(reader.bytes()?)?,
            recipient: Address::from_bytes(reader.bytes()?)?,
            data: reader.bytes()?.to_vec(),
            time: reader.var()?,
            signature: reader.bytes()?.to_vec(),
            wants_ack: reader.u8()? != 0,
            tail: reader.0.to_vec(),
        })
    }

    fn decode_v0(mut reader: Reader<'_>) -> Result<Self> {
        let (_version, id) = (reader.i32()?, reader.bytes32()?.to_vec());
        let kind = u32::from_le_bytes(reader.array()?).into();
        let encryption = Encryption::from_code(u32::from_le_bytes(reader.array()?).into())?;
        let (sender, recipient) = (Address::from_bytes(reader.bytes32()?)?, Address::from_bytes(reader.bytes32()?)?);
        let data = reader.bytes32()?.to_vec();
        // Two fields for payments that are always empty, and two flags that `encryption` implies.
        let _ = (reader.bytes32()?, reader.bytes32()?, reader.array::<2>()?);
        let (signature, time) = (reader.bytes32()?.to_vec(), u64::from_le_bytes(reader.array()?));
        let wants_ack = reader.u8() != Ok(0);
        let tail = reader.0.to_vec();
        Ok(Self { version: 0, id, kind, encryption, sender, recipient, data, time, signature, wants_ack, tail })
    }

    pub fn encode(&self) -> Vec<u8> {
        let message = match self.version {
            0 => self.write_v0(&self.data, &[(self.encryption != Encryption::None).into(), 0], &self.signature),
            _ => self.write_signed_part().bytes(&self.signature).raw(&[self.wants_ack.into()]),
        };
        message.raw(&self.tail).0
    }

    fn write_signed_part(&self) -> Writer {
        Writer::with_capacity(self.data.len() + self.signature.len() + self.tail.len() + 140)
            .var(self.version)
            .bytes(&self.id)
            .var(self.kind)
            .var(self.encryption as u64)
            .bytes(self.sender.as_bytes())
            .bytes(self.recipient.as_bytes())
            .bytes(&self.data)
            .var(self.time)
    }

    fn write_v0(&self, data: &[u8], flags: &[u8], signature: &[u8]) -> Writer {
        Writer::default()
            .i32(0)
            .bytes32(&self.id)
            .i32(self.kind as i32)
            .i32(self.encryption as i32)
            .bytes32(&self.sender.with_checksum())
            .bytes32(&self.recipient.with_checksum())
            .bytes32(data)
            .bytes32(&[])
            .bytes32(&[])
            .raw(flags)
            .bytes32(signature)
            .raw(&self.time.to_le_bytes())
            .raw(&[self.wants_ack.into()])
    }

    /// What version 1 signs, after encryption; or version 0, before it.
    fn checksum(&self) -> hash::Hash {
        match self.version {
            0 => hash::sha512(&self.write_v0(&self.data, &[], &[]).0),
            _ => hash::sha3(&self.write_signed_part().0),
        }
    }

    pub fn signed(mut self, sender: &PrivateKey) -> Result<Self> {
        self.signature = sender.sign(&self.checksum())?;
        Ok(self)
    }

    /// Whether the sender's own key signed this. A version 0 message must hold its plaintext.
    pub fn is_signed_by(&self, key: &PublicKey) -> bool {
        key.address().is_ok_and(|address| address == self.sender) && key.verify(&self.checksum(), &self.signature)
    }

    /// Ixian treats both kinds alike. The associated data gives the id no length, so with any other kind
    /// some of its bytes could be moved into the id.
    pub fn is_message(&self) -> bool {
        matches!(self.kind, KIND_INFO | KIND_DATA)
    }

    fn aad(&self) -> Vec<u8> {
        Writer::with_capacity(32).raw(&self.id).var(self.kind).var(self.time).0
    }

    pub fn with_spixi2(self, keys: &SessionKeys) -> Result<Self> {
        let data = encryption::encrypt_spixi2(keys, &self.aad(), &self.data)?;
        Ok(Self { data, encryption: Encryption::Spixi2, ..self })
    }

    /// spixi2 that `encryption::is_marked` tells from the other side's.
    pub fn with_marked_spixi2(self, mark: &Key, keys: &SessionKeys) -> Result<Self> {
        let data = encryption::encrypt_marked(mark, keys, &self.aad(), &self.data)?;
        Ok(Self { data, encryption: Encryption::Spixi2, ..self })
    }

    pub fn open_spixi2(&self, keys: &SessionKeys) -> Result<Vec<u8>> {
        encryption::decrypt_spixi2(keys, &self.aad(), &self.data)
    }

    pub fn with_rsa2(self, recipient: &PublicKey) -> Result<Self> {
        let data = encryption::encrypt_rsa2(recipient, &self.aad(), &self.data)?;
        Ok(Self { data, encryption: Encryption::Rsa2, ..self })
    }

    pub fn open_rsa2(&self, recipient: &PrivateKey) -> Result<Vec<u8>> {
        encryption::decrypt_rsa2(recipient, &self.aad(), &self.data)
    }
}
