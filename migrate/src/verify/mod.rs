//! Compares a RocksDB database with a Tidewal one, key range by key range.

mod contents;
mod verdict;

use std::cmp::Ordering;
use std::path::Path;

use tidewal_engine::Database;

use crate::base::meter::{Gauge, Meter};
use crate::base::parallel;
use crate::base::piece::Piece;
use crate::base::row::Row;
use crate::endpoints::{Endpoints, Engine};
use crate::source::{Inventory, Obstacles, Source, SourceFamily};
use crate::stored::StoredRows;
use crate::{Options, Result, Stage, stored};
pub use contents::Contents;
pub use verdict::{ComparedFamily, Difference, DifferenceKind, Verdict};

/// Compares the RocksDB database at `source` with the Tidewal database at `destination`: every
/// column family, key, value and merge operand, in both directions. It changes neither.
///
/// No writer may have the source open. The destination may be in use, and is seen as it was at one
/// moment. Operands are compared as they are stored unless their operator is in `options`, so
/// without it, verify before the application opens either side and folds them.
pub fn verify(
    source: impl AsRef<Path>,
    destination: impl AsRef<Path>,
    options: &Options,
) -> Result<Verdict> {
    let paths =
        Endpoints::resolve(Engine::RocksDb, source.as_ref(), destination.as_ref(), options)?;
    Engine::Tidewal.expect_in(&paths.destination)?;
    let present = Database::list_families(&paths.destination)?;
    let obstacles = Obstacles::stop_at_first();
    let inventory = Inventory::take(&paths.source, options, &obstacles)?;
    let shared = inventory.families_to_open().filter(|family| present.contains(&family.name));
    let shared = shared.map(SourceFamily::for_tidewal).collect();
    let database = Database::open_read_only(&paths.destination, stored::settings(), shared)?;
    let source = Source::open(inventory, options, &obstacles)?;

    let mut verdict = Verdict::default();
    for name in present.iter().filter(|name| options.selects(name)) {
        if !source.families().iter().any(|family| family.name == *name) {
            verdict.record(name, None, DifferenceKind::Extra);
        }
    }
    let pieces = source.pieces(options)?;
    let meter = Meter::start(options, Stage::Comparing, pieces.iter().map(|it| it.effort).sum());
    let parts = parallel::map(options.thread_count(), &pieces, |_, piece| {
        let (name, mut gauge) = (&source.families()[piece.family].name, meter.gauge(piece.effort));
        let mut part = Verdict::default();
        if present.contains(name) {
            source.audit_tables(piece, options, &obstacles)?;
            part = compare_piece(&source, &database, piece, &mut gauge)?;
        } else if piece.upper.is_none() {
            part.record(name, None, DifferenceKind::Missing);
        }
        gauge.finish();
        Ok(part)
    })?;
    parts.into_iter().for_each(|part| verdict.extend(part));
    source.inventory().check_unchanged()?;
    meter.finish();
    Ok(verdict)
}

/// Walks both sides in step, in their common order.
fn compare_piece(
    source: &Source,
    database: &Database,
    piece: &Piece,
    gauge: &mut Gauge<'_>,
) -> Result<Verdict> {
    let family = &source.families()[piece.family];
    let mut rows = source.rows(family, piece.bounds())?;
    let target = stored::family(database, &family.name)?;
    let mut copies = StoredRows::start(database, &target, piece.bounds())?;
    let mut verdict = Verdict::default();
    let mut sums = ComparedFamily { name: family.name.clone(), ..ComparedFamily::default() };
    let (mut folded_row, mut folded_copy) = (Vec::new(), Vec::new());
    loop {
        let (row, copy) = match (rows.current(), copies.current()) {
            (Some(row), Some(copy)) if row.key != copy.key => {
                // A comparator may call unlike keys equal. Then one is missing, and its twin extra.
                match family.order.compare(row.key, copy.key) {
                    Ordering::Greater => (None, Some(copy)),
                    _ => (Some(row), None),
                }
            }
            both => both,
        };
        let row = row.map(|row| family.fold(row, &mut folded_row)).transpose()?;
        let copy = copy.map(|copy| family.fold(copy, &mut folded_copy)).transpose()?;
        let Some(Row { key, .. }) = row.or(copy) else { break };

        let contents = row.as_ref().map(Contents::of).unwrap_or_default();
        sums.source += contents;
        if let Some(kind) = difference(row, copy) {
            verdict.record(&family.name, Some(key), kind);
            sums.destination += copy.as_ref().map(Contents::of).unwrap_or_default();
        } else {
            verdict.matching_keys += 1;
            sums.destination += contents;
        }

        let (size, had_copy) = (row.map(|row| row.size()), copy.is_some());
        if let Some(size) = size {
            gauge.advance(size);
            rows.advance()?;
        }
        if had_copy {
            copies.advance()?;
        }
    }
    verdict.families.push(sums);
    Ok(verdict)
}

/// How two sides' data for one key differs, if it does.
fn difference(row: Option<Row<'_>>, copy: Option<Row<'_>>) -> Option<DifferenceKind> {
    match (row, copy) {
        (Some(row), Some(copy)) if row.operands != copy.operands => Some(DifferenceKind::Operands),
        (Some(row), Some(copy)) => (row.base != copy.base).then_some(DifferenceKind::Value),
        (Some(_), None) => Some(DifferenceKind::Missing),
        (None, _) => Some(DifferenceKind::Extra),
    }
}
