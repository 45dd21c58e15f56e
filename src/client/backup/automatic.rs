//! Automatic backups: noticing that what one holds has changed, and raising the next.

use std::time::Duration;

use super::parts;
use crate::{
    client::{Account, events::Event},
    crypto::hash,
    error::Result,
    store::Store,
    wire::backup::{BackupKey, Writer},
};

const SETTING: &[&[u8]] = &[b"backup key"];
/// Changes that come together share one.
const DELAY: Duration = Duration::from_millis(200);
const AFTER_FAILURE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Backups {
    pub(super) key: Option<BackupKey>,
    due_at: Option<Duration>,
    /// Of what the last one held.
    digest: Option<[u8; 32]>,
}

impl Backups {
    /// One is due at once, since the app may have missed the last.
    pub fn load(store: &Store) -> Result<Self> {
        let key: Option<BackupKey> = store.setting(SETTING)?;
        Ok(Self { due_at: key.as_ref().map(|_| Duration::ZERO), key, digest: None })
    }

    pub fn is_running(&self) -> bool {
        self.key.is_some()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.due_at
    }

    pub fn pause(&mut self, until: Duration) {
        self.due_at = self.due_at.map(|_| until);
    }
}

pub(super) fn set_key(account: &mut Account, key: Option<&BackupKey>) -> Result<()> {
    account.store.set_setting(SETTING, key)?;
    account.scrub_now();
    Backups::load(&account.store).map(|backups| account.backups = backups)
}

/// The end of every transaction.
pub(in crate::client) fn tend(account: &mut Account) {
    let is_touched = account.store.take_touched() | account.sessions.take_kept_changed();
    let (Some(key), now) = (account.backups.key.clone(), account.now.steady) else { return };
    let is_news = |event: &Event| {
        matches!(event, Event::GroupUpdated { .. } | Event::ChannelJoined { .. } | Event::ChannelLeft { .. })
    };
    if is_touched || account.events.iter().any(is_news) {
        account.backups.due_at.get_or_insert(now + DELAY);
    }
    let is_last_chance = account.is_closed();
    if account.backups.due_at.take_if(|at| *at <= now || is_last_chance).is_some()
        && let Err(failure) = make(account, &key)
    {
        tracing::error!("cannot make a backup: {failure}");
        account.report_fault("backup", &failure);
        account.backups.due_at = Some(now + AFTER_FAILURE);
    }
}

fn make(account: &mut Account, key: &BackupKey) -> Result<()> {
    let (records, names) = parts::collect(account)?;
    account.store.watch(&names);
    let digest = Some(hash::digest(&records.iter().map(|record| &record[..]).collect::<Vec<_>>()));
    if digest != account.backups.digest {
        let mut writer = Writer::new(Vec::new(), key)?;
        [parts::head(account)?].iter().chain(&records).try_for_each(|record| writer.write(record))?;
        account.events.push(Event::BackupUpdated { backup: writer.finish()?.into() });
        account.backups.digest = digest;
    }
    Ok(())
}
