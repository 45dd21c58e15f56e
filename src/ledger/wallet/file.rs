//! A wallet's file. Versions 1, 2 and 4 encrypt each field with AES-CBC; version 5 encrypts all with AES-GCM.

use std::{fs::File, io::Read, path::Path};

use zeroize::Zeroizing;

use super::{Chain, Contents, Wallet};
use crate::{
    crypto::{
        aes::{self, AesMode},
        rsa::{PrivateKey, PublicKey},
    },
    error::{Error, ErrorCode, Result},
    ledger::{legacy_hash, unhex},
    limits::{WALLET_ADDRESSES, WALLET_BYTES},
    record::Bytes,
    wire::{
        ixian::codec::{Reader, Writer},
        link::url::{decode_text, pasted},
    },
};

pub(super) const CURRENT: u8 = 5;
pub(super) const BACKUP_MARK: &str = "IXIHEX";
const FULL: u8 = b'f';
const VIEWING: u8 = b'v';

#[derive(Default)]
struct Fields {
    base: Bytes,
    private: Option<Bytes>,
    public: Bytes,
    last_nonce: Bytes,
}

pub(super) fn read(path: &str) -> Result<Vec<u8>> {
    // Opening a pipe would wait for its other end.
    if !Path::new(path).is_file() {
        return Err(Error::new(ErrorCode::NotFound, "there is no regular file at the wallet's path"));
    }
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(WALLET_BYTES as u64 + 1).read_to_end(&mut bytes));
    match read.map_err(|cause| Error::invalid(format!("the wallet's path cannot be read: {cause}")))? {
        ..=WALLET_BYTES => Ok(bytes),
        _ => Err(Error::new(ErrorCode::TooLarge, format!("the file is over {WALLET_BYTES} bytes, and so no wallet"))),
    }
}

fn wrong_password() -> Error {
    Error::new(ErrorCode::WrongPassword, "the wallet's password is wrong, or its file is damaged")
}

fn damaged(_: Error) -> Error {
    Error::invalid("the wallet's file is cut short or damaged")
}

/// Takes the file, or its backup as text.
pub(in crate::ledger) fn decode(bytes: &[u8], password: &str) -> Result<Wallet> {
    let text = decode_text(bytes);
    let backup =
        pasted(&text).split_at_checked(BACKUP_MARK.len()).filter(|(mark, _)| mark.eq_ignore_ascii_case(BACKUP_MARK));
    let bytes =
        backup.map_or_else(|| Ok(bytes.to_vec()), |(_, hex)| unhex(hex, "the wallet's backup", WALLET_BYTES))?;
    let (version, fields) = match bytes[..] {
        [version @ (1 | 2 | 4), 0, 0, 0, ref rest @ ..] => (version, old_fields(version, rest, password)?),
        [CURRENT, 0, 0, 0, ref rest @ ..] => (CURRENT, fields(rest, password)?),
        [version @ (3 | 6..=255), 0, 0, 0, ..] => {
            let detail = format!("the wallet has version {version}; only 1, 2, 4 and 5 can be opened, as in Ixian");
            return Err(Error::new(ErrorCode::Unsupported, detail));
        }
        // A node exports a viewing wallet of version 5 without the version.
        _ => (
            CURRENT,
            fields(&bytes, password).map_err(|_| {
                Error::invalid(if backup.is_some() {
                    "not an Ixian wallet; or, if it is a node's export of a viewing wallet, the password is wrong"
                } else {
                    "not an Ixian wallet"
                })
            })?,
        ),
    };

    let mut chain = Chain { version, base: fields.base, derived: 0 };
    if !fields.last_nonce.is_empty() {
        let place = chain.nonces().take(WALLET_ADDRESSES as usize).position(|nonce| nonce == *fields.last_nonce);
        let lost = || Error::invalid(format!("the wallet is damaged, or has over {WALLET_ADDRESSES} addresses"));
        chain.derived = place.ok_or_else(lost)? as u32 + 1;
    }
    let wallet = match fields.private {
        Some(private) => Wallet::full(private, chain),
        None => Wallet::viewing(&fields.public, chain),
    };
    // Otherwise it would show an address that it cannot spend from.
    let wallet = wallet.ok().filter(|wallet| wallet.0.public.as_bytes() == &*fields.public);
    wallet.ok_or_else(|| Error::invalid("the wallet is damaged: its keys are no pair"))
}

