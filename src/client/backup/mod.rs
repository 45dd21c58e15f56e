//! Backups: on demand, automatic, and restoring one. Each feature's `kept.rs` says what a backup holds of it.

pub(super) mod automatic;
pub(crate) mod ops;
mod parts;
pub(crate) mod restoring;

use serde::Deserialize;

use crate::record::{Bytes, params, record};

params! {
    /// A backup to make.
    pub struct ExportBackupParams {
        /// What protects it. It can be left out while automatic backups run, and is then theirs.
        passphrase: Option<String> = None,
        /// Whether it holds the messages too, but for those that disappear. The bytes of files are never in it.
        history: bool = false,
        /// A file to write it to, in constant memory. One that is there is replaced only by a whole backup.
        path: Option<String> = None,
    }
}

record! {
    /// A backup.
    pub struct Backup {
        /// What `client.restore` takes. It is empty if it went to a file.
        backup: Bytes,
        /// Its size in bytes.
        size: u64,
    }
}

params! {
    /// How to protect automatic backups.
    pub struct StartBackupParams {
        /// The passphrase. Only a key from it is stored.
        passphrase: String,
    }
}

params! {
    /// The app's own part of backups.
    pub struct BackupJsonParams {
        /// Any JSON text of up to 1 MiB, or null for none.
        json: Option<String> = None,
    }
}

record! {
    /// Where backups stand.
    pub struct BackupStatus {
        /// Whether automatic backups run.
        running: bool,
        /// The app's own JSON.
        json: Option<String>,
        /// What `client.restore` brought back, if it made this store.
        restored: Option<RestoreReport>,
    }
}

record! {
    /// What a backup has brought back.
    #[derive(Default, Deserialize)]
    pub struct RestoreReport {
        /// When the backup was made.
        created_at: u64,
        /// The addresses of its contacts, but for the blocked ones. Their sessions start anew once the network runs.
        contacts: Vec<String>,
        /// The ids of the channels that it is in.
        channels: Vec<String>,
        /// The groups that it was in. They are `lapsed` until an admin adds this account again.
        groups: Vec<LapsedGroup>,
        /// How many messages.
        messages: u64,
    }
}

record! {
    /// A group whose keys no backup can hold.
    #[derive(Deserialize)]
    pub struct LapsedGroup {
        /// Its id.
        id: String,
        /// Its name.
        name: String,
        /// The other admins, any of whom can call `groups.add`. If there are none, the group must be made anew.
        admins: Vec<String>,
    }
}

params! {
    /// A new store from a backup. Give `backup` or `path`.
    pub struct RestoreParams {
        /// A folder that holds no account. It is made if it is missing.
        data_dir: String,
        /// The backup's passphrase.
        passphrase: String,
        /// The backup.
        backup: Option<Bytes> = None,
        /// A file with the backup. Over JSON, one of more than 3 MB must come this way.
        path: Option<String> = None,
        /// What is to protect the store. Give this or `key`.
        password: Option<String> = None,
        /// 32 random bytes from the platform's key store.
        key: Option<Bytes> = None,
    }
}
