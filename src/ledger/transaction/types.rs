//! The records of `transaction.*`.

use crate::{
    ledger::json::IxianJson,
    record::{Bytes, fields, params, record},
    wire::ixian::network::IxianNetwork,
};

fields! {
    [Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize]
    /// What one recipient gets.
    #[serde(deny_unknown_fields)]
    pub struct TransactionOutput {
        /// The recipient. The tag of an extended address becomes `data`.
        address: String,
        /// In IXI, with up to eight decimals.
        amount: String,
        /// Public, and from version 7 on not signed: anyone who passes the transaction on can change it.
        data: Option<Bytes> = None,
    }
}

params! {
    /// Money that a transaction may take.
    pub struct TransactionInput {
        /// The most to take, in IXI: usually the address's balance.
        amount: String,
        /// Which of the sender's addresses, as `wallet.deriveAddress` gives it. The default is the primary one.
        nonce: Option<Bytes> = None,
    }
}

params! {
    /// A transaction to read.
    pub struct DecodeTransactionParams {
        /// In its own layout, or as a node gives it.
        hex: String,
        /// Its bytes do not say. On another network it has another id, and its signature is not valid.
        network: IxianNetwork,
        /// The sender's key, to check a transaction that has only the address.
        public_key: Option<Bytes> = None,
    }
}

record! {
    /// A transaction that has been read.
    pub struct DecodedTransaction {
        /// In Ixian's JSON form.
        transaction: IxianJson,
        /// Null when it cannot be checked: there is no signature, or no key.
        signature_valid: Option<bool>,
        /// Its id.
        id: String,
        /// The sender's primary address.
        sender: String,
        /// With the data that the JSON form leaves out.
        outputs: Vec<TransactionOutput>,
        /// What it pays the network, in IXI.
        fee: String,
        /// The least fee that nodes take for it. Null before version 7.
        minimum_fee: Option<String>,
        /// The block that holds it, as far as its bytes or the node say. Null while it is pending.
        applied: Option<u64>,
        /// As a node gives and takes it.
        hex: String,
    }
}

params! {
    /// A transaction to build.
    pub struct BuildTransactionParams {
        /// The network.
        network: IxianNetwork,
        /// The sender's key.
        public_key: Bytes,
        /// The chain's present height. Nodes take the transaction for 10,000 blocks from there.
        block_height: u64,
        /// The recipients, each once. A first one from `names.*` or `wallet.changeName` makes it a name operation.
        to: Vec<TransactionOutput>,
        /// These are emptied in their order until the amounts and the fee are covered. Without any, the primary
        /// address pays.
        from: Vec<TransactionInput> = [],
        /// The fee for each 1,000 bytes begun. The default is the least, 0.005.
        price_per_kb: Option<String> = None,
        /// The whole fee, instead.
        fee: Option<String> = None,
        /// Writes the sender's address in place of the key, which is shorter. It must have sent before.
        by_address: bool = false,
        /// What tells two equal payments apart. The default is random.
        nonce: Option<i32> = None,
    }
}

params! {
    /// A transaction.
    pub struct TransactionParams {
        /// In its own layout, or as a node gives it.
        hex: String,
        /// The network.
        network: IxianNetwork,
    }
}

record! {
    /// What a transaction is known by.
    pub struct TransactionIdentity {
        /// Its id.
        id: String,
    }
}
