//! Opening backends.

use std::path::Path;
use std::sync::Arc;

use super::{Backend, Result};
use crate::{Options, engine};

/// Opens the databases of one engine. All drivers take this crate's [`Options`], and honour what
/// they say to create, and their merge operators, comparators and compaction filters. None touches
/// a folder that holds another engine's database.
pub trait Driver: Send + Sync {
    /// Opens the database in `path`. To write, `families` must name every column family but the
    /// default one, which is always opened, with default options if it is left out.
    fn open(
        &self,
        path: &Path,
        options: &Options,
        families: &[(&str, Options)],
        access: Access<'_>,
    ) -> Result<Arc<dyn Backend>>;

    /// The names of a database's column families, oldest first. The database may be open.
    fn list_families(&self, path: &Path) -> Result<Vec<String>>;

    /// Deletes a database. It fails while the database is open, and succeeds if there is none.
    fn destroy(&self, path: &Path) -> Result<()>;
}

/// What an opening may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access<'a> {
    /// Read and write, to the exclusion of other writers.
    ReadWrite,
    /// Read the database as it is at the opening.
    ReadOnly,
    /// Read beside a live writer, and follow it when asked to catch up. RocksDB keeps files of its
    /// own in this folder.
    Secondary(&'a Path),
}

/// For a driver's author: what `options` ask of a database.
pub fn database_settings(options: &Options) -> Result<engine::Options> {
    Ok(options.for_database(&[])?)
}

/// For a driver's author: what `options` ask of the column family `name`, its callbacks above all.
pub fn family_settings(name: &str, options: &Options) -> Result<engine::FamilyOptions> {
    Ok(options.for_family(name)?)
}
