//! The tables of a database.

use std::sync::{Arc, Weak};

use arc_swap::{ArcSwap, Guard};
use parking_lot::Mutex;

use super::Table;
use crate::FamilyId;

/// The column family that holds prepared transactions by name. It is created with the first of them,
/// and the application never sees it.
pub(crate) const PREPARED_FAMILY: FamilyId = FamilyId::MAX;
pub(crate) const PREPARED_FAMILY_NAME: &str = "\0prepared transactions";

pub(crate) struct Catalog {
    live: ArcSwap<Tables>,
    /// Dropped, but perhaps still read through a handle or a cursor. Until the last of those goes
    /// they are flushed and relocated like the others, and only the control file omits them.
    dropped: Mutex<Vec<Weak<Table>>>,
}

/// Sorted by id.
pub(crate) struct Tables(pub Vec<Arc<Table>>);

impl Tables {
    /// Those that the application knows.
    pub(crate) fn visible(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.0.iter().filter(|table| table.id != PREPARED_FAMILY)
    }

    /// The one with this id, if the application knows it.
    pub(crate) fn get_visible(&self, id: FamilyId) -> Option<&Arc<Table>> {
        self.get(id).filter(|_| id != PREPARED_FAMILY)
    }

    #[inline]
    pub(crate) fn get(&self, id: FamilyId) -> Option<&Arc<Table>> {
        // Until a family is dropped, an id is also an index.
        let direct = self.0.get(id as usize).filter(|table| table.id == id);
        direct.or_else(|| Some(&self.0[self.0.binary_search_by_key(&id, |table| table.id).ok()?]))
    }
}

impl Catalog {
    pub(crate) fn new(tables: Vec<Arc<Table>>) -> Self {
        Self { live: ArcSwap::from_pointee(Tables(tables)), dropped: Mutex::default() }
    }

    #[inline]
    pub(crate) fn live(&self) -> Guard<Arc<Tables>> {
        self.live.load()
    }

    /// Every table that can still be read, dropped ones included.
    pub(crate) fn readable(&self) -> Vec<Arc<Table>> {
        let mut dropped = self.dropped.lock();
        dropped.retain(|table| table.strong_count() > 0);
        self.live().0.iter().cloned().chain(dropped.iter().filter_map(Weak::upgrade)).collect()
    }

    /// Makes `tables` the live ones. Any that was live and is not among them is dropped.
    pub(crate) fn replace(&self, mut tables: Vec<Arc<Table>>) {
        tables.sort_by_key(|table| table.id);
        let mut dropped = self.dropped.lock();
        let tables = Arc::new(Tables(tables));
        let before = self.live.swap(tables.clone());
        dropped
            .extend(before.0.iter().filter(|old| tables.get(old.id).is_none()).map(Arc::downgrade));
    }
}
