//! Makes the log durable, and records how far it is.
//!
//! One thread syncs at a time, for everything published when it starts; those who arrive meanwhile
//! share the next sync. Only ranges behind the writers are synced, never the prepared pages ahead.
//!
//! The `SYNCED` file says how far the log is durable, which lets recovery tell damage from a torn
//! tail. It is written after each sync and is never synced itself: whichever version of it survives
//! is true, and the control file holds an older figure in case none does.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use parking_lot::{Condvar, Mutex};

use super::Log;
use super::tail::OpenSegment;
use crate::Result;
use crate::base::codec::{CHECKSUM_LEN, Reader, seal, unseal};
use crate::base::{Health, Signal};
use crate::fs::{Dir, File, FileName, StoredFile, or_if_missing};

/// This many bytes without a sync is bulk writing.
const BULK_BYTES: u64 = 4 << 20;

/// This many syncs in a row, each after fewer than this many bytes, are frequent syncing.
const FREQUENT_SYNCS: (usize, u64) = (8, 512 << 10);

/// Each sealed segment keeps a descriptor until it is synced, so writers help beyond this many.
const MAX_UNSYNCED_SEGMENTS: usize = 32;

const MARK_LEN: usize = CHECKSUM_LEN + 8;

pub(super) struct Durability {
    synced: AtomicU64,
    /// Whether a thread is syncing.
    busy: Mutex<bool>,
    finished: Condvar,
    pending: Mutex<Pending>,
    sealed_count: AtomicUsize,
    /// Latched by a failed sync, after which no other can be believed. Any other failure leaves the
    /// writes that returned free to become durable.
    failed: Health,
    mark: OnceLock<File>,
    last_request: AtomicU64,
    small_requests: AtomicUsize,
    wake_syncer: Signal,
}

/// The segments that are not wholly durable.
#[derive(Default)]
struct Pending {
    sealed: VecDeque<Sealed>,
    active: Option<(Arc<OpenSegment>, Arc<StoredFile>)>,
}

struct Sealed {
    segment: Arc<OpenSegment>,
    end: u64,
}

/// What the `SYNCED` file says, or 0.
fn read_mark(dir: &Dir, database_id: u64) -> Result<u64> {
    let mark = or_if_missing(dir.open(FileName::Synced).map(Some), None)?;
    let bytes = mark.map(|file| file.read_remains(0..MARK_LEN as u64)).transpose()?;
    Ok(bytes.and_then(|bytes| Reader(unseal(&bytes, database_id)?).u64()).unwrap_or(0))
}

impl Durability {
    pub(super) fn open(dir: &Dir, database_id: u64) -> Result<Self> {
        Ok(Self {
            synced: AtomicU64::new(read_mark(dir, database_id)?),
            busy: Mutex::new(false),
            finished: Condvar::new(),
            pending: Mutex::default(),
            sealed_count: AtomicUsize::new(0),
            failed: Health::default(),
            mark: OnceLock::new(),
            last_request: AtomicU64::new(0),
            small_requests: AtomicUsize::new(0),
            wake_syncer: Signal::default(),
        })
    }

    /// Seals the active segment at the position that `seal` returns, and returns that position.
    /// A sync sees the two segments either before or after, never in between.
    pub(super) fn switch_segment(
        &self,
        next: Option<(&Arc<OpenSegment>, Arc<StoredFile>)>,
        seal: impl FnOnce() -> u64,
    ) -> u64 {
        let mut pending = self.pending.lock();
        let end = seal();
        let next = next.map(|(segment, stored)| (segment.clone(), stored));
        if let Some((segment, stored)) = std::mem::replace(&mut pending.active, next) {
            stored.grow_to(end - segment.start);
            pending.sealed.push_back(Sealed { segment, end });
            self.sealed_count.store(pending.sealed.len(), Relaxed);
            self.wake_syncer.raise();
        }
        end
    }

    pub(super) fn let_go(&self) {
        *self.pending.lock() = Pending::default();
    }

    fn pop_sealed_through(&self, position: u64) -> Option<Sealed> {
        let mut pending = self.pending.lock();
        pending.sealed.front().filter(|sealed| sealed.end <= position)?;
        self.sealed_count.store(pending.sealed.len() - 1, Relaxed);
        pending.sealed.pop_front()
    }

    /// The first segment that is not wholly durable and goes on beyond `position`, and its end if it is sealed.
    pub(super) fn unsynced_segment_beyond(
        &self,
        position: u64,
    ) -> Option<(Arc<OpenSegment>, Option<u64>)> {
        let pending = self.pending.lock();
        match pending.sealed.iter().find(|sealed| sealed.end > position) {
            Some(sealed) => Some((sealed.segment.clone(), Some(sealed.end))),
            None => pending.active.as_ref().map(|(segment, _)| (segment.clone(), None)),
        }
    }

    /// Positions that a new segment skips are not bytes written. Call it before they are published.
    pub(super) fn note_gap(&self, len: u64) {
        self.last_request.fetch_add(len, Relaxed);
    }

    pub(super) fn writes_in_bulk(&self, published: u64) -> bool {
        published.saturating_sub(self.last_request.load(Relaxed)) >= BULK_BYTES
    }

