//! `client.restore`.

use std::{fs::File, io::Read, path::Path};

use tokio_util::sync::CancellationToken;
use zeroize::Zeroizing;

use super::{
    RestoreParams, RestoreReport,
    parts::{Head, Part},
};
use crate::{
    client::{
        Account, Client, channels, groups,
        identity::{
            Keys,
            ops::{SECRET_NAMES, SETTING, load},
        },
        messages, payments, session,
    },
    error::{Error, ErrorCode, Result},
    record::Bytes,
    runtime,
    store::{Secret, Store, Vacancy, parts_of},
    wire::backup::{BackupKey, Reader},
};

pub(super) const REPORT: &[&[u8]] = &[b"restore report"];

pub(crate) async fn restore(params: RestoreParams) -> Result<Client> {
    runtime::cancellable(move |cancel| Client::start(restore_account(params, cancel)?)).await
}

fn open<'a>(backup: Option<&'a Bytes>, path: Option<&str>) -> Result<Box<dyn Read + 'a>> {
    match (backup, path.map(Path::new)) {
        (Some(bytes), None) => Ok(Box::new(&bytes[..])),
        // Opening a pipe would wait for its other end.
        (None, Some(path)) if !path.is_file() => {
            Err(Error::new(ErrorCode::NotFound, "there is no regular file at path"))
        }
        (None, Some(path)) => match File::open(path) {
            Ok(file) => Ok(Box::new(file)),
            Err(cause) => Err(Error::invalid(format!("path cannot be read: {cause}"))),
        },
        _ => Err(Error::invalid("give exactly one of backup and path")),
    }
}

/// The whole backup is read once before any folder is touched.
fn restore_account(params: RestoreParams, cancel: &CancellationToken) -> Result<Account> {
    let secret = Secret::new(params.password, params.key, SECRET_NAMES)?;
    let source = || open(params.backup.as_ref(), params.path.as_deref());
    let key = BackupKey::of(source()?, &Zeroizing::new(params.passphrase))?;
    let read = || {
        let mut reader = Reader::new(source()?, &key)?;
        let head: Head<Keys> = reader.next()?.ok_or_else(|| Error::invalid("the backup is empty"))?;
        let next = move || {
            if cancel.is_cancelled() { Some(Err(Error::cancelled())) } else { reader.next::<Part>().transpose() }
        };
        Ok::<_, Error>((head, std::iter::from_fn(next)))
    };
    read()?.1.try_for_each(|part| part.map(drop))?;

    load(Vacancy::claim(Path::new(&params.data_dir))?.fill(|draft| {
        let (Head { created_at, keys }, parts) = read()?;
        fill(Account::new(draft.create(&secret, SETTING, &keys)?, keys)?, created_at, parts)
    })?)
}

fn fill(mut account: Account, created_at: u64, parts: impl Iterator<Item = Result<Part>>) -> Result<Store> {
    let mut report = RestoreReport { created_at, ..RestoreReport::default() };
    account.now.unix_ms = runtime::unix_ms();
    account.store.begin()?;
    for part in parts {
        match part? {
            Part::Setting(name, value) => account.store.put_packed_setting(&parts_of(&name), &value)?,
            Part::Revoked(tokens) => session::kept::restore_revoked(&account.store, &tokens)?,
            Part::Contact(kept) => report.contacts.extend(session::kept::restore(&mut account, kept)?),
            Part::Channel(kept) => report.channels.extend(channels::kept::restore(&mut account, kept)?),
            Part::Group(kept) => report.groups.extend(groups::kept::restore(&mut account, kept)?),
            Part::Payment(kept) => payments::kept::restore(&account.store, kept)?,
            Part::Message(kept) => report.messages += u64::from(messages::kept::restore(&account.store, *kept)?),
        }
    }
    account.sessions.save(&account.store)?;
    account.store.put_setting(REPORT, &report)?;
    account.store.commit().map(|()| account.store)
}
