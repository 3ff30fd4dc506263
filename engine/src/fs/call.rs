//! The one gate through which every file system call goes.
//!
//! It gives each error its file and action. Tests put a simulated disk behind it, to fail calls and
//! to learn what a power cut would keep.

use std::io;
use std::ops::Range;
use std::path::Path;

use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Call<'a> {
    Open,
    /// Opens the file, and creates it if it is missing.
    Create,
    Inspect,
    List,
    Lock,
    Map,
    Read,
    Write(Range<usize>),
    Extend,
    Truncate,
    /// Makes these bytes durable, or the whole file and its length.
    Sync(Option<Range<usize>>),
    SyncDirectory,
    Remove,
    RenameTo(&'a Path),
    LinkTo(&'a Path),
}

impl Call<'_> {
    #[inline]
    pub(super) fn make<T>(self, path: &Path, call: impl FnOnce() -> io::Result<T>) -> Result<T> {
        #[cfg(test)]
        let call = || crate::faults::intercept(&self, path, call);
        call().map_err(|error| Error::io(self.action(), path, error))
    }

    fn action(&self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Create => "create",
            Self::Inspect => "inspect",
            Self::List => "list",
            Self::Lock => "lock",
            Self::Map => "map",
            Self::Read => "read",
            Self::Write(_) => "write",
            Self::Extend => "extend",
            Self::Truncate => "truncate",
            Self::Sync(_) | Self::SyncDirectory => "sync",
            Self::Remove => "remove",
            Self::RenameTo(_) => "rename",
            Self::LinkTo(_) => "link",
        }
    }
}
