//! `--from`: copies the rows of a user's RocksDB database, for the A/B to run on.
//!
//! A migration does the reading, so the source never changes, and one that is in use or cannot be
//! read in full is refused.

use std::cmp::Reverse;
use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use tidewal_compat::engine::{Bounds, Database};
use tidewal_migrate::{MigratedFamily, Options};

use super::corpus::Writer;
use super::spec::{Role, Setup};
use crate::lab::{Job, Lab};
use crate::space::files_under;

/// Unless the user names them, the largest column families are measured, up to this many.
const MOST_FAMILIES: usize = 3;

#[derive(Serialize, Deserialize)]
pub struct Import {
    pub source: PathBuf,
    pub families: Vec<String>,
    /// Bytes to take from each family. A larger one is sampled evenly.
    pub size: u64,
}

impl Import {
    /// Fails if any of the paths that the run writes to is inside the source.
    pub fn check_apart<'a>(&self, written: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
        let source = self.source.canonicalize().with_context(|| self.cannot_read())?;
        for path in written {
            // Missing folders would be made, and a `..` can lead on from them.
            let mut reached = PathBuf::new();
            for part in std::path::absolute(path)?.components() {
                reached.push(part);
                let is_missing = !reached.exists();
                match reached.canonicalize() {
                    Ok(real) => reached = real,
                    Err(_) if part == Component::ParentDir => _ = reached.pop() && reached.pop(),
                    Err(_) => {}
                }
                if is_missing && reached.starts_with(&source) {
                    break;
                }
            }
            ensure!(
                !reached.starts_with(&source),
                "{} is inside the database that --from names, which must not change",
                path.display()
            );
        }
        Ok(())
    }

    /// Roughly the disk space that the migration takes, if that is known.
    pub fn room(&self) -> Result<u64> {
        let files = files_under(&self.source).with_context(|| self.cannot_read())?;
        Ok(if self.families.is_empty() {
            files.iter().map(|(_, file)| file.len()).sum()
        } else {
            0
        })
    }

    fn cannot_read(&self) -> String {
        format!("cannot read {}", self.source.display())
    }

    fn copy(
        &self,
        database: &Database,
        family: &MigratedFamily,
        path: &Path,
        lab: &Lab,
    ) -> Result<Setup> {
        let handle = database.family(&family.name).context("it was not migrated")?;
        let (mut cursor, mut writer) =
            (database.cursor(&handle, Bounds::default(), None), Writer::create(path)?);
        // The only other order that a migration accepts unaided is the reverse one.
        let is_reversed = family.comparator.is_some();
        if is_reversed {
            cursor.seek_last()?
        } else {
            cursor.seek_first()?
        }
        let one_in = family.bytes.div_ceil(self.size).max(1);
        let (mut entries, mut value_bytes) = (0, 0);
        for row in 0..family.keys {
            if row.is_multiple_of(one_in) {
                let value = cursor.value()?.context("a row is missing")?;
                writer.push(cursor.key().context("a row is missing")?, &value)?;
                (entries, value_bytes) = (entries + 1, value_bytes + value.len() as u64);
            }
            if is_reversed { cursor.move_prev()? } else { cursor.move_next()? }
        }
        writer.finish()?;
        let setup = Setup::new(Role::Copied, (value_bytes / entries) as usize, 0, lab.threads);
        Ok(Setup { family: Some(family.name.clone()), entries, ..setup })
    }
}

impl Job for Import {
    const NAME: &str = "import";
    /// Each data set, and the file of its rows.
    type Outcome = Vec<(Setup, PathBuf)>;

    fn run(&self, lab: &Lab) -> Result<Self::Outcome> {
        let (migrated, mut options) = (lab.dir.join("migrated"), Options::default());
        options.families.clone_from(&self.families);
        let mut families = tidewal_migrate::migrate(&self.source, &migrated, &options)?.families;
        families.sort_by_key(|family| Reverse(family.bytes));
        let database = tidewal_migrate::open_read_only(&migrated, &options)?;

        let mut copies = Vec::new();
        for family in families {
            let name = &family.name;
            if family.keys == 0 {
                eprintln!("Leaving out the column family {name:?}, which is empty");
            } else if family.keys_with_merges > 0 {
                eprintln!(
                    "Leaving out the column family {name:?}, whose values need its merge operator"
                );
            } else if self.families.is_empty() && copies.len() == MOST_FAMILIES {
                eprintln!("Leaving out the smaller column family {name:?}; see --families");
            } else {
                let path = lab.dir.join(format!("rows-{}", copies.len()));
                let setup = self.copy(&database, &family, &path, lab);
                copies.push((setup.with_context(|| format!("cannot copy {name:?}"))?, path));
            }
        }
        ensure!(!copies.is_empty(), "{} has no rows to measure", self.source.display());
        drop(database);
        fs::remove_dir_all(migrated)?;
        Ok(copies)
    }
}
