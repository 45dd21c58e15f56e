//! `wallet.*`, but for what a wallet signs: that is with the transactions, names and blocks.

use std::io::{self, Write};

use super::{Chain, Wallet, file, types::*};
use crate::{
    crypto::{
        hash, random,
        rsa::{DEFAULT_ADDRESS_VERSION, DEFAULT_BITS, PrivateKey, PublicKey},
    },
    draft::Draft,
    error::{Error, ErrorCode, Result},
    limits::WALLET_ADDRESSES,
    record::Bytes,
    runtime,
    wire::ixian::network::IxianNetwork,
};

pub(crate) fn open(params: WalletFile) -> Result<Wallet> {
    file::decode(&file::read(&params.path)?, &params.password)
}

fn write(mut draft: Draft, bytes: &[u8]) -> Result<()> {
    draft.file.write_all(bytes).and_then(|()| draft.add()).map(drop).map_err(|cause| match cause.kind() {
        io::ErrorKind::AlreadyExists => Error::new(ErrorCode::AlreadyExists, "there is a file at path; choose another"),
        _ => Error::new(ErrorCode::Storage, format!("the wallet cannot be written: {cause}")),
    })
}

pub(crate) async fn create(params: CreateWalletParams) -> Result<Wallet> {
    runtime::cancellable(move |cancel| {
        let draft = Draft::create(Draft::place(&params.path)?)?;
        let private_key = match params.private_key {
            Some(given) => given,
            None => PrivateKey::generate(DEFAULT_BITS, DEFAULT_ADDRESS_VERSION, cancel)?[..].into(),
        };
        let wallet = Wallet::full(private_key, Chain::new(random())).map_err(|failure| failure.at("privateKey"))?;
        write(draft, &file::encode(&wallet.0, &params.password, false, 0)?).map(|()| wallet)
    })
    .await
}

pub(crate) fn export(Wallet(wallet): &Wallet, params: ExportWalletParams) -> Result<WalletBackup> {
    let fewest = wallet.chain.derived + 1;
    let addresses = params.addresses.unwrap_or(fewest);
    if !(fewest..=WALLET_ADDRESSES + 1).contains(&addresses) {
        return Err(Error::invalid(format!("addresses must be from {fewest} to {}", WALLET_ADDRESSES + 1)));
    }
    let bytes = file::encode(wallet, &params.password, params.view_only, addresses - 1)?;
    if let Some(path) = params.path {
        write(Draft::create(Draft::place(&path)?)?, &bytes)?;
    }
    Ok(WalletBackup { text: format!("{}{}", file::BACKUP_MARK, hex::encode(bytes)) })
}

pub(crate) fn derive_address(Wallet(wallet): &Wallet, params: WalletAddressParams) -> Result<WalletAddress> {
    let nonce = (params.index <= WALLET_ADDRESSES).then(|| wallet.nonces().nth(params.index as usize)).flatten();
    let nonce = nonce.ok_or_else(|| Error::invalid(format!("index must be at most {WALLET_ADDRESSES}")))?;
    Ok(WalletAddress {
        address: wallet.address.derive(&nonce)?.to_string(),
        nonce: nonce.into(),
        public_key: wallet.public.as_bytes().into(),
    })
}

/// What a node signs for a message or a hash.
pub(in crate::ledger) fn signed_bytes(message: Option<&str>, given: Option<&Bytes>) -> Result<Vec<u8>> {
    match (message, given) {
        (Some(message), None) => Ok(hash::sha3_twice(message.as_bytes())[..hash::TRUNCATED].to_vec()),
        (None, Some(given)) => Ok(given.to_vec()),
        _ => Err(Error::invalid("give exactly one of message and hash")),
    }
}

pub(crate) fn sign(Wallet(wallet): &Wallet, params: SignMessageParams) -> Result<MessageSignature> {
    // A transaction's checksum is the same hash, of the network's lock, the version 7 and the rest.
    let is_transaction = |message: &String| {
        IxianNetwork::ALL.iter().any(|network| matches!(message.as_bytes().strip_prefix(network.lock()), Some([7, ..])))
    };
    if params.message.as_ref().is_some_and(is_transaction) {
        return Err(Error::new(
            ErrorCode::NotAllowed,
            "the message is a transaction in disguise; signing it would pay",
        ));
    }
    let signature = wallet.key()?.sign(&signed_bytes(params.message.as_deref(), params.hash.as_ref())?)?.into();
    Ok(MessageSignature { signature, public_key: wallet.public.as_bytes().into() })
}

pub(crate) fn verify(params: VerifyMessageParams) -> Result<MessageVerdict> {
    let (key, signed) =
        (PublicKey::parse(&params.public_key)?, signed_bytes(params.message.as_deref(), params.hash.as_ref())?);
    Ok(MessageVerdict { valid: key.verify(&signed, &params.signature), address: key.address()?.to_string() })
}
