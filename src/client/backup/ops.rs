//! `backup.*`.

use std::{
    io::{self, Write},
    path::Path,
};

use serde::de::IgnoredAny;
use zeroize::Zeroizing;

use super::{
    Backup, BackupJsonParams, BackupStatus, ExportBackupParams, StartBackupParams, automatic,
    parts::{self, JSON, Part, Records},
    restoring::REPORT,
};
use crate::{
    client::{Account, Client, messages},
    draft::Draft,
    error::{Error, ErrorCode, Result},
    limits::{BACKUP_JSON_BYTES, INLINE_BACKUP_BYTES},
    runtime,
    wire::backup::{BackupKey, Writer, cannot_write, record},
};

fn draft(target: &str, account: &Path) -> Result<Draft> {
    let target = Draft::place(target)?;
    let is_the_store = target.parent().and_then(|parent| parent.canonicalize().ok()) == account.canonicalize().ok()
        && target.file_stem().is_some_and(|stem| stem == "account");
    if is_the_store { Err(Error::invalid("path is one of the account's own files")) } else { Draft::create(target) }
}

enum Sink {
    Bytes(Vec<u8>),
    File(Draft),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Bytes(sink) => sink.write(bytes),
            Self::File(draft) => draft.file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Sink {
    fn check_size(&self) -> Result<()> {
        match self {
            Self::Bytes(bytes) if bytes.len() > INLINE_BACKUP_BYTES => {
                let detail =
                    format!("the backup is over {INLINE_BACKUP_BYTES} bytes; give `path`, and it goes to a file");
                Err(Error::new(ErrorCode::TooLarge, detail))
            }
            _ => Ok(()),
        }
    }
}

async fn write(mut writer: Writer<Sink>, records: Records) -> Result<Writer<Sink>> {
    runtime::blocking(move || {
        records.iter().try_for_each(|record| writer.write(record))?;
        writer.sink.check_size().map(|()| writer)
    })
    .await
}

async fn stretch(passphrase: String) -> Result<BackupKey> {
    runtime::blocking(move || BackupKey::new(&Zeroizing::new(passphrase))).await
}

/// The history is read a page at a time, so the account goes on working meanwhile.
pub(crate) async fn export(client: &Client, params: ExportBackupParams) -> Result<Backup> {
    let snapshot = |account: &mut Account| {
        let records = [parts::head(account)?].into_iter().chain(parts::collect(account)?.0).collect();
        Ok((
            records,
            account.backups.key.clone(),
            account.store.folder().to_owned(),
            messages::kept::end(&account.store)?,
        ))
    };
    let (records, stored_key, folder, end) = client.run(snapshot).await?;
    let key = match params.passphrase {
        Some(passphrase) => stretch(passphrase).await?,
        None => stored_key.ok_or_else(|| Error::invalid("passphrase is missing, and automatic backups do not run"))?,
    };
    let begin = move || {
        let draft = params.path.map(|path| draft(&path, &folder)).transpose()?;
        Writer::new(draft.map_or(Sink::Bytes(Vec::new()), Sink::File), &key)
    };
    let (mut writer, mut after) = (write(runtime::blocking(begin).await?, records).await?, 0);
    while params.history && after < end {
        let page = move |account: &mut Account| {
            let (messages, last) = messages::kept::page(&account.store, after, end)?;
            Ok((messages.into_iter().map(|kept| record(&Part::Message(kept.into()))).collect::<Result<_>>()?, last))
        };
        let (records, last) = client.run(page).await?;
        (writer, after) = (write(writer, records).await?, last);
    }
    runtime::blocking(move || {
        let sink = writer.finish()?;
        sink.check_size()?;
        Ok(match sink {
            Sink::Bytes(bytes) => Backup { size: bytes.len() as u64, backup: bytes.into() },
            Sink::File(draft) => Backup { size: draft.replace().map_err(cannot_write)?, backup: Default::default() },
        })
    })
    .await
}

/// The passphrase is stretched on the account's thread, so that a `backup.stop` behind this call stays behind it.
pub(crate) fn start(account: &mut Account, params: StartBackupParams) -> Result<BackupStatus> {
    automatic::set_key(account, Some(&BackupKey::new(&Zeroizing::new(params.passphrase))?))?;
    status(account)
}

pub(crate) fn stop(account: &mut Account) -> Result<BackupStatus> {
    automatic::set_key(account, None).and_then(|()| status(account))
}

pub(crate) fn set_json(account: &mut Account, params: BackupJsonParams) -> Result<()> {
    if let Some(json) = &params.json {
        Error::check_size("json", json.len(), BACKUP_JSON_BYTES)?;
        serde_json::from_str::<IgnoredAny>(json.trim_start_matches('\u{FEFF}')).map_err(|cause| {
            Error::invalid(format!("json is not JSON text: line {}, column {}", cause.line(), cause.column()))
        })?;
    }
    account.store.set_setting(JSON, params.json.as_ref())
}

pub(crate) fn status(account: &mut Account) -> Result<BackupStatus> {
    let store = &account.store;
    Ok(BackupStatus {
        running: account.backups.is_running(),
        json: store.setting(JSON)?,
        restored: store.setting(REPORT)?,
    })
}
