//! Decides when the files that the control file no longer needs may go: once no reader needs them.
//!
//! A reader that locks the newest [pin](super::pin) after a commit reads that commit, so if the pin
//! is free the files can go at once. If it is not, it is *retired*: it gets a successor, is marked,
//! and from then on holds exactly the files that there were. So a reader that never lets go costs at
//! most the size that the database had, however much this primary writes afterwards.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Dir, DirLock, FileName, pin};
use crate::{Error, Result};

pub(crate) struct Remover {
    dir: Dir,
    newest_pin: u64,
    /// Pins that have a successor, and are yet to be retired.
    outgoing: Vec<u64>,
    /// What each retired pin holds.
    retired: BTreeMap<u64, BTreeSet<FileName>>,
    /// Dead files that the holders of the newest pin may know.
    fresh: BTreeSet<FileName>,
    /// Dead files that they do not.
    waiting: BTreeSet<FileName>,
    /// While this has a clone, nothing is deleted.
    holds: Arc<()>,
}

impl Remover {
    /// The caller holds the directory's lock. Readers may have outlived the last primary.
    pub(crate) fn open(dir: &Dir) -> Result<Self> {
        let mut pins = pin::numbers(dir)?;
        let mut remover = Self {
            dir: dir.clone(),
            newest_pin: pins.pop().unwrap_or(0),
            outgoing: pins,
            retired: BTreeMap::new(),
            fresh: BTreeSet::new(),
            waiting: BTreeSet::new(),
            holds: Arc::default(),
        };
        let renewed = dir.open_or_create(FileName::Pin(remover.newest_pin)).and_then(|newest| {
            if newest.len()? > 0 { remover.replace_newest_pin() } else { Ok(()) }
        });
        match renewed {
            // A full disk must open. The first deletion tries again.
            Err(error) if error.is_shortage() => Ok(remover),
            renewed => renewed.map(|()| remover),
        }
    }

    /// Stops all deleting until the result is dropped.
    pub(crate) fn hold(&self) -> Arc<()> {
        self.holds.clone()
    }

    /// Takes files that the durable control file does not cite.
    pub(crate) fn condemn(&mut self, dead: impl IntoIterator<Item = FileName>) {
        self.fresh.extend(dead);
    }

    /// Whether there is a hold, or a reader kept some file at the last look.
    pub(crate) fn is_held_up(&self) -> bool {
        Arc::strong_count(&self.holds) > 1 || !self.waiting.is_empty()
    }

    /// The condemned files that no reader holds, or ever will. The caller deletes them, or else
    /// condemns them again.
    pub(crate) fn take_released(&mut self) -> Result<BTreeSet<FileName>> {
        if Arc::strong_count(&self.holds) > 1 {
            return Ok(BTreeSet::new());
        }
        if !self.fresh.is_empty() && self.try_lock(self.newest_pin)?.is_none() {
            self.replace_newest_pin()?;
        }
        while let Some(&number) = self.outgoing.last() {
            self.retire(number)?;
            self.outgoing.pop();
        }
        for number in Vec::from_iter(self.retired.keys().copied()) {
            if let Some(_free) = self.try_lock(number)? {
                self.dir.remove(FileName::Pin(number))?;
                self.retired.remove(&number);
            }
        }
        self.waiting.append(&mut self.fresh);
        let is_held = |name: &FileName| self.retired.values().any(|held| held.contains(name));
        let released;
        (self.waiting, released) = self.waiting.iter().copied().partition(is_held);
        Ok(released)
    }

    /// `None` if a reader has the pin.
    fn try_lock(&self, number: u64) -> Result<Option<DirLock>> {
        let file = self.dir.open_or_create(FileName::Pin(number))?;
        match DirLock::take(file, std::fs::File::try_lock) {
            Err(Error::Locked { .. }) => Ok(None),
            locked => locked.map(Some),
        }
    }

    fn replace_newest_pin(&mut self) -> Result<()> {
        let next = self.newest_pin.wrapping_add(1);
        self.dir.open_or_create(FileName::Pin(next))?;
        self.outgoing.push(std::mem::replace(&mut self.newest_pin, next));
        Ok(())
    }

    /// Marks before it lists, as a reader lists before it looks for the mark.
    fn retire(&mut self, number: u64) -> Result<()> {
        self.dir.open_or_create(FileName::Pin(number))?.truncate(1)?;
        let files = self.dir.files()?.into_iter().filter(|name| !self.waiting.contains(name));
        self.retired.insert(number, files.collect());
        Ok(())
    }
}
