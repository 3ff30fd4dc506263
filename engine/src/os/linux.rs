//! Linux. A call that returns nothing is a hint, whose failure only costs speed.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;

use memmap2::{Advice, MmapMut, MmapRaw, UncheckedAdvice};

pub(crate) const HAS_HUGE_PAGES: bool = true;

/// Whether writing to allocated space can never run out of room. It can where the file system copies
/// on write or is remote, and through a map that would be a signal and not an error.
pub(crate) fn honours_allocation(dir: &File) -> io::Result<bool> {
    // ext2 to ext4, XFS, tmpfs and F2FS; and overlayfs, which nearly always lies on one of them.
    const IN_PLACE: [u32; 5] = [0xef53, 0x5846_5342, 0x0102_1994, 0xf2f5_2010, 0x794c_7630];
    Ok(IN_PLACE.contains(&(rustix::fs::fstatfs(dir)?.f_type as u32)))
}

/// Extends the file over `range` with zeros that have disk blocks behind them.
pub(crate) fn allocate(file: &File, range: Range<u64>) -> io::Result<()> {
    let (flags, len) = (rustix::fs::FallocateFlags::empty(), range.end - range.start);
    Ok(rustix::io::retry_on_intr(|| rustix::fs::fallocate(file, flags, range.start, len))?)
}

/// Starts writing a range to the device. A failure is left for the next sync to report.
pub(crate) fn start_writing(file: &File, range: Range<u64>) {
    // A length of 0 would mean the rest of the file.
    if !range.is_empty() {
        let (offset, len) = (range.start as _, (range.end - range.start) as _);
        // SAFETY: the call takes no pointer, and the descriptor is open for as long as `file` is.
        unsafe {
            libc::sync_file_range(file.as_raw_fd(), offset, len, libc::SYNC_FILE_RANGE_WRITE)
        };
    }
}

/// Starts reading a range into the page cache.
pub(crate) fn start_reading(file: &File, offset: u64, len: u64) {
    if let len @ Some(_) = NonZeroU64::new(len) {
        let _ = rustix::fs::fadvise(file, offset, len, rustix::fs::Advice::WillNeed);
    }
}

/// Turns read-ahead off.
pub(crate) fn expect_random_reads(file: &File) {
    let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::Random);
}

/// Takes the page faults for writing to `range`.
pub(crate) fn populate(map: &MmapRaw, range: Range<usize>) {
    let _ = map.advise_range(Advice::PopulateWrite, range.start, range.len());
}

/// Takes as much of `range` as lies in the map out of the page tables.
///
/// # Safety
/// `map` must be a shared map of a file. Its pages then stay in the page cache, and no byte changes.
pub(crate) unsafe fn release(map: &MmapRaw, range: Range<usize>) {
    if let len @ 1.. = range.end.min(map.len()).saturating_sub(range.start) {
        // SAFETY: the range is inside the map, and the caller vouches for the rest.
        let _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, range.start, len) };
    }
}

pub(crate) fn use_huge_pages(map: &MmapMut, range: Range<usize>) {
    let _ = map.advise_range(Advice::HugePage, range.start, range.len());
}

pub(crate) fn avoid_huge_pages(map: &MmapMut) {
    let _ = map.advise(Advice::NoHugePage);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_is_mapped_only_on_file_systems_known_to_honour_allocation() {
        let honours = |path: &str| honours_allocation(&File::open(path).unwrap()).unwrap();
        assert_eq!([honours("/dev/shm"), honours("/proc")], [true, false]);
    }
}
