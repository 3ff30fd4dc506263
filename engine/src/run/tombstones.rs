//! Range tombstones, and a set of them that finds those over a key in logarithmic time.

use std::ops::Range;
use std::sync::Arc;

use crate::base::codec::{Reader, put_optional, put_varint};
use crate::base::{Bounds, Fences, Gap, KeyOrder};
use crate::log::{Record, RecordKind};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Tombstone {
    pub keys: Bounds,
    /// Readers above this version see it.
    pub version: u64,
    /// It deletes versions below this: its own, except for "drop what was written before".
    pub hides_below: u64,
}

impl Tombstone {
    /// What indexes a record that deletes many keys.
    pub(crate) fn of(record: &Record<'_>, version: u64) -> Option<Self> {
        let (keys, hides_below) = match record.kind {
            RecordKind::DeleteRange => (
                Bounds { lower: Some(record.key.into()), upper: Some(record.value.into()) },
                version,
            ),
            RecordKind::DropBefore => (Bounds::default(), Reader(record.value).u64()?.min(version)),
            _ => return None,
        };
        Some(Self { keys, version, hides_below })
    }

    /// The part that lies within `keys`, if any.
    pub(crate) fn clip(&self, order: &KeyOrder, keys: &Bounds) -> Option<Self> {
        Some(Self { keys: self.keys.intersect(order, keys)?, ..*self })
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of::<Self>() + 104 + 2 * self.keys.key_bytes()
    }
}

/// An interval tree laid over a sorted array, followed by the few added since it was last built.
#[derive(Clone, Default)]
pub(crate) struct Tombstones {
    /// The first `farthest.len()` are sorted by their lower bound.
    list: Vec<Arc<Tombstone>>,
    /// For the subtree whose middle is this index, the tombstone with the highest upper bound.
    farthest: Vec<usize>,
    /// Their lower bounds, without those at the front that have none.
    lowers: Fences,
    /// Among those up to this index, the tombstone with the highest upper bound.
    farthest_so_far: Vec<usize>,
    heap_bytes: usize,
}

impl Tombstones {
    pub(crate) fn indexed(
        order: &KeyOrder,
        list: impl IntoIterator<Item = Arc<Tombstone>>,
    ) -> Self {
        let mut set = Self::default();
        list.into_iter().for_each(|tombstone| set.push(tombstone));
        set.index(order);
        set
    }

