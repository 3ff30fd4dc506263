//! The log as a history: past writes in order, and how many of them are kept for that alone.

use std::ops::Range;

use super::compression::decompress;
use super::segment::unix_time;
use super::{COLD_START, Chunk, Log, Record, SEGMENT_HEADER_LEN, Scanner, SegmentHeader, frames};
use crate::fs::FileName;
use crate::{Error, Options, Result};

const CHUNK: usize = 256 << 10;

/// Reads whole writes, from some segment's start to the watermark as it was at first. The caller
/// keeps the segments from being deleted.
pub(crate) struct Writes {
    /// The segments that are yet to be read, the last first.
    segments: Vec<Range<u64>>,
    scanner: Option<Scanner>,
    /// Checked, and handed out up to `position`.
    chunk: Chunk,
    position: u64,
    /// Operations below `position`.
    sequence: u64,
}

impl Writes {
    /// Starts at or before the operation numbered `sequence` if the log still leads from there to its
    /// end, and otherwise as early as it does.
    pub(crate) fn reaching_back_to(log: &Log, sequence: u64) -> Result<Self> {
        let watermark = log.publication.watermark();
        let (mut end, mut before) = (watermark.position, watermark.sequence);
        let mut segments = Vec::new();
        for (start, file) in log.segments.list().iter().rev() {
            if start >= end {
                continue;
            }
            // The segment that is being written has no size yet.
            if before < sequence || (file.size() > 0 && start + file.size() < end) {
                break;
            }
            let header =
                header_of(log, start)?.ok_or_else(|| file.damaged(0, "the header is damaged"))?;
            segments.push(start..end);
            (end, before) = (header.previous_end, header.sequence);
        }
        let chunk = Chunk { position: 0, bytes: Vec::new() };
        Ok(Self { segments, scanner: None, chunk, position: 0, sequence: before })
    }

    /// Shows `visit` the records of the next write, with their values as they were given, and returns
    /// the number of its first operation. A write that ends before operation `from` is passed over.
    pub(crate) fn next(
        &mut self,
        log: &Log,
        from: u64,
        mut visit: impl FnMut(Record<'_>),
    ) -> Result<Option<u64>> {
        while self.position < self.chunk.end() || self.read_chunk(log)? {
            let (position, first) = (self.position, self.sequence + 1);
            let rest = &self.chunk.bytes[(position - self.chunk.position) as usize..];
            let write = &rest[..Record::claimed_write_len(rest).expect("checked when read")];
            let records = frames(position, write).map(|(_, frame)| Record::decode(frame));
            let operations = records.flatten().filter(|record| record.sequenced).count() as u64;
            self.position += write.len() as u64;
            self.sequence += operations;
            if self.sequence < from {
                continue;
            }
            for (location, frame) in frames(position, write) {
                let damaged = |reason| self.damaged(log, location.position, reason);
                let record =
                    Record::decode(frame).ok_or_else(|| damaged("a record is of no known kind"))?;
                if record.compressed {
                    let value = decompress(record.value);
                    let value = &value.ok_or_else(|| damaged("a value does not decompress"))?;
                    visit(Record { value, compressed: false, ..record });
                } else {
                    visit(record);
                }
            }
            return Ok(Some(first));
        }
        Ok(None)
    }

    /// Returns false at the end.
    fn read_chunk(&mut self, log: &Log) -> Result<bool> {
        while let Some(&Range { start, end }) = self.segments.last() {
            self.position = self.position.max(start + SEGMENT_HEADER_LEN);
            if self.position >= end {
                self.segments.pop();
                self.scanner = None;
                continue;
            }
            let scanner = match &mut self.scanner {
                Some(scanner) => scanner,
                none => none.insert(Scanner::within(log, start, self.position, end - start)?),
            };
            let mut chunk = scanner.next_chunk(CHUNK)?;
            if let Some(chunk) = &mut chunk {
                chunk.bytes.truncate(chunk.intact_len(log));
            }
            // The writes before a damaged one are handed out first.
            let chunk = chunk.filter(|chunk| chunk.position == self.position);
            self.chunk = (chunk.filter(|chunk| !chunk.bytes.is_empty()))
                .ok_or_else(|| self.damaged(log, self.position, "a record is damaged"))?;
            return Ok(true);
        }
        Ok(false)
    }

    fn damaged(&self, log: &Log, position: u64, reason: &'static str) -> Error {
        let start = self.segments.last().map_or(0, |segment| segment.start);
        Error::corruption(&log.dir().path_of(FileName::Segment(start)), position - start, reason)
    }
}

fn header_of(log: &Log, start: u64) -> Result<Option<SegmentHeader>> {
    Scanner::within(log, start, 0, SEGMENT_HEADER_LEN)?.header(log)
}

/// The position from which the options want the log kept whole, or `u64::MAX`.
pub(crate) fn retained_from(log: &Log, options: &Options) -> u64 {
    let (time, bytes) = (options.log_retention_time, options.log_retention_bytes);
    if time.is_zero() && bytes == 0 {
        return u64::MAX;
    }
    let segments = log.segments.list();
    let hot: Vec<_> = segments.iter().filter(|&(start, _)| start < COLD_START).collect();

    let mut newer_bytes = 0;
    let is_within_size = |&&(start, file): &&(u64, &std::sync::Arc<_>)| {
        let is_within = bytes == 0 || newer_bytes < bytes;
        newer_bytes += log.size_of(start, file);
        is_within
    };
    let by_size = hot.len() - hot.iter().rev().take_while(is_within_size).count();

    // A segment's writes are older than the next segment. Times are in whole seconds, rounded down.
    let is_old = |&(start, _): &(u64, _)| {
        let age =
            |header: SegmentHeader| unix_time().saturating_sub(header.created.saturating_add(1));
        matches!(header_of(log, start), Ok(Some(header)) if age(header) as f64 >= time.as_secs_f64())
    };
    let by_time = if time.is_zero() { 0 } else { hot.partition_point(is_old).saturating_sub(1) };
    hot.get(by_size.max(by_time)).map_or(u64::MAX, |&(start, _)| start)
}
