//! The iterator that is moved by hand, and lends its keys and values.

mod steering;

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

use self::steering::Steering;
use crate::db::MoveKind;
use crate::engine::{self, Cursor, Value};
use crate::{ColumnFamily, DB, DBAccess, Error, ReadOptions};

/// A raw iterator over a [`DB`].
pub type DBRawIterator<'a> = DBRawIteratorWithThreadMode<'a, DB>;

/// A position in one column family, which it sees as it was when the iterator was made.
///
/// It starts on no entry. Whenever it is not [`valid`](Self::valid), [`status`](Self::status)
/// tells the end of the data from an error.
pub struct DBRawIteratorWithThreadMode<'a, D: DBAccess> {
    db: PhantomData<&'a D>,
    /// The error is that of a refused read option, and is permanent.
    cursor: Result<Cursor, Error>,
    /// The outcome of the last move. The value is read with the move, so that one which cannot be
    /// read ends the iteration with an error, and `value` is `Some` whenever `valid` is true.
    value: Result<Option<Value>, Error>,
    steering: Option<Box<Steering>>,
}

// Whatever a panic interrupts, the next seek starts afresh.
impl<D: DBAccess> UnwindSafe for DBRawIteratorWithThreadMode<'_, D> {}
impl<D: DBAccess> RefUnwindSafe for DBRawIteratorWithThreadMode<'_, D> {}

#[derive(Clone, Copy)]
enum Movement<'k> {
    First,
    Last,
    Seek(&'k [u8]),
    SeekBack(&'k [u8]),
    Next,
    Prev,
}

impl Movement<'_> {
    fn kind(self) -> MoveKind {
        match self {
            Self::Next => MoveKind::Next,
            Self::Prev => MoveKind::Prev,
            _ => MoveKind::Seek,
        }
    }

    #[inline(always)]
    fn make(self, cursor: &mut Cursor) -> engine::Result<()> {
        match self {
            Self::First => cursor.seek_first(),
            Self::Last => cursor.seek_last(),
            Self::Seek(key) => cursor.seek(key),
            Self::SeekBack(key) => cursor.seek_back(key),
            Self::Next => cursor.move_next(),
            Self::Prev => cursor.move_prev(),
        }
    }
}

impl<'a, D: DBAccess> DBRawIteratorWithThreadMode<'a, D> {
    pub(crate) fn new(db: &'a D, handle: &ColumnFamily, mut readopts: ReadOptions) -> Self {
        let steering = Steering::new(db.store(), handle, &readopts);
        let bounds = std::mem::take(&mut readopts.bounds);
        let cursor =
            readopts.iteration_view().map(|at| db.create_cursor(&handle.family, bounds, at));
        Self { db: PhantomData, cursor, value: Ok(None), steering }
    }

    /// Whether the iterator is on an entry.
    pub fn valid(&self) -> bool {
        matches!(self.value, Ok(Some(_)))
    }

    /// The error that stopped the iterator, if one did. A seek clears it.
    pub fn status(&self) -> Result<(), Error> {
        match (&self.cursor, &self.value) {
            (Err(error), _) | (_, Err(error)) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// Makes the iterator see the present, even if it was made from a snapshot, and leaves it on
    /// no entry.
    pub fn refresh(&mut self) -> Result<(), Error> {
        self.cursor.as_mut().map_err(|error| error.clone())?.refresh();
        self.value = Ok(None);
        Ok(())
    }

    /// Moves to the first entry.
    pub fn seek_to_first(&mut self) {
        self.go(Movement::First);
    }

    /// Moves to the last entry.
    pub fn seek_to_last(&mut self) {
        self.go(Movement::Last);
    }

    /// Moves to the first entry at or after `key`.
    pub fn seek<K: AsRef<[u8]>>(&mut self, key: K) {
        self.go(Movement::Seek(key.as_ref()));
    }

    /// Moves to the last entry at or before `key`.
    pub fn seek_for_prev<K: AsRef<[u8]>>(&mut self, key: K) {
        self.go(Movement::SeekBack(key.as_ref()));
    }

    /// Moves to the next entry. Does nothing unless the iterator is valid.
    pub fn next(&mut self) {
        if self.valid() {
            self.go(Movement::Next);
        }
    }

    /// Moves to the previous entry. Does nothing unless the iterator is valid.
    pub fn prev(&mut self) {
        if self.valid() {
            self.go(Movement::Prev);
        }
    }

    /// The current entry's key.
    pub fn key(&self) -> Option<&[u8]> {
        self.cursor.as_ref().ok().filter(|_| self.valid())?.key()
    }

    /// The current entry's value.
    pub fn value(&self) -> Option<&[u8]> {
        self.value.as_ref().ok()?.as_deref()
    }

    /// The current entry's user-defined timestamp, which is always empty.
    pub fn timestamp(&self) -> Option<&[u8]> {
        self.valid().then_some(&[])
    }

    /// The current entry's key and value.
    pub fn item(&self) -> Option<(&[u8], &[u8])> {
        self.key().zip(self.value())
    }

    /// Inlined so that each caller keeps only its own movement.
    #[inline(always)]
    fn go(&mut self, movement: Movement<'_>) {
        let Ok(cursor) = &mut self.cursor else { return };
        self.value = match &mut self.steering {
            None => movement.make(cursor).and_then(|()| cursor.value()).map_err(iterator_error),
            Some(steering) => steering.go(cursor, movement),
        };
    }
}

#[cold]
fn iterator_error(error: engine::Error) -> Error {
    match error {
        // RocksDB words this differently for iterators than for gets.
        engine::Error::NoMergeOperator => Error::invalid_argument("merge_operator_ must be set."),
        error => Error::from_engine(error),
    }
}
