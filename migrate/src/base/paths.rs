//! Small helpers for paths and folders.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{self, Component, Path, PathBuf};

use crate::Result;
use crate::base::error::IoContext;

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

/// The total length of the files in a folder, at any depth. One that is missing holds none.
pub(crate) fn bytes_under(folder: &Path) -> Result<u64> {
    let entries = unless_absent(fs::read_dir(folder)).or_cannot("list", folder)?;
    entries.into_iter().flatten().try_fold(0, |sum, entry| {
        let path = entry.or_cannot("list", folder)?.path();
        Ok(match unless_absent(path.symlink_metadata()).or_cannot("read", &path)? {
            Some(metadata) if metadata.is_dir() => sum + bytes_under(&path)?,
            metadata => sum + metadata.map_or(0, |metadata| metadata.len()),
        })
    })
}
