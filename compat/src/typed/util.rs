//! How keys and values become bytes. This is Sui's format, and can never change.
//!
//! Keys are bincode 1, big-endian and fixed-width, so that unsigned numbers sort in order. Values
//! are BCS.

use std::borrow::Borrow;
use std::ops::{Bound, RangeBounds};

use bincode::Options;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Result, TypedStoreError};
use crate::store::Scan;

#[inline]
fn key_format() -> impl Options {
    bincode::DefaultOptions::new().with_big_endian().with_fixint_encoding()
}

/// The bytes under which a table stores the key `t`.
///
/// # Panics
///
/// If `t` cannot be serialised. A table returns an error for such a key.
pub fn be_fix_int_ser<S: Serialize + ?Sized>(t: &S) -> Vec<u8> {
    encode_key(t).unwrap_or_else(|error| panic!("a key cannot be encoded: {error}"))
}

#[inline]
pub(super) fn encode_key<K: Serialize + ?Sized>(key: &K) -> Result<Vec<u8>> {
    key_format().serialize(key).map_err(TypedStoreError::serialization)
}

pub(super) fn encode_keys<K: Serialize>(
    keys: impl IntoIterator<Item = impl Borrow<K>>,
) -> Result<Vec<Vec<u8>>> {
    keys.into_iter().map(|key| encode_key(key.borrow())).collect()
}

#[inline]
pub(super) fn encode_value<V: Serialize + ?Sized>(value: &V) -> Result<Vec<u8>> {
    bcs::to_bytes(value).map_err(TypedStoreError::serialization)
}

/// Encodes into buffers that are kept from one entry of a batch to the next.
#[derive(Default)]
pub(super) struct Encoder(Vec<u8>);

impl Encoder {
    pub(super) fn key<K: Serialize>(&mut self, key: &K) -> Result<&[u8]> {
        self.0.clear();
        key_format().serialize_into(&mut self.0, key).map_err(TypedStoreError::serialization)?;
        Ok(&self.0)
    }

    pub(super) fn entry<K: Serialize, V: Serialize>(
        &mut self,
        key: &K,
        value: &V,
    ) -> Result<(&[u8], &[u8])> {
        let key_len = self.key(key)?.len();
        bcs::serialize_into(&mut self.0, value).map_err(TypedStoreError::serialization)?;
        Ok(self.0.split_at(key_len))
    }
}

#[inline]
pub(super) fn decode_key<K: DeserializeOwned>(table: &str, bytes: &[u8]) -> Result<K> {
    key_format().deserialize(bytes).map_err(|cause| undecodable("key", table, &cause))
}

#[inline]
pub(super) fn decode_value<V: DeserializeOwned>(table: &str, bytes: &[u8]) -> Result<V> {
    bcs::from_bytes(bytes).map_err(|cause| undecodable("value", table, &cause))
}

#[cold]
fn undecodable(part: &str, table: &str, cause: &dyn std::error::Error) -> TypedStoreError {
    TypedStoreError::serialization(format_args!("a {part} in the table {table}: {cause}"))
}

/// The stored keys that lie in `range`.
pub(super) fn scan_of<K: Serialize>(range: impl RangeBounds<K>) -> Result<Scan> {
    let lower = match range.start_bound() {
        Bound::Included(key) => Some(encode_key(key)?),
        Bound::Excluded(key) => {
            let key = encode_key(key)?;
            Some(plus_one(&key).unwrap_or_else(|| just_after(key)))
        }
        Bound::Unbounded => None,
    };
    let upper = match range.end_bound() {
        Bound::Included(key) => plus_one(&encode_key(key)?),
        Bound::Excluded(key) => Some(encode_key(key)?),
        Bound::Unbounded => None,
    };
    Ok(Scan::between(lower, upper))
}

/// The least bytes that sort after `key`.
pub(super) fn just_after(mut key: Vec<u8>) -> Vec<u8> {
    key.push(0);
    key
}

/// `key` as a number, plus one, or `None` if it is all `FF`.
///
/// The zeros that a carry leaves are cut off. With them, as Sui has it, the bound would lie beyond
/// a shorter key that comes next, such as an enum's following variant if that has no fields.
fn plus_one(key: &[u8]) -> Option<Vec<u8>> {
    let last = key.iter().rposition(|&byte| byte != u8::MAX)?;
    let mut sum = key[..=last].to_vec();
    sum[last] += 1;
    Some(sum)
}
