//! The records of `names.*`.

use crate::{
    ledger::{json::IxianJson, transaction::types::TransactionOutput},
    record::{Bytes, params, record},
    wire::ixian::network::IxianNetwork,
};

params! {
    /// A name, and perhaps one of its records.
    pub struct NameIdParams {
        /// Like `example`, or `www.example`.
        name: String,
        /// Each has its own ids.
        network: IxianNetwork,
        /// A record's key. The name's own record is `@`.
        key: Option<String> = None,
    }
}

record! {
    /// How the chain knows a name.
    pub struct NameId {
        /// The `name` of its record and of its instructions.
        id: Bytes,
        /// The name in lower case and IDNA's ASCII.
        ascii: String,
        /// The `name` of the data records with that key.
        record_key: Option<Bytes>,
    }
}

params! {
    /// The value of a data record, which only the name and the key as they were typed encrypt.
    pub struct NameValueParams {
        /// The name, in the same case as when the value was encrypted.
        name: String,
        /// The record's key, likewise.
        key: String,
        /// The value.
        data: Bytes,
    }
}

record! {
    /// The value of a data record.
    pub struct NameValue {
        /// Encrypted or decrypted.
        data: Bytes,
    }
}

params! {
    /// A name instruction to read.
    pub struct DecodeNameDataParams {
        /// The `data` of a name operation.
        hex: String,
    }
}

record! {
    /// A name instruction that has been read.
    pub struct DecodedNameData {
        /// In Ixian's JSON form.
        instruction: IxianJson,
    }
}

params! {
    /// A name's record as bytes.
    pub struct DecodeNameParams {
        /// The record.
        hex: String,
        /// All of its data records, in their order. It holds only their root.
        data_records: Vec<Bytes> = [],
    }
}

record! {
    /// A registered name.
    pub struct RegisteredName {
        /// In Ixian's JSON form.
        record: IxianJson,
    }
}

params! {
    /// A name to register.
    pub struct RegisterNameParams {
        /// One label, or two for a subname.
        name: String,
        /// The network.
        network: IxianNetwork,
        /// For how long: 6 to 24 months of 86,400 blocks.
        blocks: u32,
        /// The primary address of the wallet that may change it.
        owner: String,
        /// That of the wallet that may take it back.
        recovery: String,
        /// Room for records, in kB. The default is the least, 10.
        capacity: Option<u32> = None,
    }
}

params! {
    /// A name to keep for longer. Anyone may pay for that.
    pub struct ExtendNameParams {
        /// Its present record, as `node.getRegName` gives it.
        record: IxianJson,
        /// For how much longer: 6 to 24 months of 86,400 blocks. With the time left, nodes take 24 at most.
        blocks: u32,
    }
}

params! {
    /// A data record to add, replace or delete.
    pub struct NameRecordUpdate {
        /// `recordKey` of `names.id`.
        record_key: Bytes,
        /// From `names.encryptValue`. Without it the record is deleted.
        data: Option<Bytes> = None,
        /// For how many seconds it may be cached.
        ttl_seconds: i32 = 0,
        /// The `checksum` of the record to replace or delete.
        replaces: Option<Bytes> = None,
    }
}

params! {
    /// Whether others may register subnames. Allowing it is for good, deletes the records, and sets the capacity to 10.
    pub struct SubnameTerms {
        /// Whether they may.
        allow: bool,
        /// In IXI, for one kB and one month.
        price: Option<String> = None,
        /// Who gets it.
        recipient: Option<String> = None,
    }
}

params! {
    /// A change of a name: one of `records`, `capacity`, `recovery` and `subnames`.
    pub struct ChangeNameParams {
        /// Its present record, as `node.getRegName` gives it.
        record: IxianJson,
        /// Changes of its data records.
        records: Vec<NameRecordUpdate> = [],
        /// A new capacity in kB.
        capacity: Option<u32> = None,
        /// With `capacity`: the chain's present height, since more room is paid for the time that is left.
        block_height: Option<u64> = None,
        /// The next recovery address. This change is for the recovery wallet to sign, and takes the name back.
        recovery: Option<String> = None,
        /// New terms for subnames.
        subnames: Option<SubnameTerms> = None,
        /// Who may make the next change. The default is the wallet that signs.
        owner: Option<String> = None,
    }
}

record! {
    /// A name instruction that is ready to be paid for.
    pub struct NameInstruction {
        /// In Ixian's JSON form.
        instruction: IxianJson,
        /// The first of `to` for `transaction.build`, with the price and the instruction's bytes. A subname needs a
        /// second one, for its parent's price.
        output: TransactionOutput,
    }
}
