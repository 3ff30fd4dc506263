//! The disk space that a database takes.

use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::os::{SECTOR, held_files};

/// Bytes that the files under `dir` occupy. That takes in preallocated blocks, and deleted files
/// that this process keeps open or mapped, since the disk has not got those back.
pub fn disk_use(dir: &Path) -> Result<u64> {
    let mut by_inode = held_files(dir)?;
    by_inode.extend(files_under(dir)?.iter().map(|(_, file)| (file.ino(), file.blocks() * SECTOR)));
    Ok(by_inode.values().sum())
}

/// The files under `dir`, at any depth.
pub fn files_under(dir: &Path) -> io::Result<Vec<(PathBuf, Metadata)>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(dir)? {
        let entry = entry?;
        match unless_deleted(entry.metadata())? {
            Some(folder) if folder.is_dir() => files.extend(files_under(&entry.path())?),
            Some(file) => files.push((entry.path(), file)),
            None => {}
        }
    }
    Ok(files)
}

/// An open database deletes files at any time, also between a listing and a look.
pub fn unless_deleted<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

#[cfg(test)]
#[cfg(all(target_os = "linux", not(tidewal_portable)))]
mod tests {
    use std::fs::File;
    use std::io::Write;

    use super::*;

    #[test]
    fn a_file_counts_once_until_it_is_both_deleted_and_closed() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("folder/file");
        fs::create_dir(dir.path().join("folder")).unwrap();
        let mut bytes = vec![0; 1 << 20];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        let mut writer = File::create(&path).unwrap();
        writer.write_all(&bytes).unwrap();
        writer.sync_all().unwrap();
        let occupied = writer.metadata().unwrap().blocks() * SECTOR;
        drop(writer);
        assert_eq!(disk_use(dir.path()).unwrap(), occupied);

        let reader = File::open(&path).unwrap();
        assert_eq!(disk_use(dir.path()).unwrap(), occupied);
        fs::remove_file(&path).unwrap();
        assert_eq!(disk_use(dir.path()).unwrap(), occupied);
        drop(reader);
        assert_eq!(disk_use(dir.path()).unwrap(), 0);
    }
}
