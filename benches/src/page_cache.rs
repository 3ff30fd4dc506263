//! Empties or fills the page cache of one database. Unlike `drop_caches`, that needs no privilege.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::Result;
use memmap2::MmapOptions;

use crate::os;
use crate::space::{files_under, unless_deleted};

const CHUNK: usize = 1 << 20;

/// Drops the files under `dir` from the page cache. Returns the bytes that stayed because this
/// process has them mapped.
pub fn evict(dir: &Path) -> Result<u64> {
    os::sync_file_system(dir)?;
    let open = |(path, _)| unless_deleted(File::open(path)).transpose();
    os::drop_pages(dir, files_under(dir)?.into_iter().filter_map(open))
}

/// Reads into the page cache whatever it lacks of the files under `dir`, and returns how many bytes
/// that was. Pages that this process has mapped are put back in their maps.
pub fn load(dir: &Path) -> Result<u64> {
    let (mut chunk, mut loaded) = (vec![0; CHUNK], 0);
    for (path, metadata) in files_under(dir)? {
        // Closing RocksDB's empty `LOCK` would release its lock.
        if metadata.len() > 0
            && let Some(file) = unless_deleted(File::open(path))?
        {
            for start in incomplete_chunks(&file, metadata.len())? {
                loaded += file.read_at(&mut chunk, start)? as u64;
            }
        }
    }
    if loaded > 0 {
        os::refill_maps(dir)?;
    }
    Ok(loaded)
}

/// Where each chunk starts of which a page is not in the page cache.
#[expect(unsafe_code, reason = "sysconf and mincore have no safe wrappers")]
fn incomplete_chunks(file: &File, len: u64) -> Result<Vec<u64>> {
    let map = MmapOptions::new().len(len.try_into()?).map_raw_read_only(file)?;
    // SAFETY: this only reads a setting.
    let page = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) })?;
    let mut pages = vec![0; map.len().div_ceil(page)];
    // SAFETY: the map is alive and is not read, and `pages` has a byte for each of its pages.
    if unsafe { libc::mincore(map.as_mut_ptr().cast(), map.len(), pages.as_mut_ptr()) } != 0 {
        return Err(io::Error::last_os_error().into());
    }
    let chunks = (0..).step_by(CHUNK).zip(pages.chunks(CHUNK / page));
    Ok(chunks
        .filter(|(_, pages)| pages.iter().any(|page| page & 1 == 0))
        .map(|(start, _)| start)
        .collect())
}

#[cfg(test)]
#[cfg(all(target_os = "linux", not(tidewal_portable)))]
mod tests {
    use super::*;

    #[test]
    fn loading_reads_just_what_was_evicted() {
        let dir = tempfile::tempdir().unwrap();
        std::fs::write(dir.path().join("empty"), "").unwrap();
        std::fs::write(dir.path().join("short"), [1; 5000]).unwrap();
        assert_eq!(load(dir.path()).unwrap(), 0);

        evict(dir.path()).unwrap();
        let is_in_memory = os::is_in_memory(dir.path()).unwrap();
        assert_eq!(load(dir.path()).unwrap(), if is_in_memory { 0 } else { 5000 });
        assert_eq!(load(dir.path()).unwrap(), 0);
    }
}
