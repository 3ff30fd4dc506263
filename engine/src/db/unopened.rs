//! What can be done with a database's directory without opening it.

use std::path::Path;
use std::sync::Arc;

use super::Database;
use crate::control::{self, read_existing};
use crate::fs::Dir;
use crate::repair::{self, CheckReport, RepairReport};
use crate::{Comparator, Options, Result};

impl Database {
    /// The names of a database's column families, oldest first. It may be open.
    pub fn list_families(path: impl AsRef<Path>) -> Result<Vec<String>> {
        Ok(Self::list_comparators(path)?.into_iter().map(|(family, _)| family).collect())
    }

    /// Likewise, each with the name of its comparator, or `None` for bytewise order.
    pub fn list_comparators(path: impl AsRef<Path>) -> Result<Vec<(String, Option<String>)>> {
        let state = read_existing(&Dir::at(path.as_ref())?)?.state;
        let families = state.visible_families();
        Ok(families.map(|family| (family.name.clone(), family.comparator.clone())).collect())
    }

    /// What [`Self::set_annotation`] last stored, or nothing. The database may be open.
    pub fn annotation(path: impl AsRef<Path>) -> Result<Vec<u8>> {
        Ok(read_existing(&Dir::at(path.as_ref())?)?.state.annotation.to_vec())
    }

    /// Deletes a database that is not open, if there is one. Files that are not ours stay.
    pub fn destroy(path: impl AsRef<Path>) -> Result<()> {
        control::destroy(&Dir::at(path.as_ref())?)
    }

    /// Verifies every checksum and every index entry of a database that is not open, and changes
    /// nothing. Damage is reported, not returned as an error.
    pub fn check(path: impl AsRef<Path>) -> Result<CheckReport> {
        repair::check(&Dir::at(path.as_ref())?)
    }

    /// Salvages what can be read of a database that is not open, and says what that cost.
    ///
    /// A damaged index is rebuilt from the log. Copies of the damaged files are kept in the
    /// subdirectory `damaged`. Each comparator that a column family uses must be in `comparators`.
    pub fn repair(
        path: impl AsRef<Path>,
        options: Options,
        comparators: &[Arc<dyn Comparator>],
    ) -> Result<RepairReport> {
        repair::repair(&Dir::at(path.as_ref())?, options.clamped(), comparators)
    }
}
