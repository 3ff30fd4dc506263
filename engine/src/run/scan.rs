//! Walks a run's entries from a gap, in either direction.

use std::ops::Range;
use std::sync::Arc;

use arc_swap::Guard;

use super::knots::{REACH, Spot};
use super::page::{Entry, Page};
use super::{Head, Run};
use crate::base::{Charged, Direction, Gap};
use crate::fs::ReadMap;
use crate::{Error, Result};

/// How much of the run the caller expects to read.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    /// A few entries.
    Point,
    /// Enough to be worth reading this many bytes at a time.
    Bulk(u64),
}

/// Where pages come from.
enum Window {
    Loaded(Guard<Option<Arc<Charged<Vec<u8>>>>>),
    Mapped(Guard<Option<Arc<ReadMap>>>),
    /// The last read, and its offset in the run.
    Read(Vec<u8>, u64),
}

pub(crate) struct RunScan<'a> {
    run: &'a Run,
    head: &'a Head,
    direction: Direction,
    access: Access,
    window: Window,
    /// The current page, which has been checked.
    span: usize,
    page: u32,
    page_range: Range<u64>,
    /// The page's entries that are still to come.
    remaining: Range<usize>,
    finished: bool,
}

impl<'a> RunScan<'a> {
    #[inline]
    pub(crate) fn new(
        run: &'a Run,
        head: &'a Head,
        from: Gap<'_>,
        direction: Direction,
        access: Access,
    ) -> Result<Self> {
        let loaded = run.pages.load();
        let window = match access {
            _ if loaded.is_some() => Window::Loaded(loaded),
            Access::Point => Some(run.file.map())
                .filter(|map| map.is_some())
                .map_or(Window::Read(Vec::new(), 0), Window::Mapped),
            Access::Bulk(_) => Window::Read(Vec::new(), 0),
        };
        let mut scan = Self {
            run,
            head,
            direction,
            access,
            window,
            span: 0,
            page: 0,
            page_range: 0..0,
            remaining: 0..0,
            finished: false,
        };
        let spans = head.knots.spans();
        match (head.knots.locate(&run.order, from), direction, spans.last()) {
            (Spot::Near { span, page }, ..) => match (&scan.window, access) {
                (Window::Loaded(_), _) | (_, Access::Bulk(_)) => scan.settle(from, span, page)?,
                _ => run.file.observe(|| scan.settle(from, span, page))?,
            },
            (Spot::Start, Direction::Forward, Some(_)) => scan.enter(0, 0)?,
            (Spot::End, Direction::Backward, Some(last)) => {
                scan.enter(spans.len() - 1, last.pages - 1)?
            }
            _ => scan.finished = true,
        }
        Ok(scan)
    }

    /// Walks from the estimated page to the one that holds `gap`. The answer rests only on pages
    /// that were checked, so a bad estimate costs time and nothing else.
    #[inline]
    fn settle(&mut self, gap: Gap<'_>, span: usize, mut page: u32) -> Result<()> {
        let rank_in = |scan: &mut Self, page| {
            scan.enter(span, page)?;
            let rank = scan.current_page().and_then(|page| page.rank(&scan.run.order, gap));
            rank.ok_or_else(|| scan.malformed())
        };
        let mut rank = rank_in(self, page)?;
        if rank == 0 {
            while rank == 0 && page > 0 {
                page -= 1;
                rank = rank_in(self, page)?;
            }
        } else {
            while rank == self.remaining.end && page + 1 < self.head.knots.spans()[span].pages {
                page += 1;
                rank = rank_in(self, page)?;
            }
        }
        match self.direction {
            Direction::Forward => self.remaining.start = rank,
            Direction::Backward => self.remaining.end = rank,
        }
        Ok(())
    }

    /// Makes a page current, with all its entries to come.
    #[inline]
    fn enter(&mut self, span: usize, page: u32) -> Result<()> {
        (self.span, self.page) = (span, page);
        self.page_range = self.head.knots.spans()[span].page(page);
        if self.page_bytes().is_none() {
            self.read_window()?;
        }
        let bytes = self.page_bytes().ok_or_else(|| self.malformed())?;
        if !matches!(self.window, Window::Loaded(_)) {
            self.run.verify(bytes, self.page_range.start)?;
        }
        self.remaining = 0..Page::parse(bytes).ok_or_else(|| self.malformed())?.count();
        Ok(())
    }

    /// One read that holds the current page and those that are likely to be wanted next.
    fn read_window(&mut self) -> Result<()> {
        let Range { start, end } = self.page_range;
        let (before, after) = match (self.access, self.direction) {
            (Access::Point, _) => {
                let span = self.head.knots.spans()[self.span];
                let reach = |pages: u32| u64::from(pages.min(REACH)) * u64::from(span.page_len);
                (reach(self.page), reach(span.pages - 1 - self.page))
            }
            (Access::Bulk(len), Direction::Forward) => (0, len),
            (Access::Bulk(len), Direction::Backward) => (len, 0),
        };
        let (start, end) =
            (start.saturating_sub(before), (end + after).min(self.run.info.pages_len));
        let bytes = self.run.file.read(self.run.info.offset + start, (end - start) as usize)?;
        self.window = Window::Read(bytes, start);
        Ok(())
    }

    #[inline]
    fn page_bytes(&self) -> Option<&[u8]> {
        let Range { start, end } = self.page_range;
        let len = (end - start) as usize;
        match &self.window {
            Window::Loaded(pages) => pages.as_ref()?.get(start as usize..end as usize),
            Window::Mapped(map) => map.as_ref()?.get((self.run.info.offset + start) as usize, len),
            Window::Read(bytes, offset) => {
                bytes.get(start.checked_sub(*offset)? as usize..)?.get(..len)
            }
        }
    }

    #[inline]
    fn current_page(&self) -> Option<Page<'_>> {
        Page::parse(self.page_bytes()?)
    }

    fn malformed(&self) -> Error {
        self.run.damaged(self.page_range.start, "an index page is malformed")
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Entry<'_>>> {
        while !self.finished {
            let index = match self.direction {
                Direction::Forward => self.remaining.next(),
                Direction::Backward => self.remaining.next_back(),
            };
            if let Some(index) = index {
                let entry = self.current_page().and_then(|page| page.entry(index));
                return entry.map(Some).ok_or_else(|| self.malformed());
            }
            match self.next_page() {
                Some((span, page)) => self.enter(span, page)?,
                None => self.finished = true,
            }
        }
        Ok(None)
    }

    fn next_page(&self) -> Option<(usize, u32)> {
        let spans = self.head.knots.spans();
        match self.direction {
            Direction::Forward if self.page + 1 < spans[self.span].pages => {
                Some((self.span, self.page + 1))
            }
            Direction::Forward => (self.span + 1 < spans.len()).then_some((self.span + 1, 0)),
            Direction::Backward if self.page > 0 => Some((self.span, self.page - 1)),
            Direction::Backward => {
                self.span.checked_sub(1).map(|span| (span, spans[span].pages - 1))
            }
        }
    }
}
