//! An open file.

use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::Call;
use crate::{Error, Result, os};

/// Bytes handled at once where a range may be of any length.
const STRIDE: u64 = 1 << 20;

pub(crate) struct File {
    pub(super) inner: std::fs::File,
    pub(super) path: PathBuf,
}

fn strides(range: Range<u64>, len: u64) -> impl Iterator<Item = (u64, usize)> {
    range
        .clone()
        .step_by(len as usize)
        .map(move |offset| (offset, (range.end - offset).min(len) as usize))
}

impl File {
    pub(super) fn open(
        call: Call<'_>,
        path: PathBuf,
        options: &std::fs::OpenOptions,
    ) -> Result<Self> {
        Ok(Self { inner: call.make(&path, || options.open(&path))?, path })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn len(&self) -> Result<u64> {
        Ok(Call::Inspect.make(&self.path, || self.inner.metadata())?.len())
    }

    /// We read only what we wrote, so a file that is too short is damaged.
    pub(crate) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        match Call::Read.make(&self.path, || self.inner.read_exact_at(&mut bytes, offset)) {
            Err(error) if error.is_io(ErrorKind::UnexpectedEof) => {
                Err(Error::corruption(&self.path, offset, "the file ends too soon"))
            }
            read => read.map(|()| bytes),
        }
    }

    /// As much of `range` as the file has, with zeros for the sectors that cannot be read.
    pub(crate) fn read_remains(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let range = range.start..range.end.min(self.len()?).max(range.start);
        let by_sector = |_| {
            let read = |(offset, len)| self.read(offset, len).unwrap_or_else(|_| vec![0; len]);
            Ok(strides(range.clone(), 512).flat_map(read).collect())
        };
        self.read(range.start, (range.end - range.start) as usize).or_else(by_sector)
    }

    pub(crate) fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        Call::Write(offset as usize..offset as usize + bytes.len())
            .make(&self.path, || self.inner.write_all_at(bytes, offset))
    }

    /// Writes `range` over itself. After a failed sync the kernel may go on serving pages that it
    /// never wrote, and takes them for clean; this makes the next sync write them.
    pub(crate) fn rewrite(&self, range: Range<u64>) -> Result<()> {
        match strides(range, STRIDE)
            .try_for_each(|(offset, len)| self.write(offset, &self.read(offset, len)?))
        {
            // Where writing in place takes new space, this must not keep a full disk from opening.
            Err(error) if error.is_shortage() => Ok(()),
            written => written,
        }
    }

    pub(crate) fn truncate(&self, len: u64) -> Result<()> {
        Call::Truncate.make(&self.path, || self.inner.set_len(len))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        Call::Sync(None).make(&self.path, || self.inner.sync_data())
    }

    /// Starts writing a range to the device, without waiting. A failure is left for [`Self::sync`]
    /// to report.
    pub(crate) fn start_writing(&self, range: Range<u64>) {
        os::start_writing(&self.inner, range);
    }

    /// Extends the file over `range` with zeros that have disk blocks behind them, so that a full
    /// disk is an error here and not a signal when the range is written through a map.
    pub(crate) fn allocate(&self, range: Range<u64>) -> Result<()> {
        let write_zeros = || {
            strides(range.clone(), STRIDE)
                .try_for_each(|(offset, len)| self.write(offset, &vec![0; len]))
        };
        let allocated =
            match Call::Extend.make(&self.path, || os::allocate(&self.inner, range.clone())) {
                Err(error) if error.is_io(ErrorKind::Unsupported) => write_zeros(),
                allocated => allocated,
            };
        // A failure may have kept every block that was left.
        allocated.inspect_err(|_| drop(self.truncate(range.start)))
    }

    /// Turns read-ahead off, which would make a cold 1 KiB read cost megabytes.
    pub(super) fn expect_random_reads(&self) {
        os::expect_random_reads(&self.inner);
    }

    /// Starts reading a range into the page cache, without waiting for it.
    pub(super) fn prefetch(&self, offset: u64, len: usize) {
        os::start_reading(&self.inner, offset, len as u64);
    }
}