    pub(crate) fn push(&mut self, tombstone: Arc<Tombstone>) {
        self.heap_bytes += tombstone.heap_bytes();
        self.list.push(tombstone);
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &Arc<Tombstone>> {
        self.list.iter()
    }

    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    /// How many a search would have to try one by one.
    pub(crate) fn unindexed(&self) -> usize {
        self.list.len() - self.farthest.len()
    }

    /// None counts as indexed until the very end, in case the comparator panics.
    pub(crate) fn index(&mut self, order: &KeyOrder) {
        (self.farthest, self.farthest_so_far, self.lowers) = Default::default();
        self.list.sort_by(|a, b| order.cmp_lower(a.keys.lower(), b.keys.lower()));
        let mut farthest = vec![0; self.list.len()];
        self.index_subtree(order, 0..self.list.len(), &mut farthest);
        let lowers: Vec<_> =
            self.list.iter().filter_map(|tombstone| tombstone.keys.lower()).collect();
        let lowers = Fences::new(order, &lowers);
        let upper = |index: &usize| self.list[*index].keys.upper();
        let so_far = (0..self.list.len()).scan(0, |farthest, index| {
            *farthest =
                std::cmp::max_by(*farthest, index, |a, b| order.cmp_upper(upper(a), upper(b)));
            Some(*farthest)
        });
        (self.farthest_so_far, self.farthest, self.lowers) = (so_far.collect(), farthest, lowers);
    }

    fn index_subtree(
        &self,
        order: &KeyOrder,
        tree: Range<usize>,
        farthest: &mut [usize],
    ) -> Option<usize> {
        let middle = Some(tree.start.midpoint(tree.end)).filter(|_| !tree.is_empty())?;
        let children = [tree.start..middle, middle + 1..tree.end]
            .map(|child| self.index_subtree(order, child, farthest));
        let upper = |index: &usize| self.list[*index].keys.upper();
        let candidates = children.into_iter().flatten().chain([middle]);
        farthest[middle] = candidates.max_by(|a, b| order.cmp_upper(upper(a), upper(b)))?;
        Some(farthest[middle])
    }

    #[inline]
    pub(crate) fn for_each_over(
        &self,
        order: &KeyOrder,
        key: &[u8],
        visit: &mut impl FnMut(&Tombstone),
    ) {
        if !self.list.is_empty() {
            self.search_indexed(order, key, visit);
            let recent = self.list[self.farthest.len()..].iter();
            recent.filter(|tombstone| tombstone.keys.contains(order, key)).for_each(|t| visit(t));
        }
    }

    /// Most tombstones overlap no other, and then the nearest one settles it without the tree.
    #[inline]
    fn search_indexed(&self, order: &KeyOrder, key: &[u8], visit: &mut impl FnMut(&Tombstone)) {
        let unbounded = self.farthest.len() - self.lowers.len();
        let begun = unbounded + self.lowers.rank(order, Gap::After(key));
        let any_reaches = |count: usize| {
            count > 0
                && self.list[self.farthest_so_far[count - 1]].keys.end().follows_key(order, key)
        };
        if !any_reaches(begun) {
            return;
        }
        if any_reaches(begun - 1) {
            self.search(order, key, 0..self.farthest.len(), visit)
        } else {
            visit(&self.list[begun - 1])
        }
    }

    fn search(
        &self,
        order: &KeyOrder,
        key: &[u8],
        mut tree: Range<usize>,
        visit: &mut impl FnMut(&Tombstone),
    ) {
        let ends_after_key = |index: usize| self.list[index].keys.end().follows_key(order, key);
        while !tree.is_empty() {
            let middle = tree.start.midpoint(tree.end);
            if self.list[middle].keys.start().follows_key(order, key) {
                tree.end = middle;
                continue;
            }
            if !ends_after_key(self.farthest[middle]) {
                return;
            }
            if ends_after_key(middle) {
                visit(&self.list[middle]);
            }
            if tree.start < middle && ends_after_key(self.farthest[tree.start.midpoint(middle)]) {
                self.search(order, key, tree.start..middle, visit);
            }
            tree.start = middle + 1;
        }
    }

    /// The version below which the key is deleted, for a reader at `at`; 0 if it is not.
    #[inline]
    pub(crate) fn floor(&self, order: &KeyOrder, key: &[u8], at: u64) -> u64 {
        let mut floor = 0;
        self.for_each_over(order, key, &mut |tombstone| {
            if tombstone.version < at {
                floor = floor.max(tombstone.hides_below);
            }
        });
        floor
    }

    /// `count:varint  (lower:optional  upper:optional  version:varint  hides_below:varint) * count`
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        put_varint(out, self.list.len() as u64);
        for tombstone in &self.list {
            put_optional(out, tombstone.keys.lower());
            put_optional(out, tombstone.keys.upper());
            put_varint(out, tombstone.version);
            put_varint(out, tombstone.hides_below);
        }
    }

    pub(super) fn decode(reader: &mut Reader<'_>, order: &KeyOrder) -> Option<Self> {
        let list = reader.list(|reader| {
            let (lower, upper) =
                (reader.optional()?.map(Vec::from), reader.optional()?.map(Vec::from));
            let (version, hides_below) = (reader.varint()?, reader.varint()?);
            Some(Arc::new(Tombstone { keys: Bounds { lower, upper }, version, hides_below }))
        })?;
        Some(Self::indexed(order, list))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_finds_exactly_the_tombstones_over_a_key() {
        let mut rng = crate::base::testing::test_rng();
        let order = KeyOrder::default();
        let mut set = Tombstones::default();
        for version in 1..300 {
            let lower = rng.u8(..200);
            let upper = lower + if rng.u8(..10) == 0 { rng.u8(1..50) } else { rng.u8(1..3) };
            let mut bound = |byte| (rng.u8(..50) > 0).then(|| vec![byte]);
            let keys = Bounds { lower: bound(lower), upper: bound(upper) };
            set.push(Arc::new(Tombstone { keys, version, hides_below: version }));
            if rng.u8(..5) == 0 {
                set.index(&order);
            }
            for key in (0..=255).map(|byte| [byte]) {
                let mut found = Vec::new();
                set.for_each_over(&order, &key, &mut |tombstone| found.push(tombstone.version));
                let over = set.iter().filter(|tombstone| tombstone.keys.contains(&order, &key));
                let mut expected: Vec<_> = over.map(|tombstone| tombstone.version).collect();
                found.sort();
                expected.sort();
                assert_eq!(found, expected);
            }
        }
    }
}
