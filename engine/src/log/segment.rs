//! Segment files: their header, and the list that finds a position's file.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use arc_swap::{ArcSwap, Guard};

use super::Location;
use crate::base::codec::{Reader, put_frame, unseal};
use crate::fs::{FileName, FilePool, StoredFile};
use crate::{Error, Result};

/// Positions from here on belong to cold segments, which hold relocated values and are never
/// replayed.
pub(crate) const COLD_START: u64 = 1 << 62;

pub(crate) const SEGMENT_HEADER_LEN: u64 = 48;

const MAGIC: &[u8; 8] = b"TIDEWSEG";

/// What ties a segment to the one before it.
#[derive(Clone, Copy)]
pub(crate) struct SegmentHeader {
    /// Where the previous segment's records end. Recovery goes on to this segment only if it got
    /// exactly that far, so nothing beyond a cut can come back to life.
    pub previous_end: u64,
    /// Operations written before this segment.
    pub sequence: u64,
    /// Unix time in seconds.
    pub created: u64,
}

pub(super) fn unix_time() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs())
}

impl SegmentHeader {
    pub(super) fn new(previous_end: u64, sequence: u64) -> Self {
        Self { previous_end, sequence, created: unix_time() }
    }

    pub(super) fn encode(&self, database_id: u64, start: u64) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_frame(&mut bytes, start, |out| {
            out.extend_from_slice(MAGIC);
            out.extend_from_slice(&crate::FORMAT_VERSION.to_le_bytes());
            for field in [database_id, self.previous_end, self.sequence, self.created] {
                out.extend_from_slice(&field.to_le_bytes());
            }
        });
        bytes
    }

    /// Refuses an intact header of a later format, which must not pass for a torn or damaged one.
    pub(super) fn check_format(bytes: &[u8], start: u64, path: &Path) -> Result<()> {
        let version = unseal(bytes, start).and_then(|body| Reader(body.strip_prefix(MAGIC)?).u32());
        version.map_or(Ok(()), |version| Error::check_format(path, version))
    }

    /// `None` unless this is an intact header of this database.
    pub(super) fn decode(bytes: &[u8], database_id: u64, start: u64) -> Option<Self> {
        Self::decode_any(bytes, start)
            .filter(|&(_, owner)| owner == database_id)
            .map(|(header, _)| header)
    }

    /// An intact header, and the id of its database.
    pub(super) fn decode_any(bytes: &[u8], start: u64) -> Option<(Self, u64)> {
        let mut reader = Reader(unseal(bytes, start)?.strip_prefix(MAGIC)?);
        reader.u32().filter(|&version| version == crate::FORMAT_VERSION)?;
        let database_id = reader.u64()?;
        let (previous_end, sequence, created) = (reader.u64()?, reader.u64()?, reader.u64()?);
        Some((Self { previous_end, sequence, created }, database_id))
    }
}

/// Every segment, by the position of its first byte. Reading the list takes no lock.
pub(crate) struct Segments(ArcSwap<SegmentList>);

#[derive(Clone, Default)]
pub(crate) struct SegmentList {
    starts: Vec<u64>,
    files: Vec<Arc<StoredFile>>,
}

impl SegmentList {
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, &Arc<StoredFile>)> {
        self.starts.iter().copied().zip(&self.files)
    }

    #[inline]
    fn index_of(&self, position: u64) -> Option<usize> {
        self.starts.partition_point(|&start| start <= position).checked_sub(1)
    }

    /// The last segment that starts at or before `position`, and the position's offset in it.
    #[inline]
    pub(crate) fn find(&self, position: u64) -> Option<(&Arc<StoredFile>, u64)> {
        let index = self.index_of(position)?;
        Some((&self.files[index], position - self.starts[index]))
    }

    /// The bytes that `locations` take up in each segment, by the segment's start.
    pub(crate) fn tally(&self, locations: &[Location]) -> Vec<(u64, u64)> {
        let placed = locations.iter().filter_map(|location| {
            Some((self.index_of(location.position)?, u64::from(location.len)))
        });
        // A small flush in a large database must not cost as much as there are segments.
        if locations.len() < self.starts.len() {
            let mut bytes = BTreeMap::new();
            placed.for_each(|(index, len)| *bytes.entry(self.starts[index]).or_default() += len);
            return bytes.into_iter().collect();
        }
        let mut bytes = vec![0; self.starts.len()];
        placed.for_each(|(index, len)| bytes[index] += len);
        self.starts.iter().copied().zip(bytes).filter(|&(_, bytes)| bytes > 0).collect()
    }
}

