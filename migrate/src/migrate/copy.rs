//! Copies the pieces of a plan into the staged database, side by side.
//!
//! Each piece is written in key order and in whole rows, and recovery gives a prefix of the writes.
//! So after any crash the database holds the first rows of each piece, and copying goes on after
//! the last of them. Nothing is written twice.

use std::path::Path;

use tidewal_engine::{Bounds, Database, Family};

use super::batch::Batch;
use crate::base::meter::{Gauge, Meter};
use crate::base::parallel;
use crate::base::piece::Piece;
use crate::base::row::Tally;
use crate::destination::{self, Copied, Journal};
use crate::source::{Obstacles, Source, SourceFamily};
use crate::stored::StoredRows;
use crate::{Error, Options, Result, Stage, stored};

/// Leaves the staged database whole, durable and closed, and returns what each family holds.
pub(crate) fn copy(
    source: &Source,
    journal: &Journal,
    destination: &Path,
    options: &Options,
) -> Result<Vec<Tally>> {
    let mut engine_options = stored::settings();
    engine_options.create_if_missing = true;
    engine_options.create_missing_families = true;
    let families = source.inventory().families_to_open().map(SourceFamily::for_tidewal).collect();
    let database = Database::open(destination::staging(destination), engine_options, families)?;
    let copier = Copier { source, database: &database, destination };

    let (pieces, earlier) = (&journal.plan.pieces, &journal.copied);
    let meter = start_meter(journal, options);
    let record = journal.appender()?;
    let was_searched = !options.ignore_wide_columns;
    let tallies = parallel::map(options.thread_count(), pieces, |index, piece| {
        let earlier = earlier.get(&index);
        if earlier.is_none_or(|earlier| was_searched && !earlier.was_searched) {
            source.audit_tables(piece, options, &Obstacles::stop_at_first())?;
        }
        if let Some(earlier) = earlier {
            return Ok(earlier.tally);
        }
        let mut gauge = meter.gauge(piece.effort);
        let tally = copier.copy_piece(piece, &mut gauge)?;
        if tally.keys > 0 {
            database.sync()?;
        }
        record(&Copied { piece: index, tally, was_searched })?;
        gauge.finish();
        Ok(tally)
    })?;

    // The engine counts operations by itself, so this shows that each was written exactly once.
    if database.sequence() != tallies.iter().map(|tally| tally.operations).sum::<u64>() {
        return Err(copier.was_tampered_with());
    }
    // Flushed, so that the application's first open has nothing to replay.
    database.flush()?;
    database.close()?;
    meter.finish();
    let mut sums = vec![Tally::default(); source.families().len()];
    pieces.iter().zip(tallies).for_each(|(piece, tally)| sums[piece.family] += tally);
    Ok(sums)
}

fn start_meter<'a>(journal: &Journal, options: &'a Options) -> Meter<'a> {
    let pieces = journal.plan.pieces.iter().enumerate();
    let (mut efforts, mut done, mut bytes) = (Vec::new(), Vec::new(), 0);
    for (index, piece) in pieces {
        let mut effort = piece.effort;
        if let Some(Copied { tally, .. }) = journal.copied.get(&index) {
            effort.items = tally.keys;
            done.push(effort);
            bytes += tally.bytes;
        }
        efforts.push(effort);
    }
    Meter::resume(options, Stage::Copying, efforts.into_iter().sum(), done.into_iter().sum(), bytes)
}

struct Copier<'a> {
    source: &'a Source,
    database: &'a Database,
    destination: &'a Path,
}

impl Copier<'_> {
    fn copy_piece(&self, piece: &Piece, gauge: &mut Gauge<'_>) -> Result<Tally> {
        let family = &self.source.families()[piece.family];
        let target = stored::family(self.database, &family.name)?;
        let (mut tally, last_key) = self.read_back(&target, piece, gauge)?;

        let lower = last_key.clone().or_else(|| piece.lower.clone());
        let mut rows = self.source.rows(family, Bounds { lower, upper: piece.upper.clone() })?;
        if let Some(last_key) = last_key {
            if rows.current().is_none_or(|row| row.key != last_key) {
                return Err(self.was_tampered_with());
            }
            rows.advance()?;
        }
        let (mut batch, mut folded) = (Batch::new(self.database, target.id()), Vec::new());
        while let Some(row) = rows.current() {
            let row = family.fold(row, &mut folded)?;
            batch.add(&row)?;
            tally.count(&row);
            gauge.advance(row.size());
            rows.advance()?;
        }
        batch.write()?;
        Ok(tally)
    }

    /// Counts the rows that an earlier run copied, and finds the last of them.
    fn read_back(
        &self,
        target: &Family,
        piece: &Piece,
        gauge: &mut Gauge<'_>,
    ) -> Result<(Tally, Option<Vec<u8>>)> {
        let (mut tally, mut last_key) = (Tally::default(), None);
        let mut rows = StoredRows::start(self.database, target, piece.bounds())?;
        while let Some(row) = rows.current() {
            tally.count(&row);
            gauge.advance(row.size());
            row.key.clone_into(last_key.get_or_insert_default());
            rows.advance()?;
        }
        Ok((tally, last_key))
    }

    fn was_tampered_with(&self) -> Error {
        let reason = "whose database does not hold what was written to it";
        Error::CannotResume { path: self.destination.to_owned(), reason }
    }
}
