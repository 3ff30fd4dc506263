//! Databases that are opened with a time to live.
//!
//! As in RocksDB, each value and merge operand ends in a stamp: the Unix time of its writing, as a
//! little-endian `u32`. Nothing else records that a database has them, so a migrated one just opens.

use std::sync::Arc;
use std::time::Duration;

use crate::base::clock::unix_time;
use crate::engine::{
    Decision, FamilyOptions, FilterFactory, MergeOperator, Op, RelocationFilter, Sweep, Value,
};
use crate::{Error, ErrorKind};

const STAMP_LEN: usize = 4;
/// When RocksDB gained the feature. Four bytes that give an earlier time are no stamp.
const EARLIEST: u32 = 1_368_146_402;

fn now() -> u32 {
    // A clock that was never set must not make values unreadable.
    u32::try_from(unix_time()).unwrap_or(u32::MAX).max(EARLIEST)
}

fn stamped(value: &[u8], time: u32) -> Vec<u8> {
    [value, &time.to_le_bytes()].concat()
}

/// The caller's bytes and their time, or what is wrong with the stamp.
fn split(stored: &[u8]) -> Result<(&[u8], u32), &'static str> {
    let (value, stamp) = stored
        .split_last_chunk::<STAMP_LEN>()
        .ok_or("Error: value's length less than timestamp's\n")?;
    let time = u32::from_le_bytes(*stamp);
    // RocksDB takes a stamp to be signed. That holds here too, until the clock itself gets that far.
    let is_negative = |time: u32| time.cast_signed() < 0;
    if time < EARLIEST || is_negative(time) && !is_negative(now()) {
        return Err("Error: Timestamp < ttl feature release time!\n");
    }
    Ok((value, time))
}

/// Takes the stamp off a value that was read.
pub(crate) fn strip(found: Option<Value>) -> Result<Option<Value>, Error> {
    let Some(stored) = found else { return Ok(None) };
    let (value, _) = split(&stored).map_err(|fault| Error::new(ErrorKind::Corruption, fault))?;
    let len = value.len();
    Ok(Some(stored.truncated(len)))
}

/// Calls `write` with the same operations, their values stamped with the present time.
pub(crate) fn with_stamps<T>(ops: &[Op<'_>], write: impl FnOnce(&[Op<'_>]) -> T) -> T {
    fn value_of<'o, 'v>(op: &'o mut Op<'v>) -> Option<&'o mut &'v [u8]> {
        match op {
            Op::Put { value, .. } | Op::Merge { operand: value, .. } => Some(value),
            _ => None,
        }
    }
    let (time, mut ops) = (now(), ops.to_vec());
    let values: Vec<_> = ops.iter_mut().filter_map(value_of).map(|it| stamped(it, time)).collect();
    for (value, stamped) in ops.iter_mut().filter_map(value_of).zip(&values) {
        *value = stamped;
    }
    write(&ops)
}

/// Hides the stamps from a family's callbacks, and removes values that are older than `ttl`. Less
/// than a second means never.
pub(crate) fn apply(options: &mut FamilyOptions, ttl: Duration) {
    if let Some(operator) = options.merge_operator.take() {
        options.merge_operator = Some(Arc::new(Restamping(operator)));
    }
    let ttl = u32::try_from(ttl.as_secs()).ok().filter(|&seconds| seconds > 0);
    if ttl.is_some() || options.filter.is_some() {
        options.filter = Some(Arc::new(Expiring { ttl, inner: options.filter.take() }));
    }
}

/// A merge's result counts as written when it is computed, as in RocksDB.
struct Restamping(Arc<dyn MergeOperator>);

fn bare(stored: &[u8]) -> Option<&[u8]> {
    split(stored).ok().map(|(value, _)| value)
}

fn all_bare<'a>(operands: &[&'a [u8]]) -> Option<Vec<&'a [u8]>> {
    operands.iter().copied().map(bare).collect()
}

impl MergeOperator for Restamping {
    fn full_merge(&self, key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Option<Vec<u8>> {
        let base = match base {
            Some(stored) => Some(bare(stored)?),
            None => None,
        };
        Some(stamped(&self.0.full_merge(key, base, &all_bare(operands)?)?, now()))
    }

    fn partial_merge(&self, key: &[u8], operands: &[&[u8]]) -> Option<Vec<u8>> {
        Some(stamped(&self.0.partial_merge(key, &all_bare(operands)?)?, now()))
    }
}

/// The expiry of values, ahead of the caller's own filter or factory.
struct Expiring<F> {
    ttl: Option<u32>,
    inner: Option<F>,
}

impl FilterFactory for Expiring<Arc<dyn FilterFactory>> {
    fn create(&self, sweep: Sweep) -> Box<dyn RelocationFilter> {
        let inner = self.inner.as_ref().map(|factory| factory.create(sweep));
        Box::new(Expiring { ttl: self.ttl, inner })
    }
}

impl RelocationFilter for Expiring<Box<dyn RelocationFilter>> {
    fn decide(&mut self, key: &[u8], stored: &[u8]) -> Decision {
        // A value with no stamp has no age. It was written without a time to live, and must stay.
        let Ok((value, time)) = split(stored) else { return Decision::Keep };
        if self.ttl.is_some_and(|ttl| time.saturating_add(ttl) < now()) {
            return Decision::Remove;
        }
        match self.inner.as_mut().map_or(Decision::Keep, |filter| filter.decide(key, value)) {
            Decision::Change(value) => Decision::Change(stamped(&value, time)),
            decision => decision,
        }
    }
}
