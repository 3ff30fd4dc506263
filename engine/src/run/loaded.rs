//! A run that is wholly in memory.
//!
//! Its pages were checked once, when it was loaded. It has a fence for every page, where the knots
//! only estimate, so a lookup is two waits for memory: filter and fences together, and then the page.

use std::ops::Range;
use std::sync::Arc;

use super::filter::Filter;
use super::knots::{Span, Spot, separator};
use super::page::{Guess, Page};
use super::{Head, Item, KeyHash, Searched};
use crate::base::{Charged, Fences, Gap, HugeBytes, KeyOrder, Prefetches};

pub(super) struct Loaded {
    filter: Option<Arc<Charged<Filter>>>,
    pub bytes: HugeBytes,
    fences: Fences,
    /// Stretches of equally long pages, nearly always just one.
    pub spans: Vec<Span>,
    /// The number of each one's first page.
    span_starts: Vec<usize>,
    /// Set if all pages are alike, so that finding one takes no look at those lists.
    page_len: Option<usize>,
}

impl Loaded {
    /// The error is the offset of a malformed page.
    pub(super) fn new(
        order: &KeyOrder,
        head: &Head,
        filter: Option<Arc<Charged<Filter>>>,
        bytes: Vec<u8>,
    ) -> Result<Self, u64> {
        let (mut keys, mut spans, mut span_starts) = (Vec::new(), Vec::<Span>::new(), Vec::new());
        let (mut first, mut last) = (Vec::new(), Vec::new());
        for (number, range) in head.knots.pages().enumerate() {
            let page = bytes.get(range.start as usize..range.end as usize).and_then(Page::parse);
            let ends =
                page.and_then(|page| page.entry(0).zip(page.entry(page.count().checked_sub(1)?)));
            let (first_entry, last_entry) = ends.ok_or(range.start)?;
            first_entry.copy_key_to(&mut first);
            keys.push(separator(order, (number > 0).then_some(&last), &first).to_vec());
            last_entry.copy_key_to(&mut last);

            let own = Span::starting_with(&range);
            match spans.last_mut() {
                Some(span) if span.page_len == own.page_len => span.pages += 1,
                _ => {
                    spans.push(own);
                    span_starts.push(number);
                }
            }
        }
        let fences = Fences::new(order, &keys.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let page_len = if let [only] = spans[..] { Some(only.page_len as usize) } else { None };
        Ok(Self { filter, bytes: bytes.into(), fences, spans, span_starts, page_len })
    }

    /// Without the filter, which is charged by itself.
    pub(super) fn heap_bytes(&self) -> usize {
        let spans = self.spans.capacity() * (size_of::<Span>() + size_of::<usize>());
        self.bytes.len() + self.fences.heap_bytes() + spans
    }

    /// Adds what a lookup of the key reads first.
    #[inline]
    pub(super) fn prefetch(&self, key: &[u8], hash: KeyHash, prefetches: &mut Prefetches) {
        self.filter.iter().for_each(|filter| filter.prefetch(hash, prefetches));
        self.prefetch_fences(key, prefetches);
    }

    #[inline]
    pub(super) fn prefetch_fences(&self, key: &[u8], prefetches: &mut Prefetches) {
        self.fences.prefetch(key, prefetches);
    }

    /// The very page that `gap` is in.
    #[inline]
    pub(super) fn locate(&self, order: &KeyOrder, gap: Gap<'_>) -> Spot {
        match self.fences.rank(order, gap).checked_sub(1).map(|number| self.place_of(number)) {
            Some((span, page)) => Spot::Near { span, page },
            None => Spot::Start,
        }
    }

    /// The number of the page that `gap` is in, or else of the first.
    #[inline]
    pub(super) fn page_at(&self, order: &KeyOrder, gap: Gap<'_>) -> usize {
        self.fences.rank(order, gap).saturating_sub(1)
    }

    #[inline]
    pub(super) fn guess(&self, page: usize, key: &[u8]) -> Option<Guess> {
        self.fences.share(page, key).map(Guess)
    }

    /// `None` if there is no such page.
    #[inline]
    pub(super) fn page_bytes(&self, number: usize) -> Option<&[u8]> {
        (number < self.fences.len()).then(|| &self.bytes[self.range_of(number)])
    }

    #[inline]
    fn range_of(&self, number: usize) -> Range<usize> {
        if let Some(len) = self.page_len {
            return number * len..(number + 1) * len;
        }
        let (span, page) = self.place_of(number);
        let Range { start, end } = self.spans[span].page(page);
        start as usize..end as usize
    }

    #[inline]
    fn place_of(&self, number: usize) -> (usize, u32) {
        let span = self.span_starts.partition_point(|&start| start <= number) - 1;
        (span, (number - self.span_starts[span]) as u32)
    }

    /// As [`Run::visit_versions`](super::Run::visit_versions). The error is as for [`Self::new`].
    #[inline]
    pub(super) fn search(
        &self,
        order: &KeyOrder,
        key: &[u8],
        hash: KeyHash,
        visit: impl FnMut(Item<'_>) -> bool,
    ) -> Result<Searched, u64> {
        if self.filter.as_ref().is_some_and(|filter| !filter.may_contain(hash)) {
            return Ok(Searched::Filter);
        }
        self.search_pages(order, key, visit).map(|()| Searched::Memory)
    }

    #[inline]
    fn search_pages(
        &self,
        order: &KeyOrder,
        key: &[u8],
        mut visit: impl FnMut(Item<'_>) -> bool,
    ) -> Result<(), u64> {
        let gap = Gap::Before(key);
        for number in self.page_at(order, gap)..self.fences.len() {
            let range = self.range_of(number);
            let (offset, bytes) = (range.start as u64, &self.bytes[range]);
            let guess = self.guess(number, key);
            Guess::prefetch(guess, bytes, &mut Prefetches::default());
            let page = Page::parse(bytes).ok_or(offset)?;
            for index in page.rank(order, gap, guess).ok_or(offset)?..page.count() {
                let entry = page.entry(index).ok_or(offset)?;
                if !(entry.cmp_key(order, key).is_eq() && visit(entry.item)) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
