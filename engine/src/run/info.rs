//! What the control file records about a run.

use crate::base::codec::{Reader, put_varint};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RunInfo {
    /// The number of its index file.
    pub file: u64,
    pub offset: u64,
    /// Random. With a frame's offset in the run it salts the checksum, so a run can be copied to
    /// another file as it is.
    pub salt: u64,
    pub pages_len: u64,
    pub head_len: u64,
    /// Zero if there is no filter.
    pub filter_len: u64,
    pub citations_len: u64,
    pub entries: u64,
    pub tombstones: u64,
    /// The range of versions among its entries and tombstones.
    pub oldest: u64,
    pub newest: u64,
    /// Log bytes that its entries point to.
    pub cited_bytes: u64,
    /// An estimate of the weight that merging it with the cell's older runs would drop, once no
    /// snapshot is in the way.
    pub garbage: u64,
}

impl RunInfo {
    pub(super) fn head(&self) -> (u64, u64) {
        (self.pages_len, self.head_len)
    }

    pub(super) fn filter(&self) -> (u64, u64) {
        (self.pages_len + self.head_len, self.filter_len)
    }

    pub(super) fn citations(&self) -> (u64, u64) {
        (self.pages_len + self.head_len + self.filter_len, self.citations_len)
    }

    /// Bytes in the index file.
    pub(crate) fn len(&self) -> u64 {
        self.pages_len + self.head_len + self.filter_len + self.citations_len
    }

    /// Likewise, with the gap up to the next run.
    pub(crate) fn padded_len(&self) -> u64 {
        self.len().next_multiple_of(super::page::PAGE_UNIT as u64)
    }

    /// Disk bytes that the run keeps alive: its own and its values'.
    pub(crate) fn weight(&self) -> u64 {
        self.len() + self.cited_bytes
    }

    fn fields(&mut self) -> [&mut u64; 13] {
        [
            &mut self.file,
            &mut self.offset,
            &mut self.salt,
            &mut self.pages_len,
            &mut self.head_len,
            &mut self.filter_len,
            &mut self.citations_len,
            &mut self.entries,
            &mut self.tombstones,
            &mut self.oldest,
            &mut self.newest,
            &mut self.cited_bytes,
            &mut self.garbage,
        ]
    }

    pub(crate) fn encode(mut self, out: &mut Vec<u8>) {
        self.fields().into_iter().for_each(|field| put_varint(out, *field));
    }

    pub(crate) fn decode(reader: &mut Reader<'_>) -> Option<Self> {
        let mut info = Self::default();
        for field in info.fields() {
            *field = reader.varint()?;
        }
        let Self {
            offset,
            pages_len,
            head_len,
            filter_len,
            citations_len,
            cited_bytes,
            garbage,
            ..
        } = info;
        let sizes = [offset, pages_len, head_len, filter_len, citations_len, cited_bytes, garbage];
        // Small enough that no sum of them overflows.
        sizes.iter().all(|&size| size < 1 << 56).then_some(info)
    }
}
