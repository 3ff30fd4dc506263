//! Factories that make a fresh compaction filter for each pass over the data.

use std::ffi::CStr;

use parking_lot::Mutex;

use crate::callbacks::compaction_filter::{CompactionFilter, LEVEL};
use crate::callbacks::thread_safety::AssumeThreadSafe;
use crate::engine::{self, FilterFactory, RelocationFilter, Sweep};

/// Makes filters. Each is used by one thread, for one pass.
pub trait CompactionFilterFactory {
    /// The filter that it makes.
    type Filter: CompactionFilter;

    /// Makes the filter for the pass that `context` describes.
    fn create(&mut self, context: CompactionFilterContext) -> Self::Filter;

    /// A name for the factory.
    fn name(&self) -> &CStr;
}

/// Describes a pass over the data.
pub struct CompactionFilterContext {
    /// Whether it covers the whole column family.
    pub is_full_compaction: bool,
    /// Whether `compact_range` asked for it.
    pub is_manual_compaction: bool,
}

pub(crate) struct SharedFactory<F>(Mutex<AssumeThreadSafe<F>>);

impl<F> SharedFactory<F> {
    pub(crate) fn new(factory: F) -> Self {
        Self(Mutex::new(AssumeThreadSafe(factory)))
    }
}

impl<F: CompactionFilterFactory + 'static> FilterFactory for SharedFactory<F> {
    fn create(&self, sweep: Sweep) -> Box<dyn RelocationFilter> {
        Box::new(SweepFilter(self.0.lock().0.create(CompactionFilterContext {
            is_full_compaction: sweep.whole_family,
            is_manual_compaction: sweep.manual,
        })))
    }
}

struct SweepFilter<F>(F);

impl<F: CompactionFilter> RelocationFilter for SweepFilter<F> {
    fn decide(&mut self, key: &[u8], value: &[u8]) -> engine::Decision {
        self.0.filter(LEVEL, key, value).into_engine()
    }
}
