//! Handles to column families, and how one is described to `open`.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::Options;
use crate::engine::{self, Family};

/// The name of the column family that every database has.
pub const DEFAULT_COLUMN_FAMILY_NAME: &str = engine::DEFAULT_FAMILY;

/// The name and options with which to open a column family.
pub struct ColumnFamilyDescriptor {
    pub(crate) name: String,
    pub(crate) options: Options,
}

impl ColumnFamilyDescriptor {
    /// Describes the column family `name`.
    pub fn new<S>(name: S, options: Options) -> Self
    where
        S: Into<String>,
    {
        Self { name: name.into(), options }
    }

    /// The column family's name.
    pub fn name(&self) -> &str {
        &self.name
    }
}

/// A column family of a [`SingleThreaded`](crate::SingleThreaded) database.
pub struct ColumnFamily(pub(crate) Family);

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
    pub(crate) fn new(family: Family) -> Arc<Self> {
        Arc::new(Self { handle: ColumnFamily(family), db: PhantomData })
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
    fn inner(&self) -> &Family;
}

impl AsColumnFamilyRef for ColumnFamily {
    fn inner(&self) -> &Family {
        &self.0
    }
}

impl AsColumnFamilyRef for &ColumnFamily {
    fn inner(&self) -> &Family {
        &self.0
    }
}

impl AsColumnFamilyRef for Arc<BoundColumnFamily<'_>> {
    fn inner(&self) -> &Family {
        &self.handle.0
    }
}
