//! Reads every segment, and works out which parts of the log's history are all there.

use std::ops::Range;

use crate::control::ControlState;
use crate::fs::FileName;
use crate::log::{
    COLD_START, Log, RecordKind, SEGMENT_HEADER_LEN, Stretch, Watermark, salvage_header,
    salvage_segment,
};
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct History {
    /// The segments that count and their lengths, in order. The others are a crash's leftovers.
    pub segments: Vec<(u64, u64)>,
    /// Positions whose writes are unreadable or have been reclaimed, in order.
    pub gaps: Vec<Range<u64>>,
    /// Where recovery would end if it could pass the damage.
    pub end: Watermark,
    pub damage: Vec<Error>,
    pub records: u64,
}

impl History {
    /// Unless `is_current`, the state may be older than the files, and is no reason to pass any over.
    pub(super) fn read(log: &Log, state: &ControlState, is_current: bool) -> Result<Self> {
        let marks = state.marks;
        let has_mark = is_current || log.synced() > 0;
        let synced =
            marks.synced.position.max(if has_mark { log.synced() } else { last_intact_end(log)? });
        let end = Watermark { position: 0, sequence: marks.synced.sequence };
        let mut history =
            Self { end, damage: state.missing_bytes(log).collect(), ..Self::default() };
        let mut reader = Reader { log, history: &mut history, state, synced };
        for (start, file) in log.segments.list().iter() {
            match state.segments.get(&start) {
                Some(&len) if start >= COLD_START && is_current => {
                    reader.read_cold(start, len.min(file.size()), len)?
                }
                listed if start >= COLD_START && !is_current => {
                    reader.read_cold(start, file.size(), listed.map_or(0, |&len| len))?
                }
                None if start >= COLD_START => {}
                None if start < marks.synced.position => {}
                _ => reader.read_hot(start, used_len(log, state, start, file.size())?)?,
            }
        }
        let last = history.end.position;
        if last < synced {
            history.gaps.push(last..synced);
            history.end.position = synced;
            if last.max(marks.replay_from) < synced && history.damage.is_empty() {
                history.damage.push(missing_after(log, last));
            }
        }
        Ok(history)
    }

    /// Whether every write at these positions can be read.
    pub(super) fn has_all(&self, positions: &Range<u64>) -> bool {
        self.gaps.iter().all(|gap| gap.end <= positions.start || positions.end <= gap.start)
    }
}

/// Where the last record that can be read ends.
fn last_intact_end(log: &Log) -> Result<u64> {
    let mut end = 0;
    for (start, file) in log.segments.list().iter().rev().filter(|&(start, _)| start < COLD_START) {
        salvage_segment(log, start, file.size(), |stretch| {
            match stretch {
                Stretch::Header(Some(_)) => end = start + SEGMENT_HEADER_LEN,
                Stretch::Record(location, _) => end = location.position + u64::from(location.len),
                _ => {}
            }
            Ok(true)
        })?;
        if end > 0 {
            break;
        }
    }
    Ok(end)
}

/// A hot segment's size, less any prepared space that a crash kept it from losing.
fn used_len(log: &Log, state: &ControlState, start: u64, size: u64) -> Result<u64> {
    if let Some(&len) =
        state.segments.get(&start).filter(|&&len| start + len < state.marks.synced.position)
    {
        return Ok(len.min(size));
    }
    for (next, _) in
        log.segments.list().iter().filter(|&(next, _)| (start + 1..COLD_START).contains(&next))
    {
        if let Some((header, _)) = salvage_header(log.dir(), next)? {
            return Ok(header
                .previous_end
                .checked_sub(start)
                .filter(|&len| len > 0)
                .map_or(size, |len| len.min(size)));
        }
    }
    Ok(size)
}

/// The file and offset at which the log gets to `position`.
pub(super) fn place_of(log: &Log, position: u64) -> (std::path::PathBuf, u64) {
    match log.segments.list().find(position) {
        Some((file, offset)) => (file.path(), offset.min(file.size())),
        None => (log.dir().path().to_owned(), position),
    }
}

fn missing_after(log: &Log, position: u64) -> Error {
    let (path, offset) = place_of(log, position.saturating_sub(1));
    Error::corruption(
        &path,
        offset + u64::from(position > 0),
        "synced records are missing from here on",
    )
}

