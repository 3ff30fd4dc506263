//! Cursors.

use std::fmt;
use std::sync::Arc;

use super::Snapshot;
use crate::base::{Direction, Gap};
use crate::table::{Chain, Rows, Table};
use crate::{Bounds, Error, Result, Value};

/// A seek fetches one row. Each batch that is used up makes the next this much longer, up to a limit.
const BATCH_GROWTH: usize = 8;
const MAX_BATCH: usize = 2048;

/// Walks a column family's keys in order, in either direction. What it sees never changes.
///
/// After a move it stands on a key, or on none if it has left its bounds or the move failed. From
/// there only a seek moves it.
pub struct Cursor {
    table: Arc<Table>,
    bounds: Bounds,
    snapshot: Snapshot,
    refusal: Option<Box<Error>>,
    /// The batch, in the order of `direction`, and the place in it.
    rows: Rows,
    index: usize,
    direction: Direction,
    batch_len: usize,
    /// Rows before this one have been prefetched, or found not to need it.
    prefetched: usize,
}

/// A key's value as it is stored, before any merge operator has seen it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unmerged {
    /// The value that the operands apply to, if there is one.
    pub base: Option<Value>,
    /// Oldest first.
    pub operands: Vec<Value>,
}

impl Cursor {
    pub(super) fn new(
        table: Arc<Table>,
        bounds: Bounds,
        snapshot: Snapshot,
        refusal: Option<Error>,
    ) -> Self {
        let (rows, refusal) = (Rows::default(), refusal.map(Box::new));
        Self {
            table,
            bounds,
            snapshot,
            refusal,
            rows,
            index: 0,
            direction: Direction::Forward,
            batch_len: 1,
            prefetched: 0,
        }
    }

    /// Goes to the first key.
    pub fn seek_first(&mut self) -> Result<()> {
        self.fetch(Gap::Start, Direction::Forward, 1)
    }

    /// Goes to the last key.
    pub fn seek_last(&mut self) -> Result<()> {
        self.fetch(Gap::End, Direction::Backward, 1)
    }

    /// Goes to the first key that is at least `key`.
    pub fn seek(&mut self, key: &[u8]) -> Result<()> {
        self.fetch(Gap::Before(key), Direction::Forward, 1)
    }

    /// Goes to the last key that is at most `key`.
    pub fn seek_back(&mut self, key: &[u8]) -> Result<()> {
        self.fetch(Gap::After(key), Direction::Backward, 1)
    }

    /// Goes to the next key.
    #[inline]
    pub fn move_next(&mut self) -> Result<()> {
        self.step(Direction::Forward)
    }

    /// Goes to the previous key.
    #[inline]
    pub fn move_prev(&mut self) -> Result<()> {
        self.step(Direction::Backward)
    }

    /// Lets go of the moment that it sees, and takes the present. It then stands on no key.
    pub fn refresh(&mut self) {
        self.snapshot.renew(&mut self.table);
        self.rows.clear();
    }

    /// The key that it stands on.
    #[inline]
    pub fn key(&self) -> Option<&[u8]> {
        self.rows.get(self.index).map(|(key, _)| key)
    }

    /// Reads that key's value. A cursor that is not asked for values reads only the index.
    pub fn value(&mut self) -> Result<Option<Value>> {
        let Some((key, place)) = self.rows.get(self.index) else { return Ok(None) };
        let read = || self.table.row_value(key, place, self.snapshot.position());
        if self.index < self.prefetched
            || self.index + 1 == self.rows.len()
            || place.location().is_none()
        {
            return read();
        }
        let upcoming = (self.index + 1..)
            .map_while(|index| self.rows.get(index))
            .map(|(_, place)| place.location());
        let (value, untimed) = self.table.context.log.read_ahead(read, upcoming);
        self.prefetched = self.index + 1 + untimed;
        value
    }

    /// Reads that key's value and pending merge operands apart, which needs no merge operator.
    pub fn unmerged(&mut self) -> Result<Option<Unmerged>> {
        let Some((key, place)) = self.rows.get(self.index) else { return Ok(None) };
        if !place.has_operands() {
            return Ok(Some(Unmerged { base: self.value()?, operands: Vec::new() }));
        }
        let (table, at) = (&self.table, Some(self.snapshot.position()));
        let read = |chain: &Chain| chain.read(&table.context.log);
        let (base, operands) = table.read_chain(key, at, table.lookup(key, at)?, read)?;
        Ok(Some(Unmerged { base, operands }))
    }

    #[inline]
    fn step(&mut self, direction: Direction) -> Result<()> {
        let goes_on = direction == self.direction;
        if goes_on && (self.index + 1 < self.rows.len() || self.rows.is_last) {
            self.index = (self.index + 1).min(self.rows.len());
            return Ok(());
        }
        let Some(key) = self.key().map(Vec::from) else { return Ok(()) };
        let batch_len = if goes_on { (self.batch_len * BATCH_GROWTH).min(MAX_BATCH) } else { 1 };
        self.fetch(direction.past(&key), direction, batch_len)
    }

    fn fetch(&mut self, from: Gap<'_>, direction: Direction, batch_len: usize) -> Result<()> {
        if let Some(refusal) = &self.refusal {
            return Err(Error::clone(refusal));
        }
        (self.index, self.prefetched, self.direction, self.batch_len) =
            (0, 0, direction, batch_len);
        let edge =
            if direction == Direction::Forward { self.bounds.start() } else { self.bounds.end() };
        let is_inside =
            |key| edge.follows_key(&self.table.order, key) == (direction == Direction::Backward);
        let from = if from.key().is_some_and(is_inside) { from } else { edge };
        let at = self.snapshot.position();
        self.table
            .scan(from, direction, &self.bounds, at, batch_len, &mut self.rows)
            .inspect_err(|_| self.rows.clear())
    }
}

impl fmt::Debug for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor")
            .field("family", &self.table.name)
            .field("key", &self.key())
            .finish()
    }
}
