//! Indexes the end of the log, for recovery and for readers that follow a primary.
//!
//! Replay goes in waves. Each is checked and indexed in parallel, which is safe because versions,
//! not the order of arrival, decide between two writes. Between waves the watermark moves.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::base::cores;
use crate::control::ControlState;
use crate::fs::{StoredFile, or_if_missing};
use crate::log::{COLD_START, Chunk, Record, RecordKind, SEGMENT_HEADER_LEN, Scanner, Watermark};
use crate::table::{Catalog, Context};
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

/// What a replay came to.
pub(super) struct Replayed {
    pub end: Watermark,
    /// The length in use of each segment that it went through, by start.
    pub segments: BTreeMap<u64, u64>,
    /// Whether it met a creation or a drop of a column family that `state` may not know.
    pub met_family_change: bool,
}

/// Replays from the log's watermark, which must not lie beyond the `synced` mark of `state`, and
/// moves it to the end. It is damage if that is short of what was synced.
pub(super) fn replay(
    context: &Context,
    catalog: &Catalog,
    state: &ControlState,
    after_wave: &(dyn Fn() -> Result<()> + Sync),
) -> Result<Replayed> {
    let (log, marks) = (&context.log, state.marks);
    let from = log.publication.published();
    let mut segments: Vec<_> = (log.segments.list().iter())
        .map(|(start, file)| Segment { start, file: file.clone(), end: None })
        .filter(|segment| segment.start < COLD_START && segment.file_end() >= from)
        // One that the control file has dropped may be back, if its removal was not durable.
        .filter(|segment| {
            segment.start >= marks.synced.position || state.segments.contains_key(&segment.start)
        })
        .collect();
    let bytes = segments.iter().map(|segment| segment.file_end() - segment.start.max(from)).sum();
    let threads = (bytes as usize / MAX_CHUNK).clamp(1, cores());
    let mut replay = Replay {
        context,
        catalog,
        counted_from: marks.synced.position,
        end: Watermark { position: from, sequence: marks.synced.sequence },
        met_family_change: AtomicBool::new(false),
        after_wave,
        wave_len: threads * CHUNKS_PER_THREAD,
        bytes,
        reported: Instant::now(),
    };
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|_| "tidewal-replay".into())
        .build_scoped(|thread| thread.run(), |pool| pool.install(|| replay.follow(&mut segments)))
        .map_err(|error| {
            Error::io("start threads for", log.dir().path(), std::io::Error::other(error))
        })??;

    let end = replay.end;
    if end.position < marks.synced.position.max(log.synced()) {
        return Err(blame(context, &segments, end.position));
    }
    log.publication.skip_to(end);
    let length = |segment: &Segment| Some((segment.start, segment.end? - segment.start));
    let segments = segments.iter().filter_map(length).collect();
    Ok(Replayed { end, segments, met_family_change: replay.met_family_change.into_inner() })
}

struct Replay<'a> {
    context: &'a Context,
    catalog: &'a Catalog,
    /// The control file has counted the operations below this.
    counted_from: u64,
    end: Watermark,
    met_family_change: AtomicBool,
    after_wave: &'a (dyn Fn() -> Result<()> + Sync),
    /// Chunks in a wave.
    wave_len: usize,
    /// An upper bound on what there is to replay.
    bytes: u64,
    reported: Instant,
}

impl Replay<'_> {
    /// Replays the segment that holds the replay position, and each one that links to the last.
    fn follow(&mut self, segments: &mut [Segment]) -> Result<()> {
        let log = &self.context.log;
        for segment in segments {
            // A running primary may have discarded a segment that it had only prepared.
            let scanner = Scanner::new(log, segment.start, self.end.position).map(Some);
            let is_entered = segment.start < self.end.position;
            let scanner = if is_entered { scanner? } else { or_if_missing(scanner, None)? };
            let Some(mut scanner) = scanner else { continue };
            if !is_entered {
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
        (self.after_wave)()?;
        if self.reported.elapsed() >= PROGRESS_EVERY {
            self.reported = Instant::now();
            tracing::info!(path = %log.dir().path().display(), replayed, at_most = self.bytes, "replaying the log");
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
            let is_new = location.position >= self.counted_from;
            operations += u64::from(record.sequenced && is_new);
            if is_new && matches!(record.kind, RecordKind::CreateFamily | RecordKind::DropFamily) {
                self.met_family_change.store(true, Relaxed);
            }
            if let Some(table) = tables.get(record.family) {
                table.apply(&record, location);
            }
        }
        Ok(operations)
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
