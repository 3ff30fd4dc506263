//! The walk over what is stored, a batch of rows at a time.

use super::Unmerged;
use crate::base::{Call, Direction, Gap, KeyOrder, Lease};
use crate::table::{Chain, Rows, Table};
use crate::{Bounds, Error, Result, Snapshot, Value};

/// A seek fetches one row, and the first step on from there this many. Each later batch is longer
/// by a factor, up to a limit.
const FIRST_BATCH: usize = 12;
const BATCH_GROWTH: usize = 4;
const MAX_BATCH: usize = 2048;

pub(super) struct Stored {
    pub table: Lease<Table>,
    pub bounds: Bounds,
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

impl Stored {
    pub(super) fn new(
        table: Lease<Table>,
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

    pub(super) fn refresh(&mut self) {
        self.snapshot.renew(&mut self.table);
        self.rows.clear();
    }

    pub(super) fn is_current(&self) -> bool {
        // A read-only database may have moved on to a view that this table is not part of.
        let follower = self.snapshot.0.followed.as_ref().and_then(|it| it.follower.upgrade());
        let view = follower.map(|follower| follower.view());
        let context = view.as_ref().map_or(&self.table.context, |view| &view.context);
        self.snapshot.position() == context.log.publication.published()
    }

    #[inline]
    pub(super) fn key(&self) -> Option<&[u8]> {
        self.rows.get(self.index).map(|(key, _)| key)
    }

    pub(super) fn value(&mut self) -> Result<Option<Value>> {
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

    pub(super) fn unmerged(&mut self) -> Result<Option<Unmerged>> {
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
    pub(super) fn step(&mut self, direction: Direction) -> Result<()> {
        let goes_on = direction == self.direction;
        if goes_on && (self.index + 1 < self.rows.len() || self.rows.is_last) {
            self.index = (self.index + 1).min(self.rows.len());
            return Ok(());
        }
        let Some(key) = self.key().map(Vec::from) else { return Ok(()) };
        let batch_len =
            if goes_on { (self.batch_len * BATCH_GROWTH).clamp(FIRST_BATCH, MAX_BATCH) } else { 1 };
        self.fetch(direction.past(&key), direction, batch_len, None)
    }

    /// Goes to the first key that a walk from `from` meets.
    pub(super) fn seek(&mut self, from: Gap<'_>, direction: Direction) -> Result<()> {
        self.fetch(from, direction, 1, Some(Call::Seek))
    }

    fn fetch(
        &mut self,
        from: Gap<'_>,
        direction: Direction,
        batch_len: usize,
        call: Option<Call>,
    ) -> Result<()> {
        let _timing = call.and_then(|call| self.table.context.meter.start(call));
        if let Some(refusal) = &self.refusal {
            return Err(Error::clone(refusal));
        }
        (self.index, self.prefetched, self.direction, self.batch_len) =
            (0, 0, direction, batch_len);
        let from = enter(&self.table.order, &self.bounds, from, direction);
        let at = self.snapshot.position();
        self.table
            .scan(from, direction, &self.bounds, at, batch_len, &mut self.rows)
            .inspect_err(|_| self.rows.clear())
    }
}

/// Where a walk from `from` starts, given that it cannot start before its bounds.
pub(super) fn enter<'a>(
    order: &KeyOrder,
    bounds: &'a Bounds,
    from: Gap<'a>,
    direction: Direction,
) -> Gap<'a> {
    let edge = if direction == Direction::Forward { bounds.start() } else { bounds.end() };
    let is_inside = |key| edge.follows_key(order, key) == (direction == Direction::Backward);
    if from.key().is_some_and(is_inside) { from } else { edge }
}
