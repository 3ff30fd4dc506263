//! A table's cells in key order. It never changes; a split or join makes a new one.

use std::sync::Arc;

use super::Cell;
use crate::base::{Direction, Fences, Gap, KeyOrder};

pub(super) struct Directory {
    /// The lower bound of each cell but the first.
    separators: Fences,
    cells: Vec<Arc<Cell>>,
}

impl Directory {
    /// `cells` must cover all keys, in order.
    pub(super) fn new(order: &KeyOrder, cells: Vec<Arc<Cell>>) -> Self {
        let separators: Vec<_> =
            cells.iter().skip(1).map(|cell| cell.keys.lower().unwrap_or_default()).collect();
        Self { separators: Fences::new(order, &separators), cells }
    }

    pub(super) fn cells(&self) -> &[Arc<Cell>] {
        &self.cells
    }

    /// The index of the cell that a scan from `gap` meets first.
    #[inline]
    pub(super) fn index_at(&self, order: &KeyOrder, gap: Gap<'_>, direction: Direction) -> usize {
        let gap = match (gap, direction) {
            // A cell starts just before its separator.
            (Gap::Before(key), Direction::Forward) => Gap::After(key),
            _ => gap,
        };
        self.separators.rank(order, gap)
    }

    #[inline]
    pub(super) fn cell_at(
        &self,
        order: &KeyOrder,
        gap: Gap<'_>,
        direction: Direction,
    ) -> &Arc<Cell> {
        &self.cells[self.index_at(order, gap, direction)]
    }
}
