//! Column families, snapshots and positions, as callers hold them.

use std::fmt;
use std::sync::Arc;

use super::follower::{Followed, FollowedFamily};
use super::foreign;
use crate::base::{KeyOrder, Lease, Striped};
use crate::table::{Context, Interest, Registration, Table};
use crate::{Bounds, Comparator, Estimate, FamilyId, FamilyOptions, Result};

/// A column family: a key space of its own, with its own options. Cheap to clone.
#[derive(Clone)]
pub struct Family(pub(super) Handle);

#[derive(Clone)]
pub(super) enum Handle {
    Own(Arc<Striped<Table>>),
    /// Of a read-only database, whose tables are replaced as it catches up.
    Followed(Arc<FollowedFamily>),
}

impl Family {
    pub(super) fn own(table: Arc<Table>) -> Self {
        Self(Handle::Own(Striped::new(table)))
    }

    /// The name that it was created with.
    pub fn name(&self) -> &str {
        match &self.0 {
            Handle::Own(table) => &table.name,
            Handle::Followed(family) => &family.name,
        }
    }

    /// The id by which an [`Op`](crate::Op) names it.
    #[inline]
    pub fn id(&self) -> FamilyId {
        match &self.0 {
            Handle::Own(table) => table.id,
            Handle::Followed(family) => family.id,
        }
    }

    pub(crate) fn order(&self) -> &KeyOrder {
        match &self.0 {
            Handle::Own(table) => &table.order,
            Handle::Followed(family) => &family.order,
        }
    }

    #[inline]
    pub(crate) fn options(&self) -> &FamilyOptions {
        match &self.0 {
            Handle::Own(table) => &table.options,
            Handle::Followed(family) => &family.options,
        }
    }

    /// What orders its keys, unless they are in the order of their bytes.
    pub fn comparator(&self) -> Option<&dyn Comparator> {
        self.order().0.as_deref()
    }

    /// Whether it was opened with a merge operator.
    #[doc(hidden)]
    #[inline]
    pub fn has_merge_operator(&self) -> bool {
        self.options().merge_operator.is_some()
    }

    /// How much it holds within `keys`, in time proportional to the number of cells there.
    pub fn estimate(&self, keys: &Bounds) -> Result<Estimate> {
        match &self.0 {
            Handle::Own(table) => table.estimate(keys),
            Handle::Followed(family) => {
                let follower = family.follower.upgrade().ok_or_else(|| foreign("column family"))?;
                follower.table(family, None)?.estimate(keys)
            }
        }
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
pub struct Snapshot(pub(super) Arc<Moment>);

pub(super) struct Moment {
    pub registration: Registration,
    /// Set in a read-only database.
    pub followed: Option<Followed>,
}

impl Snapshot {
    pub(super) fn new(
        context: &Arc<Context>,
        interest: Interest,
        followed: Option<Followed>,
    ) -> Self {
        Self(Arc::new(Moment { registration: Registration::new(context, interest), followed }))
    }

    /// The number of operations that it sees.
    pub fn sequence(&self) -> u64 {
        self.0.registration.watermark.sequence
    }

    /// Moves on to the present, and `table` with it.
    pub(super) fn renew(&mut self, table: &mut Lease<Table>) {
        match &self.0.followed {
            None => *self = Self::new(&table.context, Interest::Values, None),
            Some(followed) => {
                // Once the database is closed, there is no later moment.
                let Some(follower) = followed.follower.upgrade() else { return };
                *self = follower.snapshot();
                let present = self.0.followed.as_ref().and_then(|now| now.table(table.id));
                *table = present.map_or_else(|| table.clone(), Lease::from);
            }
        }
    }

    #[inline]
    pub(super) fn position(&self) -> u64 {
        self.0.registration.watermark.position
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
