//! How a reader, in any process, keeps the primary from deleting the files that it uses.
//!
//! The directory always has one empty pin file, the one with the highest number. A reader takes a
//! shared lock on it, reads the control file, lists the directory, and then sees that the pin is
//! still empty. Whatever it has found is then safe for as long as it holds the lock; [`super::Remover`]
//! is the other side. The kernel drops the lock of a reader that dies.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use super::{Call, Dir, DirLock, FileName, or_if_missing};
use crate::{Error, Result};

/// The primary locks a pin only for the moment that it takes to see that it is free.
const RETRY_DELAY: Duration = Duration::from_micros(100);

pub(crate) struct Pin(Option<DirLock>);

impl Pin {
    /// Holds nothing if the directory has no pin file, as when it was copied without.
    pub(crate) fn take(dir: &Dir) -> Result<Self> {
        loop {
            let Some(newest) = newest_number(dir)? else { return Ok(Self(None)) };
            let locked = (dir.open(FileName::Pin(newest)))
                .and_then(|file| DirLock::take(file, std::fs::File::try_lock_shared));
            match or_if_missing(locked.map(Some), None) {
                Ok(Some(lock)) if is_current(&lock)? => return Ok(Self(Some(lock))),
                // A pin is marked only once it has a successor, but a power cut may lose that.
                Ok(Some(_)) if newest_number(dir)? == Some(newest) => return Ok(Self(None)),
                Ok(_) | Err(Error::Locked { .. }) => std::thread::sleep(RETRY_DELAY),
                Err(error) => return Err(error),
            }
        }
    }

    /// Fails if there is a reader, and keeps new ones waiting while the result lives.
    pub(crate) fn exclude_readers(dir: &Dir) -> Result<Vec<DirLock>> {
        let take = |pin| DirLock::take(dir.open_to_write(pin)?, std::fs::File::try_lock);
        numbers(dir)?.into_iter().map(FileName::Pin).map(take).collect()
    }

    /// Whether there was a pin to take.
    pub(crate) fn is_held(&self) -> bool {
        self.0.is_some()
    }

    /// Whether it covers every file that was found before this call. Once it does not, it never will
    /// again, and the primary is waiting for it to be let go.
    pub(crate) fn is_current(&self) -> Result<bool> {
        self.0.as_ref().map_or(Ok(false), is_current)
    }
}

fn is_current(DirLock(file): &DirLock) -> Result<bool> {
    let metadata = Call::Inspect.make(&file.path, || file.inner.metadata())?;
    Ok(metadata.len() == 0 && metadata.nlink() > 0)
}

/// Lists twice, since one listing may miss both a file that comes and one that goes during it.
fn newest_number(dir: &Dir) -> Result<Option<u64>> {
    Ok(numbers(dir)?.pop().max(numbers(dir)?.pop()))
}

/// The numbers of the pin files, ascending.
pub(super) fn numbers(dir: &Dir) -> Result<Vec<u64>> {
    let number = |name| if let FileName::Pin(number) = name { Some(number) } else { None };
    Ok(dir.files()?.into_iter().filter_map(number).collect())
}
