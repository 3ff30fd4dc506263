//! Taking a backup.
//!
//! A sealed file that an earlier backup has read need not be read again. Its name and length do not
//! show that it is that file: a checkpoint or a restored database has the same id, and goes on to
//! write other bytes under the same names. So a file is known by its *stamp*, which adds its
//! device, inode and time of last change. Any doubt costs only a reading.

use std::collections::HashMap;
use std::io::Read;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::BackupId;
use super::manifest::{Entry, Manifest, Piece};
use super::vault::Vault;
use crate::fs::{Dir, FileName};
use crate::{Database, Error, FileInfo, FileSet, Result};

/// More than the coarsest step of a file system's clock. A younger file gets no stamp, since it
/// could still be replaced by one with the same inode and time.
const SETTLING_TIME: Duration = Duration::from_secs(3);

/// The caller holds the vault's lock.
pub(super) fn back_up(
    vault: &Vault,
    database: &Database,
    id: BackupId,
    piece_len: usize,
) -> Result<Manifest> {
    let earlier = vault.manifests()?;
    let known: HashMap<_, _> = (earlier.iter().flat_map(|manifest| &manifest.entries))
        .filter_map(|entry| Some((entry.stamp.as_ref()?, &entry.pieces)))
        .collect();

    let created = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    let (source, files) = (Dir::at(database.path())?, database.files()?);
    let mut entries = Vec::new();
    for file in files.iter() {
        let name = FileName::parse(&file.name).expect("a file set has only our own names");
        let stamp = stamp(&source, files.id(), file);
        let pieces = match stamp.as_ref().and_then(|stamp| known.get(stamp)) {
            Some(&pieces) if has_all(vault, pieces)? => pieces.clone(),
            _ => copy(vault, &source, &files, file, piece_len)?,
        };
        entries.push(Entry { name, stamp, pieces });
    }
    let manifest = Manifest { id, created, sequence: files.sequence(), entries };
    vault.add_manifest(&manifest)?;
    Ok(manifest)
}

fn stamp(source: &Dir, database_id: u64, file: &FileInfo) -> Option<Vec<u8>> {
    let (device, inode, changed) = source.identity_of(&file.name).ok().filter(|_| file.sealed)?;
    changed.elapsed().ok().filter(|age| *age > SETTLING_TIME)?;
    let changed = changed.duration_since(UNIX_EPOCH).ok()?.as_nanos() as u64;
    let numbers = [database_id, file.len, device, inode, changed];
    Some(numbers.into_iter().flat_map(u64::to_le_bytes).chain(file.name.bytes()).collect())
}

fn has_all(vault: &Vault, pieces: &[Piece]) -> Result<bool> {
    pieces.iter().try_fold(true, |so_far, &piece| Ok(so_far && vault.has(piece)?))
}

fn copy(
    vault: &Vault,
    source: &Dir,
    files: &FileSet,
    file: &FileInfo,
    piece_len: usize,
) -> Result<Vec<Piece>> {
    let mut reader = files.open(file)?;
    let mut buffer = vec![0; file.len.min(piece_len as u64) as usize];
    let copy_piece = |offset: u64| {
        let bytes = &mut buffer[..(file.len - offset).min(piece_len as u64) as usize];
        reader.read_exact(bytes).map_err(|error| {
            error.downcast().unwrap_or_else(|e| Error::io("read", &source.path_of(&file.name), e))
        })?;
        vault.add_piece(bytes)
    };
    (0..file.len).step_by(piece_len).map(copy_piece).collect()
}
