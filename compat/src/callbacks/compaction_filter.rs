//! Filters that remove or change stored values, in the background and in `compact_range`.

use std::ffi::{CStr, CString};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::engine::{self, FilterFactory, RelocationFilter, Sweep};

/// The level that filters are told. Tidewal has no levels.
pub(crate) const LEVEL: u32 = 0;

/// What a filter wants done with an entry.
pub enum Decision {
    /// Leave it as it is.
    Keep,
    /// Delete it.
    Remove,
    /// Replace its value.
    Change(&'static [u8]),
}

impl Decision {
    pub(crate) fn into_engine(self) -> engine::Decision {
        match self {
            Self::Keep => engine::Decision::Keep,
            Self::Remove => engine::Decision::Remove,
            Self::Change(value) => engine::Decision::Change(value.to_vec()),
        }
    }
}

/// A filter that a [factory](crate::compaction_filter_factory::CompactionFilterFactory) makes for
/// one pass over the data.
pub trait CompactionFilter {
    /// Judges one entry. `level` is always 0.
    fn filter(&mut self, level: u32, key: &[u8], value: &[u8]) -> Decision;

    /// A name for the filter.
    fn name(&self) -> &CStr;
}

/// A filter as a function of level (always 0), key and value.
pub trait CompactionFilterFn: FnMut(u32, &[u8], &[u8]) -> Decision {}

impl<F> CompactionFilterFn for F where F: FnMut(u32, &[u8], &[u8]) -> Decision + Send + 'static {}

/// A function with a name, which makes it a [`CompactionFilter`].
pub struct CompactionFilterCallback<F>
where
    F: CompactionFilterFn,
{
    /// The name, which is not stored.
    pub name: CString,
    /// Judges one entry.
    pub filter_fn: F,
}

impl<F: CompactionFilterFn> CompactionFilter for CompactionFilterCallback<F> {
    fn filter(&mut self, level: u32, key: &[u8], value: &[u8]) -> Decision {
        (self.filter_fn)(level, key, value)
    }

    fn name(&self) -> &CStr {
        &self.name
    }
}

/// One function that every sweep shares, a call at a time.
pub(crate) struct SharedFilter<F>(Arc<Mutex<F>>);

impl<F> SharedFilter<F> {
    pub(crate) fn new(filter: F) -> Self {
        Self(Arc::new(Mutex::new(filter)))
    }
}

impl<F: CompactionFilterFn + Send + 'static> FilterFactory for SharedFilter<F> {
    fn create(&self, _: Sweep) -> Box<dyn RelocationFilter> {
        Box::new(Self(Arc::clone(&self.0)))
    }
}

impl<F: CompactionFilterFn> RelocationFilter for SharedFilter<F> {
    fn decide(&mut self, key: &[u8], value: &[u8]) -> engine::Decision {
        (self.0.lock())(LEVEL, key, value).into_engine()
    }
}
