//! Iterators and snapshots, over anything that is a [`DBAccess`](crate::DBAccess).

mod create;
mod iterator;
mod raw_iterator;
mod snapshot;

pub use self::iterator::{DBIterator, DBIteratorWithThreadMode, Direction, IteratorMode};
pub use self::raw_iterator::{DBRawIterator, DBRawIteratorWithThreadMode};
pub use self::snapshot::{Snapshot, SnapshotWithThreadMode};
