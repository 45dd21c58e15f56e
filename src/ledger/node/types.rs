//! The records of `node.*`.

use crate::{
    ledger::{json::IxianJson, transaction::types::TransactionOutput},
    record::{choice, fields, params, record},
    wire::ixian::network::IxianNetwork,
};

fields! {
    [Default, serde::Serialize, serde::Deserialize]
    /// An Ixian node's API.
    #[serde(deny_unknown_fields)]
    pub struct OpenNodeParams {
        /// Like `http://127.0.0.1:8081`. A node has no TLS of its own, so put a remote one behind HTTPS.
        url: String,
        /// The network that it must be on. The first call checks that.
        network: IxianNetwork,
        /// For Basic authentication.
        username: Option<String> = None,
        /// Its password.
        password: Option<String> = None,
        /// For each request. The default is 30,000.
        timeout_ms: Option<u64> = None,
        /// A SOCKS5 proxy, as for `network.configure`.
        proxy: Option<String> = None,
    }
}

params! {
    /// A parameter of a node's method.
    pub struct NodeParam {
        /// Its name, whose case counts.
        name: String,
        /// A node takes only strings. Most switches are on whatever their value.
        value: String,
    }
}

params! {
    /// Any method of a node.
    pub struct AskNodeParams {
        /// Its name in Ixian.
        method: String,
        /// Its parameters.
        params: Vec<NodeParam> = [],
    }
}

fields! {
    [Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize]
    /// A node's refusal.
    #[non_exhaustive]
    pub struct NodeError {
        /// Ixian's code.
        code: i32,
        /// The node's own words.
        message: String,
    }
}

record! {
    /// A node's answer, as it is.
    pub struct NodeReply {
        /// Null with an error.
        result: IxianJson,
        /// Its refusal, if it has refused.
        error: Option<NodeError>,
    }
}

record! {
    /// How far a node's chain has come.
    pub struct BlockHeight {
        /// The number of its last block.
        height: u64,
    }
}

params! {
    /// An address whose balance is wanted.
    pub struct BalanceParams {
        /// In base58.
        address: String,
    }
}

record! {
    /// What an address holds.
    pub struct Balance {
        /// In IXI, with eight decimals. Pending transactions are not taken off.
        amount: String,
    }
}

params! {
    /// A transaction on the chain, or on its way there.
    pub struct TransactionIdParams {
        /// Its id.
        id: String,
    }
}

choice! {
    /// Which of a node's transactions.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum TransactionSet {
        /// The applied ones, then the pending ones: Ixian's `tx`.
        #[default]
        All,
        /// Those in blocks: `txa`.
        Applied,
        /// Those that wait: `txu`.
        Pending,
    }
}

params! {
    /// A page of the transactions that a node has in memory. The places shift as it forgets old ones.
    pub struct ListTransactionsParams {
        /// The default is all.
        set: Option<TransactionSet> = None,
        /// How many to pass over.
        offset: u32 = 0,
        /// Up to 1,000. The default is 100.
        limit: Option<u32> = None,
    }
}

record! {
    /// A page of transactions.
    pub struct NodeTransactions {
        /// Oldest first, in Ixian's JSON form.
        transactions: Vec<IxianJson>,
    }
}

params! {
    /// A transaction for a node to build from a wallet that it has loaded.
    pub struct CreateRawTransactionParams {
        /// The recipients, without `data`.
        to: Vec<TransactionOutput>,
        /// The addresses that pay and what each gives, without `data`. The node adds the fee. The default is its choice.
        from: Vec<TransactionOutput> = [],
        /// The wallet's primary address. The default is the node's own.
        wallet: Option<String> = None,
        /// The fee for each 1,000 bytes begun.
        price_per_kb: Option<String> = None,
        /// Has the node sign it.
        sign: bool = false,
    }
}

params! {
    /// A transaction to send.
    pub struct SendTransactionParams {
        /// Signed.
        hex: String,
    }
}

record! {
    /// A transaction that a node has.
    pub struct SentTransaction {
        /// Its id.
        id: String,
        /// Whether the node had it already.
        was_known: bool,
    }
}

params! {
    /// A wallet that lies on the node.
    pub struct LoadWalletParams {
        /// Its file there.
        file: String,
        /// Its password, which goes to the node. If that has the file loaded already, it takes any.
        password: String,
    }
}

record! {
    /// A wallet that a node has loaded.
    pub struct LoadedWallet {
        /// Its primary address.
        address: String,
    }
}

params! {
    /// A name to look up. The node is told only its id.
    pub struct GetNameParams {
        /// The name.
        name: String,
        /// Gives the parent's record for a subname that is not registered.
        or_parent: bool = false,
    }
}

params! {
    /// A block on the chain.
    pub struct GetBlockParams {
        /// Its number.
        height: u64,
    }
}
