//! Views of an open database that outlive its handle without keeping it open.

use std::collections::BTreeMap;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use crate::engine::{Database, Stats};
use crate::ttl::unix_time;

/// Shows a database's memory to the caches that it was opened with.
pub(crate) struct Gauge {
    /// Not a weak reference: a reader that upgraded one could put off the close.
    database: RwLock<Option<Arc<Database>>>,
    /// The number of those caches.
    pub(crate) caches: usize,
}

// It only reads figures.
impl UnwindSafe for Gauge {}
impl RefUnwindSafe for Gauge {}

impl Gauge {
    pub(crate) fn new(database: &Arc<Database>, caches: usize) -> Self {
        Self { database: RwLock::new(Some(Arc::clone(database))), caches }
    }

    /// All zeros once the database is closed.
    pub(crate) fn read(&self) -> Stats {
        self.database.read().as_deref().map(Database::stats).unwrap_or_default()
    }

    pub(super) fn detach(&self) {
        *self.database.write() = None;
    }
}

/// The snapshots that a program holds: how many there are of each sequence number and Unix time.
#[derive(Clone, Default)]
pub(crate) struct SnapshotList(Arc<Mutex<BTreeMap<(u64, u64), u64>>>);

/// Keeps one snapshot on the list.
pub(crate) struct Listing(SnapshotList, (u64, u64));

impl SnapshotList {
    pub(crate) fn list(&self, sequence: u64) -> Listing {
        let key = (sequence, unix_time());
        *self.0.lock().entry(key).or_default() += 1;
        Listing(self.clone(), key)
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.lock().values().sum()
    }

    /// The sequence number and time of the oldest, or zeros.
    pub(super) fn oldest(&self) -> (u64, u64) {
        self.0.lock().keys().next().copied().unwrap_or_default()
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        let Self(SnapshotList(list), key) = self;
        let mut list = list.lock();
        match list.get_mut(key) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(list.remove(key)),
        }
    }
}
