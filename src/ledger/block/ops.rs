//! `block.*` and `wallet.signBlock`.

use super::{
    Block, Signing,
    header::{mark, number},
    signatures::{Chain, Signature},
    tree::{LEVELS, Proof},
    types::*,
    work::{self, Work},
};
use crate::{
    crypto::{address::Address, rsa::PrivateKey},
    error::{Error, ErrorCode, Result},
    ledger::{amount::Amount, party::Party, transaction::id::TransactionId, unhex, wallet::Wallet},
    limits::{BLOCK_BYTES, BLOCK_SIGNATURES},
    record::{Bytes, MAX_JSON_INTEGER},
    wire::ixian::network::IxianNetwork,
};

pub(in crate::ledger) fn from_hex(text: &str, name: &str) -> Result<Block> {
    Block::decode(&unhex(text, name, BLOCK_BYTES)?)
}

pub(in crate::ledger) fn encoded(block: &Block, network: IxianNetwork, as_node: bool) -> Result<EncodedBlock> {
    Ok(EncodedBlock {
        hex: hex::encode(block.encode(network, as_node)?),
        checksum: hex::encode(block.checksum(network)?),
    })
}

fn ids(texts: &[String]) -> Result<Vec<TransactionId>> {
    let parse = |(index, text): (usize, &String)| {
        TransactionId::parse(text).map_err(|failure| failure.at(format_args!("transactions[{index}]")))
    };
    texts.iter().enumerate().map(parse).collect()
}

fn chain(facts: Option<ChainFacts>) -> Result<Chain> {
    let facts = facts.unwrap_or_default();
    let key = |key: &Bytes| Ok((Address::of_key(key).map_err(|failure| failure.at("chain.publicKeys"))?, key.to_vec()));
    let least = facts.minimum_difficulty.map(|text| Amount::given(&text, "chain.minimumDifficulty")).transpose()?;
    Ok(Chain {
        keys: facts.public_keys.iter().map(key).collect::<Result<_>>()?,
        checksums: facts.blocks.iter().map(|given| mark(given, "chain.blocks")).collect::<Result<_>>()?,
        least_difficulty: least.unwrap_or_else(work::least_difficulty),
        follows_version_9: facts.follows_version_nine,
    })
}

pub(crate) fn decode(params: BlockParams) -> Result<DecodedBlock> {
    let block = from_hex(&params.hex, "hex")?;
    let signer = |Signature { address, work, .. }: &Signature| BlockSigner {
        address: address.to_string(),
        work_block: work.as_ref().map(|work| work.block.to_string()),
    };
    Ok(DecodedBlock {
        version: block.version,
        number: block.number.to_string(),
        checksum: hex::encode(block.checksum(params.network)?),
        signature_checksum: block.signature_checksum().map(hex::encode),
        header: block.header(),
        transactions: block.transactions.iter().map(ToString::to_string).collect(),
        transaction_count: block.transaction_count.min(MAX_JSON_INTEGER),
        signers: block.signatures.iter().map(signer).collect(),
        signature_count: match block.signing {
            Signing::Listed => Some(block.signatures.len() as u64),
            Signing::Counted(count, _) => Some(count),
            Signing::Unknown => None,
        },
        compacted: block.is_compacted(),
    })
}

pub(crate) fn build(params: BuildBlockParams) -> Result<EncodedBlock> {
    let mut block = Block::with_header(params.version, number(&params.number, "number")?, &params.header)?;
    block.set_transactions(ids(&params.transactions)?).map_err(|failure| failure.at("the block"))?;
    encoded(&block, params.network, false)
}

pub(crate) fn encode(params: EncodeBlockParams) -> Result<EncodedBlock> {
    let mut block = from_hex(&params.hex, "hex")?;
    if params.prune && block.version < 4 {
        return Err(Error::new(ErrorCode::Unsupported, "below version 4 the signature checksum needs the signatures"));
    } else if params.prune {
        block.signatures = block.signatures.iter().map(Signature::pruned).collect();
    }
    encoded(&block, params.network, params.as_node)
}

/// Unlike the reference it keeps what the checksum is made of: the segments, and below version 6 the transactions.
pub(crate) fn compact(params: ChainBlockParams) -> Result<EncodedBlock> {
    let (mut block, chain) = (from_hex(&params.hex, "hex")?, chain(params.chain)?);
    if block.version == 9 {
        return Err(Error::new(ErrorCode::Unsupported, "a compacted block of version 9 would have no checksum"));
    }
    if !block.signatures.is_empty() {
        let difficulties: Option<Vec<_>> =
            block.signatures.drain(..).map(|signature| signature.difficulty(&chain)).collect();
        let difficulties =
            difficulties.ok_or_else(|| Error::invalid("chain.blocks lacks the workBlock of a signer"))?;
        block.signing = Signing::Counted(difficulties.len() as u64, difficulties.iter().sum());
    }
    if block.version >= 6 {
        block.transactions.clear();
    }
    encoded(&block, params.network, true)
}

