//! Empties or fills the page cache of one database. Unlike `drop_caches`, that needs no privilege.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::Result;
use rustix::fs::{Advice, OFlags, fadvise};
use rustix::mm;

use crate::maps::{self, Map};
use crate::space::{files_under, unless_deleted};
use crate::system::sync_file_system;

/// Drops the files under `dir` from the page cache. Returns the bytes that stayed because this
/// process has them mapped.
pub fn evict(dir: &Path) -> Result<u64> {
    sync_file_system(dir)?;
    maps::under(dir)?.iter().for_each(page_out);
    for (path, _) in files_under(dir)? {
        if let Some(file) = unless_deleted(File::open(path))? {
            fadvise(file, 0, None, Advice::DontNeed)?;
        }
    }
    maps::resident_under(dir)
}

/// Reads the files under `dir` into the page cache.
pub fn load(dir: &Path) -> Result<()> {
    let mut chunk = vec![0; 1 << 20];
    for (path, _) in files_under(dir)? {
        // Closing RocksDB's empty `LOCK` would release its lock.
        if !path.ends_with("LOCK")
            && let Some(mut file) = unless_deleted(File::open(path))?
        {
            while file.read(&mut chunk)? > 0 {}
        }
    }
    Ok(())
}

/// Opens a file to read and write it past the page cache, if its file system allows that.
pub fn open_uncached(path: &Path) -> Result<Option<File>> {
    let flags = OFlags::DIRECT.bits().cast_signed();
    match File::options().read(true).write(true).custom_flags(flags).open(path) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => Ok(None),
        opened => Ok(Some(opened?)),
    }
}

/// `fadvise` passes over mapped pages. A failure here shows in what [`evict`] returns.
#[expect(unsafe_code, reason = "madvise has no safe wrapper for a map that another crate owns")]
fn page_out(map: &Map) {
    let start = std::ptr::without_provenance_mut(map.addresses.start);
    // SAFETY: MADV_PAGEOUT never changes what an address holds, so it is harmless even if the map
    // has been undone or replaced since it was listed.
    let _ = unsafe { mm::madvise(start, map.addresses.len(), mm::Advice::LinuxPageOut) };
}
