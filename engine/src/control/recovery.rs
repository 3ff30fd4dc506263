//! Replays the end of the log, and cuts off what a crash left unfinished.
//!
//! Replay goes in waves. Each is checked and indexed in parallel, which is safe because versions,
//! not the order of arrival, decide between two writes. Between waves the watermark moves and cells
//! flush, so memory stays within the budget. Nothing that the control file cites is changed, so a
//! crash during recovery only repeats it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::state::ControlState;
use crate::base::cores;
use crate::fs::{FileName, StoredFile};
use crate::log::{COLD_START, Chunk, Record, SEGMENT_HEADER_LEN, Scanner, Watermark};
use crate::table::{Catalog, Context, flush_largest, serve_requests};
use crate::{Error, Result};

const MAX_CHUNK: usize = 512 << 10;
const CHUNKS_PER_THREAD: usize = 8;
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

struct Segment {
    start: u64,
    file: Arc<StoredFile>,
    /// The end of its last whole write, or `None` if the log does not lead to it.
    end: Option<u64>,
}

impl Segment {
    fn file_end(&self) -> u64 {
        self.start + self.file.size()
    }
}

pub(super) fn recover(context: &Context, catalog: &Catalog, state: &ControlState) -> Result<()> {
    let (log, marks) = (&context.log, state.marks);
    let mut segments: Vec<_> = (log.segments.list().iter())
        .map(|(start, file)| Segment { start, file: file.clone(), end: None })
        .filter(|segment| segment.start < COLD_START && segment.file_end() >= marks.replay_from)
        // One that the control file has dropped may be back, if its removal was not durable.
        .filter(|segment| {
            segment.start >= marks.synced.position || state.segments.contains_key(&segment.start)
        })
        .collect();
    let bytes = segments
        .iter()
        .map(|segment| segment.file_end() - segment.start.max(marks.replay_from))
        .sum();
    let threads = (bytes as usize / MAX_CHUNK).clamp(1, cores());
    let mut replay = Replay {
        context,
        catalog,
        counted_from: marks.synced.position,
        end: Watermark { position: marks.replay_from, sequence: marks.synced.sequence },
        wave_len: threads * CHUNKS_PER_THREAD,
        bytes,
        reported: None,
    };
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|_| "tidewal-replay".into())
        .build_scoped(|thread| thread.run(), |pool| pool.install(|| replay.follow(&mut segments)))
        .map_err(|error| {
            Error::io("start threads for", log.dir().path(), std::io::Error::other(error))
        })??;

    let end = replay.end;
    let synced = marks.synced.position.max(log.synced());
    if end.position < synced {
        return Err(blame(context, &segments, end.position));
    }
    cut(context, state, &segments, synced)?;
    log.publication.skip_to(end);
    log.resume();
    Ok(())
}

struct Replay<'a> {
    context: &'a Context,
    catalog: &'a Catalog,
    /// The control file has counted the operations below this.
    counted_from: u64,
    end: Watermark,
    /// Chunks in a wave.
    wave_len: usize,
    /// An upper bound on what there is to replay.
    bytes: u64,
    reported: Option<Instant>,
}

