//! A transaction's own writes, in the order made and in the order of their keys.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::Arc;

use crate::base::{Direction, Gap, KeyOrder};
use crate::db::{Base, Change};
use crate::{Family, FamilyId, Op};

/// The writes that concern one key.
#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Put,
    Delete,
    SingleDelete,
    Merge,
}

impl Kind {
    /// An operation's kind, family, key and value, if it concerns one key.
    pub(super) fn of<'a>(op: &Op<'a>) -> Option<(Self, FamilyId, &'a [u8], &'a [u8])> {
        match *op {
            Op::Put { family, key, value } => Some((Self::Put, family, key, value)),
            Op::Delete { family, key } => Some((Self::Delete, family, key, &[])),
            Op::SingleDelete { family, key } => Some((Self::SingleDelete, family, key, &[])),
            Op::Merge { family, key, operand } => Some((Self::Merge, family, key, operand)),
            Op::DeleteRange { .. } | Op::LogData(_) => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Writes {
    /// Copied if it changes while a [`WriteList`] is held.
    in_order: Arc<Vec<Write>>,
    by_family: BTreeMap<FamilyId, Index>,
}

/// A transaction's writes at one moment, from [`Transaction::writes`](super::Transaction::writes).
#[derive(Clone, Debug)]
pub struct WriteList(Arc<Vec<Write>>);

impl WriteList {
    /// The number of writes.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The writes, in the order made.
    pub fn ops(&self) -> Vec<Op<'_>> {
        self.0.iter().map(Write::op).collect()
    }
}

#[derive(Clone, Debug)]
struct Write {
    kind: Kind,
    family: FamilyId,
    key: Arc<[u8]>,
    value: Arc<[u8]>,
    /// The place of the write to the same key before it.
    previous: Option<usize>,
}

struct Index {
    order: KeyOrder,
    /// The place of each key's latest write.
    latest: BTreeMap<OrderedKey, usize>,
}

impl Writes {
    pub(super) fn len(&self) -> usize {
        self.in_order.len()
    }

    pub(super) fn push(&mut self, family: &Family, kind: Kind, key: Arc<[u8]>, value: &[u8]) {
        let new_index = || Index { order: family.order().clone(), latest: BTreeMap::new() };
        let index = self.by_family.entry(family.id()).or_insert_with(new_index);
        let previous = index.latest.insert(index.ordered(key.clone()), self.in_order.len());
        let write = Write { kind, family: family.id(), key, value: value.into(), previous };
        Arc::make_mut(&mut self.in_order).push(write);
    }

    /// Undoes all but the first `len` writes.
    pub(super) fn truncate(&mut self, len: usize) {
        if len == 0 {
            *self = Self::default();
        }
        for write in Arc::make_mut(&mut self.in_order).drain(len..).rev() {
            let Some(index) = self.by_family.get_mut(&write.family) else { continue };
            let key = index.ordered(write.key);
            match write.previous {
                Some(previous) => index.latest.insert(key, previous),
                None => index.latest.remove(&key),
            };
        }
    }

    pub(super) fn list(&self) -> WriteList {
        WriteList(self.in_order.clone())
    }

    pub(super) fn change(&self, family: FamilyId, key: &[u8]) -> Option<Change> {
        let index = self.by_family.get(&family)?;
        let mut place = Some(*index.latest.get(&index.ordered(key))?);
        let mut operands = Vec::new();
        let base = loop {
            let Some(write) = place.map(|place| &self.in_order[place]) else { break Base::Stored };
            match write.kind {
                Kind::Put => break Base::Put(write.value.clone()),
                Kind::Delete | Kind::SingleDelete => break Base::Deleted,
                Kind::Merge => operands.push(write.value.clone()),
            }
            place = write.previous;
        };
        operands.reverse();
        Some(Change { base, operands })
    }

    /// The first written key that a walk from `from` meets.
    pub(super) fn first_key(
        &self,
        family: FamilyId,
        from: Gap<'_>,
        direction: Direction,
    ) -> Option<Arc<[u8]>> {
        use Direction::{Backward, Forward};
        let index = self.by_family.get(&family)?;
        let near = match (from, direction) {
            (Gap::Start, Forward) | (Gap::End, Backward) => Unbounded,
            (Gap::Start, Backward) | (Gap::End, Forward) => return None,
            (Gap::Before(key), Forward) | (Gap::After(key), Backward) => {
                Included(index.ordered(key))
            }
            (Gap::Before(key), Backward) | (Gap::After(key), Forward) => {
                Excluded(index.ordered(key))
            }
        };
        let (_, &place) = match direction {
            Forward => index.latest.range((near, Unbounded)).next(),
            Backward => index.latest.range((Unbounded, near)).next_back(),
        }?;
        Some(self.in_order[place].key.clone())
    }
}

impl Write {
    fn op(&self) -> Op<'_> {
        let (family, key, value) = (self.family, &*self.key, &*self.value);
        match self.kind {
            Kind::Put => Op::Put { family, key, value },
            Kind::Delete => Op::Delete { family, key },
            Kind::SingleDelete => Op::SingleDelete { family, key },
            Kind::Merge => Op::Merge { family, key, operand: value },
        }
    }
}

impl Index {
    fn ordered(&self, key: impl Into<Arc<[u8]>>) -> OrderedKey {
        OrderedKey { bytes: key.into(), order: self.order.clone() }
    }
}

/// A `BTreeMap` has no place for a comparator but in its keys.
struct OrderedKey {
    bytes: Arc<[u8]>,
    order: KeyOrder,
}

impl Ord for OrderedKey {
    fn cmp(&self, other: &Self) -> Ordering {
        self.order.cmp(&self.bytes, &other.bytes)
    }
}

impl PartialOrd for OrderedKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for OrderedKey {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for OrderedKey {}
