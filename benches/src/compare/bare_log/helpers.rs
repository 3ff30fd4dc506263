//! The background threads of each way to write the bare log.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::Result;

use super::tail::Tail;
use crate::compare::spec::Contender;
use crate::os;

/// The piece that is prepared or copied at once.
pub const STEP: u64 = 2 << 20;
const PREPARE_AHEAD: u64 = 16 << 20;
const SYNC_STEP: u64 = 32 << 20;
/// Several threads wait on the disk, so that it never waits on them.
const SYNCERS: u64 = 2;
const DIRECT_WRITERS: u64 = 4;

type Helper<'a> = Box<dyn FnOnce() -> Result<()> + Send + 'a>;

pub fn of<'a>(way: Contender, tail: &'a Tail, log: &'a File) -> Vec<Helper<'a>> {
    let copier = |lane, lanes| -> Helper<'a> { Box::new(move || copy(tail, log, lane, lanes)) };
    let syncer = |lane| -> Helper<'a> { Box::new(move || sync_map(tail, lane)) };
    match way {
        // Writers fill the log's own map.
        Contender::MappedLog => {
            let preparer: Helper = Box::new(move || {
                prepare(tail);
                Ok(())
            });
            (0..SYNCERS).map(syncer).chain([preparer]).collect()
        }
        // Writers fill a small mapped ring, which never faults again.
        Contender::BufferedLog => vec![copier(0, 1), Box::new(move || sync_copied(tail, log))],
        // The same ring, with `log` opened for direct I/O.
        _ => (0..DIRECT_WRITERS).map(|lane| copier(lane, DIRECT_WRITERS)).collect(),
    }
}

/// One thread's share of the log, when `lanes` threads take `step` bytes in turn.
fn pieces(tail: &Tail, lane: u64, lanes: u64, step: u64) -> impl Iterator<Item = Range<u64>> {
    let starts = (lane * step..tail.len()).step_by((lanes * step) as usize);
    starts.map(move |start| start..tail.len().min(start + step))
}

/// Takes the page faults ahead of the writers.
fn prepare(tail: &Tail) {
    for piece in pieces(tail, 0, 1, STEP) {
        if tail.wait(|| tail.reserved() + PREPARE_AHEAD >= piece.start)
            && tail.reserved() < piece.end
        {
            os::fault_in(tail.map(), piece.start as usize, STEP as usize);
        }
    }
}

fn sync_map(tail: &Tail, lane: u64) -> Result<()> {
    for piece in pieces(tail, lane, SYNCERS, SYNC_STEP) {
        if tail.wait(|| tail.written() >= piece.end) {
            tail.unmap(piece.clone())?;
            tail.map().flush_range(piece.start as usize, (piece.end - piece.start) as usize)?;
        }
    }
    Ok(())
}

fn copy(tail: &Tail, log: &File, lane: u64, lanes: u64) -> Result<()> {
    for piece in pieces(tail, lane, lanes, STEP) {
        tail.drain(piece, STEP, |bytes, position| Ok(log.write_all_at(bytes, position)?))?;
    }
    Ok(())
}

fn sync_copied(tail: &Tail, log: &File) -> Result<()> {
    let mut next = SYNC_STEP;
    while next < tail.len() && tail.wait(|| tail.drained() >= next) {
        next = tail.drained() + SYNC_STEP;
        log.sync_data()?;
    }
    Ok(())
}
