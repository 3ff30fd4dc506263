//! Decides which versions a rewrite keeps, and folds merge operands.
//!
//! The registered readers cut history into *stripes*. No reader can tell two versions of one stripe
//! apart, so in each stripe only the newest value, and the operands on top of it, are needed.

use std::sync::Arc;

use super::Table;
use super::lookup::read_item;
use crate::fs::Value;
use crate::run::{HeldItem, Kind, Run, Tombstone, Tombstones};
use crate::{MAX_VALUE_LEN, Result};

pub(super) struct Retention<'a> {
    pub table: &'a Table,
    /// Ascending. Every input is published, so a reader that comes later sees them all.
    pub readers: Vec<u64>,
    /// Deletes from this version on stay even if they hide nothing: a transaction may ask.
    pub conflicts_from: u64,
    /// The newest version in the runs that stay below the output, or `None` if there are none.
    pub below: Option<u64>,
    /// Those of all the inputs.
    pub tombstones: Tombstones,
}

/// What is left of a key.
pub(super) struct Kept {
    /// How many items, now at the front of the slice.
    pub count: usize,
    /// The weight among them that a later merge could drop.
    pub garbage: u64,
}

impl Retention<'_> {
    /// Versions with the same stripe are seen by the same readers. Stripe 0 is seen by all.
    #[inline]
    fn stripe(&self, version: u64) -> usize {
        self.readers.partition_point(|&reader| reader <= version)
    }

    /// The version below which `key` is deleted for every reader that sees this stripe.
    #[inline]
    fn floor(&self, key: &[u8], stripe: usize) -> u64 {
        self.tombstones.floor(
            &self.table.order,
            key,
            self.readers.get(stripe).copied().unwrap_or(u64::MAX),
        )
    }

    /// Whether one tombstone deletes the whole run for everyone who can see it, so that it can be
    /// dropped unread.
    pub(super) fn hides(&self, run: &Run) -> Result<bool> {
        for tombstone in self.tombstones.iter() {
            if tombstone.hides_below > run.info.newest
                && self.stripe(tombstone.version) == self.stripe(run.info.oldest)
                && run.lies_within(&tombstone.keys)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The tombstones that the output still needs. One goes only together with all that it hides.
    pub(super) fn surviving_tombstones(&self) -> Vec<Arc<Tombstone>> {
        let order = &self.table.order;
        let may_hide = |tombstone: &&Arc<Tombstone>| {
            self.below.is_some() || self.stripe(tombstone.version) > 0
        };
        let mut surviving: Vec<_> = self.tombstones.iter().filter(may_hide).cloned().collect();
        surviving.sort_by(|a, b| {
            order.cmp_lower(a.keys.lower(), b.keys.lower()).then(b.version.cmp(&a.version))
        });
        surviving.dedup_by(|inner, outer| {
            outer.hides_below >= inner.hides_below
                && self.stripe(outer.version) <= self.stripe(inner.version)
                && outer.keys.covers(order, &inner.keys)
        });
        surviving
    }

    /// Reduces a key's items, which come newest first, to those that some reader needs.
    #[inline]
    pub(super) fn reduce(&self, key: &[u8], items: &mut [HeldItem]) -> Result<Kept> {
        match items {
            [only] if only.kind == Kind::Put && self.tombstones.len() == 0 => {
                Ok(Kept { count: 1, garbage: 0 })
            }
            _ => self.reduce_by_stripe(key, items),
        }
    }

    fn reduce_by_stripe(&self, key: &[u8], items: &mut [HeldItem]) -> Result<Kept> {
        let (mut start, mut count) = (0, 0);
        while let Some(newest) = items.get(start) {
            let stripe = self.stripe(newest.version);
            let floor = self.floor(key, stripe);
            let end =
                start + items[start..].partition_point(|item| self.stripe(item.version) == stripe);
            let alive = start + items[start..end].partition_point(|item| item.version >= floor);
            let base = (start..alive).find(|&index| items[index].kind != Kind::Merge);
            let mut needed = start..base.map_or(alive, |base| base + 1);

            // With no base in the stripe, the value is still known if nothing older is alive.
            let next_older = items.get(needed.end).map(|item| item.version).or(self.below);
            let is_whole = base.is_some() || next_older.is_none_or(|version| version < floor);
            if self.fold(key, &mut items[needed.clone()], is_whole)? {
                needed.end = needed.start + 1;
            }
            for index in needed {
                items.swap(count, index);
                count += 1;
            }
            start = end;
        }
        let is_idle =
            |item: &HeldItem| item.kind == Kind::Delete && item.version < self.conflicts_from;
        while self.below.is_none() && count > 0 && is_idle(&items[count - 1]) {
            count -= 1;
        }
        Ok(Kept { count, garbage: self.garbage_among(key, &items[..count]) })
    }

    /// Tries to fold a stripe's operands, and the base that may follow them, into the first item,
    /// which keeps its version.
    fn fold(&self, key: &[u8], items: &mut [HeldItem], is_whole: bool) -> Result<bool> {
        let operand_count = items.iter().take_while(|item| item.kind == Kind::Merge).count();
        let worth_trying = operand_count >= if is_whole { 1 } else { 2 };
        let Some(operator) = self.table.options.merge_operator.as_ref().filter(|_| worth_trying)
        else {
            return Ok(false);
        };
        let read = |item| read_item(&self.table.context.log, item);
        let operands = items[..operand_count].iter().rev().map(read).collect::<Result<Vec<_>>>()?;
        let operands: Vec<_> = operands.iter().map(Value::as_ref).collect();
        let (kind, folded) = if is_whole {
            let base = items
                .get(operand_count)
                .filter(|base| base.kind == Kind::Put)
                .map(read)
                .transpose()?;
            (Kind::Put, operator.full_merge(key, base.as_deref(), &operands))
        } else {
            (Kind::Merge, operator.partial_merge(key, &operands))
        };
        let Some(inline) = folded.filter(|folded| folded.len() <= MAX_VALUE_LEN) else {
            return Ok(false);
        };
        items[0] = HeldItem { version: items[0].version, kind, location: None, inline };
        Ok(true)
    }

    /// The weight of what is kept only for snapshots, or for want of the older runs.
    fn garbage_among(&self, key: &[u8], items: &[HeldItem]) -> u64 {
        let floor = self.floor(key, self.readers.len());
        let can_fold = self.table.options.merge_operator.is_some();
        let alive = &items[..items.partition_point(|item| item.version >= floor)];
        let operands = alive.iter().take_while(|item| item.kind == Kind::Merge).count();
        let is_stuck = self.below.is_none() && self.readers.is_empty();
        let lasting = match alive.get(operands) {
            _ if operands > 0 && can_fold && !is_stuck => 1,
            Some(base) if base.kind == Kind::Put => operands + 1,
            _ => operands,
        };
        items[lasting..].iter().map(|item| item.as_item().weight(key.len())).sum()
    }
}