pub(crate) fn verify(params: ChainBlockParams) -> Result<BlockVerdict> {
    let (block, chain) = (from_hex(&params.hex, "hex")?, chain(params.chain)?);
    let (checksum, mut signatures, mut counted) =
        (block.check_whole().and(block.checksum(params.network))?, Vec::new(), Vec::new());
    for signature in &block.signatures {
        let (valid, difficulty) = (block.verify(signature, &checksum, &chain), signature.difficulty(&chain));
        let address = signature.address.to_string();
        signatures.push(BlockSignatureVerdict {
            address,
            valid,
            difficulty: difficulty.as_ref().map(ToString::to_string),
        });
        counted.extend((valid == Some(true)).then(|| difficulty.unwrap_or_default()));
    }
    Ok(BlockVerdict {
        signatures,
        valid_count: counted.len() as u64,
        valid_difficulty: counted.iter().sum::<Amount>().to_string(),
    })
}

pub(crate) fn merge(params: MergeBlocksParams) -> Result<MergedBlock> {
    let (mut block, other, chain) =
        (from_hex(&params.hex, "hex")?, from_hex(&params.other, "other")?, chain(params.chain)?);
    let checksum = block.check_whole().and(block.checksum(params.network))?;
    if other.checksum(params.network)? != checksum {
        return Err(Error::invalid("hex and other are different blocks"));
    }
    let taken = other.signatures.iter().filter(|signature| block.offer(signature, &checksum, &chain));
    let added = taken.map(|signature| signature.address.to_string()).collect();
    Ok(MergedBlock { hex: hex::encode(block.encode(params.network, false)?), added })
}

pub(crate) fn compare(params: CompareBlocksParams) -> Result<BlockComparison> {
    let checksums = |text, name| {
        let block = from_hex(text, name)?;
        let lacking = || Error::new(ErrorCode::NotAllowed, format!("{name} has no signature checksum to compare"));
        Ok::<_, Error>((block.checksum(params.network)?, block.signature_checksum().ok_or_else(lacking)?))
    };
    Ok(BlockComparison { equal: checksums(&params.hex, "hex")? == checksums(&params.other, "other")? })
}

pub(crate) fn sign(Wallet(wallet): &Wallet, params: SignBlockParams) -> Result<EncodedBlock> {
    let mut block = from_hex(&params.hex, "hex")?;
    let checksum = block.check_whole().and(block.checksum(params.network))?;
    let signature = match (block.takes_work(params.work.is_none()), params.work) {
        (true, Some(given)) => {
            let key = PrivateKey::parse(&given.signing_key).map_err(|failure| failure.at("work.signingKey"))?;
            let work = Work::new(number(&given.block, "work.block")?, &given.solution, key.public().as_bytes())?;
            let bytes = key.sign(&work.signed(&checksum))?;
            Signature::new(Party::Address(wallet.address), Some(work), bytes)?
        }
        (false, None) => {
            let signer = if params.by_address {
                Party::Address(wallet.address)
            } else {
                Party::decode(wallet.public.as_bytes())?
            };
            Signature::new(signer, None, wallet.key()?.sign(&checksum)?)?
        }
        (true, None) => return Err(Error::invalid("a block of this version needs work")),
        (false, Some(_)) => return Err(Error::invalid("this block takes no work")),
    };
    match block.signatures.iter().position(|present| present.address == wallet.address) {
        Some(place) => block.signatures[place] = signature,
        None if block.signatures.len() < BLOCK_SIGNATURES => block.signatures.push(signature),
        None => {
            return Err(Error::new(
                ErrorCode::TooLarge,
                format!("the block has {BLOCK_SIGNATURES} signatures already"),
            ));
        }
    }
    encoded(&block, params.network, false)
}

fn with_tree(text: &str) -> Result<Block> {
    let too_old = || Error::new(ErrorCode::Unsupported, "below version 6 a block has no inclusion tree");
    Some(from_hex(text, "hex")?).filter(|block| block.version >= 6).ok_or_else(too_old)
}

pub(crate) fn prove(params: ProveInclusionParams) -> Result<InclusionProof> {
    let block = with_tree(&params.hex)?;
    if !block.has_transactions() {
        return Err(Error::invalid("the block came without its transactions"));
    }
    let wanted: Vec<_> = ids(&params.transactions)?.iter().map(|id| block.item(id)).collect();
    Ok(InclusionProof { proof: block.tree()?.prove(&wanted)?.into() })
}

pub(crate) fn check_proof(params: CheckInclusionParams) -> Result<InclusionVerdict> {
    let (block, proof) = (with_tree(&params.hex)?, Proof::decode(&params.proof, LEVELS)?);
    let id = |item: &&[u8]| match block.version {
        ..8 => TransactionId::parse(str::from_utf8(item).ok()?).ok().filter(|id| block.item(id) == *item),
        _ => TransactionId::decode(item).ok(),
    };
    let ids: Option<Vec<_>> = proof.items.iter().map(|item| id(item).map(|id| id.to_string())).collect();
    let ids = ids.filter(|_| proof.root == block.transaction_root);
    Ok(InclusionVerdict { valid: ids.is_some(), transactions: ids.unwrap_or_default() })
}

pub(crate) fn signer_bits(params: SignerBitsParams) -> Result<SignerBits> {
    let bits = match (params.bits, params.difficulty) {
        (Some(bits), None) => number(&bits, "bits")?,
        (None, Some(difficulty)) => work::difficulty_to_bits(&Amount::given(&difficulty, "difficulty")?),
        _ => return Err(Error::invalid("give exactly one of bits and difficulty")),
    };
    let difficulty =
        work::bits_to_difficulty(bits).ok_or_else(|| Error::invalid("no block can have that difficulty"))?;
    Ok(SignerBits { bits: bits.to_string(), difficulty: difficulty.to_string() })
}
