//! The iterator that implements [`Iterator`].

use std::iter::FusedIterator;

use crate::{DB, DBAccess, DBRawIteratorWithThreadMode, Error};

/// An iterator over a [`DB`].
pub type DBIterator<'a> = DBIteratorWithThreadMode<'a, DB>;

/// The way in which an iterator moves.
#[derive(Copy, Clone)]
pub enum Direction {
    /// Towards greater keys.
    Forward,
    /// Towards smaller keys.
    Reverse,
}

/// Where an iterator starts, and the way it goes.
#[derive(Copy, Clone)]
pub enum IteratorMode<'a> {
    /// Forwards from the first key.
    Start,
    /// Backwards from the last key.
    End,
    /// From this key, or if it is absent, from the nearest one in the given direction.
    From(&'a [u8], Direction),
}

/// Yields copies of the entries of one column family, as it was when the iterator was made.
/// An error is the last item.
pub struct DBIteratorWithThreadMode<'a, D: DBAccess> {
    raw: DBRawIteratorWithThreadMode<'a, D>,
    direction: Direction,
    progress: Progress,
}

#[derive(PartialEq)]
enum Progress {
    /// `raw` is on the item to yield.
    Ready,
    /// `raw` is still on the item that was yielded. Moving only on demand spares a caller who
    /// takes one entry the read of a second.
    Yielded,
    Finished,
}

impl<'a, D: DBAccess> DBIteratorWithThreadMode<'a, D> {
    pub(crate) fn new(raw: DBRawIteratorWithThreadMode<'a, D>, mode: IteratorMode) -> Self {
        let mut iterator = Self { raw, direction: Direction::Forward, progress: Progress::Ready };
        iterator.set_mode(mode);
        iterator
    }

    /// Starts again as `mode` says, on the same view of the data.
    pub fn set_mode(&mut self, mode: IteratorMode) {
        match mode {
            IteratorMode::Start => self.raw.seek_to_first(),
            IteratorMode::End => self.raw.seek_to_last(),
            IteratorMode::From(key, Direction::Forward) => self.raw.seek(key),
            IteratorMode::From(key, Direction::Reverse) => self.raw.seek_for_prev(key),
        }
        self.direction = match mode {
            IteratorMode::Start => Direction::Forward,
            IteratorMode::End => Direction::Reverse,
            IteratorMode::From(_, direction) => direction,
        };
        self.progress = Progress::Ready;
    }

    /// Starts again as `mode` says, on the data as it is now.
    pub fn refresh(&mut self, mode: IteratorMode) -> Result<(), Error> {
        self.raw.refresh().map(|()| self.set_mode(mode))
    }

    fn leave_yielded_item(&mut self) {
        if self.progress == Progress::Yielded {
            match self.direction {
                Direction::Forward => self.raw.next(),
                Direction::Reverse => self.raw.prev(),
            }
        }
    }
}

impl<D: DBAccess> Iterator for DBIteratorWithThreadMode<'_, D> {
    type Item = Result<(Box<[u8]>, Box<[u8]>), Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.progress == Progress::Finished {
            return None;
        }
        self.leave_yielded_item();
        let Some((key, value)) = self.raw.item() else {
            self.progress = Progress::Finished;
            return self.raw.status().err().map(Err);
        };
        self.progress = Progress::Yielded;
        Some(Ok((key.into(), value.into())))
    }
}

impl<D: DBAccess> FusedIterator for DBIteratorWithThreadMode<'_, D> {}

impl<'a, D: DBAccess> From<DBIteratorWithThreadMode<'a, D>> for DBRawIteratorWithThreadMode<'a, D> {
    /// The raw iterator is on the entry that would have been yielded next.
    fn from(mut iterator: DBIteratorWithThreadMode<'a, D>) -> Self {
        iterator.leave_yielded_item();
        iterator.raw
    }
}
