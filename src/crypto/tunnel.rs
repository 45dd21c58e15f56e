//! Encryption from a throw-away key to a listener's: HPKE (RFC 9180) agrees on a secret, and each direction has a key
//! from that. Both ends live in memory only, so a counter is a safe nonce, and it keeps the order too.

use chacha20poly1305::{ChaCha20Poly1305, KeyInit, Nonce, aead::Aead};
use hpke::{Deserializable, Kem as _, OpModeR, OpModeS, Serializable};

use super::{seal::Key, undecryptable};
use crate::{
    error::{Error, Result},
    record::Bytes,
};

type Kem = hpke::kem::X25519HkdfSha256;
type Kdf = hpke::kdf::HkdfSha256;
type ExportOnly = hpke::aead::ExportOnlyAead;

const INFO: &[u8] = b"hushwire tunnel 1\0";

/// A public key of X25519.
pub(crate) type Point = [u8; 32];

/// A listener's key.
pub(crate) struct Door {
    private: <Kem as hpke::Kem>::PrivateKey,
    pub public: Point,
}

impl Door {
    pub fn random() -> Self {
        let (private, public) = Kem::gen_keypair();
        Self { private, public: public.to_bytes().into() }
    }

    /// `listener` names the owner of this key.
    pub fn accept(&self, opener: &Point, listener: &[u8]) -> Result<Tunnel> {
        let (opener, info) =
            (Deserializable::from_bytes(opener).map_err(|_| undecryptable())?, [INFO, listener].concat());
        let mut secret = Key([0; 32]);
        hpke::setup_receiver::<ExportOnly, Kdf, Kem>(&OpModeR::Base, &self.private, &opener, &info)
            .and_then(|context| context.export(&[], &mut secret.0))
            .map_err(|_| undecryptable())?;
        Ok(Tunnel::new(&secret, false))
    }
}

struct Direction {
    cipher: ChaCha20Poly1305,
    count: u128,
}

impl Direction {
    fn next_nonce(&mut self) -> Nonce {
        self.count += 1;
        Nonce::from_fn(|index| self.count.to_le_bytes()[index])
    }
}

pub(crate) struct Tunnel {
    /// Both ends have it, and no other tunnel does. Signing it proves who is at this one.
    pub binding: [u8; 32],
    outgoing: Direction,
    incoming: Direction,
}

impl Tunnel {
    fn new(secret: &Key, is_opener: bool) -> Self {
        let [outgoing, incoming] = [is_opener, !is_opener].map(|side| Direction {
            cipher: ChaCha20Poly1305::new((&secret.derive(&[b"direction", &[side.into()]]).0).into()),
            count: 0,
        });
        Self { binding: secret.hash(&[b"binding"]), outgoing, incoming }
    }

    /// With the throw-away public key, which the listener needs.
    pub fn open(door: &Point, listener: &[u8]) -> Result<(Self, Point)> {
        let unusable = |_| Error::network("the listener's key is unusable");
        let (door, info) = (Deserializable::from_bytes(door).map_err(unusable)?, [INFO, listener].concat());
        let (own, context) =
            hpke::setup_sender::<ExportOnly, Kdf, Kem>(&OpModeS::Base, &door, &info).map_err(unusable)?;
        let mut secret = Key([0; 32]);
        context.export(&[], &mut secret.0).map_err(unusable)?;
        Ok((Self::new(&secret, true), own.to_bytes().into()))
    }

    pub fn encrypt(&mut self, plaintext: &[u8]) -> Result<Vec<u8>> {
        let nonce = self.outgoing.next_nonce();
        self.outgoing.cipher.encrypt(&nonce, plaintext).map_err(Error::internal)
    }

    /// After a failure the tunnel is of no more use.
    pub fn decrypt(&mut self, ciphertext: &[u8]) -> Result<Bytes> {
        let nonce = self.incoming.next_nonce();
        self.incoming.cipher.decrypt(&nonce, ciphertext).map(Bytes::from).map_err(|_| undecryptable())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_opens_only_at_the_other_end_and_in_its_turn() {
        let door = Door::random();
        let (mut opener, point) = Tunnel::open(&door.public, b"ben").unwrap();
        let [first, second] = [b"1", b"2"].map(|text| opener.encrypt(text).unwrap());
        let accept = |name: &[u8]| door.accept(&point, name).unwrap();
        assert!(accept(b"ben").decrypt(&second).is_err());
        assert!(accept(b"cy").decrypt(&first).is_err());
        assert!(opener.decrypt(&first).is_err());

        let mut listener = accept(b"ben");
        assert_eq!(listener.binding, opener.binding);
        assert_eq!([&first, &second].map(|sealed| listener.decrypt(sealed).unwrap()), [b"1", b"2"].map(Bytes::from));
        assert!(listener.decrypt(&second).is_err());
        assert!(Tunnel::open(&[0; 32], b"ben").is_err());
    }
}
