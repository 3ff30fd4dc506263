//! How the two engines are set up to receive, or be compared with, each other's data.

use tidewal_engine::{Compression, FamilyOptions, Options};

use crate::comparator::KeyOrder;
use crate::source::SourceFamily;
use crate::{Error, Result};

const MEMORY_BUDGET: usize = 256 << 20;
/// The newest table format that RocksDB 7.8 reads.
pub(crate) const TABLE_FORMAT: i32 = 5;

/// Nothing is overwritten during a migration or a verification, so nothing is relocated either.
pub(crate) fn for_database() -> Options {
    let mut options = Options::default();
    options.memory_budget = MEMORY_BUDGET;
    options.relocation.automatic = false;
    options
}

/// With no merge operator, the engine keeps operands as they are for the application to fold.
pub(crate) fn for_family(family: &SourceFamily) -> (String, FamilyOptions) {
    let mut options = FamilyOptions::default();
    options.comparator = family.order.comparator();
    if family.is_compressed {
        options.compression = Compression::Lz4;
    }
    (family.name.clone(), options)
}

pub(crate) fn sort_by(order: &KeyOrder, options: &mut rocksdb::Options) {
    if let Some(comparator) = order.comparator() {
        let name = comparator.name().to_owned();
        options.set_comparator(name.as_str(), Box::new(move |a, b| comparator.compare(a, b)));
    }
}

/// Fails if a column family is `selected` that is not `present`.
pub(crate) fn check_selection(selected: &[String], present: &[String]) -> Result<()> {
    match selected.iter().find(|name| !present.contains(name)) {
        Some(name) => Err(Error::NoSuchFamily { name: name.clone(), present: present.to_vec() }),
        None => Ok(()),
    }
}
