use std::cmp::Ordering;
use std::fmt;
use std::path::Path;

use tidewal_engine::{Bounds, Cursor, Database};

use crate::destination;
use crate::paths::Endpoints;
use crate::progress::Meter;
use crate::source::{Row, Source, SourceFamily};
use crate::{Error, Options, Result, Stage, printable, settings};

const KEPT_DIFFERENCES: usize = 20;

/// The outcome of a comparison that ran to its end.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verdict {
    /// The number of column families that both databases have.
    pub families: u64,
    /// The number of keys that are the same in both.
    pub matching_keys: u64,
    /// The number of differences. A column family that one side lacks counts once.
    pub differences: u64,
    /// The first few of them.
    pub first_differences: Vec<Difference>,
}

impl Verdict {
    /// Whether the two databases hold exactly the same data.
    pub fn is_same(&self) -> bool {
        self.differences == 0
    }

    fn record(&mut self, family: &str, key: Option<&[u8]>, kind: DifferenceKind) {
        self.differences += 1;
        if self.first_differences.len() < KEPT_DIFFERENCES {
            let (family, key) = (family.to_owned(), key.map(<[u8]>::to_vec));
            self.first_differences.push(Difference { family, key, kind });
        }
    }
}

/// One way in which the destination departs from the source. Its display is safe to print.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The column family.
    pub family: String,
    /// The key, or `None` if the difference is the column family itself.
    pub key: Option<Vec<u8>>,
    /// What is different.
    pub kind: DifferenceKind,
}

/// What is different about a key or a column family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DifferenceKind {
    /// Only the source has it.
    Missing,
    /// Only the destination has it.
    Extra,
    /// The value differs.
    Value,
    /// The merge operands that await folding differ.
    Operands,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "column family {:?}", self.family)?;
        if let Some(key) = &self.key {
            write!(f, ", key {}", printable::key(key))?;
        }
        f.write_str(match self.kind {
            DifferenceKind::Missing => ": only in the source",
            DifferenceKind::Extra => ": only in the destination",
            DifferenceKind::Value => ": the values differ",
            DifferenceKind::Operands => ": the merge operands differ",
        })
    }
}

/// Compares the RocksDB database at `source` with the Tidewal database at `destination`: every
/// column family, key, value and merge operand, in both directions.
///
/// Neither database may be open. Operands are compared as they are stored, so verify before the
/// application opens either side and folds them.
pub fn verify(
    source: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<Verdict> {
    let paths = Endpoints::resolve(source.as_ref(), destination.as_ref(), options)?;
    if !paths.destination.exists() {
        return Err(Error::Missing(paths.destination));
    }
    if destination::is_unfinished(&paths.destination) {
        return Err(Error::Unfinished(paths.destination));
    }
    let present = Database::list_families(&paths.destination)?;
    let source = Source::open(&paths.source, options)?;
    let shared = source.families().iter().filter(|family| present.contains(&family.name));
    let shared = shared.map(settings::for_family).collect();
    let database = Database::open(&paths.destination, settings::for_database(), shared)?;

    let mut verdict = Verdict::default();
    for name in &present {
        if !source.families().iter().any(|family| family.name == *name) {
            verdict.record(name, None, DifferenceKind::Extra);
        }
    }
    let mut meter = Meter::start(options, Stage::Comparing, source.estimate_keys()?);
    for family in source.families() {
        match database.family(&family.name) {
            Some(copy) => {
                let cursor = database.cursor(&copy, Bounds::default(), None);
                compare_family(&source, family, cursor, &mut verdict, &mut meter)?;
            }
            None => verdict.record(&family.name, None, DifferenceKind::Missing),
        }
    }
    database.close()?;
    source.check_unchanged()?;
    meter.finish();
    Ok(verdict)
}

/// Walks both sides in step, in their common order.
fn compare_family(
    source: &Source,
    family: &SourceFamily,
    mut cursor: Cursor,
    verdict: &mut Verdict,
    meter: &mut Meter<'_>,
) -> Result<()> {
    verdict.families += 1;
    let mut rows = source.rows(family)?;
    cursor.seek_first()?;
    while let Some(row) = rows.current() {
        let position = cursor.key().map(|key| family.order.compare(key, row.key));
        match position {
            Some(Ordering::Less) => {
                verdict.record(&family.name, cursor.key(), DifferenceKind::Extra);
                cursor.move_next()?;
                continue;
            }
            // A comparator may call unlike keys equal; such a key is missing, and its twin extra.
            Some(Ordering::Equal) if cursor.key() == Some(row.key) => {
                match compare_row(&row, &mut cursor)? {
                    Some(kind) => verdict.record(&family.name, Some(row.key), kind),
                    None => verdict.matching_keys += 1,
                }
                cursor.move_next()?;
            }
            _ => verdict.record(&family.name, Some(row.key), DifferenceKind::Missing),
        }
        meter.advance(row.size());
        rows.advance()?;
    }
    while cursor.key().is_some() {
        verdict.record(&family.name, cursor.key(), DifferenceKind::Extra);
        cursor.move_next()?;
    }
    Ok(())
}

fn compare_row(row: &Row<'_>, cursor: &mut Cursor) -> Result<Option<DifferenceKind>> {
    let Some(copy) = cursor.unmerged()? else {
        return Ok(Some(DifferenceKind::Missing));
    };
    let operands = copy.operands.iter().map(|operand| &**operand);
    Ok(if !operands.eq(row.operands.iter().map(Vec::as_slice)) {
        Some(DifferenceKind::Operands)
    } else if copy.base.as_deref() != row.base {
        Some(DifferenceKind::Value)
    } else {
        None
    })
}
