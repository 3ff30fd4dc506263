//! The optimistic index: finds a key's page by interpolation.
//!
//! Knots cut a run into spans of equally long pages. Within a span, the eight bytes that follow the
//! two knots' common prefix are taken as a number, and the page is interpolated. The writer measures
//! that estimate against every page and halves a span until it is never more than one page out, so
//! any key is inside one window of three pages. Hashes need a knot for some hundreds of keys and
//! counters hardly any; under a custom order every span is at most two pages, which is plain fences.

use std::ops::Range;

use crate::base::codec::{Reader, put_bytes, put_varint};
use crate::base::{Fences, Gap, KeyOrder, common_prefix_len, head};

/// How many pages the estimate may be out.
pub(super) const REACH: u32 = 1;

#[derive(Default)]
pub(super) struct Knots {
    /// For each span a key that is at most its first and at least the previous span's last; then the
    /// run's last key. The very first is the run's first key.
    keys: Fences,
    spans: Vec<Span>,
}

#[derive(Clone, Copy)]
pub(super) struct Span {
    offset: u64,
    pub page_len: u32,
    pub pages: u32,
}

impl Span {
    pub(super) fn starting_with(page: &Range<u64>) -> Self {
        Self { offset: page.start, page_len: (page.end - page.start) as u32, pages: 1 }
    }

    /// Where a page is in the run.
    #[inline]
    pub(super) fn page(&self, number: u32) -> Range<u64> {
        let start = self.offset + u64::from(number) * u64::from(self.page_len);
        start..start + u64::from(self.page_len)
    }
}

/// What the builder remembers of a page: its length, and a key that could be its knot.
pub(super) struct PageFence {
    pub key: Vec<u8>,
    pub len: u32,
}

/// A key that is at most `first`, a page's first, and at least the last of the page before. A few
/// bytes do, however long the keys are.
pub(super) fn separator<'a>(order: &KeyOrder, before: Option<&[u8]>, first: &'a [u8]) -> &'a [u8] {
    let len = before.filter(|_| order.is_bytewise()).map(|last| common_prefix_len(last, first) + 1);
    len.and_then(|len| first.get(..len)).unwrap_or(first)
}

/// The straight line between two knots.
struct Line {
    prefix_len: usize,
    from: u64,
    width: f64,
}

impl Line {
    #[inline]
    fn new(order: &KeyOrder, from: &[u8], to: &[u8]) -> Self {
        if !order.is_bytewise() {
            return Self { prefix_len: 0, from: u64::MAX, width: 1.0 };
        }
        let prefix_len = common_prefix_len(from, to);
        let (from, to) = (head(from, prefix_len), head(to, prefix_len));
        Self { prefix_len, from, width: to.saturating_sub(from) as f64 + 1.0 }
    }

    /// How far along a key between the knots is, from 0 to 1.
    #[inline]
    fn share(&self, key: &[u8]) -> f64 {
        (head(key, self.prefix_len).saturating_sub(self.from) as f64 / self.width).min(1.0)
    }

    #[inline]
    fn page(&self, key: &[u8], pages: u32) -> u32 {
        ((self.share(key) * f64::from(pages)) as u32).min(pages - 1)
    }
}

impl Knots {
    pub(super) fn fit(order: &KeyOrder, pages: &[PageFence], last_key: &[u8]) -> Self {
        let key_at = |page: usize| pages.get(page).map_or(last_key, |page| &page.key);
        let is_close = |span: &Range<usize>| {
            let line = Line::new(order, key_at(span.start), key_at(span.end));
            // The estimate never falls as keys rise, so it is enough to try each page's two ends.
            span.clone().zip(0u32..).all(|(page, number)| {
                let ends = [key_at(page), key_at(page + 1)];
                ends.iter().all(|key| line.page(key, span.len() as u32).abs_diff(number) <= REACH)
            })
        };
        let (mut keys, mut spans) = (Vec::new(), Vec::new());
        let (mut next_page, mut offset) = (0, 0);
        for alike in pages.chunk_by(|a, b| a.len == b.len) {
            let mut pending = Vec::new();
            pending.push(next_page..next_page + alike.len());
            next_page += alike.len();
            while let Some(span) = pending.pop() {
                if is_close(&span) {
                    keys.push(key_at(span.start));
                    let span = Span { offset, page_len: alike[0].len, pages: span.len() as u32 };
                    offset = span.page(span.pages).start;
                    spans.push(span);
                } else {
                    let middle = span.start.midpoint(span.end);
                    pending.extend([middle..span.end, span.start..middle]);
                }
            }
        }
        keys.extend((!pages.is_empty()).then_some(last_key));
        Self { keys: Fences::new(order, &keys), spans }
    }