fn fields(sealed: &[u8], password: &str) -> Result<Fields> {
    let plain =
        Zeroizing::new(aes::decrypt_with_password(AesMode::Gcm, password, sealed).map_err(|_| wrong_password())?);
    let read = |reader: &mut Reader| {
        let (kind, base) = (reader.u8()?, reader.bytes32()?.into());
        let private = (kind != VIEWING).then(|| reader.bytes32().map(Bytes::from)).transpose()?;
        Ok(Fields { base, private, public: reader.bytes32()?.into(), last_nonce: reader.bytes32()?.into() })
    };
    read(&mut Reader(&plain)).map_err(damaged)
}

fn old_fields(version: u8, bytes: &[u8], password: &str) -> Result<Fields> {
    let read = Reader::whole(bytes, |reader| {
        let kind = if version == 4 { reader.u8()? } else { FULL };
        Ok((kind, reader.bytes32()?, reader.bytes32()?, reader.optional(Reader::bytes32)?))
    });
    let (kind, first, public, last_nonce) = read.map_err(damaged)?;
    let open = |field| {
        aes::decrypt_with_password(AesMode::Cbc, password, field).map(Bytes::from).map_err(|_| wrong_password())
    };
    let (first, public) = (open(first)?, open(public)?);
    // One wrong password in 256 leaves good padding.
    PublicKey::parse(&public).map_err(|_| wrong_password())?;
    let last_nonce = last_nonce.filter(|field| !field.is_empty()).map(open).transpose()?.unwrap_or_default();
    if kind == VIEWING {
        return Ok(Fields { base: first, private: None, public, last_nonce });
    }
    let window = PrivateKey::parse(&first)
        .map_err(damaged)
        .map(|key| key.public().as_bytes().len())
        .map(|at| &first[at..at + 64])?;
    Ok(Fields {
        base: legacy_hash(if version == 1 { 2 } else { 3 }, window).into(),
        private: Some(first),
        public,
        last_nonce,
    })
}

/// A file of version 5 would derive other addresses than an older one did. So a wallet that has any keeps its version.
pub(in crate::ledger) fn encode(wallet: &Contents, password: &str, view_only: bool, derived: u32) -> Result<Vec<u8>> {
    if password.encode_utf16().count() < 10 {
        return Err(Error::invalid("the wallet's password must have at least 10 characters, as Ixian demands"));
    }
    let (chain, public) = (&wallet.chain, wallet.public.as_bytes());
    let private = wallet.private.as_ref().map(|(encoded, _)| &encoded[..]).filter(|_| !view_only);
    let last_nonce = chain.nonces().take(derived as usize).last();
    let kind = if private.is_some() { FULL } else { VIEWING };
    let version = match (chain.version, kind) {
        _ if derived == 0 => CURRENT,
        (1, VIEWING) => {
            let detail = "Ixian has no viewing wallet for the derived addresses of a wallet of version 1";
            return Err(Error::new(ErrorCode::Unsupported, detail));
        }
        (2, VIEWING) => 4,
        (version, _) => version,
    };
    let file = Writer::default().i32(version.into());
    if version == CURRENT {
        let fields = [Some(&chain.base[..]), private, Some(public), Some(last_nonce.as_deref().unwrap_or_default())];
        let plain =
            Writer::with_capacity(WALLET_BYTES).raw(&[kind]).each(fields.into_iter().flatten(), Writer::bytes32);
        return Ok(file.raw(&aes::encrypt_with_password(AesMode::Gcm, password, &Zeroizing::new(plain.0))?).0);
    }
    let file = if version == 4 { file.raw(&[kind]) } else { file };
    let mut fields = [private.unwrap_or(&chain.base), public].into_iter().chain(last_nonce.as_deref());
    let seal = |file: Writer, field| Ok(file.bytes32(&aes::encrypt_with_password(AesMode::Cbc, password, field)?));
    fields.try_fold(file, seal).map(|file| file.0)
}
