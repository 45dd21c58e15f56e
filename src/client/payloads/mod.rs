//! Typed payloads: an app's own messages, which are delivered like chat and kept until the app takes them.

pub(crate) mod ops;
pub(super) mod rules;
mod sql;
#[cfg(test)]
mod tests;

use crate::record::{Bytes, params, record};

record! {
    /// Bytes from a contact, which wait for `payloads.take`.
    pub struct Payload {
        /// The same on both sides.
        id: String,
        /// The contact's address.
        sender: String,
        /// What the sender says that it is.
        r#type: u32,
        /// The bytes.
        data: Bytes,
        /// By the sender's clock.
        sent_at: u64,
        /// Rises with each payload that arrives. Page by this.
        sequence: u64,
    }
}

record! {
    /// One page of payloads.
    pub struct Payloads {
        /// Oldest first.
        payloads: Vec<Payload>,
    }
}

params! {
    /// Bytes to send.
    pub struct SendPayloadParams {
        /// The contact's address.
        contact: String,
        /// Any number below 2^32. 240 to 255 travel as Spixi's application codes, and only those reach an Ixian peer.
        r#type: u32,
        /// The bytes: `payloadBytes` of `library.limits` at most.
        data: Bytes,
    }
}

params! {
    /// Which payloads to hear of.
    pub struct ListenPayloadsParams {
        /// Only this contact's.
        sender: Option<String> = None,
        /// Only those of this type.
        r#type: Option<u32> = None,
    }
}

params! {
    /// Which page of payloads.
    pub struct ListPayloadsParams {
        /// Only this contact's.
        sender: Option<String> = None,
        /// Only those of this type.
        r#type: Option<u32> = None,
        /// Only those whose `sequence` is higher.
        after: Option<u64> = None,
        /// The size of the page: 100 by default, 1,000 at most. A page also ends at 8 MiB.
        limit: Option<u32> = None,
    }
}

params! {
    /// One payload.
    pub struct PayloadParams {
        /// Its id.
        id: String,
    }
}

params! {
    /// A message in Spixi's own terms.
    pub struct SendSpixiParams {
        /// The contact's address.
        contact: String,
        /// Its `SpixiMessageCode`. Those of the handshake and of acknowledgements are refused.
        code: u8,
        /// What that code carries.
        data: Bytes,
        /// Spixi's channel number.
        subchannel: i32 = 0,
    }
}
