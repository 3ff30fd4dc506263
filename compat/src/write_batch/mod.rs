//! Groups of writes that take effect together.

mod format;

use self::format::{DEFAULT_FAMILY_ID, HEADER_LEN, Kind, Record};
use crate::engine::{FamilyId, Op};
use crate::{AsColumnFamilyRef, Error};

/// Writes to any column families, which [`write`](crate::DBCommon::write) applies in order and
/// atomically.
pub type WriteBatch = WriteBatchWithTransaction<false>;

/// A [`WriteBatch`], or with `TRANSACTION`, the kind that has no range deletes.
pub struct WriteBatchWithTransaction<const TRANSACTION: bool> {
    bytes: Vec<u8>,
    /// A call that was made and is not supported. It makes the write fail.
    refused_call: Option<&'static str>,
}

/// Receives the records of [`WriteBatch::iterate`].
pub trait WriteBatchIterator {
    /// Called for a put.
    fn put(&mut self, key: &[u8], value: &[u8]);
    /// Called for a delete.
    fn delete(&mut self, key: &[u8]);
}

/// Receives the records of [`WriteBatch::iterate_cf`].
pub trait WriteBatchIteratorCf {
    /// Called for a put.
    fn put_cf(&mut self, cf_id: u32, key: &[u8], value: &[u8]);
    /// Called for a delete.
    fn delete_cf(&mut self, cf_id: u32, key: &[u8]);
    /// Called for a merge.
    fn merge_cf(&mut self, cf_id: u32, key: &[u8], value: &[u8]);
}

impl<const TRANSACTION: bool> WriteBatchWithTransaction<TRANSACTION> {
    /// An empty batch.
    pub fn new() -> Self {
        Self::with_capacity_bytes(0)
    }

    /// An empty batch that can grow to this [size](Self::size_in_bytes) without allocating.
    pub fn with_capacity_bytes(capacity_bytes: usize) -> Self {
        let bytes = Vec::with_capacity(capacity_bytes.max(HEADER_LEN));
        let mut batch = Self { bytes, refused_call: None };
        batch.clear();
        batch
    }

    /// The batch whose [`data`](Self::data) this is. The bytes are checked when it is written.
    pub fn from_data(data: &[u8]) -> Self {
        Self { bytes: data.to_vec(), refused_call: None }
    }

    /// The number of operations, log data aside.
    pub fn len(&self) -> usize {
        format::count(&self.bytes).unwrap_or(0) as usize
    }

    /// Whether there are no operations, log data aside.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The length of [`data`](Self::data).
    pub fn size_in_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The batch in RocksDB's byte format.
    pub fn data(&self) -> &[u8] {
        &self.bytes
    }

    /// Reports the puts and deletes in order. As in RocksDB, it stops at the first range delete or
    /// record of a column family other than the default one.
    pub fn iterate<T: WriteBatchIterator + ?Sized>(&self, callbacks: &mut T) {
        for record in format::records(&self.bytes).map_while(Result::ok) {
            match record.kind {
                _ if record.family != DEFAULT_FAMILY_ID => break,
                Kind::DeleteRange => break,
                Kind::Put => callbacks.put(record.key, record.value),
                Kind::Delete => callbacks.delete(record.key),
                Kind::SingleDelete | Kind::Merge | Kind::LogData => {}
            }
        }
    }

    /// Reports the puts, deletes and merges in order. As in RocksDB, it stops at the first range
    /// delete, or single delete in a column family other than the default one.
    pub fn iterate_cf<T: WriteBatchIteratorCf>(&self, callbacks: &mut T) {
        for record in format::records(&self.bytes).map_while(Result::ok) {
            let Record { kind, family, key, value } = record;
            match kind {
                Kind::Put => callbacks.put_cf(family, key, value),
                Kind::Delete => callbacks.delete_cf(family, key),
                Kind::Merge => callbacks.merge_cf(family, key, value),
                Kind::SingleDelete | Kind::LogData if family == DEFAULT_FAMILY_ID => {}
                _ => break,
            }
        }
    }

