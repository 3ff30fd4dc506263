//! Files that must be synced before the control file cites what is in them.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{Dir, File};
use crate::Result;
use crate::base::Health;

/// Each stays open until it is synced, because only then is a write-back error sure to be reported.
const MAX_FILES: usize = 24;

pub(crate) struct Unsynced {
    dir: Dir,
    health: Arc<Health>,
    files: Mutex<Vec<Arc<File>>>,
    /// Held while files are off the list and not yet durable.
    syncing: Mutex<()>,
}

impl Unsynced {
    pub(crate) fn new(dir: Dir, health: Arc<Health>) -> Arc<Self> {
        Arc::new(Self { dir, health, files: Mutex::default(), syncing: Mutex::default() })
    }

    /// Writes to `file`, and leaves it for the next [`Self::sync`].
    pub(crate) fn write(&self, file: &Arc<File>, offset: u64, bytes: &[u8]) -> Result<()> {
        file.write(offset, bytes)?;
        let mut files = self.files.lock();
        if !files.iter().any(|listed| Arc::ptr_eq(listed, file)) {
            files.push(file.clone());
        }
        let too_many = files.len() > MAX_FILES;
        drop(files);
        if too_many { self.sync() } else { Ok(()) }
    }

    /// Closes the files without syncing them. No commit may follow.
    pub(crate) fn let_go(&self) {
        self.files.lock().clear();
    }

    /// Makes durable every write that has returned, and the names of the files.
    pub(crate) fn sync(&self) -> Result<()> {
        let _syncing = self.syncing.lock();
        self.health.check()?;
        let files = std::mem::take(&mut *self.files.lock());
        if files.is_empty() {
            return Ok(());
        }
        self.health.latch(files.iter().try_for_each(|file| file.sync()))?;
        self.health.latch(self.dir.sync())
    }
}
