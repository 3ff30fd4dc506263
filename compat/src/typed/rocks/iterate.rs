//! Reading a table in order.

use std::iter;
use std::ops::RangeBounds;

use hdrhistogram::Histogram;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::DBMap;
use crate::store::Scan;
use crate::typed::util::{decode_key, decode_value, encode_key, just_after};
use crate::typed::{DbIterator, Map, Result, TableSummary};

impl<K, V> DBMap<K, V> {
    /// Counts and measures every row.
    pub fn table_summary(&self) -> eyre::Result<TableSummary> {
        let mut summary = TableSummary {
            num_keys: 0,
            key_bytes_total: 0,
            value_bytes_total: 0,
            key_hist: Histogram::new(2)?,
            value_hist: Histogram::new(2)?,
        };
        let lengths = |_: &str, key: &[u8], value: &[u8]| Ok((key.len(), value.len()));
        for row in self.rows(Ok(Scan::all().bulk()), false, lengths) {
            let (key_len, value_len) = row?;
            summary.num_keys += 1;
            summary.key_bytes_total += key_len;
            summary.value_bytes_total += value_len;
            summary.key_hist.record(key_len as u64)?;
            summary.value_hist.record(value_len as u64)?;
        }
        Ok(summary)
    }

    /// What `decode` makes of the table's name and each key and value in `scan`. The moment is
    /// fixed now, and nothing is read before the first row is asked for.
    pub(super) fn rows<'a, T: 'a>(
        &'a self,
        scan: Result<Scan>,
        reverse: bool,
        decode: impl Fn(&str, &[u8], &[u8]) -> Result<T> + 'a,
    ) -> DbIterator<'a, T> {
        let opened = scan.and_then(|scan| Ok(self.db.backend().cursor(self.family()?, scan)?));
        let mut cursor = match opened {
            Ok(cursor) => Some(cursor),
            Err(error) => return Box::new(iter::once(Err(error))),
        };
        let (table, mut has_begun) = (self.cf_name(), false);
        Box::new(iter::from_fn(move || {
            let mut moving = cursor.take()?;
            let moved = match (std::mem::replace(&mut has_begun, true), reverse) {
                (false, false) => moving.seek_to_first(),
                (false, true) => moving.seek_to_last(),
                (true, false) => moving.next(),
                (true, true) => moving.prev(),
            };
            if let Err(error) = moved {
                return Some(Err(error.into()));
            }
            let (key, value) = moving.entry()?;
            let row = decode(table, key, value);
            cursor = Some(moving);
            Some(row)
        }))
    }
}

impl<K, V> DBMap<K, V>
where
    K: Serialize + DeserializeOwned,
    V: Serialize + DeserializeOwned,
{
    /// The rows from `upper_bound` down to `lower_bound`, **both included**.
    pub fn reversed_safe_iter_with_bounds(
        &self,
        lower_bound: Option<K>,
        upper_bound: Option<K>,
    ) -> Result<DbIterator<'_, (K, V)>> {
        let lower = lower_bound.as_ref().map(encode_key).transpose()?;
        let upper = upper_bound.as_ref().map(encode_key).transpose()?.map(just_after);
        Ok(self.entries(Ok(Scan::between(lower, upper)), true))
    }

    /// The same as [`safe_iter`](Map::safe_iter): every iterator sees one moment.
    pub fn snapshot_iterator(&self) -> DbIterator<'_, (K, V)> {
        self.safe_iter()
    }

    /// [`safe_iter_with_bounds`](Map::safe_iter_with_bounds), or with `reverse`,
    /// [`reversed_safe_iter_with_bounds`](Self::reversed_safe_iter_with_bounds).
    pub fn snapshot_iterator_with_bounds(
        &self,
        lower_bound: Option<K>,
        upper_bound: Option<K>,
        reverse: bool,
    ) -> DbIterator<'_, (K, V)> {
        if !reverse {
            return self.safe_iter_with_bounds(lower_bound, upper_bound);
        }
        self.reversed_safe_iter_with_bounds(lower_bound, upper_bound)
            .unwrap_or_else(|error| Box::new(iter::once(Err(error))))
    }

    /// Every key.
    pub fn keys(&self) -> DbIterator<'_, K> {
        self.rows(Ok(Scan::all()), false, |table, key, _| decode_key(table, key))
    }

    /// Every value, in the order of the keys.
    pub fn values(&self) -> DbIterator<'_, V> {
        self.rows(Ok(Scan::all()), false, |table, _, value| decode_value(table, value))
    }

    /// IOTA's form of [`safe_iter`](Map::safe_iter). An error is logged, and ends it.
    pub fn unbounded_iter(&self) -> impl Iterator<Item = (K, V)> {
        until_error(self.safe_iter())
    }

    /// IOTA's form of [`safe_iter_with_bounds`](Map::safe_iter_with_bounds). An error is logged,
    /// and ends it.
    pub fn iter_with_bounds(
        &self,
        lower_bound: Option<K>,
        upper_bound: Option<K>,
    ) -> impl Iterator<Item = (K, V)> {
        until_error(self.safe_iter_with_bounds(lower_bound, upper_bound))
    }

    /// IOTA's form of [`safe_range_iter`](Map::safe_range_iter). An error is logged, and ends it.
    pub fn range_iter(&self, range: impl RangeBounds<K>) -> impl Iterator<Item = (K, V)> {
        until_error(self.safe_range_iter(range))
    }

    pub(super) fn entries(&self, scan: Result<Scan>, reverse: bool) -> DbIterator<'_, (K, V)> {
        self.rows(scan, reverse, |table, key, value| {
            Ok((decode_key(table, key)?, decode_value(table, value)?))
        })
    }
}

fn until_error<T>(rows: DbIterator<'_, T>) -> impl Iterator<Item = T> {
    rows.map_while(|row| {
        row.inspect_err(|error| tracing::error!(%error, "a scan ended early")).ok()
    })
    .fuse()
}
