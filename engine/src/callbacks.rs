//! The code that an application plugs into a column family.

use std::cmp::Ordering;

/// Folds merge operands into a value. Operands are always given oldest first.
///
/// It runs on readers' threads and on background threads, possibly more than once for the same
/// operands, so it must be deterministic. It must not write to the database.
pub trait MergeOperator: Send + Sync {
    /// Applies `operands` to `base`, which is `None` if the key had no value.
    ///
    /// `None` is failure: the operands are kept, and reading the key is an error.
    fn full_merge(&self, key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Option<Vec<u8>>;

    /// Combines two or more operands into one, or returns `None` if that needs the base value.
    fn partial_merge(&self, key: &[u8], operands: &[&[u8]]) -> Option<Vec<u8>>;
}

/// A total order on keys. Keys that compare equal are the same key.
///
/// A column family with a comparator has no Bloom filters and no interpolation, so its lookups are
/// slower than in the default bytewise order.
pub trait Comparator: Send + Sync {
    /// Identifies the order. It is stored, and opening with another name is refused.
    fn name(&self) -> &str;

    /// Compares two keys.
    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering;
}

/// Makes a [`RelocationFilter`] for each sweep over a column family.
pub trait FilterFactory: Send + Sync {
    /// Called at the start of a sweep, on the thread that runs it.
    fn create(&self, sweep: Sweep) -> Box<dyn RelocationFilter>;
}

/// Why a filter is being run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// [`Database::compact`](crate::Database::compact) asked for it.
    pub manual: bool,
    /// It covers every key of the column family.
    pub whole_family: bool,
}

impl Sweep {
    /// Describes a sweep, for whoever runs a filter outside the engine.
    #[doc(hidden)]
    pub fn new(manual: bool, whole_family: bool) -> Self {
        Self { manual, whole_family }
    }
}

/// Prunes a column family by the application's own rules.
pub trait RelocationFilter {
    /// Judges a key's current value. Keys come in order.
    ///
    /// No lock is held, so this may read the database. A decision is dropped if the key has been
    /// written meanwhile, and existing snapshots never see it.
    fn decide(&mut self, key: &[u8], value: &[u8]) -> Decision;
}

/// A [`RelocationFilter`]'s verdict on one key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// Leave it as it is.
    Keep,
    /// Delete it.
    Remove,
    /// Give it this value.
    Change(Vec<u8>),
    /// Leave it as it is, and end the sweep.
    Stop,
}
