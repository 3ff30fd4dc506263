//! Reads that see the transaction's own writes on top of the database. None of them claims a key.

use std::sync::Arc;

use parking_lot::RwLock;

use super::Transaction;
use super::writes::{WriteList, Writes};
use crate::base::{Direction, Gap};
use crate::db::{Base, Change, Overlay};
use crate::{Bounds, Cursor, Family, FamilyId, Result, Snapshot, Value};

impl Transaction<'_> {
    /// As [`Database::get`](crate::Database::get).
    pub fn get(&self, family: &Family, key: &[u8], at: Option<&Snapshot>) -> Result<Option<Value>> {
        let stored = || self.database.get(family, key, at);
        match self.change(family, key) {
            Some(change) => change.apply(family.options(), key, stored),
            None => stored(),
        }
    }

    /// As [`Database::multi_get`](crate::Database::multi_get).
    pub fn multi_get(
        &self,
        keys: &[(&Family, &[u8])],
        at: Option<&Snapshot>,
    ) -> Vec<Result<Option<Value>>> {
        let changes: Vec<_> = keys.iter().map(|(family, key)| self.change(family, key)).collect();
        let needed: Vec<_> = std::iter::zip(keys, &changes)
            .filter(|(_, change)| change.as_ref().is_none_or(|it| matches!(it.base, Base::Stored)))
            .map(|(key, _)| *key)
            .collect();
        let mut values = self.database.multi_get(&needed, at).into_iter();
        let mut stored = || values.next().expect("one for each key that needs it");
        std::iter::zip(keys, changes)
            .map(|((family, key), change)| match change {
                Some(change) => change.apply(family.options(), key, &mut stored),
                None => stored(),
            })
            .collect()
    }

    /// As [`Database::cursor`](crate::Database::cursor). It sees the writes that were made before
    /// its last seek, and may see later ones.
    pub fn cursor(&self, family: &Family, bounds: Bounds, at: Option<&Snapshot>) -> Cursor {
        let overlay = FamilyWrites { writes: self.writes.clone(), family: family.id() };
        self.database.cursor(family, bounds, at).beneath(overlay)
    }

    /// The writes so far. No key or value is copied.
    pub fn writes(&self) -> WriteList {
        self.writes.read().list()
    }

    /// A foreign family has none, and the database then refuses it.
    fn change(&self, family: &Family, key: &[u8]) -> Option<Change> {
        self.database.table_of(family).ok()?;
        self.writes.read().change(family.id(), key)
    }
}

struct FamilyWrites {
    writes: Arc<RwLock<Writes>>,
    family: FamilyId,
}

impl Overlay for FamilyWrites {
    fn first_key(&self, from: Gap<'_>, direction: Direction) -> Option<Arc<[u8]>> {
        self.writes.read().first_key(self.family, from, direction)
    }

    fn change(&self, key: &[u8]) -> Option<Change> {
        self.writes.read().change(self.family, key)
    }
}
