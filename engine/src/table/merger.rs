//! Merges a cell's layers into one stream of keys, each with all its items.

use super::dirty::SortedEntries;
use crate::Result;
use crate::base::{Direction, Gap, KeyOrder, Prefetches, head};
use crate::run::{HeldItem, RunScan};

pub(super) enum Layer<'a> {
    Dirty(SortedEntries<'a>),
    Run(RunScan<'a>),
}

/// A layer and its next entry.
struct Source<'a> {
    layer: Layer<'a>,
    key: Vec<u8>,
    /// The key's first eight bytes, which settle most comparisons; zero under a custom order.
    head: u64,
    item: HeldItem,
}

impl Source<'_> {
    /// Moves to the next entry, and says whether there was one.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        match &mut self.layer {
            Layer::Dirty(entries) => {
                let Some((key, item)) = entries.pop() else { return Ok(false) };
                key.clone_into(&mut self.key);
                self.item.set(item);
            }
            Layer::Run(scan) => {
                let Some(entry) = scan.next()? else { return Ok(false) };
                entry.copy_key_to(&mut self.key);
                self.item.set(entry.item);
            }
        }
        Ok(true)
    }
}

/// Buffers are swapped and not copied, so after the first few keys this allocates nothing.
pub(super) struct Merger<'a> {
    order: &'a KeyOrder,
    direction: Direction,
    sources: Vec<Source<'a>>,
    /// The sources that have an entry, sorted so that the next one to be taken is last.
    queue: Vec<usize>,
    key: Vec<u8>,
    items: Vec<HeldItem>,
}

impl<'a> Merger<'a> {
    pub(super) fn new(order: &'a KeyOrder, direction: Direction, layers: usize) -> Self {
        let (sources, queue) = (Vec::with_capacity(layers), Vec::with_capacity(layers));
        Self { order, direction, sources, queue, key: Vec::new(), items: Vec::new() }
    }

    #[inline]
    pub(super) fn add(&mut self, layer: Layer<'a>) {
        self.sources.push(Source { layer, key: Vec::new(), head: 0, item: HeldItem::default() });
    }

    /// Follows the last `add`. The runs' scans must have been made from this gap.
    pub(super) fn start(&mut self, from: Gap<'_>) -> Result<()> {
        let mut prefetches = Prefetches::default();
        for source in &self.sources {
            if let Layer::Run(scan) = &source.layer {
                scan.prefetch(&mut prefetches);
            }
        }
        drop(prefetches);
        for source in 0..self.sources.len() {
            if let Layer::Run(scan) = &mut self.sources[source].layer {
                scan.start(from)?;
            }
            self.advance(source)?;
        }
        Ok(())
    }

    /// Moves a source that is not in the queue to its next entry, and queues it if there is one.
    #[inline]
    fn advance(&mut self, source: usize) -> Result<()> {
        if self.sources[source].advance()? {
            if self.order.is_bytewise() {
                self.sources[source].head = head(&self.sources[source].key, 0);
            }
            let new = &self.sources[source];
            let comes_first = |other: &Source<'_>| {
                let ordering =
                    other.head.cmp(&new.head).then_with(|| self.order.cmp(&other.key, &new.key));
                self.direction.apply(ordering).is_lt()
            };
            let mut place = self.queue.len();
            self.queue.push(source);
            while place > 0 && comes_first(&self.sources[self.queue[place - 1]]) {
                self.queue.swap(place - 1, place);
                place -= 1;
            }
        }
        Ok(())
    }

    /// The next key and its items, newest first. The caller may change the items.
    #[inline]
    pub(super) fn next(&mut self) -> Result<Option<(&[u8], &mut [HeldItem])>> {
        let mut count = 0;
        let (mut newest, mut head) = (0, 0);
        while let Some(&next) = self.queue.last() {
            let source = &mut self.sources[next];
            if count > 0 && (source.head != head || self.order.cmp(&source.key, &self.key).is_ne())
            {
                break;
            }
            head = source.head;
            // A custom order may call different bytes equal; the last write's spelling counts.
            if source.item.version >= newest {
                newest = source.item.version;
                std::mem::swap(&mut self.key, &mut source.key);
            }
            if count == self.items.len() {
                self.items.push(HeldItem::default());
            }
            std::mem::swap(&mut self.items[count], &mut source.item);
            count += 1;
            self.queue.pop();
            self.advance(next)?;
        }
        if count > 1 {
            count = sort_versions(&mut self.items[..count]);
        }
        Ok((count > 0).then_some((&self.key, &mut self.items[..count])))
    }
}

/// Puts one item of each version at the front, newest first, and returns their number. Only repair
/// makes two of a version, when it finds both a record and its relocated copy.
fn sort_versions(items: &mut [HeldItem]) -> usize {
    items.sort_by_key(|item| std::cmp::Reverse(item.version));
    let mut count = 1;
    for index in 1..items.len() {
        if items[index].version != items[count - 1].version {
            items.swap(count, index);
            count += 1;
        }
    }
    count
}
