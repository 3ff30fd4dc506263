//! The directories that this process has open for writing. RocksDB words a refused lock differently
//! when the holder is the same process, and programs tell the two cases apart by those words.

use std::fs;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

static HELD: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Keeps a directory on the list.
pub(crate) struct Held(PathBuf);

impl Held {
    pub(crate) fn new(directory: &Path) -> Self {
        let directory = canonical(directory);
        HELD.lock().push(directory.clone());
        Self(directory)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let mut held = HELD.lock();
        if let Some(index) = held.iter().position(|directory| *directory == self.0) {
            held.swap_remove(index);
        }
    }
}

pub(crate) fn is_held_here(directory: &Path) -> bool {
    let directory = canonical(directory);
    HELD.lock().contains(&directory)
}

fn canonical(directory: &Path) -> PathBuf {
    fs::canonicalize(directory).unwrap_or_else(|_| directory.to_owned())
}
