//! Handles to column families.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::Rules;
use crate::engine::Family;

/// A column family of a [`SingleThreaded`](crate::SingleThreaded) database.
pub struct ColumnFamily {
    pub(crate) family: Family,
    pub(crate) rules: Arc<Rules>,
}

impl ColumnFamily {
    /// Another handle to the same family. The public type is not `Clone`.
    pub(crate) fn share(&self) -> Self {
        Self { family: self.family.clone(), rules: Arc::clone(&self.rules) }
    }
}

// A handle has no state that a panic could leave half changed.
impl UnwindSafe for ColumnFamily {}
impl RefUnwindSafe for ColumnFamily {}

/// A column family of a [`MultiThreaded`](crate::MultiThreaded) database. It can still be read
/// after the family is dropped.
pub struct BoundColumnFamily<'a> {
    handle: ColumnFamily,
    db: PhantomData<&'a ()>,
}

impl BoundColumnFamily<'_> {
    pub(crate) fn new(handle: ColumnFamily) -> Arc<Self> {
        Arc::new(Self { handle, db: PhantomData })
    }
}

/// What [`DB::cf_handle`](crate::DB) returns. The feature `multi-threaded-cf` chooses the type.
#[cfg(not(feature = "multi-threaded-cf"))]
pub type ColumnFamilyRef<'a> = &'a ColumnFamily;

/// What [`DB::cf_handle`](crate::DB) returns. The feature `multi-threaded-cf` chooses the type.
#[cfg(feature = "multi-threaded-cf")]
pub type ColumnFamilyRef<'a> = Arc<BoundColumnFamily<'a>>;

/// A column family handle of either thread mode.
pub trait AsColumnFamilyRef {
    #[doc(hidden)]
    fn handle(&self) -> &ColumnFamily;

    #[doc(hidden)]
    #[inline]
    fn inner(&self) -> &Family {
        &self.handle().family
    }
}

impl AsColumnFamilyRef for ColumnFamily {
    #[inline]
    fn handle(&self) -> &ColumnFamily {
        self
    }
}

impl AsColumnFamilyRef for &ColumnFamily {
    #[inline]
    fn handle(&self) -> &ColumnFamily {
        self
    }
}

impl AsColumnFamilyRef for Arc<BoundColumnFamily<'_>> {
    #[inline]
    fn handle(&self) -> &ColumnFamily {
        &self.handle
    }
}
