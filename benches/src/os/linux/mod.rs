//! Linux, where everything is measured.

mod maps;

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use anyhow::{Context, Result};
use memmap2::MmapRaw;
use rustix::fs::{Advice, FallocateFlags, OFlags, fadvise, fallocate, major, minor, syncfs};
use rustix::mm;
use rustix::process::{Signal, set_parent_process_death_signal};

use super::{SECTOR, field};

pub const IS_LINUX: bool = true;

const TMPFS_MAGIC: rustix::fs::FsWord = 0x0102_1994;

pub fn die_with_parent() -> Result<()> {
    Ok(set_parent_process_death_signal(Some(Signal::KILL))?)
}

/// Resident bytes of this process that no file backs: heap and stacks.
pub fn heap() -> Result<u64> {
    let status =
        fs::read_to_string("/proc/self/status").context("cannot read /proc/self/status")?;
    Ok(field(&status, "RssAnon:").context("/proc/self/status has no RssAnon")? << 10)
}

/// Whether the file system that holds `dir` has no disk behind it.
pub fn is_in_memory(dir: &Path) -> Result<bool> {
    Ok(rustix::fs::statfs(dir)?.f_type == TMPFS_MAGIC)
}

/// Writes out the dirty pages of the file system that holds `dir`.
pub fn sync_file_system(dir: &Path) -> Result<()> {
    syncfs(File::open(dir)?).with_context(|| format!("cannot sync {}", dir.display()))
}

/// The line of counters of the block device that holds `dir`, or an empty one.
pub fn device_statistics(dir: &Path) -> Result<String> {
    let id = fs::metadata(dir)?.dev();
    let path = format!("/sys/dev/block/{}:{}/stat", major(id), minor(id));
    Ok(fs::read_to_string(path).unwrap_or_default())
}

/// The bytes of each file under `dir` that this process has open or mapped, deleted or not, by inode.
pub fn held_files(dir: &Path) -> Result<HashMap<u64, u64>> {
    // Of a deleted file that only a map holds, the map's length is all that can be known.
    let mut by_inode: HashMap<_, _> =
        maps::under(dir)?.iter().map(|map| (map.inode, map.addresses.len() as u64)).collect();

    let dir = dir.canonicalize()?;
    for descriptor in fs::read_dir("/proc/self/fd")? {
        let link = descriptor?.path();
        let is_ours = || fs::read_link(&link).is_ok_and(|path| path.starts_with(&dir));
        // Asked twice, because a descriptor may be closed and reused between two looks.
        if is_ours()
            && let Ok(file) = fs::metadata(&link)
            && file.is_file()
            && is_ours()
        {
            by_inode.insert(file.ino(), file.blocks() * SECTOR);
        }
    }
    Ok(by_inode)
}

/// Drops `files`, which lie under `dir`, from the page cache. Returns the bytes that stayed because
/// this process has them mapped.
pub fn drop_pages(dir: &Path, files: impl Iterator<Item = io::Result<File>>) -> Result<u64> {
    // `fadvise` passes over mapped pages.
    advise_maps(dir, mm::Advice::LinuxPageOut)?;
    for file in files {
        fadvise(file?, 0, None, Advice::DontNeed)?;
    }
    maps::resident_under(dir)
}

/// Puts their pages back in this process's maps of the files under `dir`.
pub fn refill_maps(dir: &Path) -> Result<()> {
    advise_maps(dir, mm::Advice::LinuxPopulateRead)
}

/// Does what it can, which for a map that is longer than its file is not all.
#[expect(unsafe_code, reason = "madvise has no safe wrapper for a map that another crate owns")]
fn advise_maps(dir: &Path, advice: mm::Advice) -> Result<()> {
    assert!(matches!(advice, mm::Advice::LinuxPageOut | mm::Advice::LinuxPopulateRead));
    for map in maps::under(dir)? {
        let start = std::ptr::without_provenance_mut(map.addresses.start);
        // SAFETY: neither advice changes what an address holds, so it is harmless even if the map
        // has been undone or replaced since it was listed.
        let _ = unsafe { mm::madvise(start, map.addresses.len(), advice) };
    }
    Ok(())
}

/// Takes the page faults of writing to part of a map. Older kernels refuse, and leave them to writers.
pub fn fault_in(map: &MmapRaw, start: usize, len: usize) {
    let _ = map.advise_range(memmap2::Advice::PopulateWrite, start, len);
}

/// Opens a file to read and write it past the page cache, if its file system allows that.
pub fn open_uncached(path: &Path) -> Result<Option<File>> {
    let flags = OFlags::DIRECT.bits().cast_signed();
    match File::options().read(true).write(true).custom_flags(flags).open(path) {
        Err(error) if error.kind() == ErrorKind::InvalidInput => Ok(None),
        opened => Ok(Some(opened?)),
    }
}

/// Turns read-ahead off.
pub fn expect_random_reads(file: &File) -> Result<()> {
    Ok(fadvise(file, 0, None, Advice::Random)?)
}

/// Makes a new file this long, with its blocks if the file system can.
pub fn allocate(file: &File, len: u64) -> Result<()> {
    match fallocate(file, FallocateFlags::empty(), 0, len) {
        Err(rustix::io::Errno::OPNOTSUPP) => Ok(file.set_len(len)?),
        outcome => Ok(outcome?),
    }
}
