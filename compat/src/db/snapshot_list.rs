//! The snapshots that a program holds, for the properties that describe them.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::base::clock::unix_time;

/// How many there are of each sequence number and Unix time.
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
