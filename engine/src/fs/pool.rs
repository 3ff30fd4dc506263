//! Reads any number of files with a bounded number of descriptors and maps.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use arc_swap::{ArcSwapOption, Guard};
use lru::LruCache;
use parking_lot::Mutex;

use super::warmth::Warmth;
use super::{Dir, File, FileName, ReadMap, Value, or_if_missing};
use crate::base::Striped;
use crate::{Error, Options, Result};

/// Linux allows a process 65,530 maps, and a node opens several databases.
const MAX_MAPS: usize = 4096;

/// A longer read is slow even from memory, so its time says nothing about the disk.
const MAX_SHORT_READ: usize = 16 << 10;

/// Longer reads use `pread`, beside whose copying a system call is nothing.
const MAX_MAPPED_READ: usize = 1 << 20;

pub(crate) struct FilePool {
    dir: Dir,
    descriptors: Mutex<LruCache<u64, Arc<File>>>,
    maps: Mutex<Maps>,
    max_mapped_bytes: u64,
    /// Files of a lower rank need not ask for a map: the budget is spent on better ones.
    least_mappable_rank: AtomicU64,
    next_rank: AtomicU64,
    is_closed: AtomicBool,
    segment_warmth: Warmth,
    index_warmth: Warmth,
}

#[derive(Default)]
struct Maps {
    by_rank: BTreeMap<u64, (Weak<StoredFile>, u64)>,
    bytes: u64,
}

impl FilePool {
    pub(crate) fn new(dir: Dir, options: &Options) -> Arc<Self> {
        let max_open = NonZeroUsize::new(options.max_open_files).unwrap_or(NonZeroUsize::MIN);
        let mut descriptors = LruCache::unbounded();
        descriptors.resize(max_open);
        Arc::new(Self {
            dir,
            descriptors: Mutex::new(descriptors),
            maps: Mutex::default(),
            max_mapped_bytes: options.max_mapped_bytes,
            least_mappable_rank: AtomicU64::new(0),
            next_rank: AtomicU64::new(0),
            is_closed: AtomicBool::new(false),
            segment_warmth: Warmth::default(),
            index_warmth: Warmth::default(),
        })
    }

    pub(crate) fn dir(&self) -> &Dir {
        &self.dir
    }

    /// A file at the length that it has now.
    pub(crate) fn existing(self: &Arc<Self>, name: FileName) -> Result<Arc<StoredFile>> {
        let len = self.dir.len_of(name)?;
        Ok(self.file(name, len, len))
    }

    /// Those of the directory's files to which `key_of` gives a key, in order. Beside a running
    /// primary one may go between the listing and its turn, and is then left out.
    pub(crate) fn list(
        self: &Arc<Self>,
        key_of: impl Fn(FileName) -> Option<u64>,
    ) -> Result<Vec<(u64, Arc<StoredFile>)>> {
        let keyed = self.dir.files()?.into_iter().filter_map(|name| Some((key_of(name)?, name)));
        let found =
            |(key, name)| or_if_missing(self.existing(name).map(|file| Some((key, file))), None);
        keyed.map(found).filter_map(Result::transpose).collect()
    }

    /// A file that is being written, and will never be longer than `extent`.
    pub(crate) fn growing(self: &Arc<Self>, name: FileName, extent: u64) -> Arc<StoredFile> {
        let file = self.file(name, 0, extent);
        // Opened now, because programs remove a temporary database's directory and read on. An
        // error is left for a read to report.
        let _ = file.descriptor();
        file
    }

    fn file(self: &Arc<Self>, name: FileName, size: u64, extent: u64) -> Arc<StoredFile> {
        let is_index = matches!(name, FileName::Index(_));
        Arc::new(StoredFile {
            pool: self.clone(),
            name,
            rank: self.next_rank.fetch_add(1, Relaxed) | u64::from(is_index) << 62,
            extent,
            is_ours_to_grow: size < extent,
            size: AtomicU64::new(size),
            map: ArcSwapOption::empty(),
        })
    }

    /// Whether reads of index files have been waiting for the disk.
    #[inline]
    pub(crate) fn is_index_cold(&self) -> bool {
        self.index_warmth.is_cold()
    }

    pub(crate) fn mapped_bytes(&self) -> u64 {
        self.maps.lock().bytes
    }

    /// Lets go of every map and descriptor, with which a handle that outlives the database would keep
    /// the space of files that a later opener deletes. Makes no more maps: once the lock is released a
    /// name may be another, shorter file's, and only `pread` can find that out safely.
    pub(crate) fn close(&self) {
        let mapped = {
            let mut maps = self.maps.lock();
            self.is_closed.store(true, Relaxed);
            std::mem::take(&mut *maps)
        };
        let files = mapped.by_rank.into_values().filter_map(|(file, _)| file.upgrade());
        files.for_each(|file| file.map.store(None));
        self.descriptors.lock().clear();
    }

