//! Marks a destination before its turn, when several databases are migrated one after another.
//!
//! A node makes any database that it does not find. If the work stopped halfway, it would otherwise
//! start with some of its data and an empty database for the rest.

use std::collections::BTreeSet;
use std::path::Path;

use super::{Destination, MARKER, Work, is_unfinished};
use crate::Result;
use crate::base::paths::{names_in, resolve, sync_folder};

/// Keeps `destination` from opening as a database until a migration to it has finished. It must be
/// vacant, or marked already.
pub fn reserve(destination: impl AsRef<Path>) -> Result<()> {
    let folder = &resolve(destination.as_ref())?;
    if is_unfinished(folder) {
        return Ok(());
    }
    let marked = Destination::claim(folder, Work::Migration)
        .and_then(|claim| claim.write_marker(&BTreeSet::new()))
        .and_then(|()| sync_folder(folder));
    marked.map_err(|error| error.writing(folder))
}

/// Whether `path` is a folder that is reserved, or leads only to such folders. One database may lie
/// inside another, whose own migration must leave it be.
pub(super) fn holds_only_markers(path: &Path) -> bool {
    let is_reserved = |name: &String| name == MARKER || holds_only_markers(&path.join(name));
    !path.is_symlink()
        && names_in(path).is_ok_and(|names| !names.is_empty() && names.iter().all(is_reserved))
}
