//! Any other Unix. No hint is given, and the log is written with `pwrite`. `linux.rs` has the contracts.

use std::fs::File;
use std::io;
use std::ops::Range;

use memmap2::{MmapMut, MmapRaw};

pub(crate) const HAS_HUGE_PAGES: bool = false;

pub(crate) fn honours_allocation(_dir: &File) -> io::Result<bool> {
    Ok(false)
}

pub(crate) fn allocate(_: &File, _: Range<u64>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn start_writing(_: &File, _: Range<u64>) {}

pub(crate) fn start_reading(_: &File, _offset: u64, _len: u64) {}

pub(crate) fn expect_random_reads(_: &File) {}

pub(crate) fn populate(_: &MmapRaw, _: Range<usize>) {}

#[allow(unsafe_code, reason = "it has the signature of Linux's")]
pub(crate) unsafe fn release(_: &MmapRaw, _: Range<usize>) {}

pub(crate) fn use_huge_pages(_: &MmapMut, _: Range<usize>) {}

pub(crate) fn avoid_huge_pages(_: &MmapMut) {}
