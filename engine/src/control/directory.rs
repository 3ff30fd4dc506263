//! What can be learnt about a directory, and done to it, without opening the database.

use super::file::{Contents, check_format};
use crate::fs::{Dir, FileName, is_foreign};
use crate::log::salvage_header;
use crate::{Error, Result, UNFINISHED_MIGRATION};

/// The names in `dir`, unless they show that it belongs to another engine.
fn own_entries(dir: &Dir) -> Result<Vec<String>> {
    let entries = dir.entries()?;
    match entries.iter().find(|name| is_foreign(name)) {
        Some(file) if !entries.contains(&FileName::Control.to_string()) => {
            Err(Error::ForeignDirectory { path: dir.path().to_owned(), file: file.clone() })
        }
        _ => Ok(entries),
    }
}

/// Reads the control file, or returns `None` if a database may be created here. Changes nothing.
pub(crate) fn inspect(dir: &Dir) -> Result<Option<Contents>> {
    let entries = own_entries(dir)?;
    if entries.iter().any(|name| name == UNFINISHED_MIGRATION) {
        return Err(Error::UnfinishedMigration { path: dir.path().to_owned() });
    }
    let files: Vec<_> = entries.iter().filter_map(|name| FileName::parse(name)).collect();
    if files.contains(&FileName::Restoring) {
        return Err(Error::UnfinishedRestore { path: dir.path().to_owned() });
    }
    let found = match read_control(dir, &files) {
        Err(refusal @ Error::UnsupportedFormat { .. }) => return Err(refusal),
        found => found,
    };
    refuse_later_format(dir, &files, found.as_ref().ok().and_then(Option::as_ref))?;
    found
}

fn read_control(dir: &Dir, files: &[FileName]) -> Result<Option<Contents>> {
    // A listing may miss a name while a running primary renames a new file over it.
    if files.contains(&FileName::Control) || dir.len_of(FileName::Control).is_ok() {
        // Beside a running primary, a reading may meet the length field half written.
        let read = || Contents::read(&dir.open(FileName::Control)?);
        return match read() {
            Err(Error::Corruption { .. }) => read(),
            contents => contents,
        }
        .map(Some);
    }
    if files.iter().any(|file| matches!(file, FileName::Segment(_) | FileName::Index(_))) {
        return Err(Error::corruption(&dir.path_of(FileName::Control), 0, "the file is missing"));
    }
    Ok(None)
}

/// Asks each file that `control` does not vouch for what its format is. Otherwise recovery would cut
/// a later release's segment off, and repair would rebuild a database that it cannot read.
fn refuse_later_format(dir: &Dir, files: &[FileName], control: Option<&Contents>) -> Result<()> {
    let is_listed = |start| control.is_some_and(|it| it.state.segments.contains_key(&start));
    let check = |&name: &FileName| match name {
        FileName::Control | FileName::ControlCopy if control.is_none() => {
            check_format(&dir.open(name)?)
        }
        FileName::Segment(start) if !is_listed(start) => salvage_header(dir, start).map(drop),
        _ => Ok(()),
    };
    // Any other failure is left to whoever needs that file.
    let mut failures = files.iter().filter_map(|name| check(name).err());
    failures.find(|error| matches!(error, Error::UnsupportedFormat { .. })).map_or(Ok(()), Err)
}

/// Reads the control file of a database that must exist.
pub(crate) fn read_existing(dir: &Dir) -> Result<Contents> {
    inspect(dir)?.ok_or_else(|| Error::NotFound { path: dir.path().to_owned() })
}

/// Removes our own files and no others, and then the directory if that leaves it empty.
pub(crate) fn destroy(dir: &Dir) -> Result<()> {
    if own_entries(dir)?.iter().any(|name| FileName::parse(name).is_some()) {
        // A later format may have files that this release would leave behind.
        if let Err(refusal @ Error::UnsupportedFormat { .. }) = inspect(dir) {
            return Err(refusal);
        }
        let _lock = dir.lock()?;
        // Sorted so that the control file goes after the data: what a crash leaves is refused as
        // damaged, and can be destroyed again.
        dir.files()?.into_iter().try_for_each(|file| dir.remove(file))?;
    }
    dir.remove_if_empty();
    Ok(())
}
