//! The records of `block.*`. Checksums are in hex, as Ixian shows them, and numbers of 64 bits are decimal strings.

use crate::{
    record::{Bytes, fields, params, record},
    wire::ixian::network::IxianNetwork,
};

fields! {
    [Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize]
    /// Another block.
    #[serde(deny_unknown_fields)]
    pub struct BlockMark {
        /// Its number.
        number: String,
        /// Its checksum, in hex.
        checksum: String,
    }
}

fields! {
    [Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize]
    /// What a block says besides its number, its transactions and its signatures. Checksums are in hex.
    #[serde(deny_unknown_fields)]
    pub struct BlockHeader {
        /// When it was made. A block keeps whole seconds.
        created_at: u64,
        /// The checksum of the block before it.
        previous: Option<String> = None,
        /// That of all wallets after it.
        wallet_state: Option<String> = None,
        /// That of all names, from version 11 on.
        name_state: Option<String> = None,
        /// The signature checksum of the fifth block before it.
        signature_freeze: Option<String> = None,
        /// For miners, as a decimal number.
        difficulty: Option<String> = None,
        /// For signers, in block 1 and in superblocks from version 10 on. `block.signerBits` converts it.
        signer_bits: Option<String> = None,
        /// Its transactions' fees in IXI, from version 11 on.
        total_fee: Option<String> = None,
        /// The address of its first signer, in versions 8 and 9.
        proposer: Option<String> = None,
        /// In a superblock, which is every 1,000th from version 5 on: the one before it.
        last_superblock: Option<BlockMark> = None,
        /// In a superblock: the blocks just before it.
        segments: Vec<BlockMark> = [],
    }
}

params! {
    /// A block to read.
    pub struct BlockParams {
        /// In its own layout, or as a node gives it.
        hex: String,
        /// Its bytes do not say. Below version 10 its checksum depends on it.
        network: IxianNetwork,
    }
}

record! {
    /// Who has signed a block.
    pub struct BlockSigner {
        /// The signer's address.
        address: String,
        /// The block that its work builds on, whose checksum `block.verify` needs.
        work_block: Option<String>,
    }
}

record! {
    /// A block that has been read. Its signatures have not been checked.
    pub struct DecodedBlock {
        /// 0 to 13.
        version: u8,
        /// The first block has 1.
        number: String,
        /// In hex.
        checksum: String,
        /// In hex, unless the block is compacted.
        signature_checksum: Option<String>,
        /// The rest of what it says.
        header: BlockHeader,
        /// Its transactions' ids, if it came with them.
        transactions: Vec<String>,
        /// How many transactions it has.
        transaction_count: u64,
        /// Its signers, unless it is compacted.
        signers: Vec<BlockSigner>,
        /// How many it has. Null for a bare header.
        signature_count: Option<u64>,
        /// Whether it has been compacted, or is a bare header.
        compacted: bool,
    }
}

record! {
    /// A block as bytes.
    pub struct EncodedBlock {
        /// The block.
        hex: String,
        /// In hex.
        checksum: String,
    }
}

params! {
    /// A block to build.
    pub struct BuildBlockParams {
        /// The network.
        network: IxianNetwork,
        /// 0 to 13.
        version: u8,
        /// Its number.
        number: String,
        /// The rest. What its version has no place for is refused.
        header: BlockHeader,
        /// Its transactions' ids.
        transactions: Vec<String> = [],
    }
}

params! {
    /// A block to write again.
    pub struct EncodeBlockParams {
        /// The block.
        hex: String,
        /// Its network.
        network: IxianNetwork,
        /// Writes a version below 10 as a node gives it, and not in its own layout.
        as_node: bool = false,
        /// Leaves out the signatures and keeps the signers, from version 4 on. Both checksums stay as they are.
        prune: bool = false,
    }
}

params! {
    /// What checking a block's signatures takes from the rest of the chain.
    pub struct ChainFacts {
        /// The keys of signers who are given by address, below version 10.
        public_keys: Vec<Bytes> = [],
        /// The blocks that the signers' work builds on, from version 10 on.
        blocks: Vec<BlockMark> = [],
        /// The least difficulty of that work. The default, 10000000, is the floor on the public networks.
        minimum_difficulty: Option<String> = None,
        /// For the first block of version 10, which is signed in the old way.
        follows_version_nine: bool = false,
    }
}

