//! The control file, and recovery from it.
//!
//! The control file lists the column families, their cells' runs and the segments, and says where
//! replay starts. Everything that it cites is durable before it is, and a file is deleted only
//! after a control file that does not need it is durable.

mod directory;
mod families;
mod file;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod open;
mod recovery;
mod state;
mod throttle;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

pub(crate) use directory::{destroy, inspect, list_families};
pub(crate) use file::{Contents, ControlFile};
pub(crate) use open::{Wanted, first_state, options_for};
pub(crate) use state::{ControlState, FamilyImage, Marks};

use self::throttle::Debt;
use crate::base::Signal;
use crate::fs::FileName;
use crate::table::{Catalog, Context, Table, flush_below, horizon};
use crate::{FamilyId, Result};

/// A database's tables, and the control file that makes them durable.
pub(crate) struct Store {
    pub context: Arc<Context>,
    pub catalog: Catalog,
    /// Wakes the checkpointer.
    pub commit_wanted: Signal,
    pub debt: Debt,
    /// Held for the whole of a commit, and to change the catalog.
    control: Mutex<Control>,
    /// As the durable control file has them.
    replay_from: AtomicU64,
    committed_at: AtomicU64,
}

struct Control {
    file: ControlFile,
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
    /// files that are no longer used. `doomed` must be sorted, sealed and flushed, and no run may
    /// cite them.
    pub(crate) fn commit(&self, doomed: &[u64]) -> Result<()> {
        let mut control = self.control.lock();
        self.commit_tables(&mut control, &self.catalog.live().0.clone(), doomed)?;
        let Context { log, index, .. } = &*self.context;
        log.segments.remove(doomed);
        doomed.iter().try_for_each(|&start| log.dir().remove(FileName::Segment(start)))?;
        index.remove_unused(&control.file.state().index_files())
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
        let before = Marks { next_family: control.next_family, ..control.file.state().marks };
        let mut state = ControlState::capture(&self.context, tables, replay_from, before);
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
        let Context { log, health, pool, .. } = &*self.context;
        pool.close();
        health.check().inspect_err(|_| drop(log.sync_through(log.publication.published())))?;
        log.close()?;
        flush_below(&self.catalog.live().0, log.publication.published())?;
        self.commit(&[])
    }
}
