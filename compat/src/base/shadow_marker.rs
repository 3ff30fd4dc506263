//! The file that marks a mirror's second database as one that may lack writes.
//!
//! It is durable before the mirror's first write, and goes only once the two databases are known to
//! be level. So a crash, a missed write or a disagreement leaves it, and no node starts on the copy.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use crate::{Error, ErrorKind};

const NAME: &str = "SHADOWING";

/// Fails if `folder` is marked.
pub(crate) fn refuse(folder: &Path) -> Result<(), Error> {
    let marker = folder.join(NAME);
    if !marker.exists() {
        return Ok(());
    }
    Err(Error::invalid_argument(format_args!(
        "{} is a mirror's copy that may lack writes, since that mirror is still open, did not close \
         or found a mismatch. Make the copy again, or delete {} to use it as it is",
        folder.display(),
        marker.display(),
    )))
}

/// Marks `folder` durably, and fails if it is marked already. A database that has no folder needs
/// no mark.
#[cfg(feature = "store")]
pub(crate) fn place(folder: &Path) -> Result<(), Error> {
    if !folder.is_dir() {
        return Ok(());
    }
    refuse(folder)?;
    let write = || {
        let marker = folder.join(NAME);
        fs::write(&marker, "This is a mirror's copy of a database, and may lack some writes.\n")?;
        File::open(marker)?.sync_all()?;
        File::open(folder)?.sync_all()
    };
    write().map_err(|cause| failed("write", folder, &cause))
}

/// Durably removes the mark, and says whether there was one.
pub(crate) fn remove(folder: &Path) -> Result<bool, Error> {
    let marker = folder.join(NAME);
    if !marker.exists() {
        return Ok(false);
    }
    let removed = fs::remove_file(marker).and_then(|()| File::open(folder)?.sync_all());
    removed.map(|()| true).map_err(|cause| failed("remove", folder, &cause))
}

/// For a database that has been destroyed: removes its mark, and the folder if nothing else is left.
pub(crate) fn clear_away(folder: &Path) -> Result<(), Error> {
    if remove(folder)? {
        let _ = fs::remove_dir(folder);
    }
    Ok(())
}

fn failed(action: &str, folder: &Path, cause: &io::Error) -> Error {
    let marker = folder.join(NAME);
    Error::new(ErrorKind::IOError, format_args!("cannot {action} {}: {cause}", marker.display()))
}
