//! Finds the one entry of a loaded run that is next to a gap, where it lies, with no copy.
//!
//! Its steps are apart so that several runs can wait for memory together.

use super::PinnedRun;
use super::loaded::Loaded;
use super::page::{Entry, Guess, Page};
use crate::base::{Direction, Gap, KeyOrder, Prefetches};

pub(crate) struct Probe<'a> {
    loaded: &'a Loaded,
    page: usize,
    guess: Option<Guess>,
}

/// An entry, and its place.
pub(crate) struct Neighbour<'a> {
    pub entry: Entry<'a>,
    loaded: &'a Loaded,
    page: usize,
    index: usize,
}

/// A page is malformed. A [`RunScan`](super::RunScan) would say where.
pub(crate) struct Malformed;

impl<'a> Probe<'a> {
    /// Adds what [`Self::new`] reads.
    #[inline]
    pub(crate) fn prefetch(run: &PinnedRun, gap: Gap<'_>, prefetches: &mut Prefetches) {
        run.loaded.prefetch_fences(gap.key().unwrap_or_default(), prefetches);
    }

    /// Chooses the page that `gap` is in, and adds what [`Self::neighbour`] reads.
    #[inline]
    pub(crate) fn new(
        run: &'a PinnedRun,
        order: &KeyOrder,
        gap: Gap<'_>,
        prefetches: &mut Prefetches,
    ) -> Self {
        let (loaded, page) = (&**run.loaded, run.loaded.page_at(order, gap));
        let guess = gap.key().and_then(|key| loaded.guess(page, key));
        Guess::prefetch(guess, loaded.page_bytes(page).unwrap_or_default(), prefetches);
        Self { loaded, page, guess }
    }

    /// The first entry that a scan from `gap` meets, which must be the gap that it was made for.
    #[inline]
    pub(crate) fn neighbour(
        &self,
        order: &KeyOrder,
        gap: Gap<'_>,
        direction: Direction,
    ) -> Result<Option<Neighbour<'a>>, Malformed> {
        let loaded = self.loaded;
        let Some(page) = parse(loaded, self.page)? else { return Ok(None) };
        let rank = page.rank(order, gap, self.guess).ok_or(Malformed)?;
        let index = match direction {
            Direction::Forward => Some(rank).filter(|&rank| rank < page.count()),
            Direction::Backward => rank.checked_sub(1),
        };
        match index {
            Some(index) => Neighbour::at(loaded, self.page, &page, index).map(Some),
            None => Neighbour::beyond(loaded, self.page, direction),
        }
    }
}

impl<'a> Neighbour<'a> {
    #[inline]
    fn at(
        loaded: &'a Loaded,
        number: usize,
        page: &Page<'a>,
        index: usize,
    ) -> Result<Self, Malformed> {
        Ok(Self { entry: page.entry(index).ok_or(Malformed)?, loaded, page: number, index })
    }

    /// The first entry that a scan meets once it has left a page.
    fn beyond(
        loaded: &'a Loaded,
        left: usize,
        direction: Direction,
    ) -> Result<Option<Self>, Malformed> {
        let is_forward = direction == Direction::Forward;
        let number = if is_forward { left + 1 } else { left.wrapping_sub(1) };
        let Some(page) = parse(loaded, number)? else { return Ok(None) };
        let index = if is_forward { 0 } else { page.count().wrapping_sub(1) };
        Self::at(loaded, number, &page, index).map(Some)
    }

    /// Whether the run has no newer entry for its key. Any such entry lies just before it.
    #[inline]
    pub(crate) fn is_newest(&self, order: &KeyOrder) -> Result<bool, Malformed> {
        let before = match self.index.checked_sub(1) {
            Some(index) => {
                let page = parse(self.loaded, self.page)?.ok_or(Malformed)?;
                Some(Self::at(self.loaded, self.page, &page, index)?)
            }
            None => Self::beyond(self.loaded, self.page, Direction::Backward)?,
        };
        Ok(before.is_none_or(|before| before.entry.cmp_keys(order, &self.entry).is_ne()))
    }
}

/// `None` if there is no such page.
#[inline]
fn parse(loaded: &Loaded, number: usize) -> Result<Option<Page<'_>>, Malformed> {
    loaded.page_bytes(number).map(|bytes| Page::parse(bytes).ok_or(Malformed)).transpose()
}
