//! Deaths at a chosen point of a step, and power cuts.

use std::{fs, path::PathBuf};

use super::{Who, World};

/// How a client dies.
#[derive(Clone, Copy, Debug)]
pub struct Death {
    /// How many steps, of any user, come before.
    pub after_steps: usize,
    pub point: Point,
    /// Whether what was not synced is lost too.
    pub is_power_cut: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Point {
    BeforeCommit,
    /// The step has ended and this many of its commands have been carried out, but no event or reply has left.
    AfterCommands(usize),
    AfterReplies,
}

/// A folder's files.
pub(super) type Image = Vec<(PathBuf, Vec<u8>)>;

impl World {
    /// From now on each user's folder is remembered as it was at its last sync.
    pub fn expect_power_cuts(&mut self) {
        for who in 0..self.users.len() {
            self.account(who).store.sync().unwrap();
            self.users[who].durable = Some((0, Image::new()));
            self.note_sync(who);
        }
    }

    pub(super) fn image(&self, who: Who) -> Image {
        let paths = fs::read_dir(self.folder(who)).unwrap().map(|file| file.unwrap().path());
        // SQLite rebuilds its index of the log.
        paths
            .filter(|path| !path.ends_with("account.db-shm"))
            .map(|path| (path.clone(), fs::read(path).unwrap()))
            .collect()
    }

    pub(super) fn note_sync(&mut self, who: Who) {
        let store = &self.account(who).store;
        let (changes, is_synced) = (store.changes() + 1, store.is_synced());
        if is_synced && self.users[who].durable.as_ref().is_some_and(|(known, _)| *known != changes) {
            self.users[who].durable = Some((changes, self.image(who)));
        }
    }

    /// The death that is due in this step.
    pub(super) fn take_death(&mut self) -> Option<Death> {
        self.steps += 1;
        let death = self.death.take()?;
        self.death = death.after_steps.checked_sub(1).map(|after_steps| Death { after_steps, ..death });
        self.death.is_none().then_some(death)
    }

    /// `image` is the folder at the moment of death.
    pub(super) fn die(&mut self, who: Who, death: Death, image: Image) {
        let (known, durable) = self.users[who].durable.as_mut().expect("call `expect_power_cuts` first");
        let image = if death.is_power_cut { durable.clone() } else { image };
        // The next connection counts its changes anew.
        *known = 0;
        let copy = self.dir.path().join("remains");
        let _ = fs::remove_dir_all(&copy);
        fs::create_dir(&copy).unwrap();
        image.iter().for_each(|(path, bytes)| fs::write(copy.join(path.file_name().unwrap()), bytes).unwrap());
        self.restore(who, &copy);
    }
}
