//! A database's tables as one durable whole: opening, recovery, commits, and views of it.
//!
//! Everything that the control file cites is durable before it is, and a file is deleted only after
//! a control file that does not need it is durable.

mod families;
mod image;
mod open;
mod recovery;
mod replay;
mod throttle;
mod view;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::{Mutex, MutexGuard, RwLock};

pub(crate) use image::{Image, Source};
pub(crate) use open::{Wanted, first_state, options_for};
pub(crate) use view::View;

use self::throttle::Debt;
use crate::base::Signal;
use crate::control::{ControlFile, ControlState};
use crate::fs::{FileName, Pin, Remover};
use crate::table::{Catalog, Context, Table, flush_below, horizon};
use crate::{FamilyId, Result};

/// A database's tables, and the control file that makes them durable.
pub(crate) struct Store {
    pub context: Arc<Context>,
    pub catalog: Catalog,
    /// Wakes the thread that commits.
    pub commit_wanted: Signal,
    pub debt: Debt,
    /// Held for the whole of a commit, and to change the catalog.
    control: Mutex<Control>,
    /// Shared by those who are deleting files. Taken under `control`, and kept after it.
    deleting: RwLock<()>,
    /// As the durable control file has them.
    replay_from: AtomicU64,
    committed_at: AtomicU64,
}

struct Control {
    file: ControlFile,
    remover: Remover,
    /// Ahead of the file's after a creation that failed, whose id may be in the log.
    next_family: FamilyId,
}

impl Store {
    /// Where recovery would start.
    #[inline]
    pub(crate) fn replay_from(&self) -> u64 {
        self.replay_from.load(Relaxed)
    }

    /// The end of the log at the last commit.
    #[inline]
    pub(crate) fn committed_at(&self) -> u64 {
        self.committed_at.load(Relaxed)
    }

    /// No cold segment that the control file has known reached this position.
    pub(crate) fn cold_unused_from(&self) -> u64 {
        self.control.lock().file.state().marks.cold_unused_from
    }

    /// Writes out every dirty buffer, leaving `kept` bytes at the end of the log to be replayed.
    pub(crate) fn flush(&self, kept: u64) -> Result<()> {
        let published = self.context.log.publication.published();
        flush_below(&self.catalog.readable(), published.saturating_sub(kept))
    }

    /// Makes the log and the runs durable, and then deletes the `doomed` segments and the index
    /// files that are no longer used, as soon as readers allow. `doomed` must be sorted, sealed and
    /// flushed, and no run may cite them.
    pub(crate) fn commit(&self, doomed: &[u64]) -> Result<()> {
        let mut control = self.control.lock();
        self.commit_locked(&mut control, doomed)?;
        // Under the same lock, or the deleting could fall to the thread that bounds the replay.
        self.remove_and_unlock(control)
    }

    fn commit_locked(&self, control: &mut Control, doomed: &[u64]) -> Result<()> {
        self.commit_tables(control, &self.catalog.live().0.clone(), doomed)?;
        let Context { log, index, .. } = &*self.context;
        log.segments.remove(doomed);
        let unused = index.take_unused(&control.file.state().index_files());
        control.remover.condemn(doomed.iter().copied().map(FileName::Segment).chain(unused));
        Ok(())
    }

    pub(crate) fn set_annotation(&self, annotation: &[u8]) -> Result<()> {
        let (file, health) = (&mut self.control.lock().file, &self.context.health);
        health.check()?;
        file.commit(ControlState { annotation: annotation.into(), ..file.state().clone() }, health)
    }

    /// Deletes the dead files that no reader holds. Commits go on meanwhile: a disk that discards
    /// what is freed may take seconds.
    pub(crate) fn remove_released(&self) -> Result<()> {
        self.remove_and_unlock(self.control.lock())
    }

    fn remove_and_unlock(&self, mut control: MutexGuard<'_, Control>) -> Result<()> {
        let released = control.remover.take_released()?;
        if released.is_empty() {
            return Ok(());
        }
        // Not behind a thread that is waiting for earlier deletions, since this holds up commits.
        let deleting = self.deleting.read_recursive();
        drop(control);
        #[cfg(test)]
        fail::fail_point!("deleting");
        let dir = self.context.log.dir();
        let removed = released.iter().try_for_each(|&name| dir.remove(name));
        drop(deleting);
        removed.inspect_err(|_| self.control.lock().remover.condemn(released))
    }

    /// Whether a reader or a hold keeps dead files from being deleted.
    pub(crate) fn keeps_dead_files(&self) -> bool {
        self.control.lock().remover.is_held_up()
    }

    /// Stops files from being deleted until the result is dropped.
    pub(crate) fn hold_files(&self) -> Arc<()> {
        let hold = self.control.lock().remover.hold();
        self.wait_for_deletions();
        hold
    }

    /// Returns once the files that other threads have begun to delete are gone.
    pub(crate) fn wait_for_deletions(&self) {
        drop(self.deleting.write());
    }

    /// Calls `look`, and returns with its result a pin on every file that it could find.
    pub(crate) fn pinned<T>(&self, look: impl FnOnce() -> Result<T>) -> Result<(T, Pin)> {
        // Pins are retired only under this lock.
        let _control = self.control.lock();
        let pin = Pin::take(self.context.log.dir())?;
        Ok((look()?, pin))
    }

    /// The files of a database that holds every write that has returned.
    pub(crate) fn image(&self) -> Result<Image> {
        let mut control = self.control.lock();
        self.commit_locked(&mut control, &[])?;
        let (pin, state) = (Pin::take(self.context.log.dir())?, control.file.state().clone());
        drop(control);
        Image::new(&self.context, state.marks.synced.position, state, Some(pin))
    }

    fn commit_tables(
        &self,
        control: &mut Control,
        tables: &[Arc<Table>],
        doomed: &[u64],
    ) -> Result<()> {
        let Context { log, unsynced, health, .. } = &*self.context;
        health.check()?;
        // Before the runs are captured, so that they hold all that lies below it.
        let replay_from = horizon(tables, log.publication.published());
        #[cfg(test)]
        fail::fail_point!("capturing");
        let mut state =
            ControlState::capture(&self.context, tables, replay_from, control.file.state());
        state.marks.next_family = control.next_family;
        doomed.iter().for_each(|start| _ = state.segments.remove(start));

        let synced = state.marks.synced;
        log.sync_through(synced.position)?;
        unsynced.sync()?;
        control.file.commit(state, health)?;
        self.replay_from.store(replay_from, Relaxed);
        self.committed_at.store(synced.position, Relaxed);
        Ok(())
    }

    /// Leaves a database that opens with nothing to replay. No other thread may be using it.
    pub(crate) fn close(&self) -> Result<()> {
        let Context { log, index, unsynced, pool, .. } = &*self.context;
        let closed = self.commit_everything();
        // Whatever happened: handles may keep the context, and must not keep files with it.
        log.let_go();
        unsynced.let_go();
        index.let_go();
        pool.close();
        closed
    }

    fn commit_everything(&self) -> Result<()> {
        let Context { log, health, .. } = &*self.context;
        health.check().inspect_err(|_| drop(log.sync_through(log.publication.published())))?;
        log.close()?;
        flush_below(&self.catalog.live().0, log.publication.published())?;
        self.commit(&[])
    }
}