impl Segments {
    pub(super) fn open(pool: &Arc<FilePool>) -> Result<Self> {
        let start_of = |name| if let FileName::Segment(start) = name { Some(start) } else { None };
        let (starts, files) = pool.list(start_of)?.into_iter().unzip();
        Ok(Self(ArcSwap::from_pointee(SegmentList { starts, files })))
    }

    /// Takes in what another process has added to the log beyond `end`: the new length of the segment
    /// that ends there, and the hot segments after it.
    pub(crate) fn look_beyond(&self, pool: &Arc<FilePool>, end: u64) -> Result<()> {
        let known = self.list();
        let last = known.iter().rfind(|&(start, _)| start < end);
        let is_wanted = |start| {
            Some(start) == last.map(|(start, _)| start) || (end..COLD_START).contains(&start)
        };
        let start_of = |name| match name {
            FileName::Segment(start) if is_wanted(start) => Some(start),
            _ => None,
        };
        for (start, file) in pool.list(start_of)? {
            if last.is_none_or(|(known, old)| (known, old.size()) != (start, file.size())) {
                self.insert(start, &file);
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn list(&self) -> Guard<Arc<SegmentList>> {
        self.0.load()
    }

    /// The end of the last segment that starts below `limit`, or 0.
    pub(crate) fn end_below(&self, limit: u64) -> u64 {
        let list = self.list();
        let last = list.iter().rfind(|&(start, _)| start < limit);
        last.map_or(0, |(start, file)| start.saturating_add(file.size()))
    }

    /// Adds a segment, or replaces the one with the same start.
    pub(crate) fn insert(&self, start: u64, file: &Arc<StoredFile>) {
        self.0.rcu(|list| {
            let mut list = SegmentList::clone(list);
            match list.starts.binary_search(&start) {
                Ok(index) => list.files[index] = file.clone(),
                Err(index) => {
                    list.starts.insert(index, start);
                    list.files.insert(index, file.clone());
                }
            }
            list
        });
    }

    /// Forgets the segments with these starts, which must be sorted.
    pub(crate) fn remove(&self, starts: &[u64]) {
        self.0.rcu(|list| {
            let kept = list.iter().filter(|(start, _)| starts.binary_search(start).is_err());
            let (starts, files) = kept.map(|(start, file)| (start, file.clone())).unzip();
            SegmentList { starts, files }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_locations_and_many_are_tallied_alike() {
        let temp = crate::base::testing::temp_dir();
        let pool = FilePool::new(crate::fs::Dir::at(temp.path()).unwrap(), &Default::default());
        let starts = vec![100, 200, 300, 400, 500];
        let files = starts.iter().map(|&start| pool.growing(FileName::Segment(start), 100));
        let list = SegmentList { files: files.collect(), starts };
        let few = [(450, 7), (100, 5), (400, 1)].map(|(position, len)| Location { position, len });
        assert_eq!(list.tally(&few), [(100, 5), (400, 8)]);
        assert_eq!(list.tally(&few.repeat(3)), [(100, 15), (400, 24)]);
    }

    #[test]
    fn a_header_passes_only_intact_in_its_own_place_and_database() {
        let header = SegmentHeader::new(4000, 7).encode(1, 4096);
        assert_eq!(header.len() as u64, SEGMENT_HEADER_LEN);
        let sequence = |bytes: &[u8], id, start| {
            SegmentHeader::decode(bytes, id, start).map(|header| header.sequence)
        };
        assert_eq!(
            [(1, 4096), (2, 4096), (1, 0)].map(|(id, start)| sequence(&header, id, start)),
            [Some(7), None, None]
        );
        for offset in 0..header.len() {
            let mut damaged = header.clone();
            damaged[offset] ^= 1;
            assert_eq!(sequence(&damaged, 1, 4096), None, "offset {offset}");
        }
    }
}