    /// Sets a key of the default column family.
    pub fn put<K, V>(&mut self, key: K, value: V)
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.push(Kind::Put, DEFAULT_FAMILY_ID, key.as_ref(), value.as_ref());
    }

    /// Sets a key of a column family.
    pub fn put_cf<K, V>(&mut self, cf: &impl AsColumnFamilyRef, key: K, value: V)
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.push(Kind::Put, cf.inner().id(), key.as_ref(), value.as_ref());
    }

    /// Adds a merge operand to a key of the default column family.
    pub fn merge<K, V>(&mut self, key: K, value: V)
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.push(Kind::Merge, DEFAULT_FAMILY_ID, key.as_ref(), value.as_ref());
    }

    /// Adds a merge operand to a key of a column family.
    pub fn merge_cf<K, V>(&mut self, cf: &impl AsColumnFamilyRef, key: K, value: V)
    where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
    {
        self.push(Kind::Merge, cf.inner().id(), key.as_ref(), value.as_ref());
    }

    /// Deletes a key of the default column family.
    pub fn delete<K: AsRef<[u8]>>(&mut self, key: K) {
        self.push(Kind::Delete, DEFAULT_FAMILY_ID, key.as_ref(), &[]);
    }

    /// Deletes a key of a column family.
    pub fn delete_cf<K: AsRef<[u8]>>(&mut self, cf: &impl AsColumnFamilyRef, key: K) {
        self.push(Kind::Delete, cf.inner().id(), key.as_ref(), &[]);
    }

    /// Has the effect of [`delete`](Self::delete), however often the key was put.
    pub fn single_delete<K: AsRef<[u8]>>(&mut self, key: K) {
        self.push(Kind::SingleDelete, DEFAULT_FAMILY_ID, key.as_ref(), &[]);
    }

    /// Has the effect of [`delete_cf`](Self::delete_cf), however often the key was put.
    pub fn single_delete_cf<K: AsRef<[u8]>>(&mut self, cf: &impl AsColumnFamilyRef, key: K) {
        self.push(Kind::SingleDelete, cf.inner().id(), key.as_ref(), &[]);
    }

    /// Refused: writing the batch fails with `NotSupported`.
    pub fn put_cf_with_ts<K, V, S>(
        &mut self,
        _cf: &impl AsColumnFamilyRef,
        _key: K,
        _ts: S,
        _value: V,
    ) where
        K: AsRef<[u8]>,
        V: AsRef<[u8]>,
        S: AsRef<[u8]>,
    {
        self.refused_call = Some("WriteBatch::put_cf_with_ts");
    }

    /// Refused: writing the batch fails with `NotSupported`.
    pub fn delete_cf_with_ts<K: AsRef<[u8]>, S: AsRef<[u8]>>(
        &mut self,
        _cf: &impl AsColumnFamilyRef,
        _key: K,
        _ts: S,
    ) {
        self.refused_call = Some("WriteBatch::delete_cf_with_ts");
    }

    /// Adds bytes that go to the log with the batch, and change no key.
    pub fn put_log_data<V: AsRef<[u8]>>(&mut self, log_data: V) {
        self.push(Kind::LogData, DEFAULT_FAMILY_ID, log_data.as_ref(), &[]);
    }

    /// Empties the batch, and keeps its memory.
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.bytes.resize(HEADER_LEN, 0);
        self.refused_call = None;
    }

    /// The batch as the log had it, with its first sequence number in the header.
    pub(crate) fn from_ops(sequence: u64, ops: &[Op<'_>]) -> Self {
        let mut batch = Self::with_capacity_bytes(size_of(ops));
        batch.bytes[..8].copy_from_slice(&sequence.to_le_bytes());
        ops.iter().for_each(|op| batch.push_op(op));
        batch
    }

    pub(crate) fn push_op(&mut self, op: &Op<'_>) {
        if let Some(record) = Record::from_op(op) {
            record.append_to(&mut self.bytes);
        }
    }

    pub(crate) fn ops(&self) -> Result<Vec<Op<'_>>, Error> {
        match self.refused_call {
            None => format::decode(&self.bytes),
            Some(call) => Err(Error::timestamps(call)),
        }
    }

    fn push(&mut self, kind: Kind, family: FamilyId, key: &[u8], value: &[u8]) {
        Record { kind, family, key, value }.append_to(&mut self.bytes);
    }
}

impl WriteBatchWithTransaction<false> {
    /// Deletes the keys of the default column family from `from` up to, but not including, `to`.
    pub fn delete_range<K: AsRef<[u8]>>(&mut self, from: K, to: K) {
        self.push(Kind::DeleteRange, DEFAULT_FAMILY_ID, from.as_ref(), to.as_ref());
    }

    /// Deletes the keys of a column family from `from` up to, but not including, `to`.
    pub fn delete_range_cf<K: AsRef<[u8]>>(&mut self, cf: &impl AsColumnFamilyRef, from: K, to: K) {
        self.push(Kind::DeleteRange, cf.inner().id(), from.as_ref(), to.as_ref());
    }
}

impl<const TRANSACTION: bool> Default for WriteBatchWithTransaction<TRANSACTION> {
    fn default() -> Self {
        Self::new()
    }
}

/// The [size](WriteBatch::size_in_bytes) of a batch of these operations.
pub(crate) fn size_of(ops: &[Op<'_>]) -> usize {
    let records = ops.iter().filter_map(Record::from_op);
    HEADER_LEN + records.map(|record| record.encoded_len()).sum::<usize>()
}
