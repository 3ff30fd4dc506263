//! Copying a Tidewal database that may be in use.

use std::fs;
use std::path::Path;

use super::{StoredFamily, open_some};
use crate::base::error::IoContext;
use crate::endpoints::{Endpoints, Engine};
use crate::{Error, Options, Result};

/// Makes the new folder `destination` a copy of a Tidewal database, which may be in use, and
/// returns the copy's sequence number. Only the default family's comparator is needed.
pub fn checkpoint(
    database: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<u64> {
    let Endpoints { source, destination } =
        Endpoints::resolve(Engine::Tidewal, database.as_ref(), destination.as_ref(), options)?;
    if destination.exists() {
        return Err(Error::DestinationExists(destination));
    }
    let families = StoredFamily::list(&source, options)?;
    let database = open_some(&source, &families, std::iter::empty(), options)?;
    if let Some(parent) = destination.parent() {
        fs::create_dir_all(parent).or_cannot("create", parent)?;
    }
    database.checkpoint(&destination).map_err(|it| Error::from(it).writing(&destination))?;
    Ok(database.sequence())
}
