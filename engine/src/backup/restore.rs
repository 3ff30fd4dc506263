//! Turning a backup into a database.

use std::path::Path;

use super::manifest::{Entry, Manifest};
use super::vault::Vault;
use crate::control::inspect;
use crate::fs::{Dir, FileName, Pin};
use crate::{Error, Result};

/// Works in place, so it needs no room for a second copy. The marker keeps the directory from
/// opening in between, when it could pass for an empty database or a shorter one.
pub(super) fn restore(vault: &Vault, manifest: &Manifest, path: &Path) -> Result<()> {
    let dir = Dir::at(path)?;
    match inspect(&dir) {
        Ok(_) | Err(Error::UnfinishedRestore { .. }) => {}
        // Damage is what backups are for.
        Err(Error::Corruption { .. } | Error::Io { action: "read", .. }) => {}
        Err(refusal) => return Err(refusal),
    }
    dir.create_all()?;
    let _locks = (dir.lock()?, Pin::exclude_readers(&dir)?);
    let mut old = dir.files()?;
    old.retain(|name| ![FileName::Lock, FileName::Restoring].contains(name));
    if !old.is_empty() {
        // What is there may be the only other copy.
        vault.verify(manifest)?;
    }

    dir.open_or_create(FileName::Restoring)?;
    dir.sync()?;
    // Removed and not overwritten, since a checkpoint may share them.
    old.into_iter().try_for_each(|name| dir.remove(name))?;
    manifest.entries.iter().try_for_each(|entry| write(vault, entry, &dir))?;
    dir.sync()?;
    dir.remove(FileName::Restoring)?;
    dir.sync()
}

fn write(vault: &Vault, entry: &Entry, dir: &Dir) -> Result<()> {
    let file = dir.create(entry.name)?;
    let mut offset = 0;
    for &piece in &entry.pieces {
        file.write(offset, &vault.read_piece(piece)?)?;
        offset += u64::from(piece.len);
    }
    file.sync()
}
