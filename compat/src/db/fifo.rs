//! Applies FIFO limits, as writes fill each family's generations.

use super::Store;
use crate::engine::Op;
use crate::{ColumnFamily, Error};

impl Store {
    /// Counts operations that have been written.
    pub(super) fn count_fifo_writes(&self, ops: &[Op<'_>]) {
        let mut filled = Vec::new();
        let families = self.families.read();
        for op in ops {
            if let Op::Put { family, key, value } = op
                && let Some(handle) = families.get(family)
                && handle.rules.generations.add((key.len() + value.len()) as u64)
            {
                filled.push(handle.share());
            }
        }
        drop(families);
        // The write has succeeded, and the next generation will try again.
        if let Err(error) = self.age_families(&filled, false) {
            self.logger.warn(format_args!("FIFO compaction failed: {error}"));
        }
    }

    pub(super) fn age_all_families(&self) -> Result<(), Error> {
        if !self.has_fifo_limits() || self.database.is_read_only() {
            return Ok(());
        }
        self.age_families(&self.handles(), false)
    }

    /// Seals the open generation of each family that has limits, and deletes what is over them.
    pub(crate) fn age_families(
        &self,
        handles: &[ColumnFamily],
        is_manual: bool,
    ) -> Result<(), Error> {
        let mut has_changed = false;
        for ColumnFamily { family, rules } in handles {
            let Some(limits) = rules.options.read().fifo_limits() else { continue };
            has_changed |= rules.generations.seal(|| self.database.position());
            if let Some(cut) = rules.generations.cut(limits)
                && rules.may_remove(is_manual)
            {
                self.database.drop_before(family, cut.into()).map_err(Error::from_engine)?;
                rules.generations.forget(cut);
                has_changed = true;
            }
        }
        if has_changed { self.save_settings() } else { Ok(()) }
    }
}
