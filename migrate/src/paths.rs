//! Checks on the two folders that a command is given, and small helpers for folders.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{self, Component, Path, PathBuf};

use crate::error::IoContext;
use crate::{Error, Options, Result};

/// A RocksDB database and a place outside it, both absolute and free of symbolic links.
pub(crate) struct Endpoints {
    pub source: PathBuf,
    pub destination: PathBuf,
}

impl Endpoints {
    pub fn resolve(source: &Path, destination: &Path, options: &Options) -> Result<Self> {
        let (source, destination) = (resolve(source)?, resolve(destination)?);
        // This comes before any call into RocksDB, whose Rust wrapper creates a missing folder.
        if !is_rocksdb(&source)? {
            return Err(if is_rocksdb(&destination)? {
                Error::Swapped(destination)
            } else if source.exists() {
                Error::NotRocksDb(source)
            } else {
                Error::Missing(source)
            });
        }
        // RocksDB's Rust wrapper would replace the odd bytes, and so read another folder.
        if source.to_str().is_none() {
            return Err(Error::PathNotText(source));
        }
        let wal_dir = options.wal_dir.as_deref().map(resolve).transpose()?;
        if wal_dir.iter().chain([&source]).any(|folder| destination.starts_with(folder)) {
            return Err(Error::DestinationInsideSource(destination));
        }
        Ok(Self { source, destination })
    }
}

fn is_rocksdb(folder: &Path) -> Result<bool> {
    let current = folder.join("CURRENT");
    Ok(unless_absent(fs::metadata(&current)).or_cannot("read", &current)?.is_some())
}

/// Like `fs::canonicalize`, for a path whose last parts need not exist.
pub(crate) fn resolve(path: &Path) -> Result<PathBuf> {
    let mut resolved = PathBuf::new();
    for component in path::absolute(path).or_cannot("find", path)?.components() {
        if component == Component::ParentDir {
            resolved.pop();
            continue;
        }
        resolved.push(component);
        if let Some(real) = unless_absent(fs::canonicalize(&resolved)).or_cannot("find", path)? {
            resolved = real;
        }
    }
    Ok(resolved)
}

/// Turns "there is no such file" into `None`.
pub(crate) fn unless_absent<T>(result: std::io::Result<T>) -> std::io::Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        result => result.map(Some),
    }
}

/// The names in a folder, sorted. No name that matters to us is altered by the lossy conversion.
pub(crate) fn names_in(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).or_cannot("list", folder)? {
        names.push(entry.or_cannot("list", folder)?.file_name().to_string_lossy().into_owned());
    }
    names.sort_unstable();
    Ok(names)
}

/// The files in a folder named `prefix`, a number, `suffix`; in the order of their numbers.
pub(crate) fn numbered_files(
    folder: &Path,
    prefix: &str,
    suffix: &str,
) -> Result<Vec<(u64, PathBuf)>> {
    let numbered = |name: String| {
        let number = name.strip_prefix(prefix)?.strip_suffix(suffix)?.parse().ok()?;
        Some((number, folder.join(name)))
    };
    let mut files: Vec<_> = names_in(folder)?.into_iter().filter_map(numbered).collect();
    files.sort_unstable();
    Ok(files)
}

pub(crate) fn sync_folder(folder: &Path) -> Result<()> {
    File::open(folder).and_then(|folder| folder.sync_all()).or_cannot("sync", folder)
}
