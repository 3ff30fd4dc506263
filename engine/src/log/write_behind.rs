//! Keeps the disk busy behind bulk writers.
//!
//! A sync hands the device one segment and waits, so between two the device is idle. This hands it
//! each stretch of the log as soon as that is complete. It promises nothing: only speed depends on it.

use super::Log;

/// A multiple of the largest folio, so that none is written twice.
pub(super) const WRITE_BEHIND_STEP: u64 = 8 << 20;

impl Log {
    /// Starts writing out what is complete from `position` on, and returns how far it got.
    pub(crate) fn write_behind(&self, mut position: u64) -> u64 {
        while self.is_bulk()
            && let Some((segment, sealed_at)) = self.durability.unsynced_segment_beyond(position)
        {
            let from = position.max(segment.start).max(self.synced()) - segment.start;
            let step_end = segment.start + (from + 1).next_multiple_of(WRITE_BEHIND_STEP);
            let to = sealed_at.map_or(step_end, |end| end.min(step_end));
            if to > self.publication.published() {
                break;
            }
            let offsets = from.min(to - segment.start)..to - segment.start;
            // Unmapped pages are written back without being write-protected one by one.
            segment
                .map
                .iter()
                .for_each(|map| map.release(offsets.start as usize..offsets.end as usize));
            segment.file.start_writing(offsets);
            position = to;
        }
        position
    }
}
