//! Groups of writes that take effect together, on any backend.

use std::fmt;

use super::{Family, Result};

/// Writes to column families of one backend, which [`write`](super::Backend::write) applies in
/// order and atomically.
#[derive(Clone, Default)]
pub struct Batch {
    /// Each family once.
    families: Vec<Family>,
    records: Vec<Record>,
    /// The two strings of each record, end to end.
    bytes: Vec<u8>,
}

/// One write. A backend answers a kind that it does not know with `NotSupported`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change<'a> {
    /// Sets a key to a value.
    Put(&'a [u8], &'a [u8]),
    /// Deletes a key.
    Delete(&'a [u8]),
    /// Adds a merge operand to a key.
    Merge(&'a [u8], &'a [u8]),
    /// Deletes from the first key up to, but not including, the second.
    DeleteRange(&'a [u8], &'a [u8]),
}

#[derive(Clone, Copy)]
enum Kind {
    Put,
    Delete,
    Merge,
    DeleteRange,
}

#[derive(Clone)]
struct Record {
    kind: Kind,
    family: usize,
    lengths: [usize; 2],
}

impl Batch {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a key.
    pub fn put(&mut self, family: &Family, key: &[u8], value: &[u8]) -> &mut Self {
        self.push(family, Change::Put(key, value))
    }

    /// Deletes a key.
    pub fn delete(&mut self, family: &Family, key: &[u8]) -> &mut Self {
        self.push(family, Change::Delete(key))
    }

    /// Adds a merge operand to a key.
    pub fn merge(&mut self, family: &Family, key: &[u8], operand: &[u8]) -> &mut Self {
        self.push(family, Change::Merge(key, operand))
    }

    /// Deletes the keys from `from` up to, but not including, `to`.
    pub fn delete_range(&mut self, family: &Family, from: &[u8], to: &[u8]) -> &mut Self {
        self.push(family, Change::DeleteRange(from, to))
    }

    /// Adds a write of any kind.
    pub fn push(&mut self, family: &Family, change: Change<'_>) -> &mut Self {
        let (kind, first, second) = match change {
            Change::Put(key, value) => (Kind::Put, key, value),
            Change::Delete(key) => (Kind::Delete, key, &[][..]),
            Change::Merge(key, operand) => (Kind::Merge, key, operand),
            Change::DeleteRange(from, to) => (Kind::DeleteRange, from, to),
        };
        let family = self.families.iter().rposition(|known| known == family).unwrap_or_else(|| {
            self.families.push(family.clone());
            self.families.len() - 1
        });
        self.records.push(Record { kind, family, lengths: [first.len(), second.len()] });
        self.bytes.extend_from_slice(first);
        self.bytes.extend_from_slice(second);
        self
    }

    /// The writes in order.
    pub fn iter(&self) -> impl Iterator<Item = (&Family, Change<'_>)> {
        let mut rest = self.bytes.as_slice();
        self.records.iter().map(move |record| {
            let [first, second] = record.lengths.map(|len| {
                let string;
                (string, rest) = rest.split_at(len);
                string
            });
            let change = match record.kind {
                Kind::Put => Change::Put(first, second),
                Kind::Delete => Change::Delete(first),
                Kind::Merge => Change::Merge(first, second),
                Kind::DeleteRange => Change::DeleteRange(first, second),
            };
            (&self.families[record.family], change)
        })
    }

    /// The number of writes.
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// Whether there are no writes.
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// The total length of the keys, values and operands.
    pub fn size_in_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// Empties the batch, and keeps its memory.
    pub fn clear(&mut self) {
        self.families.clear();
        self.records.clear();
        self.bytes.clear();
    }

    /// The same writes, to the families that `replace` gives.
    pub(super) fn with_families(
        &self,
        replace: impl Fn(&Family) -> Result<Family>,
    ) -> Result<Self> {
        let families = self.families.iter().map(replace).collect::<Result<_>>()?;
        Ok(Self { families, records: self.records.clone(), bytes: self.bytes.clone() })
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
