//! Column families, snapshots and positions, as callers hold them.

use std::fmt;
use std::sync::Arc;

use crate::base::KeyOrder;
use crate::table::{Registration, Table};
use crate::{FamilyId, FamilyOptions};

/// A column family: a key space of its own, with its own options. Cheap to clone.
#[derive(Clone)]
pub struct Family(pub(super) Arc<Table>);

impl Family {
    /// The name that it was created with.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The id by which an [`Op`](crate::Op) names it.
    #[inline]
    pub fn id(&self) -> FamilyId {
        self.0.id
    }

    pub(crate) fn order(&self) -> &KeyOrder {
        &self.0.order
    }

    pub(crate) fn options(&self) -> &FamilyOptions {
        &self.0.options
    }

    /// Whether it was opened with a merge operator.
    #[inline]
    pub fn has_merge_operator(&self) -> bool {
        self.0.options.merge_operator.is_some()
    }
}

impl fmt::Debug for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Family").field("id", &self.id()).field("name", &self.name()).finish()
    }
}

/// The whole database as it was at one moment. Cheap to take and to clone.
///
/// What it sees stays on disk until the last clone is dropped.
#[derive(Clone)]
pub struct Snapshot(pub(super) Arc<Registration>);

impl Snapshot {
    /// The number of operations that it sees.
    pub fn sequence(&self) -> u64 {
        self.0.watermark.sequence
    }

    /// Moves on to the present, and `table` with it.
    pub(super) fn renew(&mut self, table: &mut Arc<Table>) {
        *self = Self(Arc::new(Registration::new(&table.context)));
    }

    #[inline]
    pub(super) fn position(&self) -> u64 {
        self.0.watermark.position
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("sequence", &self.sequence()).finish()
    }
}

/// A moment in a database's history, for [`Database::drop_before`](crate::Database::drop_before).
///
/// It converts to and from `u64`, so it can be stored, and stays good when the database is reopened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(pub(super) u64);

impl From<u64> for Position {
    fn from(position: u64) -> Self {
        Self(position)
    }
}

impl From<Position> for u64 {
    fn from(position: Position) -> Self {
        position.0
    }
}
