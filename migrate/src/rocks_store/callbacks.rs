//! Lets RocksDB call a merge operator, comparator and filter that were written for Tidewal.

use std::collections::BTreeSet;
use std::ffi::CStr;
use std::sync::Arc;

use parking_lot::Mutex;
use rocksdb::compaction_filter::CompactionFilter;
use rocksdb::compaction_filter_factory::{CompactionFilterContext, CompactionFilterFactory};
use rocksdb::{CompactionDecision, MergeOperands};
use tidewal_engine::{Comparator, Decision, FamilyOptions, FilterFactory, RelocationFilter, Sweep};

/// RocksDB records these names, and never checks them.
const MERGE_OPERATOR_NAME: &CStr = c"tidewal.MergeOperator";
const FILTER_NAME: &CStr = c"tidewal.CompactionFilter";

pub(super) fn install(settings: FamilyOptions, options: &mut rocksdb::Options) {
    if let Some(full) = settings.merge_operator {
        let partial = Arc::clone(&full);
        options.set_merge_operator(
            MERGE_OPERATOR_NAME,
            move |key: &[u8], base: Option<&[u8]>, operands: &MergeOperands| {
                full.full_merge(key, base, &Vec::from_iter(operands))
            },
            move |key: &[u8], _: Option<&[u8]>, operands: &MergeOperands| {
                partial.partial_merge(key, &Vec::from_iter(operands))
            },
        );
    }
    sort_by(settings.comparator, options);
    if let Some(factory) = settings.filter {
        options.set_compaction_filter_factory(Factory(factory));
    }
}

/// `None` leaves the default order.
pub(crate) fn sort_by(comparator: Option<Arc<dyn Comparator>>, options: &mut rocksdb::Options) {
    if let Some(comparator) = comparator {
        let name = comparator.name().to_owned();
        options.set_comparator(name.as_str(), Box::new(move |a, b| comparator.compare(a, b)));
    }
}

struct Factory(Arc<dyn FilterFactory>);

/// Holds `None` once the filter has asked to stop.
struct Filter(Option<Box<dyn RelocationFilter>>);

impl CompactionFilterFactory for Factory {
    type Filter = Filter;

    fn create(&mut self, context: CompactionFilterContext) -> Filter {
        let sweep = Sweep::new(context.is_manual_compaction, context.is_full_compaction);
        Filter(Some(self.0.create(sweep)))
    }

    fn name(&self) -> &CStr {
        FILTER_NAME
    }
}

impl CompactionFilter for Filter {
    fn filter(&mut self, _level: u32, key: &[u8], value: &[u8]) -> CompactionDecision {
        match self.0.as_mut().map(|filter| filter.decide(key, value)) {
            Some(Decision::Remove) => CompactionDecision::Remove,
            Some(Decision::Change(value)) => CompactionDecision::Change(intern(value)),
            Some(Decision::Stop) => {
                self.0 = None;
                CompactionDecision::Keep
            }
            _ => CompactionDecision::Keep,
        }
    }

    fn name(&self) -> &CStr {
        FILTER_NAME
    }
}

/// The `rocksdb` crate wants a `&'static [u8]`. The filter gave one too, of which `value` is a
/// copy, so this holds on to no more than the program itself does.
fn intern(value: Vec<u8>) -> &'static [u8] {
    static VALUES: Mutex<BTreeSet<&'static [u8]>> = Mutex::new(BTreeSet::new());
    let mut values = VALUES.lock();
    values.get(value.as_slice()).copied().unwrap_or_else(|| {
        let value = value.leak();
        values.insert(value);
        value
    })
}
