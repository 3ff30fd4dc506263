//! How a column family is described to `open`.

use std::time::Duration;

use crate::{Options, engine};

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
