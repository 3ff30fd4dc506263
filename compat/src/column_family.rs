//! Handles to column families, and how one is described to `open`.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use crate::Options;
use crate::db::Rules;
use crate::engine::{self, Family};

/// The name of the column family that every database has.
pub const DEFAULT_COLUMN_FAMILY_NAME: &str = engine::DEFAULT_FAMILY;

/// The name and options with which to open a column family.
pub struct ColumnFamilyDescriptor {
    pub(crate) name: String,
    pub(crate) options: Options,
    ttl: ColumnFamilyTtl,
}

/// How long a column family keeps its values, in a database that is opened with a time to live.
#[derive(Debug, Clone, Copy, Default)]
pub enum ColumnFamilyTtl {
    /// For ever.
    #[default]
    Disabled,
    /// For at least this long, in whole seconds. Less than one second means for ever.
    Duration(Duration),
    /// For the time that the database is opened with.
    SameAsDb,
}

impl ColumnFamilyDescriptor {
    /// Describes the column family `name`.
    pub fn new<S>(name: S, options: Options) -> Self
    where
        S: Into<String>,
    {
        Self::new_with_ttl(name, options, ColumnFamilyTtl::SameAsDb)
    }

    /// Describes the column family `name`, with a time to live of its own.
    pub fn new_with_ttl<S>(name: S, options: Options, ttl: ColumnFamilyTtl) -> Self
    where
        S: Into<String>,
    {
        Self { name: name.into(), options, ttl }
    }

    /// Sets the time to live, which counts only in a database that is opened with one.
    pub fn set_ttl(&mut self, ttl: ColumnFamilyTtl) {
        self.ttl = ttl;
    }

    /// The time to live.
    pub fn ttl(&self) -> ColumnFamilyTtl {
        self.ttl
    }

    /// The column family's name.
    pub fn name(&self) -> &str {
        &self.name
    }
}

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
