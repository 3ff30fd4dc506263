//! What a damaged run has lost, and so what the log must supply.
//!
//! It must supply no more. A readable entry may be the fold of several merge operands, and if the
//! log gave those again they would apply twice.

use std::ops::Range;

use crate::base::{Bounds, KeyOrder};
use crate::run::{HeldItem, Kind};

pub(super) struct Hole {
    /// The keys on either side, whose entries may reach into it; or else the cell's bounds.
    pub first: Option<Vec<u8>>,
    pub last: Option<Vec<u8>>,
    pub versions: Range<u64>,
    needs_first: bool,
    /// The last key's versions below this were readable, or are hidden by those that were.
    last_from: u64,
}

impl Hole {
    /// The hole before `entries[gap]`, and the entries that are to be left to the log as well.
    pub(super) fn at_gap(
        order: &KeyOrder,
        entries: &[(Vec<u8>, HeldItem)],
        gap: usize,
        cell: &Bounds,
        versions: Range<u64>,
    ) -> (Self, Range<usize>) {
        let (before, next) = (&entries[..gap], entries.get(gap));
        let first = before.last().map(|(key, _)| key);
        let of_first = before
            .iter()
            .rev()
            .take_while(|(key, _)| first.is_some_and(|first| order.cmp(key, first).is_eq()));
        // Those are its newest entries. Operands alone do not say where their own history starts.
        let needs_first = of_first.clone().all(|(_, item)| item.kind == Kind::Merge);
        let hole = Self {
            first: first.or(cell.lower.as_ref()).cloned(),
            last: next.map(|(key, _)| key).or(cell.upper.as_ref()).cloned(),
            versions,
            needs_first,
            last_from: next.map_or(0, |(_, item)| item.version + 1),
        };
        (hole, gap - if needs_first { of_first.count() } else { 0 }..gap)
    }

    /// Range tombstones from this version on. It holds no value, and every delete is taken anyway.
    pub(super) fn of_tombstones(cell: &Bounds, from: u64) -> Self {
        let Bounds { lower: first, upper: last } = cell.clone();
        Self { first, last, versions: from..from, needs_first: false, last_from: 0 }
    }

    pub(super) fn holds(&self, order: &KeyOrder, key: &[u8], version: u64) -> bool {
        let to_first = order.cmp_lower(Some(key), self.first.as_deref());
        let to_last = order.cmp_upper(Some(key), self.last.as_deref());
        self.versions.contains(&version)
            && (to_first.is_gt() || to_first.is_eq() && self.needs_first)
            && (to_last.is_lt() || to_last.is_eq() && version >= self.last_from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_supplies_no_operand_that_a_readable_entry_may_have_folded() {
        let order = KeyOrder::default();
        for (kind, needs_first, left_to_the_log) in
            [(Kind::Put, false, 2..2), (Kind::Merge, true, 1..2)]
        {
            let entries =
                [(b"a", Kind::Merge), (b"b", kind), (b"d", Kind::Merge)].map(|(key, kind)| {
                    (key.to_vec(), HeldItem { version: 9, kind, ..HeldItem::default() })
                });
            let (hole, superseded) = Hole::at_gap(&order, &entries, 2, &Bounds::default(), 0..20);
            assert_eq!((hole.holds(&order, b"b", 8), superseded), (needs_first, left_to_the_log));
            let holds = [(b"a", 8), (b"c", 8), (b"c", 20), (b"d", 8), (b"d", 9), (b"d", 10)]
                .map(|(key, version)| hole.holds(&order, key, version));
            assert_eq!(holds, [false, true, false, false, false, true]);
        }
    }
}
