//! Finds the source's write-ahead log. RocksDB opens happily without it, minus the newest writes.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::options_file::OptionsFile;
use crate::base::error::IoContext;
use crate::base::paths::{numbered_files, resolve};
use crate::{Error, Result};

pub(super) struct WalDir {
    folder: PathBuf,
    view: Option<TempDir>,
}

impl WalDir {
    pub fn find(
        source: &Path,
        recorded: Option<&OptionsFile>,
        given: Option<&Path>,
    ) -> Result<Self> {
        let folder = match (given, recorded.and_then(|file| file.database("wal_dir"))) {
            (Some(given), _) => resolve(given)?,
            (None, None) => source.to_owned(),
            // A relative path depends on where the application ran, which we do not know.
            (None, Some(named)) => match resolve(Path::new(named)) {
                Ok(folder) if Path::new(named).is_absolute() && folder.starts_with(source) => {
                    folder
                }
                _ => return Err(Error::WalDirNeeded(named.into())),
            },
        };
        let mut wal_dir = Self { folder, view: None };
        let logs = if wal_dir.folder.is_dir() { wal_dir.logs()? } else { Vec::new() };

        // A folder that a writer has opened has an IDENTITY file and at least one log. A checkpoint
        // or a restored backup may have neither.
        let is_separate = wal_dir.folder != source;
        let needs_no_log =
            given.is_some() || (recorded.is_some() && !source.join("IDENTITY").exists());
        if logs.is_empty() && (is_separate || !needs_no_log) {
            return Err(Error::WalMissing(wal_dir.folder));
        }
        if is_separate {
            if given.is_some() && has_written_log(source)? {
                return Err(Error::WalDirUnwanted(wal_dir.folder));
            }
            wal_dir.view = Some(link_all(&logs)?);
        }
        Ok(wal_dir)
    }

    /// The log files and their numbers, oldest first.
    pub fn logs(&self) -> Result<Vec<(u64, PathBuf)>> {
        numbered_files(&self.folder, "", ".log")
    }

    /// What to give RocksDB in place of a separate log folder: links to the logs in it. Even a
    /// read-only open deletes the `*.log.trash` files of the real one.
    pub fn view(&self) -> Option<&Path> {
        self.view.as_ref().map(TempDir::path)
    }
}

fn has_written_log(folder: &Path) -> Result<bool> {
    for (_, log) in numbered_files(folder, "", ".log")? {
        if log.metadata().or_cannot("read", &log)?.len() > 0 {
            return Ok(true);
        }
    }
    Ok(false)
}

fn link_all(logs: &[(u64, PathBuf)]) -> Result<TempDir> {
    let view = TempDir::with_prefix("tidewal-wal-");
    let view = view.or_cannot("create a folder in", &std::env::temp_dir())?;
    for (number, log) in logs {
        let link = view.path().join(format!("{number:06}.log"));
        symlink(log, &link).or_cannot("create", &link)?;
    }
    Ok(view)
}