fn damage_at(log: &Log, position: u64, reason: &'static str) -> Error {
    let (path, offset) = place_of(log, position);
    Error::corruption(&path, offset, reason)
}

struct Reader<'a> {
    log: &'a Log,
    history: &'a mut History,
    state: &'a ControlState,
    /// Below this, what cannot be read is damage. From here on it is where the log ends.
    synced: u64,
}

impl Reader<'_> {
    /// An unreadable end beyond `durable_len` was torn by a crash, and is left off.
    fn read_cold(&mut self, start: u64, mut len: u64, durable_len: u64) -> Result<()> {
        let Self { log, history, .. } = self;
        let end = start + len;
        salvage_segment(log, start, len, |stretch| {
            match stretch {
                Stretch::Header(Some(_)) => {}
                Stretch::Header(None) => {
                    history.damage.push(damage_at(log, start, "the header is damaged"))
                }
                Stretch::Record(..) => history.records += 1,
                Stretch::Unreadable(torn)
                    if torn.end == end && torn.start >= start + durable_len =>
                {
                    len = torn.start - start
                }
                Stretch::Unreadable(positions) => {
                    history.damage.push(damage_at(log, positions.start, "a record is damaged"))
                }
            }
            Ok(true)
        })?;
        history.segments.push((start, len));
        Ok(())
    }

    fn read_hot(&mut self, start: u64, size: u64) -> Result<()> {
        let Self { log, history, state, synced } = self;
        if size < SEGMENT_HEADER_LEN {
            let is_cut_short = size > 0 && start < *synced && !state.segments.contains_key(&start);
            history
                .damage
                .extend(is_cut_short.then(|| damage_at(log, start, "the header is damaged")));
            return Ok(());
        }
        let mut is_in_log = true;
        salvage_segment(log, start, size, |stretch| {
            let end = history.end.position;
            match stretch {
                Stretch::Header(header) => {
                    let previous_end = header.map(|header| header.previous_end);
                    // An unused segment, made ahead of time, has nothing at all in it.
                    is_in_log = match previous_end {
                        Some(previous_end) => previous_end <= end.max(*synced),
                        None => {
                            start < *synced
                                && (state.segments.contains_key(&start) || !is_blank(log, start)?)
                        }
                    };
                    if !is_in_log {
                        return Ok(false);
                    }
                    // With no header to say so, only a very short gap is sure to have held nothing.
                    let previous_end = previous_end.unwrap_or(if start - end.min(start) < 4096 {
                        end
                    } else {
                        start
                    });
                    if header.is_none() {
                        history.damage.push(damage_at(log, start, "the header is damaged"));
                    } else if previous_end > end.max(state.marks.replay_from)
                        && history.damage.is_empty()
                    {
                        history.damage.push(missing_after(log, end));
                    }
                    history.gaps.extend((previous_end > end).then_some(end..previous_end));
                    history.end.sequence =
                        history.end.sequence.max(header.map_or(0, |header| header.sequence));
                    history.end.position = start + SEGMENT_HEADER_LEN;
                }
                Stretch::Record(location, record) => {
                    let is_counted =
                        record.sequenced && location.position >= state.marks.synced.position;
                    history.end.sequence += u64::from(is_counted);
                    history.end.position = location.position + u64::from(location.len);
                    history.records += u64::from(record.kind != RecordKind::Batch);
                }
                Stretch::Unreadable(positions) if positions.start >= *synced => return Ok(false),
                Stretch::Unreadable(positions) => {
                    history.damage.push(damage_at(log, positions.start, "a record is damaged"));
                    history.end.position = positions.end.min(*synced);
                    history.gaps.push(positions.start..history.end.position);
                    return Ok(positions.end <= *synced);
                }
            }
            Ok(true)
        })?;
        history.segments.extend(is_in_log.then(|| (start, history.end.position - start)));
        Ok(())
    }
}

fn is_blank(log: &Log, start: u64) -> Result<bool> {
    let bytes = log.dir().open(FileName::Segment(start))?.read_remains(0..u64::MAX)?;
    Ok(bytes.iter().all(|&byte| byte == 0))
}
