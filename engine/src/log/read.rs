//! Reads single records. Every read checks the record's checksum.

use std::time::Instant;

use super::compression::decompress;
use super::{Log, Record, RecordKind};
use crate::base::codec::unseal;
use crate::base::{Prefetches, prefetch};
use crate::fs::{SLOW_READ, StoredFile, Value};
use crate::{Error, Result};

/// Records requested at once, which is enough to fill a device's queue, and the bytes of each.
const READ_AHEAD: usize = 64;
const MAX_PREFETCH_LEN: usize = 256 << 10;

/// Where a record is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    pub position: u64,
    /// Of the whole record. The limits on keys and values keep it within 32 bits.
    pub len: u32,
}

impl Log {
    /// The value of the put or merge at `location`.
    #[inline]
    pub(crate) fn read_value(&self, location: Location) -> Result<Value> {
        let segments = self.segments.list();
        let (file, offset) = segments.find(location.position).ok_or_else(|| self.gone(location))?;
        let value_of = |bytes: Value| {
            let record = self.verify(&bytes, location, file, offset)?;
            if record.compressed {
                let value = decompress(record.value).map(Value::owned);
                return value.ok_or_else(|| file.damaged(offset, "a value does not decompress"));
            }
            let value_len = record.value.len();
            Ok(bytes.suffix(value_len))
        };
        // A warm map is quicker than the cache would be.
        let len = location.len as usize;
        match file.read_mapped(offset, len) {
            Some(bytes) => {
                prefetch(&bytes);
                file.observe(len, || value_of(bytes))
            }
            None => self.cache.get_or_read(location.position, || {
                value_of(Value::owned(file.observe(len, || file.read(offset, len))?))
            }),
        }
    }

    /// Starts to bring those of the records that are in memory into the processor's cache.
    fn prefetch(&self, locations: impl Iterator<Item = Location>) {
        let (segments, mut prefetches) = (self.segments.list(), Prefetches::default());
        for location in locations {
            if let Some((file, offset)) = segments.find(location.position)
                && let Some(map) = &*file.map()
            {
                prefetches.add(map.get(offset as usize, location.len as usize).unwrap_or_default());
            }
        }
    }

    /// Hands the put or merge at `location` to `visit` as it is stored, past the cache.
    pub(crate) fn with_record<T>(
        &self,
        location: Location,
        visit: impl FnOnce(Record<'_>) -> Result<T>,
    ) -> Result<T> {
        let segments = self.segments.list();
        let (file, offset) = segments.find(location.position).ok_or_else(|| self.gone(location))?;
        let bytes = match file.read_mapped(offset, location.len as usize) {
            Some(bytes) => bytes,
            None => Value::owned(file.read(offset, location.len as usize)?),
        };
        visit(self.verify(&bytes, location, file, offset)?)
    }

    /// Runs `read`, and starts fetching the `upcoming` records: from the disk if it had to wait for
    /// that, and otherwise from memory. Returns its result and how many reads may follow before it is
    /// worth asking again.
    pub(crate) fn read_ahead<T>(
        &self,
        read: impl FnOnce() -> T,
        upcoming: impl Iterator<Item = Option<Location>>,
    ) -> (T, usize) {
        let started = Instant::now();
        let result = read();
        if started.elapsed() < SLOW_READ {
            self.prefetch(upcoming.take(Prefetches::CAPACITY).flatten());
            return (result, Prefetches::CAPACITY);
        }
        let segments = self.segments.list();
        for location in upcoming.take(READ_AHEAD).flatten() {
            if let Some((file, offset)) = segments.find(location.position) {
                file.prefetch(offset, (location.len as usize).min(MAX_PREFETCH_LEN));
            }
        }
        (result, READ_AHEAD)
    }

    #[inline]
    fn verify<'a>(
        &self,
        bytes: &'a [u8],
        location: Location,
        file: &StoredFile,
        offset: u64,
    ) -> Result<Record<'a>> {
        unseal(bytes, self.salt(location.position))
            .ok_or_else(|| file.damaged(offset, "a record fails its checksum"))?;
        Record::decode(bytes)
            .filter(|record| matches!(record.kind, RecordKind::Put | RecordKind::Merge))
            .ok_or_else(|| file.damaged(offset, "the index points to a record with no value"))
    }

    fn gone(&self, location: Location) -> Error {
        Error::corruption(self.dir().path(), location.position, "no segment holds this position")
    }
}
