//! Where a database keeps its files.

use std::ffi::{CString, c_int};
use std::fs;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use crate::{Error, ErrorKind};

/// The file system that databases and backups live in. Clones are the same one.
#[derive(Clone)]
pub struct Env {
    /// What stands for `/` in a private file system.
    private_root: Option<Arc<TempDir>>,
}

pub(crate) static REAL_ENV: Env = Env { private_root: None };

impl Env {
    /// The machine's own file system.
    pub fn new() -> Result<Self, Error> {
        Ok(REAL_ENV.clone())
    }

    /// A private file system, which starts empty and goes with its last user. Its files are in a
    /// temporary directory, and not on the heap.
    pub fn mem_env() -> Result<Self, Error> {
        let root = tempfile::Builder::new()
            .prefix("tidewal-")
            .tempdir()
            .map_err(|error| Error::new(ErrorKind::IOError, error))?;
        Ok(Self { private_root: Some(Arc::new(root)) })
    }

    no_effect! {
        join_all_threads();
        lower_high_priority_thread_pool_cpu_priority();
        lower_high_priority_thread_pool_io_priority();
        lower_thread_pool_cpu_priority();
        lower_thread_pool_io_priority();
        set_background_threads(num_threads: c_int);
        set_bottom_priority_background_threads(n: c_int);
        set_high_priority_background_threads(n: c_int);
        set_low_priority_background_threads(n: c_int);
    }

    /// Where a caller's `path` really is. Every path that a caller gives goes through here.
    pub(crate) fn resolve(&self, path: &Path) -> Result<PathBuf, Error> {
        if let Err(error) = CString::new(path.as_os_str().as_encoded_bytes()) {
            let detail = format!("Failed to convert path to CString: {error}");
            return Err(Error::new(ErrorKind::Unknown, detail));
        }
        let Some(root) = &self.private_root else { return Ok(path.to_owned()) };
        let mut inside = PathBuf::new();
        for component in path.components() {
            match component {
                Component::Normal(name) => inside.push(name),
                Component::ParentDir => drop(inside.pop()),
                Component::Prefix(_) | Component::RootDir | Component::CurDir => {}
            }
        }
        let root = root.path();
        let path = root.join(&inside);
        // RocksDB's memory file system takes a file in any directory, made or not.
        fs::create_dir_all(root.join(inside.parent().unwrap_or(&inside))).map_err(|error| {
            Error::new(ErrorKind::IOError, format_args!("{}: {error}", path.display()))
        })?;
        Ok(path)
    }
}
