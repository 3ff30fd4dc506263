//! How the engine is set up to receive, or be compared with, a source.

use tidewal_engine::{Compression, FamilyOptions, Options};

use crate::source::SourceFamily;

const MEMORY_BUDGET: usize = 256 << 20;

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