    /// `count:varint  (knot:bytes  page_len:varint  pages:varint) * count  [last_key:bytes]`
    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        put_varint(out, self.spans.len() as u64);
        for (index, span) in self.spans.iter().enumerate() {
            put_bytes(out, self.keys.key(index));
            put_varint(out, span.page_len.into());
            put_varint(out, span.pages.into());
        }
        self.key_range().into_iter().for_each(|(_, last)| put_bytes(out, last));
    }

    pub(super) fn decode(
        reader: &mut Reader<'_>,
        order: &KeyOrder,
        pages_len: u64,
    ) -> Option<Self> {
        let (mut keys, mut spans) = (Vec::new(), Vec::new());
        let mut offset = 0u64;
        for _ in 0..reader.varint::<u64>()? {
            keys.push(reader.bytes()?);
            let span = Span { offset, page_len: reader.varint()?, pages: reader.varint()? };
            let len = u64::from(span.page_len) * u64::from(span.pages);
            offset = offset.checked_add(len).filter(|_| len > 0)?;
            spans.push(span);
        }
        if !spans.is_empty() {
            keys.push(reader.bytes()?);
        }
        (offset == pages_len).then(|| Self { keys: Fences::new(order, &keys), spans })
    }

    /// The run's first and last keys.
    #[inline]
    pub(super) fn key_range(&self) -> Option<(&[u8], &[u8])> {
        (!self.spans.is_empty()).then(|| (self.keys.key(0), self.keys.key(self.spans.len())))
    }

    pub(super) fn spans(&self) -> &[Span] {
        &self.spans
    }

    pub(super) fn pages(&self) -> impl Iterator<Item = Range<u64>> {
        self.spans.iter().flat_map(|span| (0..span.pages).map(|number| span.page(number)))
    }

    /// The span that `gap` is in and the estimated page there, or else which end of the run it is at.
    #[inline]
    pub(super) fn locate(&self, order: &KeyOrder, gap: Gap<'_>) -> Spot {
        match (self.keys.rank(order, gap).checked_sub(1), gap.key()) {
            (None, _) => Spot::Start,
            (Some(span), Some(key)) if span < self.spans.len() => {
                Spot::Near { span, page: self.line(order, span).page(key, self.spans[span].pages) }
            }
            _ => Spot::End,
        }
    }

    /// Like [`Self::locate`], but as a fractional offset in the run.
    pub(super) fn estimate_offset(&self, order: &KeyOrder, gap: Gap<'_>) -> f64 {
        let (span, share) = match (self.locate(order, gap), gap.key()) {
            (Spot::Start, _) => return 0.0,
            (Spot::Near { span, .. }, Some(key)) => {
                (self.spans[span], self.line(order, span).share(key))
            }
            _ => (self.spans[self.spans.len() - 1], 1.0),
        };
        span.offset as f64 + share * f64::from(span.pages) * f64::from(span.page_len)
    }

    #[inline]
    fn line(&self, order: &KeyOrder, span: usize) -> Line {
        Line::new(order, self.keys.key(span), self.keys.key(span + 1))
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.keys.heap_bytes() + self.spans.capacity() * size_of::<Span>()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Spot {
    Start,
    Near { span: usize, page: u32 },
    End,
}
