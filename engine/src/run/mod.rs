//! Index runs: immutable, sorted pieces of a cell's index.
//!
//! ```text
//! pages...  head (knots, range tombstones)  filter  citations
//! ```
//!
//! Entries are sorted by key, and by version from newest to oldest. Each page and each of the other
//! three parts is a checksummed frame. A run needs only its head in memory to find any key with one
//! read; its filter and its pages are kept there too when the budget has room.

mod builder;
mod filter;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod info;
mod item;
mod knots;
mod loaded;
mod page;
mod pinned;
mod probe;
mod salvage;
mod scan;
mod store;
mod tombstones;

use std::ops::Range;
use std::sync::Arc;

use arc_swap::{ArcSwapOption, Guard};

pub(crate) use builder::RunBuilder;
pub(crate) use filter::KeyHash;
pub(crate) use info::RunInfo;
pub(crate) use item::{HeldItem, Item, Kind, Place};
pub(crate) use page::Entry;
pub(crate) use pinned::PinnedRun;
pub(crate) use probe::{Neighbour, Probe};
pub(crate) use salvage::Remains;
pub(crate) use scan::{Access, RunScan};
pub(crate) use store::IndexStore;
pub(crate) use tombstones::{Tombstone, Tombstones};

use self::filter::Filter;
use self::knots::Knots;
use self::loaded::Loaded;
use crate::base::codec::{Reader, unseal};
use crate::base::{Bounds, Budget, Charged, Direction, Gap, KeyOrder, Prefetches, Priority};
use crate::fs::StoredFile;
use crate::{Error, Result};

pub(crate) struct Run {
    pub info: RunInfo,
    file: Arc<StoredFile>,
    order: KeyOrder,
    budget: Arc<Budget>,
    head: ArcSwapOption<Charged<Head>>,
    filter: ArcSwapOption<Charged<Filter>>,
    loaded: ArcSwapOption<Charged<Loaded>>,
}

pub(crate) struct Head {
    knots: Knots,
    pub tombstones: Tombstones,
}

/// How far a lookup in a run had to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Searched {
    Filter,
    Memory,
    File,
}

/// A run's head, which stays in memory at least as long as this.
pub(crate) struct HeadGuard(Guard<Option<Arc<Charged<Head>>>>);

impl std::ops::Deref for HeadGuard {
    type Target = Head;

    #[inline]
    fn deref(&self) -> &Head {
        self.0.as_ref().expect("made only from a loaded head")
    }
}

impl Run {
    fn new(info: RunInfo, file: Arc<StoredFile>, order: &KeyOrder, budget: &Arc<Budget>) -> Self {
        let (head, filter, loaded) = Default::default();
        Self { info, file, order: order.clone(), budget: budget.clone(), head, filter, loaded }
    }

    fn damaged(&self, offset_in_run: u64, reason: &'static str) -> Error {
        self.file.damaged(self.info.offset + offset_in_run, reason)
    }

    fn malformed_page(&self, offset_in_run: u64) -> Error {
        self.damaged(offset_in_run, "an index page is malformed")
    }

