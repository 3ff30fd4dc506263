//! Point reads.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::dirty::{DirtyBuffer, Search};
use super::{Cell, Request, Table, policy};
use crate::base::{Count, Direction, Gap, Meter, Prefetches};
use crate::fs::Value;
use crate::log::Log;
use crate::run::{HeldItem, Item, KeyHash, Kind, PinnedRun, Run, Searched, Tombstones};
use crate::{Error, Result};

/// The items that make up a key's value for one reader. With neither part, the key is absent.
#[derive(Default, PartialEq)]
pub(crate) struct Chain {
    pub base: Option<HeldItem>,
    /// Newest first.
    pub operands: Vec<HeldItem>,
}

impl Chain {
    /// The version of the last write to the key, if the key exists.
    #[inline]
    pub(crate) fn newest(&self) -> Option<u64> {
        self.operands.first().or(self.base.as_ref()).map(|item| item.version)
    }

    /// Reads the base value, and the operands from oldest to newest.
    pub(crate) fn read(&self, log: &Log) -> Result<(Option<Value>, Vec<Value>)> {
        let base = self.base.as_ref().map(|item| read_item(log, item)).transpose()?;
        Ok((
            base,
            self.operands.iter().rev().map(|item| read_item(log, item)).collect::<Result<_>>()?,
        ))
    }
}

#[inline]
pub(super) fn read_item(log: &Log, item: &HeldItem) -> Result<Value> {
    match item.location {
        Some(location) => log.read_value(location),
        None => Ok(Value::owned(item.inline.clone())),
    }
}

/// Goes down through a key's items, layer by layer, until it has the chain.
#[derive(Default)]
struct Descent {
    /// Versions from here up are invisible. `None` is now, for as long as nothing has turned up that
    /// might be unpublished. Whatever is in a run is published.
    at: Option<u64>,
    /// Versions below this are deleted by a range.
    floor: u64,
    finished: bool,
    /// Runs whose filter said no.
    refusals: u64,
    /// Work that a merge of the cell would have saved.
    wasted_steps: u64,
    chain: Chain,
}

impl Descent {
    /// Takes the next older item, and says whether more are needed.
    #[inline]
    fn visit(&mut self, item: Item<'_>) -> bool {
        match item.kind {
            _ if self.at.is_some_and(|at| item.version >= at) => {}
            _ if item.version < self.floor => self.finished = true,
            Kind::Merge => {
                self.chain.operands.push(item.into());
                self.wasted_steps += 4;
            }
            Kind::Put | Kind::Delete => {
                self.chain.base = (item.kind == Kind::Put).then(|| item.into());
                self.finished = true;
            }
        }
        !self.finished
    }

    /// Counts a search of a run, and whether it found the key there.
    #[inline]
    fn count(&mut self, meter: &Meter, searched: Searched, has_key: bool) {
        match searched {
            Searched::Filter => return self.refusals += 1,
            Searched::Memory => meter.add(Count::SearchesInMemory, 1),
            Searched::File => meter.add(Count::SearchesInFiles, 1),
        }
        if !has_key {
            meter.add(Count::SearchesInVain, 1);
        }
    }
}

impl Table {
    /// The key's chain as of `at`, which the caller must have registered, or else as of now.
    pub(crate) fn lookup(&self, key: &[u8], at: Option<u64>) -> Result<Chain> {
        let hash = KeyHash::of(key);
        let search = Search::for_one_key(&self.order);
        self.read_cell(Gap::Before(key), Direction::Forward, search, |cell, mut layers| {
            let mut descent = Descent { at, ..Descent::default() };
            let (mut is_loaded, mut prefetches) = (true, Prefetches::default());
            match layers.pinned_runs() {
                Some(runs) => runs.iter().for_each(|run| run.prefetch(key, hash, &mut prefetches)),
                None => {
                    let runs = layers.runs().iter();
                    runs.for_each(|run| is_loaded &= run.prefetch(key, hash, &mut prefetches));
                }
            }
            prefetches.issue();
            layers.buffers().for_each(|buffer| self.descend_buffer(buffer, key, &mut descent));
            // Sharing the runs, so as to let go of the cell, costs more than a search in memory.
            // A run that is evicted at this very moment is read under the lock, which is only slow.
            if !descent.finished && !is_loaded {
                layers.unlock();
            }
            match layers.pinned_runs() {
                Some(runs) => self.descend_pinned(runs, key, hash, &mut descent)?,
                None => self.descend_runs(layers.runs(), key, hash, &mut descent)?,
            }
            drop(layers);
            if descent.refusals > 0 {
                self.context.meter.add(Count::FilterRefusals, descent.refusals);
            }
            self.note_waste(cell, descent.wasted_steps);
            Ok(descent.chain)
        })
    }

