//! The records of `crypto.*`.

use crate::{
    crypto::aes::AesMode,
    record::{Bytes, choice, params, record},
};

choice! {
    /// A hash function. `sq` is the function applied twice, and `qu` four times.
    #[derive(Default)]
    #[serde(rename_all = "snake_case")]
    pub enum HashAlgorithm {
        /// SHA-256.
        Sha256,
        /// SHA-512.
        Sha512,
        /// SHA-512, twice.
        Sha512sq,
        /// SHA-512, four times.
        Sha512qu,
        /// SHA3-256.
        Sha3_256,
        /// SHA3-512.
        #[default]
        Sha3_512,
        /// SHA3-512, twice.
        Sha3_512sq,
    }
}

choice! {
    /// One of Ixian's ways to encrypt under a session's keys.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum SpixiScheme {
        /// The old one, which authenticates no associated data.
        Spixi1,
        /// The present one.
        #[default]
        Spixi2,
    }
}

record! {
    /// A private key and its public key.
    pub struct KeyPair {
        /// Keep it secret.
        private_key: Bytes,
        /// Give it to others.
        public_key: Bytes,
    }
}

record! {
    /// The outcome of a check.
    pub struct Validity {
        /// Whether it passed.
        valid: bool,
    }
}

record! {
    /// A signature.
    pub struct Signature {
        /// As long as the key's modulus.
        signature: Bytes,
    }
}

record! {
    /// The bytes that an operation gives.
    pub struct Output {
        /// The ciphertext, plaintext, hash or key.
        data: Bytes,
    }
}

record! {
    /// A new secret, and the ciphertext that carries it.
    pub struct Encapsulated {
        /// For the key's owner.
        ciphertext: Bytes,
        /// 32 bytes.
        secret: Bytes,
    }
}

params! {
    /// What kind of RSA key to make.
    pub struct GenerateKeysParams {
        /// A multiple of 128 from 2,048 to 4,096. The default is 4,096.
        bits: Option<u32> = None,
        /// The version of its address: 0, 1 or 2. The default is 1, as in Ixian's wallets.
        address_version: Option<u8> = None,
    }
}

params! {
    /// Two RSA keys that should be a pair.
    pub struct TestKeysParams {
        /// The private key.
        private_key: Bytes,
        /// The public key.
        public_key: Bytes,
        /// What to encrypt and sign. It must fit one RSA block. The default is random.
        sample: Option<Bytes> = None,
    }
}

params! {
    /// Data and a private key.
    pub struct PrivateKeyParams {
        /// The key.
        private_key: Bytes,
        /// The data.
        data: Bytes,
    }
}

params! {
    /// Data and a public key.
    pub struct PublicKeyParams {
        /// The key.
        public_key: Bytes,
        /// The data.
        data: Bytes,
    }
}

params! {
    /// A signature to check.
    pub struct VerifyParams {
        /// The signer's RSA key.
        public_key: Bytes,
        /// What was signed.
        data: Bytes,
        /// The signature.
        signature: Bytes,
    }
}

params! {
    /// Data and an AES key.
    pub struct AesParams {
        /// 16, 24 or 32 bytes.
        key: Bytes,
        /// The data.
        data: Bytes,
        /// The default is `gcm`.
        mode: Option<AesMode> = None,
    }
}

params! {
    /// Data and a password.
    pub struct PasswordParams {
        /// It is used as it is, not normalised.
        password: String,
        /// The data.
        data: Bytes,
        /// The default is `gcm`.
        mode: Option<AesMode> = None,
    }
}

params! {
    /// Data and a ChaCha20 key.
    pub struct ChachaParams {
        /// 32 or 16 bytes.
        key: Bytes,
        /// The data.
        data: Bytes,
    }
}

params! {
    /// Data and a ChaCha20-Poly1305 key.
    pub struct ChachaPolyParams {
        /// 32 bytes.
        key: Bytes,
        /// 12 bytes. Never encrypt twice with one key and nonce.
        nonce: Bytes,
        /// The data.
        data: Bytes,
        /// Authenticated, but not encrypted.
        aad: Option<Bytes> = None,
    }
}

params! {
    /// Data and a session's two keys.
    pub struct SpixiParams {
        /// 32 bytes.
        aes_key: Bytes,
        /// 32 bytes.
        chacha_key: Bytes,
        /// The data.
        data: Bytes,
        /// Authenticated, but not encrypted. spixi1 takes none.
        aad: Option<Bytes> = None,
        /// The default is `spixi2`.
        scheme: Option<SpixiScheme> = None,
    }
}

params! {
    /// Data to encrypt with rsa2.
    pub struct EncryptRsa2Params {
        /// The recipient's RSA key.
        public_key: Bytes,
        /// The plaintext.
        data: Bytes,
        /// Authenticated, but not encrypted.
        aad: Option<Bytes> = None,
    }
}

params! {
    /// Data to decrypt with rsa2.
    pub struct DecryptRsa2Params {
        /// The recipient's RSA key.
        private_key: Bytes,
        /// The ciphertext.
        data: Bytes,
        /// As it was when encrypting.
        aad: Option<Bytes> = None,
    }
}

params! {
    /// Data to hash.
    pub struct HashParams {
        /// The function.
        algorithm: HashAlgorithm,
        /// The data.
        data: Bytes,
        /// Whether to cut the hash as Ixian does: `sha512qu` to 32 bytes, the others to 44 at most.
        truncate: bool = false,
    }
}

params! {
    /// The leaves of a Merkle tree.
    pub struct MerkleRootParams {
        /// At least one.
        leaves: Vec<Bytes>,
    }
}

params! {
    /// The inputs of HKDF.
    pub struct DeriveKeyParams {
        /// The key material.
        secret: Bytes,
        /// The bytes wanted: 16,320 at most.
        length: u32,
        /// The salt.
        salt: Option<Bytes> = None,
        /// What the key is for.
        info: Option<Bytes> = None,
    }
}

params! {
    /// Two keys on P-521.
    pub struct EcdhParams {
        /// One's own: a big-endian scalar.
        private_key: Bytes,
        /// The other side's: a SEC 1 point.
        public_key: Bytes,
    }
}

params! {
    /// An ML-KEM-1024 key.
    pub struct EncapsulateParams {
        /// 1,568 bytes.
        public_key: Bytes,
    }
}

params! {
    /// How long a secret is to be.
    pub struct GenerateSecretParams {
        /// In bytes, from 32 to 1 MiB. The default is 32.
        length: Option<u32> = None,
    }
}

params! {
    /// A parent key, and which of its children.
    pub struct ChildKeyParams {
        /// An RSA private key in Ixian's format.
        private_key: Bytes,
        /// Any number. The same parent and index give the same child.
        index: i32,
    }
}
