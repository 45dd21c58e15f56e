//! The ledger's parsers, for `crate::fuzzing`. Each also works out all that a caller can ask about what it has read.
#![allow(clippy::unwrap_used, reason = "a panic is the finding")]

use super::{
    amount::Amount,
    block::{
        self,
        tree::{LEVELS, Proof},
        types::{BlockParams, ChainBlockParams},
    },
    json::IxianJson,
    names::{
        instruction::Instruction,
        record::{DataRecord, NameRecord},
    },
    transaction::{self, Transaction, id::TransactionId},
    wallet,
};
use crate::{
    fuzzing::{Parser, on_text},
    wire::ixian::network::IxianNetwork::Mainnet,
};

pub(crate) const TRANSACTIONS: &[Parser] = &[
    |bytes| {
        let transaction = Transaction::decode(bytes).ok()?;
        let _ = (transaction::ops::describe(&transaction, Mainnet, None), transaction.minimum_fee());
        Some(transaction.encode())
    },
    |bytes| TransactionId::decode(bytes).ok().map(|id| id.encode()),
    |bytes| on_text(bytes, |text| TransactionId::parse(text).ok().map(|id| id.to_string())),
    |bytes| Amount::decode(bytes).ok().map(|amount| amount.encode()),
    |bytes| on_text(bytes, |text| Amount::parse(text).ok().map(|amount| amount.to_string())),
    |bytes| {
        Instruction::decode(bytes)
            .ok()
            .inspect(|instruction| _ = instruction.to_json())
            .map(|instruction| instruction.encode())
    },
    |bytes| DataRecord::decode(bytes).ok().inspect(|record| _ = record.to_json()).map(|record| record.encode()),
    |bytes| {
        NameRecord::decode(bytes)
            .ok()
            .inspect(|name| _ = (name.checksum(), NameRecord::from_json(&name.to_json())))
            .map(|_| bytes.into())
    },
    |bytes| {
        NameRecord::from_json(&serde_json::from_slice::<IxianJson>(bytes).ok()?)
            .ok()
            .map(|name| name.checksum())
            .map(|_| bytes.into())
    },
];

pub(crate) const BLOCKS: &[Parser] = &[
    |bytes| {
        let (block, hex) = (block::Block::decode(bytes).ok()?, hex::encode(bytes));
        let _ = block::ops::decode(BlockParams { hex: hex.clone(), network: Mainnet });
        let params = ChainBlockParams { hex, network: Mainnet, chain: None };
        let _ = (block::ops::verify(params.clone()), block::ops::compact(params));
        Some(
            block::ops::encoded(&block, Mainnet, false)
                .map_or(bytes.into(), |encoded| hex::decode(encoded.hex).unwrap()),
        )
    },
    |bytes| Proof::decode(bytes, LEVELS).ok().map(|_| bytes.into()),
];

/// That of the seeds.
pub(crate) const PASSWORD: &str = "a long wallet password";

pub(crate) const WALLETS: &[Parser] = &[
    |bytes| wallet::file::decode(bytes, PASSWORD).ok().map(|_| bytes.into()),
    |plain| {
        let sealed =
            crate::crypto::aes::encrypt_with_password(crate::crypto::aes::AesMode::Gcm, PASSWORD, plain).ok()?;
        wallet::file::decode(&[&[5, 0, 0, 0], &sealed[..]].concat(), PASSWORD).ok().map(|_| plain.into())
    },
];

/// Wallets as we write them, and what is sealed in one.
#[cfg(test)]
pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let (mut seeds, cases) = (Vec::new(), crate::testing::vectors("ixian/wallets.json"));
    for case in cases["wallets"].as_array().unwrap() {
        let Ok(opened) =
            wallet::file::decode(&crate::testing::unhex(&case["file"]), case["password"].as_str().unwrap())
        else {
            continue;
        };
        for file in [false, true]
            .into_iter()
            .filter_map(|view_only| wallet::file::encode(&opened.0, PASSWORD, view_only, 2).ok())
        {
            seeds.extend(crate::crypto::aes::decrypt_with_password(
                crate::crypto::aes::AesMode::Gcm,
                PASSWORD,
                &file[4..],
            ));
            seeds.extend([format!("IXIHEX{}", hex::encode(&file)).into(), file]);
        }
    }
    let names =
        crate::testing::strings("ixian/names.json").into_iter().filter_map(|bytes| NameRecord::decode(&bytes).ok());
    seeds.extend(names.map(|name| serde_json::to_vec(&name.to_json()).unwrap()));
    seeds
}