    /// The caller holds the cell's lock. Read under that, the watermark needs no registering: the
    /// flushes that made these layers kept everything that it, or any later one, can see. It is read
    /// only if it matters, since every write takes its cache line away.
    #[inline]
    fn descend_buffer(&self, buffer: &DirtyBuffer, key: &[u8], descent: &mut Descent) {
        let now = || self.context.log.publication.published();
        if let Some(tombstones) = &buffer.tombstones {
            descent.at.get_or_insert_with(now);
            self.pass_tombstones(tombstones, key, descent);
        }
        if !descent.finished {
            buffer.visit_versions(&self.order, key, |item| {
                let is_too_new = item.version >= *descent.at.get_or_insert_with(now);
                descent.wasted_steps += u64::from(is_too_new);
                descent.visit(item)
            });
        }
    }

    #[inline]
    fn descend_pinned(
        &self,
        runs: &[PinnedRun],
        key: &[u8],
        hash: KeyHash,
        descent: &mut Descent,
    ) -> Result<()> {
        let mut runs = runs.iter();
        while !descent.finished
            && let Some(run) = runs.next()
        {
            let mut has_key = false;
            let searched = run.visit_versions(&self.order, key, hash, |item| {
                has_key = true;
                descent.visit(item)
            })?;
            descent.count(&self.context.meter, searched, has_key);
        }
        Ok(())
    }

    fn descend_runs(
        &self,
        runs: &[Arc<Run>],
        key: &[u8],
        hash: KeyHash,
        descent: &mut Descent,
    ) -> Result<()> {
        for run in runs {
            if descent.finished || run.info.newest < descent.floor {
                break;
            }
            if run.info.tombstones > 0 {
                self.pass_tombstones(&run.head()?.tombstones, key, descent);
            }
            if descent.at.is_some_and(|at| run.info.oldest >= at) {
                continue;
            }
            let mut has_key = false;
            let searched = run.visit_versions(key, hash, |item| {
                has_key = true;
                descent.visit(item)
            })?;
            descent.count(&self.context.meter, searched, has_key);
        }
        Ok(())
    }

    fn pass_tombstones(&self, tombstones: &Tombstones, key: &[u8], descent: &mut Descent) {
        let at = descent.at.unwrap_or(u64::MAX);
        descent.floor = descent.floor.max(tombstones.floor(&self.order, key, at));
        descent.wasted_steps += u64::from((tombstones.len() + 1).ilog2());
    }

    /// Asks for a merge once readers have wasted as much work on a cell as the merge would take.
    /// That bounds the cost of garbage to twice the least possible, whatever the workload.
    #[inline]
    pub(super) fn note_waste(&self, cell: &Arc<Cell>, steps: u64) {
        if steps > 0 && policy::merge_pays(cell, cell.wasted_steps.fetch_add(steps, Relaxed), steps)
        {
            self.request(cell, Request::Merge);
        }
    }

    /// Reads what `chain` points to. A location is good only until relocation deletes its segment,
    /// so an error counts only if the index still gives the same answer afterwards.
    #[inline]
    pub(crate) fn read_chain<T>(
        &self,
        key: &[u8],
        at: Option<u64>,
        mut chain: Chain,
        read: impl Fn(&Chain) -> Result<T>,
    ) -> Result<T> {
        #[cfg(test)]
        fail::fail_point!("looked up");
        loop {
            let error = match read(&chain) {
                Err(error @ (Error::Io { .. } | Error::Corruption { .. })) => error,
                result => return result,
            };
            let previous = std::mem::replace(&mut chain, self.lookup(key, at)?);
            if chain == previous {
                return Err(error);
            }
        }
    }

    /// The value that `chain`, the result of a lookup with the same key and `at`, stands for.
    #[inline]
    pub(crate) fn value_of(
        &self,
        key: &[u8],
        at: Option<u64>,
        chain: Chain,
    ) -> Result<Option<Value>> {
        let log = &self.context.log;
        match chain {
            Chain { base: Some(HeldItem { location: None, inline, .. }), operands }
                if operands.is_empty() =>
            {
                Ok(Some(Value::owned(inline)))
            }
            chain => self.read_chain(key, at, chain, |chain| {
                if chain.operands.is_empty() {
                    return chain.base.as_ref().map(|item| read_item(log, item)).transpose();
                }
                let operator =
                    self.options.merge_operator.as_ref().ok_or(Error::NoMergeOperator)?;
                let (base, operands) = chain.read(log)?;
                let operands: Vec<_> = operands.iter().map(Value::as_ref).collect();
                let merged = operator.full_merge(key, base.as_deref(), &operands);
                merged.map(|merged| Some(Value::owned(merged))).ok_or(Error::MergeFailed)
            }),
        }
    }

    #[inline]
    pub(crate) fn get(&self, key: &[u8], at: Option<u64>) -> Result<Option<Value>> {
        self.value_of(key, at, self.lookup(key, at)?)
    }
}