impl Replay<'_> {
    /// Replays the segment that holds the replay position, and each one that links to the last.
    fn follow(&mut self, segments: &mut [Segment]) -> Result<()> {
        let log = &self.context.log;
        for segment in segments {
            let mut scanner = Scanner::new(log, segment.start, self.end.position)?;
            if segment.start >= self.end.position {
                if scanner
                    .header(log)?
                    .is_none_or(|header| header.previous_end != self.end.position)
                {
                    continue;
                }
                self.end.position = segment.start + SEGMENT_HEADER_LEN;
            }
            while self.replay_wave(&mut scanner, segment)? {}
            segment.end = Some(self.end.position);
        }
        Ok(())
    }

    /// Returns whether the segment may have more.
    fn replay_wave(&mut self, scanner: &mut Scanner, segment: &Segment) -> Result<bool> {
        let Context { log, budget, counters, .. } = self.context;
        let chunk_size = (budget.scratch() / self.wave_len).clamp(1024, MAX_CHUNK);
        let mut wave = Vec::new();
        let mut bytes = 0;
        while bytes < self.wave_len * chunk_size
            && let Some(chunk) = scanner.next_chunk(chunk_size)?
        {
            bytes += chunk.bytes.len();
            wave.push(chunk);
        }
        let intact: Vec<_> = wave.par_iter().map(|chunk| chunk.intact_len(log)).collect();
        let torn = wave.iter().zip(&intact).position(|(chunk, &intact)| intact < chunk.bytes.len());
        if let Some(torn) = torn {
            wave.truncate(torn + 1);
            wave[torn].bytes.truncate(intact[torn]);
        }
        let Some(last) = wave.last() else { return Ok(false) };

        self.end.sequence +=
            wave.par_iter().map(|chunk| self.index(chunk, segment)).sum::<Result<u64>>()?;
        let replayed = counters.replayed_bytes.fetch_add(last.end() - self.end.position, Relaxed);
        self.end.position = last.end();
        drop(wave);
        log.publication.skip_to(self.end);
        self.flush()?;
        if self.reported.is_none_or(|time| time.elapsed() >= PROGRESS_EVERY) {
            self.reported = Some(Instant::now());
            tracing::info!(path = %log.dir().path().display(), replayed, at_most = self.bytes, "recovering");
        }
        Ok(torn.is_none())
    }

    /// Returns the number of operations that the control file had not counted.
    fn index(&self, chunk: &Chunk, segment: &Segment) -> Result<u64> {
        let tables = self.catalog.live();
        let mut operations = 0;
        for (location, frame) in chunk.frames() {
            let record = Record::decode(frame).filter(|record| record.moved_version.is_none());
            let offset = location.position - segment.start;
            let record = record
                .ok_or_else(|| segment.file.damaged(offset, "a record is of no known kind"))?;
            operations += u64::from(record.sequenced && location.position >= self.counted_from);
            if let Some(table) = tables.get(record.family) {
                table.apply(&record, location);
            }
        }
        Ok(operations)
    }

    fn flush(&self) -> Result<()> {
        // As late as the budget allows: the flushers can do the rest once the database is open.
        let (_, stop_level) = self.context.budget.slow_and_stop_levels();
        flush_largest(self.context, self.catalog, stop_level);
        let flushed = rayon::broadcast(|_| {
            while serve_requests(self.context)? {}
            Ok(())
        });
        // A database must open on a full disk, even if that takes more memory than it should.
        let failure =
            flushed.into_iter().filter_map(Result::err).find(|error: &Error| !error.is_shortage());
        failure.map_or(Ok(()), Err)
    }
}

/// Names the damage that ended the log at `end`, short of where it had been synced.
fn blame(context: &Context, segments: &[Segment], end: u64) -> Error {
    let last = segments.iter().rfind(|segment| segment.end.is_some());
    match (last, segments.iter().find(|segment| segment.start >= end)) {
        (Some(last), _) if end < last.file_end() => {
            last.file.damaged(end - last.start, "a synced record is damaged")
        }
        (_, Some(next)) if !has_header(context, next) => {
            next.file.damaged(0, "the header is damaged")
        }
        (Some(last), _) => {
            last.file.damaged(end - last.start, "synced records are missing from here on")
        }
        (None, _) => {
            let segments = context.log.segments.list();
            let (path, offset) = match segments.find(end.saturating_sub(1)) {
                Some((file, _)) => (file.path(), file.size()),
                None => (context.log.dir().path().to_owned(), end),
            };
            Error::corruption(&path, offset, "synced records are missing from here on")
        }
    }
}

fn has_header(context: &Context, segment: &Segment) -> bool {
    let scanner = Scanner::new(&context.log, segment.start, 0);
    matches!(scanner.and_then(|scanner| scanner.header(&context.log)), Ok(Some(_)))
}

/// Makes what was replayed durable, and removes whatever neither the log nor the control file leads
/// to. The names were synced when the control file was opened, and a removal that is lost is harmless.
fn cut(context: &Context, state: &ControlState, replayed: &[Segment], synced: u64) -> Result<()> {
    let (log, dir) = (&context.log, context.log.dir());
    for (start, stored) in log.segments.list().clone().iter() {
        let name = FileName::Segment(start);
        let end = replayed
            .binary_search_by_key(&start, |segment| segment.start)
            .ok()
            .and_then(|index| replayed[index].end);
        let unsynced = end.map_or(0..0, |end| synced.clamp(start, end) - start..end - start);
        match end.map(|end| end - start).or(state.segments.get(&start).copied()) {
            Some(len) if len == stored.size() && unsynced.is_empty() => {}
            Some(len) => {
                let file = dir.open_to_write(name)?;
                file.truncate(len)?;
                file.rewrite(unsynced)?;
                file.sync()?;
                log.segments.insert(start, &context.pool.existing(name)?);
            }
            None => {
                log.segments.remove(&[start]);
                dir.remove(name)?;
            }
        }
    }
    Ok(())
}
