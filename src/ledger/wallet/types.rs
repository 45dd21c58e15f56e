//! The records of `wallet.*`.

use crate::record::{Bytes, params, record};

params! {
    /// An Ixian wallet's file.
    pub struct WalletFile {
        /// The wallet, or its backup as `IXIHEX` text. It is only read.
        path: String,
        /// Its password.
        password: String,
    }
}

params! {
    /// A new wallet.
    pub struct CreateWalletParams {
        /// Where to write it. A file that is there is never replaced.
        path: String,
        /// At least 10 characters. Ixian's format stretches it very little, so make it a long one.
        password: String,
        /// Its key, as `crypto.generateKeys` gives it. Without it a new RSA-4096 key is made, which takes seconds.
        private_key: Option<Bytes> = None,
    }
}

params! {
    /// How much of the account's wallet to open.
    pub struct AccountWalletParams {
        /// Leaves the private key out.
        view_only: bool = false,
    }
}

params! {
    /// A copy of a wallet.
    pub struct ExportWalletParams {
        /// The copy's password, of at least 10 characters.
        password: String,
        /// Where to write it as well. A file that is there is never replaced.
        path: Option<String> = None,
        /// Leaves the private key out.
        view_only: bool = false,
        /// How many addresses it has, the primary one included. It cannot have fewer than this wallet.
        addresses: Option<u32> = None,
    }
}

record! {
    /// A wallet as text.
    pub struct WalletBackup {
        /// `IXIHEX`, then the encrypted file in hex.
        text: String,
    }
}

params! {
    /// One of a wallet's addresses.
    pub struct WalletAddressParams {
        /// 0 is the primary one. It may be beyond those that the wallet lists.
        index: u32,
    }
}

record! {
    /// An address, and what spends from it.
    pub struct WalletAddress {
        /// In base58.
        address: String,
        /// For an input of `transaction.build`.
        nonce: Bytes,
        /// The wallet's public key.
        public_key: Bytes,
    }
}

params! {
    /// What to sign: one of the two.
    pub struct SignMessageParams {
        /// A text. Its hash is signed, so one that begins like a transaction is refused.
        message: Option<String> = None,
        /// Bytes to sign as they are. They may be a transaction's checksum, so never take them from a stranger.
        hash: Option<Bytes> = None,
    }
}

record! {
    /// A signature, and the key that checks it.
    pub struct MessageSignature {
        /// The signature.
        signature: Bytes,
        /// The wallet's public key.
        public_key: Bytes,
    }
}

params! {
    /// A signature to check, with one of `message` and `hash`.
    pub struct VerifyMessageParams {
        /// The signer's key.
        public_key: Bytes,
        /// The signature.
        signature: Bytes,
        /// The text that was signed.
        message: Option<String> = None,
        /// The bytes that were signed.
        hash: Option<Bytes> = None,
    }
}

record! {
    /// The outcome of checking a signature.
    pub struct MessageVerdict {
        /// Whether the key made it.
        valid: bool,
        /// The key's address.
        address: String,
    }
}

params! {
    /// One of a wallet's children.
    pub struct ChildWalletParams {
        /// Any number. The same wallet and index give the same child.
        index: i32,
    }
}
