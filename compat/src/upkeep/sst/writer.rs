//! Writing a sorted file.

use std::cmp::Ordering;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use parking_lot::Mutex;

use super::Order;
use super::format::{Encoder, Kind, Record, io_error};
use crate::engine::{Comparator, MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::{DEFAULT_COLUMN_FAMILY_NAME, Error, Options};

/// Writes files for [`ingest_external_file`](crate::DBCommon::ingest_external_file), one after
/// another. Their format is Tidewal's own, and RocksDB does not read it.
pub struct SstFileWriter<'a> {
    options: &'a Options,
    /// Behind a lock only because `open` takes `&self`.
    file: Mutex<Option<OpenFile>>,
    finished_len: u64,
}

// A comparator that panics does so before anything has changed.
impl UnwindSafe for SstFileWriter<'_> {}
impl RefUnwindSafe for SstFileWriter<'_> {}

struct OpenFile {
    path: PathBuf,
    encoder: Encoder,
    comparator: Option<Arc<dyn Comparator>>,
    last_key: Option<Vec<u8>>,
    is_empty: bool,
    /// After a failed write the file has a gap, so every later call fails too.
    health: Result<(), Error>,
}

impl<'a> SstFileWriter<'a> {
    /// A writer that orders keys by the comparator of `opts`.
    pub fn create(opts: &'a Options) -> Self {
        Self { options: opts, file: Mutex::default(), finished_len: 0 }
    }

    /// Starts a file, in place of any that has this path.
    pub fn open<P: AsRef<Path>>(&'a self, path: P) -> Result<(), Error> {
        let path = self.options.env().resolve(path.as_ref())?;
        let comparator = self.options.for_family(DEFAULT_COLUMN_FAMILY_NAME)?.comparator;
        let mut file = self.file.lock();
        // An unfinished file goes first: it may have this path, and still hold bytes to write.
        *file = None;
        let encoder = Encoder::create(&path, Order(comparator.as_deref()).name())
            .map_err(|error| io_error("create", &path, error))?;
        let (last_key, is_empty, health) = (None, true, Ok(()));
        *file = Some(OpenFile { path, encoder, comparator, last_key, is_empty, health });
        Ok(())
    }

    /// Ends the file and syncs it. If that fails, the file is deleted.
    pub fn finish(&mut self) -> Result<(), Error> {
        if self.open_file()?.is_empty {
            return Err(Error::invalid_argument("Cannot create sst file with no entries"));
        }
        let file = self.open_file()?;
        let finished = file.write(Encoder::finish);
        if finished.is_err() {
            let _ = fs::remove_file(&file.path);
        }
        self.finished_len = file.encoder.len;
        *self.file.get_mut() = None;
        finished
    }

    /// The bytes of the open file so far, or else of the last one.
    pub fn file_size(&self) -> u64 {
        self.file.lock().as_ref().map_or(self.finished_len, |file| file.encoder.len)
    }

    /// Adds a value. The key must come after every key so far.
    pub fn put<K, V>(&mut self, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.open_file()?.add(Record { kind: Kind::Put, key: key.as_ref(), value: value.as_ref() })
    }

    /// As [`put`](Self::put). Keys have no timestamps here, so `ts` must be empty.
    pub fn put_with_ts<K, V, S>(&mut self, key: K, ts: S, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
        S: AsRef<[u8]>,
    {
        check_timestamp(ts.as_ref()).and_then(|()| self.put(key, value))
    }

    /// Adds a merge operand. The key must come after every key so far.
    pub fn merge<K, V>(&mut self, key: K, value: V) -> Result<(), Error>
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        let (key, value) = (key.as_ref(), value.as_ref());
        self.open_file()?.add(Record { kind: Kind::Merge, key, value })
    }

    /// Adds a delete. The key must come after every key so far.
    pub fn delete<K: AsRef<[u8]>>(&mut self, key: K) -> Result<(), Error> {
        self.open_file()?.add(Record { kind: Kind::Delete, key: key.as_ref(), value: &[] })
    }

    /// As [`delete`](Self::delete). Keys have no timestamps here, so `ts` must be empty.
    pub fn delete_with_ts<K: AsRef<[u8]>, S: AsRef<[u8]>>(
        &mut self,
        key: K,
        ts: S,
    ) -> Result<(), Error> {
        check_timestamp(ts.as_ref()).and_then(|()| self.delete(key))
    }

    /// Adds a delete of the keys from `begin_key` up to, but not including, `end_key`. Ranges may
    /// come in any order, and do not cover the keys of their own file.
    pub fn delete_range<K: AsRef<[u8]>>(&mut self, begin_key: K, end_key: K) -> Result<(), Error> {
        let (file, key, value) = (self.open_file()?, begin_key.as_ref(), end_key.as_ref());
        match file.compare(key, value) {
            Ordering::Less => file.append(Record { kind: Kind::DeleteRange, key, value }),
            Ordering::Equal => Ok(()),
            Ordering::Greater => Err(Error::invalid_argument("end key comes before start key")),
        }
    }

    fn open_file(&mut self) -> Result<&mut OpenFile, Error> {
        self.file.get_mut().as_mut().ok_or_else(|| Error::invalid_argument("File is not opened"))
    }
}

impl OpenFile {
    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        Order(self.comparator.as_deref()).compare(a, b)
    }

    fn add(&mut self, record: Record<'_>) -> Result<(), Error> {
        if self.last_key.as_ref().is_some_and(|last| self.compare(record.key, last).is_le()) {
            return Err(Error::invalid_argument("Keys must be added in strict ascending order."));
        }
        self.append(record)?;
        record.key.clone_into(self.last_key.get_or_insert_default());
        Ok(())
    }

    fn append(&mut self, record: Record<'_>) -> Result<(), Error> {
        let value_is_key = record.kind == Kind::DeleteRange;
        if record.key.len() > MAX_KEY_LEN || value_is_key && record.value.len() > MAX_KEY_LEN {
            return Err(Error::invalid_argument("key is too large"));
        }
        if record.value.len() > MAX_VALUE_LEN {
            return Err(Error::invalid_argument("value is too large"));
        }
        self.is_empty = false;
        self.write(|encoder| encoder.append(record))
    }

    fn write(&mut self, write: impl FnOnce(&mut Encoder) -> io::Result<()>) -> Result<(), Error> {
        if self.health.is_ok() {
            self.health = write(&mut self.encoder).map_err(|e| io_error("write", &self.path, e));
        }
        self.health.clone()
    }
}

fn check_timestamp(timestamp: &[u8]) -> Result<(), Error> {
    match timestamp {
        [] => Ok(()),
        _ => Err(Error::invalid_argument("Timestamp size mismatch")),
    }
}
