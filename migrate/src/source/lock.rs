//! Keeps writers away from the source. A read-only open beside one is undefined, and RocksDB does
//! not look.
//!
//! A writer holds an `fcntl` write lock on `LOCK`, which `flock` does not see. We take a read lock
//! of the same kind, and keep it, so that no writer starts halfway either. The catch is that
//! closing any descriptor of a file drops every such lock that this process has on it, and the
//! writer may be in this process.

use std::fs::File;
use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

use crate::base::error::IoContext;
use crate::base::paths::unless_absent;
use crate::{Error, Result};

pub(super) struct WriterExclusion {
    #[cfg_attr(not(all(target_os = "linux", not(tidewal_portable))), expect(dead_code))]
    lock: Option<File>,
}

impl WriterExclusion {
    pub fn acquire(folder: &Path) -> Result<Self> {
        let path = folder.join("LOCK");
        let Some(file) = unless_absent(File::open(&path)).or_cannot("open", &path)? else {
            // No writer has ever opened it, as with a checkpoint.
            return Ok(Self { lock: None });
        };
        match lock_shared(file) {
            Ok(lock) => Ok(Self { lock }),
            Err(Errno::EAGAIN | Errno::EACCES) => Err(Error::SourceInUse(folder.to_owned())),
            Err(errno) => Err(std::io::Error::from(errno)).or_cannot("lock", &path),
        }
    }
}

#[cfg(all(target_os = "linux", not(tidewal_portable)))]
impl Drop for WriterExclusion {
    fn drop(&mut self) {
        // Closing is not enough while a child process between fork and exec shares the descriptor.
        if let Some(file) = &self.lock {
            let unlock = libc::flock { l_type: libc::F_UNLCK as _, ..whole_file_shared() };
            let _ = fcntl(file, FcntlArg::F_OFD_SETLK(&unlock));
        }
    }
}

fn whole_file_shared() -> libc::flock {
    libc::flock {
        l_type: libc::F_RDLCK as _,
        l_whence: libc::SEEK_SET as _,
        l_start: 0,
        l_len: 0,
        l_pid: 0,
    }
}

/// A lock that belongs to the descriptor conflicts with this process's writers too. So while we
/// hold it there is none, and closing the file is safe.
#[cfg(all(target_os = "linux", not(tidewal_portable)))]
fn lock_shared(file: File) -> nix::Result<Option<File>> {
    let Err(errno) = fcntl(&file, FcntlArg::F_OFD_SETLK(&whole_file_shared())) else {
        return Ok(Some(file));
    };
    let mut holder = whole_file_shared();
    let is_another_process = fcntl(&file, FcntlArg::F_OFD_GETLK(&mut holder)).is_ok()
        && holder.l_type != libc::F_UNLCK as libc::c_short
        && holder.l_pid != std::process::id().cast_signed();
    if !is_another_process {
        // One descriptor is lost so that the writer keeps its lock.
        std::mem::forget(file);
    }
    Err(errno)
}

/// Elsewhere a lock of ours would replace that of a writer in this process, and we cannot tell if
/// there is one. So we only ask about other processes, and never close the file.
#[cfg(not(all(target_os = "linux", not(tidewal_portable))))]
fn lock_shared(file: File) -> nix::Result<Option<File>> {
    let file = std::mem::ManuallyDrop::new(file);
    let mut holder = whole_file_shared();
    fcntl(&*file, FcntlArg::F_GETLK(&mut holder))?;
    if holder.l_type == libc::F_UNLCK as libc::c_short { Ok(None) } else { Err(Errno::EAGAIN) }
}
