//! Repairs a Tidewal database, with the comparators that a migration knows.

use std::path::Path;

use tidewal_engine::{Database, RepairReport};

use crate::base::comparator::built_in;
use crate::{Options, Result};

/// Salvages what can be read of a Tidewal database. Of `options`, only the comparators are used.
pub fn repair(database: impl AsRef<Path>, options: &Options) -> Result<RepairReport> {
    let comparators: Vec<_> = options.comparators.iter().cloned().chain([built_in()]).collect();
    Ok(Database::repair(database, Default::default(), &comparators)?)
}