params! {
    /// A block, and what is known of its chain.
    pub struct ChainBlockParams {
        /// The block.
        hex: String,
        /// Its network.
        network: IxianNetwork,
        /// What is known.
        chain: Option<ChainFacts> = None,
    }
}

record! {
    /// The outcome of checking one signature of a block.
    pub struct BlockSignatureVerdict {
        /// The signer.
        address: String,
        /// Null when it cannot be checked: it is pruned, or `chain` lacks the key or the block.
        valid: Option<bool>,
        /// What its work reaches, if that is known. Without work it is 1.
        difficulty: Option<String>,
    }
}

record! {
    /// The outcome of checking a block's signatures. How many a block needs depends on the chain.
    pub struct BlockVerdict {
        /// Each, in the block's order.
        signatures: Vec<BlockSignatureVerdict>,
        /// How many are valid.
        valid_count: u64,
        /// The sum of their difficulties.
        valid_difficulty: String,
    }
}

params! {
    /// Two copies of one block.
    pub struct MergeBlocksParams {
        /// The one that gains signatures.
        hex: String,
        /// The one whose valid signatures it gains, in hex.
        other: String,
        /// Their network.
        network: IxianNetwork,
        /// What is known of the chain.
        chain: Option<ChainFacts> = None,
    }
}

record! {
    /// A block that has gained signatures.
    pub struct MergedBlock {
        /// The block.
        hex: String,
        /// The signers whose signatures are new, or have more work than before.
        added: Vec<String>,
    }
}

params! {
    /// Two blocks.
    pub struct CompareBlocksParams {
        /// One.
        hex: String,
        /// The other, in hex.
        other: String,
        /// Their network.
        network: IxianNetwork,
    }
}

record! {
    /// How two blocks compare.
    pub struct BlockComparison {
        /// Whether both their checksums and their signature checksums are the same.
        equal: bool,
    }
}

params! {
    /// A signer's proof of work.
    pub struct SignerWork {
        /// The number of the block that it builds on.
        block: String,
        /// The solution.
        solution: Bytes,
        /// The private key, of 2,048 bits, that the solution was found for.
        signing_key: Bytes,
    }
}

params! {
    /// A block to sign.
    pub struct SignBlockParams {
        /// The block. An earlier signature of this wallet is replaced.
        hex: String,
        /// Its network.
        network: IxianNetwork,
        /// From version 11 on it is needed, but for block 1. Version 10 needs it unless it follows version 9.
        work: Option<SignerWork> = None,
        /// Writes the wallet's address in place of its key, as is always done with work.
        by_address: bool = false,
    }
}

params! {
    /// Transactions to prove.
    pub struct ProveInclusionParams {
        /// The block with its transactions, of version 6 or later.
        hex: String,
        /// Their ids.
        transactions: Vec<String>,
    }
}

record! {
    /// A proof that transactions are in a block.
    pub struct InclusionProof {
        /// It shows their neighbours too.
        proof: Bytes,
    }
}

params! {
    /// A proof to check.
    pub struct CheckInclusionParams {
        /// The block, of which the header is enough. It is for the caller to trust.
        hex: String,
        /// Of any of Ixian's three kinds.
        proof: Bytes,
    }
}

record! {
    /// The outcome of checking a proof.
    pub struct InclusionVerdict {
        /// Whether the proof fits the block.
        valid: bool,
        /// The ids that it proves: none if it does not fit.
        transactions: Vec<String>,
    }
}

params! {
    /// A difficulty for signers, in one of its two forms.
    pub struct SignerBitsParams {
        /// As a block has it.
        bits: Option<String> = None,
        /// As a decimal number of 1 or more.
        difficulty: Option<String> = None,
    }
}

record! {
    /// A difficulty for signers.
    pub struct SignerBits {
        /// As a block has it.
        bits: String,
        /// What those bits stand for.
        difficulty: String,
    }
}
