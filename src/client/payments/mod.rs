//! Payments between contacts, in IXI. A transaction is signed once and stored before it leaves, and from then on only
//! those bytes are ever sent. What a contact says about a payment counts for nothing until the node has confirmed it.

pub(super) mod kept;
pub(crate) mod ops;
pub(crate) mod paying;
pub(super) mod rules;
pub(super) mod sql;
pub(crate) mod watching;

use crate::{
    error::Error,
    ledger::node::types::OpenNodeParams,
    record::{choice, params, record},
};

choice! {
    /// How far a payment has come.
    #[serde(rename_all = "camelCase")]
    pub enum PaymentState {
        /// It has been asked for.
        Requested,
        /// The request was refused, or its message was deleted.
        Declined,
        /// This account has signed it, and the node has not taken it yet. It may still be paid.
        Sending,
        /// The node has taken it, or the contact says that it has paid. That proves nothing yet.
        Pending,
        /// The node has it in a block, with the right sender, recipient and amount.
        Paid,
        /// The transaction is not what it was said to be, or its 10,000 blocks have passed and the node knows of none.
        Failed,
    }
}

record! {
    /// A payment, or a request for one.
    pub struct Payment {
        /// That of its message.
        id: String,
        /// The contact's address.
        conversation: String,
        /// Whether the money leaves this account.
        outgoing: bool,
        /// How far it has come.
        state: PaymentState,
        /// In IXI, with eight decimals. Null while a notice that names none is `pending`.
        amount: Option<String>,
        /// What this account pays the network for it.
        fee: Option<String>,
        /// The id of its transaction.
        transaction: Option<String>,
        /// The block that holds that, once it is `paid`.
        block: Option<u64>,
        /// Why it has failed, what holds it up, or what was wrong with the last notice for a request.
        error: Option<Error>,
        /// Its place in `payments.list`.
        sequence: u64,
    }
}

record! {
    /// One page of payments.
    pub struct Payments {
        /// Oldest first.
        payments: Vec<Payment>,
    }
}

params! {
    /// How this account reaches the ledger.
    pub struct ConfigurePaymentsParams {
        /// Without one, nothing is sent or confirmed. It is reached through the account's proxy unless it names its own.
        node: Option<OpenNodeParams> = None,
    }
}

params! {
    /// Money to ask for.
    pub struct RequestPaymentParams {
        /// The contact's address.
        conversation: String,
        /// In IXI: at least 0.01, with up to eight decimals.
        amount: String,
        /// The text of its message. It needs a hushwire peer.
        text: Option<String> = None,
        /// Asking again with the same key gives the first request and sends nothing.
        idempotency_key: Option<String> = None,
    }
}

params! {
    /// One payment.
    pub struct PaymentParams {
        /// The contact's address.
        conversation: String,
        /// Its id.
        id: String,
    }
}

params! {
    /// Money to send.
    pub struct SendPaymentParams {
        /// The contact's address.
        conversation: String,
        /// In IXI: at least 0.01, with up to eight decimals.
        amount: String,
        /// Names this payment in this conversation. Calling again with it, even after a crash, pays nothing more.
        idempotency_key: String,
    }
}

params! {
    /// Which page of payments.
    pub struct ListPaymentsParams {
        /// Only those with this contact.
        conversation: Option<String> = None,
        /// Only those whose `sequence` is higher.
        after: Option<u64> = None,
        /// The size of the page: 100 by default, 1,000 at most.
        limit: Option<u32> = None,
    }
}