    /// Maps `file` if that displaces only files of a lower rank.
    #[cold]
    fn try_map(&self, file: &Arc<StoredFile>) {
        // Declared before the guard: dropping the last reference to a file takes the same lock.
        let mut displaced = Vec::new();
        let mut maps = self.maps.lock();
        if maps.by_rank.contains_key(&file.rank) || self.is_closed.load(Relaxed) {
            return;
        }
        while maps.bytes + file.extent > self.max_mapped_bytes || maps.by_rank.len() >= MAX_MAPS {
            let Some(least) = maps.by_rank.first_entry().filter(|e| *e.key() < file.rank) else {
                self.least_mappable_rank.fetch_max(file.rank + 1, Relaxed);
                return;
            };
            let (other, bytes) = least.remove();
            maps.bytes -= bytes;
            displaced.extend(other.upgrade().inspect(|other| other.map.store(None)));
        }
        let map = |open: File| {
            // To a reader, which holds no lock, the name may by now be another, shorter file's.
            let len = if file.is_ours_to_grow { file.extent } else { file.extent.min(open.len()?) };
            ReadMap::new(&open, len)
        };
        match self.dir.open(file.name).and_then(map) {
            Ok(map) => {
                file.map.store(Some(Striped::new(Arc::new(map))));
                maps.by_rank.insert(file.rank, (Arc::downgrade(file), file.extent));
                maps.bytes += file.extent;
            }
            // `pread` still works without address space, or else reports the cause.
            Err(_) => drop(self.least_mappable_rank.fetch_max(file.rank + 1, Relaxed)),
        }
    }
}

/// A segment or index file, opened and mapped on demand.
pub(crate) struct StoredFile {
    pool: Arc<FilePool>,
    name: FileName,
    /// Unique. Index files outrank segments, and newer files older ones.
    rank: u64,
    extent: u64,
    is_ours_to_grow: bool,
    size: AtomicU64,
    map: ArcSwapOption<Striped<ReadMap>>,
}

impl StoredFile {
    pub(crate) fn name(&self) -> FileName {
        self.name
    }

    pub(crate) fn path(&self) -> PathBuf {
        self.pool.dir.path_of(self.name)
    }

    /// Bytes that its writer has reported.
    pub(crate) fn size(&self) -> u64 {
        self.size.load(Relaxed)
    }

    pub(crate) fn grow_to(&self, size: u64) {
        self.size.fetch_max(size, Relaxed);
    }

    pub(crate) fn damaged(&self, offset: u64, reason: &'static str) -> Error {
        let error = Error::corruption(&self.path(), offset, reason);
        tracing::error!(%error, "a read met damage");
        error
    }

    #[inline]
    fn warmth(&self) -> &Warmth {
        match self.name {
            FileName::Index(_) => &self.pool.index_warmth,
            _ => &self.pool.segment_warmth,
        }
    }

    /// Runs a read of `len` bytes of this file, and learns from it whether maps are the better way.
    #[inline]
    pub(crate) fn observe<T>(&self, len: usize, read: impl FnOnce() -> T) -> T {
        self.warmth().observe(len <= MAX_SHORT_READ, read)
    }

    /// The file's map, if the budget allows it one and reads are finding their pages in memory.
    #[inline]
    pub(crate) fn map(self: &Arc<Self>) -> Guard<Option<Arc<Striped<ReadMap>>>> {
        if self.warmth().is_cold() {
            return Guard::from_inner(None);
        }
        let map = self.map.load();
        let wants_map = map.is_none()
            && self.extent <= self.pool.max_mapped_bytes
            && self.rank >= self.pool.least_mappable_rank.load(Relaxed);
        if wants_map {
            self.pool.try_map(self);
            return self.map.load();
        }
        map
    }

    /// The range without a copy, if the file is mapped and the range is not very long.
    #[inline]
    pub(crate) fn read_mapped(self: &Arc<Self>, offset: u64, len: usize) -> Option<Value> {
        if len > MAX_MAPPED_READ {
            return None;
        }
        let map = self.map().as_ref()?.lease();
        if len > MAX_SHORT_READ {
            map.request(offset as usize, len);
        }
        Value::mapped(map, offset as usize, len)
    }

    pub(crate) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        if offset.saturating_add(len as u64) > self.extent {
            return Err(self.damaged(offset, "the file ends too soon"));
        }
        self.descriptor()?.read(offset, len)
    }

    /// Starts reading a range in the background. An error is left for the real read to report.
    pub(crate) fn prefetch(&self, offset: u64, len: usize) {
        if let Ok(file) = self.descriptor() {
            file.prefetch(offset, len);
        }
    }

    fn descriptor(&self) -> Result<Arc<File>> {
        if let Some(file) = self.pool.descriptors.lock().get(&self.rank) {
            return Ok(file.clone());
        }
        let file = Arc::new(self.pool.dir.open(self.name)?);
        file.expect_random_reads();
        // Bound to a name so that it is closed after the lock is released.
        let _evicted = (!self.pool.is_closed.load(Relaxed))
            .then(|| self.pool.descriptors.lock().push(self.rank, file.clone()));
        Ok(file)
    }
}

impl Drop for StoredFile {
    fn drop(&mut self) {
        let _descriptor = self.pool.descriptors.lock().pop(&self.rank);
        let mut maps = self.pool.maps.lock();
        if let Some((_, bytes)) = maps.by_rank.remove(&self.rank) {
            maps.bytes -= bytes;
            self.pool.least_mappable_rank.store(0, Relaxed);
        }
    }
}
