//! An open file.

use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

pub(crate) struct File {
    pub(super) inner: std::fs::File,
    path: PathBuf,
}

impl File {
    pub(super) fn open(path: PathBuf, options: &std::fs::OpenOptions) -> Result<Self> {
        let inner = options.open(&path).map_err(|error| Error::io("open", &path, error))?;
        Ok(Self { inner, path })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn checked<T>(&self, action: &'static str, result: std::io::Result<T>) -> Result<T> {
        result.map_err(|error| Error::io(action, &self.path, error))
    }

    pub(crate) fn len(&self) -> Result<u64> {
        Ok(self.checked("inspect", self.inner.metadata())?.len())
    }

    /// Fills `buffer`. We read only what we wrote, so a file that is too short is damaged.
    pub(crate) fn read_into(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        match self.inner.read_exact_at(buffer, offset) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                Err(Error::corruption(&self.path, offset, "the file ends too soon"))
            }
            read => self.checked("read", read),
        }
    }

    pub(crate) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read_into(offset, &mut bytes)?;
        Ok(bytes)
    }

    pub(crate) fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.checked("write", self.inner.write_all_at(bytes, offset))
    }

    pub(crate) fn truncate(&self, len: u64) -> Result<()> {
        self.checked("truncate", self.inner.set_len(len))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.checked("sync", self.inner.sync_data())
    }

    /// Extends the file over `range` with zeros that have disk blocks behind them, so that a full
    /// disk is an error here and not a signal when the range is written through a map.
    pub(crate) fn allocate(&self, range: Range<u64>) -> Result<()> {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{FallocateFlags, fallocate};
            use rustix::io::{Errno, retry_on_intr};
            let len = range.end - range.start;
            match retry_on_intr(|| {
                fallocate(&self.inner, FallocateFlags::empty(), range.start, len)
            }) {
                Err(Errno::OPNOTSUPP) => {}
                allocated => return self.checked("extend", allocated.map_err(Into::into)),
            }
        }
        let zeros = vec![0; 64 << 10];
        range.clone().step_by(zeros.len()).try_for_each(|offset| {
            self.write(offset, &zeros[..(range.end - offset).min(zeros.len() as u64) as usize])
        })
    }

    /// Turns read-ahead off, which would make a cold 1 KiB read cost megabytes.
    pub(super) fn expect_random_reads(&self) {
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&self.inner, 0, None, rustix::fs::Advice::Random);
    }

    /// Starts reading a range into the page cache, without waiting for it.
    pub(super) fn prefetch(&self, _offset: u64, _len: usize) {
        #[cfg(target_os = "linux")]
        if let len @ Some(_) = std::num::NonZeroU64::new(_len as u64) {
            let _ = rustix::fs::fadvise(&self.inner, _offset, len, rustix::fs::Advice::WillNeed);
        }
    }
}
