//! Builds a run in memory from sorted entries.

use std::sync::Arc;

use super::filter::Filter;
use super::knots::{Knots, PageFence, separator};
use super::page::PageBuilder;
use super::{Head, IndexStore, Item, KeyHash, Place, Run, RunInfo, Tombstones};
use crate::Result;
use crate::base::codec::{put_frame, put_varint};
use crate::base::{KeyOrder, Priority, fresh_salt};
use crate::log::{Location, Segments};

pub(crate) struct RunBuilder {
    order: KeyOrder,
    info: RunInfo,
    bytes: Vec<u8>,
    page: PageBuilder,
    fences: Vec<PageFence>,
    /// The last key of the last finished page.
    last_key: Vec<u8>,
    hashes: Vec<KeyHash>,
    locations: Vec<Location>,
}

impl RunBuilder {
    pub(crate) fn new(order: &KeyOrder, expected_len: usize) -> Self {
        Self {
            order: order.clone(),
            info: RunInfo { salt: fresh_salt(), oldest: u64::MAX, ..RunInfo::default() },
            bytes: Vec::with_capacity(expected_len),
            page: PageBuilder::default(),
            fences: Vec::new(),
            last_key: Vec::new(),
            hashes: Vec::new(),
            locations: Vec::new(),
        }
    }

    /// Roughly the bytes of pages so far.
    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + self.page.size()
    }

    /// Adds a key's items, newest first. Keys must come in order, each once.
    #[inline]
    pub(crate) fn push<'a>(&mut self, key: &[u8], items: impl IntoIterator<Item = Item<'a>>) {
        if self.order.is_bytewise() {
            self.hashes.push(KeyHash::of(key));
        }
        for item in items {
            while !self.page.try_push(&self.order, key, item) {
                self.finish_page();
            }
            self.note_version(item.version);
            self.info.entries += 1;
            if let Place::Log(location) = item.place {
                self.info.cited_bytes += u64::from(location.len);
                self.locations.push(location);
            }
        }
    }

    /// Adds to the run's estimate of what a later merge can drop.
    pub(crate) fn expect_garbage(&mut self, weight: u64) {
        self.info.garbage += weight;
    }

    #[inline]
    fn note_version(&mut self, version: u64) {
        self.info.oldest = self.info.oldest.min(version);
        self.info.newest = self.info.newest.max(version);
    }

    fn finish_page(&mut self) {
        let (Some(first), Some(last)) = (self.page.first_key(), self.page.last_key()) else {
            return;
        };
        let before = (!self.fences.is_empty()).then_some(&self.last_key[..]);
        let key = separator(&self.order, before, first).to_vec();
        last.clone_into(&mut self.last_key);
        let salt = self.info.salt ^ self.bytes.len() as u64;
        self.fences.push(PageFence { key, len: self.page.finish(&mut self.bytes, salt) as u32 });
    }

    /// Writes the run to the store, unless it has nothing in it. With `keep_loaded` its pages stay
    /// in memory if the budget allows.
    pub(crate) fn finish(
        mut self,
        tombstones: Tombstones,
        segments: &Segments,
        store: &IndexStore,
        keep_loaded: bool,
    ) -> Result<Option<Arc<Run>>> {
        if self.info.entries == 0 && tombstones.len() == 0 {
            return Ok(None);
        }
        self.finish_page();
        tombstones.iter().for_each(|tombstone| self.note_version(tombstone.version));
        let knots = Knots::fit(&self.order, &self.fences, &self.last_key);
        let filter = (!self.hashes.is_empty()).then(|| Filter::of(&self.hashes));
        let citations = segments.list().tally(&self.locations);

        let Self { mut info, mut bytes, order, .. } = self;
        info.tombstones = tombstones.len() as u64;
        info.pages_len = bytes.len() as u64;
        let salt = info.salt;
        let mut put_part = |fill: &dyn Fn(&mut Vec<u8>)| {
            let offset = bytes.len() as u64;
            put_frame(&mut bytes, salt ^ offset, fill) as u64
        };
        info.head_len = put_part(&|out| {
            knots.encode(out);
            tombstones.encode(out);
        });
        info.filter_len = filter.as_ref().map_or(0, |filter| put_part(&|out| filter.encode(out)));
        info.citations_len = put_part(&|out| {
            put_varint(out, citations.len() as u64);
            citations
                .iter()
                .flat_map(|&(start, len)| [start, len])
                .for_each(|n| put_varint(out, n));
        });

        let run = store.append(info, &bytes, &order)?;
        run.keep_head(Head { knots, tombstones });
        if let Some(filter) = filter.filter(|_| run.admits_filter()) {
            run.keep_filter(filter);
        }
        if keep_loaded && run.budget.admits(Priority::Copy, bytes.len()) {
            bytes.truncate(info.pages_len as usize);

            run.keep_loaded(bytes)?;
        }
        Ok(Some(Arc::new(run)))
    }
}
