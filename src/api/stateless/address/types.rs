//! The records of `address.*`.

use crate::record::{Bytes, params, record};

record! {
    /// An Ixian address in its several forms.
    pub struct AddressInfo {
        /// In base58, with its checksum and without any extension.
        address: String,
        /// 0, 1 or 2.
        version: u8,
        /// Its bytes, without the checksum.
        bytes: Bytes,
        /// Where it lies among Ixian's relays.
        sector_prefix: Bytes,
        /// The text with its extension. For a plain address it is the same as `address`.
        extended: String,
        /// The extension's flag: 0 primary, 1 end-to-end, 2 offline with a tag, 3 offline with a routing address.
        flag: u8,
        /// Where messages about a payment go. Without the flag 3, it is the same as `address`.
        routing: String,
        /// The extension's tag, which may be empty.
        tag: Bytes,
    }
}

params! {
    /// An address as text.
    pub struct ParseAddressParams {
        /// The address. White space around it is ignored.
        text: String,
    }
}

params! {
    /// A key, and which of its addresses.
    pub struct AddressFromKeyParams {
        /// An RSA public key in Ixian's format. Its header decides the address's version.
        public_key: Bytes,
        /// Selects a further address. Without it, the primary one.
        nonce: Option<Bytes> = None,
    }
}

params! {
    /// An address as bytes.
    pub struct AddressFromBytesParams {
        /// 33 or 45 bytes, or three more with the checksum.
        bytes: Bytes,
    }
}

params! {
    /// The parts of an extended address.
    pub struct ExtendAddressParams {
        /// The payment address.
        address: String,
        /// 0 to 3.
        flag: u8,
        /// The routing address, with the flag 3 only.
        routing: Option<String> = None,
        /// Up to 16 bytes.
        tag: Option<Bytes> = None,
    }
}
