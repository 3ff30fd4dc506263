//! The flusher pool's work: cells that have asked for a rewrite, and the largest dirty buffers when
//! memory is short.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Catalog, Cell, Context, Table};
use crate::Result;
use crate::base::Signal;

/// What a cell can ask for. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Request {
    Flush = 0b01,
    Merge = 0b11,
}

#[derive(Default)]
pub(crate) struct Requests {
    queue: Mutex<VecDeque<(Weak<Table>, Weak<Cell>)>>,
    pub signal: Signal,
    has_backlog: AtomicBool,
}

impl Requests {
    /// Whether writers should slow down until the queue has been emptied.
    #[inline]
    pub(crate) fn has_backlog(&self) -> bool {
        self.has_backlog.load(Relaxed)
    }

    pub(super) fn note_backlog(&self) {
        if !self.has_backlog() {
            self.has_backlog.store(true, Relaxed);
        }
    }
}

impl Cell {
    fn pending(&self) -> Option<Request> {
        decode(self.requests.load(SeqCst))
    }

    /// Clears the pending request if `served` covers it, and returns it.
    pub(super) fn take_requests(&self, served: Request) -> Option<Request> {
        let clear = |bits| (bits <= served as u8).then_some(0);
        self.requests.fetch_update(SeqCst, SeqCst, clear).ok().and_then(decode)
    }
}

fn decode(bits: u8) -> Option<Request> {
    [Request::Flush, Request::Merge].into_iter().find(|&request| request as u8 == bits)
}

impl Table {
    #[inline]
    pub(crate) fn request(&self, cell: &Arc<Cell>, request: Request) {
        let is_new = cell.requests.load(Relaxed) < request as u8;
        if is_new && cell.requests.fetch_or(request as u8, SeqCst) < request as u8 {
            let requests = &self.context.requests;
            requests.queue.lock().push_back((self.this.clone(), Arc::downgrade(cell)));
            requests.signal.raise();
        }
    }
}

/// Serves one request, and says whether there was any.
pub(crate) fn serve_requests(context: &Context) -> Result<bool> {
    let mut queue = context.requests.queue.lock();
    let Some((table, cell)) = queue.pop_front() else {
        context.requests.has_backlog.store(false, Relaxed);
        return Ok(false);
    };
    let has_more = !queue.is_empty();
    drop(queue);
    if has_more {
        context.requests.signal.raise();
    }
    if let Some((table, cell)) = table.upgrade().zip(cell.upgrade())
        && let Some(request) = cell.pending()
    {
        match request {
            Request::Flush => table.flush_if(&cell, |cell| cell.pending().is_some()),
            Request::Merge => table.merge_fully(&cell, None).map(drop),
        }?;
    }
    Ok(true)
}

/// If dirty buffers take more than `level` bytes, asks for the largest to be flushed, and says so.
pub(crate) fn flush_largest(context: &Context, catalog: &Catalog, level: usize) -> bool {
    let dirty = context.budget.dirty();
    if dirty <= level {
        return false;
    }
    let tables = catalog.readable();
    let mut cells: Vec<_> = tables
        .iter()
        .flat_map(|table| table.map_cells(|cell| (cell.flushable_bytes(), table, cell.clone())))
        .collect();
    cells.retain(|&(bytes, ..)| bytes > 0);
    cells.sort_unstable_by_key(|&(bytes, ..)| std::cmp::Reverse(bytes));
    // A little more than is needed, so that the sorting is shared by many flushes.
    let mut excess = dirty - level + level / 16;
    for (bytes, table, cell) in &cells {
        table.request(cell, Request::Flush);
        excess = excess.saturating_sub(*bytes);
        if excess == 0 {
            break;
        }
    }
    !context.requests.queue.lock().is_empty()
}

/// Flushes every write below `position`, which must be published. The pool helps, but this does not
/// depend on it.
pub(crate) fn flush_below(tables: &[Arc<Table>], position: u64) -> Result<()> {
    let is_due = |cell: &Cell| cell.dirty_since().is_some_and(|since| since < position);
    for table in tables {
        // The pool starts from the far end, so that it and this thread seldom want the same cell.
        let due = table.map_cells(|cell| is_due(cell).then(|| cell.clone()));
        due.iter().rev().flatten().for_each(|cell| table.request(cell, Request::Flush));
    }
    for table in tables {
        table.for_each_cell((None, None), |cell| {
            while is_due(cell) {
                table.flush_if(cell, is_due)?;
            }
            // Asked last, because a retired cell looks clean.
            Ok(cell.runs().is_some())
        })?;
    }
    Ok(())
}

/// A position below which these tables' runs hold everything, now and from now on. It is at most
/// `published`, which must have been read before this call.
pub(crate) fn horizon(tables: &[Arc<Table>], published: u64) -> u64 {
    let dirty_since = tables.iter().flat_map(|table| table.map_cells(|cell| cell.dirty_since()));
    dirty_since.flatten().fold(published, u64::min)
}