    /// The body of the frame that starts `offset` bytes into the run.
    #[inline]
    fn verify<'a>(&self, frame: &'a [u8], offset: u64) -> Result<&'a [u8]> {
        unseal(frame, self.info.salt ^ offset)
            .ok_or_else(|| self.damaged(offset, "part of the index fails its checksum"))
    }

    fn read_part<T>(
        &self,
        (offset, len): (u64, u64),
        decode: impl FnOnce(&mut Reader<'_>) -> Option<T>,
    ) -> Result<T> {
        let frame = self.file.read(self.info.offset + offset, len as usize)?;
        decode(&mut Reader(self.verify(&frame, offset)?))
            .ok_or_else(|| self.damaged(offset, "part of the index is malformed"))
    }

    #[inline]
    pub(crate) fn head(&self) -> Result<HeadGuard> {
        let head = self.head.load();
        if head.is_some() {
            return Ok(HeadGuard(head));
        }
        let head = self.read_part(self.info.head(), |reader| {
            let knots = Knots::decode(reader, &self.order, self.info.pages_len)?;
            Some(Head { knots, tombstones: Tombstones::decode(reader, &self.order)? })
        })?;
        Ok(HeadGuard(Guard::from_inner(Some(self.keep_head(head)))))
    }

    fn keep_head(&self, head: Head) -> Arc<Charged<Head>> {
        let bytes = head.knots.heap_bytes() + head.tombstones.heap_bytes();
        let head = Charged::new(&self.budget, bytes, head);
        self.head.store(Some(head.clone()));
        head
    }

    fn admits_filter(&self) -> bool {
        self.info.filter_len > 0
            && self.budget.admits(Priority::Filter, self.info.filter_len as usize)
    }

    fn keep_filter(&self, filter: Filter) {
        self.filter.store(Some(Charged::new(&self.budget, self.info.filter_len as usize, filter)));
    }

    /// Adds what a lookup of the key reads first, and says whether the run is loaded.
    #[inline]
    pub(crate) fn prefetch(&self, key: &[u8], hash: KeyHash, prefetches: &mut Prefetches) -> bool {
        let Some(loaded) = &*self.loaded.load() else {
            self.filter.load().iter().for_each(|filter| filter.prefetch(hash, prefetches));
            return false;
        };
        loaded.prefetch(key, hash, prefetches);
        true
    }

    /// Likewise for a scan from the key.
    #[inline]
    pub(crate) fn prefetch_for_scan(&self, key: &[u8], prefetches: &mut Prefetches) {
        self.loaded.load().iter().for_each(|loaded| loaded.prefetch_fences(key, prefetches));
    }

    /// False only if the run has no entry for the key. With no room for the filter, true: reading
    /// the key's page costs less than reading the filter for a single use.
    #[inline]
    fn may_contain(&self, key: KeyHash) -> Result<bool> {
        if let Some(filter) = &*self.filter.load() {
            return Ok(filter.may_contain(key));
        }
        Ok(self.load_filter()?.map_or(self.info.entries > 0, |filter| filter.may_contain(key)))
    }

    fn load_filter(&self) -> Result<Option<Arc<Charged<Filter>>>> {
        if self.filter.load().is_none() && self.admits_filter() {
            self.keep_filter(self.read_part(self.info.filter(), Filter::decode)?);
        }
        Ok(self.filter.load_full())
    }

    /// Shows `visit` the key's items, newest first, for as long as it returns true.
    #[inline]
    pub(crate) fn visit_versions(
        &self,
        key: &[u8],
        hash: KeyHash,
        visit: impl FnMut(Item<'_>) -> bool,
    ) -> Result<Searched> {
        match &*self.loaded.load() {
            Some(loaded) => {
                let searched = loaded.search(&self.order, key, hash, visit);
                searched.map_err(|offset| self.malformed_page(offset))
            }
            None if self.may_contain(hash)? => {
                self.visit_stored(key, visit).map(|()| Searched::File)
            }
            None => Ok(Searched::Filter),
        }
    }

    #[inline(never)]
    fn visit_stored(&self, key: &[u8], mut visit: impl FnMut(Item<'_>) -> bool) -> Result<()> {
        if self
            .head()?
            .knots
            .key_range()
            .is_none_or(|(first, _)| self.order.cmp(key, first).is_lt())
        {
            return Ok(());
        }
        let mut scan = RunScan::new(self, Gap::Before(key), Direction::Forward, Access::Point)?;
        scan.prefetch(&mut Prefetches::default());
        scan.start(Gap::Before(key))?;
        while let Some(entry) = scan.next()? {
            if !(entry.cmp_key(&self.order, key).is_eq() && visit(entry.item)) {
                break;
            }
        }
        Ok(())
    }

    /// Whether every entry and tombstone of the run lies within `keys`.
    pub(crate) fn lies_within(&self, keys: &Bounds) -> Result<bool> {
        let head = self.head()?;
        let inside = |key| keys.contains(&self.order, key);
        Ok(head.knots.key_range().is_none_or(|(first, last)| inside(first) && inside(last))
            && head.tombstones.iter().all(|tombstone| keys.covers(&self.order, &tombstone.keys)))
    }

    /// An estimate, from the knots alone, of how much of [`RunInfo::weight`] lies within `keys`.
    pub(crate) fn weight_within(&self, keys: &Bounds) -> Result<u64> {
        let head = self.head()?;
        let offset_of = |gap| head.knots.estimate_offset(&self.order, gap);
        let bytes = (offset_of(keys.end()) - offset_of(keys.start())).max(0.0);
        Ok((bytes / self.info.pages_len.max(1) as f64 * self.info.weight() as f64) as u64)
    }

    /// How many bytes of each segment the run points to, by the segment's start.
    pub(crate) fn citations(&self) -> Result<Vec<(u64, u64)>> {
        if self.info.cited_bytes == 0 {
            return Ok(Vec::new());
        }
        self.read_part(self.info.citations(), decode_citations)
    }

    pub(crate) fn is_loaded(&self) -> bool {
        self.loaded.load().is_some()
    }

    /// Brings the pages into memory, where reading them needs no checksum.
    pub(crate) fn load(&self) -> Result<()> {
        if !self.is_loaded() {
            let pages = self.file.read(self.info.offset, self.info.pages_len as usize)?;
            self.verify_pages(&pages)?;
            self.keep_loaded(pages)?;
        }
        Ok(())
    }

    fn verify_pages(&self, bytes: &[u8]) -> Result<()> {
        let verify = |page: Range<u64>| {
            self.verify(&bytes[page.start as usize..page.end as usize], page.start)
        };
        self.head()?.knots.pages().try_for_each(|page| verify(page).map(drop))
    }

    /// All its bytes, checked. Damage must be reported where it is, not copied elsewhere.
    fn read_whole(&self) -> Result<Vec<u8>> {
        let bytes = self.file.read(self.info.offset, self.info.len() as usize)?;
        self.verify_pages(&bytes)?;
        for (offset, len) in [self.info.head(), self.info.filter(), self.info.citations()] {
            if len > 0 {
                self.verify(&bytes[offset as usize..][..len as usize], offset)?;
            }
        }
        Ok(bytes)
    }

    fn keep_loaded(&self, pages: Vec<u8>) -> Result<()> {
        let loaded = Loaded::new(&self.order, &*self.head()?, self.load_filter()?, pages)
            .map_err(|offset| self.malformed_page(offset))?;
        self.loaded.store(Some(Charged::new(&self.budget, loaded.heap_bytes(), loaded)));
        Ok(())
    }

    /// Lets go of the part that is cached at this priority.
    pub(crate) fn evict(&self, priority: Priority) {
        match priority {
            Priority::Copy => self.loaded.store(None),
            Priority::Filter => self.filter.store(None),
            Priority::Essential => self.head.store(None),
        }
    }
}

fn decode_citations(reader: &mut Reader<'_>) -> Option<Vec<(u64, u64)>> {
    reader.list(|reader| Some((reader.varint()?, reader.varint()?)))
}

#[cfg(test)]
mod tests;