    /// Notes the application's request for a sync, and says whether such requests are frequent.
    fn note_request(&self, published: u64) -> bool {
        let since_last = published.saturating_sub(self.last_request.swap(published, Relaxed));
        if since_last >= FREQUENT_SYNCS.1 {
            self.small_requests.store(0, Relaxed);
            return false;
        }
        since_last > 0 && self.small_requests.fetch_add(1, Relaxed) + 1 >= FREQUENT_SYNCS.0
    }
}

impl Log {
    /// Everything below this position survives power loss.
    pub(crate) fn synced(&self) -> u64 {
        self.durability.synced.load(Acquire)
    }

    pub(super) fn reread_synced(&self) -> Result<()> {
        self.durability.synced.fetch_max(read_mark(self.dir(), self.database_id)?, Release);
        Ok(())
    }

    /// Ends recovery, which has synced the log up to its watermark.
    pub(crate) fn resume(&self) {
        let end = self.publication.published();
        self.durability.last_request.store(end, Relaxed);
        if end > self.synced() {
            self.mark_synced(end);
        }
    }

    /// Makes every published write durable, at the application's request.
    pub(crate) fn sync_on_request(&self) -> Result<()> {
        let published = self.publication.published();
        self.sync_through(published)?;
        if self.durability.note_request(published) {
            // Only speed depends on this; the caller's writes are durable either way.
            let _ = self.expect_frequent_syncs();
        }
        Ok(())
    }

    /// Makes the log durable up to `position`, which must be published.
    pub(crate) fn sync_through(&self, position: u64) -> Result<()> {
        self.take_turn(
            || self.synced() >= position,
            || self.sync_up_to(self.publication.published()),
        )
    }

    pub(crate) fn syncer_signal(&self) -> &Signal {
        &self.durability.wake_syncer
    }

    /// Whether writers should call [`Self::sync_sealed`] before they go on.
    #[inline]
    pub(crate) fn syncer_is_behind(&self) -> bool {
        self.durability.sealed_count.load(Relaxed) > MAX_UNSYNCED_SEGMENTS
    }

    /// Syncs the sealed segments, one a turn so that the application's syncs get theirs.
    pub(crate) fn sync_sealed(&self) -> Result<()> {
        let ends: Vec<_> = self.durability.pending.lock().sealed.iter().map(|s| s.end).collect();
        for end in ends {
            self.publication.wait_for(end)?;
            self.take_turn(|| false, || self.sync_up_to(end))?;
        }
        Ok(())
    }

    /// Runs `sync` alone, unless someone else's turn makes it `needless` first.
    fn take_turn(
        &self,
        needless: impl Fn() -> bool,
        sync: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut busy = self.durability.busy.lock();
        loop {
            if needless() {
                return Ok(());
            }
            self.durability.failed.check()?;
            if !*busy {
                break;
            }
            self.durability.finished.wait(&mut busy);
        }
        *busy = true;
        drop(busy);
        let synced = self.health.latch(self.durability.failed.latch(sync()));
        *self.durability.busy.lock() = false;
        self.durability.finished.notify_all();
        synced
    }

    /// `target` must be published, and the caller must have the turn.
    fn sync_up_to(&self, target: u64) -> Result<()> {
        let synced = self.synced();
        // A file's name becomes durable with the first of its bytes.
        let mut new_file = false;
        let unfinished = loop {
            while let Some(Sealed { segment, end }) = self.durability.pop_sealed_through(target) {
                let (start, file) = (segment.start, segment.file.clone());
                // Unmapped pages are written back without being write-protected one by one.
                drop(segment);
                file.truncate(end - start)?;
                file.sync()?;
                new_file |= synced <= start;
            }
            let pending = self.durability.pending.lock();
            match pending.sealed.front() {
                Some(sealed) if sealed.end <= target => {}
                Some(sealed) => break Some(sealed.segment.clone()),
                None => break pending.active.as_ref().map(|(segment, _)| segment.clone()),
            }
        };
        if let Some(segment) = unfinished.filter(|segment| segment.start.max(synced) < target) {
            match &segment.map {
                Some(map) => {
                    map.sync(&segment.file, segment.offsets(segment.start.max(synced)..target))?
                }
                None => segment.file.sync()?,
            }
            new_file |= synced <= segment.start;
        }
        if new_file {
            self.dir().sync()?;
        }
        if target > synced {
            self.mark_synced(target);
        }
        Ok(())
    }

    fn mark_synced(&self, position: u64) {
        self.durability.synced.store(position, Release);
        let mut mark = [0; MARK_LEN];
        mark[CHECKSUM_LEN..].copy_from_slice(&position.to_le_bytes());
        seal(&mut mark, self.database_id);
        let write = || {
            if self.durability.mark.get().is_none() {
                let _ = self.durability.mark.set(self.dir().open_or_create(FileName::Synced)?);
            }
            self.durability.mark.get().map_or(Ok(()), |file| file.write(0, &mark))
        };
        if let Err(error) = write() {
            tracing::warn!(%error, "damage to the newest writes could be taken for a torn tail");
        }
    }
}
