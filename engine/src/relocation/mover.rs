//! Copies the survivors of some segments to the cold log, by either of two strategies.
//!
//! *Index-based:* as a cell is rewritten, each value that it keeps in a victim is read and copied.
//! *Log-based:* before that, a victim is read from end to end and the records that the index still
//! points to are copied; the rewrite then only takes their new places. Whatever a scan misses, such
//! as a version that only a snapshot sees, the rewrite copies, so the choice affects only speed.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::census::Usage;
use super::pace::Pacer;
use crate::log::{Chunk, ColdWriter, Location, Record, RecordKind, SEGMENT_HEADER_LEN, Scanner};
use crate::store::Store;
use crate::table::Mover;
use crate::{RelocationStrategy, Result};

/// What a scan costs for each KiB that it reads and each record that it looks up.
const SCAN_KIB: Duration = Duration::from_micros(1);
const LOOKUP: Duration = Duration::from_micros(2);

/// Random reads that are timed to learn whether a victim is in memory, and how quick the disk is.
const PROBES: u32 = 8;

pub(super) struct SegmentMover<'a> {
    store: &'a Store,
    cold: &'a mut ColdWriter,
    /// Sorted.
    victims: &'a [Usage],
    /// What scans have copied, sorted by the old position.
    moves: Vec<(u64, Location)>,
}

impl<'a> SegmentMover<'a> {
    pub(super) fn new(store: &'a Store, cold: &'a mut ColdWriter, victims: &'a [Usage]) -> Self {
        Self { store, cold, victims, moves: Vec::new() }
    }

    /// Scans the victims for which that is the better strategy, until the table of moves is full.
    pub(super) fn copy_by_scanning(
        &mut self,
        mean_record_len: u64,
        pacer: &mut Pacer<'_>,
    ) -> Result<()> {
        let context = &self.store.context;
        let max_moves = context.budget.scratch() / size_of::<(u64, Location)>() / 2;
        let chunk_size = (context.budget.scratch() / 4).clamp(1024, 1 << 20);
        for victim in self.victims {
            if self.moves.len() >= max_moves || !self.should_scan(victim, mean_record_len)? {
                continue;
            }
            let mut scanner = Scanner::new(&context.log, victim.id, 0)?;
            while self.moves.len() < max_moves
                && pacer.rest()
                && let Some(mut chunk) = scanner.next_chunk(chunk_size)?
            {
                context.counters.scanned_bytes.fetch_add(chunk.bytes.len() as u64, Relaxed);
                // Damage matters only in a live record, and then the rewrite reports it.
                chunk.bytes.truncate(chunk.intact_len(&context.log));
                self.copy_live_records(&chunk)?;
            }
        }
        Ok(())
    }

    fn should_scan(&self, victim: &Usage, mean_record_len: u64) -> Result<bool> {
        let context = &self.store.context;
        if context.options.relocation.strategy != RelocationStrategy::Cheaper {
            return Ok(context.options.relocation.strategy == RelocationStrategy::LogBased);
        }
        let segments = context.log.segments.list();
        let Some((file, _)) = segments.find(victim.id) else { return Ok(false) };
        let mut reads = Vec::new();
        for probe in 0..PROBES {
            let started = Instant::now();
            file.read(file.size() / u64::from(PROBES) * u64::from(probe), 1)?;
            reads.push(started.elapsed());
        }
        // The median, since the thread may have been put aside during any one of them.
        reads.sort();
        let (size, live) = ((victim.live + victim.dead) as f64, victim.live as f64);
        let record_len = mean_record_len as f64;
        let picking =
            reads[reads.len() / 2].mul_f64(live / record_len) + SCAN_KIB.mul_f64(live / 1024.0);
        Ok(SCAN_KIB.mul_f64(size / 1024.0) + LOOKUP.mul_f64(size / record_len) < picking)
    }

    fn copy_live_records(&mut self, chunk: &Chunk) -> Result<()> {
        let tables = self.store.catalog.live().clone();
        for (location, frame) in chunk.frames() {
            let has_value =
                |record: &Record<'_>| matches!(record.kind, RecordKind::Put | RecordKind::Merge);
            let Some(record) = Record::decode(frame).filter(has_value) else { continue };
            let Some(table) = tables.get(record.family) else { continue };
            let chain = table.lookup(record.key, None)?;
            if let Some(item) = chain
                .base
                .iter()
                .chain(&chain.operands)
                .find(|item| item.location == Some(location))
            {
                let copy = self.copy(record, item.version)?;
                self.moves.push((location.position, copy));
            }
        }
        Ok(())
    }

    fn copy(&mut self, record: Record<'_>, version: u64) -> Result<Location> {
        let context = &self.store.context;
        let copy = self.cold.append(&context.log, record, version)?;
        context.counters.relocated_bytes.fetch_add(copy.len.into(), Relaxed);
        Ok(copy)
    }

    fn is_in_victim(&self, position: u64) -> bool {
        let before = &self.victims[..self.victims.partition_point(|victim| victim.id <= position)];
        before.last().is_some_and(|victim| {
            position - victim.id < SEGMENT_HEADER_LEN + victim.live + victim.dead
        })
    }
}

impl Mover for SegmentMover<'_> {
    fn relocate(&mut self, version: u64, location: Location) -> Result<Location> {
        if !self.is_in_victim(location.position) {
            return Ok(location);
        }
        match self.moves.binary_search_by_key(&location.position, |&(from, _)| from) {
            Ok(index) => Ok(self.moves[index].1),
            Err(_) => {
                self.store.context.log.with_record(location, |record| self.copy(record, version))
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        self.cold.flush()
    }
}
