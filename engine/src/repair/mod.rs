//! Checks a closed database, and repairs it.
//!
//! [`survey`] reads everything and finds the damage; that alone is a check. Repair then empties each
//! cell that the damage touches, and fills it again from what is readable of its runs and, for the
//! rest, from the log ([`rebuild`]). Until a new control file is in place it has only added files,
//! so it can be interrupted and run again.

mod control;
mod history;
mod hole;
mod rebuild;
mod report;
mod survey;

pub use report::{CheckReport, Loss, RepairReport};

use std::sync::Arc;

use self::control::salvage_control;
use self::survey::Survey;
use crate::base::Health;
use crate::control::{ControlFile, FamilyImage, inspect};
use crate::fs::{Dir, FileName};
use crate::relocation::Relocator;
use crate::store::{Store, Wanted};
use crate::table::Context;
use crate::{Comparator, Error, FamilyOptions, Options, Result};

const KEPT_IN: &str = "damaged";

pub(crate) fn check(dir: &Dir) -> Result<CheckReport> {
    refuse_strangers(dir)?;
    let _lock = dir.lock_to_read()?;
    let options = Options { max_mapped_bytes: 0, ..Options::default() };
    let found = salvage_control(dir, &options)?;
    let context = Context::open(dir, options, found.database_id, 0, 0)?;
    let mut report = Survey::take(&context, &found, &Vec::new())?.report;
    report.damage.splice(..0, found.damage);
    Ok(report)
}

pub(crate) fn repair(
    dir: &Dir,
    options: Options,
    comparators: &[Arc<dyn Comparator>],
) -> Result<RepairReport> {
    refuse_strangers(dir)?;
    let lock = dir.lock()?;
    // No maps, since there may be bad sectors; and no callbacks, so that nothing is folded or
    // filtered on the strength of part of a key's history.
    let options = Options {
        max_mapped_bytes: 0,
        error_if_exists: false,
        require_all_families: false,
        log_retention_time: std::time::Duration::ZERO,
        log_retention_bytes: 0,
        ..options
    };
    let found = salvage_control(dir, &options)?;
    let families =
        found.state.visible_families().map(|family| with_comparator(family, comparators));
    let families = families.collect::<Result<Wanted>>()?;

    let context = Context::open(
        dir,
        options.clone(),
        found.database_id,
        0,
        found.state.marks.next_index_file,
    )?;
    let survey = Survey::take(&context, &found, &families)?;
    let damage: Vec<_> = found.damage.iter().chain(&survey.report.damage).cloned().collect();
    if damage.is_empty() {
        return Ok(RepairReport::default());
    }
    let is_damaged = |name: &FileName| {
        damage.iter().any(
            |error| matches!(error, Error::Corruption { path, .. } if *path == dir.path_of(*name)),
        )
    };
    let damaged_files: Vec<_> = dir.files()?.into_iter().filter(is_damaged).collect();
    // An old state does not know the newest runs, which may be all that is left of short values.
    let cited = found.state.index_files();
    let is_unknown = |name: &FileName| matches!(name, FileName::Index(number) if !found.is_current() && !cited.contains(number));
    let unknown_files: Vec<_> = dir.files()?.into_iter().filter(is_unknown).collect();
    let keep_copy = |&name: &FileName| {
        dir.keep(KEPT_IN, &name.to_string(), &dir.open(name)?.read_remains(0..u64::MAX)?)
    };
    let mut kept =
        damaged_files.iter().chain(&unknown_files).map(keep_copy).collect::<Result<Vec<_>>>()?;

    let (state, mut losses) = rebuild::rebuild(&context, &found.state, &survey, &families)?;
    losses.splice(..0, found.loss);
    if !losses.is_empty() {
        // Once the new control file is in place, a second run would find nothing to report.
        let lines: String = losses.iter().map(|loss| format!("{loss}\n")).collect();
        kept.push(dir.keep(KEPT_IN, "LOSSES", lines.as_bytes())?);
    }
    ControlFile::create(dir, found.database_id, state, &Health::default())?;
    drop(context);

    let store = Store::open_locked(dir, &lock, options, families)?;
    let segments = damaged_files
        .iter()
        .filter_map(|name| if let FileName::Segment(start) = name { Some(*start) } else { None });
    Relocator::new(&store).retire_segments(&store, &segments.collect())?;
    store.close()?;
    Ok(RepairReport { damage, losses, kept })
}

fn with_comparator(
    family: &FamilyImage,
    given: &[Arc<dyn Comparator>],
) -> Result<(String, FamilyOptions)> {
    let find = |name: &String| {
        let missing = || {
            format!(
                "column family {:?} cannot be repaired without its comparator {name:?}",
                family.name
            )
        };
        given
            .iter()
            .find(|given| given.name() == name)
            .cloned()
            .ok_or_else(|| Error::InvalidArgument(missing()))
    };
    let comparator = family.comparator.as_ref().map(find).transpose()?;
    Ok((family.name.clone(), FamilyOptions { comparator, ..FamilyOptions::default() }))
}

/// Refuses what is not a database of this format, however damaged.
fn refuse_strangers(dir: &Dir) -> Result<()> {
    match inspect(dir) {
        Ok(None) => Err(Error::NotFound { path: dir.path().to_owned() }),
        Ok(Some(_)) | Err(Error::Corruption { .. } | Error::Io { action: "read", .. }) => Ok(()),
        Err(error) => Err(error),
    }
}
