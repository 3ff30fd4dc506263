//! Keeps the disk busy behind bulk writers.
//!
//! A sync hands the device one segment and waits, so between two the device is idle. This hands it
//! each stretch of the log as soon as that is complete. It promises nothing: only speed depends on it.

use super::Log;

/// A multiple of the largest folio, so that none is written twice.
const WRITE_BEHIND_STEP: u64 = 8 << 20;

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

#[cfg(test)]
mod tests {
    use crate::Options;
    use crate::fs::Dir;
    use crate::log::{Purpose, Record, RecordKind};
    use crate::table::Context;

    #[test]
    fn it_takes_whole_steps_behind_the_watermark_and_changes_no_byte() {
        const MIB: u64 = 1 << 20;
        let temp = crate::base::testing::temp_dir();
        let options = Options { segment_size: 12 * MIB, ..Options::default() };
        let context = Context::open(&Dir::at(temp.path()).unwrap(), options, 7, 0, 0).unwrap();
        let log = &context.log;
        let value_of = |number: usize| vec![number as u8 | 1; 100_000];
        let mut locations = Vec::new();
        let mut write_up_to = |position| {
            while log.publication.published() < position {
                let value = value_of(locations.len());
                let record = Record::new(RecordKind::Put, 0, b"key", &value);
                let len = record.encoded_len();
                let mut reservation = log.reserve(len as u64, Purpose::Store).unwrap();
                locations.push(reservation.append(&record, len));
                reservation.publish(1).unwrap();
            }
            log.prepare_ahead();
        };
        // Only a log that is written through maps is ever in bulk.
        let if_mapped = |position| if log.maps_writes { position } else { 0 };

        write_up_to(7 * MIB);
        assert_eq!(log.write_behind(0), 0);
        write_up_to(9 * MIB);
        assert_eq!(log.write_behind(0), if_mapped(8 * MIB));
        write_up_to(21 * MIB);
        assert_eq!(log.write_behind(if_mapped(8 * MIB)), if_mapped(20 * MIB));
        for (number, &location) in locations.iter().enumerate() {
            assert!(*log.read_value(location).unwrap() == *value_of(number), "record {number}");
        }
    }
}
