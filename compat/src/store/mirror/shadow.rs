//! The rules for calling the second backend: in the first one's order, and never at the caller's
//! cost.

use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use super::{Answer, Call, Mismatch, Monitor};
use crate::ErrorKind;
use crate::store::{Error, Result};

/// How long a read waits for a turn between writes. It cannot wait for ever: it may come from a
/// compaction filter that a stalled write is waiting for.
const PATIENCE: Duration = Duration::from_millis(100);

pub(super) struct Shadow {
    path: PathBuf,
    pub(super) monitor: Arc<Monitor>,
    /// Held across a write to both backends.
    turn: Mutex<()>,
    /// Rises before and after each write, so it is odd while the backends may differ.
    version: AtomicU64,
    is_detached: AtomicBool,
    has_disagreed: AtomicBool,
}

/// What both backends gave, and how long each took.
pub(super) struct Pair<T> {
    pub(super) first: T,
    /// `None` if there is nothing to compare.
    pub(super) second: Option<T>,
    pub(super) latencies: [Duration; 2],
}

struct Writing<'a> {
    version: &'a AtomicU64,
    _turn: MutexGuard<'a, ()>,
}

impl Drop for Writing<'_> {
    fn drop(&mut self) {
        self.version.fetch_add(1, SeqCst);
    }
}

impl Shadow {
    pub(super) fn new(path: &Path, monitor: Arc<Monitor>) -> Self {
        Self {
            path: path.to_owned(),
            monitor,
            turn: Mutex::new(()),
            version: AtomicU64::new(0),
            is_detached: AtomicBool::new(false),
            has_disagreed: AtomicBool::new(false),
        }
    }

    pub(super) fn is_attached(&self) -> bool {
        !self.is_detached.load(SeqCst)
    }

    pub(super) fn has_always_agreed(&self) -> bool {
        self.is_attached() && !self.has_disagreed.load(SeqCst)
    }

    /// Makes a call without which the second backend is of no use.
    pub(super) fn require<T>(&self, call: Call, second: impl FnOnce() -> Result<T>) -> Option<T> {
        if !self.is_attached() {
            return None;
        }
        contain(second).flatten().map_err(|error| self.detach(call, error)).ok()
    }

    /// Makes a call to the second backend that tells of its own errors. Only a panic detaches it.
    pub(super) fn attempt<T>(&self, call: Call, second: impl FnOnce() -> T) -> Option<T> {
        self.require(call, || Ok(second()))
    }

    /// Writes to the first backend and, if that succeeds, to the second.
    pub(super) fn write<T>(
        &self,
        call: Call,
        first: impl FnOnce() -> Result<T>,
        second: impl FnOnce() -> Result<T>,
    ) -> Result<(T, Option<T>)> {
        if !self.is_attached() {
            return Ok((first()?, None));
        }
        let writing = Writing { _turn: self.turn.lock(), version: &self.version };
        self.version.fetch_add(1, SeqCst);
        let (first, first_took) = timed(first);
        let first = first?;
        if !self.is_attached() {
            return Ok((first, None));
        }
        let (second, second_took) = timed(|| contain(second).flatten());
        // Before the turn ends, so that no write follows a missed one. The listener is told after.
        let is_news = second.is_err() && !self.is_detached.swap(true, SeqCst);
        drop(writing);
        match &second {
            Ok(_) => self.monitor.time(call, [first_took, second_took]),
            Err(error) if is_news => self.tell_of_detaching(call, error.clone()),
            Err(_) => {}
        }
        Ok((first, second.ok()))
    }

    /// Does upkeep on both backends. A failure of the second is reported, but loses it no data.
    pub(super) fn maintain(
        &self,
        call: Call,
        first: impl FnOnce() -> Result<()>,
        second: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let (first, first_took) = timed(first);
        first?;
        let (second, second_took) = timed(|| self.attempt(call, second));
        let latencies = [first_took, second_took];
        match second {
            Some(Ok(())) => self.monitor.time(call, latencies),
            Some(Err(error)) => {
                self.tell(call, None, [Answer::Done, Answer::Failed(error)], latencies);
            }
            None => {}
        }
        Ok(())
    }

    /// Reads from both backends. The answers either satisfy `agree` or are of one moment.
    pub(super) fn read<T>(
        &self,
        call: Call,
        first: impl Fn() -> T,
        second: impl Fn() -> T,
        agree: impl FnOnce(&T, &T) -> bool,
    ) -> Pair<T> {
        let ask = || (timed(&first), timed(|| contain(&second)));
        let version = self.version.load(SeqCst);
        let mut answers = ask();
        let was_quiet = version.is_multiple_of(2) && self.version.load(SeqCst) == version;
        let mut is_comparable = match &answers {
            ((first, _), (Ok(second), _)) => was_quiet || agree(first, second),
            _ => true,
        };
        if !is_comparable && let Some(_turn) = self.turn.try_lock_for(PATIENCE) {
            (answers, is_comparable) = (ask(), true);
        }
        if !is_comparable {
            self.monitor.count(|report| report.skipped += 1);
        }
        let ((first, first_took), (second, second_took)) = answers;
        let second = second.map_err(|error| self.detach(call, error)).ok();
        let second = second.filter(|_| is_comparable && self.is_attached());
        let latencies = [first_took, second_took];
        if second.is_some() {
            self.monitor.time(call, latencies);
        }
        Pair { first, second, latencies }
    }

    /// Takes a view of each backend with no write in between, or else of the first alone.
    pub(super) fn at_one_moment<T>(
        &self,
        call: Call,
        first: impl Fn() -> T,
        second: impl Fn() -> T,
    ) -> (T, Option<T>) {
        if !self.is_attached() {
            return (first(), None);
        }
        let pair = self.read(call, first, second, |_, _| false);
        (pair.first, pair.second)
    }

    /// Reports a mismatch, with its column family and key if it has them.
    pub(super) fn tell(
        &self,
        call: Call,
        place: Option<(&str, &[u8])>,
        answers: [Answer; 2],
        latencies: [Duration; 2],
    ) {
        self.has_disagreed.store(true, SeqCst);
        self.monitor.tell(&Mismatch {
            family: place.map(|(family, _)| family.to_owned()),
            key: place.map(|(_, key)| key.to_vec()),
            latencies,
            ..Mismatch::new(&self.path, call, answers)
        });
    }

    fn detach(&self, call: Call, error: Error) {
        if !self.is_detached.swap(true, SeqCst) {
            self.tell_of_detaching(call, error);
        }
    }

    fn tell_of_detaching(&self, call: Call, error: Error) {
        let mismatch = Mismatch::new(&self.path, call, [Answer::Done, Answer::Failed(error)]);
        self.monitor.tell(&Mismatch { detaches: true, ..mismatch });
    }
}

pub(super) fn timed<T>(call: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (call(), start.elapsed())
}

/// Turns a panic into an error. The second backend is detached after one, so whatever state the
/// panic left behind is never trusted.
fn contain<T>(call: impl FnOnce() -> T) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(call)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref().copied()).unwrap_or("no message");
        Error::new(ErrorKind::Aborted, format!("panicked: {text}"))
    })
}
