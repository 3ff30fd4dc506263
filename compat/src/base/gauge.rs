//! A view of an open database that outlives its handle without keeping it open.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use parking_lot::RwLock;

use crate::engine::{Database, Stats};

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

    pub(crate) fn detach(&self) {
        *self.database.write() = None;
    }
}
