//! What some iterators do around each move: follow new writes, stop at the end of a prefix, take
//! stamps off values, and count. An iterator that needs none of it never comes here.

use super::{Movement, iterator_error};
use crate::callbacks::slice_transform::Extractor;
use crate::counters::statistics::Ticker;
use crate::db::{Meter, Store};
use crate::engine::{self, Bounds, Cursor, Value};
use crate::family::ttl;
use crate::{ColumnFamily, Error, ErrorKind, ReadOptions};

pub(super) struct Steering {
    is_tailing: bool,
    prefix: Option<PrefixLimit>,
    has_stamps: bool,
    meter: Meter,
}

impl Steering {
    pub(super) fn new(
        store: &Store,
        handle: &ColumnFamily,
        options: &ReadOptions,
    ) -> Option<Box<Self>> {
        // Nothing is ever added to a read-only database, and there RocksDB ignores the option.
        let is_tailing = options.tailing && !store.is_frozen();
        let extractor = options.prefix_same_as_start.then(|| handle.rules.extractor()).flatten();
        let has_stamps = store.has_stamps();
        (is_tailing || extractor.is_some() || has_stamps || store.meter.is_on()).then(|| {
            store.meter.add(Ticker::NoIteratorCreated, 1);
            let prefix = extractor.map(|extractor| PrefixLimit {
                extractor,
                bounds: options.bounds.clone(),
                current: None,
            });
            Box::new(Self { is_tailing, prefix, has_stamps, meter: store.meter.clone() })
        })
    }

    pub(super) fn go(
        &mut self,
        cursor: &mut Cursor,
        movement: Movement<'_>,
    ) -> Result<Option<Value>, Error> {
        let measurement = self.meter.start();
        if self.is_tailing {
            if matches!(movement, Movement::Last | Movement::SeekBack(_) | Movement::Prev) {
                let detail = "a tailing iterator moves forwards only";
                return Err(Error::new(ErrorKind::NotSupported, detail));
            }
            move_in_the_present(cursor, movement).map_err(iterator_error)?;
        } else {
            movement.make(cursor).map_err(iterator_error)?;
        }
        let admits = |key: &&[u8]| self.prefix.as_mut().is_none_or(|it| it.admits(movement, key));
        let key_len = cursor.key().filter(admits).map(<[u8]>::len);
        let value = key_len.map_or(Ok(None), |_| cursor.value()).map_err(iterator_error)?;
        if let Some(measurement) = measurement {
            let len = key_len.zip(value.as_ref()).map(|(len, value)| len + value.len());
            measurement.movement(movement.kind(), len);
        }
        if self.has_stamps { ttl::strip(value) } else { Ok(value) }
    }
}

impl Drop for Steering {
    fn drop(&mut self) {
        self.meter.add(Ticker::NoIteratorDeleted, 1);
    }
}

/// Makes a forward move among the keys as they are now.
fn move_in_the_present(cursor: &mut Cursor, movement: Movement<'_>) -> engine::Result<()> {
    if cursor.is_current() {
        return movement.make(cursor);
    }
    let passed = cursor.key().filter(|_| matches!(movement, Movement::Next)).map(Vec::from);
    cursor.refresh();
    let Some(passed) = passed else { return movement.make(cursor) };
    // The key may be gone by now, so the cursor finds its place from behind.
    cursor.seek_back(&passed)?;
    if cursor.key().is_some() { cursor.move_next() } else { cursor.seek_first() }
}

/// Holds an iterator to the prefix of its last seek.
struct PrefixLimit {
    extractor: Extractor,
    bounds: Bounds,
    /// `None` if that seek's key has no prefix, and then there is no limit.
    current: Option<Vec<u8>>,
}

impl PrefixLimit {
    /// Whether the iterator may stand on `key`, where `movement` has taken it.
    fn admits(&mut self, movement: Movement<'_>, key: &[u8]) -> bool {
        // As in RocksDB, a seek to either end is a seek to the bound there, if there is one.
        let target = match movement {
            Movement::First => Some(self.bounds.lower.as_deref().unwrap_or(key)),
            Movement::Last => Some(self.bounds.upper.as_deref().unwrap_or(key)),
            Movement::Seek(target) | Movement::SeekBack(target) => Some(target),
            Movement::Next | Movement::Prev => None,
        };
        if let Some(target) = target {
            self.current = self.extractor.prefix(target).map(Vec::from);
        }
        self.current.as_deref().is_none_or(|prefix| self.extractor.prefix(key) == Some(prefix))
    }
}
