//! An optimistic transaction conflicts exactly when a claimed key has been written, whatever
//! flushes, splits and merges have done to the traces of that write.

use std::collections::BTreeSet;

use tidewal_engine::transaction::{LockMode, Transaction};
use tidewal_engine::{Database, Error, Family};

use super::{impatient, open};
use crate::support::{noise, rounds, seed};

const KEYS: u16 = 3000;

struct Watcher<'a> {
    transaction: Transaction<'a>,
    claimed: BTreeSet<u16>,
    /// Since it began, if it has a snapshot. Otherwise only claimed keys get here.
    written: BTreeSet<u16>,
}

impl<'a> Watcher<'a> {
    fn new(database: &'a Database, snapshot: bool) -> Self {
        let mut options = impatient();
        options.snapshot = snapshot;
        let transaction = Transaction::optimistic(database, options);
        Self { transaction, claimed: BTreeSet::new(), written: BTreeSet::new() }
    }

    fn claim(&mut self, family: &Family, key: u16) {
        self.transaction.claim(family, &key.to_be_bytes(), LockMode::Shared).unwrap();
        self.claimed.insert(key);
    }

    fn note_write(&mut self, key: u16) {
        if self.transaction.snapshot().is_some() || self.claimed.contains(&key) {
            self.written.insert(key);
        }
    }

    /// Returns whether it had a conflict.
    fn finish(self) -> bool {
        let conflicts: Vec<_> = self.claimed.intersection(&self.written).collect();
        match self.transaction.commit() {
            Ok(()) => assert!(conflicts.is_empty(), "missed the writes to {conflicts:?}"),
            Err(Error::Conflict) => assert!(!conflicts.is_empty(), "nothing was written"),
            Err(error) => panic!("{error}"),
        }
        !conflicts.is_empty()
    }
}

#[test]
fn conflicts_are_exact() {
    let dir = tempfile::tempdir().unwrap();
    let (coordinator, family) = open(dir.path());
    let (database, mut rng) = (coordinator.database(), fastrand::Rng::with_seed(seed()));
    let mut watchers: Vec<_> = (0..40).map(|it| Watcher::new(database, it % 2 == 0)).collect();
    let mut outcomes = BTreeSet::new();
    for step in 0..rounds(12_000) {
        let (first, index) = (rng.u16(..KEYS), rng.usize(..watchers.len()));
        let (key, mut count) = (first.to_be_bytes(), 1);
        match rng.u8(..100) {
            0 => {
                count = rng.u16(1..100);
                database.delete_range(&family, &key, &(first + count).to_be_bytes())
            }
            1..45 => database.delete(&family, &key),
            45..55 => database.merge(&family, &key, b"x"),
            _ => database.put(&family, &key, &noise(step, rng.usize(..40))),
        }
        .unwrap();
        for watcher in &mut watchers {
            (first..first + count).for_each(|key| watcher.note_write(key));
        }
        match rng.u16(..1000) {
            0 => database.compact(&family, None, None).unwrap(),
            1..4 => database.flush().unwrap(),
            4..60 => {
                let next = Watcher::new(database, rng.bool());
                outcomes.insert(std::mem::replace(&mut watchers[index], next).finish());
            }
            60..200 => watchers[index].claim(&family, rng.u16(..KEYS)),
            _ => {}
        }
    }
    assert!(outcomes.len() == 2 && database.stats().splits > 0);
}
