//! Walks a run's entries from a gap, in either direction.

use std::ops::Range;
use std::sync::Arc;

use arc_swap::Guard;

use super::knots::{REACH, Span, Spot};
use super::loaded::Loaded;
use super::page::{Entry, Page};
use super::{HeadGuard, Run};
use crate::base::{Charged, Direction, Gap, Prefetches, Striped, prefetch};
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
    Loaded(Guard<Option<Arc<Charged<Loaded>>>>),
    Mapped(Guard<Option<Arc<Striped<ReadMap>>>>),
    /// The last read, and its offset in the run.
    Read(Vec<u8>, u64),
}

pub(crate) struct RunScan<'a> {
    run: &'a Run,
    /// `None` if the run is loaded, and so has fences of its own.
    head: Option<HeadGuard>,
    direction: Direction,
    access: Access,
    window: Window,
    /// The current page.
    span: usize,
    page: u32,
    page_range: Range<u64>,
    /// The page's entries that are still to come.
    remaining: Range<usize>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// At one end of the run, whose page has not been looked at yet.
    AtEnd,
    /// The place to start is still to be found, in the current page or near it.
    Aimed,
    Running,
    Finished,
}

impl<'a> RunScan<'a> {
    /// Chooses the first page. The rest is left to [`Self::start`], so that the pages of several runs
    /// can be on their way at once.
    #[inline]
    pub(crate) fn new(
        run: &'a Run,
        from: Gap<'_>,
        direction: Direction,
        access: Access,
    ) -> Result<Self> {
        let loaded = run.loaded.load();
        let (spot, head) = match &*loaded {
            Some(loaded) => (loaded.locate(&run.order, from), None),
            None => run.head().map(|head| (head.knots.locate(&run.order, from), Some(head)))?,
        };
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
            stage: Stage::Finished,
        };
        let (stage, span, page) = match (spot, direction, scan.spans()) {
            (Spot::Near { span, page }, ..) => (Stage::Aimed, span, page),
            (Spot::Start, Direction::Forward, [_, ..]) => (Stage::AtEnd, 0, 0),
            (Spot::End, Direction::Backward, spans @ [.., last]) => {
                (Stage::AtEnd, spans.len() - 1, last.pages - 1)
            }
            _ => return Ok(scan),
        };
        (scan.stage, scan.span, scan.page) = (stage, span, page);
        scan.page_range = scan.spans()[span].page(page);
        Ok(scan)
    }

    /// Adds the page that [`Self::start`] reads first.
    #[inline]
    pub(crate) fn prefetch(&self, prefetches: &mut Prefetches) {
        prefetches.add(self.page_bytes().unwrap_or_default());
    }

    /// Must be called once, with the same gap, before the first entry is asked for.
    #[inline]
    pub(crate) fn start(&mut self, from: Gap<'_>) -> Result<()> {
        match (self.stage, &self.window, self.access) {
            (Stage::Running | Stage::Finished, ..) => return Ok(()),
            (Stage::AtEnd, ..) => self.enter()?,
            (_, Window::Loaded(_), _) | (_, _, Access::Bulk(_)) => self.settle(from)?,
            _ => self
                .run
                .file
                .observe(self.spans()[self.span].page_len as usize, || self.settle(from))?,
        }
        self.stage = Stage::Running;
        Ok(())
    }

    #[inline]
    fn spans(&self) -> &[Span] {
        match &self.window {
            Window::Loaded(loaded) => loaded.as_ref().map(|loaded| &loaded.spans[..]),
            _ => self.head.as_ref().map(|head| head.knots.spans()),
        }
        .unwrap_or_default()
    }

    /// Walks from the estimated page to the one that holds `gap`. The answer rests only on pages
    /// that were checked, so a bad estimate costs time and nothing else.
    #[inline]
    fn settle(&mut self, gap: Gap<'_>) -> Result<()> {
        let rank_here = |scan: &mut Self| {
            scan.enter()?;
            let rank = scan.current_page().and_then(|page| page.rank(&scan.run.order, gap, None));
            rank.ok_or_else(|| scan.malformed())
        };
        let mut rank = rank_here(self)?;
        let is_estimate = self.head.is_some();
        if is_estimate && rank == 0 {
            while rank == 0 && self.page > 0 {
                self.aim(self.span, self.page - 1);
                rank = rank_here(self)?;
            }
        } else if is_estimate {
            while rank == self.remaining.end && self.page + 1 < self.spans()[self.span].pages {
                self.aim(self.span, self.page + 1);
                rank = rank_here(self)?;
            }
        }
        match self.direction {
            Direction::Forward => self.remaining.start = rank,
            Direction::Backward => self.remaining.end = rank,
        }
        Ok(())
    }

    /// Makes a page current, to be entered next.
    #[inline]
    fn aim(&mut self, span: usize, page: u32) {
        (self.span, self.page) = (span, page);
        self.page_range = self.spans()[span].page(page);
        if !matches!(self.window, Window::Read(..)) {
            prefetch(self.page_bytes().unwrap_or_default());
        }
    }

    /// Reads and checks the current page. All its entries are then to come.
    #[inline]
    fn enter(&mut self) -> Result<()> {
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
                let span = self.spans()[self.span];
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
            Window::Loaded(loaded) => loaded.as_ref()?.bytes.get(start as usize..end as usize),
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
        self.run.malformed_page(self.page_range.start)
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Entry<'_>>> {
        debug_assert!(matches!(self.stage, Stage::Running | Stage::Finished), "not started");
        while self.stage == Stage::Running {
            let index = match self.direction {
                Direction::Forward => self.remaining.next(),
                Direction::Backward => self.remaining.next_back(),
            };
            if let Some(index) = index {
                let entry = self.current_page().and_then(|page| page.entry(index));
                return entry.map(Some).ok_or_else(|| self.malformed());
            }
            match self.next_page() {
                Some((span, page)) => {
                    self.aim(span, page);
                    self.enter()?;
                }
                None => self.stage = Stage::Finished,
            }
        }
        Ok(None)
    }

    fn next_page(&self) -> Option<(usize, u32)> {
        let spans = self.spans();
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
